"""Check variable resources against what is available."""

from collections.abc import Iterator

import numpy as np

from chancegrid.evaluation.checkers.resources.resource import Checks, Use
from chancegrid.system.schedule import RENEWABLES, Array


class RenewableChecks(Checks):
    kind = RENEWABLES
    label = "renewable"

    def check(self, use: Use) -> Iterator[str]:
        available_mw = use.scenario.available_mw
        yield from self.flag(use.power_mw + use.up_mw - available_mw, "gives more than is there")
        lacking_mw = self.floor_mw(available_mw) - (use.power_mw - use.down_mw)
        yield from self.flag(lacking_mw, "is curtailed below its floor")

    def floor_mw(self, available_mw: Array) -> Array:
        least_mw = self.grid.by_hour([plant.min_mw for plant in self.members])
        return np.where(self.each("must_take"), available_mw, least_mw)

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        return super().cost_usd(power_mw, is_on) + self.extra_usd(power_mw)
