"""A result in plain words."""

import math

from chancegrid.solver.outcome import Status
from chancegrid.validation.result import Result


def badge(result: Result) -> str:
    if not result.outcome.has_decision:
        return str(result.outcome.status)
    return "certified" if result.certified else "not certified"


def verdict(result: Result) -> str:
    """What was decided, what it costs, how reliable it is and how sure we are."""
    outcome, reliability = result.outcome, result.reliability
    if outcome.status == Status.INFEASIBLE:
        return "No decision meets the requirements."
    if outcome.objective is None:
        return "No decision was found within the time limit."
    gap = "" if outcome.gap is None else f", at most {outcome.gap:.2%} above its bound"
    words = [result.decision, f"It costs ${outcome.objective:,.0f}{gap}."]
    if reliability:
        words.append(
            f"{result.promise} in {reliability.estimate:.1%} of {reliability.sample_count:,} "
            f"unseen scenarios; we are 95% sure of at least {math.floor(1000 * reliability.lower + 1e-9) / 1000:.1%}"
            + (
                f", against a target of {100 * reliability.target:g}%."
                if reliability.target
                else "."
            )
        )
    if reliability and (history := reliability.history):
        words.append(
            f"On {reliability.history_count:,} held-out periods of history the figure is "
            f"{history.estimate:.1%} (95% interval: {history.lower:.1%} to {history.upper:.1%})."
        )
    return " ".join(words)


def warnings_of(result: Result) -> list[str]:
    outcome, reliability = result.outcome, result.reliability
    warnings = list(result.warnings)
    if outcome.status == Status.NO_SOLUTION:
        warnings.append("Raise solver.time_limit to look for a decision for longer.")
    if outcome.status == Status.FEASIBLE:
        warnings.append("The gap is wider than was asked for.")
    if reliability and not reliability.reaches_target:
        how = "misses" if reliability.estimate < reliability.target else "is not shown to reach"
        warnings.append(f"The decision {how} its reliability target.")
    if reliability and reliability.is_contradicted_by_history:
        warnings.append(
            "The scenario model is wrong: held-out history fails more often than both the model "
            "and the target allow."
        )
    return warnings
