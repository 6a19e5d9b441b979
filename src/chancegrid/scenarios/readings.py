"""Each site's readings and forecasts, as its files give them, on the hours of one clock."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from chancegrid.config.scenarios import Preparation
from chancegrid.config.series import find_zone
from chancegrid.errors import InputError
from chancegrid.io.series.hourly import hourly_frame, sites_of
from chancegrid.io.series.issues import as_known
from chancegrid.io.series.model import CAPACITY, LOAD, MEGAWATTS, WEATHER, Series, forecast_of
from chancegrid.scenarios.history import DAYS_PER_YEAR, span_of
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Site:
    """Arrays are [hour], in the file's units, and NaN where it has no value."""

    column: Column
    values: Array
    hints: tuple[dict[str, Array], ...]
    """Its forecasts by variable: as known at each hour's own midnight and then, if the file has
    issue times, at each midnight before that."""
    capacity: Array | None
    """Of output, if the file or the study states it."""
    times: pd.DatetimeIndex
    """The file's own, in UTC. They differ from the history's if years are paired."""


@dataclass(frozen=True)
class Readings:
    sites: list[Site]
    times: pd.DatetimeIndex
    """Whole days, in standard time."""
    offset: pd.Timedelta
    wall_offsets: pd.TimedeltaIndex | None
    """[hour]: of the local clock from UTC, if anything states it."""
    notes: list[str]


def gather(
    series: Mapping[str, Series],
    wanted: Mapping[str, Preparation],
    lead_days: int,
    first_day: datetime.date | None,
    early_h: int = 0,
) -> Readings:
    """`series` and `wanted` are by kind, with load last. `first_day` is the first to decide.

    Days begin `early_h` before midnight.
    """
    clock = _clock(series, wanted)
    year = min(one.table["time"].min() for one in series.values()).year
    offset = _standard_offset(clock, year, first_day) + early_h * HOUR
    notes = []
    frames = {}
    for kind, preparation in wanted.items():
        variable = kind
        units = series[kind].units
        if kind == LOAD and LOAD not in units and forecast_of(LOAD) in units:
            variable = forecast_of(LOAD)
            notes.append("Load has no actuals, so its forecast is taken to come true, untested.")
        frames[kind] = _frame(series[kind], kind, variable, preparation, offset, lead_days)
    shifts = _shifts(frames, LOAD in wanted and wanted[LOAD].pair_by_calendar, notes)
    first = min(frames[kind].index[0] + shift for kind, shift in shifts.items()) + offset
    last = max(frames[kind].index[-1] + shift for kind, shift in shifts.items()) + offset
    hours = pd.date_range(first.floor("D"), last.floor("D") + 23 * HOUR, freq="h") - offset
    sites = [
        _site(
            series[kind],
            Column(kind, site),
            wanted[kind],
            frame[site],
            hours - shifts[kind],
            lead_days,
        )
        for kind, frame in frames.items()
        for site in wanted[kind].sites
    ]
    times = hours.tz_localize(None) + offset
    return Readings(sites, times, offset, _wall_offsets(clock, hours), notes)


def standard_offset(zone: datetime.tzinfo, year: int) -> pd.Timedelta:
    """Standard time, so that no day has 23 or 25 hours."""
    offsets = (pd.Timestamp(year, month, 1, tz=zone).utcoffset() for month in (1, 7))
    return pd.Timedelta(min(offsets)).floor("h")


def _clock(
    series: Mapping[str, Series], wanted: Mapping[str, Preparation]
) -> datetime.tzinfo | pd.Series | None:
    """A zone, or the offsets in hours that the files state. The load's is preferred."""
    in_utc = None
    for kind, preparation in reversed(list(wanted.items())):
        stated = series[kind].utc_offset_h
        if preparation.timezone:
            return find_zone(preparation.timezone)
        if stated is not None and stated.any():
            return stated.dropna().sort_index()
        if stated is not None:
            in_utc = datetime.UTC
    return in_utc


def _standard_offset(
    clock: datetime.tzinfo | pd.Series | None, year: int, first_day: datetime.date | None
) -> pd.Timedelta:
    if not isinstance(clock, pd.Series):
        return standard_offset(clock or datetime.UTC, year)
    # A winter that is added to the files later must not move the days that are already decided.
    known = clock[clock.index < pd.Timestamp(first_day, tz="UTC")] if first_day else clock
    return ((known.min() if len(known) else clock.iloc[0]) * HOUR).floor("h")


def _wall_offsets(
    clock: datetime.tzinfo | pd.Series | None, hours: pd.DatetimeIndex
) -> pd.TimedeltaIndex | None:
    if isinstance(clock, pd.Series):
        return pd.to_timedelta(_in_force(clock, hours), unit="h")
    return clock and hours.tz_convert(clock).tz_localize(None) - hours.tz_localize(None)


def _frame(
    series: Series,
    kind: str,
    variable: str,
    wanted: Preparation,
    offset: pd.Timedelta,
    lead_days: int,
) -> pd.DataFrame:
    """Columns of (site, days of lead, name). The readings have a lead of -1."""
    frames = {(-1, kind): hourly_frame(series, variable, wanted.sites, 0)[0]}
    # Measured weather would pass for a near-perfect forecast.
    names = [forecast_of(name) for name in (kind, *WEATHER.get(kind, ()))]
    for lead in range(1 if series.issues is None else lead_days + 1):
        known = as_known(series, partial(_midnights_before, offset=offset, lead_days=lead))
        for name in (name for name in names if name in series.units):
            has_it = set(known.table["site"][known.table["variable"] == name])
            if sites := [site for site in wanted.sites if site in has_it]:
                frames[lead, name] = hourly_frame(known, name, sites, 0)[0]
    return pd.concat(frames, axis=1, sort=True).reorder_levels([2, 0, 1], axis=1)


def _midnights_before(
    hours: pd.DatetimeIndex, offset: pd.Timedelta, lead_days: int
) -> pd.DatetimeIndex:
    return (hours + offset).floor("D") - offset - pd.Timedelta(days=lead_days)


def _site(
    series: Series,
    column: Column,
    wanted: Preparation,
    frame: pd.DataFrame,
    hours: pd.DatetimeIndex,
    lead_days: int,
) -> Site:
    arrays = {key: values.to_numpy(copy=True) for key, values in frame.reindex(hours).items()}
    values = arrays.pop((-1, column.variable))
    names = [name for lead, name in arrays if lead == 0]
    hints = tuple(
        {name: arrays.get((lead, name), np.full(len(hours), np.nan)) for name in names}
        for lead in range(1 if series.issues is None else lead_days + 1)
    )
    return Site(column, values, hints, _capacity(series, column, wanted, hours), hours)


def _capacity(
    series: Series, column: Column, wanted: Preparation, hours: pd.DatetimeIndex
) -> Array | None:
    if column.variable == LOAD:
        return None
    if series.units[column.variable] != MEGAWATTS:
        return np.ones(len(hours))
    if wanted.series_capacity_mw:
        return np.full(len(hours), wanted.series_capacity_mw)
    if CAPACITY not in series.units or column.site not in sites_of(series, CAPACITY):
        return None
    installed = hourly_frame(series, CAPACITY, [column.site], 0)[0][column.site].dropna()
    if not (installed > 0).all():
        raise InputError(
            f"{column.variable} at {column.site!r} has an installed capacity that is not above 0, "
            f"at {(installed <= 0).idxmax():%Y-%m-%d %H:%M} UTC. Leave those hours out, or set "
            f"`{column.variable}.series_capacity_mw`"
        )
    return _in_force(installed, hours)


def _in_force(steps: pd.Series, hours: pd.DatetimeIndex) -> Array:
    """The last value that is given by each hour, or else the first."""
    return steps.reindex(hours, method="ffill").fillna(steps.iloc[0]).to_numpy(dtype=float)


def _shifts(
    frames: dict[str, pd.DataFrame], by_calendar: bool, notes: list[str]
) -> dict[str, pd.Timedelta]:
    """What moves each kind to the years of the last, which is load if there is any."""
    *others, (last, base) = frames.items()
    shifts = dict.fromkeys(frames, pd.Timedelta(0))
    for kind, frame in others:
        if by_calendar:
            years = round((base.index[-1] - frame.index[-1]).days / DAYS_PER_YEAR)
            shifts[kind] = pd.Timedelta(days=round(years * DAYS_PER_YEAR))
        elif frame.index.intersection(base.index).empty:
            advice = ". Set `load.pair_by_calendar` to pair them by time of year"
            raise InputError(
                f"{kind} ({span_of(frame.index)}) and {last} ({span_of(base.index)}) share no hour"
                + advice * (last == LOAD)
            )
    if moved := [kind for kind, shift in shifts.items() if shift]:
        notes.append(
            f"Load is paired with {' and '.join(moved)} of other years, so weather that drives "
            "both on one day is missing."
        )
    return shifts
