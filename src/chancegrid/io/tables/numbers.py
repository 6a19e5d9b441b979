"""Numbers as people write them: decimal commas, thousands marks and missing-value marks."""

import math
import re
from collections.abc import Iterable

MISSING_MARKS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "?", "na", "n/a", "n.a.", "n/e", "#n/a", "#na", "nan"}
    | {"<na>", "null", "none", "nil", "missing", "\\n"}
    # Non disponible, no disponible, sin datos, keine Angabe and nicht verfuegbar.
    | {"nd", "n.d.", "n/d", "s/d", "k.a.", "n.v.", "#nv", "#n/d"}
)

_SPACES = " '\u00a0\u202f\u2009\u2019"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Indian digit groups (12,34,567) count too.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{2,3}})*[{thousands}{_SPACES}]\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+\-\u2212]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("\u2212", "-", "," + _SPACES),
    ",": str.maketrans("\u2212,", "-.", "." + _SPACES),
}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "on"), True),
    **dict.fromkeys(("false", "no", "n", "f", "off"), False),
}


def is_missing(text: str) -> bool:
    """Tell whether a trimmed cell is a mark for an unknown number."""
    return text.lower() in MISSING_MARKS


def fitting_marks(text: str) -> list[str]:
    """List the decimal marks under which a cell is a number."""
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]


def find_decimal_mark(cells: Iterable[str], separator: str | None) -> str | None:
    """Tell the decimal mark from the cells that can be read in only one way.

    Without such cells, a comma-separated file or a workbook (no separator) whose numbers hold
    no comma has a point. Otherwise the mark is unknown, and `parse_number` refuses any cell
    whose value depends on it.
    """
    votes = {".": 0, ",": 0}
    has_comma = False
    for cell in cells:
        if ("." in cell or "," in cell) and (marks := fitting_marks(cell)):
            votes[marks[0]] += len(marks) == 1
            has_comma |= "," in cell
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return "." if separator in (",", None) and not has_comma else None


class UnknownMarkError(ValueError):
    """A number's value depends on a decimal mark that is not known."""


def parse_flag(text: str) -> bool | None:
    """A word such as `true` or `off`, or 1 or 0 however it is written. None for anything else."""
    if (word := text.lower()) in _FLAGS:
        return _FLAGS[word]
    try:
        return {1.0: True, 0.0: False}.get(float(word.replace(",", ".")))
    except ValueError:
        return None


def parse_number(text: str, decimal: str | None) -> float:
    """Read a finite number, or raise a `ValueError` that says what is wrong with the text."""
    marks = fitting_marks(text)
    if not marks:
        raise ValueError("is not a number")
    if decimal is not None and decimal not in marks:
        raise ValueError(f"does not fit the decimal mark {decimal!r} of the file's other numbers")
    readings = {float(text.translate(_TO_PYTHON[mark])) for mark in decimal or marks}
    if len(readings) > 1:
        raise UnknownMarkError(
            f"may mean {min(readings):g} or {max(readings):g}, and no other number tells the"
            " decimal mark; write one more decimal, or no thousands mark"
        )
    if not math.isfinite(value := readings.pop()):
        raise ValueError("is too large a number")
    return value
