"""MATPOWER cases: the network. `matpower_units` reads the generators."""

import math
from collections.abc import Iterator
from pathlib import Path

from chancegrid.errors import InputError, list_problems
from chancegrid.grid import limits
from chancegrid.grid.draft import Draft
from chancegrid.grid.formats.matpower_units import CaseRow, number_name, read_generators
from chancegrid.grid.matlab import columns
from chancegrid.grid.matlab.script import DATA_FIELDS, Script
from chancegrid.grid.matlab.tokens import MatlabError
from chancegrid.grid.model import Bus, Line

_TABLES = {
    "bus": (columns.BUS, limits.MAX_BUSES),
    "branch": (columns.BRANCH, limits.MAX_LINES),
    "gen": (columns.GEN, limits.MAX_UNITS),
}
_MAY_BE_INFINITE = ("RATE_A", "VMAX", "PMAX", "PMIN")
_UNUSED = ("VM", "VA", "ZONE", "RATE_B", "RATE_C", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE")
_WHOLE = ("BUS_I", "BUS_TYPE", "BUS_AREA", "F_BUS", "T_BUS", "GEN_BUS")
_LABELS = ("version", "bus_name", "gen_name", "gentype", "genfuel", "areas")


def read_matpower(path: Path, text: str) -> Draft:
    try:
        script = Script(text)
    except MatlabError as error:
        raise InputError(f"{path}, {error}") from None
    if problems := list(_shape_faults(script)):
        raise InputError(list_problems(str(path), problems))
    values = script.workspace.values
    draft = Draft(base_mva=values[f"{script.prefix}baseMVA"].item())
    buses, branches, generators = (_rows(path, script, name, draft) for name in _TABLES)
    isolated = _read_buses(buses, draft)
    _read_branches(branches, isolated, draft)
    read_generators(generators, values.get(f"{script.prefix}gencost"), isolated, draft)
    if script.prefix:
        names = [name for name in (*values, *script.workspace.unknown) if "." in name]
        known = [script.prefix + name for name in DATA_FIELDS + _LABELS]
        draft.note("Fields that are not read", [name for name in names if name not in known])
    return draft


def _shape_faults(script: Script) -> Iterator[str]:
    values = script.workspace.values
    base = values.get(f"{script.prefix}baseMVA")
    if base is None or base.size != 1 or not 0 < base.item() < limits.MAX_MAGNITUDE:
        yield f"{script.prefix}baseMVA must be set to one positive number"
    for table, (names, _) in _TABLES.items():
        name = script.prefix + table
        if name not in values:
            yield f"{name} is not set"
        elif values[name].size and (width := values[name].shape[1]) < len(names):
            line = script.workspace.row_lines[name][0]
            yield f"line {line}: {name} has {width} columns, but needs {len(names)}"


def _rows(path: Path, script: Script, table: str, draft: Draft) -> list[CaseRow]:
    names, limit = _TABLES[table]
    name = script.prefix + table
    matrix, lines = script.workspace.values[name], script.workspace.row_lines[name]
    limits.check_count(path, len(matrix), limit, f"rows in {name}")
    rows = []
    for line, values in zip(lines, matrix.tolist() if matrix.size else [], strict=False):
        cells = dict(zip(names, values, strict=False))
        faults = [f"line {line}: {name}: {fault}" for fault in _cell_faults(cells)]
        draft.problems += faults
        rows.append(CaseRow(cells, f"line {line}", is_readable=not faults))
    return rows


def _cell_faults(cells: dict[str, float]) -> Iterator[str]:
    for column, value in cells.items():
        if abs(value) <= limits.MAX_MAGNITUDE:
            if column in _WHOLE and not value.is_integer():
                yield f"{column} {value:g} must be a whole number"
        elif column not in _UNUSED and (math.isnan(value) or column not in _MAY_BE_INFINITE):
            yield f"{column} is {value:g}, not a usable number"
    if cells.get("BUS_TYPE", 1) not in columns.BUS_TYPES.values():
        yield f"BUS_TYPE {cells['BUS_TYPE']:g} must be 1, 2, 3 or 4"


def _read_buses(rows: list[CaseRow], draft: Draft) -> set[str]:
    """Returns the names of the buses that the case marks as isolated."""
    isolated, references = [], []
    for cells, place, is_readable in rows:
        name = number_name(cells["BUS_I"])
        if cells["BUS_TYPE"] == columns.BUS_TYPES["NONE"]:
            isolated.append(name)
            continue
        if cells["BUS_TYPE"] == columns.BUS_TYPES["REF"]:
            references.append(name)
        bus = Bus(
            name=name,
            area=number_name(cells["BUS_AREA"]),
            load_mw=cells["PD"],
            load_mvar=cells["QD"],
            base_kv=cells["BASE_KV"] or None,
            min_voltage_pu=cells["VMIN"],
            max_voltage_pu=cells["VMAX"],
            shunt_mw=cells["GS"],
            shunt_mvar=cells["BS"],
            is_slack=references[:1] == [name],
        )
        draft.add(bus, place, is_readable)
    draft.note("Isolated buses (type 4) are left out, with all that is joined to them", isolated)
    draft.note("Further reference buses are read as ordinary buses", references[1:])
    return set(isolated)


def _read_branches(rows: list[CaseRow], isolated: set[str], draft: Draft) -> None:
    shifters = []
    for number, (cells, place, is_readable) in enumerate(rows, 1):
        line = Line(
            name=f"L{number}",
            from_bus=number_name(cells["F_BUS"]),
            to_bus=number_name(cells["T_BUS"]),
            reactance_pu=cells["BR_X"],
            resistance_pu=cells["BR_R"],
            charging_pu=cells["BR_B"],
            limit_mw=cells["RATE_A"] or math.inf,
            tap_ratio=cells["TAP"] or 1.0,
            in_service=cells["BR_STATUS"] > 0,
        )
        if isolated.isdisjoint((line.from_bus, line.to_bus)):
            draft.add(line, place, is_readable)
            if cells["SHIFT"] and line.in_service:
                shifters.append(line.name)
    draft.note("Phase shifts are taken as zero, which changes the flows around", shifters)
