"""What it costs in real time to meet a shortage of spinning reserve with quick starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.operation.resources.units.states import start_cost_usd
from chancegrid.system.model import Unit
from chancegrid.system.schedule import Array

# A unit's shortest run is paid in full, and a shortage uses at most this much of it.
SHORTAGE_H = 1.5
# The expected cost is exact for a reserve that falls short in one of these shares of scenarios.
TANGENT_SHARES = (0.004, 0.015, 0.04, 0.1, 0.2, 0.35, 0.55)


@dataclass(frozen=True)
class MeritOrder:
    """One hour's quick units, cheapest first. The last price goes on beyond their capacity."""

    sizes_mw: Array
    usd_per_mwh: Array

    @classmethod
    def of(cls, units: Sequence[Unit], quick_mw: Array, most_usd_per_mwh: float) -> Self:
        quick = np.flatnonzero(quick_mw)
        hourly_usd = [_shortage_usd_per_h(units[i]) for i in quick.tolist()]
        prices = (hourly_usd / quick_mw[quick]).clip(1.0, most_usd_per_mwh)
        order = np.argsort(prices, kind="stable")
        return cls(quick_mw[quick][order], prices[order])

    def add_expected_cost(self, block: Block, covers: Sequence[Any], needs_mw: Array) -> Any:
        """For needs [scenario, requirement]. It is convex in the cover, so tangents bound it.

        It is the largest among the requirements, which are short in much the same scenarios.
        """
        block.quick_usd = pyo.Var(bounds=(0, None))
        block.tangent = pyo.ConstraintList()
        lows_mw = self.sizes_mw.cumsum() - self.sizes_mw
        costs_usd = self.sizes_mw * self.usd_per_mwh
        below_usd = costs_usd.cumsum() - costs_usd
        for cover, need_mw in zip(covers, needs_mw.T, strict=True):
            points_mw = np.unique(np.quantile(need_mw, 1 - np.array(TANGENT_SHARES)))
            short_mw = need_mw - points_mw[:, None]
            marginal = np.searchsorted(lows_mw, short_mw, side="right") - 1
            prices = np.where(marginal < 0, 0.0, self.usd_per_mwh[marginal])
            beyond_mw = short_mw - lows_mw[marginal]
            paid_usd = (marginal > 0) * below_usd[marginal] + prices * beyond_mw
            slopes = prices.mean(axis=1)
            heights_usd = paid_usd.mean(axis=1) + slopes * points_mw
            for slope, height_usd in zip(slopes.tolist(), heights_usd.tolist(), strict=True):
                block.tangent.add(block.quick_usd + slope * cover >= height_usd)
        return block.quick_usd


def _shortage_usd_per_h(unit: Unit) -> float:
    run_h = max(unit.min_up_h, 1)
    return (start_cost_usd(unit, None) + run_h * unit.cost_curve[0][1]) / min(run_h, SHORTAGE_H)
