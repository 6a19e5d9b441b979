"""RTS-GMLC's fleet and network under Belgium's forecasts and actuals of 2018 to 2020.

The study places the wind and solar farms, so that those of one region share one series.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matio import load_from_mat

from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.io.series.model import LOAD, SOLAR, WIND, forecast_of
from chancegrid.system.hours import AVAILABILITY, DEMAND, INFLOW
from chancegrid.system.model import Grid, GridSeries, Renewable

QUARTER_HOURS = pd.date_range("2018", "2021", freq="15min", inclusive="left", tz="UTC", name="time")
"""The files give every day 96 steps, so their wall clock is taken as one without summer time."""
SCALING_YEARS = slice("2018", "2019")
REGIONS = {
    WIND: {"Federal_Elia_Offshore": "offshore", "FR_WPG": "flanders", "WR_WPG": "wallonia"},
    SOLAR: {"FR_SPG": "flanders", "WR_SPG": "wallonia"},
}
_FILE_CODES = {WIND: "WPG", SOLAR: "SPG"}


def prepare(raw: Path, folder: Path) -> None:
    """Write `grid/` and a file each of wind, solar and load. `raw` is laid out as the manifest."""
    belgium = raw / "series/belgium"
    rts = read_grid(raw / "series/rts_gmlc")
    assert rts.series is not None
    area_mw = {area: rts.series.actual[f"{DEMAND}:{area}"].mean() for area in rts.areas}
    actual, forecast = read_load(belgium)
    scale = sum(area_mw.values()) / actual.loc[SCALING_YEARS].mean()
    demand_mw = (scale * forecast)["belgium"].resample("h").mean()
    write_tables(_grid(rts, area_mw, demand_mw), folder / "grid")
    _write(folder, LOAD, scale * actual, scale * forecast)
    for kind in REGIONS:
        actual, forecast = read_output(belgium, kind)
        size_mw = fleet_size_mw(actual, forecast)
        _write(folder, kind, actual / size_mw, forecast / size_mw)


def read_load(folder: Path) -> list[pd.DataFrame]:
    """The actual and the forecast, in MW."""
    tables = []
    for code in ("ACT", "DAF"):
        days = pd.read_excel(folder / f"Load_Elia_Grid_{code}.xlsx", engine="calamine", index_col=0)
        load_mw = days[list(QUARTER_HOURS.tz_localize(None).normalize().unique())].to_numpy(float)
        tables.append(pd.DataFrame({"belgium": load_mw.T.ravel()}, QUARTER_HOURS))
    return tables


def read_output(folder: Path, kind: str) -> list[pd.DataFrame]:
    """The actual and the forecast, in MW, by region."""
    tables = []
    for code in ("RUM", "DAF"):
        name = f"{_FILE_CODES[kind]}_{code}"
        rows = load_from_mat(str(folder / f"CPO_Data_{name}.mat"))[name]
        minutes = 60 * (rows["Hour_of_Day"] - 1) + rows["Min_of_Hour"]
        rows.index = pd.DatetimeIndex(rows["Date"] + pd.to_timedelta(minutes, "min"), tz="UTC")
        regions = {region: rows[f"{title}_{code}"] for title, region in REGIONS[kind].items()}
        tables.append(pd.DataFrame(regions).reindex(QUARTER_HOURS))
    return tables


def fleet_size_mw(actual: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    """The files give no capacity, and the offshore fleet more than doubled, so the peak stands in.

    After the first half-year, a day's size rests only on what is known the day before.
    """
    known = np.fmax(forecast.resample("D").max(), actual.resample("D").max().shift(2))
    size_mw = known.cummax().clip(lower=known.loc[:"2018-06"].max(), axis=1)
    return size_mw.reindex(QUARTER_HOURS, method="ffill")


def _grid(rts: Grid, area_mw: dict[str, float], demand_mw: pd.Series) -> Grid:
    """Without wind and solar, or the reserves that were sized for them. Hydro repeats its year."""
    assert rts.series is not None
    columns = {f"{INFLOW}:{store.name}" for store in rts.stores}
    year = rts.series.forecast.filter(sorted(columns))
    hydro = []
    plants = [plant for plant in rts.renewables if plant.kind not in REGIONS]
    for bus in dict.fromkeys(plant.bus for plant in plants):
        at_bus = [plant for plant in plants if plant.bus == bus]
        name = f"{bus}_HYDRO"
        size_mw = sum(plant.capacity_mw or 0 for plant in at_bus)
        hydro.append(Renewable(name, bus, (0.0,), (0.0,), "hydro", size_mw, must_take=True))
        output_mw = rts.series.forecast[[f"{AVAILABILITY}:{plant.name}" for plant in at_bus]]
        year[f"{AVAILABILITY}:{name}"] = output_mw.sum(axis=1)
    times = demand_mw.index
    hours = year.loc[times.map(lambda time: time.replace(year=2020))].set_axis(times)
    hours.insert(0, DEMAND, demand_mw)
    # One series is shared among all buses by `load_mw`, which must give each area its own energy.
    stated_mw = {a: sum(bus.load_mw for bus in rts.buses if bus.area == a) for a in rts.areas}
    buses = tuple(
        replace(bus, load_mw=bus.load_mw * area_mw[bus.area] / stated_mw[bus.area])
        for bus in rts.buses
    )
    series = GridSeries(hours.round(3), pd.DataFrame(index=times))
    return replace(rts, buses=buses, renewables=tuple(hydro), reserve_products=(), series=series)


def _write(folder: Path, kind: str, actual: pd.DataFrame, forecast: pd.DataFrame) -> None:
    table = pd.concat(
        {kind: actual, forecast_of(kind): forecast}, axis=1, names=["variable", "site"]
    )
    table.melt(ignore_index=False).reset_index().to_parquet(folder / f"{kind}.parquet", index=False)
