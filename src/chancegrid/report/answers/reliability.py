"""The three figures of a decision that is tested on scenarios."""

from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.content import KeyFigure
from chancegrid.report.labels import percent, with_interval


def key_figures(
    result: Result, cost: KeyFigure, certainty: KeyFigure | None, against: str
) -> tuple[KeyFigure, ...]:
    """A large "sure" is read as being about the money, so only a saving's `certainty` has one.

    That gives way where the answer is that the decision is not certified.
    """
    reliability = result.reliability
    if reliability is None:
        return (cost, certainty) if certainty else (cost,)
    lower = percent(reliability.lower, is_lower_bound=True)
    if certainty and result.certified is not False:
        more = f"We are 95% sure of at least {lower}. {against}"
        return cost, certainty, _how_reliable(result.promise, reliability, more)
    tested = "No history tests them."
    if history := reliability.history:
        tested = f"On history that it never saw, it is {with_interval(history)}."
    words = f"That is with 95% confidence, on fresh simulations. {tested}"
    least = KeyFigure("The least that its reliability may be", lower, words)
    return cost, _how_reliable(result.promise, reliability, against), least


def _how_reliable(promise: str, reliability: Reliability, more: str) -> KeyFigure:
    target = f" The target is {100 * reliability.target:g}%." * bool(reliability.target)
    detail = f"The test: {promise.rstrip(',')}.{target} {more}"
    span = f"of {reliability.sample_count:,} scenarios"
    return KeyFigure("How reliable it is", percent(reliability.estimate), detail.strip(), span)
