"""Turn columns of stamps into wall-clock times, settling the order of day and month."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from chancegrid.config.series import ReadOptions, find_zone
from chancegrid.errors import MissingOptionError
from chancegrid.io.series.languages import MONTH_NUMBERS, fold
from chancegrid.io.series.stamps import DAY_S, YEARS, Clock, Day, Stamp, day_number, parse_stamp
from chancegrid.io.series.zones import UnknownZoneError
from chancegrid.io.tables.columns import Column

NO_OFFSET = 10**6
"""The offset of a stamp that names none."""
REPEAT = NO_OFFSET + 1
"""The offset of a stamp that is marked as the second pass through the repeated hour."""

_TIGHT_INTERVAL = re.compile(r"(.+[ T])?(\d\d?(?::\d\d)?)h? ?[-\u2013] ?(\d\d?(?::\d\d)?)h?")

T = TypeVar("T")


@dataclass(frozen=True)
class Times:
    """A stamp for each row."""

    lines: np.ndarray
    clock_s: np.ndarray
    """Seconds since 1970 on the file's own clock."""
    offset_s: np.ndarray
    """How far that clock is ahead of UTC, or `NO_OFFSET` or `REPEAT`."""
    length_s: np.ndarray | None = None
    """Where the cells give both ends of each interval."""
    has_24: bool = False
    """Whether 24:00 occurs, which only the end of an interval can be."""
    midnight_s: np.ndarray | None = None
    """Where the time of day is a number of hours or periods: the start of each row's date."""
    zones: Column | None = None
    """Where the rows name zones with daylight saving: the name, or an empty text."""
    issued_s: np.ndarray | None = None
    """Where the rows say when they were issued: that time in UTC seconds, or NaN."""
    local_offset_s: np.ndarray | None = None
    """Where stamps in UTC have the local time beside them: how far that is ahead."""

    @property
    def issue(self) -> np.ndarray:
        """A number that the rows of one issue share. Within it, no time occurs twice."""
        if self.issued_s is None:
            return np.zeros(len(self.lines), np.int8)
        return np.nan_to_num(self.issued_s)

    @classmethod
    def naive(cls, lines: np.ndarray, clock_s: np.ndarray) -> Self:
        """Make stamps that name no zone."""
        return cls(lines, clock_s, np.full(len(lines), NO_OFFSET, np.int32))

    def take(self, rows: np.ndarray) -> Self:
        """Keep some rows."""
        return replace(
            self,
            lines=self.lines[rows],
            clock_s=self.clock_s[rows],
            offset_s=self.offset_s[rows],
            length_s=None if self.length_s is None else self.length_s[rows],
            midnight_s=None if self.midnight_s is None else self.midnight_s[rows],
            zones=self.zones and self.zones.take(rows),
            issued_s=None if self.issued_s is None else self.issued_s[rows],
            local_offset_s=None if self.local_offset_s is None else self.local_offset_s[rows],
        )


def parse_each(column: Column, parse: Callable[[str], T]) -> list[T]:
    """Parse each distinct cell, and name the line of the first that fails."""
    parsed = []
    for text in column.texts:
        try:
            parsed.append(parse(text))
        except UnknownZoneError as error:
            fault = column.error(text, str(error))
            raise MissingOptionError(fault, "timezone", *error.examples) from None
        except ValueError as error:
            raise column.error(text, str(error)) from None
    return parsed


def read_times(stamps: Column, options: ReadOptions, *, is_known: bool = False) -> Times:
    """Read a column of stamps.

    A known layout has consecutive days, the month first unless a spreadsheet has changed that.
    """
    stamps, parsed, midnight_s = _read_stamps(stamps, options, is_known)
    if all(stamp.clock is None for stamp in parsed):
        raise stamps.error(stamps.texts[0], "has no time of day; hourly or finer values are needed")
    return times_of(midnight_s, stamps, parsed)


def read_dates_or_times(stamps: Column, options: ReadOptions) -> tuple[Times, bool]:
    """Read a column of stamps, and tell whether it has times of day."""
    stamps, parsed, midnight_s = _read_stamps(stamps, options, is_known=False)
    return times_of(midnight_s, stamps, parsed), any(stamp.clock for stamp in parsed)


def read_midnights(dates: Column, options: ReadOptions, *, is_known: bool = False) -> np.ndarray:
    """Read a column of dates, whose times of day are elsewhere, as seconds since 1970."""
    dates, parsed, midnight_s = _read_stamps(dates, options, is_known)
    for text, stamp in zip(dates.texts, parsed, strict=True):
        if stamp.clock and stamp.clock.seconds:
            raise dates.error(text, "has a time of day, and so has another column")
    return midnight_s


def read_clocks(midnight_s: np.ndarray, clocks: Column, options: ReadOptions) -> Times:
    """Add a column of times of day, or of intervals such as `00:00 - 00:15`, to midnights."""
    zone = zone_for(clocks, options)
    if all(map(str.isdecimal, clocks.texts)) and max(map(len, clocks.texts)) in (3, 4):
        clocks = replace(clocks, texts=[text.zfill(4) for text in clocks.texts])
    clocks = _with_plain_intervals(clocks)

    def parse(text: str) -> Stamp:
        try:
            return parse_stamp(f"1970-01-01 {text}", zone)
        except UnknownZoneError:
            raise
        except ValueError:
            raise ValueError("is no time of day, nor an interval of an hour or less") from None

    if "" in clocks.texts:
        raise clocks.error("", "is no time of day")
    return times_of(midnight_s, clocks, parse_each(clocks, parse))


def zone_for(column: Column, options: ReadOptions) -> tzinfo | None:
    """Give the zone that explains a column's abbreviations. Beside CDT, CST is not China's."""
    if options.timezone:
        return find_zone(options.timezone)
    has_cdt = any("CDT" in text[-5:].upper() for text in column.texts)
    return find_zone("America/Chicago") if has_cdt else None


def _read_stamps(
    stamps: Column, options: ReadOptions, is_known: bool
) -> tuple[Column, list[Stamp], np.ndarray]:
    zone = zone_for(stamps, options)
    stamps = _with_plain_intervals(stamps)
    parsed = parse_each(stamps, lambda text: parse_stamp(text, zone))
    days = _settle_days(stamps, [stamp.day for stamp in parsed], options.day_first, is_known)
    has_year = [stamp.has_year for stamp in parsed]
    if all(has_year):
        return stamps, parsed, stamps.spread(days * DAY_S)
    if any(has_year):
        raise stamps.error(stamps.texts[has_year.index(False)], "has no year, as others have")
    dates = pd.DatetimeIndex(stamps.spread(days).astype("datetime64[D]"))
    months = dates.month.to_numpy(np.int64)
    days = dates.day.to_numpy(np.int64)
    return stamps, parsed, _midnights(_given_years(stamps, months, options), months, days, stamps)


def _with_plain_intervals(column: Column) -> Column:
    """`00:00-01:00` is a time with an offset, unless every cell ends soon after it begins."""
    texts = []
    ends = set()
    for text in column.texts:
        if not (match := _TIGHT_INTERVAL.fullmatch(text)):
            return column
        start, end = (time if ":" in time else f"{time}:00" for time in (match[2], match[3]))
        texts.append(f"{match[1] or ''}{start} - {end}")
        ends.add(end)
    try:
        for text in texts:
            parse_stamp(text if len(text) > 13 else f"1970-01-01 {text}")
    except ValueError:
        return column
    return replace(column, texts=texts) if len(ends) > 1 else column


def times_of(midnight_s: np.ndarray, column: Column, stamps: list[Stamp]) -> Times:
    """Add all that each distinct cell says but its date to the midnights of its rows."""
    times = add_clocks(midnight_s, column, [stamp.clock or Clock(0) for stamp in stamps])
    lengths_s = [stamp.length_s or 0 for stamp in stamps]
    if any(lengths_s) and not all(lengths_s):
        raise column.error(column.texts[lengths_s.index(0)], "is not an interval, as others are")
    zones = [stamp.zone or "" for stamp in stamps]
    return replace(
        times,
        length_s=column.spread(lengths_s) if all(lengths_s) else None,
        zones=replace(column, texts=zones).tidied() if any(zones) else None,
    )


def add_clocks(midnight_s: np.ndarray, column: Column, clocks: list[Clock]) -> Times:
    """Add the time of day of each distinct cell of a column to the midnights of its rows."""
    offsets_s = [NO_OFFSET + c.is_repeat if c.offset_s is None else c.offset_s for c in clocks]
    return Times(
        column.lines,
        midnight_s + column.spread(np.array([clock.seconds for clock in clocks], np.int32)),
        column.spread(np.array(offsets_s, np.int32)),
        has_24=any(clock.seconds == DAY_S for clock in clocks),
    )


def read_integers(column: Column, allowed: range) -> np.ndarray:
    """Read a calendar column, such as months."""

    def parse(text: str) -> int:
        digits = text.removesuffix(".0")
        if not (digits.isdecimal() and len(digits) < 9 and int(digits) in allowed):
            raise ValueError(f"is not a whole number from {allowed[0]} to {allowed[-1]}")
        return int(digits)

    return column.spread(np.array(parse_each(column, parse), np.int64))


def calendar_midnights(year: Column | ReadOptions, month: Column, day: Column) -> np.ndarray:
    """Give the midnight of each row in seconds since 1970. The options may give the year."""
    names = [str(MONTH_NUMBERS.get(fold(text).rstrip("."), text)) for text in month.texts]
    months = read_integers(replace(month, texts=names), range(1, 13))
    years = (
        _given_years(month, months, year)
        if isinstance(year, ReadOptions)
        else read_integers(year, YEARS)
    )
    return _midnights(years, months, read_integers(day, range(1, 32)), day)


def given_year(column: Column, options: ReadOptions) -> int:
    """Give the year of a column's first row, which only the option can tell."""
    if options.year is None:
        fault = column.error(column.cell(0), "has no year; set `year`")
        raise MissingOptionError(fault, "year", 2019, 2020)
    return options.year


def _given_years(column: Column, months: np.ndarray, options: ReadOptions) -> np.ndarray:
    """A year that begins after January runs into the next, as does a last stamp at New Year."""
    is_new_year = np.diff(months, prepend=months[0]) == -11
    is_next = (months < months[0]) & is_new_year.any()
    is_next[-1] |= is_new_year[-1]
    return given_year(column, options) + is_next


def _midnights(years: np.ndarray, months: np.ndarray, days: np.ndarray, day: Column) -> np.ndarray:
    distinct, codes = np.unique(years * 10_000 + months * 100 + days, return_inverse=True)

    def parse(text: str) -> int:
        if (number := day_number(*map(int, text.split("-")))) is None:
            raise ValueError("is not a date")
        return number * DAY_S

    texts = [f"{date // 10_000}-{date // 100 % 100}-{date % 100}" for date in distinct]
    column = replace(day, texts=texts, codes=codes)
    return column.spread(np.array(parse_each(column, parse), np.int64))


def _settle_days(
    column: Column, days: list[Day], day_first: bool | None, is_known: bool
) -> np.ndarray:
    """Choose one order of day and month for the whole column."""
    month_led, day_led, year_led = np.array(days, float).reshape(-1, 3).T
    if day_first is None:
        day_first = _is_day_first(column, month_led, day_led, is_known)
        chosen = day_led if day_first else month_led
        if np.ptp(year_led) < np.ptp(chosen):
            raise column.error(column.texts[0], "may begin with the year; write it in four digits")
    chosen = day_led if day_first else month_led
    if np.isnan(chosen).any():
        raise column.error(
            column.texts[np.argmax(np.isnan(chosen))],
            f"is not a date with the {'day' if day_first else 'month'} first, as the other dates"
            " or `day_first` say",
        )
    return chosen.astype(np.int64)


def _is_day_first(
    column: Column, month_led: np.ndarray, day_led: np.ndarray, is_known: bool
) -> bool:
    against_month = np.isnan(month_led).sum()
    against_day = np.isnan(day_led).sum()
    if against_month or against_day or np.array_equal(month_led, day_led):
        return bool(against_month > against_day)
    if is_known:
        return bool(np.ptp(day_led) < np.ptp(month_led))
    fault = column.error(
        column.texts[np.argmax(month_led != day_led)],
        "is ambiguous: the day or the month may come first, and no other date tells;"
        " set `day_first` to true or false",
    )
    # The likelier example is the order that keeps the dates close together.
    raise MissingOptionError(fault, "day_first", bool(np.ptp(day_led) <= np.ptp(month_led)))
