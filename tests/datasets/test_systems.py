"""The prepared systems, against figures that were taken from their sources by other means."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.grids.read import read_grid
from chancegrid.io.systems import california, elia, nrel_118, texas_7k
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import load_study


@pytest.fixture
def prepared(mirror, tmp_path, monkeypatch):
    """The grid, as it is handed over for writing. Reading a year back would take seconds."""

    def prepared(system):
        grids = []
        monkeypatch.setattr(system, "write_tables", lambda grid, _: grids.append(grid))
        system.prepare(mirror, tmp_path)
        return grids[0]

    return prepared


def gwh(table, pattern):
    return table.filter(regex=pattern).sum().sum() / 1000


@pytest.mark.parametrize(
    ("study", "folders"),
    [
        ("backtest-elia", {"rts_gmlc", "belgium"}),
        ("backtest-california", {"pglib_uc", "caiso"}),
        ("backtest-nrel-118", {"nrel_118"}),
        ("day-ahead-texas-7k", {"texas_7k", "ercot"}),
    ],
)
def test_a_study_retrieves_what_its_system_is_made_of(tmp_path, monkeypatch, study, folders):
    monkeypatch.chdir(tmp_path)
    plan = make_plan({"studies": [study]}, awaits=lambda _: True)
    assert {
        path.relative_to("data/raw/retrieved").parts[1] for path in plan.missing_files
    } == folders


def test_belgium_has_its_published_means(mirror):
    load = elia.read_load(mirror / "series/belgium")
    wind = elia.read_output(mirror / "series/belgium", "wind")
    for tables, site, expected_mw in (
        (load, "belgium", [9237.4, 9169.8]),
        (wind, "offshore", [766.7, 880.9]),
        (wind, "flanders", [253.6, 252.0]),
    ):
        assert [table.loc["2020", site].mean() for table in tables] == approx(expected_mw, abs=0.05)
        assert not any(table.isna().any(axis=None) for table in tables)
    assert load[0]["belgium"].iloc[[0, 1, 96]].tolist() == [8682.62, 8640.26, 8825.91]
    assert wind[0]["offshore"].iloc[[0, 4]].tolist() == [818.91, 821.80]


def test_a_fleets_size_rests_only_on_what_was_known_the_day_before():
    forecast = pd.DataFrame({"site": 1.0}, elia.QUARTER_HOURS)
    actual = forecast.copy()
    actual.loc["2019-03-01 12:00"] = 2
    forecast.loc["2019-06-01 12:00"] = 3
    size_mw = elia.fleet_size_mw(actual, forecast)["site"].drop_duplicates()
    assert size_mw.index.strftime("%F %H").tolist()[1:] == ["2019-03-03 00", "2019-06-01 00"]


def test_belgium_gives_rts_gmlc_its_own_yearly_energy(prepared, tmp_path):
    grid = prepared(elia)
    load = pd.read_parquet(tmp_path / "load.parquet")
    load = load[(load["variable"] == "load") & (load["time"].dt.year < 2020)]
    assert 8.784 * load["value"].mean() == approx(36_581.38, abs=0.01)
    assert gwh(grid.series.forecast.loc["2020"], "HYDRO") == approx(4_082.08, abs=0.01)
    study = load_study("backtest-elia").variants[0].study
    yearly_gwh = {}
    for kind in ("wind", "solar"):
        rows = pd.read_parquet(tmp_path / f"{kind}.parquet")
        rows = rows[(rows["variable"] == kind) & (rows["time"].dt.year < 2020)]
        means_pu = rows.groupby("site")["value"].mean()
        for name, farm in study.sources[kind].farms.items():
            yearly_gwh[name] = [8.784 * farm.capacity_mw * means_pu[farm.site]]
    found = [gwh(1000 * pd.DataFrame(yearly_gwh), kind) for kind in ("_WIND", "_PV", "_RTPV")]
    assert found == approx([6_843.55, 3_559.47, 2_046.39], rel=2e-4)
    assert (len(grid.units), len(grid.buses), len(grid.stores)) == (73, 73, 2)


def test_california_has_pglibs_fleet_and_its_day_of_demand(mirror, tmp_path):
    california.prepare(mirror, tmp_path)
    grid = read_grid(tmp_path / "grid")
    source = json.loads((mirror / "grids/pglib_uc/ca/2014-09-01_reserves_3.json").read_text())
    # The instance's day is in summer time.
    demand_mw = grid.series.forecast.loc["2014-08-31 23:00":, "demand_mw"][:24]
    assert demand_mw.tolist() == approx(source["demand"][:24])
    assert [unit.name for unit in grid.units] == sorted(source["thermal_generators"])
    units = {unit.name: unit for unit in grid.units}
    assert np.ravel(units["GEN7050"].cost_curve) == approx([1.725, 79.3735, 5.75, 248.665])
    assert units["GEN1177"].cost_curve[-1] == approx((49, 49_000))
    assert units["GEN1177"].startup_costs == ((1, 1470), (2, 1960))
    assert grid.series.actual.isna().sum().tolist() == [4, 2, 2]
    assert grid.series.forecast["demand_mw"].diff().abs().max() < 5000


def test_nrel_118_has_its_published_parts_and_energy(prepared):
    grid = prepared(nrel_118)
    assert [len(p) for p in (grid.buses, grid.lines, grid.units, grid.stores)] == [
        118,
        186,
        192,
        15,
    ]
    tables = grid.series.forecast, grid.series.actual
    for pattern, expected in {
        "demand": [96_024.9, 96_510.9],
        "max_mw:wind": [2_702.7, 2_563.2],
        "max_mw:solar": [7_714.9, 7_100.0],
    }.items():
        assert [gwh(table, pattern) for table in tables] == approx(expected, abs=0.06)
    assert gwh(tables[0].loc["2024-05"], "inflow_mw:Hydro 01") == approx(33.03, abs=0.001)
    turbine = next(unit for unit in grid.units if unit.name == "CT NG 01")
    mmbtu = 133.1 + 17.78 * 8.97849 + 5.08 * 9.48076 + 2.54 * 10.30893
    assert turbine.cost_curve[-1] == approx((25.4, 5.4 * mmbtu + 0.7 * 25.4))


def test_texas_has_its_published_parts_and_says_that_its_wind_forecast_is_synthetic(
    prepared, mirror, tmp_path
):
    grid = prepared(texas_7k)
    assert (len(grid.buses), len(grid.lines)) == (6717, 9140)
    assert len(grid.units) + len(grid.renewables) == 696
    load_mw = grid.series.actual.filter(like="demand").sum(axis=1)
    assert (load_mw.sum() / 1e6, load_mw.max()) == approx((374.5, 73_262), rel=5e-4)
    ercot = pd.read_csv(mirror / "series/ercot/wind/ERCOT_2018_Hourly_Wind_Output.csv")
    assert np.corrcoef(load_mw, ercot["ERCOT Load, MW"][26:-24])[0, 1] > 0.999
    farms = load_study("day-ahead-texas-7k").variants[0].study.sources["wind"].farms
    sizes_mw = {plant.bus: plant.capacity_mw for plant in grid.renewables if plant.kind == "wind"}
    assert {farm.bus: farm.capacity_mw for farm in farms.values()} == approx(sizes_mw)
    assert sum(sizes_mw.values()) == approx(25_131, abs=1)
    wind = pd.read_parquet(tmp_path / "wind.parquet").query("variable == 'wind'")
    assert wind["value"].mean() == approx(0.36676, abs=0.002)
    assert load_manifest()["texas-7k"].is_synthetic
