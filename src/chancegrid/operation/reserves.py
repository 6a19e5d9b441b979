"""Reserve products: who holds how much of each, within its zone and its response time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.errors import InputError, list_names
from chancegrid.operation.resources.units.ancillary import (
    MINUTES_PER_HOUR,
    Holding,
    Holdings,
    add_unit_reserve,
)
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.operation.system import System
from chancegrid.system.model import Unit
from chancegrid.system.reserves import ReserveOffer, ReserveProduct
from chancegrid.system.schedule import RENEWABLES, UNITS, Array


class Offer(NamedTuple):
    """One member of a kind that may hold one product, while it runs or else while it is off."""

    product: int
    kind: str
    member: int
    terms: ReserveOffer
    is_offline: bool

    @property
    def most_mw(self) -> float:
        return self.terms.offline_mw if self.is_offline else self.terms.max_mw


class ReserveProducts:
    """Each kind's own constraints keep what its members hold within their limits."""

    def __init__(self, block: Block, system: System, hours: Sequence[int], is_held: bool) -> None:
        self._block = block
        self._system = system
        self._hours = hours
        self.products = system.grid.reserve_products if is_held else ()
        self.offers = [
            o for i, product in enumerate(self.products) for o in _offers(system, i, product)
        ]
        self._required_mw = system.grid.by_hour(
            [product.requirement_mw for product in self.products]
        )
        span_mw = {kind: _span_mw(system, kind) for kind in {offer.kind for offer in self.offers}}

        def room_mw(offer: Offer, hour: int) -> float:
            if not offer.is_offline:
                return span_mw[offer.kind][hour, offer.member]
            unit = system.grid.units[offer.member]
            return 0.0 if unit.is_out(hour) else unit.derated_mw(hour)

        most_mw = {
            (i, t): mw
            for i, offer in enumerate(self.offers)
            for t in hours
            if (mw := min(offer.most_mw, room_mw(offer, t))) > 0
        }
        block.reserve_mw = pyo.Var(list(most_mw), bounds=lambda _, *at: (0, most_mw[at]))
        self._held: dict[tuple[str, str, bool], Holdings] = defaultdict(dict)
        for (i, hour), held_mw in block.reserve_mw.items():
            offer = self.offers[i]
            product = self.products[offer.product]
            by_member = self._held[offer.kind, product.direction, offer.is_offline]
            holding = Holding(product, offer.terms, held_mw)
            by_member.setdefault((offer.terms.provider, hour), []).append(holding)

    def held_mw(self, kind: str, direction: str) -> dict[tuple[str, int], Any]:
        """What a kind's own constraints must leave room for. `add_unit_reserve` does the rest."""
        is_for_ramp = kind == UNITS and direction == "up"
        held_mw = {
            at: [
                holding.mw
                for holding in holdings
                if holding.product.ramp_use == "plain" or not is_for_ramp
            ]
            for at, holdings in self._held[kind, direction, False].items()
        }
        return {at: sum(parts) for at, parts in held_mw.items() if parts}

    def add_constraints(self, states: Block, is_schedule: bool) -> Expression:
        """Returns the cost of the offers, and of the shortfalls that have a price."""
        ranged = [offer.terms.provider for offer in self.offers if offer.terms.has_range]
        if ranged and not is_schedule:
            raise InputError(
                "a scenario's redispatch cannot choose which units regulate, but these have a "
                f"regulation range: {list_names([*dict.fromkeys(ranged)])}. Convert the grid, and "
                "clear lowest_output_mw and highest_output_mw in reserve_providers.csv"
            )
        self._add_response_limit(states.is_on)
        up, down = (self._held[UNITS, direction, False] for direction in ("up", "down"))
        add_unit_reserve(self._block, states, self._system.grid.units, up, down)
        offers_usd = sum(
            price * held_mw
            for (i, _), held_mw in self._block.reserve_mw.items()
            if (price := self.offers[i].terms.usd_per_mw)
        )
        return offers_usd + self._add_requirement()

    def binaries(self) -> list[list[Any]]:
        by_unit = defaultdict(list)
        for (unit, *_), is_regulating in self._block.is_regulating.items():
            by_unit[unit].append(is_regulating)
        return list(by_unit.values())

    def terms(self) -> list[Any]:
        """[hour, offer], flattened."""
        held = self._block.reserve_mw
        index = ((i, hour) for hour in self._hours for i in range(len(self.offers)))
        return [held[at] if at in held else 0.0 for at in index]  # noqa: SIM401

    def by_kind(self, values: Array) -> dict[str, Array]:
        """`Dispatch.reserve_mw` from the terms' values [..., hour, offer]."""
        held_mw = {
            kind: np.zeros((*values.shape[:-1], len(resource.members), len(self.products)))
            for kind, resource in self._system.resources.items()
            if any(offer.kind == kind for offer in self.offers)
        }
        for i, offer in enumerate(self.offers):
            held_mw[offer.kind][..., offer.member, offer.product] += values[..., i]
        return held_mw

    def _add_requirement(self) -> Expression:
        block = self._block
        products = self.products
        index = [(i, hour) for i in range(len(products)) for hour in self._hours]
        prices = [product.shortfall_usd_per_mw for product in products]
        block.reserve_shortfall_mw = pyo.Var(
            [(i, hour) for i, hour in index if prices[i] is not None],
            bounds=lambda _, i, hour: (0, self._required_mw[hour, i]),
        )
        held: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for (i, hour), held_mw in block.reserve_mw.items():
            held[self.offers[i].product, hour].append(held_mw)

        position = {product.name: i for i, product in enumerate(products)}

        def surplus_mw(i: int, hour: int) -> Expression:
            surplus = pyo.quicksum(held[i, hour]) - float(self._required_mw[hour, i])
            return surplus if prices[i] is None else surplus + block.reserve_shortfall_mw[i, hour]

        @block.Constraint(index)
        def reserve_requirement(b: Block, i: int, hour: int) -> Expression:
            product = products[i]
            surplus = surplus_mw(i, hour)
            surplus += sum(surplus_mw(position[name], hour) for name in product.backed_by)
            surplus += sum(mw for name in product.includes for mw in held[position[name], hour])
            if prices[i] is None:
                surplus += add_shortfall(b, hour, "the system", f"is short of {product.name}")
            return surplus >= 0

        return sum(prices[i] * mw for (i, _), mw in block.reserve_shortfall_mw.items())

    def _add_response_limit(self, is_on: Mapping[tuple[str, int], Any]) -> None:
        """All that is due within a time shares an offer's cap, and a unit's ramp in that time."""
        self._block.response_limit = pyo.ConstraintList()
        fleet = {unit.name: unit for unit in self._system.grid.units}
        for (kind, _, is_offline), by_member in self._held.items():
            for at, holdings in by_member.items():
                most_mw: dict[tuple[str, float], float] = {}
                for product, offer, _ in holdings:
                    cap_mw = offer.offline_mw if is_offline else offer.max_mw
                    if kind == UNITS and not is_offline:
                        cap_mw = min(cap_mw, _reach_mw(fleet[at[0]], product))
                    due = (product.group, product.response_minutes)
                    most_mw[due] = min(cap_mw, most_mw.get(due, math.inf))
                state = is_on[at] if kind == UNITS else 1
                can_hold = 1 - state if is_offline else state
                for (group, minutes), cap_mw in sorted(most_mw.items()):
                    if cap_mw < math.inf:
                        due_mw = sum(held.mw for held in holdings if held.is_due(group, minutes))
                        self._block.response_limit.add(due_mw <= cap_mw * can_hold)


def _reach_mw(unit: Unit, product: ReserveProduct) -> float:
    """What it ramps within the response time, unless other constraints hold it to less."""
    is_up = product.direction == "up"
    ramp_mw_per_h = unit.ramp_up_mw_per_h if is_up else unit.ramp_down_mw_per_h
    reach_mw = ramp_mw_per_h * product.response_minutes / MINUTES_PER_HOUR
    # Plain upward reserve for a whole hour counts in the constraint `ramp_up`.
    is_plain_up = is_up and product.ramp_use == "plain"
    is_in_ramp = is_plain_up and product.response_minutes >= MINUTES_PER_HOUR
    return math.inf if is_in_ramp or reach_mw >= unit.max_mw - unit.min_mw else reach_mw


def _offers(system: System, position: int, product: ReserveProduct) -> Iterator[Offer]:
    zone = {bus.name for bus in system.grid.buses if bus.area in (product.areas or [bus.area])}
    named = set(product.providers)
    for kind, resource in system.resources.items():
        offers = product.offers_of(resource.names) if resource.offers_reserve else ()
        for i, (member, terms) in enumerate(zip(resource.members, offers, strict=False)):
            if member.bus in zone and (member.name in named if named else kind != RENEWABLES):
                yield Offer(position, kind, i, terms, is_offline=False)
                if terms.offline_mw:
                    yield Offer(position, kind, i, terms, is_offline=True)


def _span_mw(system: System, kind: str) -> Array:
    """[hour, member]: no reserve can be larger."""
    lowest_mw, highest_mw = system.resources[kind].range_mw()
    span_mw = highest_mw - lowest_mw
    if kind == RENEWABLES:
        for i in system.uncertain:
            plant = system.grid.renewables[i]
            can_give = system.available_per_value[:, :, i].any(axis=1) & (not plant.must_take)
            span_mw[:, i] = can_give * (plant.capacity_mw or 0.0)
    return span_mw
