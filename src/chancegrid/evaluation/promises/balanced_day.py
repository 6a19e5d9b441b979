"""Test the chosen decision once, and set its cost between statistical bounds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW, check_cost, raise_on
from chancegrid.evaluation.checkers.imbalance import measure_imbalance
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.confidence import bounded_mean_upper, mean_of, measure
from chancegrid.evaluation.result import Result, tightening_evidence
from chancegrid.methods.stochastic.bounds import RISK, lagrangian_bound, published_bound
from chancegrid.methods.stochastic.choice import Choice
from chancegrid.methods.stochastic.dispatch_rule import follow_rule
from chancegrid.methods.stochastic.model import Case
from chancegrid.methods.stochastic.saa import Pilot, Replication
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.operation.constraints import constraints_of
from chancegrid.operation.fixed_states import dispatch_states, study_tables
from chancegrid.operation.model import make_schedule
from chancegrid.operation.overview import overview_tables
from chancegrid.operation.system import System
from chancegrid.operation.tables import DECIMALS, describe_schedule
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.system.schedule import RENEWABLES, Array, Dispatch, Schedule

PROMISE = "Imbalance and line flows stay within their limits all day"
ROUNDING = 1e-7
BATCH = 250
CONGESTED_SHARE = 0.999


@dataclass(frozen=True)
class OutOfSample:
    """Days run by a decision's rule, and judged without the model. Arrays are by scenario."""

    holds: NDArray[np.bool_]
    cost_usd: Array
    penalty_usd: Array
    """The part of the cost that is for imbalance and overload."""
    lost_mwh: Array
    used_mwh: Array
    available_mwh: Array
    """These two are [scenario, renewable]."""
    congested_h: Array
    """[scenario, line]."""


def validate(
    case: Case,
    decision: Choice | None,
    groups: list[list[Replication]],
    test: Sample,
    held_out: Sample,
    pilot: Pilot,
    sample_count: int,
    gap: float,
    baseline: Result | None = None,
) -> Result:
    """`baseline` is the deterministic schedule's result on the same test sample."""
    replications = [replication for group in groups for replication in group]
    seconds = sum(replication.seconds for replication in replications)
    seconds += pilot.replication.seconds if baseline else 0
    wind_limit = {"highest_wind_use_share": pilot.wind_limit.wind_use}
    if decision is None:
        statuses = {
            replication.sampled.status
            for replication in replications
            if not replication.is_bound_only
        }
        if statuses == {Status.INFEASIBLE}:
            outcome = Outcome(Status.INFEASIBLE, seconds=seconds)
            return Result(outcome, metrics=wind_limit, warnings=pilot.wind_limit.causes)
        return Result(Outcome(Status.NO_SOLUTION, seconds=seconds), metrics=wind_limit)

    result = _test(case, decision, test, held_out)
    metrics = result.metrics | wind_limit
    costs_usd = [replication.sampled.objective for replication in replications]
    if sampled := [cost for cost in costs_usd if cost is not None]:
        metrics["sampled_cost_usd"] = float(np.mean(sampled))
    result = replace(
        result,
        outcome=replace(result.outcome, seconds=seconds + decision.seconds),
        metrics=metrics,
        tables=result.tables | {"replications": _replication_table(groups)},
    )
    if baseline is None:
        # The forecast alone bounds nothing, so the baseline keeps its own MILP's status.
        return result
    result = _with_bounds(result, groups, case.terms.risk, sample_count, gap)
    distinct = f"Distinct commitments from the pilot and replications: {decision.distinct_count}."
    result = _with(result, {}, [distinct])
    result = _with(result, *tightening_evidence(pilot.replication.sampled, pilot.untightened))
    if "test_days" in baseline.tables:
        usual_usd = baseline.tables["test_days"]["cost_usd"]
        result.tables["test_days"]["deterministic_cost_usd"] = usual_usd
    return _with(result, *_compare(result, baseline))


def _with(result: Result, metrics: dict[str, float], notes: list[str]) -> Result:
    return replace(result, metrics=result.metrics | metrics, notes=(*result.notes, *notes))


def _test(case: Case, decision: Choice, test: Sample, held_out: Sample) -> Result:
    """All that the decision's own days show. Its objective is an upper bound on its cost."""
    terms = case.terms
    subproblem = Subproblem(case)
    days = _run_days(subproblem, decision, test)
    history = _run_days(subproblem, decision, held_out).holds if len(held_out) else None
    target = terms.reliability if terms.chance_constraint else 0.0
    reliability = measure(days.holds, target, history, terms.promise_count - 1)
    control_variate_mwh = case.control_variate_mwh(test.values)
    cost = mean_of(days.cost_usd, control_variate_mwh)
    penalty_usd = max(mean_of(days.penalty_usd, control_variate_mwh).estimate, 0.0)
    worst = _run_days(subproblem, decision, case.worst_day()) if terms.lost_load else days
    metrics, warnings = _expected_values(case, decision, days, float(worst.lost_mwh.max()))
    schedule = _at_forecast(subproblem, decision)
    tables = _tables(case.system, schedule, decision, days, test)
    tables["test_days"] = pd.DataFrame({"cost_usd": days.cost_usd.round(DECIMALS)})
    use = f" It uses {metrics['wind_use_share']:.1%} of the wind." * bool(case.wind)
    has_promise = terms.chance_constraint or terms.promise_count > 1
    unconstrained = "`chance_constraint` is off: reliability is measured, but has no target."
    return Result(
        Outcome(decision.replication.sampled.status, cost.bound(1 - RISK)),
        decision=describe_schedule(tables["schedule"]) + use,
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=(reliability.is_certified and not warnings) if has_promise else None,
        metrics={"test_cost_usd": cost.estimate, "test_penalty_usd": penalty_usd} | metrics,
        tables=tables,
        notes=() if terms.chance_constraint else (unconstrained,),
        schedule=schedule,
        warnings=tuple(warnings),
    )


def _run_days(subproblem: Subproblem, decision: Choice, sample: Sample) -> OutOfSample:
    parts = [
        _run_batch(subproblem, decision, Sample.of(sample.values[i : i + BATCH]))
        for i in range(0, len(sample), BATCH)
    ]
    return OutOfSample(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _run_batch(subproblem: Subproblem, decision: Choice, sample: Sample) -> tuple[NDArray, ...]:
    system = subproblem.case.system
    prices = subproblem.case.terms.imbalance
    first = decision.commitment
    supplies_mw, claimed_usd = follow_rule(subproblem, first.values(system), decision.rule, sample)
    checker = Checker(system.grid, system.is_secure)
    scenario = system.scenario(sample.values)
    dispatch = subproblem.as_dispatch(supplies_mw)
    raise_on(
        checker.check_resources(
            Schedule(first.is_on, Dispatch({}), first.bands_mw), dispatch, scenario
        )
    )
    found = measure_imbalance(checker, dispatch, scenario)
    overload_mw = found.overload_mw.max(axis=2, initial=0.0)
    lost_mwh = found.shortage_mw.clip(min=0).sum(axis=(1, 2))
    penalty_usd = (
        prices.shortage_usd_per_mwh * lost_mwh
        + prices.surplus_usd_per_mwh * (-found.shortage_mw).clip(min=0).sum(axis=(1, 2))
        + prices.overload_usd_per_mwh * overload_mw.sum(axis=1)
    )
    cost_usd = checker.cost_usd(first.is_on, dispatch) + penalty_usd
    # Costs are convex, so a blend of dispatches may cost less than the blend of their costs.
    checked_usd = np.maximum(cost_usd, claimed_usd) if max(decision.rule.weights) < 1 else cost_usd
    raise_on(list(check_cost(claimed_usd.mean(), checked_usd.mean())))
    failure_mw = np.maximum(abs(found.shortage_mw).max(axis=2) - prices.tolerance_mw, overload_mw)
    limits_mw = system.grid.by_hour([line.ratings_mw for line in system.grid.lines_in_service])
    return (
        failure_mw.max(axis=1) <= TOLERANCE_MW,
        cost_usd,
        penalty_usd,
        lost_mwh,
        dispatch.power_mw.get(RENEWABLES, scenario.available_mw).sum(axis=1),
        scenario.available_mw.sum(axis=1),
        (abs(found.flows_mw) > CONGESTED_SHARE * limits_mw).sum(axis=1),
    )


def _with_bounds(
    result: Result, groups: list[list[Replication]], risk: float, sample_count: int, gap: float
) -> Result:
    upper_usd = result.outcome.objective
    lower_usd = lagrangian_bound(
        [replication.lagrangian_bound_usd for group in groups for replication in group]
    )
    warnings: list[str] = []
    notes = ["The cost is an upper bound on this decision's expected cost, with 95% confidence."]
    if lower_usd is None or upper_usd is None:
        notes.append("A lower bound needs at least 2 replications, each with a bound of its own.")
    elif lower_usd > upper_usd + ROUNDING * abs(upper_usd):
        warnings.append(
            "The lower bound is above the cost, so one of them is wrong. The decision costs less "
            "because it misses a limit, or through sampling error."
        )
    else:
        notes.append(
            "With 95% confidence no decision that meets the limits costs less than the bound, so "
            "the gap holds with 90%."
        )
    published_usd, note = published_bound(
        [[replication.published_bound_usd for replication in group] for group in groups],
        risk,
        sample_count,
    )
    outcome = judge(upper_usd, lower_usd, gap, result.outcome.seconds)
    if warnings or result.certified is False:
        outcome = replace(outcome, status=Status.FEASIBLE)
    return _with(
        replace(result, outcome=outcome, warnings=(*result.warnings, *warnings)),
        {} if published_usd is None else {"published_bound_usd": published_usd},
        [*notes, note],
    )


def _expected_values(
    case: Case, decision: Choice, days: OutOfSample, most_lost_mwh: float
) -> tuple[dict[str, float], list[str]]:
    """Wind use and lost load with their bounds, and the limits that those do not prove."""
    terms = case.terms
    risk = RISK / terms.promise_count
    warnings = []
    control_variate_mwh = days.available_mwh[:, case.wind].sum(axis=1) - case.expected_wind_mwh
    used = mean_of(days.used_mwh[:, case.wind].sum(axis=1), control_variate_mwh)
    offered_mwh = max(case.expected_wind_mwh, 1e-9)
    metrics = {
        "wind_use_share": used.estimate / offered_mwh,
        "wind_use_lower_share": used.bound(risk) / offered_mwh,
        "expected_lost_load_mwh": float(days.lost_mwh.mean()),
    }
    if terms.wind_use and metrics["wind_use_lower_share"] < terms.wind_use - ROUNDING:
        warnings.append(f"Wind use is not shown to reach {terms.wind_use:.1%}.")
    if limit := terms.lost_load:
        # Any threshold gives an upper bound on the CVaR (Rockafellar and Uryasev 2000).
        threshold_mwh = decision.commitment.threshold_mwh
        excess_mwh = (days.lost_mwh - threshold_mwh).clip(min=0)
        upper_mwh = bounded_mean_upper(excess_mwh, most_lost_mwh - threshold_mwh, risk)
        metrics["lost_load_cvar_mwh"] = threshold_mwh + excess_mwh.mean() / limit.worst_share
        metrics["lost_load_cvar_upper_mwh"] = threshold_mwh + upper_mwh / limit.worst_share
        if metrics["lost_load_cvar_upper_mwh"] > limit.cvar_mwh + 1e-3:
            warnings.append(
                f"The CVaR of lost load is not shown to be within {limit.cvar_mwh:g} MWh."
                + f" A day can lose {most_lost_mwh:,.0f} MWh: raise `validation.test_samples`."
                * bool(metrics["lost_load_cvar_mwh"] <= limit.cvar_mwh)
            )
    return metrics, warnings


def _compare(result: Result, baseline: Result) -> tuple[dict[str, float], list[str]]:
    if baseline.reliability is None or result.reliability is None:
        return {}, [f"The deterministic schedule ended as {baseline.outcome.status}."]
    saving_usd = baseline.metrics["test_cost_usd"] - result.metrics["test_cost_usd"]
    note = (
        f"On the same test sample the deterministic schedule costs ${abs(saving_usd):,.0f} "
        f"{'less' if saving_usd < 0 else 'more'}. It holds on {baseline.reliability.estimate:.1%} "
        f"of days against this one's {result.reliability.estimate:.1%}, and uses "
        f"{baseline.metrics['wind_use_share']:.1%} of the wind."
    )
    penalty_usd = baseline.metrics["test_penalty_usd"] - result.metrics["test_penalty_usd"]
    if saving_usd > 0 and penalty_usd > 0:
        note += f" It pays ${penalty_usd:,.0f} more in penalties for imbalance and overload."
    elif saving_usd < 0 and baseline.reliability.estimate < baseline.reliability.target:
        note += " It is cheaper, but fails more often than is allowed."
    elif saving_usd < 0 and baseline.warnings:
        note += " It is cheaper, but is not shown to meet the limits."
    metrics = {
        "saving_over_deterministic_usd": saving_usd,
        "deterministic_penalty_usd": baseline.metrics["test_penalty_usd"],
        "deterministic_reliability": baseline.reliability.estimate,
    }
    return metrics, [note]


def _at_forecast(subproblem: Subproblem, decision: Choice) -> Schedule:
    """The rule's dispatch. It knows nothing of the study's constraints, which set points obey."""
    system = subproblem.case.system
    first = decision.commitment
    if constraints_of(system) and (schedule := dispatch_states(system, first.is_on)):
        return schedule
    forecast = Sample.of(system.forecast[None])
    supplies_mw = follow_rule(subproblem, first.values(system), decision.rule, forecast)[0]
    return make_schedule(
        system, first.is_on, subproblem.as_dispatch(supplies_mw[0]), first.bands_mw
    )


def _tables(
    system: System, schedule: Schedule, decision: Choice, days: OutOfSample, test: Sample
) -> dict[str, pd.DataFrame]:
    rule = decision.rule
    grid = system.grid
    checker = Checker(grid)
    raise_on(checker.check_plan(schedule, None))
    spread_mw = measure_imbalance(checker, schedule.dispatch, checker.forecast).spread_mw
    farms = [grid.renewables[i] for i in system.uncertain]
    offered_mwh, used_mwh = (
        mwh.mean(axis=0)[system.uncertain] for mwh in (days.available_mwh, days.used_mwh)
    )
    lines = pd.DataFrame(
        {
            "line": [line.name for line in grid.lines_in_service],
            "congested_share": days.congested_h.mean(axis=0) / system.hour_count,
        }
    )
    tables = study_tables(system, schedule, spread_mw)
    tables |= overview_tables(system, schedule, test.values)
    return tables | {
        "rule": pd.DataFrame(
            rule.prices, columns=["wind_usd_per_mwh", "excess_usd_per_mwh"]
        ).assign(
            weight=rule.weights,
            failure_threshold_usd=rule.threshold_usd,
            cvar_threshold_mwh=decision.commitment.threshold_mwh,
        ),
        "farms": pd.DataFrame(
            [(farm.name, farm.bus, farm.capacity_mw) for farm in farms],
            columns=["farm", "bus", "capacity_mw"],
        ).assign(
            offered_mwh=offered_mwh,
            used_mwh=used_mwh,
            use_share=used_mwh / offered_mwh.clip(min=1e-9),
        ),
        "lines": lines[lines["congested_share"] > 0].sort_values(
            "congested_share", ascending=False, kind="stable"
        ),
    }


def _replication_table(groups: list[list[Replication]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "group": s,
            "replication": m,
            "status": "bound-only"
            if replication.is_bound_only
            else str(replication.sampled.status),
            "sampled_cost_usd": replication.sampled.objective,
            "gap": replication.sampled.gap,
            "passes_tuning": bool(replication.candidate and replication.candidate.passes),
            "published_bound_usd": replication.published_bound_usd,
            "lagrangian_bound_usd": replication.lagrangian_bound_usd,
            "seconds": round(replication.seconds, 2),
        }
        for s, group in enumerate(groups, start=1)
        for m, replication in enumerate(group, start=1)
    )
