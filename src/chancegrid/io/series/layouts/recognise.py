"""Tell the layout of each table in a file from its header."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError, MissingOptionError, NoSeriesError, suggest
from chancegrid.io.series.layouts import citylearn, eirgrid, ercot, gefcom, pecan, rts_gmlc
from chancegrid.io.series.layouts.generic.across import find_days_header
from chancegrid.io.series.layouts.generic.header import (
    MAX_HEAD_ROWS,
    find_header,
    first_bare_row,
    is_units_row,
)
from chancegrid.io.series.layouts.generic.names import POWER_UNITS
from chancegrid.io.series.layouts.generic.table import read_table
from chancegrid.io.series.model import name_some
from chancegrid.io.series.readings import Notes, Readings
from chancegrid.io.series.table import Table
from chancegrid.io.tables.archives import File
from chancegrid.io.tables.records import MAX_TITLE_ROWS
from chancegrid.io.tables.sheets import NumberedRow, column_key
from chancegrid.io.tables.sources import Source, open_sources

GENERIC = "table"
_TABLE_OPTIONS = (
    *("header", "time_columns", "site_column", "variable_column"),
    *("columns", "unit", "issue_column"),
)


class Layout(NamedTuple):
    """How to know a layout from the keys of its header, and how to read it."""

    matches: Callable[[list[str]], bool]
    read: Callable[[Table], list[Readings]]
    confirms: Callable[[list[str], list[str]], bool] = lambda keys, first_row: True
    """A look at the first row, for a header that an ordinary table could have too."""
    implies: Mapping[str, str] | None = None
    """Options of a `table` that hold for this layout. Given any other, the file is a `table`."""


LAYOUTS = {
    "gefcom2014-wind": Layout(gefcom.is_wind_2014, gefcom.read_wind_2014),
    "gefcom2014-solar": Layout(
        gefcom.is_solar_2014,
        gefcom.read_solar_2014,
        gefcom.has_solar_2014_rows,
        {"unit": "pu", "variable": "solar"},
    ),
    "gefcom2014-load": Layout(
        gefcom.is_load_2014, gefcom.read_load_2014, gefcom.has_load_2014_rows
    ),
    "gefcom2012-wind": Layout(gefcom.is_wind_2012, gefcom.read_wind_2012),
    "ercot-load": Layout(ercot.is_load, ercot.read_load),
    "ercot-fuel-mix": Layout(ercot.is_fuel_mix, ercot.read_fuel_mix),
    "ercot-wind": Layout(ercot.is_wind, ercot.read_wind),
    "pgscen": Layout(
        ercot.is_pgscen,
        ercot.read_pgscen,
        ercot.has_pgscen_rows,
        {"unit": "MW", "variable": "load"},
    ),
    "pecan-street": Layout(pecan.is_export, pecan.read_export),
    "citylearn": Layout(citylearn.is_building, citylearn.read_building),
    "eirgrid": Layout(eirgrid.is_download, eirgrid.read_download),
    "rts-gmlc": Layout(rts_gmlc.is_series, rts_gmlc.read_series),
    GENERIC: Layout(lambda keys: False, read_table),
}


def find_tables(path: File, options: ReadOptions, notes: Notes) -> list[tuple[str, Table]]:
    """Give each table of series values in a file, with the name of its layout."""
    sources = _chosen_sheets(path, open_sources(path, options.separator), options)
    found = [hit for source in sources if (hit := _known(source, options, notes))]
    found = found or [hit for source in sources if (hit := _ordinary(source, options, notes))]
    if not found:
        raise NoSeriesError(
            f"{path}: found no header above rows of time stamps and values"
            f" in the first {MAX_HEAD_ROWS} rows; see `header` and `separator`"
        )
    used = [table.origin.sheet.name for _, table in found]
    if found[0][0] == GENERIC and len({tuple(table.keys) for _, table in found}) > 1:
        cause = f"{path}: sheets {used} hold different tables; choose one with `sheet`"
        raise MissingOptionError(cause, "sheet", *used)
    if skipped := [repr(s.sheet.name) for s in sources if s.sheet.name not in used]:
        notes.say(str(path), f"sheets not read: {name_some(skipped)}")
    for layout, table in found:
        _check_options(layout, table)
        if layout != GENERIC:
            notes.say(str(path), f"read in the layout `{layout}`")
    return found


def _chosen_sheets(path: File, sources: list[Source], options: ReadOptions) -> list[Source]:
    names = [source.sheet.name for source in sources]
    if options.sheet is None or names == [""]:
        return sources
    if options.sheet not in names:
        raise InputError(f"{path}: no sheet {options.sheet!r}; {suggest(options.sheet, names)}")
    return [sources[names.index(options.sheet)]]


def _known(source: Source, options: ReadOptions, notes: Notes) -> tuple[str, Table] | None:
    rows = source.sheet.rows[:MAX_TITLE_ROWS]
    padded: list[NumberedRow] = [*rows, (0, []), (0, [])]
    for position, (line, header) in enumerate(rows):
        keys = [column_key(name) for name in header]
        (next_line, below), (_, further) = padded[position + 1 : position + 3]
        # A unit of power may contradict the layout's, so such a row is not passed over.
        has_power = any(cell.strip("()[]").lower() in POWER_UNITS for cell in below)
        if is_units_row(below) and not has_power:
            line = next_line
            below = further
        for name, layout in LAYOUTS.items():
            is_chosen = name == options.layout or (
                not options.layout
                and layout.confirms(keys, below)
                and not (layout.implies and _foreign_options(name, options))
            )
            if is_chosen and layout.matches(keys):
                return name, Table(source, header, line, options, notes)
    return None


def _ordinary(source: Source, options: ReadOptions, notes: Notes) -> tuple[str, Table] | None:
    """Find a header by its place. A layout that was asked for then says what it lacks."""
    if options.header:
        return options.layout or GENERIC, Table(source, list(options.header), 0, options, notes)
    rows = source.sheet.rows[:MAX_HEAD_ROWS]
    if found := find_days_header(rows) or find_header(rows):
        if found.skipped:
            place = f"{source.sheet.source}, line {found.skipped[0]}"
            notes.count(len(found.skipped), "row", "skipped as a title or metadata", place)
        return options.layout or GENERIC, Table(source, found.names, found.line, options, notes)
    if bare := first_bare_row(rows):
        line, cells = bare
        names = ("time", *(f"site {number}" for number in range(1, len(cells))))
        raise MissingOptionError(
            f"{source.sheet.source}, line {line}: found no header above these {len(cells)} columns;"
            " name them in `header`, such as [time, wind forecast (MW), wind (MW)]",
            "header",
            names,
        )
    return None


def _foreign_options(layout: str, options: ReadOptions) -> list[str]:
    keys = _TABLE_OPTIONS if layout == "rts-gmlc" else (*_TABLE_OPTIONS, "variable")
    implied = LAYOUTS[layout].implies or {}
    return [key for key in keys if (value := getattr(options, key)) and value != implied.get(key)]


def _check_options(layout: str, table: Table) -> None:
    """Refuse an option that the layout would ignore."""
    given = _foreign_options(layout, table.options)
    if given and layout != GENERIC:
        raise table.ask(
            f"`{given[0]}` does not apply to the layout `{layout}`; remove it, or set `layout` to"
            f" `{GENERIC}`",
            "layout",
            GENERIC,
        )
