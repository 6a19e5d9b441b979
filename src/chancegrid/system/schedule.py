"""What happens on a grid, and what is decided about it. Models write these, and checkers read them.

A kind of resource goes by the name of its field in `Grid`. Members are in the grid's order.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

UNITS = "units"
RENEWABLES = "renewables"
STORES = "stores"
LOST_LOAD = "lost_load"
"""Its members are the buses with demand, if the grid has a price for lost load."""


@dataclass(frozen=True)
class Scenario:
    demand_mw: Array
    """[..., hour, bus]."""
    available_mw: Array
    """[..., hour, renewable]."""


@dataclass(frozen=True)
class Dispatch:
    """How resources are run in one scenario, or in many. A kind without members is left out."""

    power_mw: dict[str, Array]
    """[..., hour, member]: output, a link's flow, a store's net discharge, or load."""
    reserve_mw: dict[str, Array] = field(default_factory=dict)
    """[..., hour, member, product]."""


@dataclass(frozen=True)
class Schedule:
    """The decision of every commitment method."""

    is_on: Array
    """[hour, unit]."""
    dispatch: Dispatch
    """The set points, at the forecast."""
    bands_mw: dict[str, Array] = field(default_factory=dict)
    """[floor or ceiling, hour, member]: the power that a redispatch may ask of these kinds."""
    level_mwh: Array | None = None
    """[hour, store]: the planned level at the end of each hour."""

    def first_hours(self, count: int) -> "Schedule":
        return Schedule(
            self.is_on[:count],
            Dispatch(
                {kind: mw[:count] for kind, mw in self.dispatch.power_mw.items()},
                {kind: mw[:count] for kind, mw in self.dispatch.reserve_mw.items()},
            ),
            {kind: mw[:, :count] for kind, mw in self.bands_mw.items()},
            None if self.level_mwh is None else self.level_mwh[:count],
        )
