"""A linear program that is solved again and again as some of its variables are given new values."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from chancegrid.errors import ChancegridError
from chancegrid.solver.program import Indices, Program, Vector
from chancegrid.solver.working import WorkingSet

NEGLIGIBLE_PRICE = 1e-7
MAX_CROSSING = 1e-3


class Parametric:
    """The `given` columns become data. Rows that then hold one variable become its bounds.

    Most rows of a dispatch are of that kind, so HiGHS is left with a far smaller program.
    """

    def __init__(self, program: Program, given: Indices, kept: Iterable[int] = ()) -> None:
        """Columns in no row are left out, unless they are `kept` for rows that come later."""
        self.program = program
        self._given = given
        self.columns = np.setdiff1d(np.r_[program.matrix.indices, [*kept]], given).astype(np.int32)
        matrix = program.matrix[:, self.columns]
        counts = np.diff(matrix.indptr)
        self.rows = np.flatnonzero(counts > 1)
        self._by_given = program.matrix[:, given]
        self._transposed = sparse.csr_array(matrix[self.rows].T)
        self._single = np.flatnonzero(counts == 1)
        self._single_column = matrix[self._single].indices
        self._single_factor = matrix[self._single].data
        self._column_bounds = np.stack([program.lower[self.columns], program.upper[self.columns]])
        self._solver = WorkingSet(program.part(self.rows, self.columns.astype(np.intp)))

    def add_rows(self, rows: sparse.csr_array, upper: Vector) -> None:
        """Add upper limits, and keep the last basis."""
        lower = np.full(len(upper), -np.inf)
        matrix = rows[:, self.columns]
        self.rows = np.r_[self.rows, len(self.program.row_lower) + np.arange(len(upper))]
        self.program = self.program.with_rows(rows, lower, upper)
        self._transposed = sparse.hstack([self._transposed, matrix.T], format="csr")
        self._by_given = sparse.vstack([self._by_given, rows[:, self._given]], format="csr")
        self._solver.add_rows(matrix)

    def set_cost(self, cost: Vector) -> None:
        self._solver.set_cost(cost)

    def solve(self, given: Vector) -> Vector:
        """The best values of `columns`. Any `given` must leave the program feasible."""
        taken = self._by_given @ given
        sides = np.stack([self.program.row_lower - taken, self.program.row_upper - taken])
        limits = sides.take(self._single, axis=1) / self._single_factor
        self._limits = np.stack([np.minimum(*limits), np.maximum(*limits)])
        bounds = self._column_bounds.copy()
        np.maximum.at(bounds[0], self._single_column, self._limits[0])
        np.minimum.at(bounds[1], self._single_column, self._limits[1])
        if (crossing := bounds[0] - bounds[1]).max(initial=0.0) > MAX_CROSSING:
            name = self.program.variables[self.columns[crossing.argmax()]].name
            raise ChancegridError(f"the limits on {name} cross by {crossing.max():.4g}")
        bounds[1] = np.maximum(*bounds)  # crossed by rounding
        self._bounds = bounds
        return self._solver.solve(bounds, sides.take(self.rows, axis=1))

    def as_program(self, given: Vector, open_count: int) -> Program:
        """The whole program with all but the last `open_count` given columns, which come last."""
        fixed = self._given[:-open_count]
        left = self._given[-open_count:]
        program = self.program
        kept = np.r_[self.columns, left]
        taken = program.matrix[:, fixed] @ given
        matrix = program.matrix[:, kept]
        rows = np.flatnonzero(np.diff(matrix.indptr))
        return replace(
            program,
            cost=np.r_[self._solver.cost, np.zeros(open_count)],
            matrix=matrix[rows],
            row_lower=(program.row_lower - taken)[rows],
            row_upper=(program.row_upper - taken)[rows],
            lower=program.lower[kept],
            upper=program.upper[kept],
        )

    @property
    def row_prices(self) -> Vector:
        """Of `rows`, at the last solve."""
        return self._solver.row_prices

    def dual(self, row_prices: Vector) -> tuple[Vector, Vector]:
        """Complete any prices of `rows` to a dual solution, best for the last values given.

        Returns the price of every row of the whole program, and a constant for each of `columns`.
        """
        reduced = self._solver.cost - self._transposed @ row_prices
        reduced[abs(reduced) < NEGLIGIBLE_PRICE] = 0.0
        side = (reduced < 0).astype(int)
        active = self._bounds[side, np.arange(len(side))]
        limits = self._limits[side[self._single_column], np.arange(len(self._single))]
        setting = np.flatnonzero(abs(limits - active[self._single_column]) < 1e-9)
        columns, first = np.unique(self._single_column[setting], return_index=True)
        prices = np.zeros(len(self.program.row_lower))
        prices[self.rows] = row_prices
        prices[self._single[setting[first]]] = (
            reduced[columns] / self._single_factor[setting[first]]
        )
        reduced[columns] = 0.0
        # At an infinite bound, a reduced cost is the solver's rounding.
        return prices, reduced * np.where(np.isfinite(active), active, 0.0)

    def row_constants(self, prices: Vector) -> Vector:
        """What each row adds to the dual objective when all that is given is zero."""
        sides = np.where(prices > 0, self.program.row_lower, self.program.row_upper)
        return prices * np.where(np.isfinite(sides), sides, 0.0)

    def slopes(self, weights: sparse.csr_array) -> sparse.csr_array:
        """[plane, given]: the dual objective's slopes, for row prices [plane, row]."""
        return -(weights @ self._by_given)
