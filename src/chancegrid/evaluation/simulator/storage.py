"""What stores can do in the coming step, from their real levels."""

import numpy as np

from chancegrid.system.model import Grid
from chancegrid.system.schedule import Array


class Storage:
    """Of a grid in steps."""

    def __init__(self, grid: Grid, steps_per_hour: int) -> None:
        self._stores = grid.stores
        self._per_hour = steps_per_hour
        self._inflow_mw = grid.by_hour([store.inflow_mw for store in grid.stores])
        self._kept_share = 1 - self._by_store("loss_share_per_h")
        self._size_mwh = self._by_store("energy_mwh")
        self._charge_efficiency = self._by_store("charge_efficiency")
        self._discharge_efficiency = self._by_store("discharge_efficiency")
        self._range_mw = (-self._by_store("charge_mw"), self._by_store("discharge_mw"))
        self._discharge_price = self._by_store("usd_per_mwh")
        self._charge_price = self._by_store("charge_usd_per_mwh")
        self._least_mwh = self._by_store("min_level_mwh")
        self._most_mwh = np.where(self._inflow_mw.any(axis=0), np.inf, self._size_mwh)

    def begin(self) -> None:
        self.level_mwh = self._by_store("initial_mwh")

    def follow(self, planned_mwh: Array) -> None:
        """[hour, store], at the end of each hour."""
        self._planned_mwh = self._per_hour * planned_mwh

    def ranges_mw(self, step: int) -> Array:
        """[3, store]: the lowest net discharge, that towards the planned level, and the highest."""
        hour, steps_done = divmod(step, self._per_hour)
        lacking_mwh = self._planned_mwh[hour] - self.level_mwh
        aim_mwh = self.level_mwh + lacking_mwh / (self._per_hour - steps_done)
        spent_mwh = self._idle_mwh(step) - np.array([self._most_mwh, aim_mwh, self._least_mwh])
        net_mw = np.where(
            spent_mwh > 0,
            spent_mwh * self._discharge_efficiency,
            spent_mwh / self._charge_efficiency,
        )
        return np.sort(net_mw.clip(*self._range_mw), axis=0)

    def end_step(self, step: int, net_mw: Array) -> float:
        """Move on, and return what the step cost."""
        out_mw = net_mw.clip(min=0)
        in_mw = (-net_mw).clip(min=0)
        change_mwh = in_mw * self._charge_efficiency - out_mw / self._discharge_efficiency
        self.level_mwh = (self._idle_mwh(step) + change_mwh).clip(0, self._size_mwh)
        return float(out_mw @ self._discharge_price + in_mw @ self._charge_price)

    def _idle_mwh(self, step: int) -> Array:
        return self._kept_share * self.level_mwh + self._inflow_mw[step]

    def _by_store(self, field: str) -> Array:
        return np.array([getattr(store, field) for store in self._stores], dtype=float)
