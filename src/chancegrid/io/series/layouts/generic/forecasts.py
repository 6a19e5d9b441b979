"""Cells that say of their rows what the header does not: that the values are forecasts."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from chancegrid.io.series.layouts.generic import words as known
from chancegrid.io.series.layouts.generic.names import Meaning, is_day_ahead, parse_header
from chancegrid.io.series.layouts.generic.words import words_in
from chancegrid.io.series.model import CAPACITY, forecast_of
from chancegrid.io.series.table import Table
from chancegrid.io.tables.columns import Column

_MAX_LABELS = 50
_FREE_TEXT = re.compile("note|comment|remark|reason|bemerk|observaci", re.IGNORECASE)


def says_forecast(text: str) -> bool:
    """CAISO calls what happened `Renewable Forecast Actual Generation`."""
    words = set(words_in(text))
    return bool(words & known.FORECAST) and not words & known.ACTUAL


def pop_forecast_labels(rest: dict[str, Column]) -> Column | None:
    """Take out a column with cells such as `Demand Forecast Day Ahead`.

    It says nothing new where the headers tell forecasts from actuals.
    """
    found = {
        key: sum(len(words_in(text)) for text in column.texts if says_forecast(text))
        for key, column in rest.items()
        if len(column.texts) <= _MAX_LABELS
        and not _FREE_TEXT.search(column.name)
        and any(map(says_forecast, column.texts))
    }
    others = (column for key, column in rest.items() if key not in found and not _is_text(column))
    if not found or any(says_forecast(column.name) for column in others):
        return None
    return rest.pop(max(found, key=found.__getitem__))


def title_label(table: Table, titles: list[str]) -> str:
    """Give a title such as `Day-ahead wind forecast`, above headers that leave this open."""
    if any(set(words_in(name)) & (known.FORECAST | known.ACTUAL) for name in table.header):
        return ""
    for title in filter(says_forecast, titles):
        meaning = parse_header(title.lstrip("# "))
        if meaning.is_forecast and not meaning.site:
            return title
        sentence = "a remark speaks of a forecast. If the values are one, list them in `forecasts`"
        table.note(sentence)
    return ""


def by_label(
    labels: Column | None, rows: np.ndarray, title: str
) -> Iterator[tuple[np.ndarray, str]]:
    """Split rows by their labels. Without any, the title is that of all."""
    if labels is None:
        yield rows, title
        return
    for code in np.unique(labels.codes[rows]):
        yield rows[labels.codes[rows] == code], labels.texts[code]


def with_kind(meaning: Meaning, label: str) -> Meaning:
    """A label may name wind, solar or load where the header is only a unit."""
    if meaning.variable or not meaning.is_power:
        return meaning
    kind = parse_header(label).variable
    kinds = (name for name in known.KINDS.values() if kind in (name, forecast_of(name)))
    return replace(meaning, variable=next(kinds, None))


def labelled(variable: str, label: str, labels: Iterable[str]) -> str:
    """Of several horizons, the day-ahead one is the forecast, and the others keep their labels."""
    if not says_forecast(label) or variable == CAPACITY:
        return variable
    if not is_day_ahead(label) and any(map(is_day_ahead, labels)):
        return f"{variable} ({label})"
    return forecast_of(variable)


def _is_text(column: Column) -> bool:
    return all(text[:1].isalpha() for text in column.texts[:_MAX_LABELS] if text)
