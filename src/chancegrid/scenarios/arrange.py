"""From series to a history: screened, on one clock, and in per unit."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import statsmodels.api as sm

from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty
from chancegrid.config.series import find_zone
from chancegrid.errors import InputError
from chancegrid.scenarios.history import DAYS_PER_YEAR, MIN_PERIODS, History
from chancegrid.scenarios.levels import changes
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column
from chancegrid.scenarios.screening import screen
from chancegrid.series.hourly import hourly_frame, normalise, sites_of, weekly_means
from chancegrid.series.model import CAPACITY, LOAD, MEGAWATTS, SOLAR, WIND, Series, forecast_of

MAX_DIMENSIONS = 5_000
# Meters read a little outside the range; more than this means a wrong capacity or unit.
OUTPUT_RANGE_PU = (-0.1, 1.2)
# A plain `wind_speed` is most often measured, and would pass for a near-perfect forecast.
WEATHER = {
    WIND: ("u100", "v100", "u10", "v10", "wind_speed_forecast"),
    SOLAR: ("irradiance_forecast", "ssrd", "tsr", "strd", "tcc", "tclw", "tciw", "r", "t2m", "tp"),
}
# Beside a site's values and hints: its unit in the series' own, and its values before any filling.
BASE, MEASURED = "base", "measured"


def arrange(series: Mapping[str, Series], spec: Uncertainty, rescales_load: bool = True) -> History:
    """`series` is by kind. All sites are taken of a kind that `spec` does not prepare."""
    notes: list[str] = []
    wanted = {
        kind: spec.prepared.get(kind) or Preparation(sites=tuple(sites_of(series[kind], kind)))
        for kind in sorted(series, key=lambda kind: kind == LOAD)
    }
    hourly, unrated, offset = _hourly_table(series, wanted, spec.settings.screen, notes)
    history = _history(hourly, offset, spec.steps, spec.step_h)
    if len(history.columns) * spec.steps > MAX_DIMENSIONS:
        raise InputError(
            f"{len(history.columns)} sites over {spec.steps} steps are above the limit of "
            f"{MAX_DIMENSIONS:,} uncertain values"
        )
    fit_count, is_rolled = _fit_count(history, spec), spec.settings.model == "calibrated"
    is_early = hourly.index < history.times[fit_count - 1] + pd.Timedelta(hours=spec.step_h)
    if spec.settings.screen:
        _follow_changes(hourly, int(is_early.sum()) // 24, notes, rescales_load)
    if is_rolled:
        _unfill_evenings(hourly)
    history = replace(_history(hourly, offset, spec.steps, spec.step_h), fit_count=fit_count)
    for i, column in enumerate(history.columns):
        kind, site = column.variable, column.site
        if kind == LOAD:
            _scale_load(history, i, wanted[LOAD].remove_growth, notes)
            continue
        if column in unrated:
            _scale_by_peak(history, i, hourly[kind, site, kind][is_early].max(), notes)
        _clip_to_capacity(history, i, notes)
    return replace(
        history, notes=(*notes, *[_split_note(history)] * (not is_rolled and not spec.fit_before))
    )


def arrange_unscaled(
    series: Series, wanted: Mapping[str, Preparation], is_screened: bool, day: datetime.date | None
) -> History:
    """For days from `day` on. Nothing is divided by a peak, which later days could change."""
    notes: list[str] = []
    hourly, unrated, offset = _hourly_table(
        dict.fromkeys(wanted, series), wanted, is_screened, notes
    )
    if is_screened:
        _follow_changes(hourly, (day - hourly.index[0].date()).days if day else len(hourly), notes)
    _unfill_evenings(hourly)
    history = _history(hourly, offset, 24, 1)
    for i, column in enumerate(history.columns):
        if column in unrated or column.variable == LOAD:
            history.upper[i] = np.inf
            _raise_to_zero(history, i, notes)
        else:
            _clip_to_capacity(history, i, notes)
    return replace(history, notes=tuple(notes))


def standard_offset(wanted: Iterable[Preparation], year: int) -> pd.Timedelta:
    """Of the last zone given. Standard time, so that no day has 23 or 25 hours."""
    zone = find_zone([*("UTC", *(each.timezone for each in wanted if each.timezone))][-1])
    return pd.Timedelta(min(pd.Timestamp(year, m, 1, tz=zone).utcoffset() for m in (1, 7))).floor(
        "h"
    )


def _hourly_table(
    series: Mapping[str, Series], wanted: Mapping[str, Preparation], screens: bool, notes: list[str]
) -> tuple[pd.DataFrame, set[Column], pd.Timedelta]:
    """The table, the output in it that is still in MW, and its clock's offset from UTC."""
    year = min(each.table["time"].min() for each in series.values()).year
    offset, frames, unrated = standard_offset(wanted.values(), year), {}, set()
    for kind, preparation in wanted.items():
        own = series[kind]
        if screens:
            own, found = screen(own, kind, preparation.sites, offset)
            notes += found
        base = _base(own, kind, preparation)
        if kind != LOAD:
            sites = _unrated_sites(own, kind, preparation)
            own = _per_unit(own, kind, preparation, sites, notes)
            unrated |= {Column(kind, site) for site in sites}
        frames[kind] = _frame(own, kind, preparation, base, notes)
    by_calendar = LOAD in wanted and wanted[LOAD].pair_by_calendar
    table = pd.concat(_paired(frames, by_calendar, notes), axis=1, sort=True)
    table = table.set_axis(table.index.tz_localize(None) + offset)
    days = table.index.normalize()
    hours = pd.date_range(days[0], days[-1] + pd.Timedelta(hours=23), freq="h")
    return table.reindex(hours), unrated, offset


def _history(hourly: pd.DataFrame, offset: pd.Timedelta, steps: int, step_h: int) -> History:
    table = hourly if step_h == 1 else weekly_means(hourly)
    columns = tuple(Column(variable, site) for variable, site, name in table if name == variable)
    hints: dict[Column, dict[str, Array]] = {column: {} for column in columns}
    for (variable, site, name), values in table.items():
        if name not in (variable, BASE, MEASURED):
            hints[Column(variable, site)][name] = values.to_numpy()
    return History(
        columns,
        table.index,
        table[[(c.variable, c.site, c.variable) for c in columns]].to_numpy(copy=True),
        tuple(hints.values()),
        steps,
        stride=24 if step_h == 1 else 1,
        fit_count=len(table),
        upper=np.array([np.inf if column.variable == LOAD else 1.0 for column in columns]),
        base=table[[(c.variable, c.site, BASE) for c in columns]]
        .ffill()
        .bfill()
        .to_numpy(copy=True),
        offset=offset,
    )


def _base(series: Series, kind: str, wanted: Preparation) -> pd.DataFrame | float:
    """What `_per_unit` divides by. A site that the frame lacks is not divided."""
    if kind == LOAD or series.units.get(kind) != MEGAWATTS:
        return 1.0
    rated = sites_of(series, CAPACITY) if CAPACITY in series.units else []
    if wanted.series_capacity_mw or not (sites := [s for s in wanted.sites if s in rated]):
        return wanted.series_capacity_mw or 1.0
    return hourly_frame(series, CAPACITY, sites, 0)[0].ffill().bfill()


def _follow_changes(
    hourly: pd.DataFrame, known_days: int, notes: list[str], rescales_load: bool = True
) -> None:
    """Bring the history before a change to the new level, if the change is known in time."""
    for kind, site in [key[:2] for key in hourly if key[2] == key[0]]:
        for change in changes(hourly[kind, site, kind].to_numpy().reshape(-1, 24), kind):
            note = (
                f"{kind} at {site!r}: its {'level' if kind == LOAD else 'capacity'} changes by "
                f"{change.factor - 1:+.0%} on {hourly.index[24 * change.day]:%Y-%m-%d}"
            )
            if kind == LOAD and not rescales_load:
                notes.append(f"{note}. Both levels are kept, as the earlier one may come again.")
                continue
            if change.seen_day > known_days:
                notes.append(f"{note}. That is too late to rescale the history before it.")
                continue
            notes.append(f"{note}, so the history before is rescaled. `screen: false` keeps it.")
            own = [
                key for name in (kind, forecast_of(kind)) if (key := (kind, site, name)) in hourly
            ]
            hourly.loc[hourly.index[: 24 * change.day], own] *= change.factor


def _unfill_evenings(hourly: pd.DataFrame) -> None:
    """A gap that reaches midnight was filled from the next day's actuals."""
    for kind, site in [key[:2] for key in hourly if key[2] == MEASURED]:
        is_gap = hourly[kind, site, MEASURED].isna().to_numpy().reshape(-1, 24)
        is_open = np.logical_and.accumulate(is_gap[:, ::-1], axis=1)[:, ::-1].ravel()
        hourly[kind, site, kind] = hourly[kind, site, kind].mask(is_open)


def _unrated_sites(series: Series, kind: str, wanted: Preparation) -> list[str]:
    """The sites whose output is in MW, of a capacity that neither the file nor the study gives."""
    if series.units.get(kind) != MEGAWATTS or wanted.series_capacity_mw:
        return []
    rated = sites_of(series, CAPACITY) if CAPACITY in series.units else []
    return [site for site in wanted.sites if site not in rated]


def _per_unit(
    series: Series, kind: str, wanted: Preparation, unrated: list[str], notes: list[str]
) -> Series:
    """`unrated` sites stay in MW until the earlier history, and so its peak, is known."""
    hourly_frame(series, kind, wanted.sites, 0)  # names an unknown site while all are there
    used = series.table[series.table["site"].isin(wanted.sites)]
    waits = used["site"].isin(unrated)
    if waits.all():
        return Series(used, series.units)
    rated = normalise(Series(used[~waits], series.units), kind, wanted.series_capacity_mw)
    notes += rated.notes
    return Series(pd.concat([rated.table, used[waits]]), rated.units)


def _frame(
    series: Series, variable: str, wanted: Preparation, base: pd.DataFrame | float, notes: list[str]
) -> pd.DataFrame:
    """Columns of (variable, site, what the column holds)."""
    measured = variable
    if variable == LOAD and LOAD not in series.units and forecast_of(LOAD) in series.units:
        measured = forecast_of(LOAD)
        notes.append("The load series holds only a forecast, which is taken to come true.")
    frames = {MEASURED: hourly_frame(series, measured, wanted.sites, 0)[0]}
    frames[variable], gap_notes = hourly_frame(series, measured, wanted.sites, wanted.max_gap_h)
    notes += gap_notes
    for hint in (forecast_of(variable), *WEATHER.get(variable, ())):
        name = forecast_of(hint)
        known = sites_of(series, name) if name in series.units else []
        if sites := [site for site in wanted.sites if site in known]:
            frames[hint] = hourly_frame(series, name, sites, wanted.max_gap_h)[0]
    hours = pd.concat(frames, axis=1, sort=True).index
    if isinstance(base, pd.DataFrame):
        base = base.reindex(hours, method="ffill").fillna(base.iloc[0])
    frames[BASE] = pd.DataFrame(base, hours, wanted.sites).fillna(1.0)
    columns = {(variable, site, name): own[site] for name, own in frames.items() for site in own}
    return pd.DataFrame(columns)


def _paired(
    frames: dict[str, pd.DataFrame], by_calendar: bool, notes: list[str]
) -> list[pd.DataFrame]:
    """Every kind on the years of the last, which is load if there is any."""
    *others, (last, base) = frames.items()
    paired = []
    for kind, frame in others:
        if by_calendar:
            years = round((base.index[-1] - frame.index[-1]).days / DAYS_PER_YEAR)
            notes.append(
                f"{kind.capitalize()} is moved by {years} years to pair it with load by the "
                "calendar, so their correlation is only seasonal."
            )
            frame = frame.shift(round(years * DAYS_PER_YEAR), freq="D")
        elif frame.index.intersection(base.index).empty:
            advice = ". Set `load.pair_by_calendar` to pair them by time of year"
            raise InputError(
                f"{kind} ({_span(frame.index)}) and {last} ({_span(base.index)}) share no hour"
                + advice * (last == LOAD)
            )
        paired.append(frame)
    return [*paired, base]


def _fit_count(history: History, spec: Uncertainty) -> int:
    """Up to the day that `calibrated` is asked for, or else up to the held-out share."""
    actual, stride, settings = history.actual, history.stride, spec.settings
    if spec.fit_before:
        count = int(np.clip(24 * history.day_of(spec.fit_before), 0, len(actual)))
        if (days := len(replace(history, fit_count=count).fit_starts)) < MIN_PERIODS:
            raise InputError(
                f"{spec.fit_before} has {days} complete days of history before it, and needs "
                f"{MIN_PERIODS}. The history runs from {_span(history.times)}. A period starts a "
                "day early, and `fixed_reserve.share: best` by default tunes on the week before"
            )
        return count
    if isinstance(settings, DaySettings) and settings.model == "calibrated":
        day = history.day_of(settings.day) if settings.day else history.coming_day()
        before = replace(history, fit_count=int(np.clip(24 * (day or 0), 0, len(actual))))
        if len(before.fit_starts) >= MIN_PERIODS:
            return before.fit_count
    whole = np.flatnonzero(np.isfinite(actual).reshape(-1, stride * actual.shape[1]).all(axis=1))
    kept = round(len(whole) * (1 - settings.held_out_share))
    earlier = replace(history, fit_count=int(whole[kept - 1] + 1) * stride if kept else 0)
    if len(earlier.fit_starts) < MIN_PERIODS:
        raise InputError(
            f"the earlier history has {len(earlier.fit_starts)} periods with a value for every "
            f"site and step, and a model needs {MIN_PERIODS}. Give a longer series, or raise "
            "`max_gap_h`, or lower `scenarios.held_out_share`"
        )
    return earlier.fit_count


def _scale_by_peak(history: History, i: int, peak_mw: float, notes: list[str]) -> None:
    values, kind = history.actual[:, i], history.columns[i].variable
    place = f"{kind} at {history.columns[i].site!r}"
    if not peak_mw > 0:
        raise InputError(f"{place} is zero throughout the earlier history")
    notes.append(f"{place} is divided by its earlier history's peak of {peak_mw:g} MW.")
    # A growing fleet passes that peak by any margin, which is no sign of a wrong unit.
    np.minimum(values / peak_mw, OUTPUT_RANGE_PU[1], out=values)
    history.base[:, i] = peak_mw
    if (own := forecast_of(kind)) in history.hints[i]:
        history.hints[i][own] = history.hints[i][own] / peak_mw


def _clip_to_capacity(history: History, i: int, notes: list[str]) -> None:
    values, kind = history.actual[:, i], history.columns[i].variable
    place, (lowest, highest) = f"{kind} at {history.columns[i].site!r}", OUTPUT_RANGE_PU
    if (wild := np.flatnonzero((values < lowest) | (values > highest))).size:
        raise InputError(
            f"{place} is {values[wild[0]]:.3g} times its capacity at "
            f"{history.times[wild[0]]}. Check `{kind}.series_capacity_mw`, `unit` and `missing`"
        )
    if outside := int(((values < 0) | (values > 1)).sum()):
        notes.append(f"{place}: {outside:,} values are clipped to 0 or to its capacity.")
        np.clip(values, 0, 1, out=values)


def _raise_to_zero(history: History, i: int, notes: list[str]) -> None:
    values, column = history.actual[:, i], history.columns[i]
    if negative := int((values < 0).sum()):
        place = f"{column.variable} at {column.site!r}"
        notes.append(f"{place}: {negative:,} negative values are raised to 0.")
        np.maximum(values, 0, out=values)


def _scale_load(history: History, i: int, remove_growth: bool, notes: list[str]) -> None:
    values, site = history.actual[:, i], history.columns[i].site
    _raise_to_zero(history, i, notes)
    if not np.nanmean(values[: history.fit_count]) > 0:
        raise InputError(f"load at {site!r} is zero throughout the earlier history")
    trend = _growth(history, i, notes) if remove_growth else np.ones(len(values))
    base = trend * np.nanmax((values / trend)[: history.fit_count])
    values /= base
    history.base[:, i] = base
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
