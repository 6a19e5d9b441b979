"""The rules for reserve products."""

from collections.abc import Iterator
from itertools import takewhile
from typing import get_args

from chancegrid.io.grids.draft import hint
from chancegrid.io.grids.rules.values import Hours, negative_fields
from chancegrid.system.model import Grid, Renewable, Store, Unit
from chancegrid.system.reserves import RampUse, ReserveProduct


def product_faults(product: ReserveProduct, grid: Grid, hours: Hours) -> Iterator[str]:
    yield from hours.amount_faults(product, "requirement_mw")
    yield from negative_fields(product, "shortfall_usd_per_mw")
    if product.response_minutes <= 0:
        yield f"response_minutes {product.response_minutes:g} must be positive"
    if product.ramp_use not in get_args(RampUse):
        yield f"ramp_use {product.ramp_use!r} must be one of {', '.join(get_args(RampUse))}"
    yield from _offer_faults(product, grid)
    if faults := [*_unknown_names(product, grid), *_nesting_faults(product, grid)]:
        yield from faults
    elif (
        product.shortfall_usd_per_mw is None
        and any(mw > 0 for mw in product.requirement_mw)
        and not (product.includes or product.backed_by)
        and not _has_provider(product, grid)
    ):
        yield "its requirement must be met, but nothing in its zone may offer it"


def _offer_faults(product: ReserveProduct, grid: Grid) -> Iterator[str]:
    units = {unit.name for unit in grid.units} if product.offers else set()
    for offer in product.offers:
        faults = list(negative_fields(offer, "max_mw", "offline_mw"))
        if (offer.offline_mw or offer.has_range) and offer.provider not in units:
            faults.append("only a unit has offline_mw or a range of output")
        if offer.offline_mw and product.direction == "down":
            faults.append("a unit that is off has no downward reserve")
        if offer.lowest_output_mw > offer.highest_output_mw:
            faults.append("lowest_output_mw is above highest_output_mw")
        yield from (f"provider {offer.provider!r}: {fault}" for fault in faults)


def _nesting_faults(product: ReserveProduct, grid: Grid) -> Iterator[str]:
    before = takewhile(lambda other: other is not product, grid.reserve_products)
    earlier = {other.name: other for other in before}
    for name in (*product.includes, *product.backed_by):
        if name not in earlier or earlier[name].direction != product.direction:
            yield f"{name!r} counts towards it, so must be an earlier product of its direction"
    for name in set(product.includes) & set(product.backed_by):
        yield f"{name!r} would count twice: give it under includes or under backed_by"
    price = product.shortfall_usd_per_mw
    for better in (earlier[name] for name in product.backed_by if name in earlier):
        # Otherwise it would pay to call the better product short, though it is not.
        if (better_price := better.shortfall_usd_per_mw) is not None and (
            price is None or better_price < price
        ):
            yield f"{better.name!r} backs it, so may not have the lower price of a shortfall"


def _resources(grid: Grid) -> tuple[Unit | Renewable | Store, ...]:
    return (*grid.units, *grid.renewables, *grid.stores)


def _unknown_names(product: ReserveProduct, grid: Grid) -> Iterator[str]:
    resources = dict.fromkeys(resource.name for resource in _resources(grid))
    for noun, names, known, what in (
        ("area", product.areas, dict.fromkeys(grid.areas), "an area"),
        ("provider", product.providers, resources, "a unit, renewable or store"),
    ):
        for count, name in enumerate(name for name in names if name not in known):
            yield f"{noun} {name!r} is not {what}{hint(name, known, count)}"


def _has_provider(product: ReserveProduct, grid: Grid) -> bool:
    names = set(product.providers)
    areas = set(product.areas or grid.areas)
    outside = {bus.name for bus in grid.buses if bus.area not in areas}
    return any(
        resource.name in names if names else not isinstance(resource, Renewable)
        for resource in _resources(grid)
        if resource.bus not in outside
    )
