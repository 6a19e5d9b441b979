"""Tables with a row for each day, and its hours across the columns, or the other way round."""

import re
from dataclasses import replace

import numpy as np

from chancegrid.io.series.layouts.generic.forecasts import says_forecast
from chancegrid.io.series.layouts.generic.header import Header
from chancegrid.io.series.layouts.generic.names import parse_header, split_unit
from chancegrid.io.series.layouts.generic.time_names import calendar_part, is_written_stamp
from chancegrid.io.series.table import Table
from chancegrid.io.tables.asides import TOTAL
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.numbers import fitting_marks, is_missing
from chancegrid.io.tables.sheets import NumberedRow, column_key

MIN_COLUMNS = 23
VALUE_KEY = "(across)"

_SLOT = re.compile(
    r"(?:(?P<ending>he|hour ?ending)|h|hr|hour|hora|heure|stunde|p|sp|period|v|value)?[ _]?"
    r"(?P<time>\d{1,3}[abx*]?|\d\d?[ab]?:\d\d.{0,14}|\d\d?h? ?- ?\d\d?h?|\d\d? ?[ap]m)h?",
    re.IGNORECASE | re.ASCII,
)
_MOST_HOURS = 26


def slot_names(header: list[str]) -> list[str]:
    """Give the names that are times of day, if there are enough of them for a day."""
    names = [name for name in header if _SLOT.fullmatch(split_unit(name)[0])]
    return names if len(names) >= MIN_COLUMNS else []


def day_names(header: list[str]) -> list[str]:
    """Give the names that are dates."""
    return [name for name in header if is_written_stamp(name)]


def find_days_header(rows: list[NumberedRow]) -> Header | None:
    """Find a row that ends in dates, above numbers and no further dates."""
    for position, (line, cells) in enumerate(rows[:-1]):
        filled = [i for i, cell in enumerate(cells) if cell and not TOTAL.fullmatch(cell)]
        if not filled or not is_written_stamp(cells[filled[-1]]) or is_written_stamp(cells[0]):
            continue
        days = [i for i in filled if is_written_stamp(cells[i])]
        below = [cells for _, cells in rows[position + 1 : position + 4]]
        values = [row[i] if i < len(row) else "" for row in below for i in days]
        is_numeric = all(fitting_marks(cell) or is_missing(cell) for cell in values)
        is_headed = len(days) > 1 or calendar_part(cells[0]) in ("hour", "period")
        if is_headed and is_numeric and any(values) and not any(map(day_names, below)):
            return Header(cells, line, [above for above, _ in rows[:position]])
    return None


def unfold_days(table: Table, columns: dict[str, Column], days: list[str]) -> dict[str, Column]:
    """Give a row for each cell under the dates, with a column of dates and one of values."""
    key, first = next(iter(columns.items()))
    corner = None
    if not calendar_part(first.name) and all(map(_SLOT.fullmatch, first.texts)):
        # Above the hours, the corner is empty or says what the values are.
        corner = first.name
        columns = {"hour": replace(first, name="hour")} | {
            other: column for other, column in columns.items() if other != key
        }
    unfolded = _stack(table, columns, days, "date", days, _value_name(table, None, corner))
    # Day by day, as the order of the rows tells the two passes through a repeated hour.
    rows = np.argsort(unfolded["date"].codes, kind="stable")
    rows = rows[unfolded[VALUE_KEY].is_filled[rows]]
    return {key: column.take(rows) for key, column in unfolded.items()}


def _stack(
    table: Table,
    columns: dict[str, Column],
    names: list[str],
    label_name: str,
    labels: list[str],
    value_name: str,
) -> dict[str, Column]:
    """Make one column of the named ones, and one of their labels."""
    slots = [columns[column_key(name)] for name in names]
    count = len(slots)
    lines = slots[0].lines.repeat(count)
    firsts = np.cumsum([0, *(len(slot.texts) for slot in slots)])
    codes = np.column_stack([slot.codes + n for slot, n in zip(slots, firsts, strict=False)])
    texts = [text for slot in slots for text in slot.texts]
    stacked = {
        key: replace(column, lines=lines, codes=column.codes.repeat(count))
        for key, column in columns.items()
        if column.name not in names
    }
    label_codes = np.tile(np.arange(count), len(codes))
    stacked[column_key(label_name)] = Column(table.source, label_name, lines, labels, label_codes)
    stacked[VALUE_KEY] = Column(table.source, value_name, lines, texts, codes.ravel())
    return stacked


def _value_name(table: Table, unit: str | None, corner: str | None = None) -> str:
    """The values have no header, so only the corner or a title can say what they are."""
    titles = [cells[0] for line, cells in table.origin.sheet.rows if line < table.line and cells]
    title = " ".join(filter(None, [corner, *titles]))
    meaning = parse_header(title)
    is_named = meaning.is_power and meaning.variable != meaning.name and not table.options.variable
    name = (meaning.variable if is_named else None) or "value"
    name = name.removesuffix("_forecast") + " forecast" * says_forecast(title)
    unit = unit or (meaning.unit if meaning.is_power else None)
    return f"{name} ({unit})" if unit else name


def unfold(table: Table, columns: dict[str, Column], names: list[str]) -> dict[str, Column]:
    """Give a row for each cell under those names, with a column of times and one of values."""
    name, labels = _labels(table, names)
    value_name = _value_name(table, split_unit(names[0])[1])
    unfolded = _stack(table, columns, names, name, labels, value_name)
    clocks = unfolded[column_key(name)]
    # An empty cell for hour 25, on a day without one, is not a missing value.
    is_extra = np.array([not label[-1].isdigit() or label == "25" for label in labels])
    if name == "period":
        is_extra[24 * round(len(names) / 24) :] = True
    rows = np.flatnonzero(~is_extra[clocks.codes] | unfolded[VALUE_KEY].is_filled)
    return {key: column.take(rows) for key, column in unfolded.items()}


def _labels(table: Table, names: list[str]) -> tuple[str, list[str]]:
    """Name the new column as an ordinary table would, and give its cell for each old one."""
    matches = [match for name in names if (match := _SLOT.fullmatch(split_unit(name)[0]))]
    labels = [match["time"] for match in matches]
    if len({split_unit(name)[1] for name in names}) > 1:
        raise table.error("the columns for the times of a day differ in their units")
    if all(map(str.isdecimal, labels)):
        numbers = sorted(map(int, labels))
        if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
            raise table.error("no column holds times of day, and the numbered columns are no day's")
        if len(labels) > _MOST_HOURS:
            return "period", labels
    # A day that runs from 0:15 to 0:00 ends at midnight.
    if re.fullmatch(r"0?0:00(:00)?", labels[-1]):
        labels[-1] = "24:00"
    return "hour ending" if matches[0]["ending"] else "hour", labels
