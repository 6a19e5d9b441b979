"""Read the columns that say when each row's forecast was issued."""

from dataclasses import replace

import numpy as np

from chancegrid.config.series import find_zone
from chancegrid.io.series.clock import both_passes
from chancegrid.io.series.layouts.generic.time_names import (
    is_edit_name,
    is_issue_name,
    is_written_stamp,
)
from chancegrid.io.series.layouts.generic.words import FORECAST, words_in
from chancegrid.io.series.stamps import DAY_S, HOUR_S, is_stamp
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import NO_OFFSET, Times, read_clocks, read_dates_or_times
from chancegrid.io.series.zones import EXAMPLES, zone_in
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.sheets import column_key


def issue_columns(table: Table, columns: dict[str, Column]) -> list[Column]:
    """Give those that `issue_column` names, or whose headers speak of an issue."""
    given = table.options.issue_column
    if given is not None:
        return [columns[column_key(given)]] if given else []
    dated = [c for c in columns.values() if _holds_dates(c) or _holds_clocks(c)]
    issues = [column for column in dated if is_issue_name(column.name)]
    if issues or not any(FORECAST.intersection(words_in(name)) for name in table.header):
        return issues
    # A forecast as it now stands was not known before its last edit.
    return [column for column in dated if is_edit_name(column.name)]


def read_issue_times(table: Table, columns: list[Column], zone: str | None) -> np.ndarray:
    """Give each row's issue time in UTC seconds, or NaN where its cell is empty.

    Where a cell leaves doubt, it is the latest time that it can mean.
    """
    clocks = [column for column in columns if _holds_clocks(column)]
    dates = [column for column in columns if not _holds_clocks(column)]
    if (clocks and len(columns) > 2) or not dates:
        cause = (
            f"columns {[column.name for column in columns]} may tell when a forecast was issued;"
            " set `issue_column` to one that holds a date and a time, or to false"
        )
        raise table.ask(cause, "issue_column", dates[0].name if dates else False)
    return np.fmax.reduce([_read_one(table, column, clocks, zone) for column in dates])


def _read_one(table: Table, dates: Column, clocks: list[Column], zone: str | None) -> np.ndarray:
    issued_s = np.full(len(dates.lines), np.nan)
    rows = np.flatnonzero(dates.is_filled)
    times, has_clock = read_dates_or_times(dates.take(rows), table.options)
    if clocks:
        times = read_clocks(times.clock_s // DAY_S * DAY_S, clocks[0].take(rows), table.options)
    elif not has_clock:
        table.note(f"{dates.name!r} has no time, so it is its day's end")
        times = replace(times, clock_s=times.clock_s + DAY_S)
    named = times.zones.texts[0] if times.zones else zone_in(dates.name)
    issued_s[rows] = _in_utc(table, dates, times, named or table.options.timezone or zone)
    return issued_s


def _in_utc(table: Table, column: Column, times: Times, zone: str | None) -> np.ndarray:
    is_local = times.offset_s >= NO_OFFSET
    if not is_local.any():
        return times.clock_s - times.offset_s
    if zone is None:
        cause = f"column {column.name!r} names no time zone; set `timezone`"
        raise table.ask(cause, "timezone", *EXAMPLES)
    later_s = both_passes(times.clock_s, find_zone(zone))[1]
    after_skip_s = both_passes(times.clock_s + HOUR_S, find_zone(zone))[1]
    local_s = np.where(np.isnan(later_s), after_skip_s, later_s)
    return np.where(is_local, local_s, times.clock_s - times.offset_s)


def _holds_dates(column: Column) -> bool:
    """Five digits may be a spreadsheet's date, but are more often the number of a run."""
    return any(is_written_stamp(t) or (len(t) >= 8 and is_stamp(t)) for t in column.texts[:5])


def _holds_clocks(column: Column) -> bool:
    return any(":" in text[1:3] and text[0].isdigit() for text in column.texts[:5])
