import numpy as np
import pytest
from pytest import approx

from chancegrid.config.feeder import FeederLoad
from chancegrid.config.scenarios import (
    Preparation,
    ScenarioSettings,
    Uncertainty,
    ValidationSettings,
)
from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD, MEGAWATTS
from chancegrid.scenarios.feeder import draw_seasons, generate
from chancegrid.scenarios.meters import combine_meters
from tests.builders import make_series


def days_of(daily_mw, model="resampled", **settings):
    series = make_series({("town", LOAD): np.repeat(daily_mw, 24)}, "2021-01-01", MEGAWATTS)
    spec = Uncertainty(
        settings=ScenarioSettings(model=model, **settings), load=Preparation(sites=())
    )
    sizes = ValidationSettings(tune_samples=2000, test_samples=2000)
    return generate({LOAD: series}, spec, FeederLoad(files=("a",)), sizes, 1)


def test_no_held_out_day_is_drawn_and_all_seasons_are_held_out():
    scenarios = days_of(1.0 + np.arange(365))
    held_out, drawn = (
        set((365 * sample.values[:, 0, 0]).round().astype(int))
        for sample in (scenarios.held_out, scenarios.tune)
    )
    assert len(held_out) == 91 and len(drawn) > 265 and not held_out & drawn
    assert np.bincount(scenarios.hours.times["time"].dt.month % 12 // 3).min() >= 14 * 24


def test_each_season_has_its_own_lognormal_and_a_quarter_of_the_sample():
    is_summer = (np.arange(365) >= 151) & (np.arange(365) < 243)
    daily_mw = (1 + 2 * is_summer) * np.random.default_rng(0).uniform(0.95, 1.05, 365)
    scenarios = days_of(daily_mw, "lognormal")
    values = draw_seasons(scenarios.seasons, 200, 1, "train").values[:, 0, 0]
    assert ((values > 0.8).mean(), (values < 0.4).mean()) == (0.25, 0.75)
    assert (scenarios.test.values > 0.8).mean() == approx(0.25, abs=0.03)
    assert scenarios.held_out.values.min() < 0.4


def test_a_mark_for_a_missing_value_does_not_scale_a_metered_bus():
    load_mw = np.tile(2 + np.sin(np.arange(24) / 4), 60)
    load_mw[500] = 9999
    series = make_series({("mill", LOAD): load_mw}, "2021-01-01", MEGAWATTS)
    spec = Uncertainty(settings=ScenarioSettings(), load=Preparation(sites=()))
    load = FeederLoad(files=("a",), meters={"a": ("mill",)})
    sizes = ValidationSettings(tune_samples=100, test_samples=100)
    scenarios = generate({LOAD: series}, spec, load, sizes, 1)
    column, mw = scenarios.meters.by_bus["a"]
    assert mw * scenarios.held_out.values[0, :, column] == approx(load_mw[:24], rel=1e-5)


def test_a_history_without_all_seasons_says_so_and_a_short_one_is_refused():
    assert any("from June to August" in note for note in days_of(np.ones(120)).notes)
    with pytest.raises(InputError, match="complete days to fit"):
        days_of(np.ones(21), held_out_share=0.7)


def test_a_gap_in_one_meter_does_not_move_its_groups_level():
    large = np.r_[np.full(20, 3.0), np.full(10, np.nan), np.full(18, 3.0)]
    series = make_series({("small", LOAD): np.ones(48), ("large", LOAD): large}, unit=MEGAWATTS)
    combined, sites, _ = combine_meters(series, FeederLoad(files=("a",)))
    assert sites == ("group 1",)
    assert combined.table["value"].tolist() == approx([4.0] * 48)
