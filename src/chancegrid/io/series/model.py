"""The one tidy table that every layout is read into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

COLUMNS = ["time", "site", "variable", "value"]
ISSUED = "issued"
QUARTERS = ["00", "15", "30", "45"]
"""The quarters of an hour, by the minute at which they start."""

WIND = "wind"
LOAD = "load"
SOLAR = "solar"
CAPACITY = "capacity"
MEGAWATTS = "MW"
PER_UNIT = "pu"
WEATHER = {
    WIND: ("u100", "v100", "u10", "v10", "wind_speed"),
    SOLAR: ("irradiance", "ssrd", "tsr", "strd", "tcc", "tclw", "tciw", "r", "t2m", "tp"),
}
"""The weather whose forecasts tell of each kind. Measured, it would pass for perfect foresight."""

_FORECAST = "_forecast"


def forecast_of(variable: str) -> str:
    """Name the variable that holds a file's own forecast."""
    return variable.removesuffix(_FORECAST) + _FORECAST


def is_forecast(variable: str) -> bool:
    return variable.endswith(_FORECAST)


def utc_times(seconds: np.ndarray) -> pd.DatetimeIndex:
    """Turn seconds since 1970 into times as the table holds them."""
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC").as_unit("us")


def natural(name: str) -> tuple[str, str]:
    """Sort site 2 before site 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by site, variable and time."""

    def rank(column: pd.Series) -> pd.Series:
        if column.name == "time":
            return column
        return column.map({name: i for i, name in enumerate(sorted(column.unique(), key=natural))})

    return table.sort_values(["site", "variable", "time"], key=rank, ignore_index=True)


def count_of(count: int, noun: str) -> str:
    """Word a count for a note."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_some(names: Sequence[str], most: int = 4) -> str:
    """Word a list for a note, without letting it grow long."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@dataclass(frozen=True)
class Series:
    """Hourly means, with a record of what reading them changed."""

    table: pd.DataFrame
    """`COLUMNS`, with `time` the start of the hour in UTC. An unknown value has no row.

    Of a forecast's issues, it has the latest by the start of each hour. A decision that is taken
    earlier must use `issues.as_known`."""
    units: dict[str, str]
    """The unit of each variable: `MEGAWATTS` or `PER_UNIT` for power."""
    notes: tuple[str, ...] = ()
    """What was assumed, dropped or filled, as sentences for the user."""
    issues: pd.DataFrame | None = None
    """`COLUMNS` and `issued`, in UTC: every issue of the forecasts whose files give issue times."""
    utc_offset_h: pd.Series | None = None
    """By hour in UTC: the offset of the local clock, as the options, stamps or layout state it."""
    within_hour: pd.DataFrame | None = None
    """`time`, `site`, `variable` and `QUARTERS`: each quarter's actual less its hour's mean, for
    the hours that have steps of 15 minutes or less. None if there are none, or none were asked."""
