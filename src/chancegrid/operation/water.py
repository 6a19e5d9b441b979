"""What a reservoir should keep for the weeks after the horizon."""

from collections.abc import Container
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from chancegrid.operation.system import System
from chancegrid.system.model import Grid, Store
from chancegrid.system.schedule import Array

OUTLOOK_DAYS = 28
# A store that empties sooner than this is cycled within the horizon.
RESERVOIR_H = 12


def has_reservoirs(grid: Grid) -> bool:
    return any(map(_is_reservoir, grid.stores))


def with_end_levels(system: System, outlook_mw: Array, targeted: Container[str]) -> System:
    """Each reservoir must end the horizon with its share of the water for `outlook_mw`.

    That is the hourly net load of the coming weeks. Since costs rise with net load, water is worth
    most at its peaks, so each reservoir in turn shaves them to one level. Those that are
    `targeted` have the user's own level for that date.
    """
    grid = system.grid
    net_load_mw = np.r_[system.totals_mw(system.forecast)["net_load_mw"], outlook_mw]
    stores = []
    inflows_mw = grid.by_hour([store.inflow_mw for store in grid.stores]).T
    for store, inflow_mw in zip(grid.stores, inflows_mw, strict=True):
        end_mwh = store.least_end_mwh
        idle_mwh = store.initial_mwh
        for mw in inflow_mw:
            idle_mwh = min((1 - store.loss_share_per_h) * idle_mwh + mw, store.energy_mwh)
        spare_mwh = store.initial_mwh - end_mwh + inflow_mw.mean() * len(net_load_mw)
        output_mw = _peak_shaving_mw(store, net_load_mw, spare_mwh)
        if output_mw is not None and store.name not in targeted:
            net_load_mw = net_load_mw - output_mw
            used_mwh = output_mw[: system.hour_count].sum() / store.discharge_efficiency
            end_mwh = max(end_mwh, idle_mwh - used_mwh)
        # Real operation may have drawn a store below the level that it can regain.
        charged_mwh = store.charge_mw * store.charge_efficiency * system.hour_count
        stores.append(replace(store, end_mwh=min(end_mwh, idle_mwh + charged_mwh)))
    return system.with_grid(stores=tuple(stores))


def _is_reservoir(store: Store) -> bool:
    return store.energy_mwh >= RESERVOIR_H * store.discharge_mw


def _peak_shaving_mw(store: Store, net_load_mw: Array, spare_mwh: float) -> Array | None:
    """None if the store is no reservoir, or has more water than it can use."""

    def unused_mwh(level_mw: float) -> float:
        output_mwh = (net_load_mw - level_mw).clip(0, store.discharge_mw).sum()
        return spare_mwh - output_mwh / store.discharge_efficiency

    if not _is_reservoir(store) or spare_mwh <= 0 or unused_mwh(0) >= 0:
        return None
    return (net_load_mw - brentq(unused_mwh, 0, net_load_mw.max())).clip(0, store.discharge_mw)
