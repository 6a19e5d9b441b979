"""Texas A&M's synthetic grid of 6,717 buses, with ERCOT's wind and a synthetic forecast of it."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.grids.costs import fit_curve, reachable_startup_costs
from chancegrid.io.grids.formats.rts_units import NOTICE_H
from chancegrid.io.grids.write import write_tables
from chancegrid.io.series.model import SOLAR, WIND, forecast_of
from chancegrid.system.hours import AVAILABILITY, DEMAND
from chancegrid.system.model import Bus, Grid, GridSeries, Line, Renewable, Unit

HOURS = pd.date_range("2018-01-02", "2018-12-31", freq="h", inclusive="left", tz="UTC", name="time")
"""Central standard time, which own tables take as UTC, so that a day begins at local midnight."""
LOAD_LEAD_H = 2
"""The source's load runs this far ahead of its solar, and of the same load in ERCOT's file."""
RENEWABLES = {"Onshore Wind Turbine": WIND, "Solar Photovoltaic": SOLAR}
# Batteries have no energy and hydro has no inflow, so both are units at the source's prices.
TECHNOLOGIES = {
    "Batteries": "CT",
    "Conventional Hydroelectric": "CT",
    "Conventional Steam Coal": "STEAM",
    "Natural Gas Fired Combined Cycle": "CC",
    "Natural Gas Fired Combustion Turbine": "CT",
    "Natural Gas Internal Combustion Engine": "CT",
    "Natural Gas Steam Turbine": "STEAM",
    "Nuclear": "NUCLEAR",
}
# The synthetic forecast's error, as a share of capacity, and its correlation from hour to hour.
WIND_ERROR_PU = 0.06
WIND_ERROR_CORRELATION = 0.9
WIND_ERROR_SEED = 2018


def prepare(raw: Path, folder: Path) -> None:
    """Write `grid/` and `wind.parquet`. `raw` is laid out as the manifest.

    The grid has each farm's forecast, for `commit`. A study has all farms follow the one site of
    `wind.parquet`, as 149 copies of a series are too many for a scenario model.
    """
    source = raw / "series/texas_7k"
    plants = pd.read_csv(source / "SourceData/gen.csv", dtype={"Bus ID": str})
    is_renewable = plants["Unit Type"].isin(RENEWABLES)
    renewables = tuple(_renewable(row) for _, row in plants[is_renewable].iterrows())
    actual_pu = _wind_pu(raw).round(3)
    forecast_pu = _synthetic_forecast_pu(actual_pu).round(3)
    wind_mw = {
        f"{AVAILABILITY}:{plant.name}": forecast_pu * plant.capacity_mw
        for plant in renewables
        if plant.kind == WIND
    }
    size_mw = plants.set_index("GEN UID")["PMax MW"]
    forecast = _load_and_solar_mw(source, "DAY_AHEAD", size_mw).join(pd.DataFrame(wind_mw))
    actual = _load_and_solar_mw(source, "REAL_TIME", size_mw)
    series = GridSeries(forecast.round(2), actual.round(2))
    units = tuple(_unit(row) for _, row in plants[~is_renewable].iterrows())
    grid = Grid("texas-7k", _buses(source), _lines(source), units, renewables, series=series)
    write_tables(grid, folder / "grid")
    wind = pd.DataFrame({WIND: actual_pu, forecast_of(WIND): forecast_pu})
    rows = wind.melt(ignore_index=False).reset_index().assign(site="ercot")
    rows.to_parquet(folder / "wind.parquet", index=False)


def _wind_pu(raw: Path) -> pd.Series:
    """ERCOT's whole fleet, as the source lacks its own farms' series."""
    [file] = load_manifest()["ercot-wind-2018"].files
    rows = pd.read_csv(raw / file.path)
    shares = rows["Total Wind Output, MW"] / rows["Total Wind Installed, MW"]
    # The rows are consecutive hours, on a clock that changes for summer.
    shares.index = pd.date_range("2018", periods=len(rows), freq="h", tz="UTC")
    return shares.reindex(HOURS)


def _synthetic_forecast_pu(actual_pu: pd.Series) -> pd.Series:
    shocks = np.random.default_rng(WIND_ERROR_SEED).standard_normal(len(actual_pu))
    scale = WIND_ERROR_PU * math.sqrt(1 - WIND_ERROR_CORRELATION**2)
    return (actual_pu + lfilter([scale], [1, -WIND_ERROR_CORRELATION], shocks)).clip(0, 1)


def _load_and_solar_mw(source: Path, market: str, size_mw: pd.Series) -> pd.DataFrame:
    load_mw, solar_mw = (
        pd.read_csv(source / "timeseries_data_files" / name).iloc[:, 4:].set_index(HOURS)
        for name in (f"Load/{market}_regional_Load.csv", f"PV/{market}_pv.csv")
    )
    solar_mw = solar_mw.clip(upper=size_mw[solar_mw.columns], axis=1)
    load_mw = load_mw.shift(LOAD_LEAD_H).add_prefix(f"{DEMAND}:")
    return load_mw.join(solar_mw.add_prefix(f"{AVAILABILITY}:")).dropna()


def _buses(source: Path) -> tuple[Bus, ...]:
    rows = pd.read_csv(source / "SourceData/bus.csv", dtype={"Bus ID": str}).fillna({"MW Load": 0})
    return tuple(
        Bus(name, area, load_mw, is_slack=kind == "Slack")
        for name, area, load_mw, kind in rows[["Bus ID", "Area", "MW Load", "Bus Type"]].to_numpy()
    )


def _lines(source: Path) -> tuple[Line, ...]:
    """A rating of 0 means none."""
    rows = pd.read_csv(source / "SourceData/branch.csv", dtype={"From Bus": str, "To Bus": str})
    columns = rows[["UID", "From Bus", "To Bus", "X", "Cont Rating"]].to_numpy()
    return tuple(
        Line(name, from_bus, to_bus, reactance_pu, limit_mw=round(rating_mw, 1) or math.inf)
        for name, from_bus, to_bus, reactance_pu, rating_mw in columns
    )


def _renewable(row: pd.Series) -> Renewable:
    kind = RENEWABLES[row["Unit Type"]]
    return Renewable(row["GEN UID"], row["Bus ID"], (0.0,), (0.0,), kind, row["PMax MW"])


def _unit(row: pd.Series) -> Unit:
    """Costs are the offers in `MWh Price`, with which the incremental heat rates disagree."""
    min_mw = row["PMin MW"]
    max_mw = row["PMax MW"]
    output_mw = np.linspace(min_mw, max_mw, 6)
    usd_per_mwh = row.filter(like="MWh Price").to_numpy(float)
    cost_usd = np.cumsum([usd_per_mwh[0] * min_mw, *(np.diff(output_mw) * usd_per_mwh)])
    points = list(zip(output_mw.tolist(), cost_usd.tolist(), strict=True))
    ramp_mw_per_h = 60 * row["Ramp Rate MW/Min"] or math.inf
    min_up_h = math.ceil(row["Min Up Time Hr"])
    min_down_h = math.ceil(row["Min Down Time Hr"])
    after_h = {"Hot": 0, "Warm": row["Start Time Warm Hr"], "Cold": row["Start Time Cold Hr"]}
    start_costs = [
        (math.ceil(hours), row["Fuel Price $/MMBTU"] * row[f"Start Heat {state} MBTU"])
        for state, hours in after_h.items()
    ]
    return Unit(
        name=row["GEN UID"],
        bus=row["Bus ID"],
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=fit_curve(points, min_mw, max_mw),
        startup_costs=reachable_startup_costs(start_costs, min_down_h),
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=min_up_h,
        start_time_h=NOTICE_H[TECHNOLOGIES[row["Unit Type"]]],
    )
