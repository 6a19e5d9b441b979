"""`hours.csv` and `actuals.csv`: a grid's hourly quantities, in the columns of `system.hours`."""

import math
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from chancegrid.errors import list_names
from chancegrid.io.grids.draft import FIELDS, Draft
from chancegrid.io.grids.formats.cells import Cells, rows_of
from chancegrid.io.grids.formats.own_times import by_hour, by_time, step_of
from chancegrid.io.series.model import utc_times
from chancegrid.io.series.quarters import QUARTER_S, period_means
from chancegrid.io.tables.numbers import is_missing
from chancegrid.io.tables.records import Records
from chancegrid.io.tables.sheets import column_key
from chancegrid.system import limits
from chancegrid.system.hours import (
    AVAILABILITY,
    BID,
    BUS_LOAD,
    DEMAND,
    INFLOW,
    PROFILES,
    RESERVE,
    START_LEVEL,
)
from chancegrid.system.model import Bus

_NEVER_NEGATIVE = (DEMAND, RESERVE, AVAILABILITY, INFLOW, BID)
# What an empty cell means in the columns that narrow a limit, or give a level.
_NO_LIMIT = {
    **dict.fromkeys(("available_mw", "startup_available_mw", "max_flow_mw"), math.inf),
    **dict.fromkeys(PROFILES["lines"], math.inf),
    "min_flow_mw": -math.inf,
    START_LEVEL: -math.inf,
}


def read_hours(table: Records, draft: Draft) -> None:
    problem_count = len(draft.problems)
    by_area = list(dict.fromkeys(f"{DEMAND}:{bus.area}" for bus in draft.parts(Bus)))
    order = "hour" if table.has("hour") else "time"
    columns = _columns(table, order, [DEMAND, RESERVE, *by_area, *_part_columns(draft)], draft)
    rows = _rows(table, draft, limits.MAX_HOURS)
    rows, index = by_hour(rows) if order == "hour" else by_time(rows, are_actuals=False)
    values = {column: _amounts(rows, column, may_be_unknown=False) for column in columns}
    faults = list(_demand_faults(by_area, columns))
    if not table.rows:
        faults.append("it has no hours")
    if order == "hour" and any(column.startswith(f"{START_LEVEL}:") for column in columns):
        faults.append(f"{START_LEVEL} is for a table with times; give initial_mwh in stores.csv")
    draft.problems += [f"{table.path.name}: {fault}" for fault in faults]
    if not any(column.startswith((DEMAND, BUS_LOAD)) for column in columns):
        draft.notes.append(f"{table.path.name} has no demand, so it is load_mw in every hour.")
    if len(draft.problems) == problem_count:
        draft.hours = pd.DataFrame(values, index)
        draft.hours_place = table.path.name


def read_actuals(table: Records, draft: Draft) -> None:
    if draft.hours is None:
        return  # Its faults are reported, and each would be reported again here.
    columns = _columns(table, "time", list(draft.hours.columns), draft)
    rows, times = by_time(_rows(table, draft, limits.MAX_FILE_LINES), are_actuals=True)
    values = {column: _amounts(rows, column, may_be_unknown=True) for column in columns}
    draft.actuals = pd.DataFrame(values, times, dtype=float)
    if (step_s := int(step_of(times).total_seconds())) <= QUARTER_S:
        draft.quarters = _quarter_means(draft.actuals, step_s)
        draft.actuals = draft.actuals.groupby(times.floor("h")).mean()
    outside = (~times.floor("h").isin(draft.hours.index)).sum()
    where = f"outside the times of {draft.hours_place}"
    if outside and outside == len(times):
        draft.problems.append(f"{table.path.name}: all of its rows lie {where}")
    elif outside:
        draft.notes.append(f"{table.path.name}: rows {where} are not read ({outside:,} of them).")


def _quarter_means(table: pd.DataFrame, step_s: int) -> pd.DataFrame:
    """A quarter that is not wholly known is NaN."""
    start_s = table.index.as_unit("s").asi8
    length_s = np.full(len(table), step_s)
    columns = {}
    for column, values in table.items():
        quarters, means, covered_s = period_means(start_s, length_s, values.to_numpy(), QUARTER_S)
        whole = np.where(covered_s == QUARTER_S, means, np.nan)
        columns[column] = pd.Series(whole, utc_times(quarters * QUARTER_S))
    return pd.DataFrame(columns)


def _rows(table: Records, draft: Draft, limit: int) -> list[Cells]:
    cell_count = len(table) * len(table.columns)
    limits.check_count(table.path, cell_count, limits.MAX_SERIES_CELLS, "cells")
    return rows_of(table, draft, limit)


def _part_columns(draft: Draft) -> Iterator[str]:
    yield from (f"{BUS_LOAD}:{bus.name}" for bus in draft.parts(Bus))
    for kind, field in FIELDS.items():
        for quantity in PROFILES.get(field, ()):
            yield from (f"{quantity}:{part.name}" for part in draft.parts(kind))


def _columns(table: Records, order: str, known: list[str], draft: Draft) -> list[str]:
    """The table's columns of values, in the grid's spelling. Any other is refused."""
    spellings: dict[str, list[str]] = {}
    for column in dict.fromkeys(known):
        spellings.setdefault(column_key(column), []).append(column)
    columns = []
    for name in table.columns:
        matches = spellings.get(key := column_key(name), [])
        fault = ""
        if len(matches) == 1:
            columns += matches
        elif matches:
            fault = f"{list_names(matches)} differ only in case, spaces or underscores; rename one"
        elif key in {"hour", "time"} - {order}:
            fault = "give either hour or time, not both"
        elif key not in (order, "note"):
            fault = f"unknown column {name!r}{draft.hint(name, [*known, 'note'])}"
        if fault:
            draft.problems.append(f"{table.path.name}: {fault}")
    return columns


def _demand_faults(by_area: Collection[str], columns: Collection[str]) -> Iterator[str]:
    given = set(by_area).intersection(columns)
    if DEMAND in columns and given:
        yield f"give either {DEMAND} or one column for each area, not both"
    elif given:
        # Even an area without load needs its column: it may be a misspelling in the table of buses.
        for column in by_area:
            if column not in given:
                yield f"no column {column!r}; each area needs one, of zeros if it has no demand"
    elif set(columns) <= {RESERVE}:
        yield f"it needs a column {DEMAND!r}, or one for each area: {list_names(list(by_area))}"


def _amounts(rows: list[Cells], column: str, may_be_unknown: bool) -> list[float]:
    """A year of a large grid has a million cells, so each distinct text is parsed once."""
    key = column_key(column)
    values = []
    quantity = column.partition(":")[0]
    read = Cells.amount if quantity in _NEVER_NEGATIVE else Cells.number
    parsed: dict[str, float] = {}
    for cells in rows:
        text = cells.row.cells.get(key, "")
        if (value := parsed.get(text)) is None:
            is_unknown = may_be_unknown and is_missing(text)
            value = math.nan if is_unknown else read(cells, column, _NO_LIMIT.get(quantity))
            if cells.is_readable:
                parsed[text] = value
        values.append(value)
    return values
