"""CityLearn's buildings: a file for each home, without dates, and a schema with PV sizes."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from chancegrid.errors import InputError
from chancegrid.io.series.model import CAPACITY, LOAD, MEGAWATTS, PER_UNIT, SOLAR
from chancegrid.io.series.readings import Channel, Readings, Track
from chancegrid.io.series.stamps import DAY_S, HOUR_S
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import Times, read_integers
from chancegrid.io.tables.archives import File
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.text import read_head, read_text

# The homes of the 2022 challenge fit this calendar: its weekdays, and both its clock changes.
FIRST_YEAR = 2016
ZONE = "America/Los_Angeles"

_COLUMNS = ("month", "hour", "daytype", "nonshiftableload", "solargeneration")
_HOLIDAY = 8


class PvSizes(NamedTuple):
    """The size of each home's panels."""

    source: str
    sizes_mw: dict[str, float]


def is_building(keys: list[str]) -> bool:
    """A month, an hour and a weekday, beside load and solar."""
    return set(_COLUMNS) <= set(keys)


def read_building(table: Table) -> list[Readings]:
    """Load in kWh and solar in W per kW, 24 rows a day. The file's name is the site."""
    month, hour, weekday, *columns = table.load(_COLUMNS).values()
    load_kwh, solar_w_per_kw = table.numbers(columns)
    site = _site(table.origin.sheet.source)
    channels = [
        Channel(LOAD, "kWh", load_kwh, site),
        Channel(SOLAR, PER_UNIT, solar_w_per_kw / 1e3, site),
    ]
    times = Times.naive(hour.lines, _stamps(table, month, hour, weekday))
    # By sunrise and sunset, hour 7 starts at 07:00, and so hour 24 is the next day's first.
    return [Readings(table.source, times, channels, False, HOUR_S, ZONE, is_padded=True)]


def is_schema(path: File) -> bool:
    """Tell `schema.json` by its content."""
    head = read_head(path, 2**16).lstrip(b"\xef\xbb\xbf \t\r\n")
    return head.startswith(b"{") and b'"energy_simulation"' in head


def with_pv_sizes(tracks: list[Track], sizes: PvSizes) -> Iterator[Track]:
    """Turn the homes' solar from per unit into MW, and add its capacity."""
    schema, sizes_mw = sizes
    for track in tracks:
        if (track.variable, track.unit) != (SOLAR, PER_UNIT):
            yield track
        elif track.site not in sizes_mw:
            raise InputError(f"{schema}: no building has {track.site!r} as its `energy_simulation`")
        elif size_mw := sizes_mw[track.site]:
            solar = replace(track, unit=MEGAWATTS, values=track.values * size_mw)
            yield solar
            yield replace(solar, variable=CAPACITY, values=np.full(len(track.values), size_mw))


def _site(file: str) -> str:
    return PurePath(file).name.partition(".")[0]


def read_pv_sizes(schema: File) -> PvSizes:
    """Read `schema.json`."""
    sizes_mw = {}
    try:
        for home in json.loads(read_text(schema))["buildings"].values():
            size_kw = float(home["pv"]["attributes"]["nominal_power"]) if home.get("pv") else 0.0
            if not 0 <= size_kw < np.inf:
                raise ValueError(f"{size_kw} kW")
            sizes_mw[_site(home["energy_simulation"])] = size_kw / 1e3
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{schema}: each building needs `energy_simulation`, and its `pv` a size as"
            f" `attributes.nominal_power` ({error})"
        ) from None
    return PvSizes(str(schema), sizes_mw)


def _stamps(table: Table, month: Column, hour: Column, weekday: Column) -> np.ndarray:
    """Count hours from the first change of month, and hold each row to that calendar."""
    months = read_integers(month, range(1, 13))
    hours = read_integers(hour, range(1, 25))
    weekdays = read_integers(weekday, range(1, _HOLIDAY + 1))
    year = table.options.year or FIRST_YEAR
    anchor = int(np.argmax(months != months[0]))
    if not anchor:
        raise table.error("the rows lie in one month and name no day, so they cannot be dated")
    next_month = np.datetime64(f"{year}-{months[0]:02}") + np.timedelta64(1, "M")
    starts = next_month + (np.arange(len(hours)) - anchor) * np.timedelta64(HOUR_S, "s")
    start_s = starts.astype(np.int64)
    is_off = starts.astype("datetime64[M]").astype(int) % 12 + 1 != months
    is_off |= start_s % DAY_S // HOUR_S + 1 != hours
    # 1 January 1970 was a Thursday.
    is_off |= ((start_s // DAY_S + 3) % 7 + 1 != weekdays) & (weekdays != _HOLIDAY)
    if is_off.any():
        raise InputError(
            f"{table.source}, line {hour.lines[is_off.argmax()]}: month, hour and day_type do not"
            f" fit consecutive hours from {year}; set `year` to that of the first row"
        )
    table.note(f"rows are dated from {year}, whose weekdays fit; see `year`")
    return start_s + HOUR_S
