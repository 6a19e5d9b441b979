"""The method `psaa`: reliability is the mean probability of each sample's served interval.

The interval is of the first principal component. The values that a plan can serve are a convex
set, so it has no holes, and each cut bounds one of its ends.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chancegrid.planning.methods.cuts import CutPool, Siting, sitings_of
from chancegrid.planning.methods.risk import VIOLATION_TOLERANCE_MW, is_served
from chancegrid.planning.methods.screen import served_by_rule
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.partition import Partition

# Closer than this to the level, the check of a plan could go on for ever.
PROBABILITY_TOLERANCE = 1e-5
# By then new cuts have moved the ends to where power flows alone may show them served.
RULE_AFTER_SOLVES = (8, 32, 128)


class IntegratedRisk:
    def __init__(self, pool: CutPool, partition: Partition) -> None:
        self.pool = pool
        self.partition = partition
        self.flat = partition.rest.values.reshape(len(partition.rest), -1)

    def upper(self, sitings: Sequence[Siting]) -> float:
        low, high = self._outer(sitings)
        return float(self.partition.rest.weights @ (high - low).clip(min=0))

    def check(self, recourse: Recourse, level: float) -> Iterator[bool | None]:
        sitings = sitings_of(recourse.plan)
        weights = self.partition.rest.weights
        outer = self._outer(sitings)
        # Intervals are in probability. `inner` spans the points that were served.
        inner = self._inner_by_rule(recourse, outer, level)
        solves = 0
        while weights @ (inner[1] - inner[0]).clip(min=0) < level:
            width = (outer[1] - outer[0]).clip(min=0)
            if (spare := weights @ width - level) < PROBABILITY_TOLERANCE:
                yield False
                return
            unproved = np.minimum([inner[0] - outer[0], outer[1] - inner[1]], width)
            # Of the ends that are far from proved, those deepest in the distribution fail first.
            depth = np.array([outer[0], 1 - outer[1]])
            is_due = unproved > min(spare / 2.5, 0.99 * unproved.max())
            end, n = np.unravel_index(np.where(is_due, depth, -1).argmax(), depth.shape)
            point = outer[end, n] + (1 - 2 * int(end)) * min(spare / 3, unproved[end, n] / 3)
            if is_served(self.pool, recourse, self._scenarios(n, point)):
                inner[:, n] = min(inner[0, n], point), max(inner[1, n], point)
            else:
                outer = self._outer(sitings)
                if outer[0, n] <= point <= outer[1, n]:  # the cut missed it by rounding
                    outer[end, n] = point
            if (solves := solves + 1) in RULE_AFTER_SOLVES:
                low, high = self._inner_by_rule(recourse, outer, level)
                inner = np.array([np.minimum(inner[0], low), np.maximum(inner[1], high)])
            yield None
        yield True

    def _inner_by_rule(self, recourse: Recourse, outer: Array, level: float) -> Array:
        """Try a point just inside each end without a solve."""
        width = (outer[1] - outer[0]).clip(min=0)
        inset = np.minimum(max(self.partition.rest.weights @ width - level, 0), width) / 3
        points = np.array([outer[0] + inset, outer[1] - inset])
        holds = np.zeros(points.shape, dtype=bool)
        ends, samples = np.nonzero([width > 0] * 2)
        tried = self._scenarios(samples, points[ends, samples])
        holds[ends, samples] = served_by_rule(recourse, tried)
        lowest = points.min(axis=0, where=holds, initial=np.inf)
        return np.array([lowest, points.max(axis=0, where=holds, initial=-np.inf)])

    def _scenarios(self, samples: Any, probabilities: Any) -> Array:
        partition = self.partition
        z = np.interp(probabilities, partition.probabilities, partition.grid)
        return partition.rest.values[samples] + np.multiply.outer(z, partition.direction)

    def _outer(self, sitings: Sequence[Siting]) -> Array:
        """[end, sample]: the intervals that the cuts allow, in probability."""
        partition = self.partition
        constant, slopes = self.pool.planes(sitings)
        rate = slopes @ partition.direction.ravel()
        rate[abs(rate) < 1e-12] = 1e-12
        order = np.argsort(rate > 0, kind="stable")
        falling = int((rate < 0).sum())
        scaled = slopes[order] / -rate[order, None]
        crossing = scaled @ self.flat.T + ((VIOLATION_TOLERANCE_MW - constant) / rate)[order, None]
        low = np.maximum(crossing[:falling].max(axis=0, initial=-np.inf), partition.lowest)
        high = np.minimum(crossing[falling:].min(axis=0, initial=np.inf), partition.highest)
        return partition.cdf(np.array([low, high]))


def rejoin(partition: Partition) -> Sample:
    """Give each sample of the rest its own quantile of the first component."""
    count = len(partition.rest)
    shares = (np.random.default_rng(0).permutation(count) + 0.5) / count
    z = np.interp(shares, partition.probabilities, partition.grid)
    z = z.clip(partition.lowest, partition.highest)[:, None, None]
    return Sample(partition.rest.values + z * partition.direction, partition.rest.weights)
