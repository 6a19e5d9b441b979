"""What a long stop and stored energy are worth beyond the horizon, at merit-order prices."""

from dataclasses import replace

import numpy as np

from chancegrid.operation.resources.units.states import start_cost_usd
from chancegrid.operation.system import System
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid
from chancegrid.system.schedule import Array


def with_long_stop_costs(system: System) -> System:
    """For a stop of a day or more: the restart, and the margin of the hours beyond the horizon.

    Without these, a plan would stop a nuclear unit for two days to save one sunny noon.
    """
    units = [*system.grid.units]
    slow = [i for i, unit in enumerate(units) if unit.min_down_h >= HOURS_PER_DAY]
    if not slow:
        return system
    extra = _extra_usd_per_mwh(system.grid)
    prices = _merit_order_prices(system.grid, system.totals_mw(system.forecast)["net_load_mw"])
    for i in slow:
        unit = units[i]
        curve_mw, curve_usd = np.transpose(unit.cost_curve)
        margin_usd = (np.outer(prices - extra[i], curve_mw) - curve_usd).max(axis=1).mean()
        unseen_h = max(unit.min_down_h - system.hour_count / 2, 0)
        later_usd = start_cost_usd(unit, unit.min_down_h) + unseen_h * max(margin_usd, 0)
        units[i] = replace(unit, shutdown_cost_usd=unit.shutdown_cost_usd + float(later_usd))
    return system.with_grid(units=tuple(units))


def stored_value_usd(opening: Grid, closing: Grid, net_load_mw: Array) -> float:
    """Of what the stores gained. Its price is the same for every method that meets this load."""
    gained_mwh = sum(
        (after.initial_mwh - before.initial_mwh) * after.discharge_efficiency
        for before, after in zip(opening.stores, closing.stores, strict=True)
    )
    return float(gained_mwh * np.median(_merit_order_prices(opening, net_load_mw)))


def _extra_usd_per_mwh(grid: Grid) -> Array:
    return grid.by_hour([unit.extra_usd_per_mwh for unit in grid.units]).mean(axis=0)


def _merit_order_prices(grid: Grid, net_load_mw: Array) -> Array:
    """[hour]: the full-load cost of the last unit that net load needs."""
    if not grid.units:
        return np.zeros_like(net_load_mw)
    full_mw, full_usd = np.transpose([unit.cost_curve[-1] for unit in grid.units])
    costs = full_usd / full_mw.clip(min=1e-9) + _extra_usd_per_mwh(grid)
    order = np.argsort(costs, kind="stable")
    last = np.searchsorted(full_mw[order].cumsum(), net_load_mw).clip(max=len(order) - 1)
    return np.where(net_load_mw > 0, costs[order][last], 0.0)
