import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import chancegrid
from chancegrid.config.scenarios import DailySettings
from chancegrid.errors import InputError
from chancegrid.scenarios.calibrated import roll
from chancegrid.scenarios.daily import DailyScenarios
from chancegrid.scenarios.sampling import draw
from chancegrid.scenarios.verification import PERCENTILES, Verification, pinball
from tests.builders import make_series, persistent_scores
from tests.scenarios.histories import scenarios_of


def columns_of(days, seed=0):
    """Forecasts whose errors are shared, heavy-tailed, and twice as large in the second half."""
    rng = np.random.default_rng(seed)
    hours = 24 * days
    size = np.repeat(
        np.where(np.arange(days) < days // 2, 0.3, 0.6) / rng.gamma(8, 1 / 8, days), 24
    )
    common = persistent_scores(rng, hours, 0.9)
    columns = {}
    for site in ("hill", "coast"):
        weather = persistent_scores(rng, hours, 0.97)
        error = size * (0.8 * common + 0.6 * persistent_scores(rng, hours, 0.9))
        columns[site, "wind_forecast"] = 100 * expit(weather)
        columns[site, "wind"] = 100 * expit(weather + error)
    sun = np.sin(np.pi * (np.arange(hours) % 24 - 6) / 12).clip(0).round(9)
    columns["roof", "solar"] = 50 * sun * expit(1 + persistent_scores(rng, hours, 0.95))
    columns["town", "load"] = 500 + 80 * sun + 20 * persistent_scores(rng, hours, 0.95)
    return columns


def daily(columns, first=None, last=None, samples=20, **more):
    settings = DailySettings.model_validate({"from": first, "to": last, "samples": samples} | more)
    return DailyScenarios(make_series(columns, unit="MW"), None, settings)


def values_of(own):
    return np.array([own.in_own_units(day, sample) for day, sample in own.samples()])


@pytest.fixture(scope="module")
def verified():
    own = daily(columns_of(300), "2020-03-01", "2020-10-26", 399)
    verification = Verification(own.history.columns, own.totals)
    for day, sample in own.samples():
        verification.add(day.model.day, sample, day.actual)
    return verification


def test_the_tails_of_each_total_come_true_as_errors_grow(verified):
    rates = verified.tails().query("month == 'all' and series != 'each site'")
    assert {"net load", "total wind", "total solar", "total load"} <= set(rates["series"])
    is_outer = rates["tail"].isin(["below 1%", "above 99%"])
    assert rates["rate"][~is_outer].between(0.035, 0.065).all()
    assert rates["rate"][is_outer].between(0.004, 0.02).all()


def test_ramps_are_as_large_as_real_ones(verified):
    assert verified.scores()["ramps over real"].tolist() == approx([1, 1, 1], abs=0.15)


def test_bad_days_in_a_short_history_do_not_widen_the_tail_twice():
    hours = np.arange(24 * 71)
    forecast = 900 + 150 * np.sin(2 * np.pi * hours / 24)
    rng = np.random.default_rng(1)
    errors = 15 * persistent_scores(rng, len(hours), 0.9) * rng.lognormal(0, 0.4, 71).repeat(24)
    errors[np.isin(hours // 24, (58, 61))] += 50
    load = np.where(hours < 24 * 70, forecast + errors, np.nan)
    own = daily({("a", "load"): load, ("a", "load_forecast"): forecast}, samples=4000)
    above_mw = np.quantile(values_of(own)[0, :, :, 0], 0.98, axis=0) - forecast[-24:]
    assert np.quantile(errors, 0.9) < above_mw.min() < above_mw.max() < 1.25 * errors.max()


def test_later_actuals_change_no_earlier_scenario():
    columns = columns_of(70)
    cut = 24 * 62
    changed = {
        key: values if key[1] == "wind_forecast" else np.r_[values[:cut], 1.7 * values[cut:][::-1]]
        for key, values in columns.items()
    }
    first, second = (values_of(daily(c, "2020-03-01", "2020-03-04")) for c in (columns, changed))
    # 3 March is the first day that differs, and only the day after it can know.
    assert [np.array_equal(a, b) for a, b in zip(first, second, strict=True)] == [1, 1, 1, 0]


def test_a_day_does_not_depend_on_which_others_are_asked_for():
    columns = columns_of(30)
    alone, among = (
        values_of(daily(columns, d, "2020-01-25")) for d in ("2020-01-25", "2020-01-20")
    )
    assert np.array_equal(alone[0], among[-1])
    assert not np.array_equal(alone, values_of(daily(columns, "2020-01-25", "2020-01-25", seed=2)))


def test_a_long_history_is_learnt_from_a_recent_day_whichever_others_are_asked_for(monkeypatch):
    monkeypatch.setattr(roll, "MAX_FIT_DAYS", 15)
    monkeypatch.setattr(roll, "RESTART_DAYS", 6)
    monkeypatch.setattr(roll, "WARM_UP_DAYS", 3)
    columns = columns_of(44)
    alone = daily(columns, "2020-02-10", "2020-02-10")
    assert 3 < alone.roll.day_count <= 3 + 6
    across_a_restart = values_of(daily(columns, "2020-02-03", "2020-02-11"))
    assert len(across_a_restart) == 9
    assert (across_a_restart[-2] == values_of(alone)[0]).all()


def test_solar_is_dark_at_night_and_tails_pass_all_that_was_seen():
    columns = columns_of(30)
    own = daily(columns, samples=20_000)
    (values,) = values_of(own)
    solar, load = (
        values[..., [c.site for c in own.history.columns].index(s)] for s in ("roof", "town")
    )
    assert not solar[:, :7].any()
    assert not solar[:, 18:].any()
    assert solar[:, 12].std() > 1
    assert load.max() > columns["town", "load"].max()


@pytest.mark.parametrize(
    ("first", "message"),
    [("2020-01-05", "first day that has them is 2020-01-1"), ("2020-06-01", "has no forecast")],
)
def test_a_day_out_of_reach_is_refused(first, message):
    with pytest.raises(InputError, match=message):
        daily(columns_of(30), first, first)


@pytest.mark.parametrize("model", ["calibrated", "forecast-error"])
def test_a_study_schedules_the_coming_day(model):
    columns = {key: values / 100 for key, values in columns_of(41).items() if key[0] == "hill"}
    columns["hill", "wind"][-24:] = np.nan
    scenarios = scenarios_of(make_series(columns), model=model)
    assert scenarios.model.day == datetime.date(2020, 2, 10)
    assert scenarios.model.forecast[:, 0] == approx(columns["hill", "wind_forecast"][-24:])
    assert len(scenarios.held_out) == 10


def test_a_study_has_learnt_from_yesterday_and_not_from_its_own_day():
    def tables(changed_day):
        columns = {key: values / 100 for key, values in columns_of(40).items() if key[0] == "hill"}
        columns["hill", "wind"][24 * changed_day :][:24] *= 0.5
        wind = make_series(columns)
        return scenarios_of(wind, model="calibrated", day="2020-02-05").model.quantiles

    assert np.array_equal(tables(35), tables(38))
    assert not np.array_equal(tables(34), tables(38))


def test_a_study_compares_the_model_with_two_simpler_ones():
    columns = {key: values / 100 for key, values in columns_of(80).items() if key[1][:4] == "wind"}
    columns["hill", "wind_forecast"][:30] = np.nan
    scenarios = scenarios_of(make_series(columns), model="calibrated", steps=36)
    assert draw(scenarios.model, 3, 1, "train", "sobol").values.shape == (3, 36, 2)
    scores = scenarios.diagnostics["scores"].set_index("model")
    assert (scores.loc["calibrated"] < scores.loc["climatology"])[["pinball", "energy"]].all()
    assert "forecast-error" in scores.index


def test_a_study_day_with_too_little_before_it_says_which_model_it_has():
    columns = {key: values / 100 for key, values in columns_of(30).items() if key[0] == "hill"}
    scenarios = scenarios_of(make_series(columns), model="calibrated", day="2020-01-03")
    assert scenarios.model.copula is None
    assert any("`forecast-error` is used" in note for note in scenarios.notes)


def test_the_pinball_loss_of_a_uniform_forecast_is_known():
    real = np.linspace(0, 1, 2001)
    assert pinball(PERCENTILES, real).mean() == approx(1 / 12, rel=0.02)


def test_the_library_gives_the_day_after_the_last_actual():
    times = pd.date_range("2020-01-01", periods=24 * 20, freq="h", tz="UTC")
    frame = pd.DataFrame({"town load (kW)": 1000 * columns_of(20)["town", "load"]}, times)
    table = chancegrid.day_ahead_scenarios(frame, samples=50)
    assert list(table) == ["scenario", "time", "site", "variable", "value"]
    assert len(table) == 50 * 24
    assert table["time"].min() == pd.Timestamp("2020-01-21", tz="UTC")
    assert table["value"].mean() == approx(525, rel=0.1)
    assert any("the days before" in note for note in table.attrs["notes"])
