"""The days of an operating study: what is known of each at any time, and what then happens."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.scenarios import DaySettings, Uncertainty
from chancegrid.config.system import Placement
from chancegrid.io.series.model import LOAD, Series
from chancegrid.operation.water import OUTLOOK_DAYS
from chancegrid.own_code import OwnFunction
from chancegrid.scenarios.conditional import conditioned
from chancegrid.scenarios.generate import history_of, models_of_days
from chancegrid.scenarios.grid_series import units_of_grid
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.own import model_in_units_of
from chancegrid.scenarios.own_file import OwnScenarios
from chancegrid.scenarios.own_generator import generated_model
from chancegrid.scenarios.sampling import stream
from chancegrid.scenarios.track_record import RECORD_DAYS, TrackRecord
from chancegrid.system.hours import HOURS_PER_DAY, day_in_series
from chancegrid.system.model import Grid
from chancegrid.system.schedule import Array

USUAL_DAYS = 7


@dataclass(frozen=True)
class Day:
    """Arrays are [hour, column]. Its horizon runs past midnight as far as the forecasts reach."""

    issued: ScenarioModel
    """As it is known at gate closure. Its last steps are the horizon."""
    actual: Array
    """Over the horizon. A value that is unknown comes as forecast."""
    is_measured: NDArray[np.bool_]
    """[hour] of the day itself: whether every uncertain series has an actual."""
    has_forecast: bool
    forecasts: Array
    actuals: Array
    """These two run from whole days before its midnight to its end. NaN where unknown."""
    limits: Array
    """[lowest or highest, column]."""
    coming: Array
    """The actuals of the weeks after its horizon, which only perfect foresight may see."""
    within_hour: NDArray[np.float32] | None = None
    """[hour, quarter, column]: each quarter's actual less its hour's mean, if the files tell."""

    stand_ins: Array | None = None
    """Over the horizon, for sites without forecasts: the kind of guess that `forecasts` has."""

    @cached_property
    def model(self) -> ScenarioModel:
        """Of the horizon."""
        return self.issued.window(self._lead_h, len(self.issued.forecast))

    @property
    def date(self) -> datetime.date:
        assert self.issued.day is not None
        return self.issued.day

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.date, tz="UTC") - pd.Timedelta(hours=self.issued.offset_h)

    def first_hours(self, count: int) -> "Day":
        issued = self.issued.window(0, self._lead_h + count)
        return replace(self, issued=issued, actual=self.actual[:count])

    def track_record(self, issue: int, first: int, end: int) -> TrackRecord:
        """Of the forecast from hour `first` to `end`, as known at the hour `issue`."""
        present = self.model.forecast[first:end]
        if self.stand_ins is not None:
            present = np.where(
                np.isnan(self.stand_ins[first:end]), present, self.stand_ins[first:end]
            )
        issue = max(issue + self._midnight, 0)
        first += self._midnight
        return TrackRecord.of(present, self.forecasts, self.actuals, issue, first, self.limits)

    def conditioned(self, hour: int, end: int, seed: int) -> ScenarioModel:
        """From this hour, on the actuals before it."""
        rng = stream(seed, f"conditioned {self.date} {hour}")
        observed = self.actuals[: self._midnight + hour]
        return conditioned(self.issued, observed, self._lead_h + hour, self._lead_h + end, rng)

    def deviations(self, steps_per_hour: int) -> Array:
        """[step of the hour, hour, column]: its actual less its hour's mean."""
        if self.within_hour is None or steps_per_hour == 1:
            return np.zeros((steps_per_hour, *self.actual.shape))
        quarters = self.within_hour[: len(self.actual)].swapaxes(0, 1)
        return quarters.reshape(steps_per_hour, -1, *self.actual.shape).mean(axis=1, dtype=float)

    def recent(self, issue: int) -> Array:
        """The actuals of the last whole days, as known at the hour `issue`. The rest are NaN."""
        known = self.actuals[: self._midnight].copy()
        known[self._midnight + issue :] = np.nan
        return known[-HOURS_PER_DAY * OUTLOOK_DAYS :]

    @property
    def _lead_h(self) -> int:
        return len(self.issued.forecast) - len(self.actual)

    @property
    def _midnight(self) -> int:
        return max(len(self.actuals) - HOURS_PER_DAY, 0)


class Calendar:
    """A study's history, from which each day takes only what came before its gate closure.

    The history is kept on a clock whose days begin at gate closure. So the rules that keep a day's
    later readings out of its screening, its forecasts and its model hold for that time.
    """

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
        self._gate_h = spec.gate_closure_h
        self._offset = self.history.offset - pd.Timedelta(hours=self._gate_h)
        self._settings = spec.settings
        self._grid = grid
        self._placement = placement
        self._own = own
        kinds = {column.variable for column in self.history.columns} - {LOAD, *spec.prepared}
        self._plants_mw = units_of_grid(grid, [*kinds])
        self._seed = seed

    def start_of(self, date: datetime.date) -> pd.Timestamp:
        return pd.Timestamp(date, tz="UTC") - self._offset

    @property
    def last_measured(self) -> datetime.date:
        """The last day with any actual."""
        last_hour = np.flatnonzero(np.isfinite(self.history.actual).any(axis=1))[-1]
        return self.history.date_of((last_hour - self._gate_h) // HOURS_PER_DAY)

    def reaches(self, date: datetime.date) -> bool:
        """Whether the files go on for all of that day."""
        if isinstance(self._own, OwnScenarios) and self._own.table["time"].max() < self.start_of(
            date
        ):
            return False
        has_series = date <= self.last_measured or self._forecast_h(date) >= HOURS_PER_DAY
        return has_series and self._grid_h(date) >= HOURS_PER_DAY

    def days(self, dates: Sequence[datetime.date], needs_errors: bool = True) -> Iterator[Day]:
        """Without `needs_errors`, a day's model may hold only its forecast."""
        history = self.history
        real = history.evidence
        limits = np.array([np.where(history.is_load, -np.inf, 0.0), history.upper])
        for date, model in zip(dates, self._models(dates, needs_errors), strict=True):
            midnight = self._midnight(date)
            lead_h = 0 if isinstance(self._own, OwnScenarios) and needs_errors else self._gate_h
            count = min(self._reach_h(date), len(model.forecast) - lead_h)
            known = _hours(real, midnight, midnight + count)
            first = midnight - HOURS_PER_DAY * min(RECORD_DAYS + 1, history.day_of(date) + 1)
            has_forecasts = np.isfinite(history.own_forecast[: midnight + HOURS_PER_DAY]).any(
                axis=0
            )
            within_hour = history.within_hour
            if within_hour is not None:
                within_hour = np.nan_to_num(_hours(within_hour, midnight, midnight + count))
            yield Day(
                issued=model.window(0, lead_h + count),
                actual=np.where(np.isfinite(known), known, model.forecast[lead_h:][:count]),
                is_measured=self.is_measured(date, 1),
                has_forecast=not history.has_forecast_gap(history.day_of(date), self._gate_h),
                forecasts=_hours(self._day_ahead, first, midnight + HOURS_PER_DAY),
                actuals=_hours(real, first, midnight + HOURS_PER_DAY),
                limits=limits,
                coming=real[midnight + count :][: HOURS_PER_DAY * OUTLOOK_DAYS],
                within_hour=within_hour,
                stand_ins=np.where(
                    has_forecasts, np.nan, _hours(self._usual, midnight, midnight + count)
                ),
            )

    def evidence(self, first: datetime.date, day_count: int) -> Array:
        start = self._midnight(first)
        return _hours(self.history.evidence, start, start + HOURS_PER_DAY * day_count)

    def is_measured(self, first: datetime.date, day_count: int) -> NDArray[np.bool_]:
        """[hour]."""
        return np.asarray(np.isfinite(self.evidence(first, day_count)).all(axis=1))

    def _midnight(self, date: datetime.date) -> int:
        return HOURS_PER_DAY * self.history.day_of(date) + self._gate_h

    @cached_property
    def _day_ahead(self) -> Array:
        """Each hour's forecast at its day's gate closure. Without any, earlier days' mean."""
        history = self.history
        is_late = np.arange(len(history.times))[:, None] % HOURS_PER_DAY < self._gate_h
        issued = np.where(is_late, history.days_earlier(1).own_forecast, history.own_forecast)
        return np.where(
            np.logical_or.accumulate(np.isfinite(issued)), issued, self._usual[: len(issued)]
        )

    @cached_property
    def _usual(self) -> Array:
        """Each hour's mean over a week that ended two days before, to two days past the history."""
        history = self.history
        actual = history.until(len(history.times) // HOURS_PER_DAY + 2).actual
        days = pd.DataFrame(actual.reshape(-1, HOURS_PER_DAY * len(history.columns)))
        return (
            days.rolling(USUAL_DAYS, min_periods=1).mean().shift(2).to_numpy().reshape(actual.shape)
        )

    def _models(
        self, dates: Sequence[datetime.date], needs_errors: bool
    ) -> Iterator[ScenarioModel]:
        history = self.history
        is_fitted = needs_errors and self._own is None
        indices = [history.day_of(date) for date in dates]
        for model in models_of_days(
            history, self._settings, indices, self._grid, self._placement, is_fitted
        ):
            if isinstance(self._own, OwnFunction) and needs_errors:
                model = generated_model(self._own, model, history, self._seed)
            model = replace(model, offset_h=model.offset_h - self._gate_h)
            if isinstance(self._own, OwnScenarios) and needs_errors:
                of_day = model.window(self._gate_h, len(model.forecast))
                model = model_in_units_of(self._own, of_day, self._plants_mw)
            yield model

    def _forecast_h(self, date: datetime.date) -> int:
        """The hours from its midnight to the end of the forecasts, if there are any."""
        ends = []
        if hints := [values for site in self.history.hints for values in site.values()]:
            last_hour = np.flatnonzero(np.isfinite(hints).any(axis=0)).max(initial=0)
            ends.append(int(last_hour) + 1 - self._midnight(date))
        if self._grid.series is not None:
            ends.append(len(self._grid.series.forecast.loc[self.start_of(date) :]))
        return min((end for end in ends if end > 0), default=0)

    def _grid_h(self, date: datetime.date) -> int:
        """The hours that the grid's own series have from its midnight, or else a whole horizon."""
        if (series := self._grid.series) is None:
            return self.history.steps
        return len(series.forecast.loc[self.start_of(day_in_series(series, date)) :])

    def _reach_h(self, date: datetime.date) -> int:
        if isinstance(self._own, OwnScenarios):
            return HOURS_PER_DAY
        most_h = self.history.steps - self._gate_h
        known_h = min(self._forecast_h(date) or most_h, self._grid_h(date))
        return min(max(known_h, HOURS_PER_DAY), most_h)


def _hours(values: NDArray, first: int, end: int) -> NDArray:
    """Those outside the history are unknown."""
    hours = np.arange(first, end)
    selected = values[hours.clip(0, len(values) - 1)]
    selected[(hours < 0) | (hours >= len(values))] = np.nan
    return selected
