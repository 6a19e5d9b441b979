"""Put a history in per unit, in place. `measured * base` stays the file's own value throughout."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from chancegrid.config.scenarios import Preparation
from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD, forecast_of, name_some
from chancegrid.scenarios.history import DAYS_PER_YEAR, History
from chancegrid.scenarios.levels import changes
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.readings import Site
from chancegrid.scenarios.screening import OUTPUT_RANGE_PU, Mask

# A series whose peak is within this much of a farm's size is that farm's own output.
OWN_OUTPUT_PU = 1.05
# A farm that never gave this share of its size may be meant to follow the series' shape only.
LOW_OUTPUT_PU = 0.8
# Output that passes its earlier peak by more than this was not of the same fleet.
MAX_GROWTH = 2.0


def scale_output(
    history: History,
    sites: Sequence[Site],
    wanted: Mapping[str, Preparation],
    is_spike: Mask,
    follows_changes: bool,
    uses_peaks: bool = True,
) -> list[str]:
    """Divide hourly output by its capacity, or else, with `uses_peaks`, by its earlier peak."""
    outputs = [i for i, column in enumerate(history.columns) if column.variable != LOAD]
    small = []
    for i in outputs:
        column = history.columns[i]
        capacity: Array | float | None = sites[i].capacity
        farm_mw = wanted[column.variable].site_capacity_mw.get(column.site)
        if capacity is None and farm_mw:
            peak_mw = _earlier_peak(history, i, is_spike)
            capacity = farm_mw if peak_mw <= OWN_OUTPUT_PU * farm_mw else None
            if peak_mw < LOW_OUTPUT_PU * farm_mw:
                small.append(f"{_place(history, i)} ({peak_mw:.4g} of {farm_mw:g} MW)")
        if capacity is not None:
            _divide(history, i, capacity)
            _check_capacity(history, i)
            history.upper[i] = 1.0
    notes = follow_changes(history, outputs, history.fit_count // 24) if follows_changes else []
    if small:
        notes.append(
            f"The earlier history stays below the farm's size for {name_some(small)}. Its MW are "
            "taken as they are: `series_capacity_mw: peak` scales them up."
        )
    if uses_peaks and (unrated := [i for i in outputs if np.isinf(history.upper[i])]):
        notes += _scale_by_peaks(history, unrated, is_spike)
    history.actual[:, outputs] = history.actual[:, outputs].clip(0, history.upper[outputs])
    return notes


def scale_load(history: History, is_spike: Mask, remove_growth: bool) -> list[str]:
    """Divide by the earlier peak or, at a site that only exports, by the largest export.

    The peak leaves out spikes, real or not: one would otherwise shrink the load of all other hours.
    """
    rates = []
    for i in history.indices_of(LOAD):
        earlier = history.actual[: history.fit_count, i]
        if not np.nanmax(abs(earlier)) > 0:
            raise InputError(f"{_place(history, i)} is zero throughout the earlier history")
        if remove_growth:
            years = ((history.times - history.times[0]) / pd.Timedelta(days=DAYS_PER_YEAR)).values
            # To remove a decline would shrink the peaks that were really met.
            if (rate := _growth_rate(history, i, years)) > 0:
                _divide(history, i, np.exp(rate * years))
                rates.append(
                    f"growth of {np.expm1(rate):.1%} a year at {history.columns[i].site!r}"
                )
        peak = _earlier_peak(history, i, is_spike)
        _divide(history, i, peak if peak > 0 else np.nanmax(abs(earlier)))
    return [f"Load is studied at one level, without its {name_some(rates)}."] if rates else []


def follow_changes(history: History, indices: Sequence[int], known_days: int) -> list[str]:
    """Bring the hours before a lasting change to the new level, if the change is known in time."""
    found = []
    hours = np.arange(len(history.times))
    for i in indices:
        days = history.actual[: 24 * known_days, i].reshape(-1, 24)
        for change in changes(days, history.columns[i].variable):
            _divide(history, i, np.where(hours < 24 * change.day, 1 / change.factor, 1.0))
            found.append(
                f"{_place(history, i)} changes by {change.factor - 1:+.0%} on "
                f"{history.date_of(change.day)}"
            )
    if not found:
        return []
    return [
        f"The level of {name_some(found)}. The history before is rescaled, as if the change "
        "were for good: `screen: false` keeps it."
    ]


def _divide(history: History, i: int, unit: Array | float) -> None:
    history.actual[:, i] /= unit
    history.measured[:, i] /= unit
    history.base[:, i] *= unit
    name = forecast_of(history.columns[i].variable)
    for hints in (history.hints, *history.earlier_hints):
        if name in hints[i]:
            hints[i][name] /= unit


def _earlier_peak(history: History, i: int, is_spike: Mask) -> float:
    usual = np.where(is_spike[:, i], np.nan, history.actual[:, i])[: history.fit_count]
    return float(np.fmax.reduce(usual, initial=0.0))


def _check_capacity(history: History, i: int) -> None:
    """Outside its range, what screening set aside is impossible, and the rest is a wrong unit."""
    lowest, highest = OUTPUT_RANGE_PU
    actual = history.actual[:, i]
    if (wild := np.flatnonzero((actual < lowest) | (actual > highest))).size:
        raise InputError(
            f"{_place(history, i)} is {actual[wild[0]]:.3g} times its capacity at "
            f"{history.times[wild[0]]}. Check `{history.columns[i].variable}.series_capacity_mw`, "
            "`unit` and `missing`"
        )
    measured = history.measured[:, i]
    measured[(measured < lowest) | (measured > highest)] = np.nan


def _scale_by_peaks(history: History, indices: Sequence[int], is_spike: Mask) -> list[str]:
    passed = []
    for i in indices:
        if not (peak_mw := _earlier_peak(history, i, is_spike)) > 0:
            raise InputError(f"{_place(history, i)} is zero throughout the earlier history")
        _divide(history, i, peak_mw)
        history.upper[i] = 1.0
        history.is_shape[i] = True
        usual = np.where(is_spike[:, i], np.nan, history.actual[:, i])
        if (highest := np.nanmax(usual)) > MAX_GROWTH:
            raise InputError(
                f"{_place(history, i)} reaches {highest * peak_mw:g} MW, but only {peak_mw:g} MW "
                "in the earlier history, so that peak cannot stand for its capacity. Set "
                f"`{history.columns[i].variable}.series_capacity_mw`, or give the installed "
                "capacity in the file"
            )
        if (count := int((history.actual[:, i] > 1).sum())) and highest > OWN_OUTPUT_PU:
            passed.append(f"{_place(history, i)} ({peak_mw:g} MW; {count:,} values are clipped)")
    if not passed:
        return []
    return [
        f"The earlier peak stands for the capacity, but is later passed, for {name_some(passed)}. "
        "`series_capacity_mw` gives the real one."
    ]


def _growth_rate(history: History, i: int, years: Array) -> float:
    earlier = history.actual[: history.fit_count, i]
    if (earlier < 0).any():
        raise InputError(
            f"`load.remove_growth`: {_place(history, i)} exports, and net load has no one rate of "
            "growth. Leave the option out"
        )
    known = np.flatnonzero(earlier > 0)
    if years[known[-1]] - years[known[0]] < 1.4:
        raise InputError("`load.remove_growth` needs 17 months of earlier history")
    # The seasons are fitted too, or a history from winter to summer would pass for growth.
    seasons = [wave(2 * np.pi * k * years) for k in (1, 2) for wave in (np.sin, np.cos)]
    terms = np.column_stack([years, np.ones(len(years)), *seasons])
    return float(np.linalg.lstsq(terms[known], np.log(earlier[known]))[0][0])


def _place(history: History, i: int) -> str:
    return f"{history.columns[i].variable} at {history.columns[i].site!r}"
