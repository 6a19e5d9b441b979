"""Points on the boundary of one joint chance constraint, found outside the MILP.

A point gives each area a need in MW. Reserves that cover any one point hold with the promised
probability. Convex combinations of points do not, as wind has mass at zero and at capacity.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import ndtri

from chancegrid.methods.joint_reserve.partition import CommonFactor
from chancegrid.scenarios.marginals import Array, lowest_scores, values_at

# Up to this many areas, every split of the risk into equal parts is tried.
MAX_GRID_AREAS = 3
RISK_PARTS = 6
PRICED_PARTS_PER_AREA = 6
# The score of an area that takes no risk, far enough up to stay at the top after a shift.
NO_RISK_SCORE = 12.0
# Above the rounding of single-precision samples, and below the checker's tolerance.
ROUNDING_MW = 5e-4


@dataclass(frozen=True)
class Frontier:
    quantiles: Array
    """[area, score]: the areas' needs."""
    reliability: float
    factor: CommonFactor | None = None
    """Without it, points keep the union bound and stay inside the boundary."""
    tune_mw: Array | None = None
    """[sample, area]: needs, of which each point must cover `tune_level`."""
    tune_level: float = 0.0

    def points(self, shares: Array) -> Array:
        """[point, area] for each split [point, area] of the risk, less those that others beat."""
        scores = np.array([self._scores(split) for split in shares])
        points = np.unique(values_at(self.quantiles, scores), axis=0)
        covers = (points[:, None] >= points[None, :]).all(axis=2)
        return points[covers.sum(axis=1) == 1]

    def cheapest_shares(self, prices: Array) -> Array:
        """The split of the risk that saves most at these prices per MW of need."""
        count = len(prices)
        parts = PRICED_PARTS_PER_AREA * count
        scores = _scores_at((1 - self.reliability) * np.arange(parts + 1) / parts)
        cost = values_at(self.quantiles, scores[:, None].repeat(count, axis=1)) * prices
        # A knapsack: best[n] is the least cost of giving n parts to the areas so far.
        best = cost[:, 0]
        choices = []
        given, total = np.meshgrid(np.arange(parts + 1), np.arange(parts + 1))
        for area in range(1, count):
            options = np.where(given <= total, best[total - given] + cost[given, area], np.inf)
            choices.append(options.argmin(axis=1))
            best = options.min(axis=1)
        split = np.zeros(count)
        left = parts
        for area in range(count - 1, 0, -1):
            split[area] = choices[area - 1][left]
            left -= int(split[area])
        split[0] = left
        return split / parts

    def _scores(self, shares: Array) -> Array:
        scores = _scores_at((1 - self.reliability) * shares)
        shift = self.factor.shift_to(scores, self.reliability) if self.factor else 0.0
        if self.tune_mw is not None:
            needed = (self._tune_scores - scores[:, None]).max(axis=0)
            rank = min(math.ceil(self.tune_level * len(needed)), len(needed)) - 1
            shift = max(shift, float(np.partition(needed, rank)[rank]))
        return scores + shift

    @cached_property
    def _tune_scores(self) -> Array:
        assert self.tune_mw is not None
        pairs = zip(self.quantiles, self.tune_mw.T, strict=True)
        return np.array([lowest_scores(table, need - ROUNDING_MW) for table, need in pairs])


def equal_shares(count: int) -> Array:
    """Bonferroni's split."""
    return np.full((1, count), 1 / count)


def starting_shares(count: int) -> Array:
    """A grid of splits, or for many areas only the equal one, which prices then add to."""
    if count > MAX_GRID_AREAS:
        return equal_shares(count)
    splits = [s for s in product(range(RISK_PARTS + 1), repeat=count) if sum(s) == RISK_PARTS]
    return np.array(splits) / RISK_PARTS


def _scores_at(risks: Array) -> Array:
    return np.minimum(-ndtri(risks), NO_RISK_SCORE)
