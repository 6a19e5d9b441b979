"""Find and read the time columns of an ordinary table."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from chancegrid.errors import InputError, NoSeriesError
from chancegrid.io.series.layouts.generic import numbered
from chancegrid.io.series.layouts.generic.names import parse_header
from chancegrid.io.series.layouts.generic.remarks import Remarks
from chancegrid.io.series.layouts.generic.time_names import (
    calendar_part,
    is_bookkeeping,
    is_end_name,
    is_start_name,
    is_time_name,
    is_written_stamp,
)
from chancegrid.io.series.readings import Readings
from chancegrid.io.series.stamps import DAY_S, HOUR_S, is_stamp, parse_clock
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import (
    NO_OFFSET,
    Times,
    calendar_midnights,
    parse_each,
    read_clocks,
    read_integers,
    read_midnights,
    read_times,
    zone_for,
)
from chancegrid.io.series.zones import is_abbreviation, zone_in, zone_named
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.sheets import column_key

# The Australian market stamps each interval with its end under these names.
_ENDING_STAMPS = ("settlementdate", "intervaldatetime")
_OFFSETS_S = range(-12 * HOUR_S, 14 * HOUR_S + 1, HOUR_S // 4)
_BARE_DATE = re.compile(r"[^:]{0,40}([ T]00:00(:00(\.0+)?)?| 12:00(:00)? AM| 0:00(:00)?)?")
_PACKED_TIME = re.compile(
    r"\d{10,14}(\.0+)?|\d{5}[.,]\d*[1-9]\d*|.*\d[ T]\d{1,2}|\d{8}T\d+Z?"
    r"|.*\d ?(h ?\d*|[APap][Mm])|.* \d\d?\.\d\d"
)


def read_time_columns(
    table: Table, columns: dict[str, Column], remarks: Remarks
) -> tuple[Readings, list[Column]]:
    """Give the stamps as readings without channels, and the columns that they come from."""
    parts = {calendar_part(column.name): column for column in reversed(columns.values())}
    given = [columns[column_key(name)] for name in table.options.time_columns]
    chosen = given or _find_columns(table, columns, parts, remarks)
    times = _read(table, chosen, parts)
    is_ending = times.has_24 or any(is_end_name(column.name) for column in chosen)
    is_ending |= len(chosen) == 1 and column_key(chosen[0].name) in _ENDING_STAMPS
    if times.midnight_s is not None and times.length_s is None:
        times = _within_hours(table, times, chosen[-1], parts, is_ending=is_ending)
    if "zone" in parts:
        times = _with_zone_column(table, times, parts["zone"])
    _note_assumptions(table, chosen, parts, times)
    zone = next(filter(None, (_zone_of(column, remarks) for column in chosen)), None)
    if zone == "UTC" or not times.offset_s.any():
        times = _with_local_time(table, times, chosen[-1], columns)
    readings = Readings(table.source, times, [], is_ending, zone=remarks.zone())
    is_stated = is_ending or any(is_start_name(column.name) for column in chosen)
    return replace(readings, stated_zone=zone, is_edge_stated=is_stated), chosen


def holds_stamps(column: Column) -> bool:
    """Tell a column of dates. Bare numbers count only under a name that speaks of time."""
    meaning = parse_header(column.name)
    is_time = is_time_name(column.name) and not (meaning.unit or meaning.variable)
    is_time |= calendar_part(column.name) == "day"
    return any(map(is_stamp if is_time else is_written_stamp, column.texts[:5]))


def has_times_of_day(columns: dict[str, Column]) -> bool:
    """Tell whether any column holds them, with a date or without."""
    return any(
        _has_time_of_day(column) if holds_stamps(column) else _holds_clocks(column)
        for column in columns.values()
        if not is_bookkeeping(column.name)
    )


def _find_columns(
    table: Table, columns: dict[str, Column], parts: dict[str | None, Column], remarks: Remarks
) -> list[Column]:
    """Give a column of stamps, or one of dates and one of times, or only the latter."""
    stamps = [column for column in columns.values() if holds_stamps(column)]
    clocks = [c for c in columns.values() if _holds_clocks(c) and not holds_stamps(c)]
    clocks = [column for column in clocks if not is_bookkeeping(column.name)] or clocks
    clocks = [c for c in clocks if calendar_part(c.name) != "period"] or clocks
    stamps = [column for column in stamps if not is_bookkeeping(column.name)] or stamps
    if timed := [column for column in stamps if _has_time_of_day(column)]:
        return [_one_of(table, timed, remarks, [])]
    if clocks and stamps:
        dates = _one_of(table, stamps, remarks, [], clocks[0])
        return [dates, _one_of(table, clocks, remarks, [dates])]
    if clocks and {"month", "day"} <= parts.keys():
        return clocks[:1]
    if named := stamps or [column for column in columns.values() if is_time_name(column.name)]:
        return named[:1]
    raise NoSeriesError(str(table.error("no column holds time stamps; name it in `time_columns`")))


def _one_of(
    table: Table, columns: list[Column], remarks: Remarks, before: list[Column], *after: Column
) -> Column:
    """Among several time columns, UTC is safer than a local clock, and a start than an end."""
    ranks = [(_zone_of(c, remarks) == "UTC", not is_end_name(c.name)) for c in columns]
    best = [column for column, rank in zip(columns, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        cause = f"columns {[c.name for c in best]} all hold times; choose with `time_columns`"
        cause += ". If one tells when a forecast was issued, set it as `issue_column`"
        example = tuple(column.name for column in (*before, best[0], *after))
        raise table.ask(cause, "time_columns", example)
    return best[0]


def _read(table: Table, chosen: list[Column], parts: dict[str | None, Column]) -> Times:
    options = table.options
    last = chosen[-1]
    if len(chosen) == 2:
        midnight_s = read_midnights(chosen[0], options)
    elif holds_stamps(last):
        return read_times(last, options)
    elif {"month", "day"} <= parts.keys():
        midnight_s = calendar_midnights(parts.get("year", options), parts["month"], parts["day"])
    elif _holds_hours_of_year(last):
        return numbered.read_hours_of_year(table, last)
    else:
        return read_times(last, options)
    if calendar_part(last.name) == "period" and _holds_integers(last):
        return numbered.read_periods(table, midnight_s, last)
    if numbered.are_hour_numbers(last):
        return numbered.read_hour_numbers(table, midnight_s, last)
    return read_clocks(midnight_s, last, options)


def _within_hours(
    table: Table, times: Times, hours: Column, parts: dict[str | None, Column], *, is_ending: bool
) -> Times:
    """Settle which edge an hour's number is, and add any column of minutes or of intervals."""
    if "minute" in parts:
        minutes = read_integers(parts["minute"], range(61))
        if (minutes == 30).all():
            table.note("minute 30 in every row is taken as its hour's middle")
            return replace(times, length_s=np.full(len(minutes), HOUR_S))
        return replace(times, clock_s=times.clock_s + 60 * minutes, midnight_s=None)
    given = table.options.hour_ending
    is_open = given is None and not is_ending and not is_start_name(hours.name)
    if is_open and (times.clock_s % DAY_S).min() == HOUR_S:
        raise table.ask(
            f"column {hours.name!r} holds neither 0 nor 24, so hour 1 may end or begin at 01:00;"
            " set `hour_ending` to true or false",
            "hour_ending",
            True,
        )
    if "period" not in parts:
        return times
    is_ending = is_ending if given is None else given
    return numbered.read_parts_of_hours(times, parts["period"], is_ending=is_ending) or times


def _with_zone_column(table: Table, times: Times, column: Column) -> Times:
    """Each cell is an offset, an abbreviation or a zone. An offset in the stamp comes first."""
    zone = zone_for(column, table.options)

    def parse(text: str) -> tuple[int, str]:
        if not text or text.lower() in ("local", "lokal"):
            return NO_OFFSET, ""
        if (name := zone_named(text)) and not name.startswith("UTC"):
            return NO_OFFSET, name
        if re.fullmatch(r"[+-]?\d\d?\.\d+", text) and abs(float(text)) <= 14:
            return round(float(text) * HOUR_S), ""
        if not (is_abbreviation(text) or name or re.fullmatch(r"[+-]?\d[\d:]*|[A-Z]{3,4}", text)):
            raise ValueError("is not a time zone")
        offset_s = parse_clock(f"00:00 {'+' * text[0].isdigit()}{name or text}", zone).offset_s
        return NO_OFFSET if offset_s is None else offset_s, ""

    offsets_s, names = zip(*parse_each(column, parse), strict=True)
    named_s = column.spread(np.array(offsets_s, np.int32))
    is_open = (times.offset_s >= NO_OFFSET) & (named_s < NO_OFFSET)
    return replace(
        times,
        offset_s=np.where(is_open, named_s, times.offset_s),
        zones=replace(column, texts=list(names)).tidied() if any(names) else times.zones,
    )


def _with_local_time(table: Table, times: Times, utc: Column, columns: dict[str, Column]) -> Times:
    """A second column for the same edge of the interval shows the local clock."""
    for column in columns.values():
        is_twin = column is not utc and is_end_name(column.name) == is_end_name(utc.name)
        if is_twin and holds_stamps(column) and not is_bookkeeping(column.name):
            # The stamps in UTC are enough to read the table, whatever this column holds.
            with suppress(InputError):
                ahead_s = read_times(column, table.options).clock_s - times.clock_s
                if np.ptp(ahead_s) <= HOUR_S and np.isin(ahead_s, _OFFSETS_S).all():
                    return replace(times, local_offset_s=ahead_s.astype(np.int32))
    return times


def _note_assumptions(
    table: Table, chosen: list[Column], parts: dict[str | None, Column], times: Times
) -> None:
    if table.options.year:
        first_year = np.datetime64(int(times.clock_s[0]), "s").item().year
        sentence = f"the first row is dated {first_year}; `year` is used only for dates without one"
        table.note(sentence)
    # The same letters stand for several zones around the world.
    for column in [chosen[-1], *([parts["zone"]] if "zone" in parts else [])]:
        name = re.split(r"[\d\s(]", column.cell(0).rstrip(")"))[-1].upper()
        if name in ("EST", "PST", "BST", "CDT") and not table.options.timezone:
            offset = f"UTC{times.offset_s[0] / HOUR_S:+g}"
            table.note(f"{name} is taken as {offset}, unless `timezone` has it")


def _zone_of(column: Column, remarks: Remarks) -> str | None:
    return zone_in(column.name) or remarks.zone(column.name)


def _has_time_of_day(column: Column) -> bool:
    return any(
        not _BARE_DATE.fullmatch(text) or (":" not in text and _PACKED_TIME.fullmatch(text))
        for text in column.texts[:200]
    )


def _holds_clocks(column: Column) -> bool:
    part = calendar_part(column.name)
    if part == "period" and len(column.name) < 4:
        return _holds_integers(column)
    is_clock = part != "zone" and re.match(r"\d\d?:\d\d|\d\d?h? ?- ?\d\d?h?$", column.texts[0])
    return part in ("hour", "period") or bool(is_clock)


def _holds_hours_of_year(column: Column) -> bool:
    part = calendar_part(column.name)
    is_named = part == "hour of year" or (part == "hour" and len(column.texts) > 25)
    return is_named and _holds_integers(column)


def _holds_integers(column: Column) -> bool:
    return all(text.removesuffix(".0").isdecimal() for text in column.texts)
