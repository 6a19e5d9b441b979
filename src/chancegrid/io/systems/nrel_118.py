"""The NREL-118 system (Peña, Martinez-Anido and Hodge 2018), from its PLEXOS tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from chancegrid.io.grids.costs import extended, fit_curve
from chancegrid.io.grids.formats.rts_units import NOTICE_H
from chancegrid.io.grids.write import write_tables
from chancegrid.io.series.model import SOLAR, WIND
from chancegrid.system.hours import AVAILABILITY, DEMAND, INFLOW
from chancegrid.system.model import Bus, Grid, GridSeries, Line, Renewable, Store, Unit

HOURS = pd.date_range("2024", "2025", freq="h", inclusive="left", tz="UTC", name="time")
"""Each file's rows are taken in order, as their stamps follow several conventions."""
MONTHS = [f"M{month}" for month in range(1, 13)]
HYDRO = "hydro"
# By the name of a kind of unit: its technology, and its fuel's price in $/MMBtu.
THERMAL = {
    "Biomass": ("STEAM", 2.4),
    "CC NG": ("CC", 5.4),
    "CT NG": ("CT", 5.4),
    "CT Oil": ("CT", 21.0),
    "Geo": ("STEAM", 0.0),
    "ICE NG": ("CT", 5.4),
    "ST Coal": ("STEAM", 1.8),
    "ST NG": ("STEAM", 5.4),
    "ST Other": ("STEAM", 5.4),
}
_BUS = "bus of connection"
_CAPACITY = "Max Capacity (MW)"


def prepare(raw: Path, folder: Path) -> None:
    """Write `grid/`. `raw` is laid out as the manifest."""
    source = raw / "series/nrel_118"
    generators = _table(source / "gen.csv").set_index("Generator Name")
    kinds = generators["type"].str.strip().str.lower()
    units, ratings_mw = _units(source, generators[kinds == "thermal"])
    stores, inflows_mw = _reservoirs(source, generators)
    forecast = _demand_mw(source, "DA")
    actual = _demand_mw(source, "RT")
    buses = _buses(source, forecast.max())
    renewables = []
    # The plants of a kind at one bus are summed, which leaves 19 uncertain series of 92.
    is_variable = kinds.isin([WIND, SOLAR, HYDRO]) & ~kinds.index.isin([s.name for s in stores])
    for (kind, bus), plants in generators[is_variable].groupby([kinds, _BUS]):
        name = f"{kind} {bus}"
        column = f"{AVAILABILITY}:{name}"
        if kind == HYDRO:
            forecast[column] = sum(_fixed_hydro_mw(source, plant) for plant in plants.index)
        else:
            forecast[column] = sum(_output_mw(source, plant, "DA") for plant in plants.index)
            actual[column] = sum(_output_mw(source, plant, "RT") for plant in plants.index)
        # Some series pass their plants' stated capacity.
        peaks_mw = [table[column].max() for table in (forecast, actual) if column in table]
        size_mw = float(np.ceil(max(plants[_CAPACITY].sum(), *peaks_mw)))
        renewables.append(Renewable(name, bus, (0.0,), (0.0,), kind, size_mw, kind == HYDRO))
    forecast = pd.concat([forecast, inflows_mw, ratings_mw], axis=1)
    grid = Grid(
        "nrel-118",
        buses,
        _lines(source),
        units,
        tuple(renewables),
        stores=stores,
        series=GridSeries(forecast.round(3), actual.round(3)),
    )
    write_tables(grid, folder / "grid")


def _table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path).rename(columns=str.strip)


def _hourly(path: Path) -> np.ndarray:
    return pd.read_csv(path, usecols=[1], nrows=len(HOURS)).to_numpy().ravel().clip(0)


def _by_hour(by_month: pd.Series) -> np.ndarray:
    return by_month[MONTHS].to_numpy(float)[HOURS.month - 1]


def _demand_mw(source: Path, market: str) -> pd.DataFrame:
    paths = {area: source / f"Load/{market}/Load{area}{market}.csv" for area in ("R1", "R2", "R3")}
    return pd.DataFrame({f"{DEMAND}:{area}": _hourly(path) for area, path in paths.items()}, HOURS)


def _output_mw(source: Path, plant: str, market: str) -> np.ndarray:
    kind, number = plant.split()
    return _hourly(source / kind / market / f"{kind}{int(number)}{market}.csv")


def _fixed_hydro_mw(source: Path, plant: str) -> np.ndarray:
    rows = _table(source / "Hydro/Hydro_nondispatchable.csv").set_index("Generator").loc[[plant]]
    if rows["Data File"].notna().any():
        return _hourly(source / f"Hydro/{plant}.csv")
    return _by_hour(rows.set_index("Timeslice")["Value"])


def _buses(source: Path, peak_mw: pd.Series) -> tuple[Bus, ...]:
    """The areas are those by which load is shared. `Buses.csv` has others."""
    rows = _table(source / "Load/partfact.csv").sort_values("Bus Name")
    return tuple(
        Bus(name, area, float(share * peak_mw[f"{DEMAND}:{area}"]))
        for name, area, share in rows.itertuples(index=False)
    )


def _lines(source: Path) -> tuple[Line, ...]:
    """One line has two limits. It takes the lower."""
    rows = _table(source / "Lines.csv").itertuples(index=False)
    return tuple(
        Line(name, from_bus, to_bus, reactance_pu, resistance_pu, limit_mw=min(max_mw, -min_mw))
        for name, from_bus, to_bus, max_mw, min_mw, reactance_pu, resistance_pu in rows
    )


def _units(source: Path, rows: pd.DataFrame) -> tuple[tuple[Unit, ...], pd.DataFrame]:
    """With the hourly ratings of those that are derated in some month."""
    escalators = _table(source / "Escalators.csv").pivot(
        index="Escalator", columns="Timeslice (month)", values="Value"
    )
    units = []
    ratings_mw = {}
    for name, row in rows.iterrows():
        shares = pd.Series(1.0, MONTHS)
        if pd.notna(escalator := row["Escalator of rating"]):
            shares = escalators.loc[escalator].clip(upper=1)
        # The minimum follows the rating in the source, but cannot change by month in own tables.
        min_mw = np.floor(1000 * row["Min Stable Level (MW)"] * shares.min()) / 1000
        units.append(_unit(name, row, float(min_mw)))
        if shares.min() < 1:
            ratings_mw[f"available_mw:{name}"] = row[_CAPACITY] * _by_hour(shares)
    return tuple(units), pd.DataFrame(ratings_mw, HOURS)


def _unit(name: str, row: pd.Series, min_mw: float) -> Unit:
    technology, fuel_usd_per_mmbtu = THERMAL[name.rpartition(" ")[0]]
    max_mw = row[_CAPACITY]
    output_mw = np.r_[0, row.filter(like="Load Point Band").dropna().to_numpy(float)]
    btu_per_kwh = row.filter(like="Heat Rate Inc Band").dropna().to_numpy(float)
    mmbtu = np.cumsum(
        [row["Heat Rate Base (MMBTU/hr)"], *(np.diff(output_mw) * btu_per_kwh / 1000)]
    )
    cost_usd = fuel_usd_per_mmbtu * mmbtu + row["VO&M Charge (dollar/MWh)"] * output_mw
    points = list(zip(output_mw.tolist(), cost_usd.tolist(), strict=True))
    min_up_h = int(row["Min Up Time (h)"])
    min_down_h = int(row["Min Down Time (h)"])
    return Unit(
        name=name,
        bus=row[_BUS],
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=fit_curve(extended(points, min_mw, max_mw), min_mw, max_mw),
        startup_costs=((min_down_h, row["Start Cost (dollar)"]),),
        ramp_up_mw_per_h=60 * row["Max Ramp Up (MW/min)"],
        ramp_down_mw_per_h=60 * row["Max Ramp Down (MW/min)"],
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=min_up_h,
        start_time_h=NOTICE_H[technology],
    )


def _reservoirs(source: Path, generators: pd.DataFrame) -> tuple[tuple[Store, ...], pd.DataFrame]:
    """A month's budget flows in evenly, to a half-full reservoir that holds the largest budget."""
    names = ["plant", "property", "value", "month"]
    rows = pd.read_csv(
        source / "Hydro/118-hydro.csv", header=None, usecols=[2, 3, 4, 10], names=names
    )
    stores = []
    inflows_mw = {}
    for name, of_plant in rows.dropna().astype({"value": float}).groupby("plant"):
        monthly = of_plant.pivot(index="month", columns="property", values="value")
        budget_mwh = 1000 * monthly["Max Energy Month"]
        plant = generators.loc[name]
        # A store has one rating, so that of a plant with one for each month is their mean.
        rating_mw = round(float(np.mean(monthly.get("Max Capacity", plant[_CAPACITY]))), 2)
        energy_mwh = round(budget_mwh.max())
        stores.append(Store(name, plant[_BUS], rating_mw, 0.0, energy_mwh, energy_mwh / 2))
        inflows_mw[f"{INFLOW}:{name}"] = _by_hour(budget_mwh) / (24 * HOURS.days_in_month)
    return tuple(stores), pd.DataFrame(inflows_mw, HOURS)
