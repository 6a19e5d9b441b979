"""A morning run's promise: in each hour, load can be served over the whole network."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.simulation import SimulatedDays
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW, raise_on
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.confidence import measure
from chancegrid.evaluation.evidence import with_replays
from chancegrid.evaluation.operator import Plan
from chancegrid.evaluation.plan_tables import (
    commitments_table,
    quantiles_table,
    reserve_table,
    standby_mw,
)
from chancegrid.evaluation.promises.joint_reserve import after_outage, reliability_table
from chancegrid.evaluation.result import Result
from chancegrid.operation.deliverability import UP, Deliverability
from chancegrid.operation.fixed_states import study_tables
from chancegrid.operation.overview import overview_tables
from chancegrid.operation.state import state_after, state_table
from chancegrid.operation.system import System
from chancegrid.operation.tables import describe_schedule
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.outcome import Outcome
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import LOST_LOAD, STORES, UNITS, Schedule

PROMISE = "In its worst hour, load can be served over the whole network"


def validate(
    plan: Plan,
    held_out: Sample,
    history_before: datetime.date,
    target: float | None,
    lost_units: int,
    test_samples: int,
    settings: SimulatedDays,
) -> Result:
    situation = plan.situation
    decision = plan.decision
    if UNITS not in plan.schedule.dispatch.power_mw:
        cause = "Check the units' initial states and ramps, and any `constraints` or CO2 cap."
        return Result(decision.outcome, warnings=(*decision.warnings, cause))
    system = situation.system
    if decision.scenario is not None:
        system = system.centred_on(decision.scenario)
    system = system.first_hours(HOURS_PER_DAY)
    schedule = plan.schedule.first_hours(HOURS_PER_DAY)
    checker = Checker(system.grid, system.is_secure)
    cost_usd = float(checker.cost_usd(schedule.is_on, schedule.dispatch))
    raise_on(checker.check_schedule(schedule, cost_usd))

    model = situation.scenario_model.window(0, HOURS_PER_DAY)
    test = draw(model, test_samples, situation.seed, f"test {model.day}")
    holds, history = _hours_served(plan, system, lost_units, test, held_out)
    reliability = measure(holds, target or 0.0, history, by_promise=history)
    # Even a system without units has this table.
    tables = {"schedule": system.resources[UNITS].table(schedule, system.at_forecast)}
    tables |= study_tables(system, schedule) | overview_tables(system, schedule, test.values)
    tables |= {f"method_{name}": pd.DataFrame(table) for name, table in decision.tables.items()}
    tables |= {
        "reserve": reserve_table(plan),
        "commitments": commitments_table(situation, plan.schedule.is_on),
        "quantiles": quantiles_table(plan),
        "reliability": reliability_table(holds[:, None], history[:, None], target or np.nan),
        "state": _end_state(plan, system, schedule, history_before),
    }
    result = Result(
        Outcome(decision.outcome.status, cost_usd, seconds=decision.outcome.seconds),
        decision=f"On {model.day}: {describe_schedule(tables['schedule'])}",
        promise=PROMISE + after_outage(lost_units),
        checked=True,
        reliability=reliability,
        certified=None if target is None else reliability.is_certified and not plan.fallback,
        metrics={} if decision.outcome.gap is None else {"solver_gap": decision.outcome.gap},
        labels={"day": str(model.day)},
        tables=tables,
        warnings=(*decision.warnings, *_warnings(plan, schedule, tables["reserve"])),
        schedule=schedule,
    )
    return with_replays(result, system, test, held_out, settings, situation.seed)


def _hours_served(
    plan: Plan, system: System, lost_units: int, *samples: Sample
) -> list[NDArray[np.bool_]]:
    """[scenario, hour] for each sample, with spinning reserve and quick units that stand by."""
    schedule = plan.schedule.first_hours(HOURS_PER_DAY)
    bands_mw = {
        k: np.array([mw, mw]) for k, mw in schedule.dispatch.power_mw.items() if k == STORES
    }
    bands_mw |= {kind: mw.copy() for kind, mw in schedule.bands_mw.items()}
    bands_mw[UNITS][1] += standby_mw(plan)
    deliverability = Deliverability(system, 0.0, lost_units)
    hours = range(HOURS_PER_DAY)
    return [
        np.transpose([deliverability.holds((UP, h), bands_mw, sample.values[:, h]) for h in hours])
        for sample in samples
    ]


def _end_state(
    plan: Plan, system: System, schedule: Schedule, history_before: datetime.date
) -> pd.DataFrame:
    """A unit that is out stays so in the state, until its row says otherwise."""
    state = state_after(system.grid, schedule, plan.is_out, plan.schedule.is_on[HOURS_PER_DAY:])
    return state_table(state, plan.situation.times[0] + pd.Timedelta(days=1), history_before)


def _warnings(plan: Plan, schedule: Schedule, reserve: pd.DataFrame) -> list[str]:
    warnings = []
    if plan.fallback:
        warnings.append(f"The method found no schedule, and `{plan.fallback}` took over.")
    if (shed_mwh := schedule.dispatch.power_mw.get(LOST_LOAD, np.zeros(0)).sum()) > TOLERANCE_MW:
        warnings.append(f"The schedule itself sheds {shed_mwh:,.1f} MWh of load.")
    short_mw = reserve["required_mw"] - reserve["held_mw"]
    if count := (short_mw > 10 * TOLERANCE_MW).sum():
        warnings.append(
            f"Reserve falls short of what is required in {count} of {len(reserve)} hours, by up to "
            f"{short_mw.max():,.1f} MW at {reserve['time'][short_mw.idxmax()]}."
        )
    return warnings


def compare(
    result: Result, baselines: dict[str, Result], unchanged: Result | None, name: str
) -> Result:
    """By the replays, which meet the same test scenarios.

    Without replays, or without its schedule, the baseline is still named for the report.
    """
    cost = "simulated_total_cost_usd"

    def cost_usd(method: str) -> float:
        rival = baselines[method]
        return np.inf if (usd := rival.metrics.get(cost, rival.outcome.objective)) is None else usd

    metrics = {}
    labels = {}
    words = [result.decision]
    if (best := min(baselines, key=cost_usd, default=name)) != name:
        labels["baseline"] = best
    if labels and cost in result.metrics and cost in baselines[best].metrics:
        saving_usd = metrics["saving_usd"] = cost_usd(best) - result.metrics[cost]
        way = "less" if saving_usd > 0 else "more"
        words.append(f"On the test scenarios it costs ${abs(saving_usd):,.0f} {way} than `{best}`.")
    if unchanged and cost in result.metrics and cost in unchanged.metrics:
        for key in ("total_cost_usd", "co2_t", "curtailed_mwh", "lost_load_mwh"):
            pair = [variant.metrics.get(f"simulated_{key}") for variant in (result, unchanged)]
            if pair != [None, None]:
                metrics[f"change_{key}"] = (pair[0] or 0.0) - (pair[1] or 0.0)
        change_usd = metrics["change_total_cost_usd"]
        way = "more" if change_usd > 0 else "less"
        change = f"On the test scenarios it costs ${abs(change_usd):,.0f} {way} than unchanged."
        result = replace(result, change=change)
    return replace(
        result,
        decision=" ".join(words),
        metrics=result.metrics | metrics,
        labels=result.labels | labels,
    )
