"""The source tables of RTS-GMLC: its network, thermal units and wind farms."""

import math
from collections import Counter
from pathlib import Path

from chancegrid.errors import InputError, list_problems
from chancegrid.grid import limits
from chancegrid.grid.costs import CostError, Curve, fit_curve, reachable_startup_costs
from chancegrid.grid.draft import Draft
from chancegrid.grid.formats.cells import Cells, open_tables, rows_of
from chancegrid.grid.model import Bus, Line, Unit, WindFarm

THERMAL_TYPES = ("CT", "CC", "STEAM", "NUCLEAR")
OTHER_TYPES = ("HYDRO", "ROR", "PV", "RTPV", "CSP", "STORAGE", "SYNC_COND")
NEVER_H = 9999
"""The tables' mark for a kind of start that a unit does not have."""
REQUIRED_COLUMNS = {
    "bus": ("Bus ID", "Bus Type", "MW Load", "Area"),
    "branch": ("UID", "From Bus", "To Bus", "R", "X", "B", "Cont Rating", "Tr Ratio"),
    "gen": (
        *("GEN UID", "Bus ID", "Unit Type", "PMax MW", "PMin MW", "Ramp Rate MW/Min"),
        *("Min Down Time Hr", "Min Up Time Hr", "Start Time Cold Hr", "Start Time Warm Hr"),
        *("Start Heat Cold MBTU", "Start Heat Warm MBTU", "Start Heat Hot MBTU"),
        *("Fuel Price $/MMBTU", "Output_pct_0", "HR_avg_0"),
    ),
    "dc_branch": ("UID",),
}


def read_rts_gmlc(paths: dict[str, Path]) -> Draft:
    draft = Draft()
    tables = open_tables(paths, REQUIRED_COLUMNS, draft)
    if draft.problems:
        raise InputError(list_problems(str(paths["bus"].parent), draft.problems))
    for cells in rows_of(tables["bus"], draft, limits.MAX_BUSES):
        cells.add(_bus(cells))
    for cells in rows_of(tables["branch"], draft, limits.MAX_LINES):
        cells.add(_line(cells))
    _read_generators(rows_of(tables["gen"], draft, limits.MAX_UNITS), draft)
    draft.note("DC lines are left out", [row.text("UID") for row in tables.get("dc_branch", ())])
    draft.notes.append(
        "The tables give no initial state: every unit starts on, free to stop, at any output. "
        "A unit starts and stops at its minimum output. Reserve products and series are not read."
    )
    return draft


def _bus(cells: Cells) -> Bus:
    return Bus(
        name=cells.name("Bus ID"),
        area=cells.name("Area"),
        load_mw=cells.number("MW Load"),
        load_mvar=cells.number("MVAR Load", 0.0),
        base_kv=cells.optional("BaseKV"),
        shunt_mw=cells.number("MW Shunt G", 0.0),
        shunt_mvar=cells.number("MVAR Shunt B", 0.0),
        is_slack=cells.row.text("Bus Type").lower() == "ref",
    )


def _line(cells: Cells) -> Line:
    return Line(
        name=cells.name("UID"),
        from_bus=cells.name("From Bus"),
        to_bus=cells.name("To Bus"),
        reactance_pu=cells.number("X"),
        resistance_pu=cells.number("R"),
        charging_pu=cells.number("B"),
        limit_mw=cells.number("Cont Rating") or math.inf,
        tap_ratio=cells.number("Tr Ratio") or 1.0,
    )


def _read_generators(rows: list[Cells], draft: Draft) -> None:
    counts: Counter[str] = Counter()
    capacities_mw: dict[str, float] = {}
    for cells in rows:
        kind = cells.row.text("Unit Type").upper()
        if kind in THERMAL_TYPES:
            cells.add(_unit(cells))
        elif kind == "WIND":
            cells.add(
                WindFarm(cells.name("GEN UID"), cells.name("Bus ID"), cells.number("PMax MW"))
            )
        elif kind in OTHER_TYPES:
            counts[kind] += 1
            capacities_mw[kind] = capacities_mw.get(kind, 0.0) + cells.number("PMax MW")
        else:
            known = ", ".join((*THERMAL_TYPES, "WIND", *OTHER_TYPES))
            cells.refuse(f"Unit Type {kind!r} is none of {known}")
    if counts:
        kinds = [
            f"{count} {kind} ({capacities_mw[kind]:,.0f} MW)" for kind, count in counts.items()
        ]
        draft.notes.append(f"Generators left out: {', '.join(kinds)}.")


def _unit(cells: Cells) -> Unit:
    min_mw, max_mw = cells.number("PMin MW"), cells.number("PMax MW")
    ramp_mw_per_h = 60 * cells.number("Ramp Rate MW/Min")
    min_up_h = max(math.ceil(cells.number("Min Up Time Hr")), 1)
    min_down_h = max(math.ceil(cells.number("Min Down Time Hr")), 1)
    fuel_usd_per_mmbtu = cells.number("Fuel Price $/MMBTU")
    return Unit(
        name=cells.name("GEN UID"),
        bus=cells.name("Bus ID"),
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=_curve(cells, min_mw, max_mw, fuel_usd_per_mmbtu),
        startup_costs=_startup_costs(cells, min_down_h, fuel_usd_per_mmbtu),
        shutdown_cost_usd=cells.number("Non Fuel Shutdown Cost $", 0.0),
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        startup_limit_mw=min_mw,
        shutdown_limit_mw=min_mw,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=min_up_h,
    )


def _curve(cells: Cells, min_mw: float, max_mw: float, fuel_usd_per_mmbtu: float) -> Curve:
    """Heat rates are in Btu/kWh: the average up to the first point, then incremental."""
    variable_usd_per_mwh = cells.number("VOM", 0.0)
    points = [(0.0, 0.0)]
    while cells.is_given(share := f"Output_pct_{len(points) - 1}"):
        heat_rate = cells.number(f"HR_incr_{len(points) - 1}" if points[1:] else "HR_avg_0")
        usd_per_mwh = heat_rate / 1000 * fuel_usd_per_mmbtu + variable_usd_per_mwh
        (last_mw, last_usd), output_mw = points[-1], cells.number(share) * max_mw
        points.append((output_mw, last_usd + usd_per_mwh * (output_mw - last_mw)))
    try:
        return fit_curve(points[1:], min_mw, max_mw) if cells.is_readable else ()
    except CostError as error:
        cells.refuse(f"unit {cells.row.text('GEN UID')!r}: {error}")
        return ()


def _startup_costs(
    cells: Cells, min_down_h: int, fuel_usd_per_mmbtu: float
) -> tuple[tuple[int, float], ...]:
    fixed_usd = cells.number("Non Fuel Start Cost $", 0.0)
    usd = {
        state: fixed_usd + fuel_usd_per_mmbtu * cells.number(f"Start Heat {state} MBTU")
        for state in ("Hot", "Warm", "Cold")
    }
    warm_h, cold_h = (math.ceil(cells.number(f"Start Time {s} Hr")) for s in ("Warm", "Cold"))
    if cold_h >= NEVER_H:
        return ((min_down_h, usd["Cold"]),)
    costs = [(0, usd["Hot"]), (min(warm_h, cold_h), usd["Warm"]), (cold_h, usd["Cold"])]
    return reachable_startup_costs(costs, min_down_h)
