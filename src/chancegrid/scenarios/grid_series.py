"""A grid's own day-ahead and real-time series, as history for a scenario model."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from chancegrid.config.system import Placement
from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.io.series.model import (
    COLUMNS,
    LOAD,
    MEGAWATTS,
    PER_UNIT,
    QUARTERS,
    SOLAR,
    WIND,
    Series,
    forecast_of,
)
from chancegrid.scenarios.model import Column
from chancegrid.system.hours import AVAILABILITY, DEMAND
from chancegrid.system.model import Grid, GridSeries, Renewable

WHOLE_SYSTEM = "the system"
"""The site of a load that is not given by area."""
USUAL_KINDS = (WIND, SOLAR, LOAD)


def capacity_mw(grid: Grid, renewable: Renewable) -> float:
    """What its series are divided by."""
    if grid.series is None or _column(renewable) not in grid.series.forecast:
        return renewable.capacity_mw or max(renewable.max_mw) or 1.0
    return renewable.capacity_mw or float(grid.series.forecast[_column(renewable)].max()) or 1.0


def check_names(grid: Grid, placement: Placement) -> None:
    if problems := list(_unknown_names(grid, placement)):
        raise InputError(list_problems(f"grid {grid.name!r}", problems))


def _unknown_names(grid: Grid, placement: Placement) -> Iterator[str]:
    buses = [bus.name for bus in grid.buses]
    for kind, farms in placement.farms.items():
        for name, farm in farms.items():
            if farm.bus not in buses:
                yield f"{kind}.farms.{name}.bus: no bus {farm.bus!r}; {suggest(farm.bus, buses)}"
    for area in placement.load_sites:
        if area not in grid.areas:
            yield f"load.sites: no area {area!r}; {suggest(area, grid.areas)}"


def series_of_grid(grid: Grid, kinds: Sequence[str], must_have_all: bool) -> dict[str, Series]:
    """By kind, for the kinds of which the grid has actuals."""
    known = _sites(grid)
    for kind in kinds:
        if must_have_all and kind not in known:
            raise InputError(
                f"uncertain: grid {grid.name!r} has no actuals of {kind!r}; {suggest(kind, known)}"
            )
    return {kind: _series(grid, kind, known[kind]) for kind in kinds if kind in known}


def units_of_grid(grid: Grid, kinds: Sequence[str]) -> dict[Column, float]:
    """Each renewable of these kinds with its capacity, and each load, which stays in MW."""
    units = {Column(plant.kind, plant.name): capacity_mw(grid, plant) for plant in grid.renewables}
    units |= {Column(LOAD, site): 1.0 for site in (*grid.areas, WHOLE_SYSTEM)}
    return {column: unit for column, unit in units.items() if column.variable in kinds}


def _column(renewable: Renewable) -> str:
    return f"{AVAILABILITY}:{renewable.name}"


def _sites(grid: Grid) -> dict[str, dict[str, tuple[str, float]]]:
    """By kind and site: its column, and what that is divided by."""
    if grid.series is None:
        return {}
    columns = set(grid.series.actual.dropna(axis=1, how="all"))
    loads = {WHOLE_SYSTEM: DEMAND} | {area: f"{DEMAND}:{area}" for area in grid.areas}
    sites: dict[str, dict[str, tuple[str, float]]] = {}
    for plant in grid.renewables:
        if _column(plant) in columns:
            sites.setdefault(plant.kind, {})[plant.name] = _column(plant), capacity_mw(grid, plant)
    for site, column in loads.items():
        if column in columns and grid.series.forecast[column].any():
            sites.setdefault(LOAD, {})[site] = column, 1.0
    return sites


def _series(grid: Grid, kind: str, sites: dict[str, tuple[str, float]]) -> Series:
    assert grid.series is not None
    tables = {kind: grid.series.actual, forecast_of(kind): grid.series.forecast}
    parts = [
        pd.DataFrame(
            dict(
                zip(
                    COLUMNS, (table.index, site, name, table[column].to_numpy() / base), strict=True
                )
            )
        )
        for site, (column, base) in sites.items()
        for name, table in tables.items()
    ]
    units = dict.fromkeys(tables, MEGAWATTS if kind == LOAD else PER_UNIT)
    within_hour = _within_hour(grid.series, kind, sites)
    return Series(pd.concat(parts, ignore_index=True).dropna(), units, within_hour=within_hour)


def _within_hour(
    series: GridSeries, kind: str, sites: dict[str, tuple[str, float]]
) -> pd.DataFrame | None:
    parts = []
    for site, (column, base) in sites.items():
        if series.quarters is not None and column in series.quarters:
            values = series.quarters[column].to_numpy().reshape(-1, len(QUARTERS)) / base
            deviations = (values - values.mean(axis=1, keepdims=True)).astype(np.float32)
            part = pd.DataFrame({"time": series.forecast.index, "site": site, "variable": kind})
            part[QUARTERS] = deviations
            parts.append(part)
    return pd.concat(parts, ignore_index=True).dropna() if parts else None
