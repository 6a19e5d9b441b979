"""`chancegrid new`: what it writes is read back as a study, and two of them are run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import chancegrid
from chancegrid import shipped
from chancegrid.cli import app
from chancegrid.errors import InputError
from chancegrid.workflow.new.names import match_names
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import load_study
from tests.builders import persistent_scores
from tests.operation.dated_grid import dated_tables, write_tables
from tests.workflow.hill import HOSTILE

FEEDER = {
    "buses": pd.DataFrame(
        {"bus": ["source", "mill", "farm"], "base_kv": 11, "load_kw": [0, 900, 600]}
    ),
    "lines": pd.DataFrame(
        {"from_bus": ["source", "mill"], "to_bus": ["mill", "farm"]}
        | {"resistance_ohm": 1.5, "reactance_ohm": 1}
    ),
}
QUICK = {"samples": 20, "validation": {"tune_samples": 200, "test_samples": 200}}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_series(name, peaks, start="2024-03-01", zone="UTC", days=45):
    """A column for each peak."""
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone, name="time")
    rng = np.random.default_rng(len(name))
    table = pd.DataFrame({k: 0.6 + 0.1 * persistent_scores(rng, len(times), 0.9) for k in peaks})
    (table / table.max() * pd.Series(peaks)).set_axis(times).to_csv(name)
    return name


def new(grid, *series, study="s.yaml"):
    """The study as `run` reads it, and what was printed."""
    arguments = ["new", study, "--grid", str(grid), *["--series"] * bool(series), *map(str, series)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    make_plan({"studies": [study]})
    return load_study(study).variants[0].study, result.output


def test_sites_find_the_farms_and_areas_of_their_names_and_the_study_runs():
    grid = write_tables(Path("grid"), dated_tables(days=45))
    wind = write_series("w.csv", {"Coast wind (MW)": 90, "HILL wind farm (MW)": 30})
    load = write_series("l.csv", {"South load (MW)": 5, "North load (MW)": 9})
    study, output = new(grid, wind, load)
    [(name, farm)] = study.wind.farms.items()
    assert (name, farm.site.split()[0], farm.bus, farm.capacity_mw) == ("hill", "HILL", "n", 100)
    assert study.load.sites == {"north": "North", "south": "South"}
    assert "not needed: 'Coast'" in output
    results = chancegrid.run({"extends": "s.yaml", "simulation": {"days": 2}})
    assert results.summary["checked"].tolist() == [True, True]
    assert results.summary["method"].tolist() == ["chance", "reserve-rule"]


def test_a_feeder_gets_an_hourly_plan_that_runs():
    load = write_series("meters.csv", {"mill load (kW)": 700, "farm load (kW)": 300})
    study, _ = new(write_tables(Path("feeder"), FEEDER), load)
    assert (study.problem, study.resolution) == ("planning", "hour")
    assert study.load.meters == {"mill": ("mill",), "farm": ("farm",)}
    assert study.adjust.min_voltage_pu is None
    assert chancegrid.run({"extends": "s.yaml"} | QUICK).summary["checked"].all()


def test_limits_that_a_feeder_already_breaks_are_kept():
    """Its lowest voltage is 0.9131 pu, at bus 18 (Baran and Wu 1989)."""
    buses = pd.read_csv(shipped.GRIDS / "feeder-33/buses.csv")
    Path("tight").mkdir()
    for file in (shipped.GRIDS / "feeder-33").glob("*.csv"):
        Path("tight", file.name).write_bytes(file.read_bytes())
    buses.assign(min_voltage_pu=0.95).to_csv("tight/buses.csv", index=False)
    study, _ = new("tight", write_series("pv.csv", {"roof (pu)": 1}))
    assert (study.adjust.min_voltage_pu, study.adjust.max_voltage_pu) == (None, None)
    assert "18" in study.renewables.candidates["solar"].buses


@pytest.mark.parametrize(
    ("unit", "peak", "size_mw"), [("MW", 3, 3), ("MW", 1200, 1200), ("pu", 0.9, 0.2 * 1500)]
)
def test_an_added_farm_keeps_the_size_that_its_file_states(unit, peak, size_mw):
    """The ten units' demand peaks at 1,500 MW."""
    study, output = new("ten-unit", write_series("w.csv", {f"Hill wind ({unit})": peak}))
    [farm] = study.wind.farms.values()
    assert farm.capacity_mw == approx(size_mw)
    assert "The grid has no wind farm" in output


def test_a_backtest_runs_the_latest_days_on_the_load_that_was_measured():
    grid = write_tables(Path("grid"), {k: dated_tables()[k] for k in ("buses", "lines", "units")})
    study, _ = new(grid, write_series("l.csv", {"load (MW)": 170}, days=24), "--backtest")
    [period] = study.periods
    assert (str(period.first), str(period.last)) == ("2024-03-23", "2024-03-23")
    hours = chancegrid.run("s.yaml").tables["chance"]["hours"]
    assert hours["load_mw"].tolist() == approx(pd.read_csv("l.csv")["load (MW)"][-48:-24].tolist())


def test_a_grid_with_its_own_history_needs_no_series():
    study, _ = new(write_tables(Path("grid"), dated_tables(days=2)))
    assert (study.problem, study.sources) == ("day-ahead", {})


def test_each_guess_about_a_file_is_in_the_study_and_on_the_terminal():
    Path("data").mkdir()
    Path("lab").mkdir()
    Path("data/meters.csv").write_text("meter,owner\n1,Ann\n2,Bo\n")
    write_series("data/wind 2024.csv", {"Hill (kW)": 900}, zone=None)
    write_series("data/old.csv", {"load (MW)": 50}, start="2019-03-01")
    study, output = new("ten-unit", "data", study="lab/s.yaml")
    assert (study.wind.timezone, study.wind.variable) == ("UTC", "wind")
    assert study.wind.files == ("../data/wind 2024.csv",)
    assert study.load.pair_by_calendar
    comments = " ".join(Path("lab/s.yaml").read_text().replace("# ", "").split())
    for words in ("are in UTC", "as the file's name says", "by time of year", "'meters.csv'"):
        assert words in output
        assert words in comments


def test_names_stay_text():
    sites = [HOSTILE, "null", "a: b # c", "{x}, [y]", "*z", "Ærø"]
    file = write_series("w [1].csv", dict.fromkeys(sites, 20))
    study, _ = new("ten-unit", file, "--set", "variable=wind", "--set", "unit=MW")
    read = chancegrid.read_series(file, variable="wind", unit="MW")
    assert {farm.site for farm in study.wind.farms.values()} == set(read["site"])
    assert len(study.wind.farms) == len(sites)


def test_a_name_that_fits_two_sites_matches_neither():
    names = ["Hill_1", "hill 2", "Wind", "11"]
    sites = ["HILL 1 wind", "hill-2 farm", "hill-2 park", "solar", "1"]
    assert match_names(names, sites) == {"Hill_1": "HILL 1 wind"}


def test_a_real_layout_gives_the_study_its_clock(mirror):
    study, _ = new(mirror / "grids/matpower/case39.m", mirror / "series/eirgrid")
    assert (study.wind.timezone, study.load.timezone) == ("Europe/Dublin", "Europe/Dublin")


@pytest.mark.parametrize(
    ("grid", "columns", "study", "message"),
    [
        ("ten-unit", None, "s.yaml", "give --series"),
        ("ten-unit", {"Hill (MW)": 1}, "s.yaml", "--set variable=wind"),
        ("ten-unit", {"Hill wind": 1}, "s.yaml", "unit"),
        ("ten-unit", {"wind (MW)": 0}, "s.yaml", "never above zero"),
        ("ten-unit", {"wind (MW)": 1}, "mine.yaml", "mine.yaml exists"),
        ("ten-unit", {"wind (MW)": 1}, "s.txt", "name one study file"),
        ("ten-units", {"wind (MW)": 1}, "s.yaml", "did you mean 'ten-unit'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(grid, columns, study, message):
    Path("mine.yaml").write_text("mine")
    with pytest.raises(InputError, match=message):
        new(grid, *([write_series("x.csv", columns, days=2)] if columns else []), study=study)
    assert {path.name: path.read_text() for path in Path().glob("*.yaml")} == {"mine.yaml": "mine"}


def test_a_large_grid_keeps_all_its_lines(mirror):
    study, _ = new(mirror / "grids/pypsa/scigrid-de/scigrid-de", mirror / "series/entsoe")
    assert (study.problem, study.load.sites) == ("day-ahead", {"1": "BZN|FI"})
