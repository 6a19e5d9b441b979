"""From series to a model, its tune and test samples, and the held-out history."""

from dataclasses import dataclass

import pandas as pd
from threadpoolctl import threadpool_limits

from chancegrid.config.scenarios import (
    DaySettings,
    ScenarioSettings,
    Uncertainty,
    ValidationSettings,
)
from chancegrid.grid.model import Grid
from chancegrid.scenarios.diagnostics import diagnose
from chancegrid.scenarios.fit import Fit, add_load_spread, fit_model
from chancegrid.scenarios.history import History, arrange
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import draw, stream
from chancegrid.series.model import Series


@dataclass(frozen=True)
class Scenarios:
    """Train samples are drawn apart, so that a new sample size reuses all of this."""

    model: ScenarioModel
    tune: Sample
    test: Sample
    held_out: Sample
    diagnostics: dict[str, pd.DataFrame]
    notes: tuple[str, ...]


@threadpool_limits.wrap(limits=1)
def fit_history(history: History, settings: ScenarioSettings, seed: int, grid: Grid | None) -> Fit:
    rng = stream(seed, "history")
    fit = fit_model(history, settings, rng)
    if isinstance(settings, DaySettings) and settings.load_spread and grid:
        return add_load_spread(fit, grid.areas, settings.load_spread, rng)
    return fit


def generate(
    wind: Series,
    load: Series | None,
    spec: Uncertainty,
    sizes: ValidationSettings,
    seed: int,
    grid: Grid | None = None,
) -> Scenarios:
    """`grid` gives the areas for `load_spread`."""
    history = arrange(wind, load, spec)
    fit = fit_history(history, spec.settings, seed, grid)
    test = draw(fit.model, sizes.test_samples, seed, "test")
    measured = len(history.columns)
    return Scenarios(
        model=fit.model,
        tune=draw(fit.model, sizes.tune_samples, seed, "tune"),
        test=test,
        held_out=fit.held_out,
        diagnostics=diagnose(
            history.columns,
            Sample.of(test.values[:, :, :measured]),
            Sample.of(fit.held_out.values[:, :, :measured]),
            stream(seed, "diagnostics"),
        ),
        notes=history.notes + fit.notes,
    )
