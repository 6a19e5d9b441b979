"""Cyclic stores, whose initial level is a decision of `commit`."""

from dataclasses import replace

import pyomo.environ as pyo

from chancegrid.operation.model import Operation
from chancegrid.operation.system import System
from chancegrid.system.schedule import STORES


def free_initial_levels(operation: Operation) -> None:
    """Let the level before the first hour be that after the last."""
    system = operation.system
    for store in system.grid.stores:
        if store.is_cyclic:
            block = operation.block.resources[STORES]
            last = block.level_mwh[store.name, system.hour_count - 1]
            last.setlb(store.min_level_mwh)
            level, inherited = block.level[store.name, 0].expr.args
            moved = (1 - store.loss_share_per_h) * (last - store.initial_mwh)
            block.level[store.name, 0].set_value(level == inherited + moved)


def at_chosen_levels(operation: Operation) -> System:
    """The system with ordinary stores that start as the solved model's do, for the checker."""
    system = operation.system
    stores = list(system.grid.stores)
    for i, store in enumerate(stores):
        if store.is_cyclic:
            last = operation.block.resources[STORES].level_mwh[store.name, system.hour_count - 1]
            stores[i] = replace(store, initial_mwh=pyo.value(last), end_mwh=None, is_cyclic=False)
    return system if stores == list(system.grid.stores) else system.with_grid(stores=tuple(stores))
