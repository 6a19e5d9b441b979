import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.scenarios.arrange import arrange
from tests.builders import make_series
from tests.scenarios.histories import (
    MODELS,
    by_kind,
    scenarios_of,
    series_of,
    spec_of,
    wind_and_load,
)

WIND, LOAD = wind_and_load(40)
HOURS = np.arange(len(WIND))


@pytest.mark.parametrize(("zone", "offset_h"), [("America/Chicago", -6), ("Australia/Sydney", 10)])
def test_days_keep_24_hours_of_standard_time_across_clock_changes(zone, offset_h):
    hours = np.arange(24 * 366)
    wind, _ = series_of((hours + offset_h) % 24 / 24)
    history = arrange(by_kind(wind), spec_of(wind, timezone=zone, held_out_share=0))
    days = history.periods(history.actual, history.fit_starts)[:, :, 0]
    assert days == approx(np.tile(np.arange(24) / 24, (365, 1)))


def test_a_short_gap_is_filled_and_a_long_one_costs_its_day():
    wind = WIND.copy()
    wind[30] = np.nan
    wind[100:104] = np.nan
    series, _ = series_of(wind)
    history = arrange(by_kind(series), spec_of(series, held_out_share=0))
    assert history.actual[30, 0] == approx((WIND[29] + WIND[31]) / 2)
    assert set(range(40)) - set(history.fit_starts // 24) == {4}


def test_wind_without_a_capacity_is_divided_by_its_earlier_peak():
    actual = np.where(HOURS < 30 * 24, 20 + HOURS % 31, 90)
    columns = {("farm", "wind"): actual, ("farm", "wind_forecast"): np.full(len(HOURS), 25)}
    columns |= {("rated", "wind"): actual, ("rated", "capacity"): np.full(len(HOURS), 100)}
    wind = make_series(columns, unit="MW")
    history = arrange(by_kind(wind), spec_of(wind))
    assert history.actual[[0, -1]] == approx(np.array([[0.4, 0.2], [1, 0.9]]))
    assert history.hints[0]["wind_forecast"] == approx(0.5)
    assert "240 values are clipped" in " ".join(history.notes)


def test_weekly_load_loses_its_growth_but_not_its_seasons():
    years = np.arange(24 * 7 * 160) / (24 * 365.2425)
    seasons = np.exp(0.2 * np.cos(2 * np.pi * years))
    wind, load = series_of(np.full(len(years), 0.3), 500 * 1.05**years * seasons)
    spec = spec_of(wind, load, 1, 168, load_options={"remove_growth": True})
    history = arrange(by_kind(wind, load), spec)
    assert "growth of 5.0% a year" in " ".join(history.notes)
    assert set(history.times.day_of_week) == {0}
    for weeks in (history.actual[1:54, 1], history.actual[-54:-1, 1]):
        assert (weeks.min(), weeks.max()) == approx((np.exp(-0.4), 1), abs=0.005)


def test_other_years_are_paired_only_on_request():
    wind = make_series({("farm", "wind"): WIND}, start="2012-01-01")
    load = series_of(WIND, LOAD)[1]
    with pytest.raises(InputError, match=r"share no hour.*pair_by_calendar"):
        arrange(by_kind(wind, load), spec_of(wind, load))
    history = arrange(
        by_kind(wind, load), spec_of(wind, load, load_options={"pair_by_calendar": True})
    )
    assert history.times[0] == pd.Timestamp("2020-01-01")
    assert history.actual[:, 0] == approx(WIND)


def test_a_forecast_of_a_few_hours_gives_way_to_a_fitted_one():
    scenarios = scenarios_of(*with_hint("wind_forecast", WIND[:48]))
    assert scenarios.diagnostics["forecasts"]["forecast from"].tolist() == ["the days before"]
    assert "forecast from the days before" in " ".join(scenarios.notes)


def with_hint(variable, values):
    return make_series({("farm", "wind"): WIND, ("farm", variable): values}), None


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (series_of(WIND[:1]), {}, "has 0 periods"),
        (series_of(WIND[: 24 * 12]), {}, "has 9 periods"),
        (series_of(WIND), {"step_h": 168, "steps": 4, "model": "history"}, "a model needs 10"),
        (series_of(np.where(HOURS % 24 < 12, WIND, np.nan)), {}, "has 0 periods"),
        (series_of(100 * WIND), {}, "times its capacity"),
        (series_of(0 * WIND, wind_unit="MW"), {}, "wind at 'farm'"),
        (series_of(WIND, 0 * LOAD), {}, "load at 'town' is zero"),
        (series_of(WIND, LOAD), {"load_options": {"remove_growth": True}}, "17 months"),
        (series_of(WIND, LOAD), {"load_options": {"sites": ["Town"]}}, "did you mean 'town'"),
        (series_of(WIND), {"day": datetime.date(2019, 1, 1)}, "2020-01-01 to 2020-02-09"),
        (series_of(WIND), {"steps": 5001}, "limit of 5,000"),
        (with_hint("wind_speed_forecast", WIND[:48]), {}, "a forecast for only 48 hours"),
        (with_hint("wind_speed_forecast", WIND[:5]), {}, "no day has a whole forecast"),
    ],
)
def test_an_unusable_history_is_explained(series, options, message):
    with pytest.raises(InputError, match=message):
        scenarios_of(*series, **options)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("series", "options"),
    [
        (series_of(0 * WIND), {}),
        (series_of(0 * WIND + 0.5, 0 * LOAD + 7), {}),
        (series_of(WIND.round()), {"steps": 1}),
        (series_of(WIND[: 24 * 10]), {"held_out_share": 0}),
        (with_hint("wind_forecast", WIND), {}),
        (with_hint("wind_speed_forecast", 0 * WIND + 5), {}),
        (with_hint("wind_speed_forecast", np.where(HOURS < 24 * 31, np.nan, WIND)), {}),
    ],
    ids=["calm", "constant", "on-off", "short", "perfect", "fixed speed", "late weather"],
)
def test_an_odd_history_still_gives_its_mean(series, options, model):
    with warnings.catch_warnings(action="error"):
        values = scenarios_of(*series, samples=200, model=model, **options).test.values[:, :, 0]
    table = series[0].table
    assert values.mean() == approx(table["value"][table["variable"] == "wind"].mean(), abs=0.2)
    assert 0 <= values.min() <= values.max() <= 1
