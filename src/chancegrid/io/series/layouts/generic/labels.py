"""The columns of a long table that name each row's site, variable and unit."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from chancegrid.errors import InputError
from chancegrid.io.series.layouts.generic import words as known
from chancegrid.io.series.layouts.generic.forecasts import pop_forecast_labels
from chancegrid.io.series.layouts.generic.time import holds_stamps
from chancegrid.io.series.layouts.generic.time_names import calendar_part
from chancegrid.io.series.layouts.generic.words import words_in
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import Times
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.export import plain_cell
from chancegrid.io.tables.numbers import fitting_marks, is_missing
from chancegrid.io.tables.sheets import column_key

MAX_VARIABLES = 500

_SITE = f"({'|'.join(sorted(known.SITES))})(id|name|code)?"
_SITE_NAME = re.compile(f"{_SITE}|name")
_SITE_ENDING = re.compile(f".*{_SITE}")
_VARIABLE_NAME = re.compile("variable|quantity|parameter|measure|metric|fuel")
_TYPE_NAME = re.compile(
    "(fuel|production|renewable|psr)type|technology|filiere|tecnologia|energietrager"
)
_UNIT_NAME = re.compile("units?|uom|einheit|unite|unidad")


class Labels(NamedTuple):
    """Each is None in a table without such a column."""

    sites: Column | None
    variables: Column | None
    units: Column | None
    forecasts: Column | None
    """Cells that say whether their rows are forecasts."""

    def groups(self, count: int) -> list[tuple[np.ndarray, str | None, str | None]]:
        """Split the rows by the variable and the unit that they name."""
        labels = [column for column in (self.variables, self.units) if column is not None]
        if not labels:
            return [(np.arange(count), None, None)]
        if self.variables and "" in self.variables.texts:
            raise self.variables.error("", "names no variable")
        codes = labels[0].codes.astype(np.int64) * len(labels[-1].texts) + labels[-1].codes
        distinct, firsts = np.unique(codes, return_index=True)
        if len(distinct) > MAX_VARIABLES:
            source = labels[0].source
            raise InputError(f"{source}: the rows name more than {MAX_VARIABLES} variables")

        def label(column: Column | None, row: int) -> str | None:
            return plain_cell(column.cell(row)) if column else None

        return [
            (np.flatnonzero(codes == code), label(self.variables, row), label(self.units, row))
            for code, row in zip(distinct, firsts, strict=True)
        ]


def pop_labels(table: Table, rest: dict[str, Column], times: Times) -> Labels:
    """Take those columns out of the rest."""
    sites = _pop(table, rest, "site_column", _SITE_NAME, _SITE_ENDING)
    variables = _pop(table, rest, "variable_column", _VARIABLE_NAME, _TYPE_NAME)
    units = [key for key, column in rest.items() if _UNIT_NAME.fullmatch(_key(column))]
    unit_column = rest.pop(units[0]) if units else None
    labels = Labels(sites, variables, unit_column, pop_forecast_labels(rest))
    if not (sites and variables):
        _check_rows_differ(table, rest, times, labels)
    return labels


def is_label(column: Column) -> bool:
    """Tell an identifier or a flag by its name."""
    words = words_in(column.name)
    # PVGIS marks interpolated rows under `Int`.
    is_flag = words == ["int"] and all(text[:1] in "01" for text in column.texts)
    is_code = len(words) == 1 or not set(words) & known.KINDS.keys()
    return is_flag or (is_code and bool(set(words[-1:]) & known.LABELS))


def _key(column: Column) -> str:
    return "".join(words_in(column.name))


def _is_text(column: Column) -> bool:
    texts = [text for text in column.texts[:500] if not is_missing(text)]
    return bool(texts) and not any(map(fitting_marks, texts))


def _pop(
    table: Table,
    rest: dict[str, Column],
    option: str,
    usual: re.Pattern[str],
    loose: re.Pattern[str],
) -> Column | None:
    """Take the column that the option names, or one with a usual name, or text with a loose one."""
    options = table.options
    if given := getattr(options, option):
        if column_key(given) not in rest:
            raise table.error(f"column {given!r} has another use, so it cannot be the `{option}`")
        return rest.pop(column_key(given))
    taken = (options.site_column, options.variable_column, *options.columns)
    free = {
        key: column
        for key, column in rest.items()
        if key not in map(column_key, filter(None, taken)) and not calendar_part(column.name)
    }
    keys = [key for key, column in free.items() if usual.fullmatch(_key(column))]
    keys = keys or [
        key
        for key, column in free.items()
        if loose.fullmatch(_key(column)) and _is_text(column) and "" not in column.texts
    ]
    if len(keys) > 1:
        names = [rest[key].name for key in keys]
        finest = max(keys, key=lambda key: len(rest[key].texts))
        raise table.ask(f"choose one of {names} as `{option}`", option, rest[finest].name)
    return rest.pop(keys[0]) if keys else None


def _check_rows_differ(table: Table, rest: dict[str, Column], times: Times, labels: Labels) -> None:
    """Where most stamps occur several times, ask about the column that tells their rows apart."""
    candidates = [
        column
        for column in rest.values()
        if len(column.texts) > 1
        and (is_label(column) or _is_text(column))
        and not (holds_stamps(column) or calendar_part(column.name))
    ]
    if not candidates:
        return
    keys = [times.clock_s, times.issue, *(column.codes for column in labels if column)]

    def repeated(*more: np.ndarray) -> float:
        return pd.DataFrame(dict(enumerate([*keys, *more]))).duplicated().mean()

    if repeated() > 0.4 and (apart := [c for c in candidates if repeated(c.codes) < 0.01]):
        is_site = not labels.sites or labels.variables or _SITE_ENDING.fullmatch(_key(apart[0]))
        is_variable = not is_site or (not labels.variables and _names_kinds(apart[0]))
        what = "variable" if is_variable else "site"
        cause = f"stamps repeat; if {apart[0].name!r} names each row's {what}, set `{what}_column`"
        raise table.ask(cause, f"{what}_column", apart[0].name)


def _names_kinds(column: Column) -> bool:
    return any(word in known.KINDS for text in column.texts[:50] for word in words_in(text))
