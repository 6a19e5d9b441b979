"""RTS-GMLC: one file of series, as hourly means."""

from pathlib import Path

import numpy as np
import pandas as pd

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.io.series.layouts import rts_gmlc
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


def read_hourly_means(path: Path) -> pd.DataFrame:
    """Every hour from the file's first to its last. One that lacks a value is NaN.

    A file with a row for each day has one column, without a name.
    """
    limits.check_file_size(path)
    readings = _read(path)
    clock_s, lines = readings.times.clock_s, readings.times.lines
    _, firsts = np.unique(clock_s, return_index=True)
    if len(firsts) < len(clock_s):
        line = np.delete(lines, firsts)[0]
        raise InputError(f"{path}, line {line}: an earlier row has the same date and period")
    first_hour = clock_s.min() // HOUR_S
    hours = clock_s // HOUR_S - first_hour
    limits.check_count(path, hours.max() + 1, limits.MAX_HOURS, "hours")
    counts = np.bincount(hours)
    limits.check_count(
        path, len(counts) * len(readings.channels), limits.MAX_SERIES_CELLS, "hourly values"
    )
    divisors = np.where(counts * (readings.step_s or HOUR_S) == HOUR_S, counts, np.nan)
    means = {}
    for channel in readings.channels:
        for row in np.flatnonzero((channel.values < 0) | (channel.values > limits.MAX_MAGNITUDE)):
            raise InputError(
                f"{path}, line {lines[row]}: {channel.site or 'the value'} is "
                f"{channel.values[row]:g}, not between 0 and {limits.MAX_MAGNITUDE:g}"
            )
        means[channel.site] = np.bincount(hours, channel.values) / divisors
    start = pd.Timestamp(first_hour * HOUR_S, unit="s", tz="UTC")
    return pd.DataFrame(
        means, pd.date_range(start, periods=len(counts), freq="h", name="time", unit="us")
    )


def _read(path: Path) -> Readings:
    source, *_ = open_sources(path)
    if not source.sheet.rows:
        raise InputError(f"{path}: the file is empty")
    rows = source.sheet.rows[:MAX_TITLE_ROWS]
    line, header = next((row for row in rows if {*map(column_key, row[1])} >= _DATE), rows[0])
    table = Table(source, header, line, _OPTIONS, Notes())
    return rts_gmlc.read_series(table)[0] if "period" in table.keys else rts_gmlc.read_days(table)
