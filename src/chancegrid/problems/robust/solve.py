"""Solve the robust problem in one of its three modes, and identify the wind that it can take."""

import time
from dataclasses import dataclass, field, replace

import pandas as pd

from chancegrid.commitment.lines import LineWatch
from chancegrid.config.solver import SolverSettings
from chancegrid.problems.robust.band import Band, find_band
from chancegrid.problems.robust.case import MEGAWATT_HOURS, Case, Schedule, Signs
from chancegrid.problems.robust.generation import LAST_PROOF_S, TOLERANCE_MWH, Found, Generation
from chancegrid.problems.robust.redispatch import Redispatcher
from chancegrid.problems.robust.worst import find_worst
from chancegrid.solver.outcome import Outcome, Status

MAX_HOURS_SHOWN = 4
LEAST_BAND_S = 120.0


@dataclass(frozen=True)
class Decision:
    outcome: Outcome
    schedule: Schedule | None = None
    worst_signs: Signs | None = None
    worst_bound: float = 0.0
    """In $ where violations are priced, and in MWh otherwise."""
    rounds: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: tuple[str, ...] = ()


def solve_robust(case: Case, method: str, solver: SolverSettings) -> Decision:
    started, mode = time.monotonic(), case.terms.violations
    weights = case.prices if mode == "priced" else MEGAWATT_HOURS
    redispatcher = Redispatcher(case, weights, LineWatch(case.lines, case.system.hour_count))
    generation, warnings = Generation(redispatcher, method, solver), []
    found = generation.minimise(1, 1) if mode == "priced" else generation.minimise(1, 0, most=0.0)
    least = None
    if found.outcome.status == Status.INFEASIBLE and mode != "priced":
        least = generation.minimise(0, 1)
        if mode == "least" and least.schedule and least.worst:
            found = generation.minimise(1, 0, most=least.worst.bound + TOLERANCE_MWH / 2)
            if found.schedule is None:
                found = replace(least, outcome=Outcome(Status.FEASIBLE, least.schedule.cost_usd))
            if least.outcome.status != Status.OPTIMAL:
                warnings.append(
                    "The worst violation is the least that was found in time, and is not proved least."
                )
    outcome, schedule, worst = (
        replace(found.outcome, seconds=time.monotonic() - started),
        found.schedule,
        found.worst,
    )
    if outcome.status == Status.INFEASIBLE:
        return Decision(outcome, warnings=_explain(generation, least))
    if schedule is None or worst is None:
        return Decision(outcome)
    if method == "outer-approximation":
        claimed, tolerance = worst.bound, TOLERANCE_MWH * min(weights)
        worst = find_worst(
            redispatcher,
            schedule,
            case.box,
            "band-bound",
            tolerance,
            time.monotonic() + LAST_PROOF_S,
        )
        outcome = replace(
            outcome,
            status=Status.FEASIBLE,
            objective=schedule.cost_usd + (mode == "priced") * worst.bound,
        )
        warnings.append(
            f"Outer approximation is local. It took the worst violation for {claimed:,.4g}, and the true one is at least {worst.found:,.4g}."
        )
    return Decision(
        outcome,
        schedule,
        worst.signs,
        worst.bound,
        pd.DataFrame(generation.rounds, dtype=float),
        tuple(warnings),
    )


def identify_band(
    case: Case, decision: Decision, method: str, solver: SolverSettings
) -> Band | None:
    if decision.schedule is None:
        return None
    redispatcher = Redispatcher(case, MEGAWATT_HOURS, LineWatch(case.lines, case.system.hour_count))
    return find_band(redispatcher, decision.schedule, method, max(solver.time_limit, LEAST_BAND_S))


def _explain(generation: Generation, least: Found | None) -> tuple[str, ...]:
    """Either the forecast itself cannot be served, or some wind in the box cannot."""
    if least is None or least.outcome.status == Status.INFEASIBLE:
        return generation.explain()
    if least.schedule is None or least.worst is None:
        return (
            "No schedule takes the whole box. Set `violations: least` to see what one can take.",
        )
    run, case = generation.redispatcher, generation.redispatcher.case
    wind_mw = case.box.at(least.worst.signs)
    day, count = run.run(least.schedule, wind_mw), len(case.system.grid.units)
    harm_mw = abs(day.sources_mw[:, count:])
    harm_mw[:, : wind_mw.shape[1]] = abs(
        day.sources_mw[:, count : count + wind_mw.shape[1]] - wind_mw
    )
    places = [f"farm {farm.name!r} cannot deliver its wind" for farm in case.system.farms]
    places += [f"bus {case.system.grid.buses[bus].name!r} sheds load" for bus in case.load_buses]
    hours = [
        t
        for t in (-day.violation).argsort(kind="stable")[:MAX_HOURS_SHOWN]
        if day.violation[t] > TOLERANCE_MWH
    ]
    return (
        f"No schedule takes the whole box. The best one found still violates {least.worst.found:,.4g} MWh in its worst case.",
        *(
            f"hour {t + 1}: {places[harm_mw[t].argmax()]}, by {harm_mw[t].max():,.1f} MW"
            for t in hours
        ),
    )
