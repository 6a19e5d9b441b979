"""From the tidy table to gapless frames: gap filling, weekly means and normalisation."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from chancegrid.errors import InputError, suggest
from chancegrid.series.model import (
    CAPACITY,
    LOAD,
    PER_UNIT,
    Series,
    count_of,
    forecast_of,
    name_some,
)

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
        _gap_note(variable, *action) for action in actions.items() if action[1].any(axis=None)
    )
    return filled[list(sites)].rename_axis(columns=None), notes


def weekly_means(frame: pd.DataFrame, min_hours: int = HOURS_PER_WEEK // 2) -> pd.DataFrame:
    """Average an hourly frame over weeks from Monday 00:00. Too few known hours give NaN."""
    weeks = frame.resample("W-MON", closed="left", label="left")
    return weeks.mean().where(weeks.count().to_numpy() >= min_hours)


def normalise(
    series: Series, variable: str, capacity_mw: float | Literal["peak"] | None = None
) -> Series:
    """Put a variable and its forecast in per unit of each site's capacity.

    The capacity is a number, the observed `peak`, or by default the series' own `capacity`
    variable, and the peak at sites without one. A variable in per unit is left as it is.
    """
    sites = sites_of(series, variable)
    if series.units[variable] == PER_UNIT:
        return series
    table, values = series.table, series.table["value"].to_numpy(copy=True)
    rows = table.groupby(["site", "variable"]).indices
    scaled = [name for name in (variable, forecast_of(variable)) if name in series.units]
    if strays := sorted({site for site, name in rows if name in scaled} - set(sites)):
        raise InputError(f"{scaled[-1]} at {strays[0]!r} has no {variable} to be normalised with")
    rules: dict[str, list[str]] = {}
    for site in sites:
        own = np.concatenate([rows[site, name] for name in scaled if (site, name) in rows])
        # Installed capacity is that of generators, also in a file that has load beside it.
        if capacity_mw is None and (site, CAPACITY) in rows and not variable.startswith(LOAD):
            base_mw = _installed_mw(table.iloc[rows[site, CAPACITY]], table["time"].iloc[own])
            rule = "the installed capacity"
        elif capacity_mw is None or capacity_mw == "peak":
            base_mw = values[rows[site, variable]].max()
            rule = f"the observed peak of {base_mw:g} MW"
        else:
            base_mw, rule = np.array(capacity_mw), f"the given capacity of {capacity_mw:g} MW"
        if not np.all(base_mw > 0):
            raise InputError(f"{variable} at {site!r} cannot be normalised: {rule} is not above 0")
        values[own] /= base_mw
        rules.setdefault(rule, []).append(repr(site))
    notes = [f"{variable} at {name_some(at)} is divided by {rule}." for rule, at in rules.items()]
    units = series.units | dict.fromkeys(scaled, PER_UNIT)
    return Series(table.assign(value=values), units, (*series.notes, *notes))


def _installed_mw(capacity: pd.DataFrame, times: pd.Series) -> np.ndarray:
    """Capacity changes in steps, so an hour without one takes the last that is known."""
    latest = (capacity["time"].searchsorted(times, side="right") - 1).clip(0)
    return capacity["value"].to_numpy()[latest]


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
