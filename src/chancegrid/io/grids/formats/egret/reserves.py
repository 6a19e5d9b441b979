"""Egret's reserve requirement and ancillary services, as reserve products.

A service is a product for each area or zone that requires it, and one for the system. A unit
offers to its region's product if there is one, and the system's product includes those.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

from chancegrid.io.grids.formats.egret.case import Case
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element
from chancegrid.system.reserves import RampUse, ReserveOffer, ReserveProduct

DEFAULT_MISMATCH_USD_PER_MWH = 1e6


class Service(NamedTuple):
    direction: Literal["up", "down"]
    minutes: float
    penalty_key: str
    penalty_share: float
    """Of `load_mismatch_cost`, where the case gives no penalty."""
    group: str
    """Within a group and direction, each service is backed by those before it."""
    ramp_use: RampUse
    """With `reserve_ramping_constraints`."""


SERVICES = {
    "reserve": Service("up", 60, "reserve_shortfall_cost", 0.1, "", "plain"),
    "regulation_up": Service("up", 5, "regulation_penalty_price", 0.25, "operating", "averaged"),
    "regulation_down": Service(
        "down", 5, "regulation_penalty_price", 0.25, "operating", "averaged"
    ),
    "spinning_reserve": Service(
        "up", 10, "spinning_reserve_penalty_price", 0.2, "operating", "averaged"
    ),
    "non_spinning_reserve": Service(
        "up", 10, "non_spinning_reserve_penalty_price", 0.15, "operating", "none"
    ),
    "supplemental_reserve": Service(
        "up", 30, "supplemental_reserve_penalty_price", 0.125, "operating", "averaged"
    ),
    "flexible_ramp_up": Service(
        "up", 20, "flexible_ramp_penalty_price", 0.11, "flexible", "scaled"
    ),
    "flexible_ramp_down": Service(
        "down", 20, "flexible_ramp_penalty_price", 0.11, "flexible", "scaled"
    ),
}


def read_reserves(case: Case) -> None:
    thermal = [
        generator for generator in case["generator"] if generator.get("generator_type") == "thermal"
    ]
    regions = [(kind, region) for kind in ("area", "zone") for region in case[kind]]
    owners = [case.system, *(region for _, region in regions)]
    services = [name for name in SERVICES if any(_requires(owner, name) for owner in owners)]
    if not any(any(o.profile(f"{name}_requirement", 0.0)) for name in services for o in owners):
        return
    offers = {unit.name: _offers(unit, services) for unit in thermal}
    # The names of the products so far, by service and then by owner.
    added: dict[str, dict[Element, str]] = {}
    for service in services:
        better = [added[name] for name in added if _backs(name, service)]
        of_service = added[service] = {}
        placed: dict[str, Element] = {}
        for kind, region in regions:
            if _requires(region, service):
                inside = [unit.name for unit in thermal if unit.text(kind, "") == region.name]
                if twice := [
                    name for name in inside if placed.setdefault(name, region) is not region
                ]:
                    region.refuse(
                        f"{service}, which {twice[0]!r} also holds for {placed[twice[0]].place}, "
                        f"{NOT_MODELLED}"
                    )
                of_service[region] = f"{service} in {kind} {region.name}"
                product = _product(case, region, service, offers, set(inside))
                backing = tuple(names[region] for names in better if region in names)
                region.add(replace(product, name=of_service[region], backed_by=backing))
        product = _product(case, case.system, service, offers, offers.keys() - placed)
        regional = (
            n for names in (*better, of_service) for o, n in names.items() if o is not case.system
        )
        backing = tuple(names[case.system] for names in better)
        case.system.add(replace(product, includes=tuple(regional), backed_by=backing))
        of_service[case.system] = service


def _requires(owner: Element, service: str) -> bool:
    """Even a requirement of 0 lets units hold an ancillary service, and so back a lesser one."""
    if service == "reserve":
        return owner.place == "system" and any(owner.profile("reserve_requirement", 0.0))
    return owner.has(f"{service}_requirement")


def _backs(better: str, service: str) -> bool:
    first = SERVICES[better]
    second = SERVICES[service]
    return (first.group, first.direction) == (second.group, second.direction)


def _product(
    case: Case,
    owner: Element,
    service: str,
    offers: dict[str, dict[str, ReserveOffer]],
    units: set[str],
) -> ReserveProduct:
    kind = SERVICES[service]
    mismatch_usd = case.draft.lost_load_usd_per_mwh or DEFAULT_MISMATCH_USD_PER_MWH
    if not offers:
        owner.refuse(f"{service}_requirement, without a thermal unit to hold it, {NOT_MODELLED}")
    of_units = [terms[service] for name, terms in offers.items() if name in units]
    of_units = [offer for offer in of_units if offer.max_mw or offer.offline_mw]
    # A product that names no provider is open to all, so one that none can hold names an idle one.
    of_units = of_units or [ReserveOffer(name, max_mw=0.0) for name in list(offers)[:1]]
    shares_ramp = case.system.flag("reserve_ramping_constraints") or service == "reserve"
    return ReserveProduct(
        service,
        kind.direction,
        owner.profile(f"{service}_requirement", 0.0),
        kind.minutes,
        providers=tuple(offer.provider for offer in of_units),
        shortfall_usd_per_mw=case.system.number(
            kind.penalty_key, kind.penalty_share * mismatch_usd
        ),
        offers=tuple(offer for offer in of_units if offer != ReserveOffer(offer.provider)),
        group=kind.group,
        ramp_use=kind.ramp_use if shares_ramp else "none",
    )


def _offers(unit: Element, services: list[str]) -> dict[str, ReserveOffer]:
    """By service. The cap of a slower service holds the faster ones too."""
    offers = {service: ReserveOffer(unit.name) for service in services}
    online_mw = offline_mw = math.inf
    if "supplemental_reserve" in services:
        online_mw = unit.limit("supplemental_spinning_capacity")
        can_start = unit.flag("supplemental_start")
        if can_start:
            offline_mw = unit.number("supplemental_non_spinning_capacity", 0.0)
        offers["supplemental_reserve"] = ReserveOffer(
            unit.name,
            online_mw,
            offline_mw if can_start else 0.0,
            unit.number("supplemental_cost", 0.0),
        )
    if "non_spinning_reserve" in services:
        fast_mw = unit.number("non_spinning_capacity", 0.0) if unit.flag("fast_start") else 0.0
        price = unit.number("non_spinning_cost", 0.0)
        offers["non_spinning_reserve"] = ReserveOffer(
            unit.name, 0.0, min(fast_mw, offline_mw), price
        )
    if "spinning_reserve" in services:
        online_mw = min(online_mw, unit.limit("spinning_capacity"))
        price = unit.number("spinning_cost", 0.0)
        offers["spinning_reserve"] = ReserveOffer(unit.name, online_mw, usd_per_mw=price)
    if "regulation_up" in services or "regulation_down" in services:
        offer = offers["regulation_down"] = _regulation(unit)
        offers["regulation_up"] = replace(offer, max_mw=min(offer.max_mw, online_mw))
    return offers


def _regulation(unit: Element) -> ReserveOffer:
    if not unit.flag("agc_capable"):
        return ReserveOffer(unit.name, max_mw=0.0)
    unit.require_defaults({"agc_fixed_cost": 0.0, "fixed_regulation": None})
    min_mw = unit.number("p_min")
    max_mw = max(unit.profile("p_max"))
    low_mw = unit.number("p_min_agc", min_mw)
    high_mw = unit.number("p_max_agc", max_mw)
    return ReserveOffer(
        unit.name,
        min(SERVICES["regulation_up"].minutes * unit.limit("ramp_agc"), (high_mw - low_mw) / 2),
        usd_per_mw=unit.number("agc_marginal_cost", 0.0),
        lowest_output_mw=low_mw if low_mw > min_mw else -math.inf,
        highest_output_mw=high_mw if high_mw < max_mw else math.inf,
    )
