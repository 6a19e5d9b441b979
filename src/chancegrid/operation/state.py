"""The state that one day leaves to the next, as the table `state.csv`."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.errors import InputError, suggest
from chancegrid.io.tables.records import Row, read_records
from chancegrid.operation.tables import DECIMALS, STAMP
from chancegrid.system.model import Grid
from chancegrid.system.schedule import UNITS, Array, Schedule

FORMAT_VERSION = 1
UNIT = "unit"
STORE = "store"
COLUMNS = ["kind", "name", "initial_h", "initial_mw", "initial_mwh", "is_out", "next_change_h"]


@dataclass(frozen=True)
class StateFile:
    name: str
    table: pd.DataFrame
    """`COLUMNS`, and the `time` at which each row holds."""
    history_before: datetime.date | None
    """Carried from day to day, so that every day scales the series alike."""
    notes: tuple[str, ...] = ()

    def at(self, start: pd.Timestamp) -> pd.DataFrame:
        if (rows := self.table[self.table["time"] == start]).empty:
            raise InputError(
                f"state: {self.name} is for {self.table['time'].max():%Y-%m-%d %H:%M} UTC, but the "
                f"day starts at {start:%Y-%m-%d %H:%M} UTC"
            )
        return rows[COLUMNS]


def state_after(
    grid: Grid, hours: Schedule, is_out: NDArray[np.bool_], later_on: NDArray
) -> pd.DataFrame:
    """`is_out` is by unit, and `later_on` the plan [hour, unit] from then on.

    It is rounded as its file will be.
    """
    rows: list[tuple] = []
    for i, unit in enumerate(grid.units):
        spell_h = unit.initial_h
        for state in hours.is_on[:, i].round():
            spell_h = max(spell_h, 0) + 1 if state else min(spell_h, 0) - 1
        last_mw = np.clip(hours.dispatch.power_mw[UNITS][-1, i], unit.min_mw, unit.max_mw)
        changes = np.flatnonzero((later_on[:, i] > 0.5) != (spell_h > 0))
        change_h = changes[0] if changes.size else np.nan
        last_mw = last_mw if spell_h > 0 else np.nan
        rows.append((UNIT, unit.name, spell_h, last_mw, np.nan, int(is_out[i]), change_h))
    levels_mwh = [] if hours.level_mwh is None else hours.level_mwh[-1]
    for store, mwh in zip(grid.stores, levels_mwh, strict=True):
        rows.append((STORE, store.name, np.nan, np.nan, mwh, 0, np.nan))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"next_change_h": float}).round(DECIMALS)


def with_state(grid: Grid, state: pd.DataFrame) -> Grid:
    """A part without a row keeps the grid's own state. Each store still owes its own end level."""
    rows = state.set_index(["kind", "name"]).to_dict("index")
    units = [*grid.units]
    for i, unit in enumerate(units):
        if row := rows.get((UNIT, unit.name)):
            is_known = row["initial_h"] > 0 and not np.isnan(row["initial_mw"])
            initial_mw = float(row["initial_mw"]) if is_known else None
            units[i] = replace(unit, initial_h=int(row["initial_h"]), initial_mw=initial_mw)
    stores = [*grid.stores]
    for i, store in enumerate(stores):
        if row := rows.get((STORE, store.name)):
            end_mwh = store.least_end_mwh
            level_mwh = min(float(row["initial_mwh"]), store.energy_mwh)
            stores[i] = replace(store, initial_mwh=level_mwh, end_mwh=end_mwh, is_carried=True)
    return replace(grid, units=tuple(units), stores=tuple(stores))


def units_out(grid: Grid, state: pd.DataFrame) -> NDArray[np.bool_]:
    """[unit]."""
    names = state["name"][(state["kind"] == UNIT) & (state["is_out"] > 0)]
    return np.isin([unit.name for unit in grid.units], names)


def next_changes_h(grid: Grid, state: pd.DataFrame) -> Array:
    """[unit]: when it has been told to start or stop. NaN if it has not."""
    rows = state[state["kind"] == UNIT].set_index("name")
    return rows["next_change_h"].reindex([unit.name for unit in grid.units]).to_numpy(float)


def check_state(grid: Grid, state: pd.DataFrame, source: str) -> None:
    for kind, parts in ((UNIT, grid.units), (STORE, grid.stores)):
        names = [part.name for part in parts]
        given = state["name"][state["kind"] == kind].tolist()
        if unknown := [name for name in given if name not in names]:
            hint = suggest(unknown[0], names)
            raise InputError(f"state: {source}: the grid has no {kind} {unknown[0]!r}; {hint}")
        if absent := [name for name in names if name not in given]:
            raise InputError(f"state: {source} has no row for {kind} {absent[0]!r}")
    levels_mwh = state[state["kind"] == STORE].set_index("name")["initial_mwh"]
    for store in grid.stores:
        if not 0 <= levels_mwh[store.name] <= store.energy_mwh + 10**-DECIMALS:
            raise InputError(
                f"state: {source}: store {store.name!r} cannot hold {levels_mwh[store.name]:g} MWh"
            )


def state_table(
    state: pd.DataFrame, time: pd.Timestamp, history_before: datetime.date
) -> pd.DataFrame:
    table = state.assign(history_before=str(history_before), format_version=FORMAT_VERSION)
    table.insert(0, "time", time.strftime(STAMP))
    return table


def read_state(path: Path) -> StateFile:
    records = read_records(path, ("time", "kind", "name"))
    if not len(records):
        raise InputError(f"{path}: no rows below the header")
    table = pd.DataFrame([*map(_read_row, records)], columns=["time", *COLUMNS])
    if (is_again := table.duplicated(["time", "kind", "name"])).any():
        raise records.rows[is_again.argmax()].error("name", "it has a row for this time already")
    first = records.rows[0]
    before = _instant(first, "history_before").date() if first.text("history_before") else None
    return StateFile(path.name, table, before)


def _read_row(row: Row) -> tuple:
    if row.number("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise row.error("format_version", f"this release reads up to {FORMAT_VERSION}")
    time = _instant(row, "time")
    if (kind := row.text("kind").lower()) == STORE:
        return time, kind, row.text("name"), np.nan, np.nan, row.number("initial_mwh"), 0, np.nan
    if kind != UNIT:
        raise row.error("kind", f"expected {UNIT} or {STORE}, not {kind!r}")
    if (spell_h := row.number("initial_h")) == 0 or spell_h % 1:
        raise row.error("initial_h", "expected whole hours on (above 0) or off (below 0)")
    if (is_out := row.number("is_out", 0)) not in (0, 1):
        raise row.error("is_out", "expected 1 or 0")
    if (change_h := row.number("next_change_h", np.nan)) < 0:
        raise row.error("next_change_h", "expected hours from 0 on, or nothing")
    last_mw = row.number("initial_mw", np.nan)
    return time, kind, row.text("name"), spell_h, last_mw, np.nan, is_out, change_h


def _instant(row: Row, column: str) -> pd.Timestamp:
    try:
        return pd.to_datetime(datetime.datetime.fromisoformat(row.text(column)), utc=True)
    except ValueError:
        cause = f"expected ISO 8601, such as 2024-03-01T00:00:00Z, not {row.text(column)!r}"
        raise row.error(column, cause) from None
