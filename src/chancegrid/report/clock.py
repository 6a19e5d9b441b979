"""The hours of a study as clock times, with their zone."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from chancegrid.config.series import find_zone

Tables = Mapping[str, pd.DataFrame]

HOUR = pd.Timedelta(hours=1)
# Each kind of result has one of these, with a row for every step from its first midnight.
WHOLE_TABLES = ("net_load", "operation")
UTC_STAMP = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ| \d\d:\d\d UTC)")


@dataclass(frozen=True)
class Clock:
    starts: pd.DatetimeIndex
    """Of each step. They have no zone on a day that has no date."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Of a table whose rows are the steps from a midnight on."""
        if "time" not in table:
            return cls(pd.date_range("2001-01-01", periods=len(table), freq="h"))
        starts = pd.DatetimeIndex(table["time"])
        if pd.api.types.is_datetime64_any_dtype(table["time"]):
            return cls(starts)
        # Stamps are stored in UTC, and days begin at the midnight of the study's own clock.
        # That is from UTC-10, in Hawaii, to UTC+13, in New Zealand's summer.
        offset_h = 13 - (starts[0].hour + 13) % 24
        return cls(starts.tz_convert(datetime.timezone(offset_h * HOUR)))

    @classmethod
    def of_result(cls, tables: Tables) -> Self | None:
        return next((cls.of(tables[name]) for name in WHOLE_TABLES if name in tables), None)

    @property
    def is_one_day(self) -> bool:
        return self.starts[-1] - self.starts[0] < 24 * HOUR

    @property
    def times(self) -> list[str]:
        return list(self.starts.strftime("%H:%M"))

    @property
    def zoned_times(self) -> list[str]:
        return list(self.starts.strftime("%H:%M %Z").str.strip())

    @property
    def days(self) -> list[str]:
        return list(self.starts.strftime("%-d %b %Y" if self.starts.tz else "day %-j"))

    @property
    def study_days(self) -> pd.Index:
        """The date of each step's day, which has 24 hours whatever the wall clock does."""
        first = (self.starts[0] + 12 * HOUR).tz_localize(None).normalize()
        return (first + (self.starts - self.starts[0])).strftime("%Y-%m-%d")

    @property
    def stamps(self) -> list[str]:
        """For a CSV file."""
        if self.starts.tz:
            return [start.isoformat() for start in self.starts]
        return self.times if self.is_one_day else list(self.starts.strftime("day %-j, %H:%M"))

    @property
    def title(self) -> str:
        if not self.starts.tz:
            return "Time of day"
        zones = ", then ".join(self.starts.strftime("%Z").unique())
        day = self.days[len(self.starts) // 2] if self.is_one_day else f"from {self.days[0]}"
        return f"Time, {day} ({zones})"

    def reword(self, message: str) -> str:
        """Checkers and solvers count hours from 1, and give instants in UTC."""

        def of_hour(found: re.Match[str]) -> str:
            is_known = 0 < int(found[1]) <= len(self.starts)
            return f"{found[0]} ({self.zoned_times[int(found[1]) - 1]})" if is_known else found[0]

        def of_stamp(found: re.Match[str]) -> str:
            return f"{pd.Timestamp(found[0]).tz_convert(self.starts.tz or 'UTC'):%Y-%m-%d %H:%M %Z}"

        return UTC_STAMP.sub(of_stamp, re.sub(r"\bhour (\d+)\b", of_hour, message))


def in_zone(tables: Tables, timezone: str) -> dict[str, pd.DataFrame]:
    """With stamps on the wall clock of that zone, which may keep daylight saving.

    A method's own tables may hold anything, and are left alone.
    """
    zone = find_zone(timezone)
    return {
        name: table.assign(time=pd.to_datetime(table["time"], utc=True).dt.tz_convert(zone))
        if "time" in table and not name.startswith("method_")
        else table
        for name, table in tables.items()
    }
