"""How day-ahead scenarios compare with what came true, over many days."""

import datetime
from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.stats.proportion import proportion_confint

from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column
from chancegrid.scenarios.totals import Totals, sums_of

TAILS = {"below 1%": 0.01, "below 5%": 0.05, "above 95%": 0.95, "above 99%": 0.99}
PERCENTILES = np.arange(1, 100) / 100
BINS = 20
EACH_SITE = "each site"
ALL_DAYS = "all"
# The variogram score pairs each value with the same site this many hours on, and the next site.
VARIOGRAM_LAGS_H = (1, 3, 6)
JOINT_SCORE_SAMPLES = 100


class Verification:
    """Of one model. Nothing of a day is kept but a few sums."""

    def __init__(self, columns: tuple[Column, ...], totals: Totals) -> None:
        self._names = [*totals, EACH_SITE]
        self._totals = np.array(list(totals.values()))
        self._variables = np.array([column.variable for column in columns])
        self._dates: list[datetime.date] = []
        self._misses: list[Array] = []
        """By day: [misses or hours, series, tail]."""
        self._ranks = np.zeros((len(self._names), BINS))
        self._scores: dict[str, list[dict[str, float]]] = defaultdict(list)
        self._rng = np.random.default_rng(0)

    def add(self, date: datetime.date, sample: NDArray, actual: Array) -> None:
        """Scenarios [scenario, step, column], and what came true."""
        sites = ordered(sample)
        real = actual.astype(np.float32)
        totals = ordered(sample @ self._totals.T)
        sums = sums_of(real, self._totals).astype(np.float32)
        pairs = [*zip(totals.swapaxes(0, 1), sums.T, strict=True), (sites, real)]
        self._dates.append(date)
        self._misses.append(np.stack([_tail_counts(*pair) for pair in pairs], axis=1))
        self._ranks += [self._rank_counts(*pair) for pair in pairs]
        for variable in dict.fromkeys(self._variables.tolist()):
            is_member = self._variables == variable
            if np.isfinite(real[:, is_member]).all():
                found = _scores(
                    sample[:JOINT_SCORE_SAMPLES, :, is_member],
                    sites[:, is_member],
                    real[:, is_member],
                )
                self._scores[variable].append(found)

    def tails(self) -> pd.DataFrame:
        """The share of hours beyond each quantile, in all and by month, with a 95% interval."""
        counts = np.array(self._misses)
        months = np.array([f"{d:%Y-%m}" for d in self._dates])
        misses = counts[:, 0]
        hours = counts[:, 1]
        rates = misses.sum(axis=0) / hours.sum(axis=0).clip(1)
        # A day's hours miss together, so they count for fewer than they are.
        spread = ((misses - rates * hours) ** 2).sum(axis=0)
        independent = rates * (1 - rates) * hours.sum(axis=0)
        bunching = np.where(independent > 0, spread / independent.clip(1e-12), hours.max(axis=0))
        index = pd.MultiIndex.from_product([self._names, TAILS], names=["series", "tail"])
        parts = {}
        for month in (ALL_DAYS, *dict.fromkeys(months.tolist())):
            missed, count = counts[(months == month) | (month == ALL_DAYS)].sum(axis=0)
            size = (count / bunching.clip(1)).clip(1e-9)
            rate = missed / count.clip(1)
            lower, upper = proportion_confint(rate * size, size, method="wilson")
            figures = {"hours": count.astype(int), "rate": rate, "lower": lower, "upper": upper}
            parts[month] = pd.DataFrame({k: v.ravel() for k, v in figures.items()}, index)
        table = pd.concat(parts, names=["month"]).reset_index()
        return table[table["hours"] > 0].reset_index(drop=True)

    def ranks(self) -> pd.DataFrame:
        """The share of real values in each twentieth of their distribution."""
        shares = self._ranks / self._ranks.sum(axis=1, keepdims=True).clip(1)
        index = pd.MultiIndex.from_product(
            [self._names, np.arange(1, BINS + 1) / BINS], names=["series", "up to level"]
        )
        return pd.DataFrame({"share": shares.ravel()}, index).reset_index()

    def scores(self) -> pd.DataFrame:
        """Means by variable. Lower is better, and ramps should be as large as the real ones."""
        table = pd.DataFrame({k: pd.DataFrame(days).mean() for k, days in self._scores.items()}).T
        if table.empty:
            return table
        table["ramps over real"] = table.pop("ramp") / table.pop("real ramp").replace(0, np.nan)
        return table.rename_axis("variable").reset_index()

    def _rank_counts(self, drawn: NDArray, real: NDArray) -> NDArray:
        counts = np.isfinite(real) & (drawn[..., 0] < drawn[..., -1])
        drawn = drawn[counts]
        real = real[counts][:, None]
        below = (drawn < real).sum(axis=1)
        tied = (drawn == real).sum(axis=1)
        # A value with a probability of its own, such as zero, falls anywhere within it.
        levels = (below + self._rng.random(len(real)) * (tied + 1)) / (drawn.shape[1] + 1)
        return np.bincount((levels * BINS).astype(int), minlength=BINS)


def ordered(sample: NDArray) -> NDArray[np.float32]:
    """[..., scenario], sorted, from [scenario, ...]."""
    return np.sort(np.ascontiguousarray(np.moveaxis(sample, 0, -1), dtype=np.float32))


def quantiles_of(drawn: NDArray, levels: Array) -> NDArray:
    """[..., level] of a sorted sample: a new draw falls below each with that probability."""
    count = drawn.shape[-1]
    return drawn[..., (levels * (count + 1)).round().astype(int).clip(1, count) - 1]


def misses_of(drawn: NDArray, real: NDArray, levels: Array) -> tuple[NDArray, NDArray]:
    """[..., level]: whether the real value lies in that tail, and whether it could have.

    A quantile at the bound, such as no wind or the dark, cannot be missed.
    """
    edges = quantiles_of(drawn, levels)
    real = real[..., None]
    is_low = levels < 0.5
    counts = np.where(is_low, edges > drawn[..., :1], edges < drawn[..., -1:]) & np.isfinite(real)
    return np.where(is_low, real < edges, real > edges) & counts, counts


def pinball(quantiles: NDArray, real: NDArray) -> Array:
    """[...], for quantiles [..., percentile]."""
    errors = real[..., None] - quantiles
    return np.maximum(PERCENTILES * errors, (PERCENTILES - 1) * errors).mean(axis=-1)


def _tail_counts(drawn: NDArray, real: NDArray) -> Array:
    found = np.array(misses_of(drawn, real, np.array(list(TAILS.values()))))
    return found.reshape(2, -1, len(TAILS)).sum(axis=1)


def _scores(sample: NDArray, drawn: NDArray, real: NDArray) -> dict[str, float]:
    """Energy score: Gneiting and Raftery (2007). Variogram: Scheuerer and Hamill (2015)."""

    def size(differences: NDArray) -> float:
        return float(np.sqrt((differences**2).mean(axis=(1, 2))).mean())

    def variogram(values: NDArray) -> Array:
        steps = [values[:, lag:] - values[:, :-lag] for lag in VARIOGRAM_LAGS_H]
        parts = [
            np.sqrt(abs(changes)).mean(axis=0).ravel() for changes in (*steps, np.diff(values))
        ]
        return np.concatenate(parts)

    ramps = abs(np.diff(sample, axis=1))
    gaps = variogram(sample) - variogram(real[None])
    return {
        "pinball": float(pinball(quantiles_of(drawn, PERCENTILES), real).mean()),
        "energy": size(sample - real) - size(sample - np.roll(sample, 1, axis=0)) / 2,
        "variogram": float((gaps**2).sum() / max(gaps.size, 1)),
        "ramp": float(ramps.sum()) / len(sample),
        "real ramp": float(abs(np.diff(real, axis=0)).sum()),
    }
