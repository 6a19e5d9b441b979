"""Generators: committable units, units that always run, and renewables."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from chancegrid.io.grids.costs import CostError, Curve, quadratic_curve
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element, as_profile, split_price
from chancegrid.io.grids.formats.pypsa.network import Network
from chancegrid.system.model import Renewable, Unit
from chancegrid.system.profile import Profile

KINDS = {"wind": "wind", "solar": "solar", "pv": "solar", "hydro": "hydro", "ror": "hydro"}
RAMPS = ("ramp_limit_up", "ramp_limit_down")


def read_generator(source: Element, network: Network) -> Unit | Renewable:
    source.require_defaults({"e_sum_min": -math.inf, "e_sum_max": math.inf}, "an energy limit")
    size_mw = network.capacity(source, "p_nom")
    sign = source.number("sign", 1.0)
    is_committable = source.flag("committable")
    needs_unit = is_committable or any(map(source.has, RAMPS))
    needs_unit |= any(source.profile("marginal_cost_quadratic", 0.0))
    if not sign or (sign != 1 and needs_unit):
        source.refuse(f"a sign of {sign:g} {NOT_MODELLED} for this generator")
        sign = 1.0
    low, high = power_range(source, network, size_mw)
    if sign < 0:
        low, high = high, low
    low, high = (as_profile(sign * np.array(mw)) for mw in (low, high))
    price, extra = split_price(as_profile(np.divide(source.profile("marginal_cost", 0.0), sign)))
    kind = _kind(source.text("carrier", ""))
    has_series = any(isinstance(source.get(key), list) for key in ("p_max_pu", "p_min_pu"))
    co2_t_per_mwh = _co2_t_per_mwh(source, network)
    # Only a unit has emissions.
    needs_unit |= bool(co2_t_per_mwh) and len(low) == 1
    if not needs_unit and (has_series or len(low + high) > 2 or kind in ("wind", "solar")):
        network.notes.add("The CO2 of these is not counted", source.name, co2_t_per_mwh)
        capacity_mw = max(abs(sign) * size_mw, *high)
        return Renewable(
            source.name, source.text("bus"), low, high, kind, capacity_mw, False, price, extra
        )
    if len(low) > 1:
        source.refuse(f"with commitment or ramps, an hourly p_min_pu or p_set {NOT_MODELLED}")
    min_mw = low[0]
    max_mw = max(low[0], *high)
    stand_by_usd = source.number("stand_by_cost", 0.0) if is_committable else 0.0
    curve, error_usd_per_h = _curve(source, min_mw, max_mw, stand_by_usd, price)
    unit = Unit(
        source.name,
        source.text("bus"),
        min_mw,
        max_mw,
        curve,
        error_usd_per_h,
        ramp_up_mw_per_h=_ramp_mw(source, "ramp_limit_up", size_mw),
        ramp_down_mw_per_h=_ramp_mw(source, "ramp_limit_down", size_mw),
        initial_h=1,
        initial_mw=source.optional("p_init"),
        must_run=not is_committable,
        available_mw=Unit.available_mw if high == (max_mw,) else high,
        extra_usd_per_mwh=extra,
        co2_t_per_mwh=co2_t_per_mwh / sign,
    )
    return _committable(unit, source, network, size_mw) if is_committable else unit


def power_range(element: Element, network: Network, size_mw: float) -> tuple[Profile, Profile]:
    """Of a generator or a link. A set point closes the range."""
    low, high = (
        size_mw * np.array(element.profile(key, default))
        for key, default in (("p_min_pu", 0.0), ("p_max_pu", 1.0))
    )
    fixed = np.array(network.set_points(element), dtype=float)
    return as_profile(np.fmax(low, fixed)), as_profile(np.fmin(high, fixed))


def _co2_t_per_mwh(source: Element, network: Network) -> float:
    """A carrier's emissions are per MWh of fuel."""
    if not (of_fuel := network.co2_t_per_mwh_of_fuel.get(source.text("carrier", ""), 0.0)):
        return 0.0
    efficiencies = source.profile("efficiency", 1.0)
    if min(efficiencies) <= 0:
        source.refuse("its carrier emits CO2, so its efficiency must be positive")
        return 0.0
    network.notes.add(
        "CO2 is counted at the lowest of these generators' hourly efficiencies",
        source.name,
        len(efficiencies) > 1,
    )
    return of_fuel / min(efficiencies)


def _kind(carrier: str) -> str:
    words = carrier.lower().replace("-", " ").replace("_", " ").split()
    return next((KINDS[k] for k in KINDS for w in words if w.endswith(k)), Renewable.kind)


def _curve(
    source: Element, min_mw: float, max_mw: float, stand_by_usd: float, price: float
) -> tuple[Curve, float]:
    quadratic = source.number("marginal_cost_quadratic", 0.0)
    try:
        return quadratic_curve(min_mw, max_mw, stand_by_usd, price, quadratic)
    except CostError as error:
        source.refuse(str(error))
        return ((min_mw, 0.0),), 0.0


def _ramp_mw(source: Element, key: str, size_mw: float) -> float:
    return size_mw * source.number(key) if source.has(key) else math.inf


def _committable(unit: Unit, source: Element, network: Network, size_mw: float) -> Unit:
    source.require_defaults({"p_nom_mod": 0.0}, "modular commitment")
    if any(mw is not None for mw in network.set_points(source)):
        source.refuse(f"p_set {NOT_MODELLED} for a committable generator")
    on_h = source.number("up_time_before", 1)
    off_h = source.number("down_time_before", 0)
    initial_h = -math.ceil(off_h) if off_h > 0 else max(math.ceil(on_h), 0) or Unit.initial_h
    min_down_h = source.minimum_time_h("min_down_time")
    start_usd = source.number("start_up_cost", 0.0)
    return replace(
        unit,
        startup_costs=((min_down_h, start_usd),) if start_usd else (),
        shutdown_cost_usd=source.number("shut_down_cost", 0.0),
        min_up_h=source.minimum_time_h("min_up_time"),
        min_down_h=min_down_h,
        initial_h=initial_h,
        initial_mw=unit.initial_mw if initial_h > 0 else None,
        starts_beyond_ramp=True,
        **_switching_limits(unit, source, size_mw),
    )


def _switching_limits(unit: Unit, source: Element, size_mw: float) -> dict[str, Any]:
    """PyPSA has one row for each direction, in which a limit that is not given is p_nom.

    Each row also binds in the other direction. At a stop, the upward row asks for a last output of
    at least the start-up limit less the ramp. At a start, the downward row does likewise.
    """
    found: dict[str, Any] = {}
    barred = {}
    for way, key, change, other in (
        ("up", "ramp_limit_start_up", "startup", "shutdown"),
        ("down", "ramp_limit_shut_down", "shutdown", "startup"),
    ):
        if source.has(key) or source.has(f"ramp_limit_{way}"):
            ramp_mw = size_mw * source.number(f"ramp_limit_{way}", 1.0)
            limit_mw = size_mw * source.number(key, 1.0)
            found[f"ramp_{way}_mw_per_h"] = ramp_mw
            found[f"{change}_limit_mw"] = max(limit_mw, unit.min_mw)
            if limit_mw - ramp_mw > unit.min_mw:
                found[f"{other}_floor_mw"] = limit_mw - ramp_mw
            if limit_mw < unit.min_mw - 1e-9:
                barred[f"{change}_floor_mw"] = unit.max_mw + 1
    return found | barred
