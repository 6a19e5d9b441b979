"""What stores can do in the coming hour, from their real levels."""

import numpy as np

from chancegrid.system.model import Grid
from chancegrid.system.schedule import Array


class Storage:
    def __init__(self, grid: Grid) -> None:
        self._stores, self._inflow_mw = (
            grid.stores,
            grid.by_hour([s.inflow_mw for s in grid.stores]),
        )
        self._kept, self._size_mwh = 1 - self._each("loss_share_per_h"), self._each("energy_mwh")
        self._into, self._out_of = (
            self._each("charge_efficiency"),
            self._each("discharge_efficiency"),
        )
        self._power_mw = -self._each("charge_mw"), self._each("discharge_mw")
        self._prices = self._each("usd_per_mwh"), self._each("charge_usd_per_mwh")
        self._least_mwh = self._each("min_level_mwh")
        self._most_mwh = np.where(self._inflow_mw.any(axis=0), np.inf, self._size_mwh)

    def begin(self, planned_mwh: Array | None) -> None:
        """Without a plan [hour, store], each keeps the level that it starts at."""
        self.level_mwh = self._each("initial_mwh")
        held_mwh = self.level_mwh + 0 * self._inflow_mw
        self._planned_mwh = held_mwh if planned_mwh is None else planned_mwh

    def ranges_mw(self, hour: int) -> Array:
        """[3, store]: the lowest net discharge, that for the planned level, and the highest."""
        levels_mwh = np.array([self._most_mwh, self._planned_mwh[hour], self._least_mwh])
        spent_mwh = self._idle_mwh(hour) - levels_mwh
        net_mw = np.where(spent_mwh > 0, spent_mwh * self._out_of, spent_mwh / self._into)
        return np.sort(net_mw.clip(*self._power_mw), axis=0)

    def end_hour(self, hour: int, net_mw: Array) -> float:
        """Move on, and return what the hour cost."""
        out_mw, in_mw = net_mw.clip(min=0), (-net_mw).clip(min=0)
        level_mwh = self._idle_mwh(hour) + in_mw * self._into - out_mw / self._out_of
        self.level_mwh = level_mwh.clip(0, self._size_mwh)
        return float(out_mw @ self._prices[0] + in_mw @ self._prices[1])

    def _idle_mwh(self, hour: int) -> Array:
        return self._kept * self.level_mwh + self._inflow_mw[hour]

    def _each(self, field: str) -> Array:
        return np.array([getattr(store, field) for store in self._stores], dtype=float)
