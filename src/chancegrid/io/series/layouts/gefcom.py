"""The wind, solar and load tracks of the Global Energy Forecasting Competitions."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.io.series.model import LOAD, MEGAWATTS, PER_UNIT, SOLAR, WIND, forecast_of
from chancegrid.io.series.readings import Channel, Readings
from chancegrid.io.series.stamps import DAY_S, HOUR_S, YEARS, day_number, parse_clock
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import (
    Times,
    add_clocks,
    parse_each,
    read_clocks,
    read_midnights,
    read_times,
)
from chancegrid.io.tables.columns import Column

_WEATHER = ("u10", "v10", "u100", "v100")
# ECMWF's parameter numbers, with its short names.
_SOLAR_WEATHER = {
    "var78": ("tclw", "kg/m2"),
    "var79": ("tciw", "kg/m2"),
    "var134": ("sp", "Pa"),
    "var157": ("r", "%"),
    "var164": ("tcc", ""),
    "var165": ("u10", "m/s"),
    "var166": ("v10", "m/s"),
    "var167": ("t2m", "K"),
    "var169": ("ssrd", "W/m2"),
    "var175": ("strd", "W/m2"),
    "var178": ("tsr", "W/m2"),
    "var228": ("tp", "mm/h"),
}
# What turns an hour's gain, in J/m2 or m, into those units.
_ACCUMULATED = {"var169": 1 / HOUR_S, "var175": 1 / HOUR_S, "var178": 1 / HOUR_S, "var228": 1e3}
_PACKED = re.compile(r"(\d{2,4})(\d{4}) +(\d.*)", re.ASCII)


def is_wind_2014(keys: list[str]) -> bool:
    """Power, weather or both: the last month comes in two files."""
    return {"zoneid", "timestamp"} <= set(keys) and bool({"targetvar", *_WEATHER} & set(keys))


def read_wind_2014(table: Table) -> list[Readings]:
    """Hour-ending power in per unit and forecast wind in m/s, by zone."""
    keys = [key for key in ("targetvar", *_WEATHER) if key in table.keys] or ["TARGETVAR"]
    zones, stamps, *columns = table.load(["ZONEID", "TIMESTAMP", *keys]).values()
    channels = [
        Channel(forecast_of(key), "m/s", values, zones)
        if key in _WEATHER
        else Channel(WIND, PER_UNIT, values, zones)
        for key, values in zip(keys, table.numbers(columns), strict=True)
    ]
    times = read_times(stamps, table.options, is_known=True)
    return [_hourly(table, times, channels, is_ending=True)]


def is_solar_2014(keys: list[str]) -> bool:
    """Power, weather or both."""
    return {"zoneid", "timestamp"} <= set(keys) and bool({"power", *_SOLAR_WEATHER} & set(keys))


def has_solar_2014_rows(keys: list[str], first_row: list[str]) -> bool:
    """Any table might have zone, stamp and power, but not this weather or these stamps."""
    is_stamp = re.compile(r"\d{8} \d\d?:00").fullmatch
    return bool(_SOLAR_WEATHER.keys() & keys) or any(map(is_stamp, first_row))


def read_solar_2014(table: Table) -> list[Readings]:
    """Hour-ending power in per unit and forecast weather, by zone."""
    meanings = {"power": (SOLAR, PER_UNIT)}
    meanings |= {key: (forecast_of(name), unit) for key, (name, unit) in _SOLAR_WEATHER.items()}
    keys = [key for key in meanings if key in table.keys] or ["power"]
    zones, stamps, *columns = table.load(["ZONEID", "TIMESTAMP", *keys]).values()
    times = read_times(stamps, table.options, is_known=True)
    channels = []
    for key, values in zip(keys, table.numbers(columns), strict=True):
        if key in _ACCUMULATED:
            values = _hourly_gains(values, zones, times) * _ACCUMULATED[key]
        variable, unit = meanings[key]
        channels.append(Channel(variable, unit, values, zones))
    return [_hourly(table, times, channels, is_ending=True)]


def _hourly_gains(totals: np.ndarray, zones: Column, times: Times) -> np.ndarray:
    """Undo totals that start anew with the hour ending 01:00. Rounding makes some fall a little."""
    known = pd.Series(totals).groupby([zones.codes, times.clock_s]).first()
    before = known.reindex(pd.MultiIndex.from_arrays([zones.codes, times.clock_s - HOUR_S]))
    return np.maximum(totals - np.where(times.clock_s % DAY_S == HOUR_S, 0, before), 0)


def is_wind_2012(keys: list[str]) -> bool:
    """A date and a column per farm."""
    return "date" in keys and bool(_numbered(keys, "wp"))


def read_wind_2012(table: Table) -> list[Readings]:
    """Power in per unit, a column per farm."""
    farms = _numbered(table.keys, "wp") or ["wp1"]
    stamps, *columns = table.load(["date", *farms]).values()
    pairs = zip(farms, table.numbers(columns), strict=True)
    channels = [Channel(WIND, PER_UNIT, values, farm) for farm, values in pairs]
    return [_hourly(table, read_times(stamps, table.options, is_known=True), channels)]


def is_load_2014(keys: list[str]) -> bool:
    """Load by zone and stamp, or by date and hour beside the stations' temperatures."""
    names = set(keys)
    return {"zoneid", "timestamp", "load"} <= names or {"date", "hour", "load", "w1"} <= names


def has_load_2014_rows(keys: list[str], first_row: list[str]) -> bool:
    """Any table might have zone, stamp and load, but not these stations or these stamps."""
    return "w1" in keys or any(map(_PACKED.fullmatch, first_row))


def read_load_2014(table: Table) -> list[Readings]:
    """Hour-ending load, and temperatures in degrees Fahrenheit."""
    stations = _numbered(table.keys, "w")
    is_split = "timestamp" not in table.keys and "hour" in table.keys
    labels = ["date", "hour"] if is_split else ["ZONEID", "TIMESTAMP"]
    first, second, *columns = table.load([*labels, "LOAD", *stations]).values()
    if is_split:
        midnight_s = read_midnights(first, table.options, is_known=True)
        times = read_clocks(midnight_s, second, table.options)
    elif _PACKED.fullmatch(second.texts[0]) and not re.match(r"(19|20)\d{6}", second.texts[0]):
        times = _packed_times(second)
    else:
        times = read_times(second, table.options, is_known=True)
    meanings = [(LOAD, MEGAWATTS), *((station, "\u00b0F") for station in stations)]
    channels = [
        Channel(*meaning, values, "1" if is_split else first)
        for meaning, values in zip(meanings, table.numbers(columns), strict=True)
    ]
    return [_hourly(table, times, channels, is_ending=True)]


def _numbered(keys: list[str], stem: str) -> list[str]:
    return list(dict.fromkeys(key for key in keys if re.fullmatch(rf"{stem}\d+", key)))


def _hourly(
    table: Table, times: Times, channels: list[Channel], *, is_ending: bool = False
) -> Readings:
    return Readings(table.source, times, channels, is_ending, HOUR_S, "UTC")


def _packed_days(text: str) -> tuple[int, int]:
    """Give the earlier and the later day that an unpadded month, day and year can mean."""
    if match := _PACKED.fullmatch(text):
        digits = match[1]
        year = int(match[2])
        splits = [(digits[:cut], digits[cut:]) for cut in (1, 2) if 0 < len(digits[cut:]) <= 2]
        # Only a date whose month and day are both padded has a day that begins with 0.
        days = [
            day_number(year, int(m), int(d)) for m, d in splits if d[0] != "0" or len(digits) == 4
        ]
        if (valid := [day for day in days if day is not None]) and year in YEARS:
            return min(valid), max(valid)
    raise ValueError("is not a month, day and year followed by a time")


def _packed_times(stamps: Column) -> Times:
    """1112011 is 11 January or 1 November: take the one beside the nearest plain date."""
    early, late = stamps.spread(parse_each(stamps, _packed_days)).T
    clocks = parse_each(stamps, lambda text: parse_clock(text.split(maxsplit=1)[1]))
    times = add_clocks(early * DAY_S, stamps, clocks)
    plain = np.flatnonzero(early == late)
    unsure = np.flatnonzero(early != late)
    if not len(unsure):
        return times
    cause = "may be in January or in October to December, and the order of the rows does not tell"
    if not len(plain):
        raise stamps.error(stamps.texts[0], f"{cause}; include the whole month")
    nearest = plain[np.rint(np.interp(unsure, plain, np.arange(len(plain)))).astype(int)]
    is_late = abs(late[unsure] - early[nearest]) < abs(early[unsure] - early[nearest])
    clock_s = times.clock_s.copy()
    clock_s[unsure] += is_late * (late - early)[unsure] * DAY_S
    is_far = abs(clock_s[unsure] - clock_s[nearest]) > abs(unsure - nearest) * HOUR_S + 14 * DAY_S
    if is_far.any():
        raise stamps.error(stamps.cell(unsure[is_far][0]), cause)
    return replace(times, clock_s=clock_s)
