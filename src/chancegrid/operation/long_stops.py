"""What a stop costs beyond the horizon, for a unit that must then stay off for a day or more."""

from dataclasses import replace

import numpy as np

from chancegrid.operation.resources.units.states import start_cost_usd
from chancegrid.operation.system import System
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import Array


def with_long_stop_costs(system: System) -> System:
    """Its restart, and what it would have earned in the hours that the horizon does not see.

    Without these, a plan would stop a nuclear unit for two days to save one sunny noon.
    """
    units = [*system.grid.units]
    slow = [i for i, unit in enumerate(units) if unit.min_down_h >= HOURS_PER_DAY]
    if not slow:
        return system
    extra = system.grid.by_hour([unit.extra_usd_per_mwh for unit in units]).mean(axis=0)
    prices = _merit_order_prices(system, extra)
    for i in slow:
        unit = units[i]
        curve_mw, curve_usd = np.transpose(unit.cost_curve)
        margin_usd = (np.outer(prices - extra[i], curve_mw) - curve_usd).max(axis=1).mean()
        unseen_h = max(unit.min_down_h - system.hour_count / 2, 0)
        later_usd = start_cost_usd(unit, unit.min_down_h) + unseen_h * max(margin_usd, 0)
        units[i] = replace(unit, shutdown_cost_usd=unit.shutdown_cost_usd + float(later_usd))
    return system.with_grid(units=tuple(units))


def _merit_order_prices(system: System, extra_usd_per_mwh: Array) -> Array:
    """[hour]: the full-load cost of the last unit that net load needs."""
    full_mw, full_usd = np.transpose([unit.cost_curve[-1] for unit in system.grid.units])
    costs = full_usd / full_mw.clip(min=1e-9) + extra_usd_per_mwh
    order = np.argsort(costs, kind="stable")
    net_load_mw = system.totals_mw(system.forecast)["net_load_mw"]
    last = np.searchsorted(full_mw[order].cumsum(), net_load_mw).clip(max=len(order) - 1)
    return np.where(net_load_mw > 0, costs[order][last], 0.0)
