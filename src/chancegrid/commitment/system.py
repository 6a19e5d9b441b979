"""A grid with wind farms on it, and the megawatts that a scenario means there."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from chancegrid.config.system import Placement
from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.grid.checks import require_units
from chancegrid.grid.model import Grid, WindFarm
from chancegrid.grid.placement import sum_by_bus
from chancegrid.scenarios.model import Column, ScenarioModel
from chancegrid.series.model import LOAD, WIND

Array = NDArray[np.float64]


@dataclass(frozen=True)
class System:
    """Wind and demand are linear in a scenario's values [..., hour, column]."""

    grid: Grid
    """Its `demand_mw` is the forecast."""
    farms: tuple[WindFarm, ...]
    forecast: Array
    """[hour, column]."""
    wind_per_value: Array
    """[column, farm], in MW."""
    demand_per_value: Array
    """[hour, column, bus], in MW."""

    @property
    def hour_count(self) -> int:
        return len(self.forecast)

    def wind_mw(self, values: NDArray) -> Array:
        """[..., hour, farm]."""
        return values @ self.wind_per_value

    def demand_mw(self, values: NDArray) -> Array:
        """[..., hour, bus]."""
        change = np.einsum("...hc,hcb->...hb", values - self.forecast, self.demand_per_value)
        return self.grid.hourly_demand_mw + change


def build_system(grid: Grid, model: ScenarioModel, placement: Placement) -> System:
    require_units(grid)
    _check_names(grid, placement)
    adjust = placement.adjust
    wind_per_value = np.zeros((len(model.columns), len(placement.farms)))
    for i, farm in enumerate(placement.farms.values()):
        wind_per_value[model.index_of(WIND, farm.site), i] = farm.capacity_mw

    demand_mw = _known_demand_mw(grid, placement) * adjust.load_scale
    has_shape = grid.demand_mw is not None or bool(adjust.load_shape)
    demand_per_value = np.zeros((adjust.hours, len(model.columns), len(grid.buses)))
    for i, bus in enumerate(grid.buses):
        # Without a series, `load_spread` gives each area a column in the area's own name.
        site = placement.load_sites.get(bus.area) if placement.load_sites else bus.area
        if site is None or Column(LOAD, site) not in model.columns:
            continue
        column = model.index_of(LOAD, site)
        forecast = model.forecast[:, column]
        if not has_shape:
            demand_mw[:, i] *= forecast
        demand_per_value[:, column, i] = demand_mw[:, i] / np.where(forecast > 0, forecast, np.inf)
    if grid.renewables:
        fixed_mw = np.array([source.max_mw[: adjust.hours] for source in grid.renewables]).T
        demand_mw -= sum_by_bus(grid, grid.renewables, fixed_mw)

    units = tuple(
        replace(
            unit,
            ramp_up_mw_per_h=unit.ramp_up_mw_per_h * adjust.ramp_scale,
            ramp_down_mw_per_h=unit.ramp_down_mw_per_h * adjust.ramp_scale,
        )
        for unit in grid.units
    )
    lines = tuple(replace(line, limit_mw=line.limit_mw * adjust.line_scale) for line in grid.lines)
    return System(
        grid=replace(grid, units=units, lines=lines, renewables=(), demand_mw=demand_mw),
        farms=tuple(WindFarm(name, f.bus, f.capacity_mw) for name, f in placement.farms.items()),
        forecast=model.forecast,
        wind_per_value=wind_per_value,
        demand_per_value=demand_per_value,
    )


def _check_names(grid: Grid, placement: Placement) -> None:
    buses = [bus.name for bus in grid.buses]
    problems = [
        f"wind.farms.{name}.bus: no bus {farm.bus!r}; {suggest(farm.bus, buses)}"
        for name, farm in placement.farms.items()
        if farm.bus not in buses
    ] + [
        f"load.sites: no area {area!r}; {suggest(area, grid.areas)}"
        for area in placement.load_sites
        if area not in grid.areas
    ]
    if problems:
        raise InputError(list_problems(f"grid {grid.name!r}", problems))


def _known_demand_mw(grid: Grid, placement: Placement) -> Array:
    adjust = placement.adjust
    if adjust.load_shape or grid.demand_mw is None:
        shape = adjust.load_shape or (1.0,) * adjust.hours
        return np.outer(shape, [bus.load_mw for bus in grid.buses])
    if len(grid.demand_mw) < adjust.hours:
        raise InputError(
            f"grid {grid.name!r} has demand for {len(grid.demand_mw)} hours, but `adjust.hours` "
            f"is {adjust.hours}"
        )
    return grid.demand_mw[: adjust.hours]
