"""A backtest saves each day under a hash of the data that the day could have seen.

Its folder stands for the code and the settings. So data that are appended leave earlier days alone.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from chancegrid.evaluation.days import Day
from chancegrid.evaluation.operator import Method
from chancegrid.methods.given_states import States
from chancegrid.operation.water import has_reservoirs
from chancegrid.system.model import Grid, GridSeries
from chancegrid.workflow.jobs import store

HOUR = pd.Timedelta(hours=1)


def checkpoint_name(day: Day, grid: Grid, method: Method, *more: Any) -> str:
    """`more` is whatever else the day depends on that comes from data, such as its first state."""
    if not (method.has_foresight and has_reservoirs(grid)):
        day = replace(day, coming=day.coming[:0])
    first = day.start - len(day.recent) * HOUR
    last = day.start + (len(day.actual) + len(day.coming)) * HOUR
    # A day that the grid's series lack borrows another year's.
    if (series := grid.series) is not None and day.start in series.forecast.index:
        forecast = pd.concat([series.forecast.iloc[:1], series.forecast.loc[first:last]])
        grid = replace(grid, series=GridSeries(forecast, series.actual.loc[first:last]))
    settings = {
        name: value.table.loc[day.start : last] if isinstance(value, States) else value
        for name, value in method.settings.items()
    }
    return f"{day.date}.{store.digest([day, replace(grid, notes=()), settings, *more])}.zip"
