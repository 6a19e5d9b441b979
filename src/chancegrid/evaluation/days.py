"""The days of an operating study: what is known of each at its midnight, and what then happens."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.scenarios import DaySettings, Uncertainty
from chancegrid.config.system import Placement
from chancegrid.io.series.model import LOAD, Series
from chancegrid.operation.water import OUTLOOK_DAYS
from chancegrid.own_code import OwnFunction
from chancegrid.scenarios.generate import history_of, models_of_days
from chancegrid.scenarios.grid_series import units_of_grid
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.own import OwnScenarios, model_in_units_of
from chancegrid.scenarios.own_generator import generated_model
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid
from chancegrid.system.schedule import Array

PAST_ERROR_DAYS = 365


@dataclass(frozen=True)
class Day:
    """Arrays are [hour, column]. Its horizon runs past midnight as far as the forecasts reach."""

    model: ScenarioModel
    actual: Array
    """Over the horizon. A value that is unknown comes as forecast."""
    is_measured: NDArray[np.bool_]
    """[hour] of the day itself: whether every uncertain series has an actual."""
    has_forecast: bool
    past_deviations: Array
    """[day, hour, column]: actual less forecast, up to its midnight."""
    recent: Array
    """The actuals of the weeks before it."""
    coming: Array
    """The actuals of the weeks after its horizon, which only perfect foresight may see."""

    @property
    def date(self) -> datetime.date:
        assert self.model.day is not None
        return self.model.day

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.date, tz="UTC") - pd.Timedelta(hours=self.model.offset_h)

    def first_hours(self, count: int) -> "Day":
        return replace(self, model=self.model.first_steps(count), actual=self.actual[:count])


class Calendar:
    """A study's history, from which each day takes only what came before it."""

    def __init__(
        self,
        series: Mapping[str, Series],
        spec: Uncertainty,
        grid: Grid,
        placement: Placement,
        history_before: datetime.date,
        own: OwnScenarios | OwnFunction | None = None,
        seed: int = 0,
    ) -> None:
        """Series are scaled by their peaks before `history_before`. `own` replaces the model."""
        spec = spec.model_copy(update={"fit_before": history_before})
        assert isinstance(spec.settings, DaySettings)
        self.history = history_of(series, spec, grid)
        self._settings = spec.settings
        self._grid = grid
        self._placement = placement
        self._own = own
        kinds = {column.variable for column in self.history.columns} - {LOAD, *spec.prepared}
        self._plants_mw = units_of_grid(grid, [*kinds])
        self._seed = seed

    def start_of(self, date: datetime.date) -> pd.Timestamp:
        return pd.Timestamp(date, tz="UTC") - self.history.offset

    def days(self, dates: Sequence[datetime.date], needs_errors: bool = True) -> Iterator[Day]:
        """Without `needs_errors`, a day's model may hold only its forecast."""
        history = self.history
        indices = [history.day_of(date) for date in dates]
        real = history.evidence
        deviations = real - history.own_forecast
        for index, model in zip(indices, self._models(indices, needs_errors), strict=True):
            first = HOURS_PER_DAY * index
            count = min(self._reach_h(index), len(model.forecast))
            actual = model.forecast[:count].copy()
            known = real[first:][:count]
            np.copyto(actual[: len(known)], known, where=np.isfinite(known))
            past = _hours(deviations, first - HOURS_PER_DAY * min(PAST_ERROR_DAYS, index), first)
            outlook_h = HOURS_PER_DAY * OUTLOOK_DAYS
            yield Day(
                model=model.first_steps(count),
                actual=actual,
                is_measured=self.is_measured(history.date_of(index), 1),
                has_forecast=not history.has_forecast_gap(index),
                past_deviations=past.reshape(-1, HOURS_PER_DAY, past.shape[1]),
                recent=_hours(real, max(first - outlook_h, 0), first),
                coming=real[first + count :][:outlook_h],
            )

    def is_measured(self, first: datetime.date, day_count: int) -> NDArray[np.bool_]:
        """[hour]."""
        start = HOURS_PER_DAY * self.history.day_of(first)
        evidence = _hours(self.history.evidence, start, start + HOURS_PER_DAY * day_count)
        return np.asarray(np.isfinite(evidence).all(axis=1))

    def _models(self, indices: list[int], needs_errors: bool) -> Iterator[ScenarioModel]:
        history = self.history
        is_fitted = needs_errors and self._own is None
        models = models_of_days(
            history, self._settings, indices, self._grid, self._placement, is_fitted
        )
        for model in models:
            if self._own is None or not needs_errors:
                yield model
            elif isinstance(self._own, OwnScenarios):
                yield model_in_units_of(self._own, model, self._plants_mw)
            else:
                yield generated_model(self._own, model, history, self._seed)

    def _reach_h(self, index: int) -> int:
        history = self.history
        ends = []
        if any(history.hints):
            ends.append(len(history.times) - HOURS_PER_DAY * index)
        if self._grid.series is not None:
            ends.append(
                len(self._grid.series.forecast.loc[self.start_of(history.date_of(index)) :])
            )
        steps = HOURS_PER_DAY if isinstance(self._own, OwnScenarios) else history.steps
        return min([steps, *(max(end, HOURS_PER_DAY) for end in ends if end > 0)])


def _hours(values: Array, first: int, end: int) -> Array:
    """Those outside the history are unknown."""
    hours = np.arange(first, end)
    is_inside = (hours >= 0) & (hours < len(values))
    return np.where(is_inside[:, None], values[hours.clip(0, len(values) - 1)], np.nan)
