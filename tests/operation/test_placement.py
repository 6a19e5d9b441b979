"""A study on a grid's own series, and with solar of its own."""

import datetime

import numpy as np
import pytest
from pytest import approx

import chancegrid
from chancegrid.config.scenarios import DaySettings, Uncertainty, ValidationSettings
from chancegrid.config.system import Placement
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.placement import build_system
from chancegrid.scenarios.generate import generate
from tests.operation.dated_grid import dated_tables, write_tables

TABLES = dated_tables()
DAY = datetime.date(2024, 3, 28)
HOURS = TABLES["hours"].set_index("time").loc[str(DAY)]
STUDY = {
    "problem": "multi-area",
    "scenarios": {"day": str(DAY)},
    "methods": ["deterministic"],
    "validation": {"tune_samples": 20, "test_samples": 200},
}


@pytest.mark.parametrize("kinds", [("wind", "solar", "load"), ("wind",)])
def test_a_grids_own_series_vary_around_its_day_ahead_values(tmp_path, kinds):
    grid = read_grid(write_tables(tmp_path, TABLES))
    spec = Uncertainty(settings=DaySettings(day=DAY), of_grid=kinds)
    scenarios = generate({}, spec, ValidationSettings(tune_samples=20, test_samples=2000), 1, grid)
    system = build_system(grid, scenarios.model, Placement(uncertain=kinds))
    assert system.at_forecast.demand_mw == approx(HOURS.iloc[:, :2].to_numpy())
    assert system.at_forecast.available_mw == approx(HOURS.iloc[:, 2:].to_numpy())
    drawn = system.scenario(scenarios.test.values)
    has_all = len(kinds) > 1
    share = drawn.demand_mw.mean(axis=0).sum() / system.at_forecast.demand_mw.sum()
    assert share == approx(0.97 if has_all else 1, abs=0.01)
    assert drawn.available_mw[:, :, 0].std(axis=0).mean() == approx(12, rel=0.3)
    assert (drawn.available_mw[:, 12, 1].std() > 1) == has_all
    assert drawn.available_mw[:, HOURS["max_mw:roof"] == 0, 1] == approx(0, abs=1e-9)


def test_a_study_gives_solar_as_it_gives_wind():
    actual = TABLES["actuals"].set_index("time").tz_localize("UTC")
    solar = (actual[["max_mw:roof"]] / 50).set_axis(["field solar (pu)"], axis=1)
    farms = {"farms": {"park": {"site": "field", "bus": "n", "capacity_mw": 20}}}
    results = chancegrid.run(STUDY | {"solar": farms}, solar=solar, grid=TABLES)
    table = results.tables["deterministic"]["renewables"].set_index(["resource", "hour"])
    assert set(table.index.unique("resource")) == {"park", "hill"}
    output_mw = table.loc["park", "output_mw"].to_numpy()
    assert (output_mw[:6] == 0).all() and output_mw[12] == approx(14, rel=0.2)


def test_a_kind_without_actuals_is_named():
    with pytest.raises(chancegrid.InputError, match="no actuals of 'hydro'"):
        chancegrid.run(STUDY | {"uncertain": ["hydro"]}, grid=TABLES)


def test_a_secure_schedule_can_lose_either_twin_line():
    flows_mw = {}
    for security in ("none", "n-1"):
        results = chancegrid.run(STUDY | {"security": security}, grid=TABLES)
        flows = results.tables["deterministic"]["flows"]
        flows_mw[security] = np.abs(flows.groupby("hour")["flow_mw"].sum()).max()
    assert flows_mw["none"] > 100 and flows_mw["n-1"] == approx(60)
