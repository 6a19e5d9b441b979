"""A day's model knows what was known at its own midnight, and nothing later."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty
from chancegrid.config.series import ReadOptions
from chancegrid.io.series.read import read_series
from chancegrid.scenarios.arrange import arrange
from chancegrid.scenarios.fit import daily_models
from chancegrid.scenarios.totals import study_totals
from tests.builders import make_series
from tests.scenarios.histories import scenarios_of, wind_and_load

LOAD = wind_and_load(days=26)[1]
ERROR = np.random.default_rng(1).normal(0, 10, len(LOAD))
TIMES = pd.date_range("2020-01-01", periods=len(LOAD), freq="h", tz="UTC")
DAY_AHEAD = ["calibrated", "forecast-error", "normal"]


def models_of(series, model, days, needs_errors=True):
    """Over 30 hours, with the forecast in MW."""
    settings = DaySettings(model=model)
    spec = Uncertainty(
        settings=settings,
        load=Preparation(sites=("a",)),
        steps=30,
        fit_before=datetime.date(2020, 1, 19),
    )
    history = arrange({"load": series}, spec)
    totals = study_totals(history, None, None)
    return [
        replace(found, forecast=found.forecast[:, 0] * history.base[0])
        for found in daily_models(history, settings, totals, days, needs_errors)
    ]


def load_series(load, forecast=None):
    forecasts = {} if forecast is None else {("a", "load_forecast"): forecast}
    return make_series({("a", "load"): load} | forecasts, unit="MW")


@pytest.mark.parametrize("model", DAY_AHEAD)
@pytest.mark.parametrize("forecast", [None, LOAD + ERROR], ids=["no forecast", "forecast"])
def test_a_day_depends_on_no_later_actual_and_no_other_day(model, forecast):
    (alone,) = models_of(load_series(LOAD, forecast), model, [20])
    changed = np.r_[LOAD[: 24 * 20], 1.2 * LOAD[24 * 20 :][::-1] - 1100]
    if forecast is not None:
        forecast = np.where(np.arange(len(LOAD)) // 24 == 23, np.nan, forecast)
    among = models_of(load_series(changed, forecast), model, [19, 20, 21, 22, 23])[1]
    assert np.array_equal(alone.forecast, among.forecast)
    assert np.array_equal(alone.quantiles, among.quantiles)


@pytest.mark.parametrize("model", DAY_AHEAD)
def test_methods_with_and_without_errors_see_one_forecast(model):
    forecast = LOAD + ERROR
    forecast[24 * 21 + 8 : 24 * 21 + 18] = np.nan
    series = load_series(LOAD, forecast)
    plain, full = (models_of(series, model, [19, 20, 21, 22], needs) for needs in (False, True))
    assert np.array_equal([m.forecast for m in plain], [m.forecast for m in full])
    assert plain[0].forecast == approx(forecast[24 * 19 :][:30])


def with_issues(by_hours_before_midnight):
    series = load_series(LOAD, LOAD)
    rows = series.table[series.table["variable"] == "load_forecast"]
    issues = [
        rows.assign(value=values, issued=TIMES.floor("D") - pd.Timedelta(hours=hours))
        for hours, values in by_hours_before_midnight.items()
    ]
    return replace(series, issues=pd.concat(issues))


@pytest.mark.parametrize("needs_errors", [False, True])
@pytest.mark.parametrize("model", DAY_AHEAD)
def test_a_day_and_its_look_ahead_use_the_latest_issue_before_its_midnight(model, needs_errors):
    series = with_issues({39: LOAD + 3 * ERROR, 15: LOAD + ERROR, -0.5: LOAD})
    (found,) = models_of(series, model, [20], needs_errors)
    errors = ERROR[24 * 20 :][:30] * np.repeat([1, 3], [24, 6])
    assert found.forecast == approx(LOAD[24 * 20 :][:30] + errors)


@pytest.mark.parametrize("model", DAY_AHEAD)
def test_a_forecast_that_is_issued_tomorrow_does_not_reach_the_look_ahead(model):
    forecast = LOAD + ERROR
    forecast[24 * 21 - 1] = np.nan
    changed = np.r_[forecast[: 24 * 21], 1.1 * forecast[24 * 21 :]]
    first, second = (models_of(with_issues({15: f}), model, [20])[0] for f in (forecast, changed))
    assert np.array_equal(first.forecast, second.forecast)
    assert np.array_equal(first.quantiles, second.quantiles)


@pytest.mark.parametrize("model", ["calibrated", "forecast-error"])
def test_measured_weather_is_no_forecast(model):
    speed = 7.5 + 20 * (wind_and_load(days=26)[0] - 0.45)
    output = {("a", "wind"): 1 / (1 + np.exp((7.5 - speed) / 1.7))}

    def tables(**weather):
        series = make_series(output | {("a", name): values for name, values in weather.items()})
        return scenarios_of(series, samples=20, model=model, day="2020-01-24").model.quantiles

    blind = tables()
    assert np.array_equal(tables(u100=0.6 * speed, v100=0.8 * speed), blind)
    told = tables(u100_forecast=0.6 * speed, v100_forecast=0.8 * speed)
    assert told[..., 150:250].std(axis=-1).mean() < 0.2 * blind[..., 150:250].std(axis=-1).mean()


def test_days_and_hours_follow_the_clock_of_the_stamps(tmp_path):
    local = pd.date_range("2020-02-20", periods=len(LOAD), freq="h", tz="America/Los_Angeles")
    load = pd.Series(np.where(local.hour == 17, 1200, 1000) + ERROR, local, name="a load (MW)")
    load.to_csv(tmp_path / "load.csv", index_label="time")
    series = read_series([tmp_path / "load.csv"], ReadOptions())
    spec = Uncertainty(settings=DaySettings(model="history"), load=Preparation(sites=("a",)))
    history = arrange({"load": series}, spec)
    assert history.times[0] == pd.Timestamp("2020-02-20")
    is_peak = (history.evidence * history.base)[:, 0] > 1100
    assert set(history.local_times[is_peak].hour) == {17}
    assert set(history.times[is_peak].hour) == {16, 17}
