"""Check price-responsive load against its bids."""

from collections.abc import Iterator

from chancegrid.evaluation.checkers.resources.resource import Checks, Use
from chancegrid.system.schedule import Array


class ResponsiveLoadChecks(Checks):
    kind = "responsive_loads"
    label = "load"

    def check(self, use: Use) -> Iterator[str]:
        bid_mw = self.grid.by_hour([load.max_mw for load in self.members])
        yield from self.flag(use.power_mw - bid_mw, "takes more than it bid for")
        yield from self.flag(-use.power_mw, "gives power")

    def injection_mw(self, power_mw: Array) -> Array:
        return -super().injection_mw(power_mw)

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        return -power_mw.sum(axis=-2) @ self.each("bid_usd_per_mwh") - self.extra_usd(power_mw)
