"""The balanced equivalent of an element of any phases.

Each bus's conductors are taken to keep the angles that they have without load, and to share one
voltage in per unit. An element's admittances then come down to one for each pair of its buses.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chancegrid.io.grids.formats.opendss.engine import Node, Passive
from chancegrid.system.model import Line

OPEN_MVA = 1e-6
"""An open switch has an admittance below this."""


@dataclass(frozen=True)
class TwoPort:
    """In MVA at 1 pu. An ideal transformer at the start is followed by the series admittance."""

    element: Passive
    series_mva: complex
    tap_ratio: float
    shunt_mva: complex
    limit_mva: float


def admittance_mva(
    element: Passive, buses: Sequence[str], nominal_kv: Mapping[Node, complex]
) -> np.ndarray:
    """[bus, bus]."""
    phasors = np.array(
        [[nominal_kv.get(n, 0j) * (n[0] == bus) for bus in buses] for n in element.nodes]
    )
    return phasors.conj().T @ element.admittance_s @ phasors


def two_port(
    element: Passive, ends: Sequence[str], nominal_kv: Mapping[Node, complex]
) -> TwoPort | None:
    """None where it is open."""
    (start, across), (back, end) = admittance_mva(element, ends, nominal_kv).tolist()
    if min(abs(across), abs(end)) < OPEN_MVA:
        return None
    limit_mva = element.rating_mva or math.inf
    if element.rating_a:
        volts = (abs(nominal_kv.get(node, 0)) for node in element.nodes if node[0] == ends[0])
        limit_mva = element.rating_a * sum(volts) / 1000
    if element.name.startswith("transformer."):
        return TwoPort(element, end, abs(end / back), start - across * back / end, limit_mva)
    return TwoPort(element, -(across + back) / 2, 1.0, start + across + back + end, limit_mva)


def joint_line(ports: Sequence[TwoPort], ends: Sequence[str], base_mva: float) -> Line:
    """One line for all that joins two buses, such as a bank of single-phase regulators."""
    series_mva = sum(port.series_mva for port in ports)
    impedance_pu = base_mva / (series_mva or OPEN_MVA)
    rises = [1 / port.tap_ratio for port in ports]
    mean_rise = np.average(rises, weights=[port.element.phase_count for port in ports])
    return Line(
        "+".join(port.element.name for port in ports),
        ends[0],
        ends[1],
        impedance_pu.imag,
        impedance_pu.real,
        limit_mw=sum(port.limit_mva for port in ports),
        tap_ratio=round(1 / float(mean_rise), 9),
    )
