"""Load what `export_to_csv_folder` writes."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from chancegrid.errors import InputError
from chancegrid.io.grids.formats.elements import NOT_MODELLED
from chancegrid.io.grids.formats.pypsa.files import COMPONENTS
from chancegrid.io.grids.formats.pypsa.network import WEIGHTINGS, Stored
from chancegrid.io.tables.numbers import find_decimal_mark, parse_number
from chancegrid.io.tables.records import MAX_TITLE_ROWS
from chancegrid.io.tables.sheets import column_key, filled_width, split_text
from chancegrid.io.tables.text import read_text
from chancegrid.system import limits

_TEXT_COLUMNS = ("bus", "type", "carrier", "control", "area", "country", "pypsa_version")
_WORDS = {
    **dict.fromkeys(("", "nan", "na")),
    **{"true": True, "false": False, "inf": float("inf"), "-inf": float("-inf")},
}


class _Table:
    """Its first column is the index."""

    def __init__(self, path: Path) -> None:
        limits.check_file_size(path)
        self.path = path
        # pandas heads a lone index without a name with two quotes, which is no empty row.
        sheet = split_text(str(path), re.sub(r'\A""$', "name", read_text(path), flags=re.M))
        # A title has one cell, as has the header of a table of names alone.
        starts = (
            i
            for i, (_, cells) in enumerate(sheet.rows[:MAX_TITLE_ROWS])
            if filled_width(cells) > 1 or cells[0].lower() == "name"
        )
        (line, header), *self.rows = sheet.rows[next(starts, 0) :] or [(1, [""])]
        self.header = header[: max(filled_width(header), 1)]
        self.header_line = line
        width = len(self.header)
        limits.check_count(path, len(self.rows) * width, limits.MAX_SERIES_CELLS, "cells")
        for line, cells in self.rows:
            if len(cells) < width or filled_width(cells) > width:
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under a header of {width}"
                )
        self._separator = sheet.separator

    @property
    def index(self) -> list[str]:
        return [cells[0] for _, cells in self.rows]

    def columns(self, *, are_attributes: bool) -> dict[str, list[Any]]:
        names = ["_".join(n.lower().split()) if are_attributes else n for n in self.header[1:]]
        self._require_distinct(names, [self.header_line] * len(names))
        texts = {name: [cells[i] for _, cells in self.rows] for i, name in enumerate(names, 1)}
        typed = [
            n for n in names if not (are_attributes and n.rstrip("0123456789") in _TEXT_COLUMNS)
        ]
        decimal = find_decimal_mark({cell for n in typed for cell in texts[n]}, self._separator)
        parse = cache(lambda text: _value(text, decimal))
        given = {name: [cell or None for cell in cells] for name, cells in texts.items()}
        return given | {name: list(map(parse, texts[name])) for name in typed}

    def components(self, kind: str) -> dict[str, dict[str, Any]]:
        """The names may have been moved, unless the first title is empty or like `Bus`."""
        keys = list(map(column_key, self.header))
        if "name" in keys and not column_key(kind).startswith(keys[0]):
            for cells in (self.header, *(cells for _, cells in self.rows)):
                cells.insert(0, cells.pop(keys.index("name")))
        limits.check_count(self.path, len(self.rows), limits.MAX_LINES, "rows")
        self._require_distinct(self.index, [line for line, _ in self.rows])
        columns = self.columns(are_attributes=True)
        return {
            n: {key: cells[i] for key, cells in columns.items()} for i, n in enumerate(self.index)
        }

    def _require_distinct(self, names: list[str], lines: list[int]) -> None:
        seen = set()
        for name, line in zip(names, lines, strict=True):
            if not name or name in seen:
                cause = f"the name {name!r} appears twice" if name else "a name is empty"
                raise InputError(f"{self.path}, line {line}: {cause}")
            seen.add(name)


def load_csv_folder(files: dict[str, Path]) -> Stored:
    stored = Stored()
    for name, path in files.items():
        if name == "scenarios" or name.endswith("-pw"):
            what = "scenarios" if name == "scenarios" else "piecewise curves"
            raise InputError(f"{path}: {what} {NOT_MODELLED}")
    if "network" in files:
        versions = _Table(files["network"]).columns(are_attributes=True).get("pypsa_version")
        stored.version = (versions or [""])[0] or ""
    if "snapshots" in files:
        _load_snapshots(_Table(files["snapshots"]), stored)
    for kind in COMPONENTS:
        if kind in files:
            stored.components[kind] = _Table(files[kind]).components(kind)
    cell_count = 0
    for name, path in files.items():
        kind, _, attribute = name.partition("-")
        if attribute and stored.needs(attribute):
            table = _Table(path)
            cell_count += len(table.rows) * len(table.header)
            limits.check_count(path.parent, cell_count, limits.MAX_SERIES_CELLS, "cells of series")
            if len(table.header) < 2:
                raise InputError(f"{path}: it needs a column of snapshots, and then one of values")
            _require_order(table, stored.snapshots)
            stored.add_series(str(path), kind, attribute, table.columns(are_attributes=False))
    return stored


def _load_snapshots(table: _Table, stored: Stored) -> None:
    keys = [name.lower() for name in table.header]
    if "period" in keys:
        raise InputError(f"{table.path}: investment periods (capacity expansion) {NOT_MODELLED}")
    if not table.rows:
        raise InputError(f"{table.path}: it has no snapshots")
    position = keys.index("snapshot") if "snapshot" in keys else 0
    stored.snapshots = [cells[position] for _, cells in table.rows]
    columns = table.columns(are_attributes=True)
    stored.weightings = {key: columns[key] for key in WEIGHTINGS if key in columns}


def _require_order(table: _Table, snapshots: list[str]) -> None:
    """PyPSA takes a series' rows by position, which would misread a file that was sorted."""
    for expected in (snapshots, [str(number) for number in range(len(snapshots))]):
        if table.index != expected and sorted(table.index) == sorted(expected):
            raise InputError(f"{table.path}: the rows are not in the order of the snapshots")


def _value(text: str, decimal: str | None) -> Any:
    """Text that is no number stays text, and is refused where a number is needed."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return parse_number(text, decimal)
    except ValueError:
        return text
