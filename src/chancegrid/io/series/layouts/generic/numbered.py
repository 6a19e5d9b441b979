"""Times of day that are numbers: hours 1 to 25, settlement periods, and hours of the year."""

import re
from dataclasses import replace

import numpy as np

from chancegrid.io.series.stamps import DAY_S, HOUR_S, Clock, day_number
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import Times, add_clocks, given_year, parse_each, read_integers
from chancegrid.io.tables.columns import Column

# 2X, 2* and 2B are the second pass through the repeated hour.
HOUR_NUMBER = re.compile(
    r"(?:h|he|hr|hour|hora|stunde)?[ _]?(?P<number>[01]?\d|2[0-5])(?:\.0|:00)?"
    r" ?(?:a|(?P<again>[bx*]|\(?dst\)?))?",
    re.IGNORECASE | re.ASCII,
)
_MINUTES = (60, 30, 15, 10, 5)


def are_hour_numbers(column: Column) -> bool:
    """Times such as 02:00 are on the clock, unless 25:00 shows that they count."""
    is_count = "25:00" in column.texts or not any(":" in text for text in column.texts)
    return is_count and all(map(HOUR_NUMBER.fullmatch, column.texts))


def read_hour_numbers(table: Table, midnight_s: np.ndarray, hours: Column) -> Times:
    """Read hours that begin at 0, or end at 1."""

    def parse(text: str) -> Clock:
        if not (match := HOUR_NUMBER.fullmatch(text)):
            raise ValueError("is not an hour from 0 to 25")
        return Clock(int(match["number"]) * HOUR_S, None, bool(match["again"]))

    clocks = parse_each(hours, parse)
    seconds = [clock.seconds for clock in clocks]
    times = add_clocks(midnight_s, hours, clocks)
    if 0 in seconds and not table.options.hour_ending:
        return replace(times, midnight_s=midnight_s, has_24=False)
    if table.options.hour_ending is False:
        return times  # Hour 24 then begins the next day.
    return replace(times, midnight_s=midnight_s, has_24=max(seconds) >= DAY_S)


def read_periods(table: Table, midnight_s: np.ndarray, periods: Column) -> Times:
    """Read periods that count from local midnight."""
    numbers = read_integers(periods, range(1501))
    numbers = numbers - min(numbers.min(), 1)
    step_s = 60 * (table.options.step_minutes or _period_minutes(table, periods, numbers.max() + 1))
    times = Times.naive(periods.lines, midnight_s + numbers * step_s)
    return replace(times, length_s=np.full(len(numbers), step_s), midnight_s=midnight_s)


def _period_minutes(table: Table, periods: Column, last: int) -> int:
    fitting = [minutes for minutes in _MINUTES if last * minutes <= 25 * 60]
    if "settlement" in periods.name.lower() and 30 in fitting:
        minutes = 30
    elif fitting and last * fitting[0] >= 23 * 60:
        minutes = fitting[0]
    else:
        cause = f"the periods end at {last}, which does not tell their length; set `step_minutes`"
        raise table.ask(cause, "step_minutes", *fitting[:1])
    table.note(f"a period is taken as {minutes} minutes; see `step_minutes`")
    return minutes


def read_parts_of_hours(times: Times, parts: Column, *, is_ending: bool) -> Times | None:
    """Divide each hour among its intervals 1 to 2, 4, 6 or 12, if that is what they are."""
    if not all(map(str.isdecimal, parts.texts)):
        return None
    numbers = read_integers(parts, range(10**6))
    if numbers.min() != 1 or numbers.max() not in (2, 4, 6, 12):
        return None
    step_s = HOUR_S // numbers.max()
    return replace(
        times, clock_s=times.clock_s + (numbers - 1) * step_s - (HOUR_S - step_s) * is_ending
    )


def read_hours_of_year(table: Table, hours: Column) -> Times:
    """Read hours 0 to 8759, or 1 to 8760, of the year that the options give."""
    numbers = read_integers(hours, range(8785))
    new_year_s = (day_number(given_year(hours, table.options), 1, 1) or 0) * DAY_S
    times = Times.naive(hours.lines, new_year_s + (numbers - min(numbers.min(), 1)) * HOUR_S)
    return replace(times, length_s=np.full(len(numbers), HOUR_S))
