"""MATPOWER cases: `reserves`, where reserve products can state it exactly."""

import numpy as np

from chancegrid.errors import list_names
from chancegrid.io.grids.draft import Draft, Entry
from chancegrid.io.grids.formats.matpower_rows import CaseRow
from chancegrid.io.grids.matlab.script import Script
from chancegrid.system import limits
from chancegrid.system.reserves import ReserveOffer, ReserveProduct


class _Inexact(Exception):
    """Why products would not say what the case says."""


def read_reserves(
    script: Script, generators: list[CaseRow], units: list[str], draft: Draft
) -> list[Entry]:
    """A product for each zone. `units` names the generators that are kept."""
    lines = [n for name, n in script.field_lines().items() if name.partition(".")[0] == "reserves"]
    if not lines or draft.unit_problems:
        return []
    place = f"line {min(lines)}"
    names = np.array([f"G{n + 1}" for n in range(len(generators))])
    try:
        zones, required_mw = _zones(script, len(generators))
        offers = zones & np.isin(names, units)
        if shared := names[offers.sum(axis=0) > 1].tolist():
            raise _Inexact(
                f"one offer counts in several zones ({list_names(shared)}), which is not modelled"
            )
        terms = _terms(script, generators, names.tolist(), zones.sum(axis=0) > 0)
        if empty := np.flatnonzero((required_mw > 0) & ~offers.any(axis=1)).tolist():
            raise _Inexact(f"zone {empty[0] + 1} has no generator in service")
    except _Inexact as error:
        draft.unit_problems.append(f"{place}: {script.prefix}reserves: {error}")
        return []
    entries = []
    for n, (mw, members) in enumerate(zip(required_mw.tolist(), offers, strict=True), 1):
        if providers := tuple(names[members].tolist()):
            stated = tuple(terms[name] for name in providers if terms[name] != ReserveOffer(name))
            product = ReserveProduct(f"R{n}", "up", (mw,), providers=providers, offers=stated)
            entries.append(Entry(product, place))
    return entries


def _zones(script: Script, generator_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Membership [zone, generator], and each zone's requirement."""
    zones = script.field("reserves.zones")
    required_mw = script.field("reserves.req")
    if zones is None or required_mw is None:
        raise _Inexact("zones and req must be set to matrices")
    if zones.shape != (required_mw.size, generator_count) or not np.isin(zones, (0, 1)).all():
        raise _Inexact("zones must hold 0 or 1, in a row for each req and a column for each gen")
    if not ((required_mw >= 0) & (required_mw <= limits.MAX_MAGNITUDE)).all():
        raise _Inexact("req must be finite, and not negative")
    return zones > 0, required_mw.ravel()


def _terms(
    script: Script, generators: list[CaseRow], names: list[str], members: np.ndarray
) -> dict[str, ReserveOffer]:
    """`qty` and `RAMP_10` cap an offer, and `cost` is its price."""
    range_mw = np.array([row.cells["PMAX"] - row.cells["PMIN"] for row in generators])
    ramp_mw = np.array([row.cells.get("RAMP_10") or np.inf for row in generators])
    caps_mw = np.minimum(_by_generator(script, "qty", members, np.inf), ramp_mw)
    prices = _by_generator(script, "cost", members, 0.0)
    if not ((caps_mw >= 0) & (abs(prices) <= limits.MAX_MAGNITUDE))[members].all():
        raise _Inexact("cost must be finite, and qty and RAMP_10 must not be negative")
    caps_mw[caps_mw >= range_mw] = np.inf
    return {
        name: ReserveOffer(name, cap_mw, usd_per_mw=price)
        for name, cap_mw, price in zip(names, caps_mw.tolist(), prices.tolist(), strict=True)
    }


def _by_generator(script: Script, field: str, members: np.ndarray, default: float) -> np.ndarray:
    """A case gives such a field for all generators, or for those in a zone."""
    values = np.full(len(members), default)
    if f"reserves.{field}" in script.field_lines():
        given = script.field(f"reserves.{field}")
        if given is None or given.size not in (len(members), members.sum()):
            raise _Inexact(f"{field} needs a number for each gen, or for each that is in a zone")
        values[slice(None) if given.size == len(members) else members] = given.ravel()
    return values
