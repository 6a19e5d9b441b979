import datetime

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

from chancegrid.scenarios.diagnostics import diagnose
from chancegrid.scenarios.lognormal import match_moments
from chancegrid.scenarios.marginals import scores_of, tabulate, values_at
from chancegrid.scenarios.model import Column, Sample, ScenarioModel
from chancegrid.scenarios.sampling import draw
from chancegrid.system.model import Bus
from tests.builders import equal_correlation, make_grid, make_series, normal_model
from tests.scenarios.histories import MODELS, band, scenarios_of, series_of, wind_and_load


def correlation(first, second):
    return np.corrcoef(*((v - v.mean(axis=0)).ravel() for v in (first, second)))[0, 1]


@pytest.mark.parametrize("model", MODELS)
def test_each_model_recovers_wind_and_load_together(model):
    scenarios = scenarios_of(*series_of(*wind_and_load()), model=model)
    wind, load = np.moveaxis(scenarios.test.values, 2, 0)
    assert scenarios.model.columns == (Column("wind", "farm"), Column("load", "town"))
    assert (wind.mean(), wind.std()) == approx((0.45, 0.1), abs=0.02)
    assert load[:, 6].mean() / load[:, 18].mean() == approx(1100 / 900, rel=0.03)
    assert correlation(wind, load) == approx(-0.6, abs=0.06)
    assert correlation(wind[:, 1:], wind[:, :-1]) == approx(0.8, abs=0.07)
    assert band(scenarios).tolist() == approx([0.9, 0.9], abs=0.05)
    assert len(scenarios.held_out) == 50


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("steps", [3, 36])
def test_the_horizon_does_not_change_the_memory(model, steps):
    wind = scenarios_of(*series_of(wind_and_load()[0]), model=model, steps=steps).test.values
    assert correlation(wind[:, 1:], wind[:, :-1]) == approx(0.8, abs=0.07)


@pytest.mark.parametrize("model", ["forecast-error", "resampled"])
def test_independence_can_be_asked_for(model):
    values = scenarios_of(*series_of(*wind_and_load(40)), model=model, independent=True).test.values
    assert correlation(values[:, :, 0], values[:, :, 1]) == approx(0, abs=0.02)
    assert correlation(values[:, 1:], values[:, :-1]) == approx(0, abs=0.02)


def test_resampling_draws_whole_days_of_the_earlier_history():
    wind = wind_and_load(40)[0]
    drawn = scenarios_of(*series_of(wind), model="resampled").test.values[:, :, 0]
    assert set(map(tuple, drawn)) == set(map(tuple, wind.reshape(40, 24)[:30].astype(np.float32)))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("unit", ["pu", "MW"])
def test_later_data_cannot_change_the_model(model, unit):
    wind, load = wind_and_load(40)
    rise = np.where(np.arange(len(wind)) < 30 * 24, 1, 1.3)
    first, second = (
        scenarios_of(
            *series_of(wind * factor, load * factor, unit),
            samples=20,
            model=model,
            day=datetime.date(2020, 1, 20),
        )
        for factor in (1, rise)
    )
    assert np.array_equal(first.test.values, second.test.values)
    assert second.held_out.values.mean() > 1.05 * first.held_out.values.mean()


def with_forecast(hours=24 * 300):
    """Errors of 0.02 below a forecast of 0.5, and of 0.08 above it."""
    rng = np.random.default_rng(3)
    forecast = np.tile(np.linspace(0.3, 0.7, 24), hours // 24) + rng.uniform(-0.02, 0.02, hours)
    actual = forecast + np.where(forecast < 0.5, 0.02, 0.08) * rng.standard_normal(hours)
    return forecast, make_series({("farm", "wind"): actual, ("farm", "wind_forecast"): forecast})


def test_errors_follow_the_level_of_the_files_own_forecast():
    forecast, series = with_forecast()
    scenarios = scenarios_of(series, day=datetime.date(2020, 10, 1))
    assert scenarios.model.forecast[:, 0] == approx(forecast.reshape(-1, 24)[274])
    assert scenarios.test.values[:, [2, 21], 0].std(axis=0) == approx([0.02, 0.08], rel=0.1)
    assert band(scenarios).item() == approx(0.9, abs=0.03)


def test_a_given_spread_is_a_share_of_the_forecast():
    scenarios = scenarios_of(with_forecast(24 * 40)[1], model="normal", spread=0.1)
    assert scenarios.test.values.std(axis=0) == approx(0.1 * scenarios.model.forecast, rel=0.06)


def test_a_day_that_the_model_has_no_use_for_is_noted():
    day = datetime.date(2020, 1, 5)
    notes = scenarios_of(*series_of(wind_and_load(20)[0]), model="history", day=day).notes
    assert any("`scenarios.day` has no effect" in note for note in notes)


@pytest.mark.parametrize("model", ["normal", "resampled"])
def test_load_spread_adds_independent_load(model):
    grid = make_grid([], [[1, 1]], [Bus("1", "A"), Bus("2", "B")])
    wind = series_of(wind_and_load(40)[0])
    values = scenarios_of(*wind, grid=grid, model=model, load_spread=0.05).test.values
    assert values[:, :, 1:].mean(axis=(0, 1)) == approx([1, 1], abs=0.01)
    assert values[:, :, 1:].std(axis=(0, 1)) == approx([0.05, 0.05], rel=0.1)
    assert correlation(values[:, :, 1], values[:, :, 2]) == approx(0, abs=0.1)


def test_the_lognormal_recovers_its_mean_and_covariance():
    mean = np.array([0.3, 2.0, 5.0])
    deviation = np.array([0.15, 0.4, 2.0])
    wanted = np.array([[1, -0.4, 0.2], [-0.4, 1, 0.6], [0.2, 0.6, 1]])
    covariance = wanted * np.outer(deviation, deviation)
    fitted = match_moments(mean, covariance, np.full(3, np.inf))
    model = ScenarioModel((), mean[None], fitted.quantiles[None], fitted.correlation)
    values = draw(model, 2**16, 0, "train", "sobol").values[:, 0].astype(float)
    assert values.mean(axis=0) == approx(mean, rel=1e-3)
    assert np.cov(values.T) == approx(covariance, rel=0.01)
    assert (fitted.repair, fitted.clipped_share) == approx((0, 0))


def test_the_lognormal_reports_what_it_repairs_and_clips():
    """No two log-normals this wide oppose each other by 0.9. The third value is always zero."""
    covariance = np.array([[0.25, -0.225, 0], [-0.225, 0.25, 0], [0, 0, 0]])
    fitted = match_moments(np.array([0.5, 0.5, 0]), covariance, np.ones(3))
    assert fitted.repair == approx(np.log(10) / np.log(2) - 1, abs=1e-6)
    assert np.linalg.eigvalsh(fitted.correlation).min() > -1e-9
    assert fitted.clipped_share == approx(ndtr(-1.5 * np.sqrt(np.log(2))))
    assert not fitted.quantiles[2].any()


def test_a_table_keeps_the_mass_at_zero():
    table = tabulate(np.linspace(-0.25, 1, 10_001).clip(min=0))
    assert values_at(table, np.array([-0.9, 0.0])) == approx([0, 0.375], abs=1e-3)
    # A fifth of the values are zero, so half way into them is the 10% quantile.
    assert scores_of(table, np.array([0.0, 0.375])) == approx([-1.2816, 0], abs=0.02)


def test_diagnostics_show_a_model_that_is_too_narrow():
    narrow = normal_model(np.eye(2), steps=4, deviation=0.05)
    real = draw(normal_model(equal_correlation(2, 0.7), steps=4), 3000, 0, "real")
    rng = np.random.default_rng(0)
    tables = diagnose(narrow.columns, draw(narrow, 3000, 0, "test"), real, rng)
    assert tables["coverage"]["90% band"].tolist() == approx([0.589] * 2, abs=0.02)
    sides = ["generated", "real"]
    moments = tables["moments"].set_index(["series", "figure"]).loc["wind 0", sides]
    assert moments.loc["99% quantile"].tolist() == approx([0.616, 0.733], abs=0.01)
    assert moments.loc["mean ramp"].tolist() == approx([0.0564, 0.1128], rel=0.03)
    pairs = tables["correlations"].set_index(["series", "with"])
    assert pairs.loc[("wind 0", "wind 1"), sides].tolist() == approx([0, 0.7], abs=0.03)
    assert diagnose(narrow.columns, real, Sample.of(real.values[:2]), rng) == {}
