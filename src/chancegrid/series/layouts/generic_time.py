"""Find the header and the time columns of an ordinary table."""

import re
from dataclasses import dataclass, replace

from chancegrid.series.layouts.headers import POWER_UNITS, parse_header, zone_in
from chancegrid.series.stamps import HOUR_S, is_stamp, parse_clock
from chancegrid.series.table import Table
from chancegrid.series.times import (
    Times,
    add_clocks,
    calendar_midnights,
    parse_each,
    read_times,
    whole_numbers,
)
from chancegrid.tables.columns import Column
from chancegrid.tables.numbers import fitting_marks
from chancegrid.tables.sheets import NumberedRow, column_key

_TIME_NAME = re.compile(r"time|date|stamp|hour|utc|epoch|period|interval|datum|zeit|^(year|mtu|ts)")
_CLOCK_NAME = re.compile(r"time|hour(ending|end|beginning|ofday)?|he|hr|uhrzeit")
_END_NAME = re.compile(r"end(ing)?(?![a-z])|^end|^he$|^to$|^until$")
_OTHER_UNIT = re.compile(r"-|%|\u00b0.?|\D{1,3}/\w{1,3}")
_DATE_PARTS = ["year", "month", "day"]


@dataclass(frozen=True)
class TimeColumns:
    """The stamps of a table, and what their headers say."""

    times: Times
    keys: list[str]
    is_ending: bool
    zone: str | None


def find_header(rows: list[NumberedRow]) -> tuple[int, list[str]] | None:
    """Give the header's last line and its names, with those of a row of units below it."""
    first = next(
        (i for i, (_, cells) in enumerate(rows) if _is_data(cells, rows[i + 1 : i + 2])), None
    )
    above = rows[: len(rows) if first is None else first]
    ranks = [
        (sum(map(bool, cells)) + 1.5 * any(map(_is_time_name, cells)), -is_units_row(cells), i)
        for i, (_, cells) in enumerate(above)
        if len(cells) > 1 and not any(map(_is_written_stamp, cells))
    ]
    if not ranks or (first is None and not any(map(_is_time_name, rows[max(ranks)[2]][1]))):
        return None
    position = max(ranks)[2]
    line, header = rows[position]
    for units_line, units in above[position + 1 : position + 2]:
        if is_units_row(units) and len(units) == len(header):
            pairs = zip(header, (unit.strip("()[]-") for unit in units), strict=True)
            return units_line, [
                f"{name} [{unit}]" if name and unit else name for name, unit in pairs
            ]
    return line, header


def read_time_columns(table: Table, columns: dict[str, Column]) -> TimeColumns:
    """Read one column of stamps, a date and a time, or year, month, day and hour."""
    keys = [column_key(name) for name in table.options.time_columns] or _find_keys(table, columns)
    chosen = [columns[key] for key in keys]
    if keys[:3] == _DATE_PARTS:
        clocks = chosen[3]
        midnight_s = calendar_midnights(*chosen[:3])
        times = add_clocks(midnight_s, clocks, parse_each(clocks, parse_clock))
        if len(chosen) == 5:
            times = replace(times, clock_s=times.clock_s + 60 * whole_numbers(chosen[4], range(60)))
    else:
        times = read_times(chosen[0], table.options, *chosen[1:])
    is_ending = times.has_24 or any(_is_end_name(column.name) for column in chosen)
    if len(chosen) > 1 and not is_ending and table.options.hour_ending is None:
        _check_hours_start_at_zero(table, chosen[-1], times)
    zones = [zone for column in chosen if (zone := zone_in(column.name))]
    return TimeColumns(times, keys, is_ending, zones[0] if zones else None)


def holds_stamps(column: Column) -> bool:
    """Tell a column of dates. Bare numbers count only under a name that speaks of time."""
    meaning = parse_header(column.name)
    is_time = _is_time_name(column.name) and not (meaning.unit or meaning.variable)
    test = is_stamp if is_time else _is_written_stamp
    return any(map(test, column.texts[:5]))


def _find_keys(table: Table, columns: dict[str, Column]) -> list[str]:
    stamps = [key for key, column in columns.items() if holds_stamps(column)]
    clocks = [key for key, column in columns.items() if key not in stamps and _holds_clocks(column)]
    timed = [key for key in stamps if _has_time_of_day(columns[key])]
    if timed:
        return [_one_of(table, [columns[key] for key in timed])]
    if clocks and stamps:
        return [_one_of(table, [columns[key] for key in group]) for group in (stamps, clocks)]
    if clocks and set(_DATE_PARTS) <= set(columns):
        return [*_DATE_PARTS, clocks[0], *(["minute"] if "minute" in columns else [])]
    if named := stamps or [key for key, column in columns.items() if _is_time_name(column.name)]:
        return named[:1]
    raise table.error("no column holds time stamps; name it in `time_columns`")


def _one_of(table: Table, columns: list[Column]) -> str:
    """Among several time columns, UTC is safer than a local clock, and a start than an end."""
    ranks = [(zone_in(column.name) == "UTC", not _is_end_name(column.name)) for column in columns]
    best = [column.name for column, rank in zip(columns, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        raise table.error(f"columns {best} all hold times; choose with `time_columns`")
    return column_key(best[0])


def _check_hours_start_at_zero(table: Table, clocks: Column, times: Times) -> None:
    is_counted = all(text.isdecimal() for text in clocks.texts) and clocks.name.lower() != "minute"
    if is_counted and (times.clock_s % (24 * HOUR_S)).min() > 0:
        raise table.error(
            f"column {clocks.name!r} holds neither 0 nor 24, so hour 1 may end or begin at 01:00;"
            " set `hour_ending` to true or false"
        )


def _has_time_of_day(column: Column) -> bool:
    is_date = re.compile(r"[^:]{0,18}([ T]00:00(:00(\.0+)?)?)?").fullmatch
    is_packed = re.compile(r"\d{10,14}(\.0+)?|\d{5}[.,]\d+|.*\d[ T]\d{1,2}|\d{8}T\d+Z?").fullmatch
    return any(is_packed(text) or not is_date(text) for text in column.texts[:200])


def _holds_clocks(column: Column) -> bool:
    name = column_key(re.sub(r"[(\[].*", "", column.name))
    return bool(_CLOCK_NAME.fullmatch(name) or re.match(r"\d\d?:\d\d", column.texts[0]))


def _is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(column_key(name)))


def _is_end_name(name: str) -> bool:
    return bool(_END_NAME.search(name.lower()))


def _is_written_stamp(text: str) -> bool:
    return not fitting_marks(text) and is_stamp(text)


def is_units_row(cells: list[str]) -> bool:
    """Tell a row such as `,MW,-,m/s` below a header."""
    units = [cell.strip("()[]").lower() for cell in cells[1:] if cell]
    is_unit = all(unit in POWER_UNITS or _OTHER_UNIT.fullmatch(unit) for unit in units)
    return bool(units) and is_unit and not any(map(str.isdigit, cells[0]))


def _is_data(cells: list[str], following: list[NumberedRow]) -> bool:
    """A row with a date and a number. A title may have both, but then no such row follows."""

    def fits(row: list[str]) -> bool:
        has_date = any(is_stamp(cell) or re.fullmatch(r"(19|20)\d\d", cell) for cell in row[:12])
        return has_date and not any(_is_time_name(cell) for cell in row[:1]) and len(row) > 1

    has_value = sum(bool(fitting_marks(cell)) or is_stamp(cell) for cell in cells[:40]) > 1
    return has_value and fits(cells) and all(fits(row) for _, row in following)
