"""A backtest saves each day under a hash of the data that the day could have seen.

Its folder stands for the code and the settings. So data that are appended leave earlier days alone.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from chancegrid.evaluation.days import Day
from chancegrid.evaluation.operator import Method
from chancegrid.methods.given_states import States
from chancegrid.operation.water import OUTLOOK_DAYS, has_reservoirs
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid, GridSeries
from chancegrid.workflow.jobs import store

HOUR = pd.Timedelta(hours=1)


def checkpoint_name(days: list[Day], grid: Grid, method: Method, *more: Any) -> str:
    """For a day, and the next if that is planned in it.

    `more` is whatever else the day depends on that comes from data, such as its first state.
    """
    if not (method.has_foresight and has_reservoirs(grid)):
        days = [replace(day, coming=day.coming[:0]) for day in days]
    today, *others = days
    # Of the next day, only what is known at its gate closure counts.
    seen = [
        today,
        *(
            replace(
                day,
                actual=day.actual[:0],
                actuals=day.actuals[:0],
                is_measured=day.is_measured[:0],
                within_hour=None,
            )
            for day in others
        ),
    ]
    first = today.start - OUTLOOK_DAYS * HOURS_PER_DAY * HOUR
    last = days[-1].start + (len(days[-1].actual) + len(today.coming)) * HOUR
    # A day that the grid's series lack borrows another year's.
    if (series := grid.series) is not None and today.start in series.forecast.index:
        forecast = pd.concat([series.forecast.iloc[:1], series.forecast.loc[first:last]])
        grid = replace(grid, series=GridSeries(forecast, series.actual.loc[first:last]))
    settings = {
        name: value.table.loc[today.start : last] if isinstance(value, States) else value
        for name, value in method.settings.items()
    }
    return f"{today.date}.{store.digest([seen, replace(grid, notes=()), settings, *more])}.zip"
