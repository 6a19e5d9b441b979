"""Check a multi-area schedule, and count the scenarios in which its reserves hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.grid.model import Grid
from chancegrid.grid.placement import area_membership, sum_by_bus
from chancegrid.validation.findings import TOLERANCE_MW, check_cost, flag_each, hourly_array
from chancegrid.validation.units import check_schedule, schedule_cost_usd

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Position:
    """What a schedule gives each area, as [hour, area] in MW."""

    output: Array
    highest: Array
    lowest: Array
    """The range that the area's running units can reach with their reserves."""
    net_import: Array
    import_capacity: Array
    export_capacity: Array
    """Of the ties that point into, and out of, the area."""

    def margins(self, load_mw: Array, wind_mw: Array, reserve_share: float) -> Array:
        """[..., direction, hour, area]: what (3) and (4) of Li et al. (2024) have to spare."""
        up = self.highest + wind_mw + self.import_capacity - load_mw
        down = load_mw + self.export_capacity - self.lowest - wind_mw
        return np.stack([up - reserve_share * load_mw, down - reserve_share * load_mw], axis=-3)

    def holds(self, load_mw: Array, wind_mw: Array, reserve_share: float) -> NDArray[np.bool_]:
        """[..., direction, hour]: whether every area has its reserve at once."""
        return self.margins(load_mw, wind_mw, reserve_share).min(axis=-1) >= -TOLERANCE_MW


def read_position(grid: Grid, schedule: pd.DataFrame, ties: pd.DataFrame) -> Position:
    hour_count, names = len(grid.hourly_demand_mw), [unit.name for unit in grid.units]
    output, up, down = (
        sum_by_bus(grid, grid.units, hourly_array(schedule, "unit", names, hour_count, column))
        @ area_membership(grid)
        for column in ("output_mw", "reserve_up_mw", "reserve_down_mw")
    )
    net_import, inward, outward = np.zeros((3, *output.shape))
    capacities = _tie_capacities_mw(grid)
    for tie in ties.itertuples():
        sender, receiver = grid.areas.index(tie.from_area), grid.areas.index(tie.to_area)
        capacity = capacities.get(frozenset((tie.from_area, tie.to_area)), 0.0)
        net_import[tie.hour - 1, [sender, receiver]] += [-tie.flow_mw, tie.flow_mw]
        outward[tie.hour - 1, sender] += capacity
        inward[tie.hour - 1, receiver] += capacity
    return Position(output, output + up, output - down, net_import, inward, outward)


def check_areas(
    grid: Grid, wind_mw: Array, schedule: pd.DataFrame, ties: pd.DataFrame, cost_usd: float
) -> list[str]:
    """`wind_mw` is the forecast, as [hour, area]."""
    hour_count = len(grid.hourly_demand_mw)
    if strays := list(_stray_ties(grid, ties)):
        return strays
    position = read_position(grid, schedule, ties)
    load_mw = grid.hourly_demand_mw @ area_membership(grid)
    imbalance = abs(position.output + wind_mw + position.net_import - load_mw)
    return [
        *check_schedule(grid.units, schedule, hour_count),
        *_check_ties(grid, ties),
        *flag_each("area", grid.areas, imbalance, "supply and demand differ"),
        *check_cost(cost_usd, schedule_cost_usd(grid.units, schedule, hour_count)),
    ]


def _stray_ties(grid: Grid, ties: pd.DataFrame) -> Iterator[str]:
    capacities, hours = _tie_capacities_mw(grid), range(1, len(grid.hourly_demand_mw) + 1)
    for tie in ties.itertuples():
        if frozenset((tie.from_area, tie.to_area)) not in capacities or tie.hour not in hours:
            yield f"{_name(tie)}: the grid has no such tie or hour"


def _name(tie: Any) -> str:
    return f"tie from {tie.from_area!r} to {tie.to_area!r}, hour {tie.hour}"


def _check_ties(grid: Grid, ties: pd.DataFrame) -> Iterator[str]:
    capacities, seen = _tie_capacities_mw(grid), set()
    for tie in ties.itertuples():
        ends = frozenset((tie.from_area, tie.to_area))
        where = _name(tie)
        if (ends, tie.hour) in seen:
            yield f"{where}: is given twice"
        seen.add((ends, tie.hour))
        if not tie.flow_mw >= -TOLERANCE_MW:
            yield f"{where}: flows against its direction"
        if tie.flow_mw > capacities[ends] + TOLERANCE_MW:
            yield f"{where}: is above its capacity"


def _tie_capacities_mw(grid: Grid) -> dict[frozenset[str], float]:
    area_of = {bus.name: bus.area for bus in grid.buses}
    capacities: dict[frozenset[str], float] = {}
    for line in grid.lines_in_service:
        if len(ends := frozenset((area_of[line.from_bus], area_of[line.to_bus]))) == 2:
            capacities[ends] = capacities.get(ends, 0.0) + line.limit_mw
    return capacities
