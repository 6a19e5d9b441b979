"""Where things with a `bus` sit in a grid's arrays."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from chancegrid.system.model import Grid


class AtBus(Protocol):
    @property
    def bus(self) -> str: ...


def bus_columns(grid: Grid, things: Sequence[AtBus]) -> NDArray[np.intp]:
    column = {bus.name: i for i, bus in enumerate(grid.buses)}
    return np.array([column[thing.bus] for thing in things], dtype=np.intp)


def sum_by_bus(grid: Grid, things: Sequence[AtBus], values: NDArray) -> NDArray[np.float64]:
    """[..., thing] to [..., bus]."""
    is_at = np.zeros((len(things), len(grid.buses)))
    is_at[np.arange(len(things)), bus_columns(grid, things)] = 1.0
    return values @ is_at


def area_membership(grid: Grid) -> NDArray[np.float64]:
    """[bus, area]: 1 where the bus is in the area."""
    return np.array([[bus.area == area for area in grid.areas] for bus in grid.buses], dtype=float)
