"""How sure a count of successes makes us."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import betaincinv, logsumexp, ndtri, stdtrit

CONFIDENCE = 0.95
# The chance, when tuning, that a decision which was tightened enough still fails its test.
TUNING_RISK = 0.01
BOOTSTRAP_DRAWS = 4000
BET_SIZES = np.array([0.999, 0.5, 0.1])


@dataclass(frozen=True)
class Interval:
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Reliability:
    """The worst of the probabilities that a decision promises."""

    target: float
    estimate: float
    lower: float
    """One-sided at `CONFIDENCE`, for all the promises at once."""
    sample_count: int
    history: Interval | None = None
    history_count: int = 0
    worst_history_upper: float = 1.0
    """The lowest of the single promises' upper bounds on history, with the confidence split."""

    @property
    def reaches_target(self) -> bool:
        return self.lower >= self.target

    @property
    def is_contradicted_by_history(self) -> bool:
        """Whether real periods fail more often than both the target and the model allow."""
        pooled = self.history.upper if self.history else 1.0
        return min(pooled, self.worst_history_upper) < min(self.target, self.lower)

    @property
    def is_certified(self) -> bool:
        return self.reaches_target and not self.is_contradicted_by_history


def lower_bound(successes: float, trials: float, risk: float = 1 - CONFIDENCE) -> float:
    """The one-sided Clopper-Pearson bound."""
    return float(betaincinv(successes, trials - successes + 1, risk)) if successes > 0 else 0.0


def measure(
    holds: NDArray[np.bool_],
    target: float,
    history: NDArray[np.bool_] | None = None,
    other_promises: int = 0,
    by_promise: NDArray[np.bool_] | None = None,
) -> Reliability:
    """Judge `holds[sample, promises...]`, and `history[period, pooled counts...]`.

    Pooled, an hour that always fails would pass, so `by_promise[period, promises...]` counts too.
    """
    worst_upper = 1.0
    if by_promise is not None and by_promise.size:
        failures = (~by_promise).sum(axis=0)
        risk = (1 - CONFIDENCE) / 2 / by_promise[0].size
        worst_upper = 1 - lower_bound(failures.max(), len(by_promise), risk)
    successes = holds.reshape(len(holds), -1).sum(axis=0)
    worst = int(successes.min())
    return Reliability(
        target=target,
        estimate=worst / len(holds),
        lower=lower_bound(worst, len(holds), (1 - CONFIDENCE) / (len(successes) + other_promises)),
        sample_count=len(holds),
        history=pooled_interval(history) if history is not None and len(history) else None,
        history_count=0 if history is None else len(history),
        worst_history_upper=worst_upper,
    )


def pooled_interval(holds: NDArray[np.bool_]) -> Interval:
    """A two-sided interval for a share whose counts go together within each row, such as a day.

    Clopper-Pearson at the sample size that the spread between rows implies (Korn and Graubard
    1998).
    """
    shares = holds.reshape(len(holds), -1).mean(axis=1)
    share = float(holds.mean())
    trials = float(len(shares))
    if len(shares) > 1 and (variance := shares.var(ddof=1) / len(shares)) > 0:
        trials = float(np.clip(share * (1 - share) / variance, len(shares), np.ma.count(holds)))
    risk = (1 - CONFIDENCE) / 2
    upper = 1 - lower_bound((1 - share) * trials, trials, risk)
    return Interval(share, lower_bound(share * trials, trials, risk), upper)


def block_bootstrap(values: NDArray[np.float64], rng: np.random.Generator) -> tuple[float, float]:
    """A two-sided interval for the sum of a series whose neighbours go together, such as days.

    Blocks of the cube root of its length are drawn on a circle (Politis and Romano 1992). The
    percentiles alone cover a week's sum only 84% of the time. So they are widened for the variance
    that centring on the sample hides, and to Student's quantile for so few overlapping blocks.
    """
    count = len(values)
    length = math.ceil(count ** (1 / 3))
    starts = rng.integers(count, size=(BOOTSTRAP_DRAWS, -(-count // length), 1))
    picks = (starts + np.arange(length)).reshape(BOOTSTRAP_DRAWS, -1)[:, :count] % count
    level = (1 + CONFIDENCE) / 2
    total = values.sum()
    deviations = np.quantile(values[picks].sum(axis=1), [1 - level, level]) - total
    degrees_of_freedom = 1.5 * (count / length - 1)
    factor = math.sqrt(count / (count - length)) * stdtrit(degrees_of_freedom, level) / ndtri(level)
    low, high = total + factor * deviations
    return float(low), float(high)


def tuning_level(target: float, tune_count: int, test_count: int, promises: int = 1) -> float:
    """The share of the tune sample that must hold for the test's bound to reach `target`."""
    risk = (1 - CONFIDENCE) / promises
    counts = np.arange(math.floor(target * test_count), test_count + 1).clip(min=1)
    passing = counts[betaincinv(counts, test_count - counts + 1, risk) >= target]
    if not passing.size:
        return 1.0
    pass_mark = passing[0] / test_count
    error = math.sqrt(pass_mark * (1 - pass_mark) * (1 / tune_count + 1 / test_count))
    return min(float(pass_mark - ndtri(TUNING_RISK / promises) * error), 1.0)


def allowed_failures(reliability: float, count: int) -> int:
    """How many of `count` equal scenarios may fail, free of rounding: 29 of 100 at 0.71."""
    return math.floor((1 - Fraction(reliability).limit_denominator(10**9)) * count)


@dataclass(frozen=True)
class Mean:
    estimate: float
    error: float
    """The standard error."""
    count: int

    def bound(self, risk: float) -> float:
        """The one-sided Student bound that the true mean lies below with probability `risk`."""
        return self.estimate + float(stdtrit(max(self.count - 1, 1), risk)) * self.error


def mean_of(values: NDArray[np.float64], control: NDArray[np.float64] | None = None) -> Mean:
    """`control` is a variate of known mean zero, whose part in the noise is regressed out."""
    count = len(values)
    if control is not None and count > 2 and control.std() > 1e-9:
        values = values - np.polyfit(control, values, 1)[0] * control
    error = float(values.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
    return Mean(float(values.mean()), error, count)


def bounded_mean_upper(values: NDArray[np.float64], highest: float, risk: float) -> float:
    """An upper bound on the mean of values from 0 to `highest`, however rare the large ones are.

    A gambler who bets that each value is below a claimed mean cannot expect to multiply their stake
    by 1 / `risk` if the claim is true (Waudby-Smith and Ramdas 2024). The stake is spread over
    several sizes of bet.
    """
    if not (highest := max(highest, float(values.max()))) > 0:
        return 0.0
    shares, counts = np.unique(values / highest, return_counts=True)

    def surplus(mean: float) -> float:
        wealth = np.log1p(BET_SIZES[:, None] * (mean - shares) / (1 - mean)) @ counts
        return float(logsumexp(wealth) - math.log(len(BET_SIZES) / risk))

    if surplus(top := 1 - 1e-12) <= 0:
        return highest
    return highest * brentq(surplus, float(values.mean()) / highest, top, xtol=1e-12)


def tuning_margin(deviation: float, tune_count: int, test_count: int, promises: int = 1) -> float:
    """By how much a mean on the tune sample must clear its limit for the test's bound to."""
    to_pass = -ndtri((1 - CONFIDENCE) / promises) / math.sqrt(test_count)
    noise = -ndtri(TUNING_RISK / promises) * math.sqrt(1 / tune_count + 1 / test_count)
    return float(deviation * (to_pass + noise))
