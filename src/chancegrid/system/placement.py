"""Where things with a `bus` sit in a grid's arrays."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.system.model import Grid


class AtBus(Protocol):
    @property
    def bus(self) -> str: ...


def bus_columns(grid: Grid, things: Sequence[AtBus]) -> NDArray[np.intp]:
    column = {bus.name: i for i, bus in enumerate(grid.buses)}
    return np.array([column[thing.bus] for thing in things], dtype=np.intp)


def sum_by_bus(grid: Grid, things: Sequence[AtBus], values: NDArray) -> NDArray[np.float64]:
    """[..., thing] to [..., bus]."""
    cells = (np.ones(len(things)), (np.arange(len(things)), bus_columns(grid, things)))
    is_at = sparse.csr_array(cells, shape=(len(things), len(grid.buses)))
    rows = np.reshape(values, (math.prod(np.shape(values)[:-1]), len(things)))
    return (rows @ is_at).reshape(*np.shape(values)[:-1], len(grid.buses))


def area_membership(grid: Grid) -> NDArray[np.float64]:
    """[bus, area]: 1 where the bus is in the area."""
    return np.array([[bus.area == area for area in grid.areas] for bus in grid.buses], dtype=float)
