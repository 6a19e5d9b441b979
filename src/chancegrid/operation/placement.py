"""Put a study's uncertain series on its grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.config.system import Adjustments, Emissions, Placement
from chancegrid.errors import InputError, list_names
from chancegrid.io.grids.checks import require_units
from chancegrid.io.series.model import LOAD
from chancegrid.operation.resources.units.states import with_trips
from chancegrid.operation.system import System
from chancegrid.scenarios.grid_series import WHOLE_SYSTEM, capacity_mw, check_names
from chancegrid.scenarios.model import Column, ScenarioModel
from chancegrid.system.hours import (
    BUS_LOAD,
    HOURS_PER_DAY,
    PROFILES,
    day_in_series,
    first_hours,
    on_day,
    with_hours,
)
from chancegrid.system.levels import with_day_levels
from chancegrid.system.model import Grid, Renewable
from chancegrid.system.schedule import Array

Placed = tuple[Renewable, int | None]
"""A renewable, and the column of a scenario that it follows."""


def build_system(grid: Grid, model: ScenarioModel, placement: Placement) -> System:
    require_units(grid)
    check_names(grid, placement)
    notes: list[str] = []
    grid = _adjusted(_over_horizon(grid, model, placement.adjust, notes), placement.adjust)
    grid = _with_co2_price(grid, placement.emissions)
    placed = [*_farms(model, placement), *_own_renewables(grid, model, placement, notes)]
    available_per_value = np.zeros((*model.forecast.shape, len(placed)))
    for i, (renewable, column) in enumerate(placed):
        if column is not None:
            available_per_value[:, column, i] = renewable.capacity_mw
    demand_mw, demand_per_value = _demand_mw(grid, model, placement)
    renewables = tuple(renewable for renewable, _ in placed)
    units = tuple(map(with_trips, grid.units))
    start = None
    if model.day is not None:
        start = (pd.Timestamp(model.day, tz="UTC") - pd.Timedelta(hours=model.offset_h)).isoformat()
    grid = replace(grid, units=units, renewables=renewables, demand_mw=demand_mw, series=None)
    return System(
        grid,
        model.forecast,
        available_per_value,
        demand_per_value,
        placement.is_secure,
        tuple(notes),
        start,
        tuple(placement.farms),
        placement.constraints,
        placement.emissions.cap_t_per_day,
    )


def _with_co2_price(grid: Grid, emissions: Emissions) -> Grid:
    if emissions == Emissions():
        return grid
    if not any(unit.co2_t_per_mwh for unit in grid.units):
        raise InputError(f"emissions: no unit of grid {grid.name!r} has a `co2_t_per_mwh`")
    units = []
    for unit in grid.units:
        prices = np.add(unit.extra_usd_per_mwh, emissions.usd_per_t * unit.co2_t_per_mwh)
        units.append(replace(unit, extra_usd_per_mwh=tuple(prices.tolist())))
    return replace(grid, units=tuple(units))


def _over_horizon(grid: Grid, model: ScenarioModel, adjust: Adjustments, notes: list[str]) -> Grid:
    if grid.series is not None:
        return _on_study_day(grid, model, adjust.hours, notes)
    parts = [(part, f) for kind, f in PROFILES.items() for part in getattr(grid, kind)]
    has_profiles = any(len(getattr(part, name)) > 1 for part, f in parts for name in f.values())
    if grid.demand_mw is None or (adjust.load_shape and not has_profiles):
        return grid
    if grid.hour_count < adjust.hours:
        raise InputError(
            f"grid {grid.name!r} has demand for {grid.hour_count} hours, but `adjust.hours` "
            f"is {adjust.hours}"
        )
    return first_hours(grid, adjust.hours)


def _on_study_day(grid: Grid, model: ScenarioModel, hours: int, notes: list[str]) -> Grid:
    assert grid.series is not None
    forecast = grid.series.forecast
    day = model.day
    offset_h = model.offset_h
    if day is None:
        notes.append("No day is set, so the grid's own series are their means by hour of the day.")
        means = forecast.groupby((forecast.index.hour + offset_h) % HOURS_PER_DAY).mean()
        return with_hours(grid, means.iloc[np.arange(hours) % min(len(means), HOURS_PER_DAY)])
    if (alike := day_in_series(grid.series, day)) != day:
        notes.append(f"The grid has no series for {day}, so its own are those of {alike}.")
        day = alike
    dated = with_day_levels(on_day(grid, day, hours, offset_h), day, offset_h)
    notes += dated.notes[len(grid.notes) :]
    return dated


def _adjusted(grid: Grid, adjust: Adjustments) -> Grid:
    units = tuple(
        replace(
            unit,
            ramp_up_mw_per_h=unit.ramp_up_mw_per_h * adjust.ramp_scale,
            ramp_down_mw_per_h=unit.ramp_down_mw_per_h * adjust.ramp_scale,
        )
        for unit in grid.units
    )
    lines = tuple(line.scaled(adjust.line_scale) for line in grid.lines)
    return replace(grid, units=units, lines=lines)


def _farms(model: ScenarioModel, placement: Placement) -> Iterator[Placed]:
    for kind, farms in placement.farms.items():
        for name, farm in farms.items():
            is_curtailable = (
                placement.curtails_farms if farm.curtailable is None else farm.curtailable
            )
            empty = Renewable(name, farm.bus, (), (), kind, must_take=not is_curtailable)
            yield _following(empty, farm.capacity_mw, model, model.index_of(kind, farm.site))


def _own_renewables(
    grid: Grid, model: ScenarioModel, placement: Placement, notes: list[str]
) -> list[Placed]:
    """A study's farms replace those of their name, and the dated series of their kind."""
    names = {name for farms in placement.farms.values() for name in farms}
    placed: list[Placed] = []
    replaced = []
    lowered = []
    for plant in grid.renewables:
        if plant.name in names or (grid.series is not None and plant.kind in placement.farms):
            replaced.append(plant.name)
        elif plant.kind in placement.uncertain and Column(plant.kind, plant.name) in model.columns:
            column = model.index_of(plant.kind, plant.name)
            placed.append(_following(plant, capacity_mw(grid, plant), model, column))
            lowered += [plant.name] * (any(plant.min_mw) and not plant.must_take)
        # A dated plant stays while it is idle, as each day's plan hands over by position.
        elif grid.series is not None or any(plant.max_mw):
            placed.append((plant, None))
    if replaced:
        notes.append(f"The study's farms take the place of the grid's {list_names(replaced)}.")
    if lowered:
        notes.append(f"Being uncertain, these can be curtailed to zero: {list_names(lowered)}.")
    return placed


def _following(renewable: Renewable, size_mw: float, model: ScenarioModel, column: int) -> Placed:
    forecast_mw = (*(size_mw * model.forecast[:, column]).tolist(),)
    return replace(renewable, min_mw=(0.0,), max_mw=forecast_mw, capacity_mw=size_mw), column


def _demand_mw(grid: Grid, model: ScenarioModel, placement: Placement) -> tuple[Array, Array]:
    """The forecast [hour, bus], and its slopes [hour, column, bus].

    A series is the load in MW, or a shape for the buses' `load_mw`, or else gives the relative
    errors around the grid's own hours.
    """
    adjust = placement.adjust
    load_mw = np.array([bus.load_mw for bus in grid.buses])
    has_hours = grid.demand_mw is not None and not adjust.load_shape
    demand_mw = np.outer(adjust.load_shape or np.ones(adjust.hours), load_mw)
    demand_mw = grid.hourly_demand_mw.copy() if has_hours else demand_mw
    is_shaped = bool(adjust.load_shape) or (
        has_hours and not (grid.series and placement.load_sites)
    )
    per_value = np.zeros((*model.forecast.shape, len(grid.buses)))
    for column, buses in _followers(grid, model, placement).items():
        forecast = model.forecast[:, [column]]
        if placement.is_load_in_mw and not adjust.load_shape:
            base_mw = 1.0 if model.base is None else model.base[column]
            slopes_mw = base_mw * _shares(load_mw[buses] if grid.series else demand_mw[:, buses])
        elif is_shaped:
            per_value[:, column, buses] = demand_mw[:, buses] / np.where(forecast, forecast, np.inf)
            if placement.load_sites and model.exports(column):
                # Net load passes through zero, so its errors are shares of its peak.
                per_value[:, column, buses] = demand_mw[:, buses].max(axis=0)
            continue
        else:
            slopes_mw = load_mw[buses]
        follows = np.array(
            [bool(placement.load_sites) or not _has_own_load(grid, i) for i in buses]
        )
        per_value[:, column, buses] = slopes_mw * follows
        demand_mw[:, buses] = np.where(follows, slopes_mw * forecast, demand_mw[:, buses])
    return adjust.load_scale * demand_mw, adjust.load_scale * per_value


def _followers(grid: Grid, model: ScenarioModel, placement: Placement) -> dict[int, list[int]]:
    """The buses that follow each column of load."""
    followers: dict[int, list[int]] = {}
    for i, bus in enumerate(grid.buses):
        # The grid's own series, and `load_spread`, go by the names of its areas.
        sites = (
            [placement.load_sites.get(bus.area)]
            if placement.load_sites
            else [bus.area, WHOLE_SYSTEM]
        )
        if site := next((s for s in sites if s and Column(LOAD, s) in model.columns), None):
            followers.setdefault(model.index_of(LOAD, site), []).append(i)
    return followers


def _has_own_load(grid: Grid, bus: int) -> bool:
    return grid.series is not None and f"{BUS_LOAD}:{grid.buses[bus].name}" in grid.series.forecast


def _shares(load_mw: Array) -> Array:
    """[..., bus]. Buses without load share alike."""
    weights = np.where(load_mw.sum(axis=-1, keepdims=True) > 0, load_mw, 1.0)
    return weights / weights.sum(axis=-1, keepdims=True)
