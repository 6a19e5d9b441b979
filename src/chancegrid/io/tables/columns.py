"""A long column of text, held as its distinct cells so that each is parsed only once."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chancegrid.errors import InputError, MissingOptionError
from chancegrid.io.tables.numbers import (
    UnknownMarkError,
    find_decimal_mark,
    is_missing,
    parse_number,
)

_PLAIN_NUMBER = r"^-?\d{1,30}(\.\d+)?$"
_EVIDENCE_CELLS = 500
_ODD_SPACES = "[\u00a0\u2000-\u200a\u202f\u3000]"
_INVISIBLE = "[\u00ad\u200b\u200e\u200f\u2060\ufeff]"


@dataclass(frozen=True)
class Column:
    """Row `i` is at `lines[i]` of `source` and holds `texts[codes[i]]`."""

    source: str
    name: str
    lines: np.ndarray
    texts: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, source: str, name: str, lines: np.ndarray, cells: pa.ChunkedArray) -> Self:
        """Take Arrow cells of any type as trimmed text, in which what looks alike is alike."""
        coded = pc.dictionary_encode(cells).combine_chunks()
        texts = pc.replace_substring_regex(coded.dictionary.cast(pa.string()), _ODD_SPACES, " ")
        texts = pc.replace_substring_regex(texts, _INVISIBLE, "")
        texts = pc.utf8_trim_whitespace(texts).fill_null("")
        codes = coded.indices.cast(pa.int32()).fill_null(len(texts)).to_numpy()
        return cls(source, name, lines, [*texts.to_pylist(), ""], codes).tidied()

    def tidied(self) -> Self:
        """Forget the texts that no row holds, and merge those that are equal."""
        used = np.zeros(len(self.texts), bool)
        used[self.codes] = True
        seen: dict[str, int] = {}
        recode = [
            seen.setdefault(unicodedata.normalize("NFC", text), len(seen)) if is_used else 0
            for text, is_used in zip(self.texts, used, strict=True)
        ]
        return replace(self, texts=list(seen), codes=np.array(recode, np.int32)[self.codes])

    def take(self, rows: np.ndarray) -> Self:
        """Keep some rows."""
        return replace(self, lines=self.lines[rows], codes=self.codes[rows]).tidied()

    def spread(self, per_text: Sequence[object] | np.ndarray) -> np.ndarray:
        """Turn a value for each distinct text into a value for each row."""
        return np.asarray(per_text)[self.codes]

    def cell(self, row: int) -> str:
        return self.texts[self.codes[row]]

    @property
    def is_filled(self) -> np.ndarray:
        """For each row, whether its cell holds something."""
        return self.spread([bool(text) for text in self.texts])

    def error(self, text: str, cause: str) -> InputError:
        """Make an error about the first row that holds a text."""
        line = self.lines[np.argmax(self.codes == self.texts.index(text))]
        found = repr(text[:60]) if text else "an empty cell"
        return InputError(f"{self.source}, line {line}, column {self.name!r}: {found} {cause}")

    def numbers(
        self, decimal: str | None, missing: Sequence[str | float] = (), likely_mark: str = "."
    ) -> np.ndarray:
        """Give a number for each distinct text, with NaN for a missing one.

        `likely_mark` is only proposed, where the decimal mark has to be asked for.
        """
        texts = pa.array(self.texts, pa.string())
        is_plain = pc.match_substring_regex(
            texts, _PLAIN_NUMBER if decimal == "." else r"^\d{1,30}$"
        )
        plain = pc.if_else(is_plain, texts, None).cast(pa.float64())
        values = plain.to_numpy(zero_copy_only=False, writable=True)
        for code in np.flatnonzero(np.isnan(values)):
            text = self.texts[code]
            try:
                if not is_missing(text) and text not in missing:
                    values[code] = parse_number(text, decimal)
            except UnknownMarkError as error:
                fault = self.error(text, f"{error}, or set `decimal`")
                raise MissingOptionError(fault, "decimal", likely_mark) from None
            except ValueError as error:
                raise self._number_error(text, error, missing) from None
        for mark in missing:
            values[values == mark] = np.nan
            if isinstance(mark, str) and mark in self.texts:
                values[self.texts.index(mark)] = np.nan
        return values

    def _number_error(
        self, text: str, error: ValueError, missing: Sequence[str | float]
    ) -> InputError:
        if any(map(str.isdigit, text)):
            return self.error(text, f"{error} (see `decimal` and `missing`)")
        cause = f"{error}; if it marks an unknown value, list it in `missing`"
        return MissingOptionError(self.error(text, cause), "missing", (*missing, text))


def decimal_mark_of(columns: Sequence[Column], separator: str | None) -> str | None:
    """Tell the decimal mark of some columns of numbers, looking at all only when it must."""
    early = (text for column in columns for text in column.texts[:_EVIDENCE_CELLS])
    every = (text for column in columns for text in column.texts)
    return find_decimal_mark(early, ";") or find_decimal_mark(every, separator)
