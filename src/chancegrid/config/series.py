"""Where a study's history comes from, and how to read it."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, ClassVar, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from chancegrid.config.section import Section, one_or_many
from chancegrid.errors import suggest

Layout = Literal[
    "gefcom2014-wind",
    "gefcom2014-solar",
    "gefcom2014-load",
    "gefcom2012-wind",
    "ercot-load",
    "ercot-fuel-mix",
    "ercot-wind",
    "pgscen",
    "pecan-street",
    "citylearn",
    "eirgrid",
    "rts-gmlc",
    "table",
]
Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "pu"]

_OFFSET = re.compile(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")


def find_zone(name: str) -> tzinfo:
    """Look up a zone such as `Europe/Oslo`, or a fixed offset such as `UTC-06:00`."""
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, ["UTC", *sorted(available_timezones())])
        raise ValueError(f"unknown time zone {name!r}; {hint}") from None


def check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}; give one such as cp1250") from None
    return name


Encoding = Annotated[str, AfterValidator(check_encoding)]


class ReadOptions(Section):
    """What a series file cannot tell about itself."""

    timezone: str | None = None
    """The zone of stamps that name none, such as `America/Chicago` or `UTC-06:00`."""
    layout: Layout | None = None
    """Recognised from the header when not given. `table` is any long or wide table."""
    sheet: str | None = None
    """The one sheet of a workbook to read."""
    encoding: Encoding | None = None
    """The encoding of text, such as `cp1250`. Detected when not given."""
    separator: str | None = Field(default=None, pattern=r"^[\t -!#-/:-@^|~]$")
    """The character between cells, when it is not a comma, semicolon, tab or bar."""
    header: tuple[str, ...] = ()
    """The names of the columns of a file that has no header."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, when no number in the file tells it."""
    missing: tuple[str | float, ...] = ()
    """Further marks for an unknown value, such as `-999`."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February, when no date in the file tells."""
    hour_ending: bool | None = None
    """Whether a stamp is the end of its interval, of any length, and not the start."""
    year: int | None = Field(default=None, ge=1900, le=2198)
    """The year of the first row, when the dates have none."""
    drop_skipped_hour: bool = False
    """Whether to drop the rows that pad the hour which the clocks skip in spring."""
    step_minutes: int | None = Field(default=None, ge=1, le=60)
    """The length of an interval, when the stamps are too sparse to tell it."""
    unit: Unit | None = None
    """The unit of power columns whose header names none."""
    running_total: bool | None = None
    """Whether energy is a meter's running total. By default, it is if it rises for days on end."""
    time_columns: tuple[str, ...] = Field(default=(), max_length=2)
    """In a `table`: the column of stamps, or a column of dates and one of times or hours."""
    site_column: str | None = None
    """In a long `table`: the column that names the site."""
    variable_column: str | None = None
    """In a long `table`: the column that names the variable."""
    issue_column: str | Literal[False] | None = None
    """In a `table`: the column that says when a forecast was issued, or false if none does."""
    columns: dict[str, str] = Field(default_factory=dict)
    """In a `table`: the only value columns to read, each with its variable: `{P: wind}`."""
    variable: str | None = Field(default=None, min_length=1)
    """What the columns hold whose headers name only a site, such as `load`."""
    forecasts: tuple[str, ...] = ()
    """Variables that were forecast and not measured, though the file does not say so: `[u100]`."""
    keep: tuple[str, ...] = ()
    """The only variables to keep. All are kept when not given."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    _lists = one_or_many("missing", "time_columns", "forecasts", "keep")

    def over(self, defaults: "ReadOptions") -> "ReadOptions":
        """Lay the options that are given here over those of a data set."""
        given = self.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
        return defaults.model_copy(update=given)


class SeriesSource(ReadOptions):
    """A data set from the manifest, or the user's own files."""

    may_be_empty: ClassVar[bool] = False

    dataset: str | None = None
    """A name in the manifest of data sets."""
    files: tuple[str, ...] = ()
    """Paths or glob patterns. The files join into one series."""
    max_gap_h: int = Field(default=3, ge=0, le=168)
    """Gaps up to this long are filled by a straight line. Longer ones stay empty."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.dataset is not None and self.files) or not (self.has_history or self.may_be_empty):
            raise ValueError("give either `dataset` or `files`")
        return self

    @property
    def has_history(self) -> bool:
        return self.dataset is not None or bool(self.files)
