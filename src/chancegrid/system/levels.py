"""What stores hold on one day of dated series.

A store's own levels are those at the two ends of the whole series. Taking them for every day would
use the same energy again and again.
"""

import datetime
import math
from dataclasses import replace

import pandas as pd

from chancegrid.errors import InputError, list_names
from chancegrid.system.hours import HOURS_PER_DAY, START_LEVEL
from chancegrid.system.model import Grid, Store

_HOUR = pd.Timedelta(hours=1)
_UNKNOWN = -math.inf


def with_day_levels(grid: Grid, day: datetime.date, offset_h: int = 0) -> Grid:
    """For the grid that `on_day` gives. A level that matters and is not known is refused."""
    assert grid.series is not None
    table = grid.series.forecast
    start = pd.Timestamp(day, tz="UTC") - offset_h * _HOUR
    end = start + grid.hour_count * _HOUR
    is_first_day = start - table.index[0] < pd.Timedelta(days=1)
    stores = []
    lacking = []
    repeated = []
    unaimed = []
    for store in grid.stores:
        levels_mwh = table.get(f"{START_LEVEL}:{store.name}", pd.Series(dtype=float))
        first_mwh = _UNKNOWN if store.is_carried else levels_mwh.get(start, _UNKNOWN)
        last_mwh = levels_mwh.get(end, _UNKNOWN)
        if store.is_cyclic and end > table.index[-1]:
            last_mwh = levels_mwh.get(table.index[0], _UNKNOWN)
        is_net = not store.is_cyclic and store.end_mwh not in (None, store.initial_mwh)
        if first_mwh == _UNKNOWN and not (store.is_carried or is_first_day):
            if is_net:
                lacking.append(store.name)
            elif store.energy_mwh > HOURS_PER_DAY * store.discharge_mw:
                repeated.append(store.name)
        if is_net and last_mwh == _UNKNOWN and end <= table.index[-1] and not store.is_carried:
            unaimed.append(store.name)
        stores.append(_between(store, first_mwh, last_mwh))
    if lacking:
        raise InputError(
            f"grid {grid.name!r}: the level of {list_names(lacking)} is given for "
            f"{table.index[0]:%Y-%m-%d}, but not for {day}, and the days between may have used "
            "that energy. Export a PyPSA network after solving it, or give the level at "
            f"{start:%Y-%m-%d %H:%M} in a column '{START_LEVEL}:{lacking[0]}' of hours.csv "
            "(`chancegrid convert` writes that table)"
        )
    notes = [
        f"{what}: {list_names(names)}."
        for what, names in (
            (
                "With no level for this day, these reservoirs end it as full as they start",
                repeated,
            ),
            ("With no level for the day's end, these stores keep nothing for later days", unaimed),
        )
        if names
    ]
    return replace(grid, stores=tuple(stores), notes=(*grid.notes, *notes))


def _between(store: Store, first_mwh: float, last_mwh: float) -> Store:
    if first_mwh != _UNKNOWN:
        store = replace(store, initial_mwh=float(first_mwh), is_cyclic=False)
    return store if last_mwh == _UNKNOWN else replace(store, end_mwh=float(last_mwh))
