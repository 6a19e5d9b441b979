"""Check that each reserve product is held in its zone, by those who may, within its time."""

from collections.abc import Iterator, Mapping

import numpy as np

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW, flag
from chancegrid.evaluation.checkers.resources.resource import Checks
from chancegrid.evaluation.checkers.resources.units import Flags
from chancegrid.system.model import Grid
from chancegrid.system.reserves import ReserveProduct
from chancegrid.system.schedule import RENEWABLES, STORES, UNITS, Array, Dispatch


def held_mw(grid: Grid, dispatch: Dispatch, kind: str, direction: str, is_on: Array) -> Array:
    """[..., hour, member]: the room that a kind's own checks must find in this direction."""
    if kind not in dispatch.reserve_mw:
        return np.zeros(dispatch.power_mw[kind].shape)
    products = grid.reserve_products
    counts = np.array([product.direction == direction for product in products])
    if kind != UNITS:
        return dispatch.reserve_mw[kind] @ counts
    counts &= [product.ramp_use == "plain" or direction == "down" for product in products]
    return dispatch.reserve_mw[kind] @ counts * (is_on > 0.5)


def shortfall_mw(grid: Grid, dispatch: Dispatch) -> Array:
    """[..., hour, product]. What is paid for as short counts as held for the products it backs."""
    products = {product.name: product for product in grid.reserve_products}
    required_mw = grid.by_hour([product.requirement_mw for product in products.values()])
    total_mw = sum((held.sum(axis=-2) for held in dispatch.reserve_mw.values()), 0 * required_mw)
    column = {name: i for i, name in enumerate(products)}
    surplus_mw = total_mw - required_mw
    short_mw = np.zeros(surplus_mw.shape)
    # A product comes after those that back it.
    for i, product in enumerate(products.values()):
        backing = [column[name] for name in product.backed_by]
        spare_mw = surplus_mw[..., i] + (surplus_mw + short_mw)[..., backing].sum(axis=-1)
        spare_mw += total_mw[..., [column[name] for name in product.includes]].sum(axis=-1)
        short_mw[..., i] = (-spare_mw).clip(min=0)
    return short_mw


def reserve_cost_usd(grid: Grid, kinds: Mapping[str, Checks], dispatch: Dispatch) -> Array:
    """[...]: of the offers, and of the shortfalls that have a price."""
    prices = np.array([product.shortfall_usd_per_mw or 0.0 for product in grid.reserve_products])
    cost_usd = shortfall_mw(grid, dispatch).sum(axis=-2) @ prices
    for kind, held in dispatch.reserve_mw.items():
        cost_usd = cost_usd + (held * _terms(grid, kinds[kind], "usd_per_mw")).sum(
            axis=(-3, -2, -1)
        )
    return cost_usd


def check_products(
    grid: Grid, kinds: Mapping[str, Checks], dispatch: Dispatch, is_on: Array
) -> Iterator[str]:
    lacking_mw = shortfall_mw(grid, dispatch)
    for i, product in enumerate(grid.reserve_products):
        if product.shortfall_usd_per_mw is None:
            yield from flag(lacking_mw[..., i], f"{product.name} is short")
    for kind, held in dispatch.reserve_mw.items():
        checks = kinds[kind]
        runs = is_on > 0.5 if kind == UNITS else np.full(held.shape[-3:-1], True)
        yield from _check_offers(grid, checks, held, runs)
        if kind == UNITS:
            spinning_mw = held * runs[..., None]
            yield from _check_response(grid, checks, spinning_mw)
            yield from _check_ranges(grid, checks, dispatch.power_mw[kind], held, runs)
            yield from _check_shared_ramps(grid, checks, dispatch.power_mw[kind], spinning_mw, runs)


def _check_offers(grid: Grid, checks: Checks, held_mw: Array, runs: Flags) -> Iterator[str]:
    online_mw = _terms(grid, checks, "max_mw")
    offline_mw = _terms(grid, checks, "offline_mw")
    for i, product in enumerate(grid.reserve_products):
        own_mw = held_mw[..., i]
        may_hold = np.array([_may_hold(grid, product, checks.kind, m) for m in checks.members])
        yield from checks.flag(-own_mw, f"holds negative {product.name}")
        yield from checks.flag(own_mw * ~may_hold, f"may not hold {product.name}")
        cap_mw = np.where(runs, online_mw[:, i], offline_mw[:, i])
        # A cap of 0 says that it does not offer this product, and nothing of the faster ones.
        capped_mw = np.where(cap_mw > 0, _due_mw(grid, held_mw, product), own_mw)
        yield from checks.flag(
            (capped_mw - cap_mw).clip(min=0), f"holds more {product.name} than it offers"
        )


def _check_response(grid: Grid, units: Checks, spinning_mw: Array) -> Iterator[str]:
    for product in grid.reserve_products:
        minutes = product.response_minutes
        # Plain upward reserve for a whole hour is checked with the ramp from the hour before.
        if product.direction == "down" or minutes < 60 or product.ramp_use != "plain":
            reach_mw = units.each(f"ramp_{product.direction}_mw_per_h") * minutes / 60
            beyond_mw = _due_mw(grid, spinning_mw, product) - reach_mw
            yield from units.flag(beyond_mw, f"cannot deliver its reserve in {minutes:g} minutes")


def _check_ranges(
    grid: Grid, units: Checks, output_mw: Array, held_mw: Array, runs: Flags
) -> Iterator[str]:
    is_up = np.array([product.direction == "up" for product in grid.reserve_products])
    highest_mw = output_mw + held_mw @ is_up
    lowest_mw = output_mw - held_mw @ ~is_up
    most_mw = np.minimum(units.each("max_mw"), units.hourly("available_mw"))
    most_mw = np.where(most_mw >= units.each("min_mw"), most_mw, 0)
    holds_any = held_mw @ is_up > TOLERANCE_MW
    yield from units.flag((highest_mw - most_mw) * holds_any, "has no room for its reserve")
    beyond_mw = np.maximum(
        highest_mw[..., None] - _terms(grid, units, "highest_output_mw"),
        _terms(grid, units, "lowest_output_mw") - lowest_mw[..., None],
    )
    regulates = (held_mw > TOLERANCE_MW) & runs[..., None]
    beyond_mw = np.where(regulates, beyond_mw, 0).max(axis=-1, initial=0)
    yield from units.flag(beyond_mw, "leaves its regulation range")


def _check_shared_ramps(
    grid: Grid, units: Checks, output_mw: Array, spinning_mw: Array, runs: Flags
) -> Iterator[str]:
    """Judged where a unit holds such reserve in this hour or the last."""
    products = grid.reserve_products
    uses = np.array([product.ramp_use for product in products])
    if not np.isin(uses, ("scaled", "averaged")).any():
        return
    earlier = np.arange(len(runs)).clip(min=1) - 1
    per_mw = np.array([60 / product.response_minutes for product in products])
    used_mw = spinning_mw * (uses == "scaled") * per_mw
    used_mw += (spinning_mw + spinning_mw[..., earlier, :, :]) / 2 * (uses == "averaged") * per_mw
    min_mw = units.each("min_mw")
    ran = np.vstack([units.each("initial_h") > 0, runs[:-1]])
    above_mw = output_mw - min_mw * runs
    before_mw = above_mw[..., earlier, :]
    # An unknown initial output is NaN, which no comparison flags.
    initial_mw = np.array([unit.initial_mw for unit in units.members], dtype=float)
    before_mw[..., 0, :] = np.where(ran[0], initial_mw - min_mw, 0)
    for way, sign, now, other, change in (
        ("up", 1, runs, ran, "startup"),
        ("down", -1, ran, runs, "shutdown"),
    ):
        is_this_way = np.array([product.direction == way for product in products])
        ramp_mw = units.each(f"ramp_{way}_mw_per_h")
        switch_mw = np.minimum(units.each(f"{change}_limit_mw"), units.each("max_mw")) - min_mw
        switch_mw = np.where(
            units.each("starts_beyond_ramp"), switch_mw, switch_mw.clip(max=ramp_mw)
        )
        allowed_mw = np.where(now, np.where(other, ramp_mw, switch_mw), 0)
        shared_mw = used_mw @ is_this_way
        plain_mw = spinning_mw @ (is_this_way & (uses == "plain") & (way == "up"))
        beyond_mw = sign * (above_mw - before_mw) + plain_mw + shared_mw - allowed_mw
        is_judged = (shared_mw > TOLERANCE_MW) & np.isfinite(ramp_mw)
        fault = f"cannot ramp {way} for both its output and its reserve"
        yield from units.flag(np.where(is_judged, beyond_mw, 0), fault)


def _due_mw(grid: Grid, held_mw: Array, product: ReserveProduct) -> Array:
    """[..., hour, member]: all of its group that is due in its direction within its time."""
    is_due = [
        (other.group, other.direction) == (product.group, product.direction)
        and other.response_minutes <= product.response_minutes
        for other in grid.reserve_products
    ]
    return held_mw @ np.array(is_due)


def _terms(grid: Grid, checks: Checks, field: str) -> Array:
    """[member, product]."""
    names = [member.name for member in checks.members]
    offers = [product.offers_of(names) for product in grid.reserve_products]
    return np.reshape([getattr(o, field) for offer in offers for o in offer], (-1, len(names))).T


def _may_hold(grid: Grid, product: ReserveProduct, kind: str, member: object) -> bool:
    if kind not in (UNITS, STORES, *([RENEWABLES] if product.providers else [])):
        return False
    name, bus = (getattr(member, field) for field in ("name", "bus"))
    is_in_zone = any(b.name == bus and b.area in (product.areas or [b.area]) for b in grid.buses)
    return is_in_zone and name in (product.providers or [name])
