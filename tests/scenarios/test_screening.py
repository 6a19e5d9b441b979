import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import chancegrid
from chancegrid.config.scenarios import Preparation
from chancegrid.io.series.hourly import sites_of
from chancegrid.scenarios.arrange import arrange, arrange_unscaled
from chancegrid.scenarios.levels import changes
from chancegrid.scenarios.screening import faults
from tests.scenarios.histories import by_kind, series_of, spec_of, wind_and_load
from tests.scenarios.test_real_history import read

WIND, LOAD = wind_and_load(days=60)
NIGHT = 24 * 29 + 18


def spoilt(values, hours, value):
    values = values.copy()
    values[NIGHT : NIGHT + hours] = value
    return values


@pytest.mark.parametrize(
    ("is_load", "hours", "value", "fault"),
    [
        (True, 1, 2500, "a spike"),
        (True, 2, 10, "a spike"),
        (True, 5, 9999, "a mark for a missing value"),
        (True, 48, 0, "a run of zero load"),
        (True, 30, 951.5, "a stuck value"),
        (False, 1, -999, "a mark for a missing value"),
        (False, 1, 7, "a spike"),
        (False, 30, 0.31, "a stuck value"),
    ],
)
def test_a_fault_is_found_and_nothing_else(is_load, hours, value, fault):
    found = faults(spoilt(LOAD if is_load else WIND, hours, value).reshape(-1, 24), is_load)
    marked = np.flatnonzero(found.pop(fault))
    assert set(marked) <= set(range(NIGHT, NIGHT + hours))
    # A run that has only begun by midnight cannot be known that day.
    assert len(marked) >= hours - 6 * (fault == "a stuck value")
    assert not any(mask.any() for mask in found.values())


def test_a_calm_and_a_full_farm_stay():
    wind = spoilt(WIND, 40, 0.0)
    wind[100:140] = 1.0
    assert not any(mask.any() for mask in faults(wind.reshape(-1, 24), False).values())


@given(st.integers(12, 59), st.floats(0, 1e4), st.booleans())
def test_later_days_change_no_verdict(day, value, is_load):
    days = spoilt(LOAD, 30, 0).reshape(-1, 24)
    later = np.where(np.arange(60)[:, None] < day, days, value)
    for before, after in zip(*(faults(d, is_load).values() for d in (days, later)), strict=True):
        assert np.array_equal(before[:day], after[:day])


def test_the_history_before_a_new_level_is_brought_to_it():
    (change,) = changes(np.r_[LOAD[:600], 2 * LOAD[600:]].reshape(-1, 24), "load")
    assert (change.day, change.factor) == (25, approx(2, rel=0.05))
    wind, load = series_of(WIND, np.r_[LOAD[:600], 2 * LOAD[600:]])
    history = arrange(by_kind(wind, load), spec_of(wind, load))
    assert history.actual[:600, 1].mean() == approx(history.actual[600:, 1].mean(), rel=0.05)
    assert any("changes by +" in note and "2020-01-26" in note for note in history.notes)


def test_new_turbines_are_a_change_of_capacity():
    wind = wind_and_load(days=260)[0].reshape(-1, 24)
    assert not list(changes(wind, "wind"))
    (change,) = changes(np.r_[wind[:180], 2 * wind[180:]], "wind")
    assert (change.day, change.factor) == (approx(180, abs=2), approx(2, rel=0.15))


def cost_usd(load_mw, report, **settings):
    times = pd.date_range("2020-01-01", periods=len(WIND), freq="h", tz="UTC")
    units = {"unit": ["coal", "gas"], "bus": "b", "min_mw": 0, "max_mw": 150}
    study = {
        "problem": "multi-area",
        "methods": "deterministic",
        "wind": {"farms": {"hill": {"site": "hill", "bus": "b", "capacity_mw": 10}}},
        "load": {"sites": {"1": "town"}},
        "scenarios": settings,
        "validation": {"tune_samples": 20, "test_samples": 20},
        "simulation": {"days": 0},
    }
    results = chancegrid.run(
        study,
        wind=pd.DataFrame({"hill wind (MW)": WIND}, times),
        load=pd.DataFrame({"town load (MW)": load_mw}, times),
        grid={
            "buses": pd.DataFrame({"bus": ["b"], "load_mw": 200}),
            "units": pd.DataFrame(units | {"linear_usd_per_mwh": [20, 40]}),
        },
        report=report,
    )
    return results.summary["objective"][0]


def test_one_bad_reading_does_not_move_a_study(tmp_path):
    report = tmp_path / "report.html"
    clean = cost_usd(LOAD, None)
    assert cost_usd(spoilt(LOAD, 1, 2500), report) == approx(clean, rel=0.005)
    assert "1 hour set aside as a spike, on 2020-01-30" in report.read_text(encoding="utf-8")
    assert cost_usd(spoilt(LOAD, 1, 2500), None, screen=False) < 0.6 * clean


def test_two_days_of_zero_load_are_a_gap():
    wind, load = series_of(WIND, spoilt(LOAD, 48, 0))
    history = arrange(by_kind(wind, load), spec_of(wind, load))
    assert np.flatnonzero(np.isnan(history.actual[:, 1])).tolist() == [*range(NIGHT, NIGHT + 48)]
    assert any("48 hours set aside as a run of zero load" in note for note in history.notes)


def test_the_storm_of_february_2021_stays(mirror):
    load = read(mirror, "ercot-load", "2021")
    wanted = {"load": Preparation(sites=sites_of(load, "load"), timezone="America/Chicago")}
    history = arrange_unscaled(load, wanted, True, None)
    assert (np.isfinite(history.actual).sum(), history.notes) == (len(load.table), ())
    for _, rows in load.table.groupby("site"):
        assert not list(changes(rows["value"].to_numpy()[: 24 * 364].reshape(-1, 24), "load"))
