"""A table whose header is found, as the layouts see it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError, MissingOptionError, suggest
from chancegrid.io.series.model import name_some
from chancegrid.io.series.readings import Notes
from chancegrid.io.tables.columns import Column, decimal_mark_of
from chancegrid.io.tables.sheets import NumberedRow, column_key
from chancegrid.io.tables.sources import MAX_COLUMNS, Source

_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_MAX_VALUE = 1e15


@dataclass(frozen=True)
class Table:
    """Columns are asked for by `column_key`."""

    origin: Source
    header: list[str]
    line: int
    """The last line of the header."""
    options: ReadOptions
    notes: Notes
    asides: list[NumberedRow] = field(default_factory=list)
    """The rows below the header that `load` has passed over."""

    @property
    def source(self) -> str:
        """The file and sheet, for messages."""
        return self.origin.sheet.source

    @property
    def keys(self) -> list[str]:
        """The keys of the named columns."""
        return [column_key(name) for name in self.header if name]

    def first_of(self, keys: Sequence[str]) -> str:
        """Choose among the spellings of a column. `load` complains if the table has none."""
        return next((key for key in keys if key in self.keys), keys[0])

    def note(self, sentence: str) -> None:
        self.notes.say(self.source, sentence)

    def error(self, cause: str) -> InputError:
        """Make an error about the header."""
        return InputError(f"{self.source}, line {self.line}: {cause}")

    def ask(self, cause: str, key: str, *examples: object) -> MissingOptionError:
        """Make an error about the header that an option mends."""
        return MissingOptionError(self.error(cause), key, *examples)

    def load(self, names: Iterable[str], spare_cells: int = 0) -> dict[str, Column]:
        """Load columns, by their keys. A row may lack its last `spare_cells`."""
        if len(self.header) > MAX_COLUMNS:
            raise self.error(f"more than the limit of {MAX_COLUMNS:,} columns")
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.header):
            positions.setdefault(column_key(name), []).append(position)
        wanted = {}
        for name in names:
            found = positions.get(column_key(name), [])
            if not found:
                raise self.error(f"no column {name!r}; {suggest(name, self.header)}")
            if len(found) > 1:
                raise self.error(f"{self.header[found[1]]!r} heads {len(found)} columns")
            wanted[column_key(name)] = found[0]
        columns, asides = self.origin.load(self.header, self.line, [*wanted.values()], spare_cells)
        self.asides[:] = asides
        if unread := [repr(n) for n in self.header if n and column_key(n) not in wanted]:
            self.note(f"columns not read: {name_some(unread)}")
        if asides:
            action = "skipped as a remark, a total, a footer or a repeated header"
            self.notes.count(len(asides), "row", action, f"{self.source}, line {asides[0][0]}")
        if not len(columns[0].lines):
            raise self.error("there are no rows below the header")
        return dict(zip(wanted, columns, strict=True))

    def numbers(self, columns: Sequence[Column]) -> list[np.ndarray]:
        """Read columns of values, which share one decimal mark."""
        # A workbook's true numbers tell their mark, so a 1.600 that does not is typed text.
        separator = ";" if self.origin.sheet.name else self.origin.sheet.separator
        decimal = self.options.decimal or decimal_mark_of(columns, separator)
        likely = "," if self.origin.sheet.separator == ";" else "."
        distinct = [column.numbers(decimal, self.options.missing, likely) for column in columns]
        for column, values in zip(columns, distinct, strict=True):
            _refuse_sentinels(column, values, self.options.missing)
        return [column.spread(values) for column, values in zip(columns, distinct, strict=True)]


def _refuse_sentinels(column: Column, values: np.ndarray, missing: Sequence[str | float]) -> None:
    """A lone -999 far below the other values is a mark for a missing one, more likely than not."""
    is_odd = np.abs(values) > _MAX_VALUE
    is_round = np.isin(values, _SENTINELS)
    if is_round.any():
        is_odd |= is_round & (values < 2 * np.nanmin(values[~is_round], initial=0))
    if is_odd.any():
        text = column.texts[is_odd.argmax()]
        cause = "looks like a mark for a missing value; if it is, list it in `missing`"
        raise MissingOptionError(column.error(text, cause), "missing", (*missing, text))
