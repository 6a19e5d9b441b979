"""`schedule`: units' states that were decided elsewhere."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from chancegrid.errors import InputError, suggest
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.export import plain_cell
from chancegrid.io.tables.numbers import parse_flag
from chancegrid.io.tables.sheets import column_key
from chancegrid.io.tables.sources import open_sources
from chancegrid.io.tables.text import decoding
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision
from chancegrid.scenarios.own_file import instants_of
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.model import Grid, Unit
from chancegrid.system.schedule import Array, Dispatch, Schedule

TIME_NAMES = ("time", "datetime", "timestamp", "snapshot")


@dataclass(frozen=True)
class States:
    name: str
    table: pd.DataFrame
    """A row for each hour in UTC, and a column for each name. NaN where none is given."""
    notes: tuple[str, ...] = ()

    def hours(self, grid: Grid, start: pd.Timestamp, least: int, most: int) -> Array:
        """[hour, unit] from `start`, as far as the table goes on."""
        names = [unit.name for unit in grid.units]
        others = {plant.name for plant in grid.renewables} | {store.name for store in grid.stores}
        if absent := [name for name in names if name not in self.table]:
            strangers = [name for name in self.table if name not in {*names, *others}]
            raise InputError(
                f"{self.name} has no unit {absent[0]!r}; {suggest(absent[0], strangers)}"
            )
        rows = self.table[names].reindex(pd.date_range(start, periods=most, freq="h"))
        if (count := int(np.r_[rows.isna().any(axis=1), True].argmax())) < least:
            name = rows.iloc[count].isna().idxmax()
            time = rows.index[count]
            raise InputError(f"{self.name} has no state of {name!r} at {time:%Y-%m-%d %H:%M} UTC")
        return rows.to_numpy()[:count]


def commit(situation: Situation, states: States) -> Decision:
    hour_count = situation.hour_count
    is_on = states.hours(situation.system.grid, situation.times[0], hour_count, hour_count)
    return Decision(Outcome(Status.FEASIBLE), Schedule(is_on, Dispatch({})))


def read_states(path: Path, timezone: str | None, encoding: str | None = None) -> States:
    """Either the columns `time`, `unit` and `is_on`, or `time` and one for each unit."""
    with decoding(encoding, "`schedule_encoding`") as code_pages:
        sources = open_sources(path)
    for source in sources:
        for line, header in source.sheet.rows[:20]:
            keys = [column_key(name) for name in header]
            if when := [i for i, key in enumerate(keys) if key in TIME_NAMES]:
                is_long = {"unit", column_key("is_on")} <= set(keys)
                columns_at = [i for i, key in enumerate(keys) if key and i != when[0]]
                if is_long:
                    columns_at = [keys.index("unit"), keys.index(column_key("is_on"))]
                (times, *columns), _ = source.load(header, line, [when[0], *columns_at])
                if len(times.lines) and columns:
                    table = _table(times, columns, is_long, timezone)
                    return States(path.name, table, tuple(code_pages))
    raise InputError(f"{path}: expected rows of time, unit and is_on, or of time and each unit")


def starting_as(grid: Grid, is_on: Array) -> Grid:
    """With each unit long in the state [unit] that the schedule begins with."""
    units = (
        replace(unit, initial_h=Unit.initial_h * (-1 if state else 1), initial_mw=None)
        for unit, state in zip(grid.units, is_on, strict=True)
    )
    return replace(grid, units=tuple(units))


def _table(
    times: Column, columns: list[Column], is_long: bool, timezone: str | None
) -> pd.DataFrame:
    instants = instants_of(times, timezone)
    if is_long:
        names = columns[0].spread([*map(plain_cell, columns[0].texts)])
        states = _states(columns[1])
    else:
        names = np.repeat([plain_cell(column.name) for column in columns], len(instants))
        states = np.concatenate([*map(_states, columns)])
    rows = np.arange(len(states)) % len(instants)
    cells = pd.Series(states, pd.MultiIndex.from_arrays([instants[rows], names]))
    if (is_again := cells.index.duplicated()).any():
        line = times.lines[rows[is_again.argmax()]]
        name = names[is_again.argmax()]
        raise InputError(
            f"{times.source}, line {line}: {str(name)!r} has a state for this hour already"
        )
    return cells.unstack()


def _states(column: Column) -> Array:
    flags = [parse_flag(text) for text in column.texts]
    for text, flag in zip(column.texts, flags, strict=True):
        if text and flag is None:
            raise column.error(text, "is neither 1 nor 0")
    return column.spread([np.nan if flag is None else float(flag) for flag in flags])
