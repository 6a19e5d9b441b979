"""Branch and bound on how many like units are on, and on how many of them start.

A relaxation runs part of a large unit. Branching on that unit only passes the part to its twin,
so HiGHS needs many seconds to raise the bound. Branching on their count takes a few dozen nodes.
"""

import heapq
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from chancegrid.solver.highs import Highs
from chancegrid.solver.outcome import Status
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector
from chancegrid.solver.progress import now_doing

logger = logging.getLogger(__name__)

# Units are alike if their costs of being on, or of starting, differ by less than this factor.
LIKE_RATIO = 1.35
# One unit's state is branched on only if it has this many times as much at stake as any count.
STATE_FACTOR = 10
UP_FROM = 0.3
# A branch that costs this share of the gap is not followed before its sibling has been solved.
DEAR_GAPS = 0.3
# So that rounding cannot leave a proved gap just above the one that was asked for.
GAP_SHARE = 0.999

Ranges = dict[int, tuple[float, float]]
"""For each count or state that was branched on."""


@dataclass(frozen=True)
class Start:
    values: Vector
    objective: float


@dataclass(order=True)
class _Node:
    bound: float
    ranges: Ranges = field(compare=False)
    basis: Any = field(compare=False)
    """Its own once it is solved, and until then its parent's."""


class Tree:
    """It plunges until a branch is pruned or gives a decision, and then takes the lowest bound."""

    def __init__(
        self, program: Program, relaxation: Highs, schedules: Sequence[Indices], gap: float
    ) -> None:
        """`schedules` hold every integer. The relaxation gains a free constraint for each count."""
        families = _counts(program, schedules)
        counts = _sums_of([columns for family in families for columns in family], program)
        free = np.full(counts.shape[0], np.inf)
        relaxation.add_rows(counts, -free, free)
        self.program = program.with_rows(counts, -free, free)
        self._rows = len(program.row_lower) + np.arange(len(free), dtype=np.int32)
        self._states = np.concatenate(schedules)
        self._sums = sparse.vstack([counts, _sums_of(self._states[:, None], program)], "csr")
        sizes = [*map(len, families), *map(len, schedules)]
        self._family = np.repeat(np.arange(len(sizes)), sizes)
        self._weights = 1 + self._sums @ abs(program.cost) / self._sums.sum(axis=1)
        self._weights[len(free) :] /= STATE_FACTOR
        self._highs = relaxation
        self._gap = gap
        self._ranges: Ranges = {}
        self._basis = relaxation.snapshot()
        self._waiting = [_Node(-math.inf, {}, self._basis)]
        self._pruned_at = math.inf

    def search(
        self, best: Start | None, node_count: int, deadline: float
    ) -> tuple[Start | None, float]:
        """Go on from the last search. Returns the best decision, and the bound that is proved.

        The relaxation is left without the branches' limits.
        """
        siblings: list[_Node] = []
        best_basis = None
        for _ in range(node_count):
            cutoff = math.inf
            if best:
                cutoff = best.objective - GAP_SHARE * self._gap * abs(best.objective)
            if not siblings and self._waiting and self._waiting[0].bound < cutoff:
                siblings = [heapq.heappop(self._waiting)]
            if not siblings or not self._solve(node := siblings[0], cutoff, deadline):
                break
            if node.bound >= cutoff:
                self._pruned_at = min(self._pruned_at, siblings.pop(0).bound)
            elif node.bound > min(siblings).bound + DEAR_GAPS * self._gap * abs(node.bound):
                siblings.reverse()
            else:
                self._put_off(siblings[1:])
                if not (siblings := self._children(node, values := self._highs.values)):
                    best = Start(values, node.bound)
                    best_basis = node.basis
                    now_doing(f"branching: best {best.objective:.7g}")
        self._put_off(siblings)
        self._restrict({})
        if best_basis:
            self._highs.restore(best_basis)
        self._basis = None
        self._pruned_at = min(self._pruned_at, best.objective if best else math.inf)
        bound = min([self._pruned_at, *(node.bound for node in self._waiting)])
        logger.info("by branching: best %s, bound %.7g", best and best.objective, bound)
        return best, bound

    def _solve(self, node: _Node, cutoff: float, deadline: float) -> bool:
        """Give the node its bound, if there is time."""
        if node.basis is not self._basis:
            self._highs.restore(node.basis)
        self._restrict(node.ranges)
        outcome = self._highs.solve(deadline - time.monotonic(), cutoff=cutoff)
        if outcome.bound is None and outcome.status != Status.INFEASIBLE:
            return False
        node.bound = cutoff if outcome.bound is None else outcome.bound
        self._basis = self._highs.snapshot()
        node.basis = self._basis
        return True

    def _put_off(self, nodes: list[_Node]) -> None:
        for node in nodes:
            heapq.heappush(self._waiting, node)

    def _children(self, node: _Node, values: Vector) -> list[_Node]:
        """The likelier first. There are none if `values` are a decision."""
        sums = self._sums @ values
        distance = abs(sums - sums.round())
        distance[distance <= INTEGRALITY_TOLERANCE] = 0
        if not distance[len(self._rows) :].any():
            return []
        stakes = self._weights * distance
        stakes *= self._family == np.bincount(self._family, stakes).argmax()
        # A fraction lasts for some hours, and its middle one takes most of the others along.
        highest = np.flatnonzero(stakes > 0.999 * stakes.max())
        chosen = int(highest[len(highest) // 2])
        lower, upper = node.ranges.get(chosen, (-math.inf, math.inf))
        sides = [(math.ceil(sums[chosen]), upper), (lower, math.floor(sums[chosen]))]
        children = [_Node(node.bound, node.ranges | {chosen: side}, node.basis) for side in sides]
        # Turning a unit off only passes its part to the next twin, until the last has no choice.
        is_unit = chosen >= len(self._rows) and self._weights[chosen] > 1
        return children if is_unit or sums[chosen] % 1 > UP_FROM else children[::-1]

    def _restrict(self, ranges: Ranges) -> None:
        for index in sorted({index for index, _ in ranges.items() ^ self._ranges.items()}):
            lower, upper = np.array(ranges.get(index, (-np.inf, np.inf)), dtype=float)[:, None]
            if index < len(self._rows):
                self._highs.set_row_bounds(self._rows[[index]], lower, upper)
            else:
                column = self._states[[index - len(self._rows)]]
                lower = np.maximum(lower, self.program.lower[column])
                upper = np.minimum(upper, self.program.upper[column])
                self._highs.set_bounds(column, lower, upper)
        self._ranges = ranges


def _counts(program: Program, schedules: Sequence[Indices]) -> list[list[Indices]]:
    """In families: like units' states in each hour, and like starts over the whole horizon."""
    states = np.concatenate(schedules)
    hours = np.concatenate([np.arange(len(schedule)) for schedule in schedules])
    mean_costs = np.array([abs(program.cost[schedule]).mean() for schedule in schedules])
    kinds = np.repeat(_like(mean_costs), [*map(len, schedules)])
    families = [
        [states[(kinds == kind) & (hours == hour)] for hour in np.unique(hours[kinds == kind])]
        for kind in np.unique(kinds)
    ]
    is_change = program.is_binary & ~program.is_integer & (program.lower < program.upper)
    changes = np.flatnonzero(is_change & (program.cost > 0)).astype(np.int32)
    kinds = _like(program.cost[changes])
    return families + [[changes[kinds == kind]] for kind in np.unique(kinds)]


def _like(costs: Vector) -> Indices:
    """A number for each class of like costs."""
    kinds = np.zeros(len(costs), dtype=np.int32)
    while (is_left := kinds == 0).any():
        kinds[is_left & (costs * LIKE_RATIO >= costs[is_left].max())] = kinds.max() + 1
    return kinds


def _sums_of(groups: Sequence[Indices] | Indices, program: Program) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, groups)])
    entries = (np.ones(starts[-1]), np.concatenate(groups), starts)
    return sparse.csr_array(entries, shape=(len(groups), len(program.cost)))
