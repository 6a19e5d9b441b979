"""Check that no bus loses more load than it has."""

from collections.abc import Iterator, Sequence

import numpy as np

from chancegrid.evaluation.checkers.resources.resource import Checks, Use
from chancegrid.system.model import Bus
from chancegrid.system.schedule import LOST_LOAD, Array


class LostLoadChecks(Checks):
    kind = LOST_LOAD
    label = "bus"

    @property
    def members(self) -> Sequence[Bus]:
        return [bus for bus, can in zip(self.grid.buses, self._can_shed, strict=True) if can]

    def check(self, use: Use) -> Iterator[str]:
        demand_mw = use.scenario.demand_mw[..., self._can_shed].clip(min=0)
        return self.flag(np.maximum(-use.power_mw, use.power_mw - demand_mw), "sheds what it lacks")

    def injection_mw(self, power_mw: Array) -> Array:
        injection_mw = np.zeros((*power_mw.shape[:-1], len(self.grid.buses)))
        injection_mw[..., self._can_shed] = power_mw
        return injection_mw

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        return (self.grid.lost_load_usd_per_mwh or 0.0) * power_mw.sum(axis=(-2, -1))

    @property
    def _can_shed(self) -> np.ndarray:
        has_price = self.grid.lost_load_usd_per_mwh is not None
        return has_price & (self.grid.hourly_demand_mw.max(axis=0) > 0)
