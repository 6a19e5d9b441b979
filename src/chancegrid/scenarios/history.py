"""Renewables and load on one clock, cut into the periods that a study plans for."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD, SOLAR, forecast_of
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column

MIN_PERIODS = 10
DARK_DAYS = 7
MAX_DAYS_AHEAD = 7
DAYS_PER_YEAR = 365.2425


@dataclass(frozen=True)
class History:
    columns: tuple[Column, ...]
    times: pd.DatetimeIndex
    """The start of each step, in standard time, without gaps."""
    actual: Array
    """[time, column]: what models are fitted to. It is screened, filled, and NaN where unknown."""
    hints: tuple[dict[str, Array], ...]
    """For each column, by variable: its own forecast and its forecast weather."""
    steps: int
    stride: int
    """Steps from the start of one day, or week, to the next."""
    fit_count: int
    """How many times, from the first, models may be fitted to."""
    upper: Array
    """[column]: its capacity, if that is known."""
    base: Array
    """[time, column]: one of its units, in those of the series."""
    offset: pd.Timedelta
    """Of `times` from UTC."""
    measured: Array
    """[time, column]: as read, less only what is impossible. Times `base`, the file's own value."""
    is_shape: NDArray[np.bool_]
    """[column]: whether it is output of unknown capacity, for which its earlier peak stands."""
    wall_offsets: pd.TimedeltaIndex | None = None
    """[time]: of the local clock from UTC, if a zone or the stamps state it."""
    earlier_hints: tuple[tuple[dict[str, Array], ...], ...] = ()
    """`hints` as they were known one day earlier, two days, and so on, where the files have issue
    times. A forecast that is absent here has none."""
    lead_days: int = 0
    """Each hour is forecast so many days before its own midnight."""
    notes: tuple[str, ...] = ()
    within_hour: Array | None = None
    """[time, quarter, column], in float32: each quarter's actual less its hour's mean, in the units
    of `measured`. Zero where it is unknown or the hour is no evidence. None if no series has it."""

    @property
    def is_load(self) -> list[bool]:
        return [column.variable == LOAD for column in self.columns]

    @cached_property
    def evidence(self) -> Array:
        """[time, column]: `measured`, with output within what a farm that follows it can give."""
        lowest = np.where(self.is_load, -np.inf, 0)
        return self.measured.clip(lowest, np.where(self.is_shape, 1, np.inf))

    @property
    def is_doubtful(self) -> NDArray[np.bool_]:
        """[time]: whether some reading is evidence, but is not fitted to."""
        differs = ~np.isclose(self.actual, np.minimum(self.evidence, self.upper))
        return np.asarray((np.isfinite(self.measured) & differs).any(axis=1))

    @cached_property
    def floor(self) -> Array:
        """[day, column]: zero, until a load has exported or is forecast to."""

        def so_far(values: Array) -> NDArray[np.bool_]:
            exports = (values < 0).reshape(-1, self.stride, len(self.columns)).any(axis=1)
            return np.logical_or.accumulate(exports)

        forecast = so_far(self.own_forecast)
        seen = np.pad(so_far(self.actual), [(1 + self.lead_days, 0), (0, 0)])
        exports = seen[: len(forecast)] | forecast
        return np.where(exports & self.is_load, -np.inf, 0.0)

    @property
    def has_clock(self) -> bool:
        """Whether anything states the local clock. It is UTC otherwise."""
        return self.wall_offsets is not None

    @property
    def local_times(self) -> pd.DatetimeIndex:
        """The start of each step on the wall clock, which may keep daylight saving."""
        if self.wall_offsets is None:
            return self.times
        return self.times - self.offset + self.wall_offsets

    def indices_of(self, variable: str) -> list[int]:
        return [i for i, column in enumerate(self.columns) if column.variable == variable]

    def days_earlier(self, lead: int) -> "History":
        """As it is seen so many days before each hour's own midnight."""
        hints = self.hints
        if lead and self.earlier_hints:
            pairs = zip(hints, self.earlier_hints[lead - 1], strict=True)
            hints = tuple(latest | earlier for latest, earlier in pairs)
        return replace(self, hints=hints, lead_days=lead) if lead else self

    @property
    def span(self) -> int:
        """The days that a period of hours reaches into."""
        return -(-self.steps // 24)

    def forecast_on(self, day: int) -> Array:
        """[step, column]: the file's, as known at that day's midnight. NaN where it has none."""
        days = [
            self.days_earlier(lead).own_forecast[24 * (day + lead) :][:24]
            for lead in range(self.span)
        ]
        floor = self.floor[min(day, len(self.floor) - 1)]
        return np.concatenate(days)[: self.steps].clip(floor, self.upper)

    def day_of(self, date: datetime.date) -> int:
        return (date - self.times[0].date()).days

    def date_of(self, day: int) -> datetime.date:
        return self.times[0].date() + datetime.timedelta(days=int(day))

    @property
    def last_day(self) -> int:
        """The last with any actual."""
        return int(np.flatnonzero(np.isfinite(self.actual).any(axis=1))[-1]) // 24

    @cached_property
    def own_forecast(self) -> Array:
        """[time, column]: the file's, and NaN where it has none."""
        none = np.full(len(self.times), np.nan)
        pairs = zip(self.columns, self.hints, strict=True)
        return np.column_stack(
            [site_hints.get(forecast_of(c.variable), none) for c, site_hints in pairs]
        )

    def has_forecast_gap(self, day: int, first_hour: int = 0) -> bool:
        """Whether a site that has forecasts, or forecast weather, lacks one of these 24 hours."""
        start = 24 * day + first_hour

        def is_whole(site: int, name: str) -> bool:
            latest = self.hints[site][name][start : 24 * (day + 1)]
            earlier = self.days_earlier(int(first_hour > 0)).hints[site][name]
            return np.isfinite(np.r_[latest, earlier[24 * (day + 1) : start + 24]]).sum() == 24

        sites = enumerate(self.hints)
        return any(names and not any(is_whole(i, name) for name in names) for i, names in sites)

    def coming_day(self) -> int | None:
        """The day after the last actual of the sites that have forecasts, if those cover it."""
        if not (hinted := [i for i, hints in enumerate(self.hints) if hints]):
            return None
        known = np.flatnonzero(np.isfinite(self.actual[:, hinted]).any(axis=1))
        start = 24 * (int(known.max(initial=0)) // 24 + 1)
        covered = (
            max(
                np.isfinite(hint[start : start + self.steps]).sum()
                for hint in self.hints[i].values()
            )
            for i in hinted
        )
        return start // 24 if min(covered) == self.steps else None

    def check_reach(self, day: int, key: str) -> None:
        """A day needs forecasts, or actuals shortly before it."""
        hinted = [
            np.flatnonzero(np.isfinite(v)) for site_hints in self.hints for v in site_hints.values()
        ]
        last = max(self.last_day + MAX_DAYS_AHEAD, *(h.max(initial=0) // 24 for h in hinted), 0)
        if day > last:
            raise InputError(
                f"{key}: {self.date_of(day)} has no forecast, and no actuals in the "
                f"{MAX_DAYS_AHEAD} days before it. The last day that has is {self.date_of(last)}"
            )

    def until(self, day: int) -> "History":
        """Cut short before that day, or made up to it with unknown values."""
        count = 24 * day

        def unknown(values: Array) -> Array:
            widths = [(0, max(count - len(values), 0)), *[(0, 0)] * (values.ndim - 1)]
            return np.pad(values[:count], widths, constant_values=np.nan)

        hints, *earlier_hints = (
            tuple({name: unknown(values) for name, values in site.items()} for site in lead)
            for lead in (self.hints, *self.earlier_hints)
        )
        hours = np.arange(count).clip(max=len(self.times) - 1)
        within_hour = None if self.within_hour is None else np.nan_to_num(unknown(self.within_hour))
        return replace(
            self,
            times=pd.date_range(self.times[0], periods=count, freq="h"),
            actual=unknown(self.actual),
            measured=unknown(self.measured),
            within_hour=within_hour,
            hints=hints,
            earlier_hints=tuple(earlier_hints),
            base=self.base[hours],
            wall_offsets=None if self.wall_offsets is None else self.wall_offsets[hours],
        )

    @property
    def fit_starts(self) -> np.ndarray:
        starts = np.arange(0, self.fit_count - self.steps + 1, self.stride)
        return starts[np.isfinite(self.periods(self.actual, starts)).all(axis=(1, 2))]

    @property
    def spacing(self) -> int:
        """The steps from the start of a period to that of the next that does not overlap it."""
        return -(-self.steps // self.stride) * self.stride

    @property
    def held_out_starts(self) -> np.ndarray:
        """Periods that are wholly measured and do not overlap, so that they can be counted."""
        starts = np.arange(self.fit_count, len(self.times) - self.steps + 1, self.spacing)
        return self.wholly_measured(starts)

    def is_dark(self, i: int) -> np.ndarray:
        """[time]: solar whose own forecast, if any, is zero, as was that hour on recent days."""
        if self.columns[i].variable != SOLAR or self.stride == 1:
            return np.zeros(len(self.times), dtype=bool)
        days = pd.DataFrame(self.actual[:, i].reshape(-1, self.stride))
        highest = days.rolling(DARK_DAYS, min_periods=1).max()
        recent = highest.shift(1 + self.lead_days).to_numpy().ravel()
        return (recent <= 0) & ~(self.hints[i].get(forecast_of(SOLAR), recent) > 0)

    def periods(self, values: NDArray, starts: np.ndarray) -> NDArray:
        """[time, ...] to [period, step, ...]."""
        return values[starts[:, None] + np.arange(self.steps)]

    def wholly_measured(self, starts: np.ndarray) -> np.ndarray:
        return starts[np.isfinite(self.periods(self.measured, starts)).all(axis=(1, 2))]


def span_of(times: pd.DatetimeIndex) -> str:
    return f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
