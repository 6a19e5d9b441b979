"""What a history keeps as evidence: all that is possible, in the files' own MW."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty
from chancegrid.errors import InputError
from chancegrid.scenarios.arrange import arrange
from chancegrid.scenarios.seasons import split_days
from tests.builders import make_series
from tests.scenarios.histories import MODELS, scenarios_of, series_of, wind_and_load

WIND, LOAD = wind_and_load(days=56)
DAY, HOUR = np.divmod(np.arange(len(LOAD)), 24)
EXPORTING = LOAD - 2500 * np.isin(HOUR, (11, 12, 13))


def history_of(kind, columns, held_out_share=0.25, **preparation):
    series = make_series({("a", name): values for name, values in columns.items()}, unit="MW")
    settings = DaySettings(model="history", held_out_share=held_out_share)
    spec = Uncertainty(settings=settings, **{kind: Preparation(sites=("a",), **preparation)})
    return arrange({kind: series}, spec)


def in_mw(history, values):
    return (values * history.base)[:, 0]


@pytest.mark.parametrize(
    ("is_event", "load_mw"),
    [
        ((DAY % 7 == 2) & np.isin(HOUR, (9, 10)), 3000),
        ((DAY % 30 == 5) & (HOUR == 23), 20_000),
        ((DAY % 14 == 3) & (HOUR == 12), -3000),
        ((DAY % 7 == 6), 0),
        ((DAY % 7 == 1) & (HOUR > 8), 2400),
    ],
    ids=["weekly peak", "monthly peak", "export", "day off", "flat out"],
)
def test_what_recurs_is_fitted_and_is_evidence(is_event, load_mw):
    load = np.where(is_event, load_mw, LOAD)
    history = history_of("load", {"load": load})
    assert in_mw(history, history.actual) == approx(load)
    assert in_mw(history, history.evidence) == approx(load)


def test_only_an_impossible_or_missing_reading_leaves_the_evidence():
    load = LOAD.copy()
    spike, mark, gap = 24 * np.array([45, 47, 49]) + 10
    load[[spike, mark, gap]] = 2500, 9999, np.nan
    history = history_of("load", {"load": load})
    assert in_mw(history, history.actual)[[spike, mark, gap]] == approx(1000, rel=0.2)
    assert np.flatnonzero(np.isnan(history.evidence)).tolist() == [mark, gap]
    assert in_mw(history, history.evidence)[spike] == approx(2500)
    assert set(range(42, 56)) - set(history.held_out_starts // 24) == {47, 49}


def test_a_feeders_day_with_a_lone_spike_is_held_out():
    load = np.where((DAY == 1) & (HOUR == 10), 2500, LOAD)
    fitted, held_out, _ = split_days(history_of("load", {"load": load}, 0), 0.25)
    assert 24 in set(held_out) - set(fitted)


@pytest.mark.parametrize("model", ["calibrated", *MODELS])
def test_a_held_out_spike_is_not_cut_to_what_the_model_allows(model):
    load = np.where((DAY == 50) & (HOUR == 10), 2500, LOAD)
    scenarios = scenarios_of(*series_of(WIND, load), samples=20, model=model)
    assert scenarios.held_out.values[..., 1].max() * scenarios.model.base[1] == approx(
        2500, abs=200
    )


@pytest.mark.parametrize("model", ["calibrated", *MODELS])
def test_exports_stay_in_scenarios_and_held_out_days(model):
    scenarios = scenarios_of(*series_of(WIND, EXPORTING), samples=500, model=model)
    for sample in (scenarios.test, scenarios.held_out):
        noon_mw = sample.values[:, 12, 1] * scenarios.model.base[1]
        assert noon_mw.mean() == approx(-1500, abs=200)
        assert noon_mw.std() > 10


def test_exported_scenarios_keep_a_meters_exports():
    times = pd.date_range("2020-01-01", periods=24 * 20, freq="h", tz="UTC")
    frame = pd.DataFrame({"town load (MW)": EXPORTING[: len(times)]}, times)
    table = chancegrid.day_ahead_scenarios(frame, samples=50)
    assert table["value"][table["time"].dt.hour == 12].mean() == approx(-1500, abs=100)


@pytest.mark.parametrize("first_full_day", [20, 42, 50])
@pytest.mark.parametrize(
    "capacity", [{"site_capacity_mw": {"a": 100}}, {"series_capacity_mw": 100}]
)
def test_a_new_farms_output_is_its_own_and_no_spike(first_full_day, capacity):
    wind_mw = WIND * np.where(first_full_day > DAY, 3, 100)
    history = history_of("wind", {"wind": wind_mw}, **capacity)
    assert 100 * history.evidence[:, 0] == approx(wind_mw)
    assert 100 * history.actual[:, 0] == approx(wind_mw)


def test_a_test_runs_peak_cannot_stand_for_a_capacity():
    with pytest.raises(InputError, match="series_capacity_mw"):
        history_of("wind", {"wind": WIND * np.where(DAY < 50, 3, 100)})


def test_a_series_that_is_larger_than_its_farm_gives_its_shape():
    history = history_of("wind", {"wind": 5000 * WIND}, 0, site_capacity_mw={"a": 100})
    assert history.evidence[:, 0] == approx(WIND / WIND.max())
