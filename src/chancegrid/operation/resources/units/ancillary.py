"""Ancillary services on running units: headroom, regulation ranges and shared ramps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.operation.resources.units.dispatch import before_mw, start_ramp_mw, stop_ramp_mw
from chancegrid.operation.resources.units.states import was_on
from chancegrid.system.model import Unit
from chancegrid.system.reserves import ReserveOffer, ReserveProduct
from chancegrid.system.schedule import UNITS

MINUTES_PER_HOUR = 60


class Holding(NamedTuple):
    """What one provider holds of one product in an hour."""

    product: ReserveProduct
    offer: ReserveOffer
    mw: Any

    def is_due(self, group: str, minutes: float) -> bool:
        return self.product.group == group and self.product.response_minutes <= minutes


Holdings = dict[tuple[str, int], list[Holding]]
"""By provider and hour."""


def add_unit_reserve(
    block: Block, states: Block, units: Sequence[Unit], up: Holdings, down: Holdings
) -> None:
    fleet = {unit.name: unit for unit in units}
    add_headroom(block, states, fleet, up)
    add_regulation_range(block, states, fleet, up, down)
    add_shared_ramps(block, states, units, up, down)


def add_headroom(block: Block, states: Block, fleet: dict[str, Unit], up: Holdings) -> None:
    """The units' own constraints leave room only for plain reserve."""
    block.reserve_headroom = pyo.ConstraintList()
    for (name, hour), holdings in up.items():
        if any(holding.product.ramp_use != "plain" for holding in holdings):
            most_mw = fleet[name].derated_mw(hour)
            highest_mw = block.resources[UNITS].power_mw[name, hour] + _total_mw(holdings)
            block.reserve_headroom.add(highest_mw <= most_mw * states.is_on[name, hour])


def add_regulation_range(
    block: Block, states: Block, fleet: dict[str, Unit], up: Holdings, down: Holdings
) -> None:
    """A unit either keeps within the range of an offer, or holds none of that product."""
    ranged = defaultdict(list)
    for (name, hour), holdings in (*up.items(), *down.items()):
        for _, offer, held_mw in holdings:
            if offer.has_range:
                ranged[name, offer.lowest_output_mw, offer.highest_output_mw, hour].append(held_mw)
    block.is_regulating = pyo.Var(list(ranged), domain=pyo.Binary)
    block.regulation_range = pyo.ConstraintList()
    for (name, low_mw, high_mw, hour), is_regulating in block.is_regulating.items():
        unit = fleet[name]
        is_free = states.is_on[name, hour] - is_regulating
        power_mw = block.resources[UNITS].power_mw[name, hour]
        ceiling_mw = min(high_mw, unit.max_mw) * is_regulating + unit.max_mw * is_free
        floor_mw = max(low_mw, unit.min_mw) * is_regulating + unit.min_mw * is_free
        block.regulation_range.add(is_free >= 0)
        block.regulation_range.add(power_mw + _total_mw(up.get((name, hour), [])) <= ceiling_mw)
        block.regulation_range.add(power_mw - _total_mw(down.get((name, hour), [])) >= floor_mw)
        for held_mw in ranged[name, low_mw, high_mw, hour]:
            block.regulation_range.add(held_mw <= held_mw.ub * is_regulating)


def add_shared_ramps(
    block: Block, states: Block, units: Sequence[Unit], up: Holdings, down: Holdings
) -> None:
    """Energy and reserve together keep to the hourly ramps, as in Egret's ancillary services."""
    block.shared_ramp = pyo.ConstraintList()
    shares_up = _sharing_units(up)
    shares_down = _sharing_units(down)
    dispatch = block.resources[UNITS]
    for unit in (unit for unit in units if unit.name in shares_up | shares_down):
        for hour in states.hours:
            if (before := before_mw(dispatch, unit, hour)) is None:
                continue
            at = (unit.name, hour)
            rise_mw = dispatch.above_min_mw[at] - before
            if unit.name in shares_up and (ramp := unit.ramp_up_mw_per_h) < math.inf:
                plain_mw = sum(h.mw for h in up.get(at, []) if h.product.ramp_use == "plain")
                used_mw = rise_mw + plain_mw + _ramp_used_mw(up, *at)
                on_start = start_ramp_mw(states, unit, hour)
                block.shared_ramp.add(used_mw <= ramp * states.is_on[at] + on_start)
            if unit.name in shares_down and (ramp := unit.ramp_down_mw_per_h) < math.inf:
                on_stop = stop_ramp_mw(states, unit, hour)
                used_mw = _ramp_used_mw(down, *at) - rise_mw
                block.shared_ramp.add(used_mw <= ramp * was_on(states, unit, hour) + on_stop)


def _sharing_units(held: Holdings) -> set[str]:
    return {
        name
        for (name, _), holdings in held.items()
        if any(holding.product.ramp_use in ("scaled", "averaged") for holding in holdings)
    }


def _ramp_used_mw(held: Holdings, name: str, hour: int) -> Expression:
    def scaled_mw(use: str, when: int) -> Expression:
        return sum(
            MINUTES_PER_HOUR / holding.product.response_minutes * holding.mw
            for holding in held.get((name, when), [])
            if holding.product.ramp_use == use
        )

    averaged_mw = (scaled_mw("averaged", hour) + scaled_mw("averaged", max(hour - 1, 0))) / 2
    return scaled_mw("scaled", hour) + averaged_mw


def _total_mw(holdings: list[Holding]) -> Expression:
    return sum(holding.mw for holding in holdings)
