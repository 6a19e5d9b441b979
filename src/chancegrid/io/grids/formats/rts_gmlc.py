"""The source tables of RTS-GMLC: the network. The other `rts_*` modules read what is on it."""

import math
from pathlib import Path

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.cells import Cells, open_tables, rows_of
from chancegrid.io.grids.formats.rts_pointers import POINTER_COLUMNS, read_pointers
from chancegrid.io.grids.formats.rts_reserves import RESERVE_COLUMNS, read_reserves
from chancegrid.io.grids.formats.rts_resources import STORAGE_COLUMNS, read_generators
from chancegrid.io.grids.formats.rts_series import read_series
from chancegrid.io.grids.formats.rts_units import NOTICE_H
from chancegrid.system import limits
from chancegrid.system.model import Bus, Line, Link

REQUIRED_COLUMNS = {
    "bus": ("Bus ID", "Bus Type", "MW Load", "Area"),
    "branch": ("UID", "From Bus", "To Bus", "R", "X", "B", "Cont Rating", "Tr Ratio"),
    "gen": (
        *("GEN UID", "Bus ID", "Unit Type", "PMax MW", "PMin MW", "Ramp Rate MW/Min"),
        *("Min Down Time Hr", "Min Up Time Hr", "Start Time Cold Hr", "Start Time Warm Hr"),
        *("Start Heat Cold MBTU", "Start Heat Warm MBTU", "Start Heat Hot MBTU"),
        *("Fuel Price $/MMBTU", "Output_pct_0", "HR_avg_0"),
    ),
    "dc_branch": ("UID", "From Bus", "To Bus", "MW Load"),
    "storage": STORAGE_COLUMNS,
    "reserves": RESERVE_COLUMNS,
    "timeseries_pointers": POINTER_COLUMNS,
}


def read_rts_gmlc(paths: dict[str, Path], with_actuals: bool) -> Draft:
    draft = Draft()
    tables = open_tables(paths, REQUIRED_COLUMNS, draft)
    draft.raise_problems(paths["bus"].parent)
    for cells in rows_of(tables["bus"], draft, limits.MAX_BUSES):
        cells.add(_bus(cells))
    for cells in rows_of(tables["branch"], draft, limits.MAX_LINES):
        cells.add(_line(cells))
    for cells in rows_of(tables.get("dc_branch"), draft, limits.MAX_UNITS):
        cells.add(_link(cells))
    draft.note(
        "The tables give DC links no rating, so each carries up to its scheduled power "
        "(MW Load) either way, without losses",
        [link.name for link in draft.parts(Link)],
    )
    pointers = (
        read_pointers(tables["timeseries_pointers"]) if "timeseries_pointers" in tables else []
    )
    generators = rows_of(tables["gen"], draft, limits.MAX_UNITS)
    storage = rows_of(tables.get("storage"), draft, limits.MAX_UNITS)
    read_generators(generators, storage, pointers, draft)
    read_reserves(
        rows_of(tables.get("reserves"), draft, limits.MAX_RESERVE_PRODUCTS), generators, draft
    )
    owners = {cells.row.text("Storage"): cells.row.text("GEN UID") for cells in storage}
    read_series(pointers, owners, with_actuals, draft)
    draft.notes.append(
        "The tables give no initial state: every unit starts on, free to stop, at any output. "
        "A unit starts and stops at its minimum output. They give no notice times either, so a "
        f"start takes these hours: {', '.join(f'{kind} {h:g}' for kind, h in NOTICE_H.items())}."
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
    rating_mw = cells.number("Cont Rating")
    short_term_mw = cells.number("STE Rating", 0.0)
    return Line(
        name=cells.name("UID"),
        from_bus=cells.name("From Bus"),
        to_bus=cells.name("To Bus"),
        reactance_pu=cells.number("X"),
        resistance_pu=cells.number("R"),
        charging_pu=cells.number("B"),
        limit_mw=rating_mw or math.inf,
        tap_ratio=cells.number("Tr Ratio") or 1.0,
        emergency_limit_mw=short_term_mw or None,
    )


def _link(cells: Cells) -> Link:
    power_mw = abs(cells.number("MW Load"))
    ends = cells.name("From Bus"), cells.name("To Bus")
    return Link(cells.name("UID"), *ends, min_mw=-power_mw, max_mw=power_mw)
