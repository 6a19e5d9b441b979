"""Write any grid as the project's own tables."""

import csv
import io
import math
import shutil
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from chancegrid.errors import InputError
from chancegrid.io.grids.draft import Part
from chancegrid.io.grids.formats.own import FORMAT_VERSIONS
from chancegrid.io.grids.formats.own_columns import OPTIONAL_COLUMNS, REQUIRED_COLUMNS
from chancegrid.io.grids.read import read_grid
from chancegrid.io.tables.export import safe_cell
from chancegrid.system.hours import hours_table
from chancegrid.system.model import Grid, GridSeries, Line
from chancegrid.system.reserves import ReserveOffer, ReserveProduct

Row = dict[str, Any]
# Own tables refuse a limit of 0, which in MATPOWER means none.
_LEAST_LIMIT_MW = 1e-9


def write_tables(grid: Grid, folder: Path) -> list[str]:
    """Returns the files' names. Nothing is written unless the tables can be read again."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: this is not an empty folder; name a new one")
    with TemporaryDirectory(prefix="chancegrid-") as scratch:
        for name, text in table_texts(grid).items():
            Path(scratch, name).write_text(text, encoding="utf-8", newline="")
        try:
            read_grid(Path(scratch))
        except InputError as error:
            cause = str(error).removeprefix(scratch).lstrip("/\\: ")
            raise InputError(f"own tables cannot hold grid {grid.name!r}: {cause}") from None
        folder.mkdir(parents=True, exist_ok=True)
        return [Path(shutil.copy(file, folder)).name for file in sorted(Path(scratch).iterdir())]


def table_texts(grid: Grid) -> dict[str, str]:
    return {f"{name}.csv": _text(rows) for name, rows in table_rows(grid) if rows}


def table_rows(grid: Grid) -> Iterator[tuple[str, list[Row]]]:
    settings = {
        "format_version": FORMAT_VERSIONS[-1],
        "base_mva": grid.base_mva,
        "lost_load_usd_per_mwh": grid.lost_load_usd_per_mwh,
        "beyond_equivalent": "; ".join(grid.beyond_equivalent),
        "unread_generators_at": "; ".join(grid.supplied_buses),
    }
    yield "settings", [{"key": key, "value": value} for key, value in settings.items() if value]
    has_areas = grid.areas != ("1",)
    buses = [_row(bus, "buses") | ({"area": bus.area} if has_areas else {}) for bus in grid.buses]
    yield "buses", buses
    yield "lines", [_line_row(line) for line in grid.lines]
    for table in ("units", "renewables", "stores", "links", "responsive_loads"):
        yield table, [_row(part, table) for part in getattr(grid, table)]
    for table, field in (("cost_curves", "cost_curve"), ("start_costs", "startup_costs")):
        points = ((unit.name, *point) for unit in grid.units for point in getattr(unit, field))
        yield table, [dict(zip(REQUIRED_COLUMNS[table], point, strict=True)) for point in points]
    yield "reserves", [_row(product, "reserves") for product in grid.reserve_products]
    members = [row for product in grid.reserve_products for row in _members(product)]
    yield "reserve_providers", members
    if grid.series is not None:
        yield "hours", _dated_rows(grid.series.forecast)
        yield "actuals", _dated_rows(_actuals(grid.series).dropna(how="all"))
    elif grid.demand_mw is not None:
        rows = _records(hours_table(grid))
        yield "hours", [{"hour": hour} | row for hour, row in enumerate(rows, 1)]


def _row(part: Part, table: str, key: str = "") -> Row:
    """The fields that have a column, except defaults and values that change by the hour."""
    known = REQUIRED_COLUMNS[table] + OPTIONAL_COLUMNS[table]
    row: Row = {key or known[0]: part.name}
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name not in known or value == field.default:
            continue
        if isinstance(value, tuple):
            value = value[0] if len(value) == 1 else None
        row[field.name] = value
    return row


def _members(product: ReserveProduct) -> Iterator[Row]:
    for column, names in (
        ("area", product.areas),
        ("includes", product.includes),
        ("backed_by", product.backed_by),
    ):
        yield from ({"reserve": product.name, column: name} for name in names)
    for offer in product.offers_of(product.providers):
        terms = {f.name: getattr(offer, f.name) for f in fields(offer)}
        given = {key: v for key, v in terms.items() if v != getattr(ReserveOffer, key, None)}
        yield {"reserve": product.name} | given


def _line_row(line: Line) -> Row:
    row = _row(line, "lines", key="line")
    return row | {c: _LEAST_LIMIT_MW for c in ("limit_mw", "emergency_limit_mw") if row.get(c) == 0}


def _actuals(series: GridSeries) -> pd.DataFrame:
    """A value that is known only by the hour stands alone, at the hour's start."""
    if series.quarters is None:
        return series.actual
    return series.actual.reindex(series.quarters.index).assign(
        **series.quarters.fillna(series.actual)
    )


def _dated_rows(table: pd.DataFrame) -> list[Row]:
    stamps = table.index.strftime("%Y-%m-%d %H:%M")
    return [{"time": t} | row for t, row in zip(stamps, _records(table), strict=True)]


def _records(table: pd.DataFrame) -> list[Row]:
    """An hour without a limit is an empty cell."""
    return table.replace([math.inf, -math.inf], math.nan).to_dict("records")


def _text(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.writer(stream := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return stream.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return safe_cell(value)
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    # The shortest text that gives the same number again.
    return str(value).removesuffix(".0")
