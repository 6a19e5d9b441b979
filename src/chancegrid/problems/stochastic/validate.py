"""Test the chosen decision once, and set its cost between statistical bounds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.commitment.tables import describe_schedule, frame_by_hour
from chancegrid.problems.stochastic.bounds import RISK, lagrangian_bound, published_bound
from chancegrid.problems.stochastic.case import Case
from chancegrid.problems.stochastic.decision import Decision
from chancegrid.problems.stochastic.dispatcher import Dispatcher, first_stage_values
from chancegrid.problems.stochastic.replication import Pilot, Replication
from chancegrid.problems.stochastic.rule import follow_rule
from chancegrid.problems.stochastic.trial import Trial, run_trial
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.validation.confidence import mean_of, measure
from chancegrid.validation.result import Result, tightening_evidence

PROMISE = "Imbalance and line flows stay within their limits all day"
ROUNDING = 1e-7


def validate(
    case: Case,
    decision: Decision | None,
    groups: list[list[Replication]],
    test: Sample,
    held_out: Sample,
    pilot: Pilot,
    sample_count: int,
    gap: float,
    baseline: Result | None = None,
) -> Result:
    """`baseline` is the deterministic schedule's result on the same test sample."""
    replications = [each for group in groups for each in group]
    seconds = sum(each.seconds for each in replications) + (pilot.own.seconds if baseline else 0)
    ceiling = {"highest_wind_use_share": pilot.ceiling.wind_use}
    if decision is None:
        if all(each.sampled.status == Status.INFEASIBLE for each in replications):
            outcome = Outcome(Status.INFEASIBLE, seconds=seconds)
            return Result(outcome, metrics=ceiling, warnings=pilot.ceiling.causes)
        return Result(Outcome(Status.NO_SOLUTION, seconds=seconds), metrics=ceiling)

    result = _test(case, decision, test, held_out)
    metrics = result.metrics | ceiling
    costs_usd = [each.sampled.objective for each in replications]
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
    result = _with(result, *tightening_evidence(pilot.own.sampled, pilot.untightened))
    return _with(result, *_compare(result, baseline))


def _with(result: Result, metrics: dict[str, float], notes: list[str]) -> Result:
    return replace(result, metrics=result.metrics | metrics, notes=(*result.notes, *notes))


def _test(case: Case, decision: Decision, test: Sample, held_out: Sample) -> Result:
    """All that the decision's own days show. Its objective is an upper bound on its cost."""
    terms, dispatcher = case.terms, Dispatcher(case)
    trial = run_trial(dispatcher, decision, test)
    history = run_trial(dispatcher, decision, held_out).holds if len(held_out) else None
    target = terms.reliability if terms.chance_constraint else 0.0
    reliability = measure(trial.holds, target, history, terms.promise_count - 1)
    luck_mwh = trial.available_mwh.sum(axis=1) - case.expected_wind_mwh
    cost = mean_of(trial.cost_usd, luck_mwh)
    penalty_usd = max(mean_of(trial.penalty_usd, luck_mwh).estimate, 0.0)
    metrics, warnings = _expected_values(case, decision, trial, luck_mwh)
    tables = _tables(dispatcher, decision, trial)
    use = f" It uses {metrics['wind_use_share']:.1%} of the wind."
    has_promise = terms.chance_constraint or terms.promise_count > 1
    unconstrained = "`chance_constraint` is off: reliability is measured, but has no target."
    return Result(
        Outcome(decision.replication.sampled.status, cost.bound(1 - RISK)),
        decision=describe_schedule(tables["schedule"]) + use,
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=(reliability.reaches_target and not warnings) if has_promise else None,
        metrics={"test_cost_usd": cost.estimate, "test_penalty_usd": penalty_usd} | metrics,
        tables=tables,
        notes=() if terms.chance_constraint else (unconstrained,),
        warnings=tuple(warnings),
    )


def _with_bounds(
    result: Result, groups: list[list[Replication]], risk: float, sample_count: int, gap: float
) -> Result:
    upper_usd = result.outcome.objective
    lower_usd = lagrangian_bound([each.lagrangian_bound_usd for group in groups for each in group])
    notes = ["The cost is an upper bound on this decision's expected cost, with 95% confidence."]
    if lower_usd is None or upper_usd is None:
        notes.append("A lower bound needs at least 2 replications, each with a bound of its own.")
    elif lower_usd > upper_usd:
        notes.append(
            f"The lower bound came to ${lower_usd:,.0f}, and is cut to the cost. The decision "
            "costs less because it misses a limit, or by the samples' luck."
        )
        lower_usd = upper_usd
    else:
        notes.append(
            "With 95% confidence no decision that meets the limits costs less than the bound, so "
            "the gap holds with 90%."
        )
    published_usd, note = published_bound(
        [[each.published_bound_usd for each in group] for group in groups], risk, sample_count
    )
    return _with(
        replace(result, outcome=judge(upper_usd, lower_usd, gap, result.outcome.seconds)),
        {} if published_usd is None else {"published_bound_usd": published_usd},
        [*notes, note],
    )


def _expected_values(
    case: Case, decision: Decision, trial: Trial, luck_mwh: np.ndarray
) -> tuple[dict[str, float], list[str]]:
    """Wind use and lost load with their bounds, and the limits that those do not prove."""
    terms, risk, warnings = case.terms, RISK / case.terms.promise_count, []
    used = mean_of(trial.wind_mwh.sum(axis=1), luck_mwh)
    offered_mwh = max(case.expected_wind_mwh, 1e-9)
    metrics = {
        "wind_use_share": used.estimate / offered_mwh,
        "wind_use_lower_share": used.bound(risk) / offered_mwh,
        "expected_lost_load_mwh": float(trial.lost_mwh.mean()),
    }
    if terms.wind_use and metrics["wind_use_lower_share"] < terms.wind_use - ROUNDING:
        warnings.append(f"Wind use is not shown to reach {terms.wind_use:.1%}.")
    if limit := terms.lost_load:
        # Any threshold gives an upper bound on the CVaR (Rockafellar and Uryasev 2000).
        threshold_mwh = decision.commitment.threshold_mwh
        excess = mean_of((trial.lost_mwh - threshold_mwh).clip(min=0))
        metrics["lost_load_cvar_upper_mwh"] = (
            threshold_mwh + excess.bound(1 - risk) / limit.worst_share
        )
        if metrics["lost_load_cvar_upper_mwh"] > limit.cvar_mwh + 1e-3:
            warnings.append(
                f"The CVaR of lost load is not shown to be within {limit.cvar_mwh:g} MWh."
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
    return {"saving_over_deterministic_usd": saving_usd}, [note]


def _tables(dispatcher: Dispatcher, decision: Decision, trial: Trial) -> dict[str, pd.DataFrame]:
    case, rule, on = dispatcher.case, decision.rule, decision.commitment.is_on
    system, grid = case.system, case.system.grid
    first = first_stage_values(case, decision.commitment)
    at_forecast = follow_rule(dispatcher, first, rule, Sample.of(system.forecast[None]))[0][0]
    outputs = {"is_on": on.astype(int), "output_mw": at_forecast[:, : on.shape[1]]}
    offered_mwh, used_mwh = trial.available_mwh.mean(axis=0), trial.wind_mwh.mean(axis=0)
    lines = pd.DataFrame(
        {
            "line": [line.name for line in grid.lines_in_service],
            "congested_share": trial.congested_h.mean(axis=0) / len(on),
        }
    )
    return {
        "schedule": frame_by_hour("unit", [unit.name for unit in grid.units], **outputs),
        "rule": pd.DataFrame(
            rule.prices, columns=["wind_usd_per_mwh", "excess_usd_per_mwh"]
        ).assign(
            weight=rule.weights,
            failure_threshold_usd=rule.threshold_usd,
            cvar_threshold_mwh=decision.commitment.threshold_mwh,
        ),
        "farms": pd.DataFrame(system.farms)
        .rename(columns={"name": "farm"})
        .assign(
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
            "status": str(each.sampled.status),
            "sampled_cost_usd": each.sampled.objective,
            "gap": each.sampled.gap,
            "passes_tuning": bool(each.candidate and each.candidate.passes),
            "published_bound_usd": each.published_bound_usd,
            "lagrangian_bound_usd": each.lagrangian_bound_usd,
            "seconds": round(each.seconds, 2),
        }
        for s, group in enumerate(groups, start=1)
        for m, each in enumerate(group, start=1)
    )
