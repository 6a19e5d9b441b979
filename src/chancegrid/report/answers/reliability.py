"""How reliable a decision is, and how sure that is, as figures of an opening."""

from chancegrid.evaluation.confidence import Reliability
from chancegrid.report.content import KeyFigure
from chancegrid.report.labels import rounded_down


def how_reliable(promise: str, reliability: Reliability, more: str) -> KeyFigure:
    target = f" The target is {100 * reliability.target:g}%." * bool(reliability.target)
    detail = f"The test: {promise.rstrip(',')}.{target} {more}"
    span = f"of {reliability.sample_count:,} scenarios"
    # A decision that failed at all must not read as 100%.
    share = reliability.estimate if reliability.estimate == 1 else min(reliability.estimate, 0.999)
    return KeyFigure("How reliable it is", f"{share:.1%}", detail.strip(), span)


def how_sure(reliability: Reliability, is_certified: bool | None) -> KeyFigure:
    words = [f"On fresh simulations it is at least {rounded_down(reliability.lower, 1)}."]
    if history := reliability.history:
        words.append(
            f"On {reliability.history_count:,} real periods that it never saw, it is "
            f"{history.estimate:.1%} (95% interval: {history.lower:.1%} to {history.upper:.1%})."
        )
    else:
        words.append("No real history tests them.")
    title = "How sure its reliability is"
    value = "Not sure" if is_certified is False else "95% sure"
    if reliability.estimate < reliability.target:
        value = "Not met"
    return KeyFigure(title, value, " ".join(words))
