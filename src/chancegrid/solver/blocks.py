"""The linear relaxation of a large program, solved one unit at a time (Dantzig and Wolfe 1960).

Few constraints join the units. At given prices for those, each unit's block is a small program of
its own, and their optima sum to a lower bound. A master takes a convex combination of the blocks'
solutions and sets the next prices, within a box around the best so far (Marsten, Hogan and
Blankenship 1975).
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import Indices, Program, Vector

logger = logging.getLogger(__name__)

# Below these, the simplex method on the whole program is faster.
MIN_SCHEDULES = 200
MIN_COLUMNS = 80_000
# A unit's own rows have at most this many terms, and this many more for each hour.
OWN_TERMS = 20
OWN_TERMS_PER_HOUR = 2
BATCH_COLUMNS = 2000
MAX_ROUNDS = 200
# A column that costs this many times the units' usual price is seldom used.
DEAR_FACTOR = 10
# Of the master's solutions, this many for each block go on to the next master.
KEPT_PER_BLOCK = 6
# The bound of a program that has no solution grows without end.
MAX_BOUND = 1e13
# Without it, a box that holds no price at which the master's own columns settle is unbounded.
MAX_SLACK = 1e7
BOX_GROWTH = 2.0
BOX_SHRINK = 0.7
# Of the gap that the whole solve may have.
GAP_SHARE = 0.2
MIN_GAP = 1e-7
TOLERANCE = 1e-7
FEASIBILITY = 1e-6
OUTSIDE = -1
# New costs and columns leave a basis feasible.
PRIMAL: dict[str, Any] = {"simplex_strategy": 4}


@dataclass(frozen=True)
class Blocks:
    """The block of each column and row. Those in none are `OUTSIDE`, and belong to the master."""

    of_column: Indices
    of_row: Indices

    @property
    def count(self) -> int:
        return int(self.of_column.max()) + 1


@dataclass(frozen=True)
class Combination:
    """A solution of the relaxation, as a convex combination of each block's solutions."""

    blocks: Blocks
    bound: float
    values: Vector
    row_prices: Vector
    solutions: sparse.csr_array
    """[solution, column]: those of single blocks that were used, or nearly so."""


def is_large(program: Program, schedules: Sequence[Indices]) -> bool:
    return len(schedules) >= MIN_SCHEDULES and len(program.cost) >= MIN_COLUMNS


def find_blocks(program: Program, schedules: Sequence[Indices]) -> Blocks:
    """What short rows tie to each schedule.

    Dear columns of no short row, such as each bus's lost load, would swamp the master. So those
    that share their first row are a block too.
    """
    matrix = program.matrix
    is_short = np.diff(matrix.indptr) <= OWN_TERMS + OWN_TERMS_PER_HOUR * max(map(len, schedules))
    short = matrix[is_short]
    part = connected_components(sparse.block_array([[None, short.T], [short, None]]))[1]
    scheduled = np.unique(part[np.concatenate(schedules)])
    block_of_part = np.full(part.max() + 1, OUTSIDE, dtype=np.int32)
    block_of_part[scheduled] = np.arange(len(scheduled))
    of_row = np.full(len(is_short), OUTSIDE, dtype=np.int32)
    of_column, of_row[is_short] = np.split(block_of_part[part], [matrix.shape[1]])
    usual_price = _typical_price(program.cost * (of_column != OUTSIDE), matrix[~is_short])
    is_dear = (program.cost > DEAR_FACTOR * usual_price) & ~program.is_integer
    is_dear &= (program.lower == 0) & np.isfinite(program.upper)
    is_dear &= (short.count_nonzero(axis=0) == 0) & (matrix.count_nonzero(axis=0) > 0)
    dear = matrix[:, is_dear].tocsc()
    first_rows = dear.indices[dear.indptr[:-1]]
    of_column[is_dear] = len(scheduled) + np.unique(first_rows, return_inverse=True)[1]
    return Blocks(of_column, of_row)


def relax_by_blocks(
    program: Program,
    blocks: Blocks,
    settings: SolverSettings,
    deadline: float,
    row_prices: Vector,
    solutions: sparse.csr_array | None = None,
) -> Combination | None:
    """Start from a guess of `row_prices`, and from the `solutions` of an earlier combination.

    None if there is no solution, or no time to reach it.
    """
    pricing = _Pricing(program, blocks, settings.threads)
    master = _Master(program, blocks, settings.threads, row_prices)
    if solutions is not None:
        master.add(*_still_valid(program, blocks, solutions))
    gap = max(GAP_SHARE * settings.gap, MIN_GAP)
    bound = -np.inf
    values = pricing.solve(master.reduced_costs, deadline)
    better = np.arange(blocks.count)
    for _ in range(MAX_ROUNDS):
        if values is None or (objective := master.solve_with(values, better, deadline)) is None:
            break
        if (values := pricing.solve(costs := master.reduced_costs, deadline)) is None:
            break
        gains = master.block_prices - master.by_block(values) @ costs
        found = objective - gains.sum()
        room = gap * abs(objective)
        master.move_box(found > bound, is_settled=objective - max(found, bound) <= room)
        bound = max(found, bound)
        better = np.flatnonzero(gains > 0.1 * room / blocks.count)
        logger.info("by blocks: combination %.7g, bound %.7g", objective, bound)
        if abs(bound) > MAX_BOUND:
            break
        if objective - bound <= room and not master.is_at_box.any():
            return Combination(
                blocks, bound, master.values, master.row_prices, master.best_solutions
            )
    return None


def _still_valid(
    program: Program, blocks: Blocks, solutions: sparse.csr_array
) -> tuple[sparse.csr_array, Indices]:
    """Those that lie in one block and keep to its rows and bounds, and the block of each."""
    block_rows = np.flatnonzero(blocks.of_row != OUTSIDE)
    rules = sparse.vstack([program.matrix[block_rows], sparse.eye_array(len(program.cost))], "csr")
    lower = np.r_[program.row_lower[block_rows], program.lower] - FEASIBILITY
    upper = np.r_[program.row_upper[block_rows], program.upper] + FEASIBILITY
    block_of_rule = np.r_[blocks.of_row[block_rows], blocks.of_column]
    solutions = solutions[np.diff(solutions.indptr) > 0]
    of_solution = blocks.of_column[solutions.indices[solutions.indptr[:-1]]]
    # A solution touches few rules, so count from what zeros would break.
    breaks_zero = (lower > 0) | (upper < 0)
    by_block = np.bincount(block_of_rule[breaks_zero] + 1, minlength=blocks.count + 1)
    broken = by_block[of_solution + 1]
    sums = (solutions @ rules.T).tocoo()
    is_foreign = block_of_rule[sums.col] != of_solution[sums.row]
    breaks = (sums.data < lower[sums.col]) | (sums.data > upper[sums.col])
    change = np.where(is_foreign, 1, breaks.astype(int) - breaks_zero[sums.col])
    is_valid = (broken + np.bincount(sums.row, change, len(broken)) == 0) & (of_solution != OUTSIDE)
    return solutions[is_valid], of_solution[is_valid]


class _Pricing:
    """The blocks, in batches that keep their bases."""

    def __init__(self, program: Program, blocks: Blocks, threads: int) -> None:
        has_rows = np.isin(blocks.of_column, blocks.of_row) | (program.lower != 0)
        is_alone = ~has_rows & (blocks.of_column != OUTSIDE) & np.isfinite(program.upper)
        self._alone_upper = np.where(is_alone, program.upper, 0.0)
        is_batched = (blocks.of_column != OUTSIDE) & ~is_alone
        sizes = np.bincount(blocks.of_column[is_batched], minlength=blocks.count)
        batch_of = np.r_[sizes.cumsum() // BATCH_COLUMNS, OUTSIDE]
        of_column = np.where(is_batched, batch_of[blocks.of_column], OUTSIDE)
        of_row = batch_of[blocks.of_row]
        self._batches = []
        for batch in np.unique(of_column[is_batched]):
            columns = np.flatnonzero(of_column == batch)
            rows = np.flatnonzero(of_row == batch)
            self._batches.append((columns, Highs(program.part(rows, columns), threads, relax=True)))

    def solve(self, costs: Vector, deadline: float) -> Vector | None:
        values = self._alone_upper * (costs < 0)
        for columns, highs in self._batches:
            highs.set_costs(np.arange(len(columns), dtype=np.int32), costs[columns])
            if highs.solve(deadline - time.monotonic(), **PRIMAL).bound is None:
                return None
            values[columns] = highs.values
        return values


class _Master:
    """Its columns are the program's outside ones, two slacks for each row, and the solutions."""

    def __init__(self, program: Program, blocks: Blocks, threads: int, prices: Vector) -> None:
        self._program = program
        self._blocks = blocks
        rows = np.flatnonzero(blocks.of_row == OUTSIDE)
        self._rows = rows
        self._outside = np.flatnonzero(blocks.of_column == OUTSIDE)
        self._joining = program.matrix[rows]
        self._highs = Highs(program.part(rows, self._outside), threads, relax=True)
        eye = sparse.eye_array(len(rows))
        slacks = sparse.hstack([eye, -eye], format="csc")
        self._highs.add_columns(slacks, np.zeros(2 * len(rows)))
        self._slacks = len(self._outside) + np.arange(2 * len(rows), dtype=np.int32)
        ones = np.ones(blocks.count)
        self._highs.add_rows(sparse.csr_array((blocks.count, len(self._outside))), ones, ones)
        self._solutions: list[sparse.csr_array] = []
        self._has_basis = False
        self._prices = prices[rows]
        self._centre = self._prices
        has_rows = np.isin(blocks.of_column, np.setdiff1d(blocks.of_row, OUTSIDE))
        self._width = np.full(len(rows), _typical_price(program.cost * has_rows, self._joining) / 8)
        # A row of the master's own columns alone needs no box, as its price cannot swing a block.
        is_unboxed = abs(self._joining) @ (blocks.of_column != OUTSIDE) == 0
        most = np.where(np.tile(is_unboxed, 2), 0.0, MAX_SLACK)
        self._highs.set_bounds(self._slacks, np.zeros(len(most)), most)

    @property
    def reduced_costs(self) -> Vector:
        return self._program.cost - self._prices @ self._joining

    @property
    def row_prices(self) -> Vector:
        return np.bincount(self._rows, self._prices, len(self._blocks.of_row)).astype(float)

    def by_block(self, values: Vector) -> sparse.csr_array:
        """[block, column]."""
        used = np.flatnonzero((values != 0) & (self._blocks.of_column != OUTSIDE))
        shape = (self._blocks.count, len(values))
        return sparse.csr_array((values[used], (self._blocks.of_column[used], used)), shape=shape)

    def add(self, solutions: sparse.csr_array, blocks: NDArray[np.integer]) -> None:
        self._solutions.append(solutions)
        one_each = sparse.eye_array(self._blocks.count, format="csc")[:, blocks]
        columns = sparse.vstack([self._joining @ solutions.T, one_each], format="csc")
        self._highs.add_columns(columns, solutions @ self._program.cost)

    @property
    def best_solutions(self) -> sparse.csr_array:
        reduced = self._highs.reduced_costs[len(self._outside) + len(self._slacks) :]
        best = np.argsort(reduced, kind="stable")[: KEPT_PER_BLOCK * self._blocks.count]
        return sparse.vstack(self._solutions, format="csr")[best]

    def solve_with(self, values: Vector, blocks: NDArray[np.intp], deadline: float) -> float | None:
        """Add these blocks' parts of a solution, and return the master's optimum."""
        self.add(self.by_block(values)[blocks], blocks)
        centre = self._centre
        width = self._width
        self._highs.set_costs(self._slacks, np.r_[width + centre, width - centre])
        options = PRIMAL if self._has_basis else {}
        if (objective := self._highs.solve(deadline - time.monotonic(), **options).bound) is None:
            return None
        self._has_basis = True
        self._prices, self.block_prices = np.split(self._highs.row_prices, [len(self._rows)])
        self._weights = self._highs.values
        self.is_at_box = (self._weights[self._slacks] > TOLERANCE).reshape(2, -1).any(axis=0)
        return objective + self._program.offset

    def move_box(self, is_better: bool, is_settled: bool) -> None:
        """Once the combination is settled, only the box keeps it from meeting the rows."""
        if is_better or is_settled:
            self._centre = self._prices
        if is_settled:
            self._width = self._width * BOX_GROWTH**2
        elif is_better:
            self._width = self._width * np.where(self.is_at_box, BOX_GROWTH, BOX_SHRINK)

    @property
    def values(self) -> Vector:
        outside, _, weights = np.split(
            self._weights, np.cumsum([len(self._outside), len(self._slacks)])
        )
        values = weights @ sparse.vstack(self._solutions, format="csr")
        values[self._outside] = outside
        return values


def _typical_price(costs: Vector, joining: sparse.csr_array) -> float:
    """Of a unit of a joining row, bought from a column in the row where it counts most."""
    weights = abs(joining).max(axis=0).toarray() if joining.shape[0] else 0 * costs
    is_priced = (costs != 0) & (weights > 0)
    return float(np.median(abs(costs[is_priced]) / weights[is_priced])) if is_priced.any() else 1.0
