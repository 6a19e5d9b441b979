"""Egret's thermal and renewable generators."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from chancegrid.io.grids.costs import (
    CostError,
    Curve,
    extended,
    fit_curve,
    quadratic_curve,
    reachable_startup_costs,
)
from chancegrid.io.grids.formats.egret.case import Case
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element, as_profile, split_price
from chancegrid.system.model import Renewable, Unit
from chancegrid.system.profile import Profile

SEGMENTS = 2
"""Egret cuts a quadratic cost into this many."""
KINDS = {key: kind for kind in ("wind", "solar", "hydro") for key in (kind, kind[0])}
"""By a generator's `fuel`, which is a word or its initial."""


def read_generators(case: Case) -> None:
    supplies = {supply.name: supply for supply in case["fuel_supply"]}
    users = Counter(generator.text("fuel_supply", "") for generator in case["generator"])
    for generator in case["generator"]:
        kind = generator.text("generator_type")
        if kind in ("renewable", "virtual"):
            generator.add(_renewable(generator))
        elif kind == "thermal":
            unit = _unit(generator, case)
            if name := generator.text("fuel_supply", ""):
                if name in supplies and users[name] == 1:
                    unit = _within_fuel(unit, generator, supplies[name], case)
                else:
                    generator.refuse(f"a fuel_supply that is shared or absent {NOT_MODELLED}")
            generator.add(unit)
        elif generator.is_readable:
            generator.refuse(f"generator_type must be thermal, renewable or virtual, not {kind!r}")


def _renewable(source: Element) -> Renewable:
    price, extra = split_price(source.profile("p_cost", 0.0))
    return Renewable(
        source.name,
        source.text("bus"),
        source.profile("p_min", 0.0),
        source.profile("p_max"),
        kind=KINDS.get(source.text("fuel", "").lower(), Renewable.kind),
        usd_per_mwh=price,
        extra_usd_per_mwh=extra,
    )


def _unit(source: Element, case: Case) -> Unit:
    for key in ("startup_curve", "shutdown_curve", "aux_fuel_capable"):
        if source.get(key):
            source.refuse(f"{key} {NOT_MODELLED}")
    min_mw = source.number("p_min")
    highest_mw = source.profile("p_max")
    curve, error_usd_per_h = _cost_curve(source, min_mw, max(highest_mw), case)
    ramp_up = source.limit("ramp_up_60min")
    ramp_down = source.limit("ramp_down_60min")
    shutdown_mw = source.number("shutdown_capacity", min_mw + ramp_down / 2, is_limit=True)
    source.require_defaults({"initial_p_min": min_mw, "initial_shutdown_capacity": shutdown_mw})
    status = source.number("initial_status", Unit.initial_h)
    case.notes.add(
        "Without initial_status, these start off", source.name, not source.has("initial_status")
    )
    up_h = source.number("min_up_time", 0)
    down_h = source.number("min_down_time", 0)
    min_up_h = max(math.ceil(up_h), 1)
    min_down_h = max(math.ceil(down_h), 1)
    # With parts of hours, this keeps the hours for which the unit is still held.
    given_h, whole_h = (up_h, min_up_h) if status > 0 else (down_h, min_down_h)
    held_h = math.ceil(given_h - abs(status))
    spell_h = whole_h - held_h if held_h > 0 else max(math.ceil(abs(status)), whole_h)
    case.notes.add(
        "Less than an hour in its initial state counts as one hour",
        source.name,
        status and not spell_h,
    )
    states = source.fixed_states("fixed_commitment")
    initial_mw = source.optional("initial_p_output")
    return Unit(
        name=source.name,
        bus=source.text("bus"),
        min_mw=min_mw,
        max_mw=max(highest_mw),
        cost_curve=curve,
        cost_error_usd_per_h=error_usd_per_h,
        startup_costs=reachable_startup_costs(_start_costs(source), min_down_h),
        shutdown_cost_usd=source.number("shutdown_cost", 0.0),
        ramp_up_mw_per_h=ramp_up,
        ramp_down_mw_per_h=ramp_down,
        startup_limit_mw=source.number("startup_capacity", min_mw + ramp_up / 2, is_limit=True),
        shutdown_limit_mw=shutdown_mw,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=int(np.sign(status)) * max(spell_h, 1),
        initial_mw=initial_mw if status > 0 else 0.0,
        must_run=states == (1,),
        starts_beyond_ramp=True,
        available_mw=highest_mw if len(highest_mw) > 1 else Unit.available_mw,
        fixed_state=Unit.fixed_state if states == (1,) else states,
    )


def _start_costs(source: Element) -> list[tuple[int, float]]:
    key = "startup_cost"
    price = 1.0
    if source.has("startup_fuel") and not source.has(key):
        key = "startup_fuel"
        price = source.number("fuel_cost")
    fixed_usd = source.number("non_fuel_startup_cost", 0.0)
    return sorted((round(h), fixed_usd + price * amount) for h, amount in _tiers(source, key))


def _tiers(source: Element, key: str) -> list[list[float]]:
    """Pairs of hours off and an amount."""
    given = source.get(key)
    return source.rows(key, given, 2) if isinstance(given, list) else [[0, source.number(key, 0.0)]]


def _cost_curve(source: Element, min_mw: float, max_mw: float, case: Case) -> tuple[Curve, float]:
    key = "p_fuel" if source.has("p_fuel") else "p_cost"
    price = source.number("fuel_cost") if key == "p_fuel" else 1.0
    curve, error = _curve(source, key, min_mw, max_mw, case)
    no_load_usd = source.number("non_fuel_no_load_cost", 0.0)
    if price < 0:
        source.refuse(f"fuel_cost {price:g} is negative")
    return tuple((mw, price * amount + no_load_usd) for mw, amount in curve), price * error


def _curve(
    source: Element, key: str, min_mw: float, max_mw: float, case: Case
) -> tuple[Curve, float]:
    """Of cost or of fuel, with the most by which it overstates a polynomial."""
    given, *later = source.series(key)
    if any(other != given for other in later):
        source.refuse(f"{key} changes from hour to hour, which {NOT_MODELLED}")
    elif not isinstance(given, dict):
        source.refuse(f"{key} must be a curve, with its type and values")
    if not source.is_readable or min_mw > max_mw:
        return ((min_mw, 0.0),), 0.0
    values = given.get("values")
    shape = given.get("cost_curve_type", given.get("fuel_curve_type", "piecewise"))
    try:
        if shape == "piecewise":
            points = sorted({(mw, amount) for mw, amount in source.rows(key, values, 2)})
            whole = extended(points, min_mw, max_mw)
            case.notes.add("As in Egret, short curves are extended", source.name, whole != points)
            return fit_curve(whole, min_mw, max_mw), 0.0
        if shape != "polynomial" or not isinstance(values, dict) or set(values) - {"0", "1", "2"}:
            raise CostError(f"{key} must be piecewise, or a polynomial of at most degree 2")
        constant, linear, quadratic = (source.to_number(key, values.get(n), 0.0) for n in "012")
        return quadratic_curve(min_mw, max_mw, constant, linear, quadratic, SEGMENTS)
    except CostError as error:
        source.refuse(str(error))
        return ((min_mw, 0.0),), 0.0


def _within_fuel(unit: Unit, source: Element, supply: Element, case: Case) -> Unit:
    """A supply of its own caps a unit's output where its fuel curve meets that hour's fuel."""
    if supply.text("fuel_supply_type") != "instantaneous":
        supply.refuse(f"a supply that is not instantaneous {NOT_MODELLED}")
    curve, _ = _curve(source, "p_fuel", unit.min_mw, unit.max_mw, case)
    outputs_mw, fuel = np.array(curve).T
    if (np.diff(fuel) <= 0).any():
        source.refuse("with a fuel_supply, p_fuel must rise with output")
    available = np.array(supply.profile("fuel_available", is_limit=True))
    start_fuel = max(amount for _, amount in _tiers(source, "startup_fuel"))

    def cap_mw(spare: np.ndarray) -> Profile:
        # Anything below the minimum keeps the unit off.
        fuelled_mw = np.interp(spare, fuel, outputs_mw, left=unit.min_mw - 1)
        return as_profile(np.minimum(fuelled_mw, unit.available_mw))

    case.notes.add("Fuel supplies cap these units; every start needs a cold one's fuel", unit.name)
    return replace(
        unit, available_mw=cap_mw(available), startup_available_mw=cap_mw(available - start_fuel)
    )
