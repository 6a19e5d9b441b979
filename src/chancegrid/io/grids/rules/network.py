"""The rules for buses, lines and DC links."""

from collections.abc import Iterator

import numpy as np

from chancegrid.io.grids.rules.values import Hours, negative_fields
from chancegrid.system.model import Bus, Line, Link


def bus_faults(bus: Bus) -> Iterator[str]:
    if not 0 <= bus.min_voltage_pu <= bus.max_voltage_pu:
        yield (
            f"min_voltage_pu {bus.min_voltage_pu:g} must lie between 0 and "
            f"max_voltage_pu {bus.max_voltage_pu:g}"
        )
    if bus.base_kv is not None and bus.base_kv <= 0:
        yield f"base_kv {bus.base_kv:g} must be positive"
    if bus.source_voltage_pu <= 0:
        yield f"source_voltage_pu {bus.source_voltage_pu:g} must be positive"


def line_faults(line: Line) -> Iterator[str]:
    if line.from_bus == line.to_bus:
        yield f"both ends are at bus {line.from_bus!r}"
    if line.reactance_pu == 0:
        yield (
            f"zero reactance between buses {line.from_bus!r} and {line.to_bus!r}; "
            "give a switch a small one, such as 1e-6"
        )
    yield from negative_fields(line, "limit_mw", "emergency_limit_mw")
    if line.min_angle_deg > line.max_angle_deg:
        yield f"min_angle_deg {line.min_angle_deg:g} is above max_angle_deg {line.max_angle_deg:g}"
    if line.tap_ratio <= 0:
        yield f"tap_ratio {line.tap_ratio:g} must be positive; 1 means no transformer"
    if line.circuits < 1:
        yield f"circuits {line.circuits:g} must be at least 1"


def hourly_rating_faults(line: Line, hours: Hours) -> Iterator[str]:
    for column, hourly_mw, most_mw in (
        ("limit_mw", line.hourly_limit_mw, (line.limit_mw,)),
        ("emergency_limit_mw", line.hourly_emergency_limit_mw, line.emergency_limit_mw),
    ):
        if hourly_mw == Line.hourly_limit_mw:
            continue
        given_mw = np.nan_to_num(hourly_mw, posinf=0.0)
        for when, _, mw in hours.first_above(0.0, given_mw):
            yield f"{when}{column} {mw:g} is negative"
        for when, mw, most in hours.first_above(given_mw, most_mw or line.ratings_mw):
            yield f"{when}{column} {mw:g} is above the line's own, {most:g}; raise that one"


def link_faults(link: Link) -> Iterator[str]:
    if link.from_bus == link.to_bus:
        yield f"both ends are at bus {link.from_bus!r}"
    if link.min_mw > link.max_mw:
        yield f"min_mw {link.min_mw:g} is above max_mw {link.max_mw:g}"
    yield from negative_fields(link, "loss_mw")
    if not 0 <= link.loss_share < 1:
        yield f"loss_share {link.loss_share:g} must be at least 0 and below 1"
    elif link.loss_share and link.min_mw < 0:
        yield (
            f"with a loss_share of {link.loss_share:g}, a flow down to {link.min_mw:g} MW would "
            "make power; give each direction a link of its own"
        )


def hourly_flow_faults(link: Link, hours: Hours) -> Iterator[str]:
    lows = np.maximum(link.min_flow_mw, min(link.min_mw, link.max_mw))
    for when, low, high in hours.first_above(lows, np.minimum(link.max_flow_mw, link.max_mw)):
        yield f"{when}its least flow {low:g} is above its greatest {high:g}"
