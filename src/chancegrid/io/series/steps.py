"""The interval of each of a site's stamps, though they jitter or their step changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from chancegrid.errors import InputError, MissingOptionError
from chancegrid.io.series.clock import format_time
from chancegrid.io.series.readings import Notes
from chancegrid.io.series.stamps import HOUR_S
from chancegrid.io.series.times import Times

JITTER = 0.2
"""The share of a step by which a stamp may miss it."""

_USUAL_STEPS_S = (60, 300, 600, 900, 1800, HOUR_S)
_MIN_REGULAR = 0.75
_SPARSE_S = 6 * HOUR_S
# Equal gaps in a row that make a new step. Longer gaps need more, as absent rows cause them too.
_SHORTER_RUN = 3
_LONGER_RUN = 12
_OUTER_RUN = 2


@dataclass(frozen=True)
class Intervals:
    """Where the stamps are taken to be, and how long each lasts."""

    clock_s: np.ndarray
    step_s: np.ndarray
    length_s: np.ndarray
    """Less than the step for an extra reading."""
    inward_s: np.ndarray | None = None
    """How far into its interval each stamp was before it was moved. None if all are on the step."""
    is_ending: bool = False

    def apart(self, rows: np.ndarray, start_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given some rows' starts in UTC, cut each short where an extra reading takes over."""
        length_s = self.length_s[rows]
        if self.inward_s is None:
            return start_s, length_s
        # With time reversed, an end is a start.
        edge_s = -(start_s + length_s) if self.is_ending else start_s.copy()
        inward_s = self.inward_s[rows]
        order = np.lexsort((inward_s, abs(inward_s), edge_s))
        nearest = order[np.searchsorted(edge_s[order], edge_s)]
        # Of two stamps that were moved to one place, the further goes back.
        back_s = inward_s * (inward_s != inward_s[nearest])
        edge_s += back_s
        length_s = np.where(back_s < 0, 0, length_s) - back_s
        edges_s = np.append(np.unique(edge_s), edge_s.max() + HOUR_S)
        length_s = np.minimum(length_s, edges_s[np.searchsorted(edges_s, edge_s, "right")] - edge_s)
        return -edge_s - length_s if self.is_ending else edge_s, length_s.astype(np.int16)


def find_step(clock_s: np.ndarray) -> int | None:
    """Give the commonest distance between stamps in seconds, if there are two."""
    stamps_s = np.sort(pd.unique(clock_s))
    if len(stamps_s) < 2:
        return None
    step_s = _commonest(gaps_s := np.diff(stamps_s))
    phases_s = stamps_s % step_s
    if HOUR_S % step_s == 0 and np.mean(phases_s == _commonest(phases_s)) >= _MIN_REGULAR:
        return step_s
    return _commonest(_rounded(gaps_s, (*_USUAL_STEPS_S, 10, 30, 120, 1200)))


def find_intervals(
    source: str, times: Times, step_s: int, notes: Notes, *, is_ending: bool, is_fixed: bool
) -> Intervals:
    """Put stamps on their step. One that is far from it is an extra reading, and stays."""
    _check_divides_an_hour(source, step_s)
    sign = -1 if is_ending else 1
    edge_s = sign * times.clock_s
    steps_s = np.full(len(edge_s), step_s, np.int16) if is_fixed else _steps(edge_s, step_s)
    if steps_s.min() < steps_s.max():
        first = times.clock_s.argmin()
        changed = np.flatnonzero(steps_s != steps_s[first])
        row = changed[times.clock_s[changed].argmin()]
        notes.say(
            source,
            f"the step changes from {steps_s[first] / 60:g} to {steps_s[row] / 60:g} minutes at"
            f" {format_time(times.clock_s[row])}; if rows are only absent, set `step_minutes`",
        )
    if not (edge_s % steps_s).any():
        return Intervals(times.clock_s, steps_s, steps_s)
    inward_s, is_near = _misses(edge_s, steps_s)
    for period_s in np.unique(steps_s):
        rows = steps_s == period_s
        if is_near[rows].mean() < _MIN_REGULAR:
            # All of one step may be half an hour off, say, and then they mean it.
            phase_s = _commonest(edge_s[rows] % period_s)
            inward_s[rows], is_near[rows] = _misses(edge_s[rows] - phase_s, steps_s[rows])
    if is_near.mean() < _MIN_REGULAR:
        row = is_near.argmin()
        raise InputError(
            f"{source}, line {times.lines[row]}: {format_time(times.clock_s[row])} is off the step"
            f" of {steps_s[row] / 60:g} minutes, as are over a quarter of the stamps; resample them"
        )
    if not is_near.all():
        place = f"{source}, line {times.lines[is_near.argmin()]}"
        action = "stamped between two steps, and weighted by time"
        notes.count(int((~is_near).sum()), "value", action, place)
    length_s = (steps_s - inward_s % steps_s * ~is_near).astype(np.int16)
    inward_s = inward_s * is_near
    return Intervals(times.clock_s - sign * inward_s, steps_s, length_s, inward_s, is_ending)


def _check_divides_an_hour(source: str, step_s: int) -> None:
    if HOUR_S % step_s:
        cause = (
            f"{source}: the stamps are mostly {step_s / 60:g} minutes apart, but the step must"
            " divide an hour. If rows are absent, set `step_minutes`"
        )
        if step_s % HOUR_S or step_s > _SPARSE_S:
            raise InputError(cause)
        raise MissingOptionError(cause, "step_minutes", 60)


def _misses(edge_s: np.ndarray, steps_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give how far each stamp is past the nearest step, and whether that is mere jitter."""
    miss_s = (edge_s + steps_s // 2) % steps_s - steps_s // 2
    return miss_s, abs(miss_s) <= JITTER * steps_s


def _steps(edge_s: np.ndarray, usual_s: int) -> np.ndarray:
    """Give each stamp the step of the latest steady run of gaps."""
    stamps_s = np.sort(pd.unique(edge_s))
    gaps_s = np.diff(stamps_s)
    if (gaps_s == usual_s).all():
        return np.full(len(edge_s), usual_s, np.int16)
    choices_s = (*_USUAL_STEPS_S, usual_s)
    gaps_s = _rounded(gaps_s, choices_s)
    firsts = np.flatnonzero(np.diff(gaps_s, prepend=-1))
    runs_s = gaps_s[firsts]
    counts = np.diff(firsts, append=len(gaps_s))
    needed = np.where(runs_s > usual_s, _LONGER_RUN, _SHORTER_RUN)
    needed[[0, -1]] = needed[runs_s == usual_s] = _OUTER_RUN
    is_steady = (counts >= needed) & np.isin(runs_s, choices_s)
    if not is_steady.any():
        return np.full(len(edge_s), usual_s, np.int16)
    latest = np.searchsorted(stamps_s[firsts[is_steady]], edge_s, "right") - 1
    return runs_s[is_steady][np.maximum(latest, 0)].astype(np.int16)


def _rounded(gaps_s: np.ndarray, steps_s: tuple[int, ...]) -> np.ndarray:
    """Take each gap for the step that it nearly is, if there is one."""
    distinct_s, codes = np.unique(gaps_s, return_inverse=True)
    misses = abs(distinct_s[:, None] / np.array(steps_s) - 1)
    nearest_s = np.array(steps_s)[misses.argmin(axis=1)]
    return np.where(misses.min(axis=1) <= JITTER, nearest_s, distinct_s)[codes]


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
