"""Lines, transformers, impedances and switches."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from chancegrid.io.grids.formats.demand import is_at_known_bus
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element
from chancegrid.io.grids.formats.impedances import at_least_a_switch
from chancegrid.io.grids.formats.pandapower.net import Net
from chancegrid.system.model import Line

SWITCH_R_PER_X = 2.0
ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}


@dataclass(frozen=True)
class Branch:
    element: Element
    line: Line
    shunts_pu: dict[str, complex]
    """The admittance that it adds at each bus, beyond the line's charging."""


@dataclass(frozen=True)
class _Pi:
    """In per unit. The tap is at the start, outside the shunt there."""

    impedance: complex
    shunts: tuple[complex, complex] = (0j, 0j)
    limit_mva: float = math.inf
    tap_ratio: float = 1.0
    shift_deg: float = 0.0
    circuits: float = 1.0


def read_branches(net: Net, base_kv: Mapping[str, float]) -> Iterator[Branch]:
    opened = {
        (switch.text("et"), switch.text("element"), switch.text("bus"))
        for switch in net["switch"]
        if not switch.flag("closed", True)
    }
    in_service = {bus.name for bus in net["bus"]}
    for table, read in (
        ("line", _line),
        ("trafo", _trafo),
        ("impedance", _impedance),
        ("switch", _switch),
    ):
        for element in net.rows[table]:
            if table == "switch" and element.text("et") != "b":
                continue
            ends = [element.text(key) for key in ENDS[table]]
            if all(is_at_known_bus(element, end, base_kv) for end in ends):
                is_on = element.flag("closed" if table == "switch" else "in_service", True)
                closed = [
                    is_on and end in in_service and (table[0], element.name, end) not in opened
                    for end in ends
                ]
                pi = read(element, net, base_kv[ends[0]], base_kv[ends[1]])
                yield _branch(element, net, ends, closed, pi)


def _branch(element: Element, net: Net, ends: list[str], closed: list[bool], pi: _Pi) -> Branch:
    start, end = pi.shunts
    charging = 2 * start.imag if start == end and start.imag > 0 else 0.0
    if all(closed):
        start = start - 0.5j * charging
        end = end - 0.5j * charging
    else:
        # A branch that is open at one end still draws its shunts' current at the other.
        through = [y / (1 + y * pi.impedance or 1) for y in pi.shunts]
        start = (start + through[1]) * closed[0]
        end = (end + through[0]) * closed[1]
    line = Line(
        element.place,
        from_bus=ends[0],
        to_bus=ends[1],
        reactance_pu=pi.impedance.imag,
        resistance_pu=pi.impedance.real,
        charging_pu=charging,
        limit_mw=pi.limit_mva,
        tap_ratio=pi.tap_ratio,
        in_service=all(closed),
        shift_deg=pi.shift_deg,
        circuits=max(pi.circuits, 1.0),
    )
    shunts = {ends[0]: start / pi.tap_ratio**2, ends[1]: end}
    return Branch(element, at_least_a_switch(line, net.notes), shunts)


def _limit_mva(element: Element, net: Net, rating_mva: float) -> float:
    if rating_mva < math.inf and not element.has("max_loading_percent"):
        net.notes.add("Without max_loading_percent, these keep to their rating", element.place)
    share = element.number("df", 1.0) * element.number("max_loading_percent", 100.0) / 100
    return (share and rating_mva * share) or math.inf


def _line(line: Element, net: Net, base_kv: float, _: float) -> _Pi:
    length_km = line.positive("length_km")
    count = line.positive("parallel", 1.0)
    base_ohm = base_kv**2 / net.draft.base_mva
    ohm_per_km = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km"))
    siemens_per_km = complex(
        1e-6 * line.number("g_us_per_km", 0.0),
        2e-9 * math.pi * net.frequency_hz * line.number("c_nf_per_km", 0.0),
    )
    half = siemens_per_km * length_km * count * base_ohm / 2
    rating_mva = math.sqrt(3) * base_kv * line.limit("max_i_ka") * count
    return _Pi(
        ohm_per_km * length_km / count / base_ohm,
        (half, half),
        _limit_mva(line, net, rating_mva),
        circuits=count,
    )


def _trafo(trafo: Element, net: Net, hv_kv: float, lv_kv: float) -> _Pi:
    """The T model, with half of the impedance on each side of the magnetising branch."""
    trafo.require_defaults({"tap_dependency_table": False, "tap_dependent_impedance": False})
    trafo.require_defaults({"tap2_pos": None})
    trafo.require_defaults({"leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5})
    size_mva = trafo.positive("sn_mva")
    count = trafo.positive("parallel", 1.0)
    side, factor = _tap(trafo)
    rated = {
        end: trafo.positive(f"vn_{end}_kv") * (abs(factor) if end == side else 1)
        for end in ("hv", "lv")
    }
    z_pu = trafo.number("vk_percent") / 100
    r_pu = trafo.number("vkr_percent") / 100
    if abs(r_pu) > abs(z_pu):
        trafo.refuse("vkr_percent is above vk_percent")
    g_pu = trafo.number("pfe_kw", 0.0) / 1000 / size_mva
    y_pu = trafo.number("i0_percent", 0.0) / 100
    scale = (rated["lv"] / lv_kv) ** 2 * net.draft.base_mva / size_mva / count
    z = scale * complex(r_pu, math.copysign(_other_side(z_pu, r_pu), z_pu))
    y = complex(g_pu, -_other_side(y_pu, g_pu)) / scale
    stretch = 1 + z * y / 4 or 1
    turn_deg = math.degrees(cmath.phase(factor)) * (1 if side == "hv" else -1)
    return _Pi(
        z * stretch,
        (y / 2 / stretch, y / 2 / stretch),
        _limit_mva(trafo, net, size_mva * count),
        tap_ratio=(rated["hv"] / hv_kv) / (rated["lv"] / lv_kv),
        shift_deg=trafo.number("shift_degree", 0.0) + turn_deg,
        circuits=count,
    )


def _other_side(hypotenuse: float, side: float) -> float:
    return math.sqrt(max(hypotenuse**2 - side**2, 0))


def _tap(trafo: Element) -> tuple[str, complex]:
    """The side of the tap changer, and the factor by which it changes that winding's voltage."""
    before_3 = "Ideal" if trafo.flag("tap_phase_shifter") else "Ratio"
    kind = trafo.text("tap_changer_type", "" if "tap_changer_type" in trafo.values else before_3)
    side = trafo.text("tap_side", "")
    if not (kind and side in ("hv", "lv") and trafo.has("tap_pos") and trafo.has("tap_neutral")):
        return "", 1
    steps = trafo.number("tap_pos") - trafo.number("tap_neutral")
    change = steps * trafo.number("tap_step_percent", 0.0) / 100
    step_rad = math.radians(trafo.number("tap_step_degree", 0.0))
    if abs(change) >= 1 or kind not in ("Ideal", "Ratio", "Symmetrical"):
        trafo.refuse(f"a {kind!r} tap changer at {change:+.0%} {NOT_MODELLED}")
        return "", 1
    if kind == "Ideal":
        return side, cmath.rect(1, steps * step_rad or 2 * math.asin(change / 2))
    return side, 1 + cmath.rect(change, step_rad)


def _impedance(element: Element, net: Net, *_: float) -> _Pi:
    scale = net.draft.base_mva / element.positive("sn_mva")

    def pair(real: str, imaginary: str) -> complex:
        return complex(element.number(f"{real}_pu", 0.0), element.number(f"{imaginary}_pu", 0.0))

    if pair("rft", "xft") != pair("rtf", "xtf"):
        element.refuse(f"an impedance that differs by direction {NOT_MODELLED}")
    return _Pi(pair("rft", "xft") * scale, (pair("gf", "bf") / scale, pair("gt", "bt") / scale))


def _switch(switch: Element, net: Net, base_kv: float, _: float) -> _Pi:
    size_pu = switch.number("z_ohm", 0.0) * net.draft.base_mva / base_kv**2
    return _Pi(cmath.rect(size_pu, math.atan(1 / SWITCH_R_PER_X)))
