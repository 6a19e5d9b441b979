"""ERCOT's native load, load forecasts, fuel mix and wind output."""

import re
from dataclasses import replace

import numpy as np

from chancegrid.io.series.layouts.generic.issue_times import read_issue_times
from chancegrid.io.series.model import CAPACITY, LOAD, MEGAWATTS, WIND, forecast_of
from chancegrid.io.series.readings import Channel, Readings
from chancegrid.io.series.stamps import DAY_S, HOUR_S, parse_clock
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import NO_OFFSET, Times, read_midnights, read_times
from chancegrid.io.tables.sheets import column_key

ZONE = "America/Chicago"
SYSTEM = "ERCOT"

_HOUR_ENDING = ("hourending", "hourend")
_WIND_STAMP = ("time-datestamp", "timedatestamp")
_ZONES = {
    name.lower(): name
    for name in ("COAST", "EAST", "FWEST", "NORTH", "NCENT", "SOUTH", "SCENT", "WEST", SYSTEM)
} | {"farwest": "FWEST", "northc": "NCENT", "southern": "SOUTH", "southc": "SCENT"}
_PGSCEN_ZONES = {
    name: _ZONES[name] for name in ("coast", "east", "farwest", "north", "south", "west")
}
_PGSCEN_ZONES |= {"northcentral": "NCENT", "southcentral": "SCENT"}
_WIND_COLUMNS = {
    "totalwindoutput,mw": WIND,
    "totalwindinstalled,mw": CAPACITY,
    "ercotload,mw": LOAD,
}
_QUARTER = re.compile(r"\d\d?:\d\d(:00)?([ap]m)?(\(dst\))?", re.ASCII)


def is_load(keys: list[str]) -> bool:
    """An hour-ending column beside weather zones, and no separate date."""
    has_zones = bool({"ercot", "coast"} & set(keys))
    has_date = any(re.search("date|day", key) for key in keys)
    return has_zones and bool(set(_HOUR_ENDING) & set(keys)) and not has_date


def read_load(table: Table) -> list[Readings]:
    """Hourly MW by weather zone, under the zones' present names."""
    zones = [key for key in _ZONES if key in table.keys] or [SYSTEM]
    stamps, *columns = table.load([table.first_of(_HOUR_ENDING), *zones]).values()
    pairs = zip(zones, table.numbers(columns), strict=True)
    channels = [Channel(LOAD, MEGAWATTS, values, _ZONES[zone]) for zone, values in pairs]
    times = read_times(stamps, table.options, is_known=True)
    return [Readings(table.source, times, channels, True, HOUR_S, ZONE)]


def is_pgscen(keys: list[str]) -> bool:
    """The eight weather zones as PGscen spells them."""
    return _PGSCEN_ZONES.keys() <= set(keys) and bool({"time", "forecasttime"} & set(keys))


def has_pgscen_rows(keys: list[str], first_row: list[str]) -> bool:
    """Only PGscen's own two years are known to be stamped early."""
    return any(re.fullmatch(r"201[78]-.*(\+00(:?00)?|Z)", cell) for cell in first_row)


def read_pgscen(table: Table) -> list[Readings]:
    """Hourly MW by weather zone, actual or forecast on the day before."""
    time_key = table.first_of(["forecasttime", "time"])
    variable = LOAD if time_key == "time" else forecast_of(LOAD)
    issue_keys = [key for key in table.keys if key == "issuetime"]
    loaded = table.load([time_key, *_PGSCEN_ZONES, *issue_keys])
    issues = [loaded.pop(key) for key in issue_keys]
    stamps, *columns = loaded.values()
    pairs = zip(_PGSCEN_ZONES.values(), table.numbers(columns), strict=True)
    channels = [Channel(variable, MEGAWATTS, values, zone) for zone, values in pairs]
    times = read_times(stamps, table.options, is_known=True)
    table.note("stamps are moved an hour later, to agree with ERCOT's own files")
    times = replace(times, clock_s=times.clock_s + HOUR_S)
    if issues:
        times = replace(times, issued_s=read_issue_times(table, issues, "UTC"))
    return [Readings(table.source, times, channels, False, HOUR_S, "UTC")]


def is_wind(keys: list[str]) -> bool:
    """The hourly report of wind output."""
    return "totalwindoutput,mw" in keys and bool(set(_WIND_STAMP) & set(keys))


def read_wind(table: Table) -> list[Readings]:
    """Output, installed capacity and load. The other columns follow from these."""
    keys = [key for key in _WIND_COLUMNS if key in table.keys] or ["Total Wind Output, MW"]
    stamps, *columns = table.load([table.first_of(_WIND_STAMP), *keys]).values()
    pairs = zip(keys, table.numbers(columns), strict=True)
    channels = [Channel(_WIND_COLUMNS[key], MEGAWATTS, values, SYSTEM) for key, values in pairs]
    times = read_times(stamps, table.options, is_known=True)
    return [Readings(table.source, times, channels, False, HOUR_S, ZONE)]


def is_fuel_mix(keys: list[str]) -> bool:
    """A row per day and fuel, and a column per quarter of an hour."""
    return {"date", "fuel"} <= set(keys) and any(map(_QUARTER.fullmatch, keys))


def read_fuel_mix(table: Table) -> list[Readings]:
    """MWh per quarter of an hour, with each fuel as a variable."""
    quarters = [name for name in table.header if _QUARTER.fullmatch(column_key(name))] or ["0:15"]
    dates, fuels, *columns = table.load(["Date", "Fuel", *quarters]).values()
    if "" in fuels.texts:
        raise fuels.error("", "names no fuel")
    try:
        clocks = [parse_clock(name) for name in quarters]
    except ValueError as error:
        raise table.error(f"a column's name {error}") from None
    # The column 0:00 ends the day.
    end_s = np.array([clock.seconds or DAY_S for clock in clocks])
    offset_s = np.array([NO_OFFSET + clock.is_repeat for clock in clocks])
    midnight_s = read_midnights(dates, table.options, is_known=True)
    energy_mwh = np.column_stack(table.numbers(columns))
    readings = []
    for code, fuel in enumerate(fuels.texts):
        # Empty cells are the quarters that the day does not have, such as DST on most days.
        rows, cells = np.nonzero((fuels.codes == code)[:, None] & ~np.isnan(energy_mwh))
        times = Times(dates.lines[rows], midnight_s[rows] + end_s[cells], offset_s[cells])
        channel = Channel(re.sub(r"\W+", "_", fuel.lower()), "MWh", energy_mwh[rows, cells], SYSTEM)
        readings.append(Readings(table.source, times, [channel], True, HOUR_S // 4, ZONE))
    return [part for part in readings if len(part.times.lines)]
