"""pglib-uc's 610 Californian units, on one bus, under CAISO's forecasts and actuals."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.grids.formats.rts_units import NOTICE_H
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.io.series.model import LOAD, SOLAR, WIND, forecast_of
from chancegrid.io.series.read import read_series
from chancegrid.system.hours import AVAILABILITY, DEMAND
from chancegrid.system.model import GridSeries, Renewable, Unit

HOURS = pd.date_range("2013-07-01", "2015-03-01", freq="h", inclusive="left", tz="UTC", name="time")
"""Pacific standard time, which own tables take as UTC, so that a day begins at local midnight."""
STANDARD_OFFSET = pd.Timedelta(hours=-8)
COLUMNS = {LOAD: DEMAND, WIND: f"{AVAILABILITY}:{WIND}", SOLAR: f"{AVAILABILITY}:{SOLAR}"}
SUMMED_HOURS = pd.DatetimeIndex(["2013-11-03 23:00", "2014-11-02 23:00"], tz="UTC")
"""The last row of demand on a day of 25 hours holds the sum of two."""
USD_PER_COST = 1000
"""The instance's costs are in thousands: a combined cycle's MWh costs 0.04."""
OFFER_CAP_USD_PER_MWH = 1000
"""CAISO's in those years. Some of the instance's curves lie far above the price of lost load."""
TECHNOLOGIES = {30: "CT", 50: "STEAM", 55: "CC", 60: "CT", 130: "STEAM"}
"""The instance names none, but its hot starts have five prices in $/MW, which tell them apart."""
NUCLEAR_MW = 1000


def prepare(raw: Path, folder: Path) -> None:
    """Write `grid/`. `raw` is laid out as the manifest."""
    fleet = read_grid(raw / "grids/pglib_uc/ca/2014-09-01_reserves_3.json")
    series = _series(raw)
    peak_mw = pd.concat([series.forecast, series.actual]).max()
    renewables = tuple(
        Renewable(kind, fleet.buses[0].name, (0.0,), (0.0,), kind, float(peak_mw[COLUMNS[kind]]))
        for kind in (WIND, SOLAR)
    )
    units = tuple(map(_unit, fleet.units))
    write_tables(replace(fleet, units=units, renewables=renewables, series=series), folder / "grid")


def _series(raw: Path) -> GridSeries:
    manifest = load_manifest()
    forecast = pd.DataFrame(index=HOURS)
    actual = pd.DataFrame(index=HOURS)
    for kind, column in COLUMNS.items():
        dataset = manifest[f"caiso-{kind}"]
        rows = read_series([raw / file.path for file in dataset.files], dataset.options).table
        # A plant that is idle draws power, but has no negative availability.
        table = rows.pivot(index="time", columns="variable", values="value").clip(lower=0)
        table = table.shift(freq=STANDARD_OFFSET).reindex(HOURS)
        if kind == LOAD:
            table = table.drop(SUMMED_HOURS).reindex(HOURS)
        # The files lack the hour that repeats in autumn.
        forecast[column] = table[forecast_of(kind)].interpolate()
        actual[column] = table[kind]
    return GridSeries(forecast, actual)


def _unit(unit: Unit) -> Unit:
    full_usd_per_mwh = unit.cost_curve[-1][1] / unit.max_mw
    scale = min(USD_PER_COST, OFFER_CAP_USD_PER_MWH / full_usd_per_mwh)
    starts = tuple((after_h, USD_PER_COST * cost) for after_h, cost in unit.startup_costs)
    technology = TECHNOLOGIES[round(starts[0][1] / unit.max_mw)]
    return replace(
        unit,
        cost_curve=tuple((mw, scale * cost) for mw, cost in unit.cost_curve),
        startup_costs=starts,
        # The instance starts every unit at its minimum, from which not every day can be reached.
        initial_mw=None,
        start_time_h=NOTICE_H["NUCLEAR" if unit.max_mw > NUCLEAR_MW else technology],
    )
