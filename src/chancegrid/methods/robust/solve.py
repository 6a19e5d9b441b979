"""Solve the robust problem in one of its three modes, and identify the wind that it can take."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.config.robust import Robust
from chancegrid.config.solver import SolverSettings
from chancegrid.methods.later_starts import with_later_starts
from chancegrid.methods.robust.band import Band, find_band
from chancegrid.methods.robust.column_constraint import (
    LAST_PROOF_S,
    TOLERANCE_MWH,
    Found,
    Generation,
    repriced,
)
from chancegrid.methods.robust.model import MEGAWATT_HOURS, Case, PricedSchedule, Signs, build_case
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.methods.robust.worst_case import find_worst
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision, reserve_for
from chancegrid.operation.line_limits import LineWatch
from chancegrid.solver.budget import limited_s, portion
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES

MAX_HOURS_SHOWN = 4
LEAST_BAND_S = 120.0
# Of the time that a limited variant has left, for an objective that another may have to follow.
AIM_SHARE = 0.5
ROUND_COLUMNS = ["seconds", "lower_usd", "upper_usd"]


def commit(situation: Situation, settings: Robust) -> Decision:
    return with_later_starts(situation, lambda relaxed: _decide(relaxed, settings))


def _decide(situation: Situation, settings: Robust) -> Decision:
    terms = settings.terms(situation.lost_load_usd_per_mwh)
    case = build_case(situation.system, situation.scenario_model, terms)
    decision = solve_robust(case, settings.algorithm, situation.solver)
    if decision.schedule is None:
        return decision
    lowest_mw = case.by_farm.totals_mw(case.box.forecast_mw - case.box.down_mw)["net_load_mw"]
    required_mw = (
        None if terms.box.budget else reserve_for(case.system, decision.schedule, lowest_mw)
    )
    # Its first stage cannot shed load, and so has no set points for that.
    dispatch = decision.schedule.dispatch
    none_mw = {
        kind: np.zeros((situation.hour_count, len(resource.members)))
        for kind, resource in situation.system.resources.items()
    }
    dispatch = replace(dispatch, power_mw=none_mw | dispatch.power_mw)
    schedule = replace(decision.schedule, dispatch=dispatch)
    return Decision(decision.outcome, schedule, required_mw, warnings=decision.warnings)


def solve_robust(case: Case, method: str, solver: SolverSettings) -> Decision:
    """`worst_bound` among its figures is in $ where violations are priced, and else in MWh."""
    started = time.monotonic()
    mode = case.terms.violations
    weights = case.prices if mode == "priced" else MEGAWATT_HOURS
    subproblem = Subproblem(case, weights, LineWatch(case.system.network))
    generation = Generation(subproblem, method, solver)
    with portion(AIM_SHARE if mode == "least" else 1.0):
        found = (
            generation.minimise(1, 1) if mode == "priced" else generation.minimise(1, 0, most=0.0)
        )
    warnings: tuple[str, ...] = ()
    if mode == "least" and found.schedule is None:
        found, warnings = _least_violation_first(generation)
    elif found.outcome.status == Status.INFEASIBLE:
        warnings = generation.explain() if mode == "priced" else _explain(generation)
    if method == "outer-approximation":
        found, doubts = _with_true_worst(subproblem, found)
        warnings += doubts
    outcome = replace(found.outcome, seconds=time.monotonic() - started)
    if found.schedule is None or found.worst is None:
        return Decision(outcome, warnings=warnings)
    rounds = pd.DataFrame(generation.rounds, columns=ROUND_COLUMNS, dtype=float)
    return Decision(
        outcome,
        found.schedule,
        tables={
            "rounds": rounds,
            "worst_signs": pd.DataFrame(found.worst.signs, columns=case.farms),
        },
        warnings=warnings,
        figures={"worst_bound": found.worst.bound},
    )


def identify_band(
    case: Case, decision: Decision, method: str, solver: SolverSettings
) -> Band | None:
    if not isinstance(decision.schedule, PricedSchedule):
        return None
    subproblem = Subproblem(case, MEGAWATT_HOURS, LineWatch(case.system.network))
    seconds = limited_s(max(solver.time_limit, LEAST_BAND_S))
    return find_band(subproblem, decision.schedule, method, seconds)


def _least_violation_first(generation: Generation) -> tuple[Found, tuple[str, ...]]:
    with portion(AIM_SHARE):
        least = generation.minimise(0, 1)
    if least.outcome.status == Status.INFEASIBLE:
        return least, generation.explain()
    if least.schedule is None or least.worst is None:
        return Found(Outcome(Status.NO_SOLUTION)), ()
    found = generation.minimise(1, 0, most=least.worst.bound + TOLERANCE_MWH / 2)
    if found.schedule is None:
        schedule = repriced(generation.subproblem.case, least.schedule)
        found = Found(Outcome(Status.FEASIBLE, schedule.cost_usd), schedule, least.worst)
    if least.outcome.status == Status.OPTIMAL:
        return found, ()
    found = replace(found, outcome=replace(found.outcome, status=Status.FEASIBLE))
    return found, ("The worst violation is the least found in time, and is not proved least.",)


def _with_true_worst(subproblem: Subproblem, found: Found) -> tuple[Found, tuple[str, ...]]:
    """Put a proved worst case in the place of a local search's claim."""
    case = subproblem.case
    schedule = found.schedule
    if schedule is None or found.worst is None:
        return found, ()
    tolerance = TOLERANCE_MWH * min(subproblem.weights)
    deadline = time.monotonic() + LAST_PROOF_S
    worst = find_worst(subproblem, schedule, case.box, "band-bound", tolerance, deadline)
    is_priced = case.terms.violations == "priced"
    objective = schedule.cost_usd + is_priced * worst.bound
    unit = "$" if is_priced else "MWh"
    warning = (
        f"Outer approximation is local. It took the worst violation for {found.worst.bound:,.1f} "
        f"{unit}, and the true one is at least {worst.found:,.1f} {unit}."
    )
    outcome = replace(found.outcome, status=Status.FEASIBLE, objective=objective)
    return Found(outcome, schedule, worst), (warning,)


def _explain(generation: Generation) -> tuple[str, ...]:
    """Either the forecast itself cannot be served, or some wind in the box cannot."""
    least = generation.minimise(0, 1)
    heading = "No schedule takes the whole box."
    if least.outcome.status == Status.INFEASIBLE:
        return generation.explain()
    if least.schedule is None or least.worst is None:
        return (f"{heading} Set `violations: least` to see what one can take.",)
    # The least violation is indifferent to reserve that it does not need, and a lack of that
    # could be named in place of the real cause.
    subproblem = generation.subproblem
    schedule = generation.with_all_reserve(least.schedule)
    deadline = time.monotonic() + LAST_PROOF_S
    worst = find_worst(subproblem, schedule, generation.box, "band-bound", TOLERANCE_MWH, deadline)
    return (
        f"{heading} The best one found still violates {least.worst.found:,.4g} MWh at worst.",
        *_worst_hours(subproblem, schedule, worst.signs),
    )


def _worst_hours(subproblem: Subproblem, schedule: PricedSchedule, signs: Signs) -> list[str]:
    case = subproblem.case
    system = subproblem.system
    farm_mw = case.box.at(signs)
    day = subproblem.run(schedule, farm_mw)
    power_mw = system.split(day.sources_mw)
    injected_mw = day.sources_mw[:, system.placement.shape[0] :]
    unused_mw = (
        system.scenario(farm_mw).available_mw - power_mw[RENEWABLES] - case.curtailed_mw(schedule)
    )
    harm_mw = np.hstack([unused_mw @ case.shares.any(axis=0).T, injected_mw, power_mw[LOST_LOAD]])
    places = [
        *(f"farm {name!r} cannot deliver its wind" for name in case.farms),
        *(
            f"bus {system.grid.buses[i].name!r} lacks power"
            for i in case.injection_placement.argmax(1)
        ),
        *(f"bus {name!r} sheds load" for name in system.resources[LOST_LOAD].names),
    ]
    return [
        f"hour {t + 1}: {places[harm_mw[t].argmax()]}, by {harm_mw[t].max():,.1f} MW"
        for t in (-day.violation.round(6)).argsort(kind="stable")[:MAX_HOURS_SHOWN]
        if day.violation[t] > TOLERANCE_MWH
    ]
