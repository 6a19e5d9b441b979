"""Parse time stamps as written, before any time zone is applied."""

import re
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from functools import lru_cache
from typing import NamedTuple

from chancegrid.io.series.languages import MONTH_NUMBERS, WEEKDAY, fold
from chancegrid.io.series.zones import offset_of, split_zone

HOUR_S = 3600
DAY_S = 24 * HOUR_S
YEARS = range(1900, 2200)
ANY_YEAR = 2000
"""The year of a date that names none. It has a 29 February."""

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH = date(1899, 12, 30)
_AT = r"(?:t|,? (?:(?:at|um|a|a las?|-) )?|[_:])"
_STAMP = re.compile(
    rf"(?:(?:{WEEKDAY})\.?,? )??"
    r"(?P<date>\d{8}|\d{1,4}(?:[-/.] ?| )\d{1,2}(?:[-/.] ?| )\d{1,4}"
    r"|\d{1,4}(?:st|nd|rd|th|er|\.)?[-/ ]?[a-z]{3,10}\.?,?[-/ ]?\d{2,4}"
    r"|[a-z]{3,10}\.?[-/ ]\d{1,2}(?:st|nd|rd|th)?,?[-/ ]\d{2,4})"
    rf"(?:{_AT}(?P<clock>\d.*))?",
    re.ASCII,
)
_YEARLESS = re.compile(
    r"(?P<date>\d\d?/\d\d?|\d\d?[-.]\d\d?(?=,? )|\d\d?\.\d\d?\."
    r"|\d\d?\.?[-/ ]?[a-z]{3,10}\.?|[a-z]{3,10}\.?[-/ ]\d\d?)"
    r"(?:,? (?P<clock>\d\d?(?::\d\d.*| ?[ap]m)))?",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:(?P<pass>[ab])(?=:))?"
    r"(?:(?:[:.h]| h )?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?P<part>[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?:\(?(?:utc|gmt)?(?P<sign>[+-])(?P<h>0?\d|1[0-4])(?::?(?P<m>[0-5]\d))?\)?)?"
    r" ?\(?(?P<name>[a-z]{1,5})?\)?",
    re.ASCII,
)
_INTERVAL = re.compile(
    r"(.*\d[ab]?:\d\d.*?)(?: - | to | bis | ?\u2013 ?|/(?=\d{4}-))(.*\d[ab]?:\d\d.*)"
)


class Day(NamedTuple):
    """Days since 1970 under each order of day and month; None where that is no date."""

    month_first: int | None
    day_first: int | None
    year_first: int | None = None
    """A third reading, of dates such as 18-01-05."""


class Clock(NamedTuple):
    """A time of day, up to 24:00."""

    seconds: int
    offset_s: int | None = None
    is_repeat: bool = False
    """Marked as the second pass through the repeated hour: `02:00 DST` or `2B:00`."""


@dataclass(frozen=True, slots=True)
class Stamp:
    """A date and a time of day, and the length of the interval if the cell gives one."""

    day: Day
    clock: Clock | None
    length_s: int | None = None
    zone: str | None = None
    """A zone with daylight saving that the cell names."""
    has_year: bool = True


def parse_stamp(text: str, zone: tzinfo | None = None) -> Stamp:
    """Parse a cell, or raise a `ValueError` that says what is wrong with it.

    `zone` explains abbreviations such as CST, which mean different things around the world.
    """
    if len(text) > 200:
        raise ValueError("is not a time stamp")
    text, named_zone = split_zone(text)
    if named_zone:
        return replace(parse_stamp(text, zone), zone=named_zone)
    text = " ".join(fold(text).split()).replace(" de ", " ").replace(" del ", " ")
    text = text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text
    if len(text) > 20 and (interval := _INTERVAL.fullmatch(text)):
        return _parse_interval(interval[1], interval[2], zone)
    # Without a year comes first, or the hour of `Jan 1 10:00` would pass for one.
    if match := _YEARLESS.fullmatch(text) or _STAMP.fullmatch(text):
        has_year = match.re is _STAMP
        clock = parse_clock(match["clock"], zone) if match["clock"] else None
        day = _parse_day(match["date"] if has_year else f"{match['date']} {ANY_YEAR}")
        return Stamp(day, clock, has_year=has_year)
    return _parse_digits(text)


def is_stamp(text: str) -> bool:
    """Tell whether a cell is a date, with or without a time."""
    try:
        parse_stamp(text)
    except ValueError:
        return bool(_STAMP.fullmatch(fold(text[:200]))) and ":" in text
    return True


@lru_cache(maxsize=2**17)
def parse_clock(text: str, zone: tzinfo | None = None) -> Clock:
    """Parse a time of day such as `24:00`, `1:30 PM` or `00:15:00-06`."""
    match = _CLOCK.fullmatch(" ".join(text.lower().split()).removesuffix(".0").removesuffix(" uhr"))
    if not match:
        raise ValueError("has no readable time of day")
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    is_valid = minute < 60 and second < 60 and (1 <= hour <= 12 or not match["half"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * HOUR_S + minute * 60 + second + ((match["part"] or ".0")[1] >= "5")
    if not is_valid or seconds > DAY_S:
        raise ValueError("has an impossible time of day")
    if match["sign"]:
        offset_s = int(match["h"]) * HOUR_S + int(match["m"] or 0) * 60
        return Clock(seconds, -offset_s if match["sign"] == "-" else offset_s)
    if match["name"] in (None, "dst", "h"):
        return Clock(seconds, None, match["name"] == "dst" or match["pass"] == "b")
    return Clock(seconds, offset_of(match["name"], zone))


def day_number(year: int, month: int, day: int) -> int | None:
    """Count the days since 1970, or give None for a date that does not exist."""
    try:
        return (date(year, month, day) - _EPOCH).days
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=2**16)
def _parse_day(text: str) -> Day:
    parts = re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    first, middle, last = parts
    if first.isalpha():
        day = _only(last, first, middle)
    elif len(first) > 2:
        day = _only(first, middle, last)
    elif middle.isalpha() or "." in text:  # Nobody writes the month first with dots.
        day = _only(last, middle, first)
    else:
        day = Day(_number(last, first, middle), _number(last, middle, first))
    if len(first) == len(last) == 2 and first.isdigit() and middle.isdigit():
        day = day._replace(year_first=_number(first, middle, last))
    if day.month_first is None and day.day_first is None:
        raise ValueError(f"is not a date between {YEARS[0]} and {YEARS[-1]}")
    return day


def _only(year: str, month: str, day: str) -> Day:
    number = _number(year, month, day)
    return Day(number, number)


def _number(*parts: str) -> int | None:
    year, month, day = (int(p) if p.isdigit() else MONTH_NUMBERS.get(p, 0) for p in parts)
    if len(parts[0]) == 2:
        year += 2000 if year < 69 else 1900
    return day_number(year, month, day) if year in YEARS else None


def _parse_interval(first: str, last: str, zone: tzinfo | None) -> Stamp:
    start = parse_stamp(first, zone)
    is_dated = bool(_STAMP.fullmatch(last) or _YEARLESS.fullmatch(last))
    end = parse_stamp(last, zone) if is_dated else Stamp(start.day, parse_clock(last, zone))
    if start.clock is None or end.clock is None:
        raise ValueError("is not an interval between two times")
    pairs = zip(start.day[:2], end.day[:2], strict=True)
    days = min((abs(b - a) for a, b in pairs if a is not None and b is not None), default=2)
    length_s = days * DAY_S + end.clock.seconds - start.clock.seconds
    if not is_dated:
        length_s %= DAY_S
    if start.clock.seconds < 4 * HOUR_S and -HOUR_S < length_s <= 2 * HOUR_S:
        length_s = (length_s - 1) % HOUR_S + 1  # The clocks may have changed within it.
    if not 0 < length_s <= HOUR_S:
        raise ValueError("is not an interval of an hour or less")
    # A closing `(UTC)` holds for both ends, but `(CEST)` may mark a change between them.
    if start.clock.offset_s is None and ("utc" in last or last.endswith("z")):
        start = replace(start, clock=start.clock._replace(offset_s=end.clock.offset_s))
    return replace(start, length_s=length_s)


def _parse_digits(text: str) -> Stamp:
    """Parse YYYYMMDDHH[MM[SS]], seconds or milliseconds since 1970, or a spreadsheet's days."""
    if re.fullmatch(r"(19|20)\d{8}(\d\d){0,2}", text, re.ASCII):
        return Stamp(_parse_day(text[:8]), parse_clock(text[8:].ljust(6, "0")))
    if re.fullmatch(r"1[0-8]\d{8}(000)?", text, re.ASCII):
        days, seconds = divmod(int(text[:10]), DAY_S)
        return Stamp(Day(days, days), Clock(seconds, 0))
    if re.fullmatch(r"[345]\d{4}([.,]\d+)?", text, re.ASCII):
        minutes = round(float(text.replace(",", ".")) * 1440)
        days, seconds = divmod(minutes * 60, DAY_S)
        days += (_EXCEL_EPOCH - _EPOCH).days
        return Stamp(Day(days, days), Clock(seconds))
    raise ValueError("is not a time stamp")
