"""Days of 23 and 25 hours, in files that number their hours or pad the skipped one."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from chancegrid.errors import InputError
from chancegrid.io.series.clock import Localiser, both_passes, format_time
from chancegrid.io.series.readings import Channel
from chancegrid.io.series.stamps import DAY_S, HOUR_S
from chancegrid.io.series.times import REPEAT, Times


def place_numbers(
    times: Times, known: np.ndarray, length_s: np.ndarray, localiser: Localiser
) -> Times:
    """Where the clocks change, tell numbers that count from midnight from those on the clock."""
    if times.midnight_s is None or localiser.zone is None:
        return times
    days_s, day = np.unique(times.midnight_s, return_inverse=True)
    begin_s, end_s = (_midnights(days_s + later_s, localiser.zone) for later_s in (0, DAY_S))
    reach_s = times.clock_s + length_s * (not localiser.is_ending) - times.midnight_s
    if (is_beyond := known & (reach_s > np.maximum(end_s - begin_s, DAY_S)[day])).any():
        row = is_beyond.argmax()
        raise InputError(
            f"{localiser.source}, line {times.lines[row]}: this hour or period lies beyond the end"
            f" of {format_time(days_s[day[row]])[:10]} in {localiser.zone}; check `timezone`"
        )
    times = replace(times, clock_s=times.clock_s.copy(), offset_s=times.offset_s.copy())
    on_odd_days = np.flatnonzero((end_s - begin_s != DAY_S)[day] & known)
    keys = [day[on_odd_days], times.issue[on_odd_days]]
    for group in pd.Series(on_odd_days).groupby(keys).indices.values():
        rows = on_odd_days[group]
        odd = day[rows[0]]
        if (extra := _inserted_hour(reach_s[rows], length_s[rows])) is not None:
            times.clock_s[rows[extra]] = times.clock_s[rows[extra - 1]]
            times.offset_s[rows[extra]] = REPEAT
            localiser.notes.say(localiser.source, "hour 25 is the repeated one, by its row's place")
        elif _is_counted(times.take(rows), reach_s[rows], end_s[odd] - begin_s[odd], localiser):
            # Counting from midnight is reading a clock that keeps the offset of midnight.
            times.offset_s[rows] = days_s[odd] - begin_s[odd]
            sentence = "where the clocks change, hours or periods are taken to count from midnight"
            localiser.notes.say(localiser.source, sentence)
    return times


def _midnights(clock_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    clock = pd.DatetimeIndex(clock_s.astype("datetime64[s]"))
    return clock.tz_localize(zone, np.full(len(clock), True), "shift_forward").as_unit("s").asi8


def _inserted_hour(reach_s: np.ndarray, length_s: np.ndarray) -> int | None:
    """Find hour 25 in 1, 2, 25, 3."""
    row = int(reach_s.argmax())
    is_in_order = (np.diff(np.delete(reach_s, row)) > 0).all()
    is_inside = 0 < row < len(reach_s) - 1 and reach_s[row - 1] <= 4 * HOUR_S
    return row if is_in_order and is_inside and reach_s[row] - length_s[row] == DAY_S else None


def _is_counted(times: Times, reach_s: np.ndarray, day_s: int, localiser: Localiser) -> bool:
    """Periods count unless the day has the usual number. Hours count if no clock shows them."""
    is_periods = times.length_s is not None
    if day_s > DAY_S:
        is_unique = len(np.unique(reach_s)) == len(reach_s)
        return reach_s.max() > DAY_S or (is_periods and is_unique and reach_s.max() < DAY_S)
    shifts_s = (0, HOUR_S * localiser.is_ending)
    is_skipped = (np.isnan(both_passes(times.clock_s - s, localiser.zone)[0]) for s in shifts_s)
    return reach_s.max() <= day_s and (is_periods or all(rows.any() for rows in is_skipped))


def pads_skipped_hour(times: Times, channels: list[Channel], zone: tzinfo) -> bool:
    """Tell whether the rows in the hour that the clocks skip only copy an hour beside it.

    Something must change across that hour, or a file without daylight saving would pass too.
    """
    stamps_s = pd.unique(times.clock_s)
    skipped_s = stamps_s[np.isnan(both_passes(stamps_s, zone)[0])]
    near = np.flatnonzero(np.isin(times.clock_s, skipped_s[:, None] + [-HOUR_S, 0, HOUR_S]))
    if not len(near):
        return False
    hours = []
    for channel in channels:
        sites = 0 * near if isinstance(channel.site, str) else channel.site.codes[near]
        values = pd.Series(channel.values[near]).groupby([times.clock_s[near], sites]).first()
        table = values.unstack()
        hours.append([table.reindex(skipped_s + s).to_numpy() for s in (-HOUR_S, 0, HOUR_S)])
    before, within, after = (np.hstack(arrays) for arrays in zip(*hours, strict=True))
    known = ~np.isnan(within)
    changes = (abs(before - after)[known] > 0).any()
    return bool(changes and any((within == side)[known].all() for side in (before, after)))
