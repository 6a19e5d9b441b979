"""Read a grid, commit it, and write the schedule back to PyPSA."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from chancegrid.api.files import PathLike, grid_path, libraries_of, scratch_folder
from chancegrid.config.check import check
from chancegrid.config.commit import CommitOptions, GridOptions
from chancegrid.errors import InputError
from chancegrid.io.grids import read as reader
from chancegrid.io.grids.formats.pypsa.results import TABLES as PYPSA_TABLES
from chancegrid.io.grids.formats.pypsa.results import write_results
from chancegrid.io.grids.write import table_rows
from chancegrid.io.tables.export import plain_cell
from chancegrid.operation import commit as operation
from chancegrid.system.model import Grid
from chancegrid.workflow.jobs.grids import find_grid


@dataclass(frozen=True)
class Commitment:
    """What `chancegrid commit` prints and saves."""

    status: str
    """`optimal`, `feasible`, `infeasible` or `no-solution`."""
    objective: float | None
    bound: float | None
    gap: float | None
    checked: bool
    tables: dict[str, pd.DataFrame]
    explanation: tuple[str, ...]
    """Why there is no schedule, if the grid is infeasible."""
    notes: tuple[str, ...]
    co2_t: float | None = None
    """If any unit has a rate."""


def read_grid(grid: PathLike | Any, *, encoding: str | None = None) -> dict[str, pd.DataFrame]:
    """Any grid as the tables that `chancegrid convert` writes, which `run` and `commit` take.

    The reader's notes are in `attrs["notes"]` of the table `buses`.
    """
    given = check(GridOptions, {"encoding": encoding}, "options")
    found = _read(grid, given.encoding, with_actuals=True)
    tables = {name: pd.DataFrame(rows) for name, rows in table_rows(found) if rows}
    left_out = [f"No generator is kept, because of {cause}." for cause in found.unit_problems]
    tables["buses"].attrs["notes"] = [*found.notes, *left_out]
    return tables


def commit(grid: Mapping[str, pd.DataFrame] | PathLike | Any, **options: Any) -> Commitment:
    """Commit a grid's resources for its known demand, and check the schedule.

    `options` are those of `chancegrid commit`: `day`, `hours`, `security`, `lost_load`, `all_on`,
    `gap`, `time_limit`, `threads` and `encoding`.
    """
    given = check(CommitOptions, options, "options")
    all_days = _read(grid, given.encoding, with_actuals=False)
    day = operation.prepare_grid(all_days, given.day, given.hours, given.lost_load, given.all_on)
    result = operation.commit(day, given.solver, given.security == "n-1")
    outcome = result.outcome
    return Commitment(
        status=str(outcome.status),
        objective=outcome.objective,
        bound=outcome.bound,
        gap=outcome.gap,
        checked=result.schedule is not None,
        tables=result.tables,
        explanation=result.explanation,
        notes=(*day.notes, *result.notes),
        co2_t=result.co2_t,
    )


def to_pypsa(
    tables: Mapping[str, pd.DataFrame] | PathLike, network: Any, start: Any = None
) -> None:
    """Write a schedule onto the `pypsa.Network` that it was made for, as PyPSA's own results.

    `tables` is one variant's of `Results.tables`, or a folder of them, as `chancegrid commit --out`
    writes. `start` is the snapshot of the schedule's first hour, by default the network's first.
    """
    if "pypsa" not in libraries_of(network):
        raise InputError(f"network: expected a pypsa.Network, not a {type(network).__name__}")
    if isinstance(tables, str | os.PathLike):
        files = {name: Path(tables, f"{name}.csv") for name in PYPSA_TABLES}
        tables = {
            name: pd.read_csv(file, converters={PYPSA_TABLES[name][0]: plain_cell})
            for name, file in files.items()
            if file.is_file()
        }
    write_results(tables, network, start)


def _read(source: Any, encoding: str | None, with_actuals: bool) -> Grid:
    with scratch_folder() as folder:
        path = find_grid(os.fspath(grid_path(source, folder)))
        if not isinstance(source, str | os.PathLike):
            encoding = None  # The tables were just written, as UTF-8.
        return reader.read_grid(path, with_actuals=with_actuals, encoding=encoding)
