"""Place one site's readings in UTC: the end of the interval and clock changes."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from chancegrid.errors import InputError
from chancegrid.io.series.readings import Notes
from chancegrid.io.series.stamps import DAY_S
from chancegrid.io.series.times import NO_OFFSET, REPEAT, Times


def format_time(seconds: int) -> str:
    """Word a time for a message."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def both_passes(clock_s: np.ndarray, zone: tzinfo | None) -> tuple[np.ndarray, np.ndarray]:
    """Give the earlier and the later instant at which the clock shows each time, or NaN."""
    clock = pd.DatetimeIndex(clock_s.astype("datetime64[s]"))
    passes = []
    for is_summer in (True, False):
        instants = clock.tz_localize(zone, np.full(len(clock), is_summer), "NaT")
        passes.append(np.where(instants.isna(), np.nan, instants.asi8))
    return np.minimum(*passes), np.maximum(*passes)


@dataclass(frozen=True)
class Localiser:
    """How the stamps of one table become UTC."""

    source: str
    zone: tzinfo | None
    is_ending: bool
    is_padded: bool
    notes: Notes

    def starts(self, times: Times, values: np.ndarray, length_s: np.ndarray) -> np.ndarray:
        """Give the start of each interval in UTC seconds, or NaN where it cannot be told."""
        back_s = length_s * self.is_ending
        starts_s = (times.clock_s - times.offset_s - back_s).astype(float)
        local = np.flatnonzero(times.offset_s >= NO_OFFSET)
        if len(local):
            starts_s[local] = self._localise(times.take(local), values[local], back_s[local])
        return starts_s

    def _localise(self, times: Times, values: np.ndarray, back_s: np.ndarray) -> np.ndarray:
        known = ~np.isnan(values)
        shift_s = back_s
        if self.is_ending and not self.is_padded:
            shift_s = back_s * ~self._shows_its_end(times, back_s, known)
        first_s, second_s = both_passes(times.clock_s - shift_s, self.zone)
        if (is_skipped := np.isnan(first_s) & known).any():
            row = is_skipped.argmax()
            place = f"{self.source}, line {times.lines[row]}"
            if not self.is_padded:
                raise InputError(
                    f"{place}: {format_time(times.clock_s[row])} does not exist in {self.zone},"
                    " where the clocks go forward then. If the file ignores daylight saving, set"
                    " `timezone` to a fixed offset such as UTC-06:00. If it only pads that hour,"
                    " set `drop_skipped_hour`"
                )
            action = "dropped from the hour that the clocks skip"
            self.notes.count(int(is_skipped.sum()), "value", action, place)
        is_twice = first_s < second_s
        if (is_stray := (times.offset_s == REPEAT) & ~is_twice & known).any():
            raise InputError(
                f"{self.source}, line {times.lines[is_stray.argmax()]}: marked as repeated, but the"
                f" clocks of {self.zone} do not go back then; check `timezone`"
            )
        if is_twice.any():
            self._choose_passes(times, values, first_s, second_s)
        return first_s - (back_s - shift_s)

    def _shows_its_end(self, times: Times, back_s: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Tell the rows whose stamp is what the clock shows at their end, as a logger's is.

        Then spring lacks 02:00. ERCOT names an hour by its start plus one, so spring lacks 03:00,
        but in some years it did one in spring and the other in autumn. The stamps tell which.
        """
        clock_s = times.clock_s
        by_start = _misfits(clock_s - back_s, times.issue, known, self.zone)
        by_end = _misfits(clock_s, times.issue, known, self.zone)
        nights, night = np.unique((clock_s + DAY_S // 2) // DAY_S, return_inverse=True)
        gain = np.bincount(night, by_start.astype(int) - by_end, len(nights))
        return np.where(gain == 0, gain.sum(), gain)[night] > 0

    def _choose_passes(
        self, times: Times, values: np.ndarray, first_s: np.ndarray, second_s: np.ndarray
    ) -> None:
        """Move the rows of the second pass through a repeated hour, within `first_s`."""
        direction = _direction(times.clock_s[first_s == second_s])
        twice = np.flatnonzero(first_s < second_s)[:: direction or 1]
        for group in (
            pd.Series(twice).groupby([first_s[twice], times.issue[twice]]).indices.values()
        ):
            rows = twice[group]
            is_second = times.offset_s[rows] == REPEAT
            is_alike = np.isclose(values[rows], values[rows[0]], rtol=0, atol=0, equal_nan=True)
            if not is_second.any():
                action = "taken in the order of the rows, summer time first"
                is_second = np.arange(len(rows)) > 0 if is_alike.all() else ~is_alike
                if len(rows) == 1:
                    action = "given only once, and taken as summer time"
                elif not direction and not is_alike.all():
                    action = "dropped, because unsorted rows do not tell which pass is which"
                    first_s[rows] = second_s[rows] = np.nan
                place = f"{self.source}, line {times.lines[rows[0]]}"
                self.notes.count(len(rows), "value", f"in the repeated autumn hour {action}", place)
            first_s[rows[is_second]] = second_s[rows[is_second]]


def _misfits(
    clock_s: np.ndarray, issue: np.ndarray, known: np.ndarray, zone: tzinfo | None
) -> np.ndarray:
    """Mark the stamps that do not exist, or that occur again outside the repeated hour."""
    first_s, second_s = both_passes(clock_s, zone)
    stamps = pd.DataFrame({"start_s": np.where(known, first_s, np.nan), "issue": issue})
    is_again = stamps.duplicated().to_numpy()
    return known & (np.isnan(first_s) | (is_again & (first_s == second_s)))


def _direction(clock_s: np.ndarray) -> int:
    """Give 1 for rows that run forward in time, -1 for backward and 0 for unsorted."""
    moves = np.sign(np.diff(pd.unique(clock_s)))
    trend = moves.mean() if len(moves) else 1
    return int(np.sign(trend)) if abs(trend) > 0.9 else 0
