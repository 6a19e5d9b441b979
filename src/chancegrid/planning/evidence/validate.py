"""Check a plan, and measure its cost and reliability out of sample."""

from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.evaluation.checkers.findings import check_cost, raise_on
from chancegrid.evaluation.checkers.plans import check_plan, plan_cost_usd
from chancegrid.evaluation.confidence import Reliability, mean_of, measure, pooled_interval
from chancegrid.evaluation.result import Result, tightening_evidence
from chancegrid.planning.evidence import notes as wording
from chancegrid.planning.evidence.alternatives import compare, value_storage
from chancegrid.planning.evidence.replay import replay_tables, replay_weeks
from chancegrid.planning.evidence.service import which_hold
from chancegrid.planning.evidence.simulation import Flags, Simulation, simulate
from chancegrid.planning.evidence.tables import bus_table, limit_table
from chancegrid.planning.model.feeder import Decision
from chancegrid.planning.model.plan import plan_table
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.seasons import RUN_DAYS
from chancegrid.solver.outcome import Outcome, Status

WEEKLY_PROMISE = "An AC power flow confirms that all load is served, at weekly means,"
HOURLY_PROMISE = "An AC power flow confirms that every hour of the day is served"
# So many of an hourly study's test days are operated at least cost. All count for reliability.
COSTED_DAYS = 60


def validate(
    decision: Decision,
    test: Sample,
    held_out: Sample,
    target: float,
    hours: RealHours | None = None,
    without_storage: Outcome | None = None,
    wires: Decision | None = None,
    hosting: pd.DataFrame | None = None,
    means_only: bool = False,
    made_up: tuple[str, ...] = (),
) -> Result:
    """With `means_only`, the hours of a weekly study's held-out weeks do not decide its verdict."""
    outcome = decision.outcome
    design = decision.feeder.design
    tables = {} if hosting is None else {"hosting": hosting}
    if decision.plan is None or outcome.objective is None:
        assumed = tuple(wording.assumptions(decision.feeder, False, made_up))
        result = Result(outcome, tables=tables, warnings=decision.warnings, assumptions=assumed)
        if outcome.status == Status.INFEASIBLE and hours and hours.fitted is not None:
            if not len(days := np.concatenate([hours.fitted, hours.held_out])):
                return result
            share = float(which_hold(Recourse(decision.feeder, ()), days).mean())
            warning = f"Building nothing serves {share:.1%} of the {len(days):,} real days."
            metrics = {"nothing_served_share": share}
            return replace(result, metrics=metrics, warnings=(warning, *result.warnings))
        return result
    recourse = Recourse(decision.feeder, decision.plan)
    plan = plan_table(recourse.feeder.grid, design, decision.plan)
    raise_on(list(check_plan(design, recourse.feeder.grid, plan)))
    capital_usd, building_usd = plan_cost_usd(design, plan)
    sample = decision.cost_sample
    in_sample_usd = design.repeats * sample.weights @ simulate(recourse, sample.values).total_usd
    raise_on(list(check_cost(outcome.objective, building_usd + float(in_sample_usd))))

    simulation = simulate(recourse, test.values[: COSTED_DAYS if design.is_hourly else None])
    holds = which_hold(recourse, test.values) if design.is_hourly else simulation.holds
    history = simulate(recourse, held_out.values) if len(held_out) else None
    judge = measure_days if design.is_hourly else measure
    reliability = judge(holds, target, history.holds if history else None)
    metrics, notes = tightening_evidence(outcome, decision.untightened)
    if decision.level > target:
        notes.append(f"The bound and the gap refer to an in-sample level of {decision.level:.1%}.")
    builds_storage = bool((plan["kind"] == "storage").any())
    if without_storage and builds_storage:
        value_storage(outcome.objective, without_storage, metrics, notes)
    elif without_storage:
        metrics["storage_value_usd"] = 0.0
    doubts = list(decision.feeder.existing.unjudged)
    costs, error_usd = _test_costs(recourse, simulation, test, notes)
    if design.is_hourly:
        tables["options"], savings, more = compare(decision, reliability, wires, test, held_out)
        metrics = {"capital_usd": capital_usd} | savings | metrics
        notes += more
        if hours and history:
            tables |= replay_tables(recourse, hours, history)
        if hours and hours.fitted is not None:
            real = [which_hold(recourse, hours.fitted), *([history.holds] if history else [])]
            if not len(served := np.concatenate(real)):
                doubts.append(wording.NO_REAL_DAYS)
            else:
                metrics["real_days_served_share"] = share = float(served.mean())
                if share < target:
                    doubts.append(wording.too_few_real_days(share, len(served)))
    elif hours:
        metrics |= replay_weeks(recourse, hours)
        if metrics.get("hourly_periods_served_share", 1) < target and not means_only:
            doubts.append(wording.FAILS_BY_THE_HOUR)
    operating_usd = sum(costs.values())
    costs = {"building": building_usd} | costs
    return Result(
        outcome,
        decision=" ".join(wording.summarise(plan, metrics)),
        promise=HOURLY_PROMISE if design.is_hourly else WEEKLY_PROMISE,
        checked=True,
        reliability=reliability,
        certified=reliability.is_certified and not doubts,
        metrics={
            "first_stage_usd": building_usd,
            "operating_usd": operating_usd,
            "operating_standard_error_usd": error_usd,
            "test_cost_usd": building_usd + operating_usd,
            "refuted_by_ac_share": simulation.is_refuted.mean(),
        }
        | metrics,
        tables={
            "plan": plan,
            "buses": bus_table(recourse.feeder, simulation),
            "limits": limit_table(recourse.feeder, simulation),
            "costs": pd.DataFrame(
                {"kind": list(costs), "cost_usd": np.round(list(costs.values()), 4) + 0.0}
            ),
        }
        | tables,
        notes=tuple(notes),
        assumptions=tuple(wording.assumptions(decision.feeder, builds_storage, made_up)),
        warnings=(*doubts, *decision.warnings, *wording.unseen_failures(simulation)),
    )


def measure_days(holds: Flags, target: float, history: Flags | None) -> Reliability:
    reliability = measure(holds, target, history)
    if history is not None and len(history) % RUN_DAYS == 0:
        # The days of one run share their weather, which widens the interval.
        return replace(reliability, history=pooled_interval(history.reshape(-1, RUN_DAYS)))
    return reliability


def _test_costs(
    recourse: Recourse, simulation: Simulation, test: Sample, notes: list[str]
) -> tuple[dict[str, float], float]:
    """The mean of each kind of operating cost, and the standard error of their sum."""
    design = recourse.feeder.design
    control = None
    by_kind = dict(simulation.costs_usd)
    if simulation.correction_usd.any():
        by_kind["AC correction"] = simulation.correction_usd
    if (count := len(simulation.holds)) < len(test):
        # The bill for the net load is known for all test days, and explains most of the noise.
        net_mw = recourse.feeder.loads.net_per_value.real - recourse.renewables_per_value
        bill_usd = test.values @ net_mw.sum(axis=1) @ np.array(design.import_usd_per_mwh)
        control = bill_usd[:count] - bill_usd.mean()
    costs = {k: design.repeats * mean_of(usd, control).estimate for k, usd in by_kind.items()}
    if "AC correction" in costs:
        notes.append(
            f"In {np.mean(simulation.correction_usd != 0):.1%} of the test scenarios the AC power "
            "flow needed a dearer operating point than the convex model's. That adds "
            f"${costs['AC correction']:,.2f} to the test cost, and is not in the objective."
        )
    total_usd = simulation.total_usd + simulation.correction_usd
    return costs, design.repeats * mean_of(total_usd, control).error
