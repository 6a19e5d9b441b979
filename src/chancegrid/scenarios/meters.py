"""From a load series' sites to the load columns of a feeder's scenarios."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from chancegrid.config.feeder import FeederLoad
from chancegrid.errors import InputError
from chancegrid.io.series.hourly import hourly_frame, sites_of
from chancegrid.io.series.model import COLUMNS, LOAD, MEGAWATTS, Series, forecast_of, name_some
from chancegrid.scenarios.marginals import Array


@dataclass(frozen=True)
class Meters:
    """What a feeder needs to turn load columns, which are in per unit, into MW."""

    by_bus: dict[str, tuple[int, float]]
    """A metered bus's column, and the MW for each unit of its value."""
    peak_of: Array | None = None
    """[hour, column]: real values at whose peak the other buses draw the grid's load. Without
    them, the grid's load is their mean."""
    shared_mw: Array | None = None
    """[column]: the MW for each unit of its value, if the other buses share what it measures."""
    extremes: Array | None = None
    """[2, column]: the lowest and the highest real value."""


NO_METERS = Meters({})


def metered(bus: str) -> str:
    """The site that stands for a bus's meters."""
    return f"at bus {bus}"


def combine_meters(series: Series, load: FeederLoad) -> tuple[Series, tuple[str, ...], list[str]]:
    """A series with a site for each shape and each metered bus; those sites; and notes."""
    is_forecast = LOAD not in series.units and forecast_of(LOAD) in series.units
    variable = forecast_of(LOAD) if is_forecast else LOAD
    sites = list(dict.fromkeys(load.sites)) or sites_of(series, variable)
    groups = load.groups or (None if load.sites else 1)
    is_measured = load.meters or load.grid_load == "share"
    if is_measured and series.units.get(variable, MEGAWATTS) != MEGAWATTS:
        key = "meters" if load.meters else "grid_load"
        raise InputError(f"load.{key}: the series is in per unit, so it gives no bus's load in MW")
    if groups is None and not load.meters:
        return series, tuple(sites), []
    if groups and groups > len(sites):
        raise InputError(f"load.groups: {groups} are more than the {len(sites)} sites")
    wanted = [*sites, *(site for meters in load.meters.values() for site in meters)]
    # Gaps are filled later, and only for the fit: a filled hour is no evidence.
    frame, _ = hourly_frame(series, variable, list(dict.fromkeys(wanted)), 0)
    columns = {}
    notes = []
    for number, group in enumerate(np.array_split(sites, groups or len(sites)), start=1):
        name = f"group {number}" if groups else str(group[0])
        # Scaled up from the sites that have a value, so that a gap does not move the level.
        means = frame[group].abs().mean()
        known_share = (frame[group].notna() * means).sum(axis=1) / means.sum()
        columns[name] = frame[group].sum(axis=1, min_count=1) / known_share
        if groups and groups > 1:
            notes.append(f"Load {name} is the mean of {name_some(group.tolist())}.")
    for bus, meters in load.meters.items():
        columns[metered(bus)] = frame[list(meters)].sum(axis=1, skipna=False)
    table = pd.DataFrame(columns).melt(var_name="site", ignore_index=False).dropna().reset_index()
    rows = table.assign(variable=variable)[COLUMNS]
    combined = replace(series, table=rows, units={variable: MEGAWATTS}, notes=(), issues=None)
    return combined, tuple(columns), notes
