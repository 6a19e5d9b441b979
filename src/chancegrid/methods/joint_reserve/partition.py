"""Split the areas' normal scores into one factor common to all and a sampled rest.

With loading l = 1 / sqrt(1' C^-1 1), the scores are l * xi + r, where xi is standard normal and
r ~ N(0, C - l^2 11') is independent of it. A principal component would not do: its loadings can
have mixed signs, and then more of it helps one area and harms another.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from chancegrid.errors import InputError
from chancegrid.methods.joint_reserve.areas import Areas
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.sampling import MAX_SAMPLE_VALUES, normal_scores, principal_factor, stream

# Two areas that follow one site make the correlation matrix singular.
RIDGE = 1e-9
MAX_SHIFT = 30.0


@dataclass(frozen=True)
class CommonFactor:
    loading: float
    rest: Array
    """[area, sample]."""

    def probability(self, scores: Array) -> float:
        """That no area's score is above its own in `scores`. The factor is integrated exactly."""
        return float(ndtr(self._room(scores)).mean())

    def shift_to(self, scores: Array, probability: float) -> float:
        """What to add to every score to reach `probability`."""
        room = self._room(scores)
        return brentq(
            lambda shift: ndtr(room + shift / self.loading).mean() - probability,
            -MAX_SHIFT,
            MAX_SHIFT,
            xtol=1e-5,
        )

    def _room(self, scores: Array) -> Array:
        return (scores[:, None] - self.rest).min(axis=0) / self.loading


def common_factor(correlation: Array, points: Array) -> CommonFactor:
    """`points` are independent standard normal vectors [sample, area]."""
    ones = np.ones(len(correlation))
    correlation = correlation + RIDGE * np.eye(len(ones))
    loading = float(1 / np.sqrt(ones @ np.linalg.solve(correlation, ones)))
    return CommonFactor(loading, principal_factor(correlation - loading**2) @ points.T)


def partition(areas: Areas, count: int, seed: int) -> dict[tuple[int, int], CommonFactor]:
    """A split for each direction and hour, on `count` Sobol points."""
    if count * len(areas.names) * len(areas.promises) > MAX_SAMPLE_VALUES:
        raise InputError(
            f"samples: {count:,} would be above the limit of {MAX_SAMPLE_VALUES:,} values"
        )
    points = normal_scores(np.eye(len(areas.names)), count, stream(seed, "train"), "sobol")
    return {key: common_factor(areas.need_correlation[key], points) for key in areas.promises}
