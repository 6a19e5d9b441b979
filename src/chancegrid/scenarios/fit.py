"""Fit a scenario model to the earlier history, and carry the later history over to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from chancegrid.config.scenarios import DaySettings, ScenarioSettings
from chancegrid.io.series.model import LOAD
from chancegrid.scenarios.around_forecast import AroundForecast, lagged_correlation
from chancegrid.scenarios.calibrated.fit import fit_calibrated
from chancegrid.scenarios.calibrated.roll import Roll, first_day
from chancegrid.scenarios.forecast import source_notes
from chancegrid.scenarios.held_out import carried, surprise_of, uncounted_notes
from chancegrid.scenarios.history import History
from chancegrid.scenarios.lognormal import match_moments
from chancegrid.scenarios.marginals import SCORES, Array, scores_of, tabulate
from chancegrid.scenarios.model import Column, Fit, Sample, ScenarioModel
from chancegrid.scenarios.totals import Totals

WITHOUT_FORECAST = ("lognormal", "history", "resampled")


def fit_model(
    history: History, settings: ScenarioSettings, totals: Totals, rng: np.random.Generator
) -> Fit:
    """`calibrated` also keeps the tails of `totals` true."""
    if settings.model in WITHOUT_FORECAST or not isinstance(settings, DaySettings):
        return _without_forecast(history, settings)
    day = history.day_of(settings.day) if settings.day else history.coming_day()
    if settings.model != "calibrated":
        return _around_forecast(history, settings, day, rng)
    if day is None:
        day = AroundForecast(history, settings).study_start(None) // 24
    history.check_reach(day, "scenarios.day")
    if day >= first_day(history, day):
        return fit_calibrated(history, settings, day, totals, rng)
    fit = _around_forecast(history, settings, day, rng)
    note = "Too few days come before the study day for `calibrated`, so `forecast-error` is used."
    return replace(fit, notes=(note, *fit.notes))


def daily_models(
    history: History, settings: DaySettings, totals: Totals, days: Sequence[int], needs_errors: bool
) -> Iterator[ScenarioModel]:
    """For each of these days, in order. None depends on which others are asked for.

    Without `needs_errors`, nothing is fitted for a day whose own forecast is whole.
    """
    forecasts = {day: history.forecast_on(day) for day in days}
    is_whole = {
        day: len(forecast) == history.steps and np.isfinite(forecast).all()
        for day, forecast in forecasts.items()
    }
    modelled = [day for day in days if needs_errors or not is_whole[day]]
    models = _models_with_errors(history, settings, totals, modelled)
    for day, forecast in forecasts.items():
        if day in modelled:
            model = next(models)
            # Every method must see the same forecast, whatever the errors are fitted around.
            issued = model.forecast.copy()
            np.copyto(issued[: len(forecast)], forecast, where=np.isfinite(forecast))
            yield replace(model, forecast=issued)
        else:
            tables = np.broadcast_to(forecast[..., None], (*forecast.shape, len(SCORES)))
            yield ScenarioModel(history.columns, forecast, tables, None, day=history.date_of(day))


def _models_with_errors(
    history: History, settings: DaySettings, totals: Totals, days: Sequence[int]
) -> Iterator[ScenarioModel]:
    if settings.model in WITHOUT_FORECAST:
        model = _without_forecast(history, settings).model
        yield from (replace(model, day=history.date_of(day)) for day in days)
        return
    if settings.model == "calibrated":
        yield from (day.model for day in Roll(history, totals, days).run())
        return
    around = AroundForecast(history, settings)
    plain = None
    for day in days:
        if around.is_whole(24 * day):
            yield around.model(24 * day)
        else:
            plain = plain or _without_forecast(history, settings)
            yield replace(plain.model, day=history.date_of(day))


def without_correlation(model: ScenarioModel) -> ScenarioModel:
    identity = np.eye(model.forecast.size)
    return replace(model, correlation=identity, periods=None, copula=None, weights=None)


def add_load_spread(
    fit: Fit, areas: tuple[str, ...], spread: float, rng: np.random.Generator
) -> Fit:
    """Add independent normal load around 1 for each area. It has no history, so that is drawn."""
    model = fit.model
    steps, width = model.forecast.shape

    def extend(values: np.ndarray) -> Array:
        drawn = 1 + spread * rng.standard_normal((len(values), steps, len(areas)))
        return np.concatenate([values, drawn.clip(min=0)], axis=2)

    table = np.broadcast_to(1 + spread * SCORES, (steps, len(areas), len(SCORES)))
    old = np.arange(steps * width).reshape(steps, width)
    order = np.hstack([old, old.size + np.arange(steps * len(areas)).reshape(steps, -1)]).ravel()
    correlation = None
    if model.correlation is not None:
        blocks = block_diag(model.correlation, np.eye(steps * len(areas)))
        correlation = blocks[np.ix_(order, order)]
    wider = replace(
        model,
        columns=(*model.columns, *(Column(LOAD, area) for area in areas)),
        forecast=np.hstack([model.forecast, np.ones((steps, len(areas)))]),
        quantiles=np.concatenate([model.quantiles, table], axis=1),
        correlation=correlation,
        periods=None if model.periods is None else extend(model.periods),
        base=None if model.base is None else np.r_[model.base, np.ones(len(areas))],
    )
    note = "Load has no history here: on held-out days it is drawn from its normal model."
    return Fit(wider, Sample.of(extend(fit.held_out.values)), (*fit.notes, note), fit.diagnostics)


def _without_forecast(history: History, settings: ScenarioSettings) -> Fit:
    periods = history.periods(history.actual, history.fit_starts)
    mean = periods.mean(axis=0)
    notes = uncounted_notes(history, history.held_out_starts)
    diagnostics = {}
    if settings.model == "lognormal":
        covariance = np.atleast_2d(np.cov(periods.reshape(len(periods), -1), rowvar=False))
        upper = np.tile(history.upper, history.steps)
        is_signed = np.tile((periods < 0).any(axis=(0, 1)), history.steps)
        fitted = match_moments(mean.ravel(), covariance, upper, is_signed)
        quantiles = fitted.quantiles.reshape(*mean.shape, -1)
        correlation = fitted.correlation
        figures = {
            "largest share clipped at capacity": [fitted.clipped_share],
            "largest repair of a correlation": [fitted.repair],
        }
        diagnostics["lognormal"] = pd.DataFrame(figures)
    else:
        quantiles = tabulate(periods)
        early = history.actual[: history.fit_count]
        # Every hour is scored, whatever the horizon: hours left out would weaken each lag.
        cycles = early.reshape(-1, history.stride, early.shape[1])
        scores = [
            scores_of(tabulate(of_column), of_column).ravel()
            for of_column in np.moveaxis(cycles, 2, 0)
        ]
        correlation = lagged_correlation(np.column_stack(scores), history.steps)
    day = settings.day if isinstance(settings, DaySettings) else None
    if day:
        notes.append(
            f"`scenarios.day` has no effect on `{settings.model}`, which uses no forecast."
        )
    real = periods if settings.model == "resampled" else None
    return Fit(
        ScenarioModel(history.columns, mean, quantiles, correlation, real, day),
        Sample.of(history.periods(history.evidence, history.held_out_starts)),
        tuple(notes),
        diagnostics,
    )


def _around_forecast(
    history: History, settings: DaySettings, day: int | None, rng: np.random.Generator
) -> Fit:
    around = AroundForecast(history, settings)
    start = around.study_start(None if day is None else history.date_of(day))
    model = around.model(start)
    starts = history.held_out_starts
    starts = starts[np.array([around.is_whole(first) for first in starts], dtype=bool)]
    surprises = [
        surprise_of(around.tables(first), real, history.upper, rng)
        for first, real in zip(starts, history.periods(history.evidence, starts), strict=True)
    ]
    seen = " It is among the days that the model is fitted to." * (start < history.fit_count)
    notes = (
        *source_notes(history.columns, around.sources),
        *uncounted_notes(history, starts),
        f"The study day is {model.day}.{seen}",
    )
    held_out = carried(surprises, model.quantiles, history)
    return Fit(model, held_out, notes, {"forecasts": around.errors_table()})
