"""Line flows from voltage angles: a route that shares nothing with the models' shift factors.

An outage is a new power flow without one of the line's circuits, and uses no outage factors.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from chancegrid.evaluation.checkers.findings import flag_each
from chancegrid.system.model import Grid
from chancegrid.system.profile import Profile
from chancegrid.system.schedule import Array


class DcPowerFlow:
    def __init__(self, grid: Grid) -> None:
        lines = self._lines = grid.lines_in_service
        column = {bus.name: i for i, bus in enumerate(grid.buses)}
        self._ends = sparse.lil_array((len(lines), len(column)))
        for row, line in enumerate(lines):
            self._ends[row, column[line.from_bus]] = 1
            self._ends[row, column[line.to_bus]] = -1
        self._ends = self._ends.tocsr()
        self._mw_per_rad = np.array([grid.base_mva / (x.reactance_pu * x.tap_ratio) for x in lines])
        self._shift_rad = np.radians([line.shift_deg for line in lines])
        self.islands = self._islands(np.ones(len(lines)))
        """[bus]: its island's number."""
        self._limit_mw = _stacked([line.ratings_mw for line in lines])
        self._emergency_mw = _stacked([line.emergency_ratings_mw for line in lines])

    def flows_mw(self, injection_mw: Array, outage: int | None = None) -> Array:
        """[..., line in service] for injections [..., bus] that balance in each island."""
        if not self._lines:
            return np.zeros((*injection_mw.shape[:-1], 0))
        mw_per_rad = self._mw_per_rad * self._remaining(outage)
        firsts = np.unique(self.islands, return_index=True)[1]
        others = np.setdiff1d(np.arange(len(self.islands)), firsts)
        ends = self._ends[:, others]
        admittance = ends.T @ sparse.diags_array(mw_per_rad) @ ends
        power_mw = injection_mw.reshape(-1, len(self.islands))[:, others]
        angles = splu(admittance.tocsc()).solve((power_mw + mw_per_rad * self._shift_rad @ ends).T)
        flows_mw = ((ends @ angles).T - self._shift_rad) * mw_per_rad
        return flows_mw.reshape(*injection_mw.shape[:-1], len(self._lines))

    def overloads_mw(self, injection_mw: Array, is_secure: bool) -> Iterator[tuple[str, Array]]:
        """Each kind of fault, and how far each line [..., line] is beyond that limit."""
        lines = self._lines
        flows_mw = self.flows_mw(injection_mw)
        yield "is above its limit", abs(flows_mw) - self._limit_mw
        lowest, highest = (
            np.radians([(x.min_angle_deg, x.max_angle_deg) for x in lines]).reshape(-1, 2).T
        )
        if np.isfinite([lowest, highest]).any():
            angles = flows_mw / self._mw_per_rad + self._shift_rad
            beyond = np.maximum(lowest - angles, angles - highest)
            yield "is beyond its angle limit", beyond * abs(self._mw_per_rad)
        for outage, line in enumerate(lines):
            if not (is_secure or line.is_contingency):
                continue
            remaining = self._remaining(outage)
            if self._islands(remaining).max() == self.islands.max():
                fault = f"is above its emergency limit after the outage of {line.name!r}"
                # As a flow on the whole line, so that the excess is in the MW of its rating.
                flows_mw = self.flows_mw(injection_mw, outage) / np.where(remaining, remaining, 1)
                yield fault, abs(flows_mw) - self._emergency_mw

    def check(self, injection_mw: Array, is_secure: bool) -> Iterator[str]:
        for fault, excess_mw in self.overloads_mw(injection_mw, is_secure):
            yield from flag_each("line", [line.name for line in self._lines], excess_mw, fault)

    def _remaining(self, outage: int | None) -> Array:
        """[line]: the share of its circuits that are in service."""
        shares = np.ones(len(self._lines))
        if outage is not None:
            shares[outage] -= 1 / self._lines[outage].circuits
        return shares

    def _islands(self, is_closed: np.ndarray) -> np.ndarray:
        touches = abs(self._ends[np.flatnonzero(is_closed)])
        return connected_components(touches.T @ touches, directed=False)[1]


def _stacked(ratings_mw: list[Profile]) -> Array:
    """[hour, line], or [line] if none changes."""
    if all(len(profile) == 1 for profile in ratings_mw):
        return np.ravel(ratings_mw)
    return np.column_stack(np.broadcast_arrays(*ratings_mw))
