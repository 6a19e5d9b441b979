"""MATPOWER cases: the rows of a matrix, by column name."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from chancegrid.io.grids.matlab import columns
from chancegrid.io.grids.matlab.script import Script
from chancegrid.system import limits

_MAY_BE_INFINITE = ("RATE_A", "VMAX", "PMAX", "PMIN", "ANGMIN", "ANGMAX")
_MAY_BE_ANYTHING = (
    *("VM", "VA", "ZONE", "RATE_B", "RATE_C", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE"),
    *("PF", "PT", "QF", "QT", "VF", "VT", "QMINF", "QMAXF", "QMINT", "QMAXT"),
    *columns.LATER_GEN,
)
_INTEGER = ("BUS_I", "BUS_TYPE", "BUS_AREA", "F_BUS", "T_BUS", "GEN_BUS")


class CaseRow(NamedTuple):
    cells: dict[str, float]
    """By MATPOWER's column names."""
    place: str
    faults: list[str]


def number_name(number: float) -> str:
    return repr(number).removesuffix(".0")


def case_rows(script: Script, table: str, names: Iterable[str]) -> list[CaseRow]:
    name = script.prefix + table
    matrix = script.workspace.values[name]
    lines = script.workspace.row_lines[name]
    rows = []
    for line, values in zip(lines, matrix.tolist() if matrix.size else [], strict=False):
        cells = dict(zip(names, values, strict=False))
        faults = [f"line {line}: {name}: {fault}" for fault in _cell_faults(cells)]
        rows.append(CaseRow(cells, f"line {line}", faults))
    return rows


def _cell_faults(cells: dict[str, float]) -> Iterator[str]:
    for column, value in cells.items():
        if abs(value) <= limits.MAX_MAGNITUDE:
            if column in _INTEGER and not value.is_integer():
                yield f"{column} {value:g} must be a whole number"
        elif column not in _MAY_BE_ANYTHING and (
            math.isnan(value) or column not in _MAY_BE_INFINITE
        ):
            yield f"{column} is {value:g}, not a usable number"
    if cells.get("BUS_TYPE", 1) not in columns.BUS_TYPES.values():
        yield f"BUS_TYPE {cells['BUS_TYPE']:g} must be 1, 2, 3 or 4"
