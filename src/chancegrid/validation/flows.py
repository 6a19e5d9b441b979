"""Line flows from voltage angles: a route that shares nothing with the models' shift factors."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from chancegrid.grid.model import Grid
from chancegrid.validation.findings import flag_each


def line_flows_mw(grid: Grid, injection_mw: NDArray[np.float64]) -> NDArray[np.float64]:
    """DC flows [..., line in service] for balanced injections [..., bus]."""
    lines = grid.lines_in_service
    if not lines:
        return np.zeros((*injection_mw.shape[:-1], 0))
    column = {bus.name: i for i, bus in enumerate(grid.buses)}
    ends = sparse.lil_array((len(lines), len(column)))
    for row, line in enumerate(lines):
        ends[row, column[line.from_bus]], ends[row, column[line.to_bus]] = 1.0, -1.0
    susceptance = sparse.diags_array([1 / (line.reactance_pu * line.tap_ratio) for line in lines])
    ends = ends.tocsc()[:, 1:]
    injections = injection_mw.reshape(-1, len(column))[:, 1:].T
    angles = splu((ends.T @ susceptance @ ends).tocsc()).solve(injections)
    return (susceptance @ ends @ angles).T.reshape(*injection_mw.shape[:-1], len(lines))


def overload_mw(grid: Grid, injection_mw: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far each line is above its limit: negative where it has room."""
    limits = np.array([line.limit_mw for line in grid.lines_in_service])
    return abs(line_flows_mw(grid, injection_mw)) - limits


def check_flows(grid: Grid, injection_mw: NDArray[np.float64]) -> Iterator[str]:
    """Check every line, for injections of [hour, bus]."""
    names = [line.name for line in grid.lines_in_service]
    return flag_each("line", names, overload_mw(grid, injection_mw), "is above its limit")
