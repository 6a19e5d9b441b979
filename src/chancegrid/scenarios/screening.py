"""Find the readings that are impossible, and those that are doubtful.

An impossible reading is no evidence. A doubtful one is, but no model is fitted to it unless its
like recurs. A reading is judged at the end of its own day, so later days cannot change the verdict.
Only days that are all known before the first decision are judged together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chancegrid.config.scenarios import Preparation
from chancegrid.io.series.model import LOAD, SOLAR, WIND, count_of, forecast_of, name_some
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.readings import Site

Mask = NDArray[np.bool_]

MARK = "a mark for a missing value"
ZEROS = "a run of zero load"
SPIKE = "a spike"
STUCK = "a stuck value"
RECURRING = "a spike that recurs"
OUTPUT = (WIND, SOLAR)

FIRST_DAYS = 10
RECENT_DAYS = 28
MAX_SPIKE_H = 3
MIN_ZERO_RUN_H = 4
MIN_STUCK_LOAD_H = 6
MIN_STUCK_OUTPUT_H = 12
# Readings that are nearer in time than this are of one event.
APART_H = 12
SENTINELS = np.array([99, 999, 999.9, 9999, 9999.9, 99_999, 999_999, 32_767, 32_768, 65_535])
# A file's unit may since have been turned into MW.
UNIT_FACTORS = np.array([1e-6, 1e-3, 1, 1e3])
# No site reads as many MW, but a counter's overflow or a fill value such as 1e20 does.
OVERFLOW = 1e6
# Meters read a little outside the range; more than this means a wrong capacity or unit.
OUTPUT_RANGE_PU = (-0.1, 1.2)


@dataclass(frozen=True)
class Screened:
    """Arrays are [hour, site]."""

    measured: Array
    """Without the impossible readings."""
    clean: Array
    """Without the doubtful ones too."""
    is_spike: Mask
    """Lone or recurring."""
    hints: list[tuple[dict[str, Array], ...]]
    """Each site's, without the faults of its own forecast."""
    notes: list[str]


def screen(
    sites: Sequence[Site], wanted: Mapping[str, Preparation], known_days: int, is_on: bool
) -> Screened:
    """The first `known_days` are judged together. Without `is_on`, nothing is found."""
    measured = np.column_stack([site.values for site in sites])
    clean = measured.copy()
    is_spike = np.zeros(measured.shape, dtype=bool)
    hints = [tuple(dict(lead) for lead in site.hints) for site in sites]
    findings: dict[tuple[str, str], list[pd.DataFrame]] = {}

    def record(site: Site, variable: str, values: Array, found: dict[str, Mask]) -> None:
        for fault, mask in found.items():
            if mask.any():
                rows = {"site": site.column.site, "time": site.times[mask], "value": values[mask]}
                findings.setdefault((variable, fault), []).append(pd.DataFrame(rows))

    for i, site in enumerate(sites if is_on else ()):
        kind = site.column.variable
        farm_mw = wanted[kind].site_capacity_mw.get(site.column.site, np.nan)
        capacity = np.full(len(clean), farm_mw) if site.capacity is None else site.capacity
        found = _hourly_faults(site.values, kind == LOAD, known_days, capacity)
        record(site, kind, site.values, found)
        is_spike[:, i] = found[SPIKE] | found.pop(RECURRING)
        measured[found[MARK], i] = np.nan
        clean[np.any(list(found.values()), axis=0), i] = np.nan
        name = forecast_of(kind)
        for lead in (lead for lead in hints[i] if name in lead):
            found = _hourly_faults(lead[name], kind == LOAD, known_days, capacity)
            del found[RECURRING]
            if kind == LOAD:
                # A peak that is forecast for a day to be decided must be served, lone or not.
                is_later = np.arange(len(clean)) >= 24 * known_days
                around = _local_median(lead[name].reshape(-1, 24)).ravel()
                found[SPIKE] &= ~(is_later & (lead[name] > around))
            if lead is hints[i][0]:
                record(site, name, lead[name], found)
            lead[name] = np.where(np.any(list(found.values()), axis=0), np.nan, lead[name])
    notes = [_note(name, fault, pd.concat(parts)) for (name, fault), parts in findings.items()]
    return Screened(measured, clean, is_spike, hints, notes)


def faults(
    days: Array, is_load: bool, known_days: int = 0, capacity: Array | float = np.nan
) -> dict[str, Mask]:
    """By the words for a fault: its hours in values of [day, hour]. `RECURRING` ones are real."""
    known_h = 24 * max(known_days, FIRST_DAYS)
    lowest, highest = OUTPUT_RANGE_PU
    is_possible = (days >= lowest * capacity) & (days <= highest * capacity)
    is_mark = _marks(days, is_load) & ~is_possible
    days = np.where(is_mark, np.nan, days)
    is_zeros = _lone_runs(_zero_runs(days), known_h) & is_load
    days = np.where(is_zeros, np.nan, days)
    around = _local_median(days)
    is_spike = _is_wild(days, around, days, is_load) & ~is_possible
    if not is_load:
        # Where the hours around are as far beyond, the farm has grown.
        is_spike &= ~_is_beyond(around, days)
    # No output beyond a farm's capacity is real, however often it is read.
    recurs = _recurs(days, np.where(is_spike, days - around, 0), known_h) & np.isnan(capacity)
    return {
        MARK: is_mark,
        ZEROS: is_zeros,
        SPIKE: is_spike & ~recurs,
        STUCK: _lone_runs(_stuck(days, is_load), known_h),
        RECURRING: is_spike & recurs,
    }


def _hourly_faults(
    values: Array, is_load: bool, known_days: int, capacity: Array
) -> dict[str, Mask]:
    """[hour]. A site's first days are its own, which may come after those of the history."""
    skipped = int(np.isfinite(values).argmax()) // 24
    days, capacity = (array.reshape(-1, 24)[skipped:] for array in (values, capacity))
    found = faults(days, is_load, known_days - skipped, capacity)
    return {fault: np.pad(mask.ravel(), (24 * skipped, 0)) for fault, mask in found.items()}


def _marks(days: Array, is_load: bool) -> Mask:
    """A number such as 9999, far from the last reading and unlike all others."""
    nearest = np.isclose(abs(days)[..., None], np.outer(SENTINELS, UNIT_FACTORS).ravel(), 1e-9, 0)
    is_round = nearest.any(axis=-1)
    peak = _known(_daily_max(abs(np.where(is_round, np.nan, days))), None, 0.9)
    is_round |= abs(days) > np.maximum(OVERFLOW, 100 * peak)
    plain = np.where(is_round, np.nan, days)
    before = pd.Series(plain.ravel()).ffill().fillna(0).to_numpy().reshape(days.shape)
    is_mark = is_round & _is_wild(days, before, plain, is_load)
    for value in np.unique(days[is_mark]):
        # Plain readings near it show that the site does get there.
        is_reached = _known((abs(plain - value) < 0.1 * abs(value)).any(axis=1) * 1.0, None, 1.0)
        is_mark &= (days != value) | (is_reached == 0)
    return is_mark


def _is_wild(days: Array, reference: Array, plain: Array, is_load: bool) -> Mask:
    """Further from the reference than this site ever moves, or outside all that it can give."""
    peak = _known(_daily_max(abs(plain)), None, 0.9)
    step = _known(_daily_max(abs(np.diff(plain, axis=1))), RECENT_DAYS, 0.75)
    is_far = abs(days - reference) > np.maximum(3 * step, 0.25 * peak)
    is_far |= abs(days - reference) > 10 * peak
    if not is_load:
        return is_far & _is_beyond(days, plain) & (peak > 0)
    # One home's load is all spikes.
    is_smooth = step < 0.35 * peak
    return is_far & (is_smooth | (abs(days) > 10 * peak)) & (peak > 0)


def _is_beyond(output: Array, plain: Array) -> Mask:
    """Output does jump, from nothing to all and back. Calm first days say little of its top."""
    peak = _known(_daily_max(plain), None, 0.9)
    highest = _known(_daily_max(plain), None, 0.99)
    margin = np.where(np.arange(len(output)) < RECENT_DAYS, 3, 2)[:, None]
    return (output > margin * np.minimum(highest, 2 * peak)) | (output < -0.5 * peak)


def _recurs(days: Array, jumps: Array, known_h: int) -> Mask:
    """Whether another event goes the same way: a spike of like size, or a longer one as far out."""
    recurs = np.zeros(days.shape, dtype=bool)
    peak = _known(_daily_max(abs(days)), None, 0.5)
    for sign in (1, -1):
        is_this_way = sign * jumps > 0
        recurs |= is_this_way & (_largest_other(sign * jumps, known_h) >= sign * jumps / 3)
        excess = sign * days - _known(_daily_max(sign * days), None, 0.5)
        is_matched = _largest_other(excess, known_h) >= 2 / 3 * excess
        recurs |= is_this_way & (excess > 0.25 * peak) & is_matched
    return recurs


def _lone_runs(is_run: Mask, known_h: int) -> Mask:
    """A works that stops, or runs flat out, does so again."""
    begins = np.diff(is_run.ravel().astype(int), prepend=0) > 0
    is_lone = _largest_other(begins.astype(float), known_h) == 0
    latest = np.maximum.accumulate(np.where(begins, np.arange(len(begins)), 0))
    return is_run & is_lone[latest].reshape(is_run.shape)


def _largest_other(sizes: Array, known_h: int) -> Array:
    """For each hour: the largest size in an earlier event, or in a later one that is known."""
    flat = np.pad(np.fmax(sizes.ravel(), 0), APART_H)
    earlier = np.maximum.accumulate(flat)[: sizes.size]
    flat[APART_H + known_h :] = 0
    later = np.maximum.accumulate(flat[::-1])[::-1][2 * APART_H :]
    return np.maximum(earlier, later).reshape(sizes.shape)


def _zero_runs(days: Array) -> Mask:
    is_zero = days == 0
    is_long = is_zero & (_run_lengths_h(is_zero) >= MIN_ZERO_RUN_H)
    return is_long & (_known(_daily_max(abs(days)), None, 1.0) > 0)


def _stuck(days: Array, is_load: bool) -> Mask:
    """The repeats of one value, at a site whose readings otherwise change."""
    repeats = (np.diff(days.ravel(), prepend=np.nan) == 0).reshape(days.shape)
    least_h = MIN_STUCK_LOAD_H if is_load else MIN_STUCK_OUTPUT_H
    is_long = repeats & (_run_lengths_h(repeats) >= least_h - 1) & (days != 0)
    if not is_load:
        # A farm does sit at its capacity, and at its own consumption.
        peak = _known(_daily_max(days), None, 0.9)
        is_long &= (days > 0.02 * peak) & (days < 0.9 * peak)
    counts = np.where(np.isnan(days).all(axis=1), np.nan, (repeats & (days != 0)).sum(axis=1))
    return is_long & (_known(counts, None, 0.5) <= 3)


def _run_lengths_h(mask: Mask) -> NDArray[np.intp]:
    """The length of each hour's run, as far as it has come by the end of that hour's day."""
    flat = pd.Series(mask.ravel())
    run = (flat != flat.shift()).cumsum()
    so_far = flat.groupby(run).cumcount() + 1
    return so_far.groupby([run, flat.index // 24]).transform("max").to_numpy().reshape(mask.shape)


def _local_median(days: Array) -> Array:
    """It follows a lasting step, such as a blackout, but not a spike."""
    none = np.full((len(days), MAX_SPIKE_H), np.nan)
    evening = np.vstack([none[:1], days[:-1, -MAX_SPIKE_H:]])
    windows = sliding_window_view(np.hstack([evening, days, none]), 2 * MAX_SPIKE_H + 1, axis=1)
    ordered = np.sort(windows)
    count = np.isfinite(windows).sum(axis=-1, keepdims=True)
    middle = (np.take_along_axis(ordered, i, axis=-1) for i in ((count - 1) // 2, count // 2))
    return np.where(count > MAX_SPIKE_H, sum(middle) / 2, np.nan)[..., 0]


def _daily_max(days: Array) -> Array:
    return pd.DataFrame(days).max(axis=1).to_numpy()


def _known(daily: Array, window: int | None, level: float) -> Array:
    """[day, 1]: a quantile of the days so far, or of the latest."""
    rolling = pd.Series(daily).rolling(window or len(daily), min_periods=1)
    quantiles = rolling.quantile(level, interpolation="lower").to_numpy()
    return quantiles[np.arange(len(daily)).clip(min(FIRST_DAYS, len(daily)) - 1), None]


def _note(variable: str, fault: str, rows: pd.DataFrame) -> str:
    sites = name_some([repr(site) for site in rows["site"].unique()])
    days = name_some(list(rows["time"].sort_values().dt.strftime("%Y-%m-%d").unique()))
    first = rows.iloc[rows["time"].argmin()]
    found = f"{variable} at {sites}: {count_of(len(rows), 'hour')}"
    where = f"on {days}; the first reads {first['value']:g} at {first['time']:%H:%M} UTC"
    if fault == RECURRING:
        return f"{found} of spikes recur and are kept as real, {where}."
    is_evidence = (variable == LOAD and fault != MARK) or (variable in OUTPUT and fault == STUCK)
    effect = "They are not fitted, but count as evidence." if is_evidence else ""
    return f"{found} set aside as {fault}, {where}. {effect or '`screen: false` keeps them.'}"
