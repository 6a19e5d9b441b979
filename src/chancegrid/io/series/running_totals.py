"""Turn a meter's running total into the energy of each interval."""

import numpy as np
import pandas as pd

from chancegrid.errors import InputError, MissingOptionError
from chancegrid.io.series.readings import Notes, Track
from chancegrid.io.series.stamps import DAY_S, HOUR_S

# The energy of an interval falls about as often as it rises, and does so every day.
_ENOUGH_RISES = 10
_RARE_FALLS = 0.15
_CERTAIN_AFTER_S = 2 * DAY_S
_DRIFT_DAYS = 5


def is_running_total(track: Track, given: bool | None, notes: Notes) -> bool:
    """Energy that rises for days on end is a running total. If it only nearly does, ask."""
    if given is not None:
        return given
    order = np.argsort(track.start_s)
    gains = np.diff(track.values[order])
    rises = int((gains > 0).sum())
    falls = int((gains < 0).sum())
    if rises < _ENOUGH_RISES:
        return False
    subject = f"{track.variable} at {track.site!r}"
    is_daily = np.ptp(track.start_s) / DAY_S < rises
    if not falls and is_daily and np.ptp(track.start_s) >= _CERTAIN_AFTER_S:
        sentence = "energy that never falls is read as a meter's running total; see `running_total`"
        notes.say(track.source, sentence)
        return True
    restarts = int(_is_restart(track.values[order]).sum())
    is_rare = falls <= min(_RARE_FALLS * rises, np.ptp(track.start_s) / DAY_S + 1)
    if (is_rare and falls == restarts) or _drifts(track):
        raise MissingOptionError(
            f"{track.source}: {subject} may be a meter's running total, or the energy of each"
            f" interval: it rises {rises:,} times and falls {falls:,}; set `running_total` to true"
            " or false",
            "running_total",
            True,
        )
    return False


def differences(track: Track, notes: Notes, *, is_ending: bool) -> Track:
    """Give the energy between readings that are at most an hour apart."""
    read_s = track.start_s + track.length_s * is_ending
    order = np.argsort(read_s, kind="stable")
    order = order[~_is_dropout(track.values[order])]
    gap_s = np.diff(read_s[order])
    gains = np.diff(track.values[order])
    if (is_conflict := (gap_s == 0) & (gains != 0)).any():
        lines = track.lines[order[is_conflict.argmax() :][:2]]
        raise InputError(
            f"{track.source}, line {lines[1]}: the running total differs from that in line"
            f" {lines[0]}, which has the same time"
        )
    if (is_unknown := _is_restart(track.values[order]) | (gap_s > HOUR_S)).any():
        place = f"{track.source}, line {track.lines[order[is_unknown.argmax() + 1]]}"
        action = "left empty, where a running total starts anew or lacks readings"
        notes.count(int(is_unknown.sum()), "interval", action, place)
    is_known = ~is_unknown & (gap_s > 0)
    rows = order[:-1][is_known]
    return track.take(rows, read_s[rows], gap_s[is_known].astype(np.int16), gains[is_known])


def _is_restart(totals: np.ndarray) -> np.ndarray:
    """A total that loses over half of its value has started anew. A smaller fall is an export."""
    return (totals[:-1] > 0) & (totals[1:] < totals[:-1] / 2)


def _drifts(track: Track) -> bool:
    """Tell a total of imports less exports: from day to day, it moves one way and far."""
    days = pd.Series(track.values).groupby(track.start_s // DAY_S)
    moves = np.diff(days.median())
    if len(moves) < _DRIFT_DAYS or abs(np.sign(moves).mean()) < 1 - 2 * _RARE_FALLS:
        return False
    return bool(abs(np.median(moves)) * len(moves) > (days.max() - days.min()).median())


def _is_dropout(totals: np.ndarray) -> np.ndarray:
    """A logger writes 0 while it cannot reach the meter, which then goes on where it was."""
    readings = pd.Series(np.where(totals == 0, np.nan, totals))
    return ((totals == 0) & (readings.bfill() >= readings.ffill())).to_numpy()
