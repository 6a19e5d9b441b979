"""The days of a backtest: what is known of each at its midnight, and what then happens."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from chancegrid.config.scenarios import DaySettings
from chancegrid.config.system import Placement
from chancegrid.grid.hours import HOURS_PER_DAY
from chancegrid.grid.model import Grid
from chancegrid.scenarios.generate import models_of_days
from chancegrid.scenarios.history import History
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import ScenarioModel


@dataclass(frozen=True)
class Day:
    """Its horizon runs past midnight as far as the history asks and the data reach."""

    model: ScenarioModel
    actual: Array
    """[hour, column]. A value that is unknown comes as forecast."""
    over_forecast: Array
    """The same over the file's own forecast, and 1 where it has none."""
    unknown_count: int
    """Of the values of the day itself."""
    has_forecast: bool
    times: pd.DatetimeIndex
    """Its own hours, in UTC."""

    @property
    def date(self) -> datetime.date:
        assert self.model.day is not None
        return self.model.day

    def first_hours(self, count: int) -> "Day":
        return replace(
            self,
            model=self.model.first_steps(count),
            actual=self.actual[:count],
            over_forecast=self.over_forecast[:count],
        )


def days_of(
    history: History,
    settings: DaySettings,
    indices: Sequence[int],
    grid: Grid,
    placement: Placement,
    needs_errors: bool = True,
) -> Iterator[Day]:
    models = models_of_days(history, settings, indices, grid, placement, needs_errors)
    for index, model in zip(indices, models, strict=True):
        known = history.evidence[HOURS_PER_DAY * index :][: history.steps]
        actual = model.forecast[: len(known)].copy()
        np.copyto(actual[:, : known.shape[1]], known, where=np.isfinite(known))
        own, ratios = (
            history.own_forecast[HOURS_PER_DAY * index :][: len(known)],
            np.ones(actual.shape),
        )
        np.divide(
            known, own, out=ratios[:, : known.shape[1]], where=(own != 0) & np.isfinite(known + own)
        )
        start = pd.Timestamp(history.date_of(index), tz="UTC") - history.offset
        times = pd.date_range(start, periods=HOURS_PER_DAY, freq="h")
        count = len(known)
        if grid.series is not None and start in grid.series.forecast.index:
            count = min(count, max(len(grid.series.forecast.loc[start:]), HOURS_PER_DAY))
        unknown_count, has_gap = (
            np.isnan(known[:HOURS_PER_DAY]).sum(),
            history.has_forecast_gap(index),
        )
        yield Day(model, actual, ratios, int(unknown_count), not has_gap, times).first_hours(count)
