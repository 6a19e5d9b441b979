"""Wind and load on one clock, cut into the periods that a study plans for."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import statsmodels.api as sm

from chancegrid.config.scenarios import Preparation, Uncertainty
from chancegrid.config.series import find_zone
from chancegrid.errors import InputError
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column
from chancegrid.series.hourly import hourly_frame, normalise, sites_of, weekly_means
from chancegrid.series.model import CAPACITY, LOAD, MEGAWATTS, WIND, Series, forecast_of

MIN_PERIODS = 10
MAX_DIMENSIONS = 5_000
# Meters read a little outside the range; more than this means a wrong capacity or unit.
WIND_RANGE_PU = (-0.1, 1.2)
DAYS_PER_YEAR = 365.2425
# A plain `wind_speed` is most often measured, and would pass for a near-perfect forecast.
WEATHER = ("u100", "v100", "u10", "v10", "wind_speed_forecast")


@dataclass(frozen=True)
class History:
    columns: tuple[Column, ...]
    times: pd.DatetimeIndex
    """The start of each step, in standard time, without gaps."""
    actual: Array
    """[time, column], NaN where unknown."""
    hints: tuple[dict[str, Array], ...]
    """For each column, by variable: its own forecast and its forecast weather."""
    steps: int
    stride: int
    """Steps from the start of one day, or week, to the next."""
    fit_count: int
    """How many times, from the first, models may be fitted to."""
    notes: tuple[str, ...] = ()

    @property
    def upper(self) -> Array:
        return np.array([1.0 if column.variable == WIND else np.inf for column in self.columns])

    @property
    def fit_starts(self) -> np.ndarray:
        return self.complete(np.arange(0, self.fit_count - self.steps + 1, self.stride))

    @property
    def held_out_starts(self) -> np.ndarray:
        """Periods that do not overlap, so that they can be counted."""
        apart = -(-self.steps // self.stride) * self.stride
        return self.complete(np.arange(self.fit_count, len(self.times) - self.steps + 1, apart))

    def periods(self, values: Array, starts: np.ndarray) -> Array:
        """[time, ...] to [period, step, ...]."""
        return values[starts[:, None] + np.arange(self.steps)]

    def complete(self, starts: np.ndarray) -> np.ndarray:
        return starts[np.isfinite(self.periods(self.actual, starts)).all(axis=(1, 2))]


def arrange(wind: Series, load: Series | None, spec: Uncertainty) -> History:
    notes: list[str] = []
    unrated = _unrated_sites(wind, spec.wind)
    wind = _per_unit(wind, spec.wind, unrated, notes)
    frames = [_frame(wind, WIND, spec.wind, notes)]
    if load is not None and spec.load is not None:
        frames.append(_frame(load, LOAD, spec.load, notes))
        frames[0] = _paired(frames[0], frames[1], spec.load, notes)
    hourly = _on_one_clock(pd.concat(frames, axis=1, sort=True), spec)
    table = hourly if spec.step_h == 1 else weekly_means(hourly)

    columns = tuple(Column(variable, site) for variable, site, name in table if name == variable)
    if len(columns) * spec.steps > MAX_DIMENSIONS:
        raise InputError(
            f"{len(columns)} sites over {spec.steps} steps are above the limit of "
            f"{MAX_DIMENSIONS:,} uncertain values"
        )
    actual = table[[(c.variable, c.site, c.variable) for c in columns]].to_numpy(copy=True)
    hints = tuple(
        {n: v.to_numpy() for n, v in table[c.variable][c.site].items() if n != c.variable}
        for c in columns
    )
    stride = 24 if spec.step_h == 1 else 1
    fit_count = _fit_count(actual, stride, spec.settings.held_out_share)
    history = History(columns, table.index, actual, hints, spec.steps, stride, fit_count)
    if len(history.fit_starts) < MIN_PERIODS:
        raise InputError(
            f"the earlier history has {len(history.fit_starts)} periods with a value for every "
            f"site and step, and a model needs {MIN_PERIODS}. Give a longer series, or raise "
            "`max_gap_h`, or lower `scenarios.held_out_share`"
        )
    is_early = hourly.index < history.times[fit_count - 1] + pd.Timedelta(hours=spec.step_h)
    for i, column in enumerate(columns):
        if column.variable == WIND and column.site in unrated:
            _scale_by_peak(history, i, hourly[WIND, column.site, WIND][is_early].max(), notes)
        if column.variable == WIND:
            _clip_wind(history, i, notes)
        elif spec.load is not None:
            _scale_load(history, i, spec.load.remove_growth, notes)
    notes.append(_split_note(history))
    return replace(history, notes=tuple(notes))


def _unrated_sites(wind: Series, wanted: Preparation) -> list[str]:
    """The sites whose wind is in MW, of a capacity that neither the file nor the study gives."""
    if wind.units.get(WIND) != MEGAWATTS or wanted.series_capacity_mw:
        return []
    rated = sites_of(wind, CAPACITY) if CAPACITY in wind.units else []
    return [site for site in wanted.sites if site not in rated]


def _per_unit(wind: Series, wanted: Preparation, unrated: list[str], notes: list[str]) -> Series:
    """`unrated` sites stay in MW until the earlier history, and so its peak, is known."""
    hourly_frame(wind, WIND, wanted.sites, 0)  # names an unknown site while all are there
    used = wind.table[wind.table["site"].isin(wanted.sites)]
    waits = used["site"].isin(unrated)
    if waits.all():
        return Series(used, wind.units)
    rated = normalise(Series(used[~waits], wind.units), WIND, wanted.series_capacity_mw)
    notes += rated.notes
    return Series(pd.concat([rated.table, used[waits]]), rated.units)


def _frame(series: Series, variable: str, wanted: Preparation, notes: list[str]) -> pd.DataFrame:
    """Columns of (variable, site, what the column holds)."""
    measured = variable
    if variable == LOAD and LOAD not in series.units and forecast_of(LOAD) in series.units:
        measured = forecast_of(LOAD)
        notes.append("The load series holds only a forecast, which is taken to come true.")
    frame, gap_notes = hourly_frame(series, measured, wanted.sites, wanted.max_gap_h)
    notes += gap_notes
    columns = {(variable, site, variable): frame[site] for site in wanted.sites}
    for hint in (forecast_of(variable), *WEATHER):
        known = sites_of(series, hint) if hint in series.units else []
        if sites := [site for site in wanted.sites if site in known]:
            frame, _ = hourly_frame(series, hint, sites, wanted.max_gap_h)
            columns |= {(variable, site, hint): frame[site] for site in sites}
    return pd.DataFrame(columns)


def _paired(
    wind: pd.DataFrame, load: pd.DataFrame, wanted: Preparation, notes: list[str]
) -> pd.DataFrame:
    if wanted.pair_by_calendar:
        years = round((load.index[-1] - wind.index[-1]).days / DAYS_PER_YEAR)
        notes.append(
            f"Wind is moved by {years} years to pair it with load by the calendar, so their "
            "correlation is only seasonal."
        )
        return wind.shift(round(years * DAYS_PER_YEAR), freq="D")
    if wind.index.intersection(load.index).empty:
        raise InputError(
            f"wind ({_span(wind.index)}) and load ({_span(load.index)}) share no hour. Set "
            "`load.pair_by_calendar` to pair them by time of year"
        )
    return wind


def _on_one_clock(table: pd.DataFrame, spec: Uncertainty) -> pd.DataFrame:
    """Whole days in standard time, so that a clock change makes no day of 23 or 25 hours."""
    zone = find_zone((spec.load and spec.load.timezone) or spec.wind.timezone or "UTC")
    year = table.index[0].year
    offset = min(pd.Timestamp(year, month, 1, tz=zone).utcoffset() for month in (1, 7))
    table = table.set_axis((table.index.tz_localize(None) + offset).floor("h"))
    days = table.index.normalize()
    return table.reindex(pd.date_range(days[0], days[-1] + pd.Timedelta(hours=23), freq="h"))


def _fit_count(actual: Array, stride: int, held_out_share: float) -> int:
    whole = np.flatnonzero(np.isfinite(actual).reshape(-1, stride * actual.shape[1]).all(axis=1))
    kept = round(len(whole) * (1 - held_out_share))
    return int(whole[kept - 1] + 1) * stride if kept else 0


def _scale_by_peak(history: History, i: int, peak_mw: float, notes: list[str]) -> None:
    values, site = history.actual[:, i], history.columns[i].site
    if not peak_mw > 0:
        raise InputError(f"wind at {site!r} is zero throughout the earlier history")
    notes.append(f"wind at {site!r} is divided by its earlier history's peak of {peak_mw:g} MW.")
    # A growing fleet passes that peak by any margin, which is no sign of a wrong unit.
    np.minimum(values / peak_mw, WIND_RANGE_PU[1], out=values)
    if (own := forecast_of(WIND)) in history.hints[i]:
        history.hints[i][own] = history.hints[i][own] / peak_mw


def _clip_wind(history: History, i: int, notes: list[str]) -> None:
    values, site = history.actual[:, i], history.columns[i].site
    if (wild := np.flatnonzero((values < WIND_RANGE_PU[0]) | (values > WIND_RANGE_PU[1]))).size:
        raise InputError(
            f"wind at {site!r} is {values[wild[0]]:.3g} times its capacity at "
            f"{history.times[wild[0]]}. Check `wind.series_capacity_mw`, `unit` and `missing`"
        )
    if outside := int(((values < 0) | (values > 1)).sum()):
        notes.append(f"wind at {site!r}: {outside:,} values are clipped to 0 or to its capacity.")
        np.clip(values, 0, 1, out=values)


def _scale_load(history: History, i: int, remove_growth: bool, notes: list[str]) -> None:
    values, site = history.actual[:, i], history.columns[i].site
    if negative := int((values < 0).sum()):
        notes.append(f"load at {site!r}: {negative:,} negative values are raised to 0.")
        np.maximum(values, 0, out=values)
    if not np.nanmean(values[: history.fit_count]) > 0:
        raise InputError(f"load at {site!r} is zero throughout the earlier history")
    trend = _growth(history, i, notes) if remove_growth else np.ones(len(values))
    base = trend * np.nanmax((values / trend)[: history.fit_count])
    values /= base
    if (own := forecast_of(LOAD)) in history.hints[i]:
        history.hints[i][own] = history.hints[i][own] / base


def _growth(history: History, i: int, notes: list[str]) -> Array:
    years = ((history.times - history.times[0]) / pd.Timedelta(days=DAYS_PER_YEAR)).to_numpy()
    known = np.flatnonzero(history.actual[: history.fit_count, i] > 0)
    if years[known[-1]] - years[known[0]] < 1.4:
        raise InputError("`load.remove_growth` needs 17 months of earlier history")
    # The seasons are fitted too, or a history from winter to summer would pass for growth.
    seasons = [wave(2 * np.pi * k * years) for k in (1, 2) for wave in (np.sin, np.cos)]
    terms = np.column_stack([years, np.ones(len(years)), *seasons])
    rate = sm.OLS(np.log(history.actual[known, i]), terms[known]).fit().params[0]
    site = history.columns[i].site
    notes.append(f"load at {site!r}: growth of {np.expm1(rate):.1%} a year is removed.")
    return np.exp(rate * years)


def _split_note(history: History) -> str:
    fitted, held_out = history.times[history.fit_starts], history.times[history.held_out_starts]
    note = f"The model is fitted to {len(fitted):,} complete periods ({_span(fitted)})"
    if held_out.empty:
        return f"{note}, and none is held out."
    return f"{note}, and {len(held_out):,} are held out ({_span(held_out)})."


def _span(times: pd.DatetimeIndex) -> str:
    return f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
