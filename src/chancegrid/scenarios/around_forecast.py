"""The models that put the earlier history's errors around each day's forecast."""

import datetime
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from chancegrid.config.scenarios import DaySettings
from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD
from chancegrid.scenarios.errors import Around, empirical_errors, normal_errors
from chancegrid.scenarios.forecast import forecast_history
from chancegrid.scenarios.history import MIN_PERIODS, History
from chancegrid.scenarios.marginals import Array, scores_of
from chancegrid.scenarios.model import ScenarioModel

# A value beyond its table scores 5, and a few of those would rule the correlation.
MAX_SCORE = 3.5


class AroundForecast:
    """`normal`, or else `forecast-error`. One fit serves every day."""

    def __init__(self, history: History, settings: DaySettings) -> None:
        self._history = history
        self._leads = [_Lead(history.days_earlier(lead), settings) for lead in range(history.span)]
        self.sources = self._leads[0].sources

    def forecast(self, start: int) -> Array:
        """[step, column] of the period from that hour, as far as the history reaches."""
        return np.concatenate([lead.forecast[hours] for lead, hours in self._days(start)])

    def is_whole(self, start: int) -> bool:
        forecast = self.forecast(start)
        return bool(forecast.size and np.isfinite(forecast).all())

    def study_start(self, day: datetime.date | None) -> int:
        """That day's first hour. By default the held-out day of median forecast output."""
        history = self._history
        starts = np.arange(0, len(history.times) - history.steps + 1, history.stride)
        is_renewable = np.isfinite(history.upper) | np.isinf(history.upper).all()
        periods = np.array([self.forecast(int(start)) for start in starts])
        whole = np.isfinite(periods).all(axis=(1, 2))
        starts = starts[whole]
        energy = periods[whole][:, :, is_renewable].sum(axis=(1, 2))
        if not starts.size:
            raise InputError("no day has a whole forecast. Set `scenarios.model: history`")
        dates = history.times[starts].date
        if day is None:
            later = np.flatnonzero(starts >= min(history.fit_count, starts[-1]))
            return int(starts[later[np.argsort(energy[later], kind="stable")[len(later) // 2]]])
        if day not in dates:
            raise InputError(
                f"scenarios.day: {day} has no whole forecast. The days that have one run from "
                f"{dates[0]} to {dates[-1]}"
            )
        return int(starts[dates == day][0])

    def model(self, start: int) -> ScenarioModel:
        history = self._history
        date = history.times[start].date()
        return ScenarioModel(
            history.columns, self.forecast(start), self.tables(start), self.correlation, day=date
        )

    def tables(self, start: int) -> Array:
        """[step, column, score] of the period from that hour."""
        return np.concatenate([lead.tables(hours) for lead, hours in self._days(start)])

    def errors_table(self) -> pd.DataFrame:
        """What each column is forecast from, and how well in the earlier history."""
        history = self._history
        errors = pd.DataFrame((self._leads[0].forecast - history.actual)[: history.fit_count])
        return pd.DataFrame(
            {
                "series": [str(column) for column in history.columns],
                "forecast from": self.sources,
                "fitted RMSE": np.sqrt((errors**2).mean()),
            }
        )

    @cached_property
    def correlation(self) -> Array:
        return lagged_correlation(self._leads[0].earlier_scores(), self._history.steps)

    def _days(self, start: int) -> Iterator[tuple["_Lead", np.ndarray]]:
        end = min(start + self._history.steps, len(self._history.times))
        for days, lead in enumerate(self._leads):
            yield lead, np.arange(start + 24 * days, end)[:24]


class _Lead:
    """The forecasts that look so many days ahead, and their own errors."""

    def __init__(self, history: History, settings: DaySettings) -> None:
        self._history = history
        self._settings = settings
        self.forecast, self.sources = forecast_history(history)
        self._is_early = np.arange(len(self.forecast)) < history.fit_count
        self._is_known = np.isfinite(self.forecast + history.actual)
        self._is_lit = ~np.column_stack([*map(history.is_dark, range(len(history.columns)))])

    def tables(self, hours: np.ndarray) -> Array:
        """[hour, column, score]."""
        return np.stack([self._table(hours, i) for i in range(len(self._errors))], axis=1)

    def earlier_scores(self) -> Array:
        """[time, column]: each actual's normal score under its own forecast."""
        scores = np.full(self.forecast.shape, np.nan)
        for i, actual in enumerate(self._history.actual.T):
            known = self._is_known[:, i] & self._is_early
            scores[known, i] = 0.0
            for hours in np.array_split(np.flatnonzero(known & self._is_lit[:, i]), 16):
                scores[hours, i] = scores_of(self._table(hours, i), actual[hours])
        return scores[self._is_early]

    def _table(self, hours: np.ndarray, i: int) -> Array:
        history = self._history
        floor = history.floor[hours // history.stride, i, None]
        table = self._errors[i](self.forecast[hours, i]).clip(floor, history.upper[i])
        return table * self._is_lit[hours, i, None]

    @cached_property
    def _errors(self) -> list[Around]:
        history = self._history
        fitted = []
        for i, column in enumerate(history.columns):
            known = self._is_known[:, i] & self._is_early
            is_lit = self._is_lit[:, i]
            if known.sum() < MIN_PERIODS * history.stride:
                raise InputError(
                    f"{column} has a forecast for only {known.sum()} hours of the earlier "
                    "history. Give more, or set `scenarios.model: history`"
                )
            rows = known & (is_lit | ~(known & is_lit).any())
            past = (self.forecast[rows, i], history.actual[rows, i])
            is_load = column.variable == LOAD
            if self._settings.model == "normal":
                fitted.append(normal_errors(*past, None if is_load else self._settings.spread))
            else:
                fitted.append(empirical_errors(*past, -np.inf if is_load else 0, history.upper[i]))
        return fitted


def lagged_correlation(scores: Array, steps: int) -> Array:
    """Correlation that depends on the lag alone, which a short history can still estimate.

    Counting unknown scores as zero keeps the matrix positive semidefinite.
    """
    known = np.isfinite(scores)
    centred = np.where(known, scores.clip(-MAX_SCORE, MAX_SCORE), 0.0)
    centred = np.where(known, centred - centred.sum(axis=0) / known.sum(axis=0), 0.0)
    norms = np.linalg.norm(centred, axis=0)
    centred = centred / np.where(norms > 1e-9, norms, np.inf)
    lagged = [centred[: len(centred) - lag].T @ centred[lag:] for lag in range(steps)]
    correlation = np.block(
        [[lagged[j - i] if j >= i else lagged[i - j].T for j in range(steps)] for i in range(steps)]
    )
    np.fill_diagonal(correlation, 1.0)
    return correlation
