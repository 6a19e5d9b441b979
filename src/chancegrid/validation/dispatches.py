"""Check many days' dispatches of one commitment, and recompute what they leave unbalanced."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.grid.model import Grid, WindFarm
from chancegrid.grid.placement import sum_by_bus
from chancegrid.validation.findings import flag, flag_each
from chancegrid.validation.flows import line_flows_mw
from chancegrid.validation.units import check_outputs

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Days:
    """Arrays of [scenario, hour, ...]."""

    output_mw: Array
    wind_mw: Array
    available_mw: Array
    demand_mw: Array

    @property
    def shortage_mw(self) -> Array:
        """Negative where there is a surplus."""
        return self.demand_mw.sum(axis=2) - self.output_mw.sum(axis=2) - self.wind_mw.sum(axis=2)


def check_days(grid: Grid, farms: Sequence[WindFarm], on: Array, days: Days) -> list[str]:
    outside_mw = np.maximum(-days.wind_mw, days.wind_mw - days.available_mw)
    # No comparison flags a NaN, and each one reaches its hour's balance.
    is_unknown = ~np.isfinite(days.shortage_mw)
    return [
        *flag(is_unknown.astype(float), "a value is not a number", unit=""),
        *check_outputs(grid.units, on, days.output_mw),
        *flag_each(
            "farm", [farm.name for farm in farms], outside_mw, "uses wind that is not there"
        ),
    ]


def flows_with_imbalance_mw(grid: Grid, farms: Sequence[WindFarm], days: Days) -> Array:
    """[scenario, hour, line], with imbalance spread over the loads in their forecast shares."""
    loads = grid.hourly_demand_mw.clip(min=0)
    injection = sum_by_bus(grid, grid.units, days.output_mw) + sum_by_bus(grid, farms, days.wind_mw)
    injection += days.shortage_mw[:, :, None] * (loads / loads.sum(axis=1, keepdims=True))
    return line_flows_mw(grid, injection - days.demand_mw)
