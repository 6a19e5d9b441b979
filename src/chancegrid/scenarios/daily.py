"""Day-ahead scenarios of every wind, solar, hydro and load series in some files."""

import datetime
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.scenarios import DailySettings, Preparation
from chancegrid.errors import InputError
from chancegrid.io.series.hourly import sites_of
from chancegrid.io.series.model import LOAD, MEGAWATTS, SOLAR, WIND, Series, name_some
from chancegrid.scenarios.arrange import arrange_unscaled
from chancegrid.scenarios.calibrated.roll import Day, Roll
from chancegrid.scenarios.history import History
from chancegrid.scenarios.sampling import check_size, draw
from chancegrid.scenarios.totals import Exposure, totals_of

VARIABLES = (WIND, SOLAR, "hydro", LOAD)


class DailyScenarios:
    def __init__(self, series: Series, timezone: str | None, settings: DailySettings) -> None:
        wanted = {
            variable: Preparation(sites=tuple(sites_of(series, variable)), timezone=timezone)
            for variable in VARIABLES
            if variable in series.units
        }
        if not wanted:
            raise InputError(
                f"the files have no actuals of {', '.join(VARIABLES)}, but only "
                f"{name_some(list(series.units))}. `variable` or `columns` says what a table holds"
            )
        self.settings = settings
        day = settings.first or settings.last
        history = arrange_unscaled(series, wanted, settings.screen, day)
        self.history = history
        check_size(settings.samples, 24 * len(history.columns), "day's")
        load_sites = wanted[LOAD].sites if LOAD in wanted else ()
        base = history.base[np.clip(history.fit_count, 1, len(history.base)) - 1]
        exposures = [
            Exposure(i, base[i], column.site if column.site in load_sites else None)
            for i, column in enumerate(history.columns)
        ]
        is_in_mw = all(series.units[variable] == MEGAWATTS for variable in wanted)
        # A site with load alone is watched as a site, and one with output too as an area.
        shared = {e.area for e in exposures if history.columns[e.column].variable != LOAD}
        exposures = [e if e.area in shared else e._replace(area=None) for e in exposures]
        self.totals = totals_of(history.columns, exposures, is_in_mw)
        self.roll = Roll(history, self.totals, _days(history, settings.first, settings.last))
        self.notes = (*series.notes, *history.notes, *self.roll.notes(self.roll.days.tolist()))

    @property
    def summary(self) -> str:
        first, last = (self.history.date_of(day) for day in self.roll.days[[0, -1]])
        days = f"each day from {first} to {last}" if first < last else str(first)
        count = self.settings.samples
        width = len(self.history.columns)
        return f"{count:,} scenarios of {width:,} series for {days}"

    def samples(self, on_day: Callable[[], object] = lambda: None) -> Iterator[tuple[Day, NDArray]]:
        """Each day with its scenarios [scenario, hour, column], in the history's units."""
        settings = self.settings
        for day in self.roll.run(on_day):
            yield day, draw(day.model, settings.samples, settings.seed, str(day.model.day)).values

    def in_own_units(self, day: Day, values: NDArray) -> NDArray:
        hours = np.arange(24 * day.index, 24 * day.index + 24).clip(max=len(self.history.base) - 1)
        return values * self.history.base[hours].astype(values.dtype)

    def times(self, day: Day) -> pd.DatetimeIndex:
        start = pd.Timestamp(day.model.day, tz="UTC") - self.history.offset
        return pd.date_range(start, periods=24, freq="h", unit="us")


def _days(history: History, first: datetime.date | None, last: datetime.date | None) -> range:
    """With one end alone, the other is the day after the last actual, or that end itself."""
    coming = history.last_day + 1
    end = history.day_of(last) if last else max(coming, history.day_of(first) if first else 0)
    start = history.day_of(first) if first else min(coming, end)
    history.check_reach(end, "--to" if last else "--from")
    return range(start, end + 1)
