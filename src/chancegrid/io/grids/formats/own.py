"""The project's own tables: a folder that users edit in a spreadsheet."""

from pathlib import Path

from chancegrid.errors import suggest
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.cells import Cells, check_columns, open_tables, rows_of
from chancegrid.io.grids.formats.own_columns import OPTIONAL_COLUMNS, REQUIRED_COLUMNS
from chancegrid.io.grids.formats.own_files import is_dated, tables_meant
from chancegrid.io.grids.formats.own_hours import read_actuals, read_hours
from chancegrid.io.grids.formats.own_lines import read_line
from chancegrid.io.grids.formats.own_resources import read_resources
from chancegrid.io.grids.formats.own_units import read_units
from chancegrid.io.tables.records import Records
from chancegrid.system import limits
from chancegrid.system.model import Bus

FORMAT_VERSIONS = (1, 2, 3)
SETTINGS = (
    "format_version",
    "base_mva",
    "lost_load_usd_per_mwh",
    "beyond_equivalent",
    "unread_generators_at",
)


def read_own_tables(paths: dict[str, Path], with_actuals: bool) -> Draft:
    draft = Draft()
    tables = _open(paths, with_actuals, draft)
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
        rows_of(tables.get("start_costs"), draft, limits.MAX_CURVE_POINTS),
    )
    read_resources(tables, draft)
    if "hours" in tables:
        read_hours(tables["hours"], draft)
    if "actuals" in tables:
        read_actuals(tables["actuals"], draft)
    return draft


def _open(paths: dict[str, Path], with_actuals: bool, draft: Draft) -> dict[str, Records]:
    """The settings come first, as the version decides which files are tables."""
    settings = {name: path for name, path in paths.items() if name == "settings"}
    tables = open_tables(settings, REQUIRED_COLUMNS, draft)
    version = _read_settings(rows_of(tables.get("settings"), draft, limits.MAX_BUSES), draft)
    has_dates = "hours" in paths and is_dated(paths["hours"])
    meant = tables_meant(paths, version, has_dates, draft)
    if not with_actuals:
        meant.pop("actuals", None)
    required = REQUIRED_COLUMNS | ({"hours": ("time",)} if has_dates else {})
    tables |= open_tables({n: p for n, p in meant.items() if n not in settings}, required, draft)
    for name, optional in OPTIONAL_COLUMNS.items():
        if name in tables:
            check_columns(tables[name], REQUIRED_COLUMNS[name] + optional, draft)
    if len(tables) < len(meant):
        # Without one table, every reference to it would be reported too.
        draft.raise_problems(paths["buses"].parent)
    return tables


def _read_settings(rows: list[Cells], draft: Draft) -> float:
    """Returns the format's version."""
    values: dict[str, float] = {}
    for cells in rows:
        key = cells.row.text("key").lower()
        if key in values:
            cells.refuse(f"{key} is set twice")
        elif key not in SETTINGS:
            cells.refuse(f"unknown setting {key!r}; {suggest(key, SETTINGS)}")
        elif key == "unread_generators_at":
            draft.unread_buses += cells.name("value").split("; ")
        elif key == "beyond_equivalent":
            draft.beyond_equivalent += cells.name("value").split("; ")
        else:
            value = values[key] = cells.number("value")
            if key == "format_version" and value not in FORMAT_VERSIONS:
                cells.refuse(f"format_version is {value:g}, but this release reads 1 to 3")
            elif value <= 0:
                cells.refuse(f"{key} {value:g} must be positive")
    draft.base_mva = values.get("base_mva", draft.base_mva)
    draft.lost_load_usd_per_mwh = values.get("lost_load_usd_per_mwh")
    return values.get("format_version", 1)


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
        source_voltage_pu=cells.number("source_voltage_pu", Bus.source_voltage_pu),
    )


def _load(cells: Cells, mega: str, kilo: str) -> float:
    column = cells.one_of(mega, kilo) or mega
    return cells.number(column, 0.0) / (1000 if column == kilo else 1)
