"""The sums that reserve has to cover, and that a model is therefore calibrated on."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chancegrid.config.system import Placement
from chancegrid.io.series.model import LOAD
from chancegrid.scenarios.grid_series import WHOLE_SYSTEM, capacity_mw, check_names
from chancegrid.scenarios.history import History
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column
from chancegrid.system.model import Grid

Totals = dict[str, Array]
"""By name: a weight for each column. The first is the most important."""

MAX_AREAS = 50


class Exposure(NamedTuple):
    """What one unit of a column is worth, and where."""

    column: int
    size: float
    area: str | None = None


def totals_of(
    columns: tuple[Column, ...], exposures: Iterable[Exposure], has_one_unit: bool = True
) -> Totals:
    """The net load of the system, each variable's total, and the net load of each area."""
    net: Totals = defaultdict(lambda: np.zeros(len(columns)))
    sums: Totals = defaultdict(lambda: np.zeros(len(columns)))
    for column, size, area in exposures:
        variable = columns[column].variable
        sums[f"total {variable}"][column] += size
        for name in ["net load", *[f"net load of {area}"] * (area is not None)]:
            net[name][column] += size if variable == LOAD else -size
    is_netted = has_one_unit and len(sums) > 1
    wanted = {"net load": net["net load"]} if is_netted else {}
    wanted |= sums | (net if has_one_unit and len(net) <= MAX_AREAS + 1 else {})
    distinct: dict[bytes, str] = {}
    for name, weights in wanted.items():
        if weights.any():
            shape = weights / weights[np.flatnonzero(weights)[0]]
            distinct.setdefault((shape.round(9) + 0).tobytes(), name)
    return {name: wanted[name] for name in distinct.values()}


def study_totals(history: History, grid: Grid | None, placement: Placement | None) -> Totals:
    """In MW on the grid. Without a grid, all sites count alike."""
    columns = history.columns
    if grid is None or placement is None:
        return totals_of(columns, (Exposure(i, 1.0) for i in range(len(columns))), False)
    check_names(grid, placement)
    area_of = {bus.name: f"area {bus.area}" for bus in grid.buses}
    placed: list[tuple[Column, float, str | None]] = [
        (Column(kind, farm.site), farm.capacity_mw, area_of[farm.bus])
        for kind, farms in placement.farms.items()
        for farm in farms.values()
    ]
    placed += [
        (column, capacity_mw(grid, plant), area_of[plant.bus])
        for plant in grid.renewables
        if plant.kind not in placement.farms
        and (column := Column(plant.kind, plant.name)) in columns
    ]
    load_scale = placement.adjust.load_scale
    peaks_mw = {
        area: (grid.hourly_demand_mw @ [bus.area == area for bus in grid.buses]).max()
        for area in placement.load_sites
    }
    for area, site in placement.load_sites.items():
        peak_mw = peaks_mw[area]
        if placement.is_load_in_mw:
            sharing_mw = sum(peaks_mw[a] for a, s in placement.load_sites.items() if s == site)
            base_mw = history.base[history.fit_count - 1, columns.index(Column(LOAD, site))]
            peak_mw = base_mw * (peak_mw / sharing_mw if sharing_mw > 0 else 1.0)
        placed.append((Column(LOAD, site), load_scale * peak_mw, f"area {area}"))
    for i, column in enumerate(columns if not placement.load_sites else ()):
        if column.variable == LOAD:
            place = None if column.site == WHOLE_SYSTEM else f"area {column.site}"
            placed.append((column, load_scale * history.base[history.fit_count - 1, i], place))
    return totals_of(columns, (Exposure(columns.index(c), mw, area) for c, mw, area in placed))


def sums_of(values: NDArray, totals: Array) -> Array:
    """[..., total] for weights [total, column]. It is unknown only if one of its columns is."""
    is_unknown = np.isnan(values) @ (totals != 0).T
    return np.where(is_unknown, np.nan, np.nan_to_num(values) @ totals.T)
