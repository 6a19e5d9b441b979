"""Small tables with named columns, however a spreadsheet saved them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.io.tables.export import plain_cell
from chancegrid.io.tables.numbers import find_decimal_mark, is_missing, parse_number
from chancegrid.io.tables.sheets import (
    Sheet,
    column_key,
    filled_width,
    is_workbook,
    read_workbook,
    split_text,
)
from chancegrid.io.tables.text import read_text

MAX_TITLE_ROWS = 50


@dataclass(frozen=True)
class Row:
    """One row. A column may be asked for in any case, with spaces or underscores."""

    source: str
    line: int
    cells: dict[str, str]
    """By `column_key`."""
    decimal: str | None

    def text(self, column: str) -> str:
        """The trimmed cell; empty when the table has no such column."""
        return self.cells.get(column_key(column), "")

    def number(self, column: str, default: float | None = None) -> float:
        """The cell as a finite number. Without a default, a missing one is an error."""
        value = self.optional_number(column)
        if value is not None:
            return value
        if default is None:
            found = repr(self.text(column)) if self.text(column) else "an empty cell"
            raise self.error(column, f"a number is needed, not {found}")
        return default

    def optional_number(self, column: str) -> float | None:
        """The cell as a finite number, or None when it is empty or marked as missing."""
        text = self.text(column)
        try:
            return None if is_missing(text) else parse_number(text, self.decimal)
        except ValueError as error:
            raise self.error(column, f"{text!r} {error}") from None

    def error(self, column: str, cause: str) -> InputError:
        """Make an error that names this row's file, line and the column."""
        return InputError(f"{self.source}, line {self.line}, column {column!r}: {cause}")


@dataclass(frozen=True)
class Records:
    """The rows below a header."""

    path: Path
    columns: tuple[str, ...]
    """A required column as the caller spelt it; any other as the file does."""
    rows: tuple[Row, ...]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        """Tell whether the table has a column, however it is spelt."""
        return column_key(column) in map(column_key, self.columns)


def read_records(path: Path, required: Sequence[str]) -> Records:
    """Read the CSV, TSV, xlsx or xls table whose header holds the required columns."""
    sheets = read_workbook(path) if is_workbook(path) else [split_text(str(path), read_text(path))]
    sheet, position = _find_header(path, sheets, required)
    header_line, header = sheet.rows[position]
    body = sheet.rows[position + 1 :]
    keys = [column_key(name) for name in header]
    if repeated := [name for i, name in enumerate(header) if name and keys[i] in keys[:i]]:
        raise InputError(f"{sheet.source}, line {header_line}: {repeated[0]!r} heads two columns")
    problems = [f"line {n}: {fault}" for n, cells in body if (fault := _misfit(cells, header))]
    if problems:
        raise InputError(list_problems(sheet.source, problems))
    decimal = find_decimal_mark((cell for _, cells in body for cell in cells), sheet.separator)
    rows = tuple(
        Row(sheet.source, line, dict(zip(keys, map(plain_cell, cells), strict=False)), decimal)
        for line, cells in body
    )
    spelling = {column_key(name): name for name in required}
    columns = tuple(spelling.get(column_key(name), name) for name in header if name)
    return Records(path, columns, rows)


def _find_header(path: Path, sheets: list[Sheet], required: Sequence[str]) -> tuple[Sheet, int]:
    """Find the first row with the most required names, and insist on all of them."""
    wanted = {column_key(name) for name in required}
    candidates = [
        (len(wanted.intersection(map(column_key, cells))), sheet, position)
        for sheet in sheets
        for position, (_, cells) in enumerate(sheet.rows[:MAX_TITLE_ROWS])
    ]
    if not candidates:
        raise InputError(f"{path}: the file is empty")
    count, sheet, position = max(candidates, key=lambda candidate: candidate[0])
    line, header = sheet.rows[position]
    if count < len(wanted):
        others = [name for name in header if name and column_key(name) not in wanted]
        problems = [
            f"no column {name!r}" + (f"; to rename another, {suggest(name, others)}" * bool(others))
            for name in required
            if column_key(name) not in map(column_key, header)
        ]
        raise InputError(list_problems(f"{sheet.source}, line {line}", problems))
    rivals = {other.name for found, other, _ in candidates if found == count}
    if wanted and len(rivals) > 1:
        raise InputError(f"{path}: sheets {sorted(rivals)} each hold this table; keep only one")
    return sheet, position


def _misfit(cells: list[str], header: list[str]) -> str | None:
    if len(cells) < filled_width(header) or filled_width(cells) > len(header):
        return f"{len(cells)} cells under a header of {filled_width(header)}"
    # An unnamed first column is the row index that pandas and R write.
    stray = [cell for cell, name in zip(cells[1:], header[1:], strict=False) if cell and not name]
    return f"{stray[0]!r} is in a column without a name" if stray else None
