"""A grid on one day of its history: as it was forecast, and as it came."""

import datetime
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from chancegrid.config.system import Placement
from chancegrid.evaluation.days import Day
from chancegrid.evaluation.simulator.fleet import Flags
from chancegrid.operation.placement import build_system
from chancegrid.operation.resources.units.states import with_trips
from chancegrid.operation.system import System
from chancegrid.operation.water import has_reservoirs, with_end_levels
from chancegrid.scenarios.grid_series import capacity_mw
from chancegrid.system.hours import HOURS_PER_DAY, START_LEVEL, hours_table, with_hours
from chancegrid.system.model import FREE, Grid, GridSeries
from chancegrid.system.schedule import Array


class DaySystems:
    def __init__(self, grid: Grid, placement: Placement, holds_products: bool) -> None:
        self._real_series = grid.series
        if (series := grid.series) is not None:
            # Unstated, a capacity is the peak of the forecast, and must stay so for the actuals.
            sized = (replace(r, capacity_mw=capacity_mw(grid, r)) for r in grid.renewables)
            grid = replace(grid, renewables=tuple(sized))
            real = series.actual.reindex_like(series.forecast).fillna(series.forecast)
            self._real_series = GridSeries(real, series.actual)
        self.grid = grid
        self._placement = placement
        self._holds_products = holds_products

    def of(self, grid: Grid) -> Self:
        """For the same grid in another state."""
        systems = copy(self)
        systems.grid = grid
        return systems

    def expected(self, day: Day) -> System:
        return self._system(day, day.model.forecast, self.grid.series)

    def real(self, day: Day, expected: System) -> System:
        """The horizon as it came, but for forced outages."""
        real = self._system(day, day.actual, self._real_series)
        # Where a series gives only the errors around the grid's demand, they need the forecast.
        is_uncertain = expected.demand_per_value.any(axis=(0, 1))
        moved_mw = expected.scenario(day.actual).demand_mw
        demand_mw = np.where(is_uncertain, moved_mw, real.grid.hourly_demand_mw)
        return replace(
            real.with_grid(demand_mw=demand_mw), demand_per_value=expected.demand_per_value
        )

    def with_water(self, system: System, day: Day, issue: int, has_foresight: bool) -> System:
        """With the level that each store must have at the end, as known at the hour `issue`."""
        outlook_mw = np.zeros(0)
        if has_reservoirs(system.grid):
            outlook_mw = self._outlook_mw(day, issue, has_foresight)
        end = day.start + pd.Timedelta(hours=system.hour_count)
        targeted = {s.name for s in self.grid.stores if _has_level(self.grid.series, s.name, end)}
        return with_end_levels(system, outlook_mw, targeted)

    def _system(
        self, day: Day, values: Array, series: GridSeries | None, shift_d: int = 0
    ) -> System:
        """For these values, from a midnight. A grid without dated series repeats its first day."""
        count = len(values)
        date = day.date + datetime.timedelta(shift_d)
        start = day.start + pd.Timedelta(days=shift_d)
        # Without a state or a level for this date, a store begins at the grid's own level.
        stores = tuple(
            store if _has_level(series, store.name, start) else replace(store, is_carried=True)
            for store in self.grid.stores
        )
        grid = replace(self.grid, series=series, stores=stores)
        if series is None and grid.hour_count >= HOURS_PER_DAY:
            grid = with_hours(grid, hours_table(grid).iloc[np.arange(count) % HOURS_PER_DAY])
        adjust = self._placement.adjust
        shape = np.resize(adjust.load_shape, count * bool(adjust.load_shape))
        adjust = adjust.model_copy(update={"hours": count, "load_shape": tuple(shape.tolist())})
        model = replace(day.model, forecast=values, day=date)
        system = build_system(grid, model, self._placement.model_copy(update={"adjust": adjust}))
        if self._holds_products:
            return system.with_reserve_as_product()
        return system.with_grid(reserve_products=(), reserve_mw=None)

    def _outlook_mw(self, day: Day, issue: int, has_foresight: bool) -> Array:
        """The net load beyond the horizon. Without foresight, the last weeks stand in for it."""
        values = np.r_[day.actual, day.coming] if has_foresight else day.recent(issue)
        shift_d = 0 if has_foresight else -len(values) // HOURS_PER_DAY
        if self._real_series is not None:
            times = self._real_series.forecast.index
            first = day.start + pd.Timedelta(days=shift_d)
            skipped_d = max(-((first - times[0]) // pd.Timedelta(days=1)), 0)
            shift_d += skipped_d
            covered_h = (times >= day.start + pd.Timedelta(days=shift_d)).sum()
            values = values[HOURS_PER_DAY * skipped_d :][:covered_h]
        if not len(values):
            return np.zeros(0)
        system = self._system(day, np.nan_to_num(values), self._real_series, shift_d)
        net_load_mw = system.totals_mw(values)["net_load_mw"][has_foresight * len(day.actual) :]
        return net_load_mw[np.isfinite(net_load_mw)]


def _has_level(series: GridSeries | None, store: str, time: pd.Timestamp) -> bool:
    levels_mwh = {} if series is None else series.forecast.get(f"{START_LEVEL}:{store}", {})
    return bool(np.isfinite(levels_mwh.get(time, np.nan)))


def with_outages(system: System, is_out: Flags) -> System:
    """An outage [hour, unit] is a derating below the minimum, which overrides any fixed state."""
    units = [*map(with_trips, system.grid.units)]
    for i in np.flatnonzero(is_out.any(axis=0)).tolist():
        unit = units[i]
        available_mw = np.where(is_out[:, i], min(unit.min_mw - 1, 0), unit.available_mw)
        states = tuple(FREE if state else state for state in unit.fixed_state)
        units[i] = with_trips(
            replace(unit, available_mw=(*available_mw.tolist(),), fixed_state=states)
        )
    return system.with_grid(units=tuple(units))
