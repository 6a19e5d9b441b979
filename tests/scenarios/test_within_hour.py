"""Actuals by quarter-hour, from a study's files or a grid's own, to a history."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.config.cases import Case
from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty
from chancegrid.config.series import ReadOptions
from chancegrid.io.grids.cases import changed_grid
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.io.series.model import QUARTERS
from chancegrid.io.series.read import read_series
from chancegrid.scenarios.generate import history_of

HOURS = 24 * 20
OPTIONS = ReadOptions(timezone="UTC", unit="MW")


def measure(minutes, year=2020, seed=0):
    times = pd.date_range(f"{year}-03-01", periods=HOURS * 60 // minutes, freq=f"{minutes}min")
    return pd.Series(np.random.default_rng(seed).uniform(40, 60, len(times)), times.rename("time"))


def by_quarter(values):
    """[hour, quarter], by way of every minute."""
    return values.to_numpy().repeat(60 * HOURS // len(values)).reshape(-1, 4, 15).mean(axis=2)


def replayed_mw(history, column):
    quarters = history.measured[:, [column]] + history.within_hour[:, :, column]
    return quarters * history.base[:, [column]]


@pytest.fixture
def read(tmp_path):
    def read(name, values, with_quarters=True):
        values.rename(name).to_csv(tmp_path / "a.csv")
        return read_series([tmp_path / "a.csv"], OPTIONS, with_quarters)

    return read


def arranged(series, **prepared):
    wanted = {
        kind: Preparation(sites=(one.table["site"][0],), **prepared.get(kind, {}))
        for kind, one in series.items()
    }
    return history_of(series, Uncertainty(settings=DaySettings(), **wanted), None)


@pytest.mark.parametrize("minutes", [5, 10, 15])
def test_quarters_follow_scaling_and_the_pairing_of_years(read, minutes):
    wind = measure(minutes, year=2016, seed=1)
    load = measure(15)
    series = {"wind": read("wind", wind), "load": read("load", load)}
    history = arranged(series, wind={"series_capacity_mw": 80}, load={"pair_by_calendar": True})
    assert history.within_hour.dtype == np.float32
    assert replayed_mw(history, 0) == approx(by_quarter(wind))
    assert replayed_mw(history, 1) == approx(by_quarter(load))


def test_no_quarters_are_kept_of_longer_steps_of_forecasts_or_unasked(read):
    assert read("load forecast", measure(15)).within_hour is None
    assert read("load", measure(15), with_quarters=False).within_hour is None
    assert arranged({"load": read("load", measure(30))}).until(3).within_hour is None


def test_what_is_unknown_or_no_evidence_has_no_deviation(read):
    load = measure(15)
    load.iloc[:8] = [50, np.nan, 44, 56, np.nan, 50, np.nan, np.nan]
    series = {"wind": read("wind", measure(60)), "load": read("load", load)}
    assert series["load"].within_hour[QUARTERS].iloc[0].tolist() == [0, 0, -6, 6]
    history = arranged(series)
    assert not history.within_hour[1].any() and not history.within_hour[:, :, 0].any()
    assert np.array_equal(history.until(2).within_hour, history.within_hour[:48])
    longer = history.until(21).within_hour
    assert (longer.shape, longer.dtype, longer[HOURS:].any()) == ((504, 4, 2), np.float32, False)


@pytest.fixture
def grid_with(tmp_path):
    def grid_with(actuals):
        (tmp_path / "buses.csv").write_text("bus,load_mw\nA,1\n")
        (tmp_path / "renewables.csv").write_text("renewable,bus,kind,capacity_mw\nhill,A,wind,80\n")
        hours = pd.DataFrame({"demand_mw": measure(60), "max_mw:hill": measure(60)})
        hours.to_csv(tmp_path / "hours.csv")
        pd.DataFrame(actuals).to_csv(tmp_path / "actuals.csv")
        return read_grid(tmp_path)

    return grid_with


@pytest.mark.parametrize("minutes", [5, 10, 15])
def test_own_tables_keep_quarters_when_converted_or_resized(grid_with, tmp_path, minutes):
    wind = measure(minutes, seed=1)
    load = measure(60, seed=2)
    grid = grid_with({"max_mw:hill": wind, "demand_mw": load})
    write_tables(grid, tmp_path / "again")
    larger = Case(change={"renewables": [{"renewable": "hill", "capacity_mw": 160}]})
    spec = Uncertainty(settings=DaySettings(), of_grid=None)
    for system in (grid, read_grid(tmp_path / "again"), changed_grid(grid, larger)):
        history = history_of({}, spec, system)
        assert 80 * replayed_mw(history, 0) == approx(by_quarter(wind))
        assert replayed_mw(history, 1) == approx(by_quarter(load))


def test_an_hour_that_lacks_a_row_keeps_only_its_mean(grid_with):
    wind = measure(15)
    series = grid_with({"max_mw:hill": wind.drop(wind.index[1])}).series
    assert series.actual["max_mw:hill"].iloc[0] == approx(wind.iloc[[0, 2, 3]].mean())
    assert series.quarters["max_mw:hill"].isna().tolist()[:5] == [True] * 4 + [False]
