"""Check stores, by following their levels from their net power alone.

A model that charged and discharged at once would leave a level above the store's size here.
"""

from collections.abc import Iterator

import numpy as np

from chancegrid.evaluation.checkers.resources.resource import Checks, Use
from chancegrid.system.schedule import STORES, Array


class StoreChecks(Checks):
    kind = STORES
    label = "store"

    def check(self, use: Use) -> Iterator[str]:
        highest_mw = use.power_mw + use.up_mw
        lowest_mw = use.power_mw - use.down_mw
        yield from self.flag(highest_mw - self.each("discharge_mw"), "discharges too fast")
        yield from self.flag(-lowest_mw - self.each("charge_mw"), "charges too fast")
        before_mwh = self._levels_mwh(use.power_mw)[..., :-1, :]
        lacking_mwh = self.each("min_level_mwh") - self._after_mwh(before_mwh, highest_mw)
        yield from self.flag(lacking_mwh, "runs out of energy", "MWh")
        excess_mwh = self._after_mwh(before_mwh, lowest_mw) - self.each("energy_mwh")
        yield from self.flag(excess_mwh, "is overfilled", "MWh")
        end_mwh = [s.initial_mwh if s.end_mwh is None else s.end_mwh for s in self.members]
        lacking_mwh = end_mwh - self._after_mwh(before_mwh, use.power_mw)
        lacking_mwh[..., :-1, :] = 0.0
        yield from self.flag(lacking_mwh, "ends below its end level", "MWh")

    def check_levels(self, power_mw: Array, level_mwh: Array | None) -> Iterator[str]:
        error_mwh = abs(
            self._levels_mwh(power_mw)[1:] - (np.nan if level_mwh is None else level_mwh)
        )
        return self.flag(np.nan_to_num(error_mwh, nan=np.inf), "has a wrong level", "MWh")

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        charging_usd = (-power_mw).clip(min=0).sum(axis=-2) @ self.each("charge_usd_per_mwh")
        return super().cost_usd(power_mw.clip(min=0), is_on) + charging_usd

    def _levels_mwh(self, power_mw: Array) -> Array:
        """Before the first hour, and after each."""
        levels = [np.broadcast_to(self.each("initial_mwh"), power_mw[..., 0, :].shape)]
        for hour in range(power_mw.shape[-2]):
            levels.append(self._after_mwh(levels[-1], power_mw[..., hour, :], hour))
        return np.stack(levels, axis=-2)

    def _after_mwh(
        self, level_mwh: Array, power_mw: Array, hour: int | slice = slice(None)
    ) -> Array:
        inflow_mw = self.grid.by_hour([store.inflow_mw for store in self.members])
        level_mwh = level_mwh * (1 - self.each("loss_share_per_h")) + inflow_mw[hour]
        level_mwh = level_mwh + (-power_mw).clip(min=0) * self.each("charge_efficiency")
        level_mwh = level_mwh - power_mw.clip(min=0) / self.each("discharge_efficiency")
        return level_mwh.clip(max=np.where(inflow_mw.any(axis=0), self.each("energy_mwh"), np.inf))
