"""A grid's hourly quantities as the columns of one table, and the hours that a schedule covers.

A column is `QUANTITY:NAME`, such as `max_mw:hill`. `demand_mw` and `reserve_mw` without a name
are the whole system's.
"""

import datetime
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.errors import InputError
from chancegrid.system.model import Grid, GridSeries

DEMAND = "demand_mw"
AVAILABILITY = "max_mw"
FLOOR = "min_mw"
INFLOW = "inflow_mw"
START_LEVEL = "start_level_mwh"
BID = "bid_mw"
RESERVE = "reserve_mw"
BUS_LOAD = "load_mw"
_EXTRA = "extra_usd_per_mwh"
# For each field of a grid: the quantity that sets each profile of its parts.
PROFILES = {
    "lines": {"limit_mw": "hourly_limit_mw", "emergency_limit_mw": "hourly_emergency_limit_mw"},
    "units": {
        "available_mw": "available_mw",
        "startup_available_mw": "startup_available_mw",
        "is_on": "fixed_state",
        "extra_cost_usd_per_mwh": _EXTRA,
    },
    "renewables": {AVAILABILITY: "max_mw", FLOOR: "min_mw", "extra_offer_usd_per_mwh": _EXTRA},
    "links": {
        "min_flow_mw": "min_flow_mw",
        "max_flow_mw": "max_flow_mw",
        "extra_toll_usd_per_mwh": _EXTRA,
    },
    "stores": {INFLOW: "inflow_mw", START_LEVEL: "start_level_mwh"},
    "responsive_loads": {BID: "max_mw", "extra_bid_usd_per_mwh": _EXTRA},
    "reserve_products": {RESERVE: "requirement_mw"},
}
# A constant value of these has a column in the part's own table.
_ALSO_CONSTANT = (AVAILABILITY, FLOOR, INFLOW, BID, RESERVE)
HOURS_PER_DAY = 24
QUARTERS_PER_HOUR = 4
LONGEST_HORIZON_H = 168
"""Longer profiles that have times are dated series, from which a day is chosen."""


def with_hours(grid: Grid, table: pd.DataFrame) -> Grid:
    """The grid over a table's rows. Without a column of demand, it is the buses' `load_mw`."""

    def filled(part: Any, fields: dict[str, str]) -> Any:
        columns = {field: f"{quantity}:{part.name}" for quantity, field in fields.items()}
        profiles = {f: (*table[c].tolist(),) for f, c in columns.items() if c in table}
        return replace(part, **profiles) if profiles else part

    parts: dict[str, Any] = {
        kind: tuple(filled(part, fields) for part in getattr(grid, kind))
        for kind, fields in PROFILES.items()
    }
    reserve_mw = table[RESERVE].to_numpy(float) if RESERVE in table else None
    return replace(grid, demand_mw=_demand_mw(grid, table), reserve_mw=reserve_mw, **parts)


def hours_table(grid: Grid) -> pd.DataFrame:
    """The table from which `with_hours` gives the grid's profiles again."""
    columns: dict[str, Any] = _demand_columns(grid)
    if grid.reserve_mw is not None:
        columns[RESERVE] = grid.reserve_mw
    for kind, fields in PROFILES.items():
        for quantity, field in fields.items():
            for part in getattr(grid, kind):
                profile = getattr(part, field)
                is_set = profile != getattr(type(part), field, None)
                if len(profile) > 1 or (is_set and quantity not in _ALSO_CONSTANT):
                    columns[f"{quantity}:{part.name}"] = np.broadcast_to(profile, grid.hour_count)
    return pd.DataFrame(columns)


def _demand_columns(grid: Grid) -> dict[str, np.ndarray]:
    """One for the system if its buses' shares never change, and else one for each bus."""
    demand_mw = grid.hourly_demand_mw
    whole = {DEMAND: demand_mw.sum(axis=1)}
    spread_mw = _demand_mw(grid, pd.DataFrame(whole))
    if whole[DEMAND].min() >= 0 and np.allclose(spread_mw, demand_mw, rtol=1e-12, atol=0):
        return whole
    return {
        f"{BUS_LOAD}:{bus.name}": mw
        for bus, mw in zip(grid.buses, demand_mw.T, strict=True)
        if bus.load_mw or mw.any()
    }


def on_day(
    grid: Grid, day: datetime.date, hour_count: int = HOURS_PER_DAY, offset_h: int = 0
) -> Grid:
    """The day-ahead series from that day's midnight on, by a clock that far ahead of UTC."""
    if grid.series is None:
        raise InputError(f"grid {grid.name!r} has no dated series, so it has no day {day}")
    times = grid.series.forecast.index
    start = pd.Timestamp(day, tz="UTC") - pd.Timedelta(hours=offset_h)
    if hour_count > len(times) or not (
        times[0] <= start <= times[-1] - pd.Timedelta(hours=hour_count - 1)
    ):
        raise InputError(
            f"grid {grid.name!r} has no {hour_count} hours from {day}: its series run from "
            f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}"
        )
    day_ahead = with_hours(grid, grid.series.forecast.loc[start:].iloc[:hour_count])
    return replace(day_ahead, start=start.isoformat())


def day_in_series(series: GridSeries, day: datetime.date) -> datetime.date:
    """The day itself, or else the same date of the series' latest year that has it."""
    days = pd.date_range(series.forecast.index[0].date(), series.forecast.index[-1].date()).date
    alike = [other for other in days if (other.month, other.day) == (day.month, day.day)]
    return alike[-1] if alike and day not in alike else day


def quarters_of(hours: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The start of each quarter of these consecutive hours."""
    count = QUARTERS_PER_HOUR * len(hours)
    return pd.date_range(hours[0], periods=count, freq="15min", name="time", unit=hours.unit)


def first_hours(grid: Grid, hour_count: int) -> Grid:
    """Cut the grid's profiles short. A grid without hours of its own repeats its one."""
    if grid.demand_mw is None:
        return replace(grid, demand_mw=grid.hourly_demand_mw.repeat(hour_count, axis=0))
    if hour_count > grid.hour_count:
        raise InputError(f"grid {grid.name!r} has {grid.hour_count} hours, not {hour_count}")
    return select_hours(grid, np.arange(hour_count))


def select_hours(grid: Grid, hours: np.ndarray) -> Grid:
    """The grid over these of its hours, which may repeat."""
    indices = hours.tolist()

    def selected(part: Any, fields: Iterable[str]) -> Any:
        profiles = {field: getattr(part, field) for field in fields}
        changes = {f: tuple(p[i] for i in indices) for f, p in profiles.items() if len(p) > 1}
        return replace(part, **changes) if changes else part

    parts: dict[str, Any] = {
        kind: tuple(selected(part, fields.values()) for part in getattr(grid, kind))
        for kind, fields in PROFILES.items()
    }
    reserve_mw = None if grid.reserve_mw is None else grid.reserve_mw[hours]
    return replace(grid, demand_mw=grid.hourly_demand_mw[hours], reserve_mw=reserve_mw, **parts)


def demand_shares(
    grid: Grid, columns: Container[str]
) -> Iterator[tuple[str, list[int], np.ndarray]]:
    """Each column of demand among these, with its buses' positions and shares, by `load_mw`.

    The shares are all 0 where the loads do not sum to above 0.
    """
    groups = {DEMAND: list(range(len(grid.buses)))}
    for position, bus in enumerate(grid.buses):
        groups.setdefault(f"{DEMAND}:{bus.area}", []).append(position)
    for column, members in groups.items():
        if column in columns:
            weights = np.array([grid.buses[i].load_mw for i in members] if members[1:] else [1.0])
            yield column, members, weights / weights.sum() if weights.sum() > 0 else weights * 0


def _demand_mw(grid: Grid, table: pd.DataFrame) -> np.ndarray:
    demand_mw = np.tile(np.array([bus.load_mw for bus in grid.buses], float), (len(table), 1))
    for column, members, shares in demand_shares(grid, table.columns):
        demand_mw[:, members] = np.outer(table[column], shares)
    for position, bus in enumerate(grid.buses):
        if (column := f"{BUS_LOAD}:{bus.name}") in table:
            demand_mw[:, position] = table[column]
    return demand_mw
