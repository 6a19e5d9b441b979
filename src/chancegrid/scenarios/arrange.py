"""From series to a history: what models are fitted to, and the evidence that tests them."""

import datetime
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty
from chancegrid.errors import InputError
from chancegrid.io.series.hourly import fill_short_gaps, sites_of, weekly_means
from chancegrid.io.series.model import LOAD, QUARTERS, Series
from chancegrid.scenarios.history import MIN_PERIODS, History, span_of
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.readings import Readings, Site, gather
from chancegrid.scenarios.scaling import follow_changes, scale_load, scale_output
from chancegrid.scenarios.screening import Screened, screen

MAX_DIMENSIONS = 5_000


def arrange(series: Mapping[str, Series], spec: Uncertainty, rescales_load: bool = True) -> History:
    """`series` is by kind. All sites are taken of a kind that `spec` does not prepare."""
    settings = spec.settings
    wanted = {
        kind: spec.prepared.get(kind) or Preparation(sites=tuple(sites_of(series[kind], kind)))
        for kind in sorted(series, key=lambda kind: kind == LOAD)
    }
    if (site_count := sum(len(one.sites) for one in wanted.values())) * spec.steps > MAX_DIMENSIONS:
        raise InputError(
            f"{site_count} sites over {spec.steps} steps are above the limit of "
            f"{MAX_DIMENSIONS:,} uncertain values"
        )
    is_day_ahead = isinstance(settings, DaySettings) and spec.step_h == 1
    first_day = spec.fit_before or getattr(settings, "day", None)
    lead_days = (spec.steps - 1) // 24 if is_day_ahead else 0
    readings = gather(series, wanted, lead_days, first_day, spec.gate_closure_h)

    # Screening decides where the earlier history ends, and then judges its days together.
    screened = screen(readings.sites, wanted, 0, settings.screen)
    draft = _in_steps(_hourly(readings, screened, wanted, is_day_ahead), spec)
    fit_count = _fit_count(draft, spec)
    fit_end = draft.times[fit_count - 1] + pd.Timedelta(hours=spec.step_h)
    known_days = int((readings.times < fit_end).sum()) // 24
    if screened.notes:
        screened = screen(readings.sites, wanted, known_days, settings.screen)

    hourly = replace(_hourly(readings, screened, wanted, is_day_ahead), fit_count=24 * known_days)
    notes = [*readings.notes, *screened.notes]
    notes += scale_output(hourly, readings.sites, wanted, screened.is_spike, settings.screen)
    if settings.screen and rescales_load:
        notes += follow_changes(hourly, hourly.indices_of(LOAD), known_days)
    history = replace(_in_steps(hourly, spec), fit_count=fit_count)
    if LOAD in wanted:
        is_spike = screened.is_spike if spec.step_h == 1 else np.zeros(history.actual.shape, bool)
        notes += scale_load(history, is_spike, wanted[LOAD].remove_growth)
    within_hour = _within_hour(series, readings.sites, history) if spec.step_h == 1 else None
    return replace(history, notes=tuple(notes), within_hour=within_hour)


def arrange_unscaled(
    series: Series, wanted: Mapping[str, Preparation], is_screened: bool, day: datetime.date | None
) -> History:
    """For days from `day` on. Nothing is divided by a peak, which later days could change."""
    readings = gather(dict.fromkeys(wanted, series), wanted, 0, day)
    known_days = max((day - readings.times[0].date()).days, 0) if day else len(readings.times) // 24
    screened = screen(readings.sites, wanted, known_days, is_screened)
    history = replace(_hourly(readings, screened, wanted, True), fit_count=24 * known_days)
    notes = [*readings.notes, *screened.notes]
    notes += scale_output(
        history, readings.sites, wanted, screened.is_spike, is_screened, uses_peaks=False
    )
    if is_screened:
        notes += follow_changes(history, history.indices_of(LOAD), known_days)
    return replace(history, notes=tuple(notes))


def _hourly(
    readings: Readings, screened: Screened, wanted: Mapping[str, Preparation], is_day_ahead: bool
) -> History:
    """In the files' own units, with short gaps filled in all but the evidence."""
    columns = tuple(site.column for site in readings.sites)

    def filled(values: Array, i: int, is_forecast: bool = False) -> Array:
        known = pd.Series(values)
        whole = fill_short_gaps(known, wanted[columns[i].variable].max_gap_h)
        if is_day_ahead:
            # A gap that reaches midnight would be filled from what is only known the next day.
            is_gap = np.isnan(values).reshape(-1, 24)
            is_open = np.logical_and.accumulate(is_gap[:, ::-1], axis=1)[:, ::-1].ravel()
            held = known.ffill().where(whole.notna()) if is_forecast else np.nan
            whole = whole.mask(is_open, held)
        return whole.to_numpy(copy=True)

    actual = np.column_stack([filled(values, i) for i, values in enumerate(screened.clean.T)])
    hints, *earlier_hints = (
        tuple(
            {name: filled(values, i, is_forecast=True) for name, values in leads[lead].items()}
            if lead < len(leads)
            else {}
            for i, leads in enumerate(screened.hints)
        )
        for lead in range(max(map(len, screened.hints)))
    )
    return History(
        columns,
        readings.times,
        actual,
        hints,
        steps=24,
        stride=24,
        fit_count=len(actual),
        upper=np.full(len(columns), np.inf),
        base=np.ones(actual.shape),
        offset=readings.offset,
        measured=screened.measured.copy(),
        is_shape=np.zeros(len(columns), dtype=bool),
        wall_offsets=readings.wall_offsets,
        earlier_hints=tuple(earlier_hints),
    )


def _within_hour(series: Mapping[str, Series], sites: list[Site], history: History) -> Array | None:
    """It comes after all scaling, which `base` records, and after screening."""
    tables = {
        (kind, site): rows.set_index("time")[QUARTERS]
        for kind, of_kind in series.items()
        if of_kind.within_hour is not None
        for (variable, site), rows in of_kind.within_hour.groupby(["variable", "site"])
        if variable == kind
    }
    if not any((column.variable, column.site) in tables for column in history.columns):
        return None
    shape = (len(history.times), len(QUARTERS), len(sites))
    within_hour: np.ndarray = np.zeros(shape, np.float32)
    for i, site in enumerate(sites):
        if (table := tables.get((site.column.variable, site.column.site))) is not None:
            deviations = table.reindex(site.times, fill_value=0).to_numpy() / history.base[:, [i]]
            within_hour[:, :, i] = np.where(np.isfinite(history.measured[:, [i]]), deviations, 0)
    return within_hour


def _in_steps(hourly: History, spec: Uncertainty) -> History:
    if spec.step_h == 1:
        return replace(hourly, steps=spec.steps)

    def weekly(values: Array) -> pd.DataFrame:
        return weekly_means(pd.DataFrame(values, hourly.times))

    actual = weekly(hourly.actual)
    wall_offsets = hourly.wall_offsets
    if wall_offsets is not None:
        wall_offsets = wall_offsets[hourly.times.searchsorted(actual.index)]
    return replace(
        hourly,
        times=actual.index,
        actual=actual.to_numpy(copy=True),
        measured=weekly(hourly.measured).to_numpy(copy=True),
        hints=tuple(
            {name: weekly(values)[0].to_numpy(copy=True) for name, values in hints.items()}
            for hints in hourly.hints
        ),
        base=weekly(hourly.base).ffill().bfill().to_numpy(copy=True),
        steps=spec.steps,
        stride=1,
        fit_count=len(actual),
        wall_offsets=wall_offsets,
    )


def _shortest_series(history: History, count: int) -> str:
    """A sentence on the series with the fewest values in the first `count` steps, if one has."""
    is_known = np.isfinite(history.actual)
    counts = is_known[:count].sum(axis=0)
    if counts.min() == counts.max():
        return ""
    times = history.times[is_known[:, counts.argmin()]]
    span = f"from {span_of(times)}" if len(times) else "at no time"
    return f" The scarcest series is {history.columns[counts.argmin()]}, with values {span}."


def _fit_count(history: History, spec: Uncertainty) -> int:
    """Up to the day that `calibrated` is asked for, or else up to the held-out share."""
    actual = history.actual
    stride = history.stride
    settings = spec.settings
    if spec.fit_before:
        count = int(np.clip(24 * history.day_of(spec.fit_before), 0, len(actual)))
        if (days := len(replace(history, fit_count=count).fit_starts)) < MIN_PERIODS:
            raise InputError(
                f"{spec.fit_before} has {days} complete days of history before it, and needs "
                f"{MIN_PERIODS}. The history runs from {span_of(history.times)}."
                f"{_shortest_series(history, count)} A period starts "
                "at the gate closure of the day before it, and a level of `best` by default tunes "
                "on the week before"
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
            f"site and step, and a model needs {MIN_PERIODS}."
            f"{_shortest_series(history, len(actual))} Give a longer series, or raise "
            "`max_gap_h`, or lower `scenarios.held_out_share`"
        )
    return earlier.fit_count
