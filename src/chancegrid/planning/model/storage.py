"""The constraints of a store, for operation and for the value of storage at given prices."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.config.feeder import LOSS_USD_PER_MWH
from chancegrid.planning.model.feeder import Feeder

StoreSizes = Mapping[tuple[str, int], tuple[Any, Any]]
"""MWh and MW, by candidate and bus. They may be numbers or expressions."""


def add_storage(block: Block, feeder: Feeder, sizes: StoreSizes) -> None:
    """Add `storage_cost`. Limits use the level before a period, so a full store cannot charge."""
    design = feeder.design
    storage = feeder.design.storage
    energy_mwh, power_mw = ([size[i] for size in sizes.values()] for i in (0, 1))
    efficiency = [feeder.efficiency_of(name) for name, _ in sizes]
    existing_usd = {store.name: store.extra_usd_per_mwh for store in feeder.existing.stores}
    extra_usd = [existing_usd.get(name, 0.0) for name, _ in sizes]
    block.stores = pyo.Set(initialize=range(len(sizes)))
    block.charge_mw = pyo.Var(block.periods, block.stores, domain=pyo.NonNegativeReals)
    block.discharge_mw = pyo.Var(block.periods, block.stores, domain=pyo.NonNegativeReals)
    block.level_mwh = pyo.Var(block.periods, block.stores)

    @block.Constraint(block.periods, block.stores)
    def level_change(b: Block, period: int, s: int) -> Expression:
        if period == 0 and not design.is_hourly:
            return b.level_mwh[0, s] == storage.initial_share * energy_mwh[s]
        t = (period - 1) % design.steps  # A day's first hour follows its last.
        gain = efficiency[s] * b.charge_mw[t, s] - b.discharge_mw[t, s] / efficiency[s]
        return b.level_mwh[period, s] == b.level_mwh[t, s] + gain

    @block.Constraint(block.periods, block.stores)
    def charge_limit(b: Block, t: int, s: int) -> Expression:
        return b.level_mwh[t, s] + efficiency[s] * b.charge_mw[t, s] <= energy_mwh[s]

    @block.Constraint(block.periods, block.stores)
    def discharge_limit(b: Block, t: int, s: int) -> Expression:
        return b.discharge_mw[t, s] / efficiency[s] <= b.level_mwh[t, s]

    @block.Constraint(block.periods, block.stores)
    def storage_power(b: Block, t: int, s: int) -> Expression:
        return b.charge_mw[t, s] + b.discharge_mw[t, s] <= power_mw[s]

    @block.Constraint(block.periods, block.stores if feeder.has_surplus else [])
    def surplus_level(b: Block, period: int, s: int) -> Expression:
        """Count only the net flow, so that charging and discharging at once burns no surplus."""
        net_mwh = sum(b.charge_mw[t, s] - b.discharge_mw[t, s] for t in range(period + 1))
        return b.level_mwh[0, s] + efficiency[s] * net_mwh <= energy_mwh[s]

    @block.Expression(block.stores)
    def storage_cost(b: Block, s: int) -> Expression:
        charge_usd = storage.charge_usd_per_mwh + LOSS_USD_PER_MWH * (1 - efficiency[s])
        discharge_usd = storage.discharge_usd_per_mwh + LOSS_USD_PER_MWH * (1 / efficiency[s] - 1)
        discharge_usd += extra_usd[s]
        return sum(
            charge_usd * b.charge_mw[t, s] + discharge_usd * b.discharge_mw[t, s] for t in b.periods
        )
