"""`hours.csv`: demand for the system or for each area, and reserve."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from chancegrid.grid.draft import Draft, list_names
from chancegrid.grid.formats.cells import Cells, check_columns, rows_of
from chancegrid.grid.limits import MAX_DENSE_CELLS, MAX_HOURS, check_count
from chancegrid.grid.model import Bus
from chancegrid.tables.records import Records
from chancegrid.tables.sheets import column_key

DEMAND = "demand_mw"
RESERVE = "reserve_mw"


def read_hours(table: Records, draft: Draft) -> None:
    buses = draft.parts(Bus)
    by_area: dict[str, list[int]] = {}
    for index, bus in enumerate(buses):
        by_area.setdefault(f"{DEMAND}:{bus.area}", []).append(index)
    check_columns(table, ("hour", DEMAND, RESERVE, *by_area), draft)
    check_count(table.path, len(table) * len(buses), MAX_DENSE_CELLS, "hours x buses")
    rows = _in_order(rows_of(table, draft, MAX_HOURS))
    load_mw = np.array([bus.load_mw for bus in buses])
    faults = [] if rows else ["it has no hours"]
    if table.has(DEMAND):
        groups = {DEMAND: list(range(len(buses)))}
        if any(map(table.has, by_area)):
            faults.append(f"give either {DEMAND} or one column for each area, not both")
    else:
        groups = {column: members for column, members in by_area.items() if table.has(column)}
        faults += _area_faults(by_area, groups)

    draft.demand_mw = np.zeros((len(rows), len(buses)))
    for column, members in groups.items():
        total_mw = _amounts(rows, column)
        weights = load_mw[members] if len(members) > 1 else np.ones(1)
        if weights.sum() > 0:
            draft.demand_mw[:, members] = np.outer(total_mw, weights / weights.sum())
        elif total_mw.any():
            faults.append(f"{column} is spread by the buses' load_mw, which must sum to above 0")
    if table.has(RESERVE):
        draft.reserve_mw = _amounts(rows, RESERVE)
    draft.problems += [f"{table.path.name}: {fault}" for fault in faults]


def _area_faults(by_area: Collection[str], given: Collection[str]) -> list[str]:
    if not given:
        return [f"it needs a column {DEMAND!r}, or one for each area: {list_names(list(by_area))}"]
    if len(set(map(column_key, given))) < len(given):
        return ["two areas differ only in case, spaces or underscores; rename one"]
    # Even an area without load needs its column: it may be a misspelling in the table of buses.
    return [
        f"no column {column!r}; each area needs one, of zeros if it has no demand"
        for column in by_area
        if column not in given
    ]


def _in_order(rows: list[Cells]) -> list[Cells]:
    """Sort by hour, and insist on 1, 2, 3 and so on."""
    numbered = sorted(((cells.whole("hour"), cells) for cells in rows), key=lambda pair: pair[0])
    if all(cells.is_readable for cells in rows):
        for expected, (hour, cells) in enumerate(numbered, 1):
            if hour != expected:
                cells.refuse(
                    f"hour {hour} stands where hour {expected} should; "
                    "hours count from 1, without gaps or repeats"
                )
                break
    return [cells for _, cells in numbered]


def _amounts(rows: list[Cells], column: str) -> NDArray[np.float64]:
    values_mw = np.array([cells.number(column) for cells in rows])
    for index in np.flatnonzero(values_mw < 0):
        rows[index].refuse(f"{column} {values_mw[index]:g} is negative")
    return values_mw
