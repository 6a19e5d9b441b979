"""Join the tracks of one site and variable, and average them by the hour."""

from collections.abc import Sequence

import numpy as np

from chancegrid.errors import InputError
from chancegrid.io.series.clock import format_time
from chancegrid.io.series.quarters import period_means, quarter_deviations
from chancegrid.io.series.readings import Notes, Track
from chancegrid.io.series.stamps import DAY_S, HOUR_S

MAX_SPAN_YEARS = 100
MIN_COVERED_S = HOUR_S // 2
SAME_STEP_TOLERANCE = 1e-6

_OTHER_STEP_TOLERANCE = 1e-3


class Rows:
    """Several tracks end to end, which still know where each value came from."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        self.start_s = np.concatenate([track.start_s for track in tracks])
        self.length_s = np.concatenate([track.length_s for track in tracks])
        self.values = np.concatenate([track.values for track in tracks])

    def place(self, row: int) -> str:
        for track in self.tracks:
            if row < len(track.lines):
                break
            row -= len(track.lines)
        return f"{track.source}, line {track.lines[row]}"

    def conflict(self, row: int, other: int, cause: str) -> InputError:
        track = self.tracks[0]
        return InputError(
            f"{self.place(other)}: {track.variable} at {track.site!r} from"
            f" {format_time(self.start_s[other])} UTC {cause} {self.place(row)}. Overlapping"
            " values must agree; else see `timezone` (an autumn hour repeats under daylight"
            " saving), `site_column`, `issue_column`, `sheet` and `keep`"
        )

    def check_equal(
        self, first: np.ndarray, second: np.ndarray, values: np.ndarray, tolerance: float
    ) -> None:
        differs = ~np.isclose(self.values[first], values, rtol=tolerance, atol=1e-12)
        if differs.any():
            i = differs.argmax()
            cause = f"is {values[i]:.10g}, but {self.values[first[i]]:.10g} in"
            raise self.conflict(first[i], second[i], cause)


def check_span(tracks: Sequence[Track]) -> None:
    """Refuse a stray stamp before anything makes a row for every hour up to it."""
    ends = [(t.start_s[r], t, r) for t in tracks for r in (t.start_s.argmin(), t.start_s.argmax())]
    instants_s = [end[0] for end in ends]
    if np.ptp(instants_s) > MAX_SPAN_YEARS * 366 * DAY_S:
        middle_s = np.median(max(tracks, key=lambda track: len(track.lines)).start_s)
        start_s, track, row = max(ends, key=lambda end: abs(end[0] - middle_s))
        raise InputError(
            f"{track.source}, line {track.lines[row]}: {format_time(start_s)} makes the series"
            f" longer than the limit of {MAX_SPAN_YEARS} years"
        )


def hourly_means(tracks: Sequence[Track], notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Give the hours since 1970 of which at least half is known, and their means."""
    hours, means, covered_s = period_means(*_without_overlaps(tracks, notes), HOUR_S)
    is_enough = covered_s >= MIN_COVERED_S
    actions = {
        "dropped, with less than half known": ~is_enough,
        "averaged over the known part, which is half or more": is_enough & (covered_s < HOUR_S),
    }
    for action, chosen in actions.items():
        if chosen.any():
            start = format_time(hours[chosen][0] * HOUR_S)
            first = f"{tracks[0].variable} at {tracks[0].site!r}, {start} UTC"
            notes.count(int(chosen.sum()), "hour", action, first)
    return hours[is_enough], means[is_enough]


def within_hours(tracks: Sequence[Track]) -> tuple[np.ndarray, np.ndarray]:
    """Give the hours since 1970 that vary, and [hour, quarter]: each quarter less their mean."""
    return quarter_deviations(*_without_overlaps(tracks, Notes()))


def _without_overlaps(
    tracks: Sequence[Track], notes: Notes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give starts, lengths and values in order of time, without those that only repeat others."""
    rows = Rows(tracks)
    order = np.lexsort((-rows.length_s, rows.start_s))
    is_copy = np.append(
        False, (np.diff(rows.start_s[order]) == 0) & (np.diff(rows.length_s[order]) == 0)
    )
    if len(copies := np.flatnonzero(is_copy)):
        earlier = order[copies - 1]
        later = order[copies]
        rows.check_equal(earlier, later, rows.values[later], SAME_STEP_TOLERANCE)
        order = order[~is_copy]
    reach_s = np.maximum.accumulate(rows.start_s[order] + rows.length_s[order])
    is_inner = np.append(False, rows.start_s[order[1:]] < reach_s[:-1])
    if is_inner.any():
        _check_nested(rows, order, is_inner)
        action = "dropped for the longer interval that it lies in"
        notes.count(int(is_inner.sum()), "value", action, rows.place(order[is_inner][0]))
    kept = order[~is_inner]
    return rows.start_s[kept], rows.length_s[kept], rows.values[kept]


def _check_nested(rows: Rows, order: np.ndarray, is_inner: np.ndarray) -> None:
    """Short intervals must lie within a long one, and agree with it where they fill it."""
    inner = order[is_inner]
    outer = order[~is_inner][np.cumsum(~is_inner)[is_inner] - 1]
    end_s = rows.start_s + rows.length_s
    if (is_across := end_s[inner] > end_s[outer]).any():
        raise rows.conflict(outer[is_across][0], inner[is_across][0], "partly overlaps")
    outers, first, slot = np.unique(outer, return_index=True, return_inverse=True)
    covered_s = np.bincount(slot, rows.length_s[inner])
    means = np.bincount(slot, rows.values[inner] * rows.length_s[inner]) / covered_s
    full = covered_s >= rows.length_s[outers]
    rows.check_equal(outers[full], inner[first][full], means[full], _OTHER_STEP_TOLERANCE)
