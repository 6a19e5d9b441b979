"""A linear program that is solved again and again as some of its variables are given new values."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from chancegrid.errors import ChancegridError
from chancegrid.solver.highs import REPEATED, Highs, NumericalError
from chancegrid.solver.outcome import Status
from chancegrid.solver.program import Indices, Program, Vector

NEGLIGIBLE_PRICE = 1e-7
# Given values come from another solve, which keeps to its rows within 1e-7 or so. Times a unit's
# hundreds of megawatts, that can leave this program infeasible by more than the first tolerance.
TOLERANCES = (1e-6, 1e-6, 1e-4, 5e-4)
MAX_CROSSING = 1e-3


class Parametric:
    """The `given` columns become data. Rows that then hold one variable become its bounds.

    Most rows of a dispatch are of that kind, so HiGHS is left with a far smaller program.
    """

    def __init__(self, program: Program, given: Indices, kept: Iterable[int] = ()) -> None:
        """Columns in no row are left out, unless they are `kept` for rows that come later."""
        self.program, self._given = program, given
        self.columns = np.setdiff1d(np.r_[program.matrix.indices, [*kept]], given).astype(np.int32)
        own = program.matrix[:, self.columns]
        counts = np.diff(own.indptr)
        self.rows = np.flatnonzero(counts > 1)
        self._matrix, self._by_given = own[self.rows], program.matrix[:, given]
        self._transposed = sparse.csr_array(self._matrix.T)
        self._single = np.flatnonzero(counts == 1)
        self._single_column = own[self._single].indices
        self._single_factor = own[self._single].data
        self.cost = program.cost[self.columns].copy()
        self._sent = np.stack([program.lower[self.columns], program.upper[self.columns]])
        self._own_bounds = self._sent.copy()
        self._sent_rows = np.stack([program.row_lower[self.rows], program.row_upper[self.rows]])
        self._highs = Highs(
            replace(
                program,
                cost=self.cost,
                offset=0.0,
                matrix=self._matrix,
                row_lower=self._sent_rows[0],
                row_upper=self._sent_rows[1],
                lower=self._sent[0],
                upper=self._sent[1],
                is_integer=np.zeros(len(self.columns), dtype=bool),
                is_binary=np.zeros(len(self.columns), dtype=bool),
            )
        )

    def add_rows(self, rows: sparse.csr_array, upper: Vector) -> None:
        """Add upper limits, and keep the last basis."""
        lower, own = np.full(len(upper), -np.inf), rows[:, self.columns]
        self.rows = np.r_[self.rows, len(self.program.row_lower) + np.arange(len(upper))]
        self.program = self.program.with_rows(rows, lower, upper)
        self._transposed = sparse.hstack([self._transposed, own.T], format="csr")
        self._by_given = sparse.vstack([self._by_given, rows[:, self._given]], format="csr")
        self._sent_rows = np.hstack([self._sent_rows, [lower, upper]])
        self._highs.add_rows(own, lower, upper)

    def set_cost(self, cost: Vector) -> None:
        changed = np.flatnonzero(cost != self.cost).astype(np.int32)
        self.cost = cost
        self._highs.set_costs(changed, cost[changed])

    def solve(self, given: Vector) -> Vector:
        """The best values of `columns`. Any `given` must leave the program feasible."""
        taken = self._by_given @ given
        sides = np.stack([self.program.row_lower - taken, self.program.row_upper - taken])
        limits = sides.take(self._single, axis=1) / self._single_factor
        self._limits = np.stack([np.minimum(*limits), np.maximum(*limits)])
        bounds = self._own_bounds.copy()
        np.maximum.at(bounds[0], self._single_column, self._limits[0])
        np.minimum.at(bounds[1], self._single_column, self._limits[1])
        if (crossing := bounds[0] - bounds[1]).max(initial=0.0) > MAX_CROSSING:
            name = self.program.variables[self.columns[crossing.argmax()]].name
            raise ChancegridError(f"the limits on {name} cross by {crossing.max():.4g}")
        bounds[1] = np.maximum(*bounds)  # crossed by rounding
        changed = np.flatnonzero((bounds != self._sent).any(axis=0)).astype(np.int32)
        self._highs.set_bounds(changed, bounds[0, changed], bounds[1, changed])
        sides = sides.take(self.rows, axis=1)
        changed = np.flatnonzero((sides != self._sent_rows).any(axis=0)).astype(np.int32)
        self._highs.set_row_bounds(changed, sides[0, changed], sides[1, changed])
        self._sent, self._sent_rows = bounds, sides
        for tolerance in TOLERANCES:
            with suppress(NumericalError):
                outcome = self._highs.solve(primal_feasibility_tolerance=tolerance, **REPEATED)
                if outcome.status == Status.OPTIMAL:
                    return self._highs.values
            self._highs.forget()
        raise NumericalError("a dispatch that should always have a solution has none")

    def as_program(self, given: Vector, open_count: int) -> Program:
        """The whole program with all but the last `open_count` given columns, which come last."""
        fixed, left = self._given[:-open_count], self._given[-open_count:]
        program, kept = self.program, np.r_[self.columns, left]
        taken, matrix = program.matrix[:, fixed] @ given, program.matrix[:, kept]
        rows = np.flatnonzero(np.diff(matrix.indptr))
        return replace(
            program,
            cost=np.r_[self.cost, np.zeros(open_count)],
            matrix=matrix[rows],
            row_lower=(program.row_lower - taken)[rows],
            row_upper=(program.row_upper - taken)[rows],
            lower=program.lower[kept],
            upper=program.upper[kept],
        )

    @property
    def row_prices(self) -> Vector:
        """Of `rows`, at the last solve."""
        return self._highs.row_prices

    def dual(self, row_prices: Vector) -> tuple[Vector, Vector]:
        """Complete any prices of `rows` to a dual solution, best for the last values given.

        Returns the price of every row of the whole program, and a constant for each of `columns`.
        """
        reduced = self.cost - self._transposed @ row_prices
        reduced[abs(reduced) < NEGLIGIBLE_PRICE] = 0.0
        side = (reduced < 0).astype(int)
        active = self._sent[side, np.arange(len(side))]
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
