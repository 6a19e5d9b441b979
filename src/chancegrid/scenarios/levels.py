"""Lasting changes of a load's level or of a farm's capacity, as from new turbines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from chancegrid.io.series.model import LOAD, SOLAR
from chancegrid.scenarios.marginals import Array

# Longer than a cold spell or a heat wave.
LOAD_DAYS = 14
# A front can take a quarter off a summer's load for good.
LOAD_FACTOR = 1.4
# Daily means of a home, or of a works, vary more than this, and say little about a level.
MAX_DAILY_SPREAD = 0.12
OUTPUT_DAYS = 42
OUTPUT_FACTOR = 1.3
YEAR_DAYS = 365


class Change(NamedTuple):
    day: int
    factor: float
    seen_day: int
    """The first day on which it is known to have lasted."""


def changes(days: Array, variable: str) -> Iterator[Change]:
    """In values of [day, hour]. Each is found from the days before its `seen_day`."""
    days = days.copy()
    first = 0
    find = _load_change if variable == LOAD else _capacity_change
    while change := find(days, first, variable):
        yield change
        days[: change.day] *= change.factor
        first = change.day + 1


def _load_change(days: Array, first: int, _: str) -> Change | None:
    """An abrupt step, after which no day is like any day before."""
    means = days.mean(axis=1)
    known = np.flatnonzero(means > 0)
    if len(known) <= 2 * LOAD_DAYS:
        return None
    # The day in the middle, on which the step falls, belongs to neither side.
    windows = sliding_window_view(np.log(means[known]), 2 * LOAD_DAYS + 1)
    before = windows[:, :LOAD_DAYS]
    middle = windows[:, LOAD_DAYS]
    after = windows[:, -LOAD_DAYS:]
    jump = np.median(after, axis=1) - np.median(before, axis=1)
    apart = np.maximum(after.min(1) - before.max(1), before.min(1) - after.max(1))
    is_step = (abs(jump) > np.log(LOAD_FACTOR)) & (apart > abs(jump) / 2)
    is_step &= np.maximum(before.std(axis=1), after.std(axis=1)) < MAX_DAILY_SPREAD
    for i in np.flatnonzero(is_step & (known[LOAD_DAYS:-LOAD_DAYS] >= first)):
        is_old = abs(middle[i] - before[i, -1]) < abs(middle[i] - after[i, 0])
        day = known[i + LOAD_DAYS + is_old]
        seen_day = known[i + 2 * LOAD_DAYS] + 1
        return Change(int(day), float(np.exp(jump[i])), int(seen_day))
    return None


def _capacity_change(days: Array, first: int, variable: str) -> Change | None:
    """Output that passes every earlier peak, or that keeps meeting a lower ceiling."""
    peaks = pd.DataFrame(days).max(axis=1)
    # The sun must have been at its highest once.
    least = 2 * YEAR_DAYS // 3 if variable == SOLAR else YEAR_DAYS // 3
    earlier = peaks.rolling(YEAR_DAYS, min_periods=least).max().shift().to_numpy()
    for day in range(max(first, least), len(days) - OUTPUT_DAYS + 1):
        later = peaks.to_numpy()[day : day + OUTPUT_DAYS]
        if not earlier[day] > 0 or np.isnan(later).mean() > 0.25:
            continue
        top = np.nanmax(later)
        is_high = later > OUTPUT_FACTOR * earlier[day]
        has_fallen = 0 < top < earlier[day] / OUTPUT_FACTOR and (later > 0.97 * top).sum() >= 10
        if has_fallen and variable == SOLAR:
            year_ago = peaks.iloc[day - YEAR_DAYS :][:OUTPUT_DAYS].max()
            has_fallen = day >= YEAR_DAYS and top < year_ago / OUTPUT_FACTOR
        if has_fallen or (is_high[0] and is_high.sum() >= 3):
            return Change(day, float(top / earlier[day]), day + OUTPUT_DAYS)
    return None
