"""RTS-GMLC: one file of series, as means by the hour and by the quarter."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.io.series.layouts import rts_gmlc
from chancegrid.io.series.quarters import QUARTER_S
from chancegrid.io.series.readings import Notes, Readings
from chancegrid.io.series.stamps import HOUR_S
from chancegrid.io.series.table import Table
from chancegrid.io.tables.records import MAX_TITLE_ROWS
from chancegrid.io.tables.sheets import column_key
from chancegrid.io.tables.sources import open_sources
from chancegrid.system import limits

# The pointers say what the values are, so the layout need not tell it from their names.
_OPTIONS = ReadOptions(variable="power")
_DATE = {"year", "month", "day"}


class Means(NamedTuple):
    """From the file's first period to its last. One that lacks a value is NaN."""

    hours: pd.DataFrame
    quarters: pd.DataFrame | None
    """If the file's steps are that short."""


def read_means(path: Path) -> Means:
    """A file with a row for each day has one column, without a name."""
    limits.check_file_size(path)
    readings = _read(path)
    clock_s = readings.times.clock_s
    lines = readings.times.lines
    _, firsts = np.unique(clock_s, return_index=True)
    if len(firsts) < len(clock_s):
        line = np.delete(lines, firsts)[0]
        raise InputError(f"{path}, line {line}: an earlier row has the same date and period")
    hour_count = int(np.ptp(clock_s // HOUR_S)) + 1
    limits.check_count(path, hour_count, limits.MAX_HOURS, "hours")
    limits.check_count(
        path, hour_count * len(readings.channels), limits.MAX_SERIES_CELLS, "hourly values"
    )
    for channel in readings.channels:
        for row in np.flatnonzero((channel.values < 0) | (channel.values > limits.MAX_MAGNITUDE)):
            raise InputError(
                f"{path}, line {lines[row]}: {channel.site or 'the value'} is "
                f"{channel.values[row]:g}, not between 0 and {limits.MAX_MAGNITUDE:g}"
            )
    has_quarters = QUARTER_S % (readings.step_s or HOUR_S) == 0
    return Means(_means(readings, HOUR_S), _means(readings, QUARTER_S) if has_quarters else None)


def _means(readings: Readings, period_s: int) -> pd.DataFrame:
    first = readings.times.clock_s.min() // period_s
    periods = readings.times.clock_s // period_s - first
    counts = np.bincount(periods)
    divisors = np.where(counts * (readings.step_s or HOUR_S) == period_s, counts, np.nan)
    means = {c.site: np.bincount(periods, c.values) / divisors for c in readings.channels}
    start = pd.Timestamp(first * period_s, unit="s", tz="UTC")
    step = pd.Timedelta(seconds=period_s)
    return pd.DataFrame(
        means, pd.date_range(start, periods=len(counts), freq=step, name="time", unit="us")
    )


def _read(path: Path) -> Readings:
    source, *_ = open_sources(path)
    if not source.sheet.rows:
        raise InputError(f"{path}: the file is empty")
    rows = source.sheet.rows[:MAX_TITLE_ROWS]
    line, header = next((row for row in rows if {*map(column_key, row[1])} >= _DATE), rows[0])
    table = Table(source, header, line, _OPTIONS, Notes())
    return rts_gmlc.read_series(table)[0] if "period" in table.keys else rts_gmlc.read_days(table)
