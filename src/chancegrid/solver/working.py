"""A linear program of which HiGHS holds only the part that has mattered lately.

Most columns of a dispatch belong to units that are off, and most line limits are slack. HiGHS
does not presolve from a known basis, so it would pay for them in every solve.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from chancegrid.solver.highs import REPEATED, Highs, NumericalError
from chancegrid.solver.outcome import Status
from chancegrid.solver.program import Indices, Program, Vector

# Given values come from another solve, which keeps to its rows within 1e-7 or so. Times a unit's
# hundreds of megawatts, that can leave this program infeasible by more than the first tolerance.
TOLERANCES = (1e-6, 1e-6, 1e-4, 5e-4)
# HiGHS starts anew once this share of its columns has been held at zero for this many solves.
IDLE_SHARE = 0.2
IDLE_SOLVES = 30


class WorkingSet:
    """Columns come in once they may leave zero, and added rows once they are broken."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.cost = program.cost
        self._pattern = sparse.csr_array(program.matrix != 0)
        self._idle_solves = np.full(len(self.cost), IDLE_SOLVES)
        self._start()

    def add_rows(self, rows: sparse.csr_array) -> None:
        """The program must be bounded without them."""
        free = np.full(rows.shape[0], np.inf)
        self._program = self._program.with_rows(rows, -free, free)

    def set_cost(self, cost: Vector) -> None:
        changed = np.flatnonzero((cost != self.cost)[self._columns]).astype(np.int32)
        self.cost = cost
        self._highs.set_costs(changed, cost[self._columns[changed]])

    def solve(self, bounds: Vector, sides: Vector) -> Vector:
        """Both are [lower or upper, column or row], and must leave the program feasible."""
        self._idle_solves = np.where(bounds.any(axis=0), 0, self._idle_solves + 1)
        is_live = self._idle_solves < IDLE_SOLVES
        is_live[0] = True  # HiGHS does not solve a program without a column
        if (~is_live[self._columns]).sum() > IDLE_SHARE * len(self._columns):
            self._start()
        if is_live.sum() > is_live[self._columns].sum():
            self._take_columns(np.setdiff1d(np.flatnonzero(is_live), self._columns))
        values = np.zeros(len(self.cost))
        while True:
            values[self._columns] = self._run(bounds[:, self._columns], sides[:, self._rows])
            activity = self._program.matrix @ values
            is_broken = np.maximum(sides[0] - activity, activity - sides[1]) > TOLERANCES[0]
            is_broken[self._rows] = False
            if not is_broken.any():
                return values
            self._take_rows(np.flatnonzero(is_broken))

    @property
    def row_prices(self) -> Vector:
        prices = np.zeros(len(self._program.row_lower))
        prices[self._rows] = self._highs.row_prices
        return prices

    def _start(self) -> None:
        self._rows = np.empty(0, dtype=np.intp)
        self._columns = np.empty(0, dtype=np.intp)
        self._sent_bounds = np.empty((2, 0))
        self._sent_sides = np.empty((2, 0))
        self._highs = Highs(self._program.part(self._rows, self._columns), relax=True)

    def _take_columns(self, columns: np.ndarray) -> None:
        self._highs.add_columns(
            self._program.matrix[self._rows][:, columns].tocsc(), self.cost[columns]
        )
        self._columns = np.r_[self._columns, columns]
        self._sent_bounds = np.hstack([self._sent_bounds, np.full((2, len(columns)), np.nan)])
        touched_rows = self._pattern[:, columns].nonzero()[0]
        self._take_rows(np.setdiff1d(touched_rows, self._rows))

    def _take_rows(self, rows: np.ndarray) -> None:
        free = np.full(len(rows), np.inf)
        self._highs.add_rows(self._program.matrix[rows][:, self._columns], -free, free)
        self._rows = np.r_[self._rows, rows]
        self._sent_sides = np.hstack([self._sent_sides, [-free, free]])

    def _run(self, bounds: Vector, sides: Vector) -> Vector:
        self._highs.set_bounds(*_changes(bounds, self._sent_bounds))
        self._highs.set_row_bounds(*_changes(sides, self._sent_sides))
        self._sent_bounds = bounds
        self._sent_sides = sides
        for tolerance in TOLERANCES:
            with suppress(NumericalError):
                outcome = self._highs.solve(primal_feasibility_tolerance=tolerance, **REPEATED)
                if outcome.status == Status.OPTIMAL:
                    return self._highs.values
            self._highs.forget()
        raise NumericalError("a dispatch that should always have a solution has none")


def _changes(ranges: Vector, sent: Vector) -> tuple[Indices, Vector, Vector]:
    changed = np.flatnonzero((ranges != sent).any(axis=0)).astype(np.int32)
    return changed, ranges[0, changed], ranges[1, changed]
