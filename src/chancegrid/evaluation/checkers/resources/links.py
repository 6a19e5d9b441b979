"""Check DC links."""

from collections.abc import Iterator

import numpy as np

from chancegrid.evaluation.checkers.resources.resource import Checks, Use
from chancegrid.system.schedule import Array


class LinkChecks(Checks):
    kind = "links"
    label = "link"

    def check(self, use: Use) -> Iterator[str]:
        max_mw = np.minimum(self.each("max_mw"), self.hourly("max_flow_mw"))
        min_mw = np.maximum(self.each("min_mw"), self.hourly("min_flow_mw"))
        yield from self.flag(use.power_mw - max_mw, "is above its maximum")
        yield from self.flag(min_mw - use.power_mw, "is below its minimum")

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        return super().cost_usd(power_mw, is_on) + self.extra_usd(power_mw)

    def injection_mw(self, power_mw: Array) -> Array:
        buses = [bus.name for bus in self.grid.buses]
        injection_mw = np.zeros((*power_mw.shape[:-1], len(buses)))
        for link, sent_mw in zip(self.members, np.moveaxis(power_mw, -1, 0), strict=True):
            lost_mw = link.loss_mw + link.loss_share * sent_mw
            injection_mw[..., buses.index(link.from_bus)] -= sent_mw
            injection_mw[..., buses.index(link.to_bus)] += sent_mw - lost_mw
        return injection_mw
