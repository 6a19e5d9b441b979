"""DC flows and shift factors, from one sparse factorisation of the susceptance matrix."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from chancegrid.errors import InputError, list_names
from chancegrid.system.limits import MAX_DENSE_CELLS, check_count
from chancegrid.system.model import Grid
from chancegrid.system.network import incidence, island_numbers
from chancegrid.system.schedule import Array

# With no more lines x buses, a product with the whole matrix is faster than a sparse solve.
SMALL_CELLS = 200_000
BATCH_CELLS = 2_000_000


class ShiftFactors:
    """MW on a line, towards its `to_bus`, per MW sent from a bus to its island's slack bus.

    An island without one takes its first bus. Lines are those in service.
    """

    def __init__(self, grid: Grid) -> None:
        lines = grid.lines_in_service
        self._source = f"grid {grid.name!r}"
        if shorted := [line.name for line in lines if line.reactance_pu == 0]:
            raise InputError(f"{self._source}: zero reactance on line {list_names(shorted)}")
        self.ends = incidence([bus.name for bus in grid.buses], lines)
        ranked = np.argsort([not bus.is_slack for bus in grid.buses], kind="stable")
        slack = ranked[np.unique(island_numbers(grid)[ranked], return_index=True)[1]]
        self._others = np.setdiff1d(ranked, slack)
        susceptance = np.array([1 / (line.reactance_pu * line.tap_ratio) for line in lines])
        self._flow_per_angle = sparse.csr_array(self.ends[:, self._others] * susceptance[:, None])
        self._negative = [line.name for line in lines if line.reactance_pu < 0]
        self._solver = self._factorise()
        self._is_small = len(lines) * len(grid.buses) <= SMALL_CELLS

    def flows_mw(self, injection_mw: Array) -> Array:
        """[..., line] for injections of [..., bus]."""
        if self._is_small:
            return injection_mw @ self.matrix.T
        line_count, bus_count = self.ends.shape
        angles = self._solver.solve(injection_mw.reshape(-1, bus_count)[:, self._others].T)
        return (self._flow_per_angle @ angles).T.reshape(*injection_mw.shape[:-1], line_count)

    def of_lines(self, lines: NDArray[np.intp]) -> Array:
        """[..., bus] for the lines' numbers [...]."""
        if self._is_small:
            return self.matrix[lines]
        wanted, position = np.unique(lines, return_inverse=True)
        return self._solve_for(wanted)[position]

    @cached_property
    def matrix(self) -> Array:
        """[line, bus]."""
        return self._solve_for(np.arange(self.ends.shape[0]))

    @cached_property
    def widest_spread(self) -> float:
        """The most that a megawatt sent between any two buses can put on a line."""
        batches = self.batches(self.ends.shape[0])
        return max((np.ptp(self.of_lines(lines), axis=1).max() for lines in batches), default=0.0)

    def batches(self, count: int) -> list[NDArray[np.intp]]:
        """The numbers below `count`, in parts whose factors take little memory."""
        size = max(min(BATCH_CELLS, MAX_DENSE_CELLS) // self.ends.shape[1], 1)
        return [np.arange(first, min(first + size, count)) for first in range(0, count, size)]

    def __getstate__(self) -> dict[str, object]:
        """A factorisation cannot be pickled."""
        return self.__dict__ | {"_solver": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self._solver = self._factorise()

    def _solve_for(self, lines: NDArray[np.intp]) -> Array:
        bus_count = self.ends.shape[1]
        check_count(self._source, len(lines) * bus_count, MAX_DENSE_CELLS, "shift factors")
        factors = np.zeros((len(lines), bus_count))
        factors[:, self._others] = self._solver.solve(self._flow_per_angle[lines].T.toarray()).T
        return factors

    def _factorise(self) -> SuperLU:
        try:
            return splu((self.ends[:, self._others].T @ self._flow_per_angle).tocsc())
        except RuntimeError as error:
            raise InputError(
                f"{self._source}: the reactances cancel, so the flows are undefined; "
                f"they are negative on {list_names(self._negative) or 'no line'}"
            ) from error
