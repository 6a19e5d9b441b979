"""From the tidy table to gapless frames: gap filling and weekly means."""

from collections.abc import Sequence

import pandas as pd

from chancegrid.errors import InputError, suggest
from chancegrid.io.series.model import Series, count_of, name_some

MAX_FRAME_CELLS = 100_000_000
HOURS_PER_WEEK = 168


def sites_of(series: Series, variable: str) -> list[str]:
    """List the sites that have a variable, in the order of the table."""
    return list(_rows_of(series, variable)["site"].unique())


def hourly_frame(
    series: Series, variable: str, sites: Sequence[str], max_gap_h: int
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Give every hour in UTC, a column per asked site, and notes on the gaps.

    A gap of at most `max_gap_h` hours between two values is filled by a straight line.
    A longer one stays wholly NaN, as do hours before a site's first value and after its last.
    """
    rows = _rows_of(series, variable)
    known = list(rows["site"].unique())
    if not sites:
        raise InputError(f"no site is asked for; {suggest('', known)}")
    for site in sites:
        if site not in known:
            raise InputError(f"the series has no {variable} at {site!r}; {suggest(site, known)}")
    rows = rows[rows["site"].isin(sites)]
    hours = pd.date_range(rows["time"].min(), rows["time"].max(), freq="h", name="time")
    if len(hours) * len(sites) > MAX_FRAME_CELLS:
        raise InputError(
            f"{len(sites):,} sites over {len(hours):,} hours are more than the limit of"
            f" {MAX_FRAME_CELLS:,} values"
        )
    raw = rows.pivot(index="time", columns="site", values="value").reindex(hours)
    filled = raw.apply(fill_short_gaps, max_gap_h=max_gap_h)
    actions = {
        f"filled by a straight line, in gaps of up to {max_gap_h} h": raw.isna() & filled.notna(),
        f"left empty, at the ends or in gaps of over {max_gap_h} h": filled.isna(),
    }
    notes = tuple(
        _gap_note(variable, action, gaps) for action, gaps in actions.items() if gaps.any(axis=None)
    )
    return filled[list(sites)].rename_axis(columns=None), notes


def weekly_means(frame: pd.DataFrame) -> pd.DataFrame:
    """Average an hourly frame over weeks from Monday 00:00. Less than half known gives NaN."""
    weeks = frame.resample("W-MON", closed="left", label="left")
    return weeks.mean().where(weeks.count().to_numpy() >= HOURS_PER_WEEK // 2)


def _rows_of(series: Series, variable: str) -> pd.DataFrame:
    rows = series.table[series.table["variable"] == variable]
    if rows.empty:
        raise InputError(
            f"the series has no variable {variable!r}; {suggest(variable, series.units)}"
            " (`variable` or `columns` says what a table's columns hold)"
        )
    return rows


def fill_short_gaps(values: pd.Series, max_gap_h: int) -> pd.Series:
    is_gap = values.isna()
    gap_h = is_gap.groupby((~is_gap).cumsum()).transform("sum")
    return values.interpolate(limit_area="inside").mask(is_gap & (gap_h > max_gap_h))


def _gap_note(variable: str, action: str, cells: pd.DataFrame) -> str:
    sites = name_some([repr(site) for site in cells.columns[cells.any()]])
    return (
        f"{variable} at {sites}: {count_of(int(cells.sum().sum()), 'hour')} {action};"
        f" the first is {cells.any(axis=1).idxmax():%Y-%m-%d %H:%M} UTC."
    )
