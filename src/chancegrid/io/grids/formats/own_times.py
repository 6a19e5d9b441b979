"""The order of the rows in `hours.csv` and `actuals.csv`: by number, or by time."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import compress, pairwise

import pandas as pd

from chancegrid.io.grids.formats.cells import Cells

# Any other order of year, month and day could be misread.
_ISO_DAY = re.compile(r"(19|2[01])\d\d-\d\d-\d\d([T ]|$)", re.ASCII)
_HOUR = timedelta(hours=1)
_QUARTER = timedelta(minutes=15)

Ordered = tuple[list[Cells], pd.Index]


def by_hour(rows: list[Cells]) -> Ordered:
    """Sort by hour, and insist on 1, 2, 3 and so on."""
    numbered = sorted(((cells.integer("hour"), cells) for cells in rows), key=lambda pair: pair[0])
    if all(cells.is_readable for cells in rows):
        for expected, (hour, cells) in enumerate(numbered, 1):
            if hour != expected:
                cells.refuse(
                    f"hour {hour} stands where hour {expected} should; "
                    "hours count from 1, without gaps or repeats"
                )
                break
    return [cells for _, cells in numbered], pd.RangeIndex(len(rows))


def by_time(rows: list[Cells], are_actuals: bool) -> Ordered:
    """Sort by time in UTC. Rows without a usable time are left out.

    Actuals may have gaps, and steps of 15 minutes or less.
    """
    stamped = [(stamp, cells) for cells in rows if (stamp := _stamp(cells))]
    for stamp, cells in stamped:
        if (stamp.tzinfo is None) != (stamped[0][0].tzinfo is None):
            cells.refuse("give an offset from UTC with every time, or with none")
            return [], pd.DatetimeIndex([], tz=UTC)
    timed = sorted(((_in_utc(stamp), cells) for stamp, cells in stamped), key=lambda pair: pair[0])
    times = pd.DatetimeIndex([time for time, _ in timed], tz="UTC", name="time").as_unit("us")
    step = step_of(times) if are_actuals else _HOUR
    is_on_step = times.floor(step) == times
    what = "an hour" if step == _HOUR else f"a step of {step.total_seconds() / 60:g} minutes"
    for _, cells in compress(timed, ~is_on_step):
        cells.refuse(f"time {cells.row.text('time')!r} is not the start of {what} in UTC")
    if is_on_step.sum() == len(rows):
        _check_steps(timed, may_have_gaps=are_actuals)
    return [cells for _, cells in compress(timed, is_on_step)], times[is_on_step]


def step_of(times: pd.DatetimeIndex) -> timedelta:
    """The least time between two rows, if that is a whole number of minutes, up to 15."""
    least = times.unique().diff().min()
    is_short = least <= _QUARTER and not _HOUR % least and not least % timedelta(minutes=1)
    return least if is_short else _HOUR


def _stamp(cells: Cells) -> datetime | None:
    text = cells.row.text("time")
    stamp = None
    if _ISO_DAY.match(text.upper()):
        with suppress(ValueError):
            stamp = datetime.fromisoformat(text.upper())
    if stamp is None:
        cells.refuse(f"time {text!r} is not an ISO stamp, such as 2020-07-05 13:00")
    return stamp


def _in_utc(stamp: datetime) -> datetime:
    return stamp.astimezone(UTC) if stamp.tzinfo else stamp.replace(tzinfo=UTC)


def _check_steps(timed: list[tuple[datetime, Cells]], may_have_gaps: bool) -> None:
    advice = "if the clocks change here, give each time its offset from UTC"
    for (before, earlier), (time, cells) in pairwise(timed):
        if time == before:
            cells.refuse(f"time {time:%Y-%m-%d %H:%M} is on line {earlier.row.line} too; {advice}")
        elif time > before + _HOUR and not may_have_gaps:
            cells.refuse(f"no row for {before + _HOUR:%Y-%m-%d %H:%M}, before this one; {advice}")
