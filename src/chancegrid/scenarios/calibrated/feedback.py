"""Correct the tails and the ramps after each day, by how that day fell (Gibbs and Candès 2021)."""

import numpy as np
from numpy.typing import NDArray

from chancegrid.scenarios.copula import KNOTS, LEVELS
from chancegrid.scenarios.marginals import SCORES, Array
from chancegrid.scenarios.verification import misses_of

# How far a level's score moves on a day whose every hour misses it.
GAINS = np.array([1.5, 0.8, 0.08, 0.05, 0.08, 0.8, 1.5])
# Overlapping totals could otherwise pull against each other for ever.
KEPT_SHARE = 0.998
MAX_STRETCH = 1.5
# The room between two levels may shrink by this share.
MAX_SQUEEZE = 0.7
# In a history of fewer days, one bad day moves the fitted spread and shape by itself. A stretch
# for the same day would count it twice, so it fades: within about a week after 70 days.
SHORT_DAYS = 180
FADING_DAYS = 14
# Few days also understate how far the tails reach. This is added to the scores at first.
CAUTION = np.array([-0.4, -0.1, 0, 0, 0, 0.1, 0.4])
RAMP_GAIN = 0.15
_MIDDLE = len(LEVELS) // 2


class Tails:
    """For each of some quantities, how far the score of each level has moved."""

    def __init__(self, gains: Array) -> None:
        self._gains = gains[:, None] * GAINS
        # Each is counted from the next level inwards, so a level takes the outer ones along.
        self._steps = np.zeros(self._gains.shape)
        room = MAX_SQUEEZE * np.diff(KNOTS)
        self._lowest = np.r_[[-MAX_STRETCH] * (_MIDDLE + 1), -room[_MIDDLE:]]
        self._highest = np.r_[room[:_MIDDLE], [MAX_STRETCH] * (_MIDDLE + 1)]

    @property
    def stretch(self) -> Array:
        """[quantity, knot]."""
        below = self._steps[:, _MIDDLE::-1].cumsum(axis=1)[:, :0:-1]
        return np.hstack([below, self._steps[:, _MIDDLE:].cumsum(axis=1)])

    def learn(self, ordered: NDArray, real: Array, known_days: int) -> None:
        """From a sorted sample [step, quantity, scenario], and what came true [step, quantity]."""
        misses, counts = misses_of(ordered, real.astype(ordered.dtype), LEVELS)
        surprise = np.where(LEVELS < 0.5, LEVELS * counts - misses, misses - (1 - LEVELS) * counts)
        fading = min(FADING_DAYS / known_days * _shortness(known_days), 0.5)
        moved = (KEPT_SHARE - fading) * self._steps + self._gains * surprise.mean(axis=0)
        self._steps = moved.clip(self._lowest, self._highest)

    def stretched(self, tables: Array, known_days: int) -> Array:
        """Tables [step, quantity, score] that are read at the moved scores."""
        stretch = self.stretch + CAUTION * _shortness(known_days)
        moved = np.array(
            [SCORES + np.interp(SCORES, KNOTS, shifts_at_knots) for shifts_at_knots in stretch]
        )
        position = np.interp(moved, SCORES, np.arange(len(SCORES)))
        below = position.astype(int).clip(max=len(SCORES) - 2)
        cells = (below + len(SCORES) * np.arange(len(below))[:, None]).ravel()
        flat = tables.reshape(len(tables), -1)
        low = flat.take(cells, axis=1)
        high = flat.take(cells + 1, axis=1)
        return (low + (position - below).ravel() * (high - low)).reshape(tables.shape)


def _shortness(known_days: int) -> float:
    return max(1 - known_days / SHORT_DAYS, 0.0)


class Ramps:
    """For each variable, how much its scores are smoothed so that it ramps as in reality."""

    def __init__(self, variables: list[str]) -> None:
        self._kinds = np.unique(variables, return_inverse=True)[1]
        self._smoothing = np.zeros(self._kinds.max() + 1)
        self._usual = np.zeros(self._kinds.max() + 1)

    @property
    def smoothing(self) -> Array:
        return self._smoothing[self._kinds]

    def learn(self, drawn: NDArray, real: Array, scale: Array) -> None:
        """From scenarios [scenario, step, column], and what came true."""
        real_ramps = abs(np.diff(real, axis=0))
        drawn_ramps = abs(np.diff(drawn, axis=1)).mean(0)
        was, would = (
            np.bincount(self._kinds, np.nansum(ramps + 0 * real_ramps, axis=0) / scale)
            for ramps in (real_ramps, drawn_ramps)
        )
        self._usual = np.where(self._usual > 0, 0.95 * self._usual + 0.05 * would, would)
        excess = ((would - was) / self._usual.clip(1e-12)).clip(-2, 2)
        self._smoothing = (self._smoothing + RAMP_GAIN * excess).clip(-0.5, 1)
