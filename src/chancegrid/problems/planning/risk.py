"""A plan's in-sample reliability: from above by cuts, from below by solving.

Each check probes first where the cuts come closest to failing, so a plan that falls short is
found out after a few solves.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from chancegrid.problems.planning.cuts import CutPool, Slot
from chancegrid.problems.planning.running import Operator
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.partition import Partition

VIOLATION_TOLERANCE_MW = 1e-4
WEIGHT_ROUNDING = 1e-9
# Closer than this to the level, probing an integrated probability could go on for ever.
PROBABILITY_TOLERANCE = 1e-5


class Risk(Protocol):
    pool: CutPool

    def upper(self, slots: Sequence[Slot]) -> float:
        """No plan within `slots` is more reliable."""

    def check(self, operator: Operator, level: float) -> Iterator[bool | None]:
        """Yield None after each solve, and last whether the plan reaches `level`."""


def slots_of(operator: Operator) -> list[Slot]:
    return [Slot(built.offer.column, (built.bus,), built.size) for built in operator.plan]


def probe(pool: CutPool, operator: Operator, values: Array) -> bool:
    """Whether the plan can serve one scenario. If not, the pool learns why."""
    operation = operator.solve(values, "violation")
    if operation.objective > VIOLATION_TOLERANCE_MW:
        pool.add(operator, values, operation)
    return operation.objective <= VIOLATION_TOLERANCE_MW


class SampledRisk:
    """`saa`: the weight of the scenarios that can be served."""

    def __init__(self, pool: CutPool, sample: Sample) -> None:
        self.pool, self.weights = pool, sample.weights
        self.values = sample.values.astype(float)
        self.flat = self.values.reshape(len(sample), -1)

    def upper(self, slots: Sequence[Slot]) -> float:
        holds = self.pool.bounds(slots, self.flat) <= VIOLATION_TOLERANCE_MW
        return float(self.weights @ holds) + WEIGHT_ROUNDING

    def check(self, operator: Operator, level: float) -> Iterator[bool | None]:
        slots = slots_of(operator)
        served, failed = np.zeros((2, len(self.flat)), dtype=bool)
        margins = self.pool.bounds(slots, self.flat)
        while self.weights @ served + WEIGHT_ROUNDING < level:
            failed |= (margins > VIOLATION_TOLERANCE_MW) & ~served
            if self.weights @ ~failed + WEIGHT_ROUNDING < level:
                yield False
                return
            unknown = np.flatnonzero(~served & ~failed)
            nearest = unknown[margins[unknown].argmax()]
            served[nearest] = probe(self.pool, operator, self.values[nearest])
            if not served[nearest]:
                failed[nearest], margins = True, self.pool.bounds(slots, self.flat)
            yield None
        yield True


class IntegratedRisk:
    """`psaa`: the mean probability of each sample's interval of the first component.

    The values that a plan can serve are a convex set, so that interval has no holes, and each cut
    bounds one of its ends.
    """

    def __init__(self, pool: CutPool, partition: Partition) -> None:
        self.pool, self.partition = pool, partition
        self.flat = partition.rest.values.reshape(len(partition.rest), -1)

    def upper(self, slots: Sequence[Slot]) -> float:
        low, high = self._outer(slots)
        return float(self.partition.rest.weights @ (high - low).clip(min=0))

    def check(self, operator: Operator, level: float) -> Iterator[bool | None]:
        partition, slots = self.partition, slots_of(operator)
        weights, outer = partition.rest.weights, self._outer(slots)
        # Intervals are in probability. `inner` spans the points that were served.
        inner = np.array([[np.inf], [-np.inf]]).repeat(len(weights), axis=1)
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
            z = np.interp(point, partition.probabilities, partition.grid)
            if probe(self.pool, operator, partition.rest.values[n] + z * partition.direction):
                inner[:, n] = min(inner[0, n], point), max(inner[1, n], point)
            else:
                outer = self._outer(slots)
                if outer[0, n] <= point <= outer[1, n]:  # the cut missed it by rounding
                    outer[end, n] = point
            yield None
        yield True

    def _outer(self, slots: Sequence[Slot]) -> Array:
        """[end, sample], in probability."""
        partition = self.partition
        constant, slopes = self.pool.planes(slots)
        rate = slopes @ partition.direction.ravel()
        rate[abs(rate) < 1e-12] = 1e-12
        order = np.argsort(rate > 0, kind="stable")
        falling = int((rate < 0).sum())
        scaled = slopes[order] / -rate[order, None]
        crossing = scaled @ self.flat.T + ((VIOLATION_TOLERANCE_MW - constant) / rate)[order, None]
        low = np.maximum(crossing[:falling].max(axis=0, initial=-np.inf), partition.lowest)
        high = np.minimum(crossing[falling:].min(axis=0, initial=np.inf), partition.highest)
        return partition.cdf(np.array([low, high]))
