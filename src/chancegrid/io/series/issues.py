"""Forecasts with issue times: what was known of each hour, and when."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.errors import InputError
from chancegrid.io.series.clock import format_time
from chancegrid.io.series.join import MIN_COVERED_S, SAME_STEP_TOLERANCE, Rows
from chancegrid.io.series.model import COLUMNS, ISSUED, Series, in_order
from chancegrid.io.series.readings import Track
from chancegrid.io.series.stamps import HOUR_S

MAX_SLOTS = 50_000_000

_HOUR_KEYS = ["time", "site", "variable"]

DecisionTimes = Callable[[pd.DatetimeIndex], pd.DatetimeIndex]


def as_known(series: Series, at: pd.Timestamp | DecisionTimes) -> Series:
    """Give each hour its latest forecast that was issued by a time, or none if there was none.

    `at` is that time, or a function that gives it for each hour, such as the midnight before.
    Actuals, and forecasts without issue times, stay as they are.
    """
    issues = series.issues
    if issues is None:
        return series
    deadline = at(pd.DatetimeIndex(issues["time"])) if callable(at) else at
    in_time = issues[issues[ISSUED] <= deadline].sort_values(ISSUED, kind="stable")
    latest = in_time.drop_duplicates(_HOUR_KEYS, keep="last")[COLUMNS]
    return replace(series, table=in_order(pd.concat([_without(series.table, issues), latest])))


def every_issue(series: Series) -> pd.DataFrame:
    """Give the table, with a row for each issue and a column `issued` if the files tell them."""
    if series.issues is None:
        return series.table
    return in_order(pd.concat([_without(series.table, series.issues), series.issues]))


def _without(table: pd.DataFrame, issues: pd.DataFrame) -> pd.DataFrame:
    hours = pd.MultiIndex.from_frame(table[_HOUR_KEYS])
    return table[~hours.isin(pd.MultiIndex.from_frame(issues[_HOUR_KEYS]))]


def hourly_issues(tracks: Sequence[Track]) -> pd.DataFrame:
    """Give `hour` since 1970, `issued_s` and `value`, for one site's forecast of one variable.

    An issue that covers a part of an hour takes the rest from the issues before it.
    """
    rows = Rows(tracks)
    issued_s = np.concatenate([track.issued_s for track in tracks if track.issued_s is not None])
    slot_s = int(np.gcd.reduce([HOUR_S, *np.unique(rows.length_s), *np.unique(rows.start_s)]))
    counts = rows.length_s // slot_s
    if len(counts) * (HOUR_S // slot_s) > MAX_SLOTS:
        raise InputError(
            f"{tracks[0].source}: {len(counts):,} forecasts on a step of {slot_s} s, from"
            f" {format_time(rows.start_s.min())}, are too many to keep by issue; resample them"
        )
    row = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    start_s = rows.start_s[row] + within * slot_s
    slots = pd.DataFrame(
        {"start_s": start_s, "hour": start_s // HOUR_S, "issued_s": issued_s[row], "row": row}
    )
    _check_copies_agree(rows, slots)
    wanted = slots[["hour", "issued_s"]].drop_duplicates()
    wanted = wanted.merge(slots[["hour", "start_s"]].drop_duplicates())
    known = pd.merge_asof(
        wanted.sort_values("issued_s"),
        slots.assign(value=rows.values[row]).drop(columns="hour").sort_values("issued_s"),
        on="issued_s",
        by="start_s",
    )
    hours = known.groupby(["hour", "issued_s"])["value"]
    return hours.mean()[hours.count() * slot_s >= MIN_COVERED_S].reset_index()


def _check_copies_agree(rows: Rows, slots: pd.DataFrame) -> None:
    first = slots.groupby(["start_s", "issued_s"])["row"].transform("first").to_numpy()
    row = slots["row"].to_numpy()
    rows.check_equal(first, row, rows.values[row], SAME_STEP_TOLERANCE)
