"""How reliable a decision is, and how sure that is, as figures of an opening."""

from chancegrid.evaluation.confidence import Reliability
from chancegrid.report.content import KeyFigure
from chancegrid.report.labels import percent, with_interval


def how_reliable(promise: str, reliability: Reliability, more: str) -> KeyFigure:
    target = f" The target is {100 * reliability.target:g}%." * bool(reliability.target)
    detail = f"The test: {promise.rstrip(',')}.{target} {more}"
    span = f"of {reliability.sample_count:,} scenarios"
    return KeyFigure("How reliable it is", percent(reliability.estimate), detail.strip(), span)


def how_sure(reliability: Reliability, is_certified: bool | None) -> KeyFigure:
    lower = percent(reliability.lower, is_lower_bound=True)
    words = [f"On fresh simulations it is at least {lower}."]
    if history := reliability.history:
        words.append(
            f"On {reliability.history_count:,} real periods that it never saw, it is "
            f"{with_interval(history)}."
        )
    else:
        words.append("No real history tests them.")
    title = "How sure its reliability is"
    value = "Not sure" if is_certified is False else "95% sure"
    if reliability.estimate < reliability.target:
        value = "Not met"
    return KeyFigure(title, value, " ".join(words))
