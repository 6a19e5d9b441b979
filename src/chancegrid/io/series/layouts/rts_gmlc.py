"""The series of the RTS-GMLC test system: a row per period of the day, in MW."""

import re
from pathlib import PurePath

import numpy as np

from chancegrid.io.series.model import LOAD, MEGAWATTS, SOLAR, WIND, forecast_of, name_some
from chancegrid.io.series.readings import Channel, Readings
from chancegrid.io.series.stamps import DAY_S, HOUR_S
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import Times, calendar_midnights, read_integers
from chancegrid.io.tables.numbers import fitting_marks
from chancegrid.io.tables.sheets import column_key

_CALENDAR = ("year", "month", "day", "period")
_KINDS = {"wind": WIND, "pv": SOLAR, "rtpv": SOLAR, "csp": SOLAR, "hydro": "hydro"}
_REAL_TIME_PERIODS = 288
_PERIODS_PER_DAY = (24, 48, 96, _REAL_TIME_PERIODS)


def is_series(keys: list[str]) -> bool:
    """Four calendar columns."""
    return set(_CALENDAR) <= set(keys)


def read_series(table: Table) -> list[Readings]:
    """Hourly files are day-ahead forecasts; finer ones are what happened."""
    names = [name for name in table.header if name and column_key(name) not in _CALENDAR]
    year, month, day, period, *columns = table.load([*_CALENDAR, *names]).values()
    columns = [column for column in columns if any(map(fitting_marks, column.texts))]
    if skipped := [repr(name) for name in names if name not in {c.name for c in columns}]:
        table.note(f"not read as values: {name_some(skipped)}")
    midnight_s = calendar_midnights(year, month, day)
    periods = read_integers(period, range(1, 1441))
    step_s = _step(table, int(periods.max()), has_whole_day=bool(np.ptp(midnight_s)))
    if periods.max() * step_s > DAY_S:
        raise table.error(f"period {periods.max()} of {step_s // 60} minutes lies beyond its day")
    channels = [
        Channel(_variable(table, column.name, step_s), MEGAWATTS, values, column.name)
        for column, values in zip(columns, table.numbers(columns), strict=True)
    ]
    times = Times.naive(period.lines, midnight_s + (periods - 1) * step_s)
    return [Readings(table.source, times, channels, False, step_s, "UTC")]


def read_days(table: Table) -> Readings:
    """Some reserve files have a row for each day, a column for each period, and name no site."""
    periods = [key for key in table.keys if key not in _CALENDAR]
    if len(periods) not in _PERIODS_PER_DAY or periods != [str(n + 1) for n in range(len(periods))]:
        raise table.error("it needs a column 'Period', or one for each period, from 1 to 24 or 288")
    year, month, day, *columns = table.load([*_CALENDAR[:3], *periods]).values()
    step_s = DAY_S // len(periods)
    clock_s = calendar_midnights(year, month, day)[:, None] + np.arange(0, DAY_S, step_s)
    times = Times.naive(day.lines.repeat(len(periods)), clock_s.ravel())
    values = np.column_stack(table.numbers(columns)).ravel()
    channel = Channel(_variable(table, "", step_s), MEGAWATTS, values, "")
    return Readings(table.source, times, [channel], False, step_s, "UTC")


def _step(table: Table, last_period: int, *, has_whole_day: bool) -> int:
    if table.options.step_minutes:
        return table.options.step_minutes * 60
    is_real_time = "REAL_TIME" in PurePath(table.source).name.upper()
    if not has_whole_day and (is_real_time or 96 < last_period <= _REAL_TIME_PERIODS):
        return DAY_S // _REAL_TIME_PERIODS
    if last_period in _PERIODS_PER_DAY:
        return DAY_S // last_period
    raise table.ask(
        f"the periods end at {last_period}, which does not tell their length; set `step_minutes`",
        "step_minutes",
        *(DAY_S // 60 // count for count in _PERIODS_PER_DAY if count > last_period),
    )


def _variable(table: Table, name: str, step_s: int) -> str:
    if table.options.variable:
        return table.options.variable
    unit = re.fullmatch(r"\d+([a-z]+)\d+", column_key(name))
    variable = LOAD if name.isdecimal() else _KINDS.get(unit[1]) if unit else None
    if variable is None:
        cause = f"column {name!r} is no area or unit of RTS-GMLC; set `variable`"
        raise table.ask(cause, "variable", WIND)
    if step_s < HOUR_S:
        return variable
    table.note("hourly RTS-GMLC values are day-ahead forecasts; see `variable`")
    return forecast_of(variable)
