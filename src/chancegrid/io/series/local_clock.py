"""The offset from UTC of the clock that a series' files keep, on which tariffs and days run."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from chancegrid.config.series import find_zone
from chancegrid.io.series.model import LOAD, utc_times
from chancegrid.io.series.readings import Track
from chancegrid.io.series.stamps import HOUR_S


def utc_offsets_h(tracks: Sequence[Track], timezone: str | None) -> pd.Series:
    """Give the offset in every hour that the tracks span. Where they differ, load's counts."""
    first = min(track.start_s.min() for track in tracks) // HOUR_S
    last = max(track.start_s.max() for track in tracks) // HOUR_S
    hours = utc_times(np.arange(first, last + 1) * HOUR_S).rename("time")
    if timezone:
        return pd.Series(_of_zone(find_zone(timezone), hours), hours)
    zones = {track.clock for track in tracks if isinstance(track.clock, tzinfo)}
    by_zone = {zone: _of_zone(zone, hours) for zone in zones}
    local_h = np.full(len(hours), np.nan)
    is_on_utc = np.zeros(len(hours), bool)
    for track in sorted(tracks, key=lambda track: track.variable == LOAD):
        slots = track.start_s // HOUR_S - first
        clock = track.clock
        offsets_h = by_zone[clock][slots] if isinstance(clock, tzinfo) else clock / HOUR_S
        if offsets_h.any():
            local_h[slots] = offsets_h
        else:
            is_on_utc[slots] = True
    # A file in UTC says nothing of the local clock, unless that can be UTC too, as in London.
    if not (abs(local_h) > 1).any():
        local_h[is_on_utc & np.isnan(local_h)] = 0
    return pd.Series(local_h, hours).ffill().bfill()


def _of_zone(zone: tzinfo, hours: pd.DatetimeIndex) -> np.ndarray:
    ahead = hours.tz_convert(zone).tz_localize(None) - hours.tz_localize(None)
    return ahead.total_seconds().to_numpy() / HOUR_S
