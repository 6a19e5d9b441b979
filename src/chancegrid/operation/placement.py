"""Put a study's uncertain series on its grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from chancegrid.config.system import Adjustments, Placement
from chancegrid.errors import InputError
from chancegrid.grid.checks import require_units
from chancegrid.grid.draft import list_names
from chancegrid.grid.hours import HOURS_PER_DAY, PROFILES, first_hours, on_day, with_hours
from chancegrid.grid.levels import with_day_levels
from chancegrid.grid.model import Grid, Renewable
from chancegrid.grid.schedule import Array
from chancegrid.operation.system import System
from chancegrid.scenarios.grid_series import WHOLE_SYSTEM, capacity_mw, check_names
from chancegrid.scenarios.model import Column, ScenarioModel
from chancegrid.series.model import LOAD

OWN_SCENARIOS = (
    "Every probability here takes your {:,} scenarios as all that can happen. The decision was "
    "made on the same ones and met no real day, so this says nothing of outcomes that they lack."
)

Placed = tuple[Renewable, int | None]
"""A renewable, and the column of a scenario that it follows."""


def build_system(grid: Grid, model: ScenarioModel, placement: Placement) -> System:
    require_units(grid)
    check_names(grid, placement)
    notes = [] if model.weights is None else [OWN_SCENARIOS.format(len(model.weights))]
    grid = _adjusted(_over_horizon(grid, model, placement.adjust, notes), placement.adjust)
    placed = [*_farms(model, placement), *_own_renewables(grid, model, placement, notes)]
    available_per_value = np.zeros((*model.forecast.shape, len(placed)))
    for i, (renewable, column) in enumerate(placed):
        if column is not None:
            available_per_value[:, column, i] = renewable.capacity_mw
    demand_mw, demand_per_value = _demand_mw(grid, model, placement)
    if grid.reserve_mw is not None:
        notes.append("The grid's `reserve_mw` is for `chancegrid commit`, and is not held here.")
    renewables = tuple(renewable for renewable, _ in placed)
    return System(
        replace(grid, renewables=renewables, demand_mw=demand_mw, reserve_mw=None, series=None),
        model.forecast,
        available_per_value,
        demand_per_value,
        placement.is_secure,
        tuple(notes),
    )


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
    forecast, day, offset_h = grid.series.forecast, model.day, model.offset_h
    if offset_h:
        notes.append(f"The day starts at {-offset_h % 24:02}:00 UTC in the grid's own series too.")
    if day is None:
        notes.append("No day is set, so the grid's own series are their means by hour of the day.")
        means = forecast.groupby((forecast.index.hour + offset_h) % HOURS_PER_DAY).mean()
        return with_hours(grid, means.iloc[np.arange(hours) % min(len(means), HOURS_PER_DAY)])
    days = np.unique(forecast.index.date)
    if day not in days and (alike := [d for d in days if (d.month, d.day) == (day.month, day.day)]):
        notes.append(f"The grid has no series for {day}, so its own are those of {alike[-1]}.")
        day = alike[-1]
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
    replaced, lowered = [], []
    for each in grid.renewables:
        if each.name in names or (grid.series is not None and each.kind in placement.farms):
            replaced.append(each.name)
        elif each.kind in placement.uncertain and Column(each.kind, each.name) in model.columns:
            column = model.index_of(each.kind, each.name)
            placed.append(_following(each, capacity_mw(grid, each), model, column))
            lowered += [each.name] * (any(each.min_mw) and not each.must_take)
        elif any(each.max_mw):
            placed.append((each, None))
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

    Where the grid has a shape for the day, a series gives only the errors around it.
    """
    adjust, load_mw = placement.adjust, np.array([bus.load_mw for bus in grid.buses])
    is_shaped = bool(adjust.load_shape) or grid.demand_mw is not None
    demand_mw = np.outer(adjust.load_shape or np.ones(adjust.hours), load_mw)
    if grid.demand_mw is not None and not adjust.load_shape:
        demand_mw = grid.demand_mw.copy()
        is_shaped = grid.series is None or not placement.load_sites
    per_value = np.zeros((*model.forecast.shape, len(grid.buses)))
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
    for column, buses in followers.items():
        forecast = model.forecast[:, [column]]
        bus_mw = demand_mw[:, buses]
        total_mw = bus_mw.sum(axis=1, keepdims=True)
        exports = (model.quantiles[:, column] < 0).any()
        if model.weights is not None and not placement.load_sites:
            # A user's own scenarios of an area are its load in MW.
            slopes = bus_mw / np.where(total_mw != 0, total_mw, np.inf)
            demand_mw[:, buses] = slopes * forecast
        elif not is_shaped:
            slopes = load_mw[buses]
            demand_mw[:, buses] = slopes * forecast
        elif exports and placement.load_sites:
            # Net load passes through zero, so its errors are shares of its peak.
            slopes = bus_mw.max(axis=0)
        else:
            slopes = bus_mw / np.where(forecast != 0, forecast, np.inf)
        per_value[:, column, buses] = slopes
    return adjust.load_scale * demand_mw, adjust.load_scale * per_value
