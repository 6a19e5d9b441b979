"""Find the header of an ordinary table among titles and remarks, and join its rows."""

import re
from itertools import groupby
from typing import NamedTuple

from chancegrid.io.series.layouts.generic import words as known
from chancegrid.io.series.layouts.generic.names import (
    OTHER_UNIT,
    POWER_UNITS,
    parse_header,
    split_unit,
)
from chancegrid.io.series.layouts.generic.time_names import (
    calendar_part,
    is_time_name,
    is_written_stamp,
)
from chancegrid.io.series.stamps import is_stamp
from chancegrid.io.series.zones import zone_in
from chancegrid.io.tables.numbers import fitting_marks, is_missing
from chancegrid.io.tables.sheets import NumberedRow, column_key, filled_width
from chancegrid.io.tables.sources import MAX_COLUMNS

MAX_HEAD_ROWS = 200

_DATED_CELLS = 12
_ROW_LABELS = known.SITES | {"variable", "name", "attribute", "type", "technology", "unit", "units"}
_REMARK_LABELS = {"source", "web", "url", "comment", "description", "note", "notes"}
# How a logger made each value, which names nothing.
_PROCESSING = {"avg", "smp", "ts", "rn", "-"}


class Header(NamedTuple):
    """A name for each column."""

    names: list[str]
    line: int
    """The last line above the data."""
    skipped: list[int]
    """The lines above the data that give no names."""


def find_header(rows: list[NumberedRow]) -> Header | None:
    """Take the fullest row above the data that speaks of time, with the rows that add to it."""
    first = _first_data(rows)
    above = rows[:first]
    data = [cells for _, cells in rows[first or len(rows) :][:5]]
    width = max(map(filled_width, data), default=MAX_COLUMNS)
    ranks = {i: _rank(cells, width) for i, (_, cells) in enumerate(above) if _may_be_header(cells)}
    if not ranks:
        return None
    main = max(ranks, key=lambda i: (ranks[i], i))
    main = next(i for i in ranks if above[i][1] == above[main][1])
    if not data and not any(map(is_time_name, above[main][1])):
        return None
    top = main
    while top and _adds_above(above[top - 1], above[top : main + 1]):
        top -= 1
    used = above[top : main + 1]
    last_line = above[main][0]
    for line, cells in above[main + 1 :]:
        if any(map(is_written_stamp, cells[:_DATED_CELLS])) or cells[0][:1].isdigit():
            break
        if _adds_below(cells, [cells for _, cells in used]):
            used.append((line, cells))
        elif not (data and cells[0] and is_written_stamp(data[0][0])):
            break
        last_line = line
    names = _join([cells for _, cells in used], main - top, data[0] if data else [])
    skipped = [row[0] for row in above if row[0] <= last_line and row not in used]
    return Header(names, last_line, skipped)


def first_bare_row(rows: list[NumberedRow]) -> NumberedRow | None:
    """In a table without a header, find where the times and the values begin."""
    dated = [row for row in rows if _date_place(row[1]) is not None]
    return dated[0] if 2 * len(dated) > len(rows) else None


def is_units_row(cells: list[str]) -> bool:
    """Tell a row such as `,MW,-,m/s` below a header."""
    units = [cell.strip("()[]") for cell in cells[1:] if cell]
    is_unit = all(unit.lower() in _PROCESSING or _is_unit(unit) for unit in units)
    return bool(units) and is_unit and not any(map(str.isdigit, cells[0]))


def _is_unit(text: str) -> bool:
    return text.lower() in POWER_UNITS or (len(text) < 12 and bool(OTHER_UNIT.fullmatch(text)))


def _first_data(rows: list[NumberedRow]) -> int | None:
    """A title may have a date and a number too, but few rows like it follow."""
    places = [_date_place(cells) for _, cells in rows]
    runs = [(place, [*run]) for place, run in groupby(range(len(rows)), places.__getitem__)]
    runs = [(place, run) for place, run in runs if place is not None and run[0]]
    if not runs:
        return None
    usual, longest = max(reversed(runs), key=lambda candidate: len(candidate[1]))

    def headers(part: list[NumberedRow]) -> set[tuple[str, ...]]:
        return {tuple(c) for _, c in part if _may_be_header(c) and any(map(is_time_name, c))}

    def is_metadata(run: list[int]) -> bool:
        later = headers(rows[run[-1] : longest[0]])
        return len(run) <= 2 and bool(later - headers(rows[: run[0]]))

    return next(run[0] for place, run in runs if place == usual and not is_metadata(run))


def _date_place(cells: list[str]) -> int | None:
    """Give the position of the date in a row of data, or -1 if it is in numbers."""
    if len(cells) < 2 or cells[0].startswith("# "):
        return None
    if is_time_name(cells[0]) and not is_written_stamp(cells[0]):
        return None
    early = cells[:_DATED_CELLS]
    for position, cell in enumerate(early):
        if is_written_stamp(cell):
            has_value = any(fitting_marks(c) or is_missing(c) for c in cells[:40])
            return position if has_value or not position else None
    numbers = [cell for cell in cells[:40] if fitting_marks(cell)]
    has_date = any(is_stamp(cell) or re.fullmatch(r"(19|20)\d\d", cell) for cell in early)
    is_numeric = cells[0] in numbers and all(c in numbers or is_missing(c) for c in early)
    is_named = any(map(is_time_name, early))
    return -1 if len(numbers) > 1 and not is_named and (has_date or is_numeric) else None


def _may_be_header(cells: list[str]) -> bool:
    is_named = len(cells) > 1 and (
        column_key(cells[0]) not in _REMARK_LABELS or any(map(is_time_name, cells))
    )
    return is_named and not any(map(is_written_stamp, cells[:_DATED_CELLS]))


def _rank(cells: list[str], width: int) -> tuple[float, bool]:
    """A header names the columns that the data fill, and one of them after time."""
    has_time = any(map(is_time_name, cells[:_DATED_CELLS]))
    fit = sum(map(bool, cells[:width])) - any(cells[width:]) / 4
    return fit + 1.5 * has_time - 1.25 * cells[0].startswith("#"), not is_units_row(cells)


def _repeats(parts: list[list[str]]) -> bool:
    """Tell whether some rows leave two columns with the same name."""
    names = [column_key(name) for name in _join(parts, len(parts) - 1, []) if name]
    return len(set(names)) < len(names)


def _adds_above(row: NumberedRow, below: list[NumberedRow]) -> bool:
    """A title is no part of the header, but a row of sites, variables or units is."""
    line, cells = row
    labels = [cell for cell in cells[1:] if cell]
    if not labels or filled_width(cells) > len(below[-1][1]) or cells[0].startswith("#"):
        return False
    if not _may_be_header(cells) or line != below[0][0] - 1:
        return False
    if is_units_row(cells) or _repeats([cells for _, cells in below]):
        return True
    is_alike = len(labels) > 1 and [*map(bool, cells)] == [*map(bool, below[0][1])]
    if is_alike and any(
        a == b and is_time_name(a) for a, b in zip(cells, below[0][1], strict=True)
    ):
        return True
    if not cells[0] and len(labels) == 1:
        return not parse_header(labels[0]).site
    is_labelled = not cells[0] or (len(labels) > 1 and column_key(cells[0]) in _ROW_LABELS)
    return is_labelled and not any(map(fitting_marks, labels))


def _adds_below(cells: list[str], parts: list[list[str]]) -> bool:
    if filled_width(cells) > max(map(len, parts)) or cells[0].startswith("# "):
        return False
    if not any(cells[1:]):
        # pandas writes the index's name in a row of its own.
        return is_time_name(cells[0]) and len(cells) > 1 and not is_time_name(parts[-1][0])
    if not _may_be_header(cells) or cells in parts:
        return False
    return not any(map(fitting_marks, cells)) or _repeats(parts)


def _join(parts: list[list[str]], main: int, data: list[str]) -> list[str]:
    """Join each column's cells. An empty cell above others is merged with the one to its left."""
    width = max(map(len, parts))
    rows = [cells + [""] * (width - len(cells)) for cells in parts]
    if rows[main][0].startswith("#") and is_time_name(rows[main][0]):
        rows[main][0] = rows[main][0].lstrip("# ")
    if len(rows) == 1:
        return rows[0]
    for position, row in enumerate(rows[:-1]):
        lower = [cells for cells in rows[position + 1 :] if not is_units_row(cells)]
        for i in range(2, width):
            is_merged = any(cells[i] for cells in lower) and not is_time_name(row[i - 1])
            if not row[i] and is_merged and not is_units_row(row):
                row[i] = row[i - 1]
    columns = zip(zip(*rows, strict=True), data + [""] * width, strict=False)
    return [_name(list(cells), cells[main], datum) for cells, datum in columns]


def _name(cells: list[str], main: str, datum: str) -> str:
    """A column of values is named by all its cells, and any other by one."""
    cells = list(dict.fromkeys(cell for cell in cells if cell and cell.lower() not in _PROCESSING))
    is_value = bool(fitting_marks(datum)) or is_missing(datum)
    times = [c for c in cells if calendar_part(c) or (not is_value and is_time_name(c))]
    if times:
        name = main if main in times and not calendar_part(times[0]) else times[0]
        return " ".join([name, *(cell for cell in cells if cell != name and zone_in(cell))])
    if main and (not is_value or column_key(main) in known.SITES | known.LABELS):
        return main
    units = [cell.strip("()[]") for cell in cells if _is_unit(cell.strip("()[]"))]
    names = [cell for cell in cells if cell.strip("()[]") not in units]
    units = [unit for unit in units if not any(split_unit(name)[1] == unit for name in names)]
    return " ".join([*names, *(f"[{unit}]" for unit in units)]) if names else "".join(units[:1])
