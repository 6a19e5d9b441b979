"""The one tidy table that every layout is read into."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

COLUMNS = ["time", "site", "variable", "value"]

WIND = "wind"
LOAD = "load"
SOLAR = "solar"
CAPACITY = "capacity"
MEGAWATTS = "MW"
PER_UNIT = "pu"


def forecast_of(variable: str) -> str:
    """Name the variable that holds a file's own forecast."""
    return f"{variable}_forecast"


def count_of(count: int, noun: str) -> str:
    """Word a count for a note."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def name_some(names: Sequence[str], most: int = 4) -> str:
    """Word a list for a note, without letting it grow long."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@dataclass(frozen=True)
class Series:
    """Hourly means, with a record of what reading them changed."""

    table: pd.DataFrame
    """`COLUMNS`, with `time` the start of the hour in UTC. An unknown value has no row."""
    units: dict[str, str]
    """The unit of each variable: `MEGAWATTS` or `PER_UNIT` for power."""
    notes: tuple[str, ...] = ()
    """What was assumed, dropped or filled, as sentences for the user."""
    issues: pd.DataFrame | None = None
    """`COLUMNS` and `issued`, in UTC: every issue of the forecasts whose files give issue times."""
    utc_offset_h: pd.Series | None = None
    """By hour in UTC: the offset of the local clock, if the stamps, layout or options state one."""
