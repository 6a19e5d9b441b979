"""Add, retire and change a grid's assets. New values are read as rows of its own tables."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.cases import ASSET_KEYS, Case
from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.io.grids.checks import find_problems
from chancegrid.io.grids.costs import extrapolate
from chancegrid.io.grids.draft import FIELDS, Draft
from chancegrid.io.grids.formats.cells import check_columns, rows_of
from chancegrid.io.grids.formats.own_columns import OPTIONAL_COLUMNS, REQUIRED_COLUMNS
from chancegrid.io.grids.formats.own_lines import read_line
from chancegrid.io.grids.formats.own_resources import read_resources
from chancegrid.io.grids.formats.own_units import POLYNOMIAL_COLUMNS, START_COLUMNS, read_units
from chancegrid.io.grids.write import Row, table_rows
from chancegrid.io.tables import records
from chancegrid.io.tables.sheets import column_key
from chancegrid.system.hours import AVAILABILITY, FLOOR
from chancegrid.system.limits import MAX_LIST_ROWS
from chancegrid.system.model import Grid, GridSeries, Renewable, Unit


def changed_grid(grid: Grid, case: Case | None) -> Grid:
    """The study has taken its own farms out of `case`."""
    if case is None:
        return grid
    grid = _without(grid, case.remove)
    for table, rows in case.change.items():
        for row in rows:
            grid = _with_change(grid, table, row)
    added = _read(grid, "add", case.add)
    grid = replace(grid, **{f: getattr(grid, f) + added.parts(kind) for kind, f in FIELDS.items()})
    whole = Draft()
    for field in FIELDS.values():
        for part in getattr(grid, field):
            whole.add(part, field)
    if problems := find_problems(whole, grid):
        raise InputError(list_problems("cases", problems))
    return grid


def _without(grid: Grid, names: Sequence[str]) -> Grid:
    for name in names:
        tables = [t for t in ASSET_KEYS if any(part.name == name for part in getattr(grid, t))]
        if not tables:
            known = [part.name for table in ASSET_KEYS for part in getattr(grid, table)]
            raise InputError(f"cases: remove: the system has no {name!r}; {suggest(name, known)}")
        if len(tables) > 1:
            raise InputError(f"cases: remove: {name!r} is among both {' and '.join(tables)}")
    kept: dict[str, Any] = {
        table: tuple(part for part in getattr(grid, table) if part.name not in names)
        for table in ASSET_KEYS
    }
    products = []
    for product in grid.reserve_products:
        providers = tuple(name for name in product.providers if name not in names)
        if product.providers and not providers:
            raise InputError(f"cases: remove: no provider of reserve {product.name!r} is left")
        offers = tuple(offer for offer in product.offers if offer.provider not in names)
        products.append(replace(product, providers=providers, offers=offers))
    return replace(grid, reserve_products=tuple(products), **kept)


def _with_change(grid: Grid, table: str, row: Mapping[str, Any]) -> Grid:
    """Only the fields that the new values move are replaced, so hourly values stay as they are."""
    parts = [*getattr(grid, table)]
    names = [part.name for part in parts]
    if (name := str(row[ASSET_KEYS[table]])) not in names:
        raise InputError(f"cases: change.{table}: there is no {name!r}; {suggest(name, names)}")
    part = parts[names.index(name)]
    if hourly := [k for k in row if isinstance(v := getattr(part, k, 0), tuple) and len(v) > 1]:
        raise InputError(
            f"cases: change.{table}: {hourly[0]} of {name!r} changes by the hour"
            + ". Change capacity_mw, which scales it" * isinstance(part, Renewable)
        )
    before = _rows_of(grid, table, part)
    after = before | {table: [before[table][0] | dict(row)]}
    if isinstance(part, Unit):
        after |= _cost_rows(part, row, before)
    old, new = (_read(grid, "change", rows).entries[0].part for rows in (before, after))
    moved = [f.name for f in fields(new) if getattr(old, f.name) != getattr(new, f.name)]
    changed = replace(part, **{field: getattr(new, field) for field in moved})
    if isinstance(part, Renewable) and "capacity_mw" in moved and "max_mw" not in row:
        grid, changed = _resized(grid, part, changed)
    parts[names.index(name)] = changed
    return replace(grid, **{table: tuple(parts)})  # type: ignore[arg-type]


def _rows_of(grid: Grid, table: str, part: Any) -> dict[str, list[Row]]:
    """A value that changes by the hour has no cell, so zero stands in for it."""
    alone = Grid(grid.name, grid.buses, **{table: (part,)})  # type: ignore[arg-type]
    wanted = (table, "cost_curves", "start_costs")
    rows = {name: rows for name, rows in table_rows(alone) if name in wanted}
    row = rows[table][0]
    return rows | {table: [{key: 0 if value is None else value for key, value in row.items()}]}


def _cost_rows(unit: Unit, row: Mapping[str, Any], before: dict[str, list[Row]]) -> dict[str, Any]:
    """New cost columns replace the curve. Otherwise its end segments reach out to a new range."""
    starts = [] if row.keys() & set(START_COLUMNS) else before["start_costs"]
    if row.keys() & set(POLYNOMIAL_COLUMNS):
        if "linear_usd_per_mwh" in row and len(unit.cost_curve) == 2:
            no_load_usd = extrapolate(unit.cost_curve, 0.0)
            changed = before["units"][0] | {"no_load_usd_per_h": round(no_load_usd, 6)} | dict(row)
            return {"units": [changed], "cost_curves": [], "start_costs": starts}
        return {"cost_curves": [], "start_costs": starts}
    points = [*unit.cost_curve]
    for key, sign, end in (("min_mw", -1, points[:2]), ("max_mw", 1, points[-2:])):
        mw = pd.to_numeric(row.get(key, ""), errors="coerce")
        if len(end) == 2 and sign * (mw - getattr(unit, key)) > 0:
            points.append((float(mw), extrapolate(end, float(mw))))
    curve = [{"unit": unit.name, "output_mw": mw, "cost_usd_per_h": usd} for mw, usd in points]
    return {"cost_curves": curve, "start_costs": starts}


def _resized(grid: Grid, old: Renewable, new: Renewable) -> tuple[Grid, Renewable]:
    if not old.capacity_mw or not new.capacity_mw:
        raise InputError(f"cases: change.renewables: {old.name!r} has no capacity_mw to scale from")
    scale = new.capacity_mw / old.capacity_mw
    min_mw, max_mw = (tuple(scale * mw for mw in profile) for profile in (new.min_mw, new.max_mw))
    if grid.series is not None:
        columns = [f"{AVAILABILITY}:{old.name}", f"{FLOOR}:{old.name}"]

        def scaled(table: pd.DataFrame) -> pd.DataFrame:
            return table * np.where(table.columns.isin(columns), scale, 1)

        quarters = None if grid.series.quarters is None else scaled(grid.series.quarters)
        series = GridSeries(scaled(grid.series.forecast), scaled(grid.series.actual), quarters)
        grid = replace(grid, series=series)
    return grid, replace(new, min_mw=min_mw, max_mw=max_mw)


def _read(grid: Grid, verb: str, rows: Mapping[str, Sequence[Mapping[str, Any]]]) -> Draft:
    draft = Draft(base_mva=grid.base_mva)
    tables = {name: _records(f"{verb}.{name}", of_table) for name, of_table in rows.items()}
    for name, table in tables.items():
        check_columns(table, REQUIRED_COLUMNS[name] + OPTIONAL_COLUMNS[name], draft)
    names = ("lines", "units", "cost_curves", "start_costs")
    lines, *of_units = (rows_of(tables.get(name), draft, MAX_LIST_ROWS) for name in names)
    base_kv = {bus.name: bus.base_kv for bus in grid.buses}
    for number, cells in enumerate(lines, start=len(grid.lines) + 1):
        cells.add(read_line(cells, number, base_kv))
    read_units(*of_units)
    read_resources(tables, draft)
    draft.raise_problems("cases")
    return draft


def _records(place: str, rows: Sequence[Mapping[str, Any]]) -> records.Records:
    def text(value: Any) -> str:
        return str(value).removesuffix(".0") if isinstance(value, float) else str(value)

    cells = ({column_key(key): text(value) for key, value in row.items()} for row in rows)
    read = tuple(records.Row(place, number, row, ".") for number, row in enumerate(cells, start=1))
    return records.Records(Path(place), (*dict.fromkeys(key for row in rows for key in row),), read)
