"""What one choice saves against another, and how sure that is."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from chancegrid.evaluation.confidence import CONFIDENCE, mean_of
from chancegrid.report.content import KeyFigure
from chancegrid.report.labels import dollars

# So many days are few, or this share of them if that is more.
FEW_DAYS = 3
FEW_SHARE = 0.05
THIS_DAY = "on this day"


@dataclass(frozen=True)
class Saving:
    usd: float
    """Negative if the choice costs more."""
    other: str
    """The name of what it is compared with."""
    other_usd: float
    span: str
    """Such as "a year"."""
    gap_usd: float
    """What the solver's gap could explain."""
    interval_usd: tuple[float, float] | None = None
    by_day_usd: tuple[float, ...] = ()
    is_mean: bool = False
    """Whether the days are simulations of one day, and `usd` is their mean."""

    @classmethod
    def of_test_days(
        cls, usd: float, other: str, other_usd: float, gap_usd: float, by_day_usd: ArrayLike
    ) -> Self:
        """Both choices met the same scenarios, which are independent of each other."""
        differences = np.asarray(by_day_usd, dtype=float)
        mean = mean_of(differences)
        reach_usd = mean.bound((1 + CONFIDENCE) / 2) - mean.estimate
        interval = (usd - reach_usd, usd + reach_usd) if len(differences) > 1 else None
        return cls(usd, other, other_usd, THIS_DAY, gap_usd, interval, tuple(differences), True)

    @property
    def excludes_zero(self) -> bool:
        low, high = self.interval_usd or (0.0, 0.0)
        return low * high > 0

    @property
    def is_shown(self) -> bool:
        """Whether neither the sample nor the solver's gap could have made the difference."""
        return self.excludes_zero and abs(self.usd) > self.gap_usd

    def figure(self, more: str = "") -> KeyFigure:
        if self.is_shown:
            title = "What it saves" if self.usd >= 0 else "What it costs extra"
        else:
            title = "What it may save" if self.usd >= 0 else "What it may cost extra"
        share = f"{abs(self.usd) / self.other_usd:.1%} " if self.other_usd > 0 else ""
        detail = f"It costs {share}{'less' if self.usd >= 0 else 'more'} than {self.other}. {more}"
        return KeyFigure(title, dollars(abs(self.usd)), detail.strip(), self.span)

    def certainty(self) -> KeyFigure:
        title = f"How sure the {'saving' if self.usd >= 0 else 'extra cost'} is"
        value = "95% sure" if self.is_shown else "Not sure"
        words = [self._range(), self._spread()]
        if abs(self.usd) <= self.gap_usd:
            words.insert(0, "The difference is within the solver's gap, so it is no finding.")
        elif not self.by_day_usd:
            value = "An estimate"
            words = ["It is too large to be the solver's imprecision, but it has no interval."]
        return KeyFigure(title, value, " ".join(filter(None, words)))

    def _range(self) -> str:
        if self.interval_usd is None:
            return "There are too few days for an interval." if self.by_day_usd else ""
        low, high = self.interval_usd
        ends = f"{dollars(abs(low))} dearer to {dollars(high)} cheaper"
        if self.excludes_zero:
            least, most = sorted((abs(low), abs(high)))
            ends = f"{dollars(least)} to {dollars(most)} {'cheaper' if low > 0 else 'dearer'}"
        return f"{'On average it' if self.is_mean else 'It'} is from {ends} (95% interval)."

    def _spread(self) -> str:
        if (count := len(self.by_day_usd)) < 2 or round(self.usd) == 0:
            return ""
        gains_usd = np.sort(np.sign(self.usd) * np.array(self.by_day_usd))[::-1]
        way, what = ("cheaper", "saving") if self.usd > 0 else ("dearer", "extra cost")
        days = "simulated days" if self.is_mean else "days"
        words = f"It is {way} on {(gains_usd > 0).sum():,} of {count:,} {days}"
        # Without its largest days, nothing is left.
        needed = int((gains_usd.cumsum() >= gains_usd.sum() - 0.5).argmax()) + 1
        largest_share = gains_usd[0] / gains_usd.sum() if gains_usd.sum() > 0 else 0.0
        if count > FEW_DAYS and needed > 1 and largest_share > 0.5:
            return f"{words}, and one of them makes {largest_share:.0%} of the {what}."
        if needed <= max(FEW_DAYS, FEW_SHARE * count) and 2 * needed < count:
            verb = "makes" if needed == 1 else "make"
            return f"{words}, and just {needed} of them {verb} the whole {what}."
        return f"{words}."


def running_alone(running_saved_usd: float, priced: str = "lost load") -> str:
    """What is `priced` may be paid to no one, so the reader needs the rest on its own."""
    way = "lower" if running_saved_usd >= 0 else "higher"
    return (
        f"That puts a price on {priced}. Running costs alone are "
        f"{dollars(abs(running_saved_usd))} {way}."
    )
