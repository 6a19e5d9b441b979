"""A result in plain words."""

from dataclasses import replace

from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.labels import dollars, percent, with_interval
from chancegrid.solver.outcome import Status

# What `objective` is, by problem.
COSTS = {
    "multi-area": "At the forecast it costs",
    "planning": "With mean operation on the train sample it costs",
    "stochastic": "We are 95% sure that its expected cost is at most",
    "day-ahead": "As scheduled, the day costs",
    "backtest": "With lost load, the days cost",
    "robust": "With reserves and any priced worst case, it costs",
}


def badge(result: Result) -> str:
    if not result.outcome.has_decision:
        return str(result.outcome.status)
    if result.certified is None:
        return "backtested" if "running_cost_usd" in result.metrics else "no target"
    return "certified" if result.certified else "not certified"


def verdict(result: Result, problem: str = "") -> str:
    """What was decided, what it costs, how reliable it is and how sure we are."""
    outcome = result.outcome
    if outcome.status == Status.INFEASIBLE:
        return "No decision meets the requirements."
    if outcome.objective is None:
        return "No decision was found."
    gap = "" if outcome.gap is None else f", within {outcome.gap:.2%} of its lower bound"
    cost = f"{COSTS.get(problem, 'It costs')} {dollars(outcome.objective)}{gap}."
    words = [result.decision, cost]
    if result.reliability:
        words += _how_reliable(result.promise, result.reliability)
    return " ".join(filter(None, [*words, result.change]))


def _how_reliable(promise: str, reliability: Reliability) -> list[str]:
    target = f", against a target of {100 * reliability.target:g}%."
    words = [
        f"{promise} in {percent(reliability.estimate)} of {reliability.sample_count:,} unseen "
        f"scenarios; we are 95% sure of at least {percent(reliability.lower, is_lower_bound=True)}"
        + (target if reliability.target else ". That is measured, not promised.")
    ]
    if history := reliability.history:
        words.append(
            f"On {reliability.history_count:,} held-out periods of history the figure is "
            f"{with_interval(history)}."
        )
    return words


def warnings_of(result: Result) -> list[str]:
    outcome = result.outcome
    reliability = result.reliability
    warnings = list(result.warnings)
    if outcome.status == Status.NO_SOLUTION and not warnings:
        warnings.append("Time ran out. Raise solver.time_limit to look for longer.")
    # A missed limit makes a decision `feasible` too, whatever its gap, with a warning of its own.
    is_explained = result.certified is False or (outcome.gap is None and warnings)
    if outcome.status == Status.FEASIBLE and not is_explained:
        warnings.append("The gap is wider than was asked for, so a cheaper decision may exist.")
    if reliability and not reliability.reaches_target:
        how = "misses" if reliability.estimate < reliability.target else "is not shown to reach"
        warnings.append(f"The decision {how} its reliability target.")
    if reliability and reliability.is_contradicted_by_history:
        # Pooled, history may look sound beside this warning.
        pooled = replace(reliability, worst_history_upper=1.0)
        where = "" if pooled.is_contradicted_by_history else "in at least one hour of the day, "
        warnings.append(
            f"The scenario model is wrong: {where}held-out history fails more often than both the "
            "model and the target allow."
        )
    return warnings
