"""The project's own tables: a folder that users edit in a spreadsheet."""

from pathlib import Path

from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.grid import limits
from chancegrid.grid.draft import Draft
from chancegrid.grid.formats.cells import Cells, check_columns, open_tables, rows_of
from chancegrid.grid.formats.own_hours import read_hours
from chancegrid.grid.formats.own_lines import OPTIONAL_LINE_COLUMNS, read_line
from chancegrid.grid.formats.own_units import OPTIONAL_UNIT_COLUMNS, read_units
from chancegrid.grid.model import Bus

FORMAT_VERSION = 1
SETTINGS = ("format_version", "base_mva")
REQUIRED_COLUMNS = {
    "buses": ("bus",),
    "lines": ("from_bus", "to_bus"),
    "units": ("unit", "bus", "max_mw"),
    "cost_curves": ("unit", "output_mw", "cost_usd_per_h"),
    "hours": ("hour",),
    "settings": ("key", "value"),
}
OPTIONAL_COLUMNS = {
    "buses": (
        *("area", "load_mw", "load_mvar", "base_kv", "min_voltage_pu", "max_voltage_pu"),
        *("shunt_mw", "shunt_mvar", "is_slack", "load_kw", "load_kvar"),
    ),
    "lines": OPTIONAL_LINE_COLUMNS,
    "units": OPTIONAL_UNIT_COLUMNS,
    "cost_curves": (),
    "settings": (),
}


def read_own_tables(paths: dict[str, Path]) -> Draft:
    draft = Draft()
    tables = open_tables(paths, REQUIRED_COLUMNS, draft)
    _read_settings(rows_of(tables.get("settings"), draft, limits.MAX_BUSES), draft)
    for name, optional in OPTIONAL_COLUMNS.items():
        if name in tables:
            check_columns(tables[name], REQUIRED_COLUMNS[name] + optional, draft)
    if len(tables) < len(paths):
        # Without one table, every reference to it would be reported too.
        raise InputError(list_problems(str(paths["buses"].parent), draft.problems))
    buses = rows_of(tables["buses"], draft, limits.MAX_BUSES)
    has_areas = any(cells.row.text("area") for cells in buses)
    for cells in buses:
        cells.add(_bus(cells, has_areas))
    base_kv = {bus.name: bus.base_kv for bus in draft.parts(Bus)}
    for number, cells in enumerate(rows_of(tables.get("lines"), draft, limits.MAX_LINES), 1):
        cells.add(read_line(cells, number, base_kv))
    read_units(
        rows_of(tables.get("units"), draft, limits.MAX_UNITS),
        rows_of(tables.get("cost_curves"), draft, limits.MAX_CURVE_POINTS),
    )
    if "hours" in tables:
        read_hours(tables["hours"], draft)
    return draft


def _read_settings(rows: list[Cells], draft: Draft) -> None:
    seen = set()
    for cells in rows:
        key = cells.row.text("key").lower()
        if key in seen:
            cells.refuse(f"{key} is set twice")
        elif key == "base_mva":
            draft.base_mva = cells.number("value")
            if draft.base_mva <= 0:
                cells.refuse(f"base_mva {draft.base_mva:g} must be positive")
        elif key != "format_version":
            cells.refuse(f"unknown setting {key!r}; {suggest(key, SETTINGS)}")
        elif (version := cells.number("value")) != FORMAT_VERSION:
            cells.refuse(f"format_version is {version:g}, but this release reads {FORMAT_VERSION}")
        seen.add(key)


def _bus(cells: Cells, has_areas: bool) -> Bus:
    return Bus(
        name=cells.name("bus"),
        area=cells.name("area") if has_areas else Bus.area,
        load_mw=_load(cells, "load_mw", "load_kw"),
        load_mvar=_load(cells, "load_mvar", "load_kvar"),
        base_kv=cells.optional("base_kv"),
        min_voltage_pu=cells.number("min_voltage_pu", Bus.min_voltage_pu),
        max_voltage_pu=cells.number("max_voltage_pu", Bus.max_voltage_pu),
        shunt_mw=cells.number("shunt_mw", 0.0),
        shunt_mvar=cells.number("shunt_mvar", 0.0),
        is_slack=cells.flag("is_slack", False),
    )


def _load(cells: Cells, mega: str, kilo: str) -> float:
    column = cells.one_of(mega, kilo) or mega
    return cells.number(column, 0.0) / (1000 if column == kilo else 1)
