"""Hourly results as tables, with hours counted from 1."""

from collections.abc import Sequence

import pandas as pd
from numpy.typing import NDArray

DECIMALS = 6
STAMP = "%Y-%m-%dT%H:%M:%SZ"


def frame_by_hour(key: str, names: Sequence[str], **columns: NDArray) -> pd.DataFrame:
    """A row per name and hour, from arrays of [hour, name]."""
    hours = range(1, len(next(iter(columns.values()))) + 1)
    index = pd.MultiIndex.from_product([names, hours], names=[key, "hour"])
    # Adding zero turns -0.0 into 0.0.
    return pd.DataFrame(
        {k: v.T.ravel().round(DECIMALS) + 0 for k, v in columns.items()}, index
    ).reset_index()


def frame_by_time(
    key: str, names: Sequence[str], times: pd.DatetimeIndex, **columns: NDArray
) -> pd.DataFrame:
    """A row per time and name, from arrays of [hour, name]."""
    index = pd.MultiIndex.from_product([times.strftime(STAMP), names], names=["time", key])
    return pd.DataFrame(
        {name: values.ravel().round(DECIMALS) + 0 for name, values in columns.items()}, index
    ).reset_index()


def with_times(
    tables: dict[str, pd.DataFrame], times: pd.DatetimeIndex | None
) -> dict[str, pd.DataFrame]:
    """On a dated day, each table with an `hour` also has the `time` at which that hour starts."""
    if times is None:
        return tables
    stamps = dict(enumerate(times.strftime(STAMP), start=1))
    return {
        name: table.assign(time=table["hour"].map(stamps)) if "hour" in table else table
        for name, table in tables.items()
    }


def describe_schedule(schedule: pd.DataFrame) -> str:
    if schedule.empty:
        return "The system has no units to commit."
    running = schedule.groupby("hour")["is_on"].sum()
    span = " to ".join(map(str, sorted({running.min(), running.max()})))
    return (
        f"The schedule runs {span} of {schedule['unit'].nunique()} units over {len(running)} hours."
    )
