"""Lines, transformers and links."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from chancegrid.errors import suggest
from chancegrid.io.grids.formats.elements import (
    NOT_MODELLED,
    Element,
    as_profile,
    split_limit,
    split_price,
)
from chancegrid.io.grids.formats.impedances import at_least_a_switch
from chancegrid.io.grids.formats.pypsa.generators import RAMPS, power_range
from chancegrid.io.grids.formats.pypsa.network import Network
from chancegrid.io.grids.formats.pypsa.standard_types import (
    LINE_TYPES,
    TRANSFORMER_TYPES,
    LineType,
    TransformerType,
)
from chancegrid.system.model import Bus, Line, Link

T = TypeVar("T", LineType, TransformerType)


def read_branches(network: Network, buses: Mapping[str, Bus]) -> None:
    line_types = _types(network["line_types"], LINE_TYPES, LineType)
    direct = {bus.name for bus in network["buses"] if bus.text("carrier", "").upper() == "DC"}
    for element in network["lines"]:
        line = _line(element, network, buses, line_types)
        if line.from_bus in direct:
            # Flows on DC lines divide by resistance.
            line = replace(
                line,
                reactance_pu=line.resistance_pu,
                min_angle_deg=-math.inf,
                max_angle_deg=math.inf,
            )
        element.add(at_least_a_switch(line, network.notes))
    types = _types(network["transformer_types"], TRANSFORMER_TYPES, TransformerType)
    names = network.names_in_grid("transformers")
    for element, name in zip(network["transformers"], names, strict=True):
        element.add(at_least_a_switch(_transformer(name, element, network, types), network.notes))
    for element in network["links"]:
        element.add(_link(element, network))


def _types(stated: list[Element], standard: Mapping[str, T], kind: type[T]) -> dict[str, T]:
    defaults = dict.fromkeys(kind._fields, 0.0) | {"f_nom": 50.0}
    given = {row.name: kind(*(row.number(k, defaults[k]) for k in kind._fields)) for row in stated}
    return {**standard, **given}


def _type_of(element: Element, types: Mapping[str, T]) -> T | None:
    if (name := element.text("type", "")) and name not in types:
        element.refuse(f"type {name!r} is not known; {suggest(name, types)}")
    return types.get(name)


def _line(
    element: Element, network: Network, buses: Mapping[str, Bus], types: Mapping[str, LineType]
) -> Line:
    r_ohm, x_ohm, b_siemens = (element.number(key, 0.0) for key in "rxb")
    if standard := _type_of(element, types):
        length_km = element.number("length", 0.0)
        count = element.positive("num_parallel", 1.0)
        r_ohm, x_ohm = (
            z * length_km / count for z in (standard.r_per_length, standard.x_per_length)
        )
        b_siemens = 2e-9 * math.pi * standard.f_nom * standard.c_per_length * length_km * count
    start = buses.get(element.text("bus0", ""))
    base_ohm = ((start and start.base_kv) or 1.0) ** 2 / network.draft.base_mva
    line = _rated(element.name, element, network, network.capacity(element, "s_nom"))
    return replace(
        line,
        reactance_pu=x_ohm / base_ohm,
        resistance_pu=r_ohm / base_ohm,
        charging_pu=b_siemens * base_ohm,
    )


def _transformer(
    name: str, element: Element, network: Network, types: Mapping[str, TransformerType]
) -> Line:
    if element.number("phase_shift_min", 0.0) < element.number("phase_shift_max", 0.0):
        element.refuse(f"a phase shift that is optimised {NOT_MODELLED}")
    size_mva = network.capacity(element, "s_nom")
    r_pu = element.number("r", 0.0)
    x_pu = element.number("x", 0.0)
    tap = element.positive("tap_ratio", 1.0)
    side = element.number("tap_side", 0.0)
    shift_deg = element.number("phase_shift", 0.0)
    count = element.positive("num_parallel", 1.0)
    position = element.number("tap_position", 0.0)
    if standard := _type_of(element, types):
        size_mva = standard.s_nom
        side = standard.tap_side
        shift_deg = standard.phase_shift
        r_pu = standard.vscr / 100 / count
        x_pu = math.sqrt(max(standard.vsc**2 - standard.vscr**2, 0)) / 100 / count
        tap = 1 + (position - standard.tap_neutral) * standard.tap_step / 100
    if min(size_mva, tap) <= 0:
        if element.is_readable:
            element.refuse("s_nom and the tap ratio must be positive")
        size_mva = tap = 1.0
    # A line's tap is at its start, so one at the end is moved there.
    scale = network.draft.base_mva / size_mva * (tap**2 if side else 1)
    return replace(
        _rated(name, element, network, size_mva),
        reactance_pu=x_pu * scale,
        resistance_pu=r_pu * scale,
        tap_ratio=1 / tap if side else tap,
        shift_deg=shift_deg,
    )


def _rated(name: str, element: Element, network: Network, size_mva: float) -> Line:
    shares = element.profile("s_max_pu", 1.0)
    limit_mw, hourly_limit_mw = split_limit(as_profile(size_mva * share for share in shares))
    network.notes.add("With an s_nom of 0, these carry nothing", name, not size_mva)
    widest_deg = element.limit("v_ang_max")
    return Line(
        name,
        element.text("bus0"),
        element.text("bus1"),
        reactance_pu=0.0,
        limit_mw=limit_mw,
        hourly_limit_mw=hourly_limit_mw,
        circuits=max(element.number("num_parallel", 1.0), 1.0),
        min_angle_deg=-widest_deg,
        max_angle_deg=widest_deg,
    )


def _link(element: Element, network: Network) -> Link:
    element.require_defaults(
        {"committable": False, "marginal_cost_quadratic": 0.0, "delay": 0.0, **dict.fromkeys(RAMPS)}
    )
    ports = [key for key in element.values if key.startswith("bus") and key[3:].isdigit()]
    element.require_defaults(
        {key: None for key in ports if key not in ("bus0", "bus1")}, "a further port"
    )
    if (efficiency := element.number("efficiency", 1.0)) > 1:
        element.refuse(f"an efficiency above 1 {NOT_MODELLED}")
    low, high = power_range(element, network, network.capacity(element, "p_nom"))
    price, extra = split_price(element.profile("marginal_cost", 0.0))
    return Link(
        element.name,
        element.text("bus0"),
        element.text("bus1"),
        min(low),
        max(high),
        loss_share=1 - efficiency,
        usd_per_mwh=price,
        min_flow_mw=low if len(low) > 1 else Link.min_flow_mw,
        max_flow_mw=high if len(high) > 1 else Link.max_flow_mw,
        extra_usd_per_mwh=extra,
    )
