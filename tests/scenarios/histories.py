"""Series with known properties, and a short way to a model of them."""

import numpy as np

from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty, ValidationSettings
from chancegrid.io.series.hourly import sites_of
from chancegrid.scenarios.generate import generate
from tests.builders import make_series, persistent_scores

MODELS = ["forecast-error", "normal", "lognormal", "history", "resampled"]


def wind_and_load(days=200):
    """Each has a memory of 0.8 an hour, and they are correlated by -0.6. Neither has a forecast."""
    rng = np.random.default_rng(0)
    first, second = (persistent_scores(rng, 24 * days, 0.8) for _ in range(2))
    daily = 100 * np.sin(2 * np.pi * np.arange(24 * days) / 24)
    return 0.45 + 0.1 * first, 1000 + daily + 40 * (0.8 * second - 0.6 * first)


def series_of(wind, load=None, wind_unit="pu"):
    load = None if load is None else make_series({("town", "load"): load}, unit="MW")
    return make_series({("farm", "wind"): wind}, unit=wind_unit), load


def by_kind(wind, load=None):
    return {"wind": wind} | ({"load": load} if load else {})


def spec_of(wind, load=None, steps=24, step_h=1, timezone=None, load_options=None, **settings):
    return Uncertainty(
        settings=DaySettings(**{"model": "forecast-error"} | settings),
        wind=Preparation(sites=sites_of(wind, "wind"), timezone=timezone),
        load=load and Preparation(**{"sites": ("town",)} | (load_options or {})),
        steps=steps,
        step_h=step_h,
    )


def scenarios_of(wind, load=None, samples=2000, grid=None, **options):
    sizes = ValidationSettings(tune_samples=20, test_samples=samples)
    return generate(by_kind(wind, load), spec_of(wind, load, **options), sizes, 1, grid)


def band(scenarios, name="90% band"):
    return scenarios.diagnostics["coverage"].set_index("series")[name]
