"""A grid whose hours are cut into equal steps, so that a step can be treated as an hour is.

Energy and money are then counted in MW x steps: divide them by the steps in an hour.
"""

from dataclasses import replace

import numpy as np

from chancegrid.operation.resources.units.dispatch import first_mw, last_mw
from chancegrid.system.hours import select_hours
from chancegrid.system.model import Grid, Store, Unit
from chancegrid.system.schedule import Array


def in_steps(grid: Grid, per_hour: int) -> Grid:
    if per_hour == 1:
        return grid
    grid = select_hours(grid, np.arange(grid.hour_count).repeat(per_hour))
    return replace(
        grid,
        units=tuple(_unit_in_steps(unit, per_hour) for unit in grid.units),
        stores=tuple(_store_in_steps(store, per_hour) for store in grid.stores),
    )


def interpolated(hourly: Array, per_hour: int) -> Array:
    """[step, hour, ...]: on straight lines between the middles of the hours."""
    hours = np.arange(len(hourly))
    position = (hours + (np.arange(per_hour)[:, None] + 0.5) / per_hour - 0.5).clip(0, hours[-1])
    before = position.astype(int)
    share = (position - before).reshape(*position.shape, *[1] * (hourly.ndim - 1))
    return (1 - share) * hourly[before] + share * hourly[(before + 1).clip(max=hours[-1])]


def _unit_in_steps(unit: Unit, per_hour: int) -> Unit:
    return replace(
        unit,
        startup_costs=tuple((per_hour * h, per_hour * usd) for h, usd in unit.startup_costs),
        shutdown_cost_usd=per_hour * unit.shutdown_cost_usd,
        ramp_up_mw_per_h=unit.ramp_up_mw_per_h / per_hour,
        ramp_down_mw_per_h=unit.ramp_down_mw_per_h / per_hour,
        startup_limit_mw=first_mw(unit),
        shutdown_limit_mw=last_mw(unit),
        starts_beyond_ramp=True,
        min_up_h=per_hour * unit.min_up_h,
        min_down_h=per_hour * unit.min_down_h,
        initial_h=per_hour * unit.initial_h,
    )


def _store_in_steps(store: Store, per_hour: int) -> Store:
    return replace(
        store,
        energy_mwh=per_hour * store.energy_mwh,
        initial_mwh=per_hour * store.initial_mwh,
        min_level_mwh=per_hour * store.min_level_mwh,
        loss_share_per_h=1 - (1 - store.loss_share_per_h) ** (1 / per_hour),
    )
