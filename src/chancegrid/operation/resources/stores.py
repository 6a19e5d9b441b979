"""Stores: batteries, pumped and reservoir hydro, and solar thermal.

Power is discharge less charge, so no result can do both at once. In the model, a binary stops a
store that cannot spill from doing both to burn energy.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.operation.resources.resource import Band, Context, Hourly, Resource
from chancegrid.operation.tables import frame_by_hour
from chancegrid.system.model import Grid, Store
from chancegrid.system.schedule import STORES, Array, Scenario, Schedule


class Stores(Resource):
    kind = STORES
    table_name = "storage"
    offers_reserve = True
    couples_hours = True

    def range_mw(self) -> Array:
        return self.constant_range_mw([(-s.charge_mw, s.discharge_mw) for s in self.members])

    def add_constraints(self, block: Block, context: Context) -> None:
        super().add_constraints(block, context)
        self._add_level(block, context.hours, block.power_mw, is_exact=True)
        self._add_reserve_energy(block, context)

    def add_band(self, block: Block, hours: range) -> Band:
        """The level is lowest on a day at the ceiling, and highest on a day at the floor."""
        lowest, highest = self.band_of(self.range_mw())
        for name in ("floor_mw", "ceiling_mw"):
            edge = pyo.Var(self.index(hours), bounds=lambda _, *at: (lowest[at], highest[at]))
            block.add_component(name, edge)

        @block.Constraint(self.index(hours))
        def band_order(b: Block, store: str, hour: int) -> Expression:
            return b.floor_mw[store, hour] <= b.ceiling_mw[store, hour]

        block.lowest = Block()
        self._add_level(block.lowest, hours, block.ceiling_mw, is_exact=False)
        self._add_level(block, hours, block.floor_mw, is_exact=True)
        return Band(block.floor_mw, block.ceiling_mw)

    def add_cost(self, block: Block) -> None:
        """Charge is discharge less net power, so discharge alone needs a variable."""
        charging = {store.name: store.charge_usd_per_mwh for store in self.members}
        prices = {store.name: store.usd_per_mwh + charging[store.name] for store in self.members}
        index = [at for at in block.power_mw if prices[at[0]]]
        highest = self.by_name(self.range_mw()[1])
        block.priced_mw = pyo.Var(index, bounds=lambda _, *at: (0, highest[at]))
        block.priced = pyo.Constraint(index, rule=lambda b, *at: b.priced_mw[at] >= b.power_mw[at])
        block.cost = Expression(
            expr=sum(prices[s] * block.priced_mw[s, t] for s, t in index)
            - sum(charging[s] * mw for (s, _), mw in block.power_mw.items() if charging[s])
        )

    def binaries(self, block: Block) -> Iterator[list[pyo.Var]]:
        if block.component("is_charging") is not None:
            groups = ([m for (s, _), m in block.is_charging.items() if s == n] for n in self.names)
            yield from filter(None, groups)

    def table(self, schedule: Schedule, forecast: Scenario) -> pd.DataFrame:
        net_mw = self.power_of(schedule)
        return frame_by_hour(
            "store",
            self.names,
            charge_mw=(-net_mw).clip(min=0),
            discharge_mw=net_mw.clip(min=0),
            level_mwh=net_mw if schedule.level_mwh is None else schedule.level_mwh,
        )

    def _add_level(
        self, block: Block, hours: Sequence[int], net_mw: Hourly, is_exact: bool
    ) -> None:
        """Where it is not exact, the level may be understated."""
        stores = {store.name: store for store in self.members}
        index = self.index(hours)
        inflow_mw = self.by_name(self.grid.by_hour([store.inflow_mw for store in self.members]))
        block.charge_mw = pyo.Var(index, bounds=lambda _, s, t: (0, stores[s].charge_mw))
        block.discharge_mw = pyo.Var(index, bounds=lambda _, s, t: (0, stores[s].discharge_mw))
        block.spill_mw = pyo.Var(
            index, bounds=lambda _, s, t: (0, None if _spills(stores[s]) else 0)
        )
        block.level_mwh = pyo.Var(
            index, bounds=lambda _, s, t: _level_range_mwh(stores[s], t == hours[-1])
        )

        @block.Constraint(index)
        def net_power(b: Block, name: str, hour: int) -> Expression:
            return net_mw[name, hour] == b.discharge_mw[name, hour] - b.charge_mw[name, hour]

        @block.Constraint(index)
        def level(b: Block, name: str, hour: int) -> Expression:
            store = stores[name]
            at = (name, hour)
            before = b.level_mwh[name, hour - 1] if hour else store.initial_mwh
            gained = inflow_mw[at] + store.charge_efficiency * b.charge_mw[at]
            spent = b.spill_mw[at] + b.discharge_mw[at] / store.discharge_efficiency
            return b.level_mwh[at] == (1 - store.loss_share_per_h) * before + gained - spent

        block.is_charging = pyo.Var(
            [at for at in index if is_exact and _can_burn_energy(stores[at[0]])], domain=pyo.Binary
        )
        block.one_way = pyo.ConstraintList()
        for at, is_charging in block.is_charging.items():
            store = stores[at[0]]
            block.one_way.add(block.charge_mw[at] <= store.charge_mw * is_charging)
            block.one_way.add(block.discharge_mw[at] <= store.discharge_mw * (1 - is_charging))

    def _add_reserve_energy(self, block: Block, context: Context) -> None:
        """A store can keep up its reserve for an hour."""
        stores = {store.name: store for store in self.members}
        block.reserve_energy = pyo.ConstraintList()
        for at, held_mw in context.up_mw.items():
            store = stores[at[0]]
            spare_mwh = block.level_mwh[at] - store.min_level_mwh
            block.reserve_energy.add(held_mw <= store.discharge_efficiency * spare_mwh)
        for at, held_mw in context.down_mw.items():
            if not _spills(store := stores[at[0]]):
                room_mwh = store.energy_mwh - block.level_mwh[at]
                block.reserve_energy.add(held_mw <= store.discharge_efficiency * room_mwh)


def levels_mwh(grid: Grid, net_mw: Array) -> Array:
    """[hour, store] for that power. A store spills only what it cannot hold."""
    levels = np.empty(net_mw.shape)
    inflow_mw = grid.by_hour([s.inflow_mw for s in grid.stores])
    for i, store in enumerate(grid.stores):
        level_mwh = store.initial_mwh
        for hour, mw in enumerate(net_mw[:, i].tolist()):
            spent_mwh = mw / store.discharge_efficiency if mw > 0 else mw * store.charge_efficiency
            level_mwh = (1 - store.loss_share_per_h) * level_mwh + inflow_mw[hour, i] - spent_mwh
            level_mwh = min(level_mwh, store.energy_mwh)
            levels[hour, i] = level_mwh
    return levels


def _spills(store: Store) -> bool:
    return any(store.inflow_mw)


def _can_burn_energy(store: Store) -> bool:
    is_lossy = store.charge_efficiency * store.discharge_efficiency < 1
    return is_lossy and min(store.charge_mw, store.discharge_mw) > 0 and not _spills(store)


def _level_range_mwh(store: Store, is_last: bool) -> tuple[float, float]:
    return max(store.min_level_mwh, store.least_end_mwh * is_last), store.energy_mwh
