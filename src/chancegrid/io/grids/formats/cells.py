"""Read a table's cells by type, noting each fault instead of stopping at it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from chancegrid.errors import InputError, split_problems, suggest
from chancegrid.io.grids.draft import Draft, PartSource
from chancegrid.io.tables.numbers import parse_flag
from chancegrid.io.tables.records import Records, Row, read_records
from chancegrid.io.tables.sheets import column_key
from chancegrid.system.limits import MAX_MAGNITUDE, check_count, check_file_size

_UNLIMITED = ("inf", "+inf", "infinity", "unlimited")
# "NA" is how R writes an empty cell. "?" or "#N/A" is a value that someone meant to fill in.
_LEFT_EMPTY = ("", "-", "NA")


class Cells(PartSource):
    """One row."""

    def __init__(self, row: Row, path: Path, draft: Draft) -> None:
        super().__init__(f"{path.name}, line {row.line}", draft)
        self.row = row

    def is_given(self, column: str) -> bool:
        return self.row.text(column) not in _LEFT_EMPTY

    def one_of(self, *columns: str) -> str | None:
        """Which of several ways to give one value this row takes."""
        given = [column for column in columns if self.is_given(column)]
        if len(given) > 1:
            self.refuse(f"give only one of {' and '.join(given)}")
        return given[0] if given else None

    def name(self, column: str, default: str = "") -> str:
        if not (text := self.row.text(column) or default):
            self.refuse(f"{column} is empty")
        return text

    def number(self, column: str, default: float | None = None) -> float:
        """Without a default, the cell is required."""
        if default is not None and not self.is_given(column):
            return default
        try:
            value = self.row.number(column)
        except InputError as error:
            cause = str(error).removeprefix(f"{self.row.source}, line {self.row.line}")
            self.draft.problems.append(self.place + cause)
            self.is_readable = False
            return 1.0
        if abs(value) > MAX_MAGNITUDE:
            self.refuse(f"{column} {value:g} is beyond the limit of {MAX_MAGNITUDE:g}")
        return value

    def amount(self, column: str, default: float | None = None) -> float:
        """A number that is not negative."""
        if (value := self.number(column, default)) < 0:
            self.refuse(f"{column} {value:g} is negative")
        return value

    def optional(self, column: str) -> float | None:
        return self.number(column) if self.is_given(column) else None

    def limit(self, column: str) -> float:
        is_unlimited = self.row.text(column).lower() in _UNLIMITED
        return math.inf if is_unlimited else self.number(column, math.inf)

    def integer(self, column: str, default: int | None = None) -> int:
        value = self.number(column, default)
        if value != int(value):
            self.refuse(f"{column} {value:g} must be a whole number")
        return int(value)

    def direction(self, column: str) -> Literal["up", "down"]:
        text = self.row.text(column)
        if text.lower() not in ("up", "down"):
            self.refuse(f"{column} must be up or down, not {text!r}")
        return "down" if text.lower() == "down" else "up"

    def flag(self, column: str, default: bool) -> bool:
        text = self.row.text(column)
        flag = parse_flag(text)
        if self.is_given(column) and flag is None:
            self.refuse(f"{column} must be true or false (or 1 or 0), not {text!r}")
        return default if flag is None else flag


def open_tables(
    paths: dict[str, Path], required: dict[str, tuple[str, ...]], draft: Draft
) -> dict[str, Records]:
    """Open the tables that exist. One that cannot be opened is noted and left out."""
    tables = {}
    for name, path in paths.items():
        check_file_size(path)
        try:
            tables[name] = read_records(path, required[name])
        except InputError as error:
            draft.problems += split_problems(str(error).replace(str(path), path.name))
    return tables


def rows_of(table: Records | None, draft: Draft, limit: int) -> list[Cells]:
    if table is None:
        return []
    check_count(table.path, len(table), limit, "rows")
    return [Cells(row, table.path, draft) for row in table]


def check_columns(table: Records, known: Sequence[str], draft: Draft) -> None:
    """Refuse unknown columns: a misspelt one would otherwise give way to its default."""
    keys = {column_key(name) for name in (*known, "note")}
    draft.problems += [
        f"{table.path.name}: unknown column {name!r}; {suggest(name.lower(), (*known, 'note'))}"
        for name in table.columns
        if column_key(name) not in keys
    ]
