"""Each site's own distribution in each hour: a point forecast, a spread, and a shape."""

import numpy as np
from numpy.typing import NDArray

from chancegrid.scenarios.calibrated.predictors import Predictors
from chancegrid.scenarios.calibrated.regression import (
    Boosting,
    Days,
    fit_correction,
    fit_linear,
    fit_spread,
    linear_forecast,
)
from chancegrid.scenarios.marginals import PROBABILITIES, SCORES, Array, tabulate

MAX_FIT_DAYS = 3 * 365
FOLDS = 5
# Trees are grown again once there are this many times the days, or a further four months of them.
TREE_GROWTH = 1.5
TREE_DAYS = 120
LEVELS = 21
# Each level takes its shape from this share of the hours: those with the nearest forecasts.
NEIGHBOUR_SHARE = 0.08
MIN_NEIGHBOURS = 600
MAX_NEIGHBOURS = 20_000
# Beyond this share of the errors, or this many, an exponential tail takes their place.
TAIL_SHARE = 0.01
TAIL_COUNT = 30
# A site's spread is the geometric mean of its errors' sizes over these half-lives, in days.
HALF_LIVES = np.array([10.0, 120.0])
LEAST_SPREAD = 1e-6


class Marginals:
    """Learns only from errors that were out of sample: in-sample ones are too small."""

    def __init__(self, known: Predictors, first_day: int, span: int) -> None:
        self.known = known
        self._span = span
        self._tree_days = 0
        self._correction = Boosting()
        self._relative = Boosting()
        self.point = known.guess.copy()
        self._size = np.ones(self.point.shape)
        self._spread = np.ones(self.point.shape)
        # Nothing was forecast before the first day, so there the folds stand in.
        days = self.ended(first_day)
        for fold in np.array_split(days, FOLDS):
            weights = fit_linear(known, np.setdiff1d(days, fold))
            self.point[fold] = linear_forecast(known, fold, weights)
        self._sums = np.zeros((2, len(HALF_LIVES), len(known.members)))
        for day in days:
            self.learn(day)
        self._spread[days] = self._site_spread()

    def refit(self, day: int, until: int) -> None:
        """Fit to the days that have ended, and forecast each of those until the next refit."""
        known = self.known
        past = self.ended(day)
        coming = np.arange(day, until)
        weights = fit_linear(known, past)
        if day >= min(TREE_GROWTH * self._tree_days, self._tree_days + TREE_DAYS):
            self._tree_days = day
            self._correction = fit_correction(known, past, linear_forecast(known, past, weights))
            self._relative = fit_spread(known, past, self.point[past], self._errors(past))
        point = linear_forecast(known, coming, weights)
        point += self._correction.predict(known, coming, point, 0.0)
        is_gap = np.isfinite(known.gap_spread[coming])
        self.point[coming] = np.where(is_gap, known.guess[coming], point).clip(
            known.floor[coming], known.ceiling[coming]
        )
        self._size[coming] = self._relative.predict(known, coming, self.point[coming], 1.0)
        self._fit_shapes(past)

    def learn(self, day: int) -> None:
        """From a day whose horizon has ended."""
        errors = abs(self._errors(day))
        is_known = np.isfinite(errors)
        news = np.array([np.nansum(errors, axis=0), (self._size[day] * is_known).sum(axis=0)])
        kept = 0.5 ** (is_known.any(axis=0) / HALF_LIVES[:, None])
        self._sums = kept * self._sums + news[:, None]

    def forecast(self, day: int) -> Array:
        """[step, member, score], in the history's units."""
        self._spread[day] = self._size[day] * self._site_spread()
        return self.tables(day)

    def tables(self, day: int) -> Array:
        known = self.known
        point = self.point[day]
        spread = np.where(np.isnan(known.gap_spread[day]), self._spread[day], known.gap_spread[day])
        position = np.interp(self._level(day), self._levels, np.arange(len(self._levels)))
        below = position.astype(int)
        rise = np.diff(self._shapes, axis=0, append=self._shapes[-1:])
        table = self._shapes[below] + (position - below)[..., None] * rise[below]
        table *= spread[..., None]
        table += point[..., None]
        table = table.clip(known.floor[day][..., None], known.ceiling[day][..., None])
        return table * known.scale[day][..., None]

    def ended(self, day: int) -> Days:
        """The days that a fit on this one takes."""
        return np.arange(max(day - self._span + 1 - MAX_FIT_DAYS, 0), day - self._span + 1)

    def _errors(self, days: Days | int) -> Array:
        is_gap = np.isfinite(self.known.gap_spread[days])
        return np.where(is_gap, np.nan, self.known.actual[days] - self.point[days])

    def _site_spread(self) -> Array:
        ratios = (self._sums[0] / self._sums[1].clip(1e-12)).clip(LEAST_SPREAD)
        return np.exp(np.log(ratios).mean(axis=0))

    def _level(self, days: Days | int) -> Array:
        return self.point[days] / self.known.typical[days].clip(1e-3)

    def _fit_shapes(self, days: Days) -> None:
        """Skew depends on the level: a calm farm can only give more."""
        errors = self._errors(days) / self._spread[days]
        known = self.known
        # A calm or a full farm is a state of its own, which a forecast a little off must reach too.
        actual = known.actual[days]
        is_at_limit = (actual <= known.floor[days]) | (actual >= known.ceiling[days])
        errors = np.where(is_at_limit, 1.25 * errors, errors)
        usable = np.isfinite(errors) & (self._spread[days] > 10 * LEAST_SPREAD)
        if not usable.any():
            self._levels = np.zeros(1)
            self._shapes = SCORES[None]
            return
        levels = self._level(days)[usable]
        order = np.argsort(levels, kind="stable")
        levels = levels[order]
        errors = errors[usable][order]
        count = int(np.clip(NEIGHBOUR_SHARE * len(order), MIN_NEIGHBOURS, MAX_NEIGHBOURS))
        # A few weeks are too few to tell the levels apart.
        count = min(max(count, len(order) * 20 // len(days)), len(order))
        starts = np.unique(np.linspace(0, len(order) - count, LEVELS).astype(int))
        self._levels, first = np.unique(levels[starts + count // 2], return_index=True)
        self._shapes = np.array([with_tails(errors[i : i + count]) for i in starts[first]])


def with_tails(values: NDArray) -> Array:
    """The table [score] of a sample, with exponential tails that go on beyond its extremes."""
    table = tabulate(values)
    share = min(max(TAIL_SHARE, TAIL_COUNT / len(values)), 0.25)
    for sign, beyond in ((-1, PROBABILITIES), (1, PROBABILITIES[::-1])):
        edge = np.quantile(sign * values, 1 - share, method="weibull")
        excess = (sign * values - edge).clip(min=0).mean() / share
        table = np.where(beyond < share, sign * (edge + excess * np.log(share / beyond)), table)
    return table
