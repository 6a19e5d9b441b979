"""How sites and hours move together: as they did on real days."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from chancegrid.scenarios.marginals import Array

LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
KNOTS = ndtri(LEVELS)


@dataclass(frozen=True)
class RealDays:
    """A draw is one real day's normal scores, blurred by a normally weighted sum of all the days.

    That keeps their correlations and most of their joint extremes, and reaches days never seen.
    """

    scores: NDArray[np.float32]
    """[day, step, column], each cell with mean 0 and variance 1."""
    blur: float
    """That sum's share of the variance."""
    loadings: NDArray[np.float32]
    """[step, column, total]: each watched total's own score, from those of the columns."""
    responses: NDArray[np.float32]
    """[step, total, column]: how the columns' scores move with it."""
    stretch: Array
    """[total, knot]: what is added to a total's score at each of `KNOTS`."""
    unsmoothed: NDArray[np.float32]
    """Like `scores`, but with their hour-to-hour noise, and the nearest day in time first."""

    def scores_for(self, normals: Array) -> NDArray[np.float32]:
        """[scenario, step, column], from independent standard normals [scenario, 1 + day]."""
        count = len(self.scores)
        weights = normals[:, 1:] * np.sqrt(self.blur / count)
        picks = (ndtr(normals[:, 0]) * count).astype(int).clip(max=count - 1)
        weights[np.arange(len(picks)), picks] += np.sqrt(1 - self.blur)
        flat = weights.astype(np.float32) @ self.scores.reshape(count, -1)
        scores = flat.reshape(len(picks), *self.scores.shape[1:])
        shifts = scores.swapaxes(0, 1) @ self.loadings
        for i, shifts_at_knots in enumerate(self.stretch):
            shifts[..., i] = np.interp(shifts[..., i], KNOTS, shifts_at_knots)
        return scores + (shifts @ self.responses).swapaxes(0, 1)
