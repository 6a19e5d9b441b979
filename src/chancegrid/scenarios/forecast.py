"""Day-ahead forecasts for the whole history, fitted to its earlier part."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import ModelWarning

from chancegrid.io.series.model import LOAD, WIND, forecast_of, name_some
from chancegrid.scenarios.history import MIN_PERIODS, History
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column

SPEED_KNOTS = 9
SMOOTHING_H = (3, 7)
OWN = "the file's own forecast"
WEATHER = "the file's forecast weather"
PAST = "the days before"


def forecast_history(history: History) -> tuple[Array, list[str]]:
    """[time, column], and for each column what its forecast rests on."""
    forecasts = []
    sources = []
    for i, column in enumerate(history.columns):
        hints = history.hints[i]
        name = forecast_of(column.variable)
        if name in hints and _covers_enough(history, i, hints[name]):
            forecast = hints[name]
            sources.append(OWN)
        elif (terms := _weather_terms(history, hints)) is not None and column.variable == WIND:
            forecast = _regress(history, i, terms, families.Binomial())
            sources.append(WEATHER)
        else:
            forecast = _regress(history, i, _past_terms(history, i), families.Gaussian())
            sources.append(PAST)
        forecast = forecast.clip(history.floor[:, i].repeat(history.stride), history.upper[i])
        forecasts.append(np.where(history.is_dark(i), 0.0, forecast))
    return np.column_stack(forecasts), sources


def source_notes(columns: Sequence[Column], sources: Sequence[str]) -> list[str]:
    """Recent days give far wider errors than the forecast that an operator would have."""
    blind = [str(column) for column, source in zip(columns, sources, strict=True) if source == PAST]
    if not blind:
        return []
    return [
        f"For lack of {MIN_PERIODS} days of forecasts, {name_some(blind)} "
        f"{'is' if len(blind) == 1 else 'are'} forecast from {PAST}. A real forecast would need "
        "less reserve."
    ]


def wind_components(hints: dict[str, Array]) -> dict[int, tuple[Array, Array]]:
    """By height in metres, from the highest: the forecast wind to the east and to the north."""
    names = {height: (forecast_of(f"u{height}"), forecast_of(f"v{height}")) for height in (100, 10)}
    return {h: (hints[u], hints[v]) for h, (u, v) in names.items() if u in hints and v in hints}


def _covers_enough(history: History, i: int, forecast: Array) -> bool:
    known = np.isfinite(forecast + history.actual[:, i])[: history.fit_count]
    return bool(known.sum() >= MIN_PERIODS * history.stride)


def _regress(history: History, i: int, terms: Array, family: families.Family) -> Array:
    usable = np.isfinite(terms).all(axis=1)
    rows = np.flatnonzero((usable & np.isfinite(history.actual[:, i]))[: history.fit_count])
    if not rows.size:
        return np.full(len(terms), np.nan)
    if np.ptp(history.actual[rows, i]) == 0:  # Such as a farm that is not built yet.
        return np.where(usable, history.actual[rows[0], i], np.nan)
    with warnings.catch_warnings():
        # Collinear terms and a perfect fit harm the coefficients, not the forecast.
        warnings.simplefilter("ignore", ModelWarning)
        fitted = GLM(history.actual[rows, i], terms[rows], family).fit(wls_method="pinv")
    return np.where(usable, fitted.predict(np.nan_to_num(terms)), np.nan)


def _weather_terms(history: History, hints: dict[str, Array]) -> Array | None:
    if components := wind_components(hints):
        directions = list(next(iter(components.values())))
        speed = np.hypot(*directions)
        directions += [directions[0] * directions[1], directions[0] ** 2 - directions[1] ** 2]
        directions[2:] = [term / np.maximum(speed, 1e-9) for term in directions[2:]]
    elif "wind_speed_forecast" in hints:
        speed = hints["wind_speed_forecast"]
        directions = []
    else:
        return None
    if np.isnan(speed[: history.fit_count]).all():
        return None
    knots = np.unique(np.nanquantile(speed[: history.fit_count], np.linspace(0, 1, SPEED_KNOTS)))
    curve = [np.interp(speed, knots, hat) for hat in np.eye(len(knots))]
    # Weather forecasts mistime fronts. Means stay within the day, as tomorrow's are not out yet.
    days = pd.DataFrame(speed.reshape(-1, 24).T)
    nearby = [
        days.rolling(hours, center=True, min_periods=1).mean().to_numpy().T.ravel()
        for hours in SMOOTHING_H
    ]
    return np.column_stack([*curve, *nearby, *directions, *_daily_waves(history, 2)])


def _past_terms(history: History, i: int) -> Array:
    """What is known at midnight before each hour's day, or `lead_days` before that."""
    actual = pd.Series(history.actual[:, i])
    mean = actual[: history.fit_count].mean()
    hour = history.times.hour.to_numpy()
    lead_h = 24 * history.lead_days
    last = actual.shift(1 + lead_h).where(hour == 0).fillna(mean).to_numpy()[::24].repeat(24)
    lags_h = (24 + lead_h, 168 * (1 + history.lead_days // 7))
    past = [actual.shift(lag_h).fillna(mean).to_numpy() for lag_h in lags_h]
    fading = [last * np.exp(-hour / scale_h) for scale_h in (6, 24)]
    constants = [np.exp(-hour / scale_h) for scale_h in (6, 24, np.inf)]
    calendar = _daily_waves(history, 3)
    if history.columns[i].variable == LOAD:
        calendar += [history.times.day_of_week == day for day in (0, 5, 6)]
    return np.column_stack([*past, *fading, *constants, *calendar])


def _daily_waves(history: History, count: int) -> list[Array]:
    angle = 2 * np.pi * history.times.hour.to_numpy() / 24
    return [wave(k * angle) for k in range(1, count + 1) for wave in (np.sin, np.cos)]
