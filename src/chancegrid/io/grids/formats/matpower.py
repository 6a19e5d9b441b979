"""MATPOWER cases: the network. The other `matpower_*` modules read what is on it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from chancegrid.errors import InputError, list_problems
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.matpower_fields import account_for_fields
from chancegrid.io.grids.formats.matpower_links import read_dc_lines
from chancegrid.io.grids.formats.matpower_reserves import read_reserves
from chancegrid.io.grids.formats.matpower_rows import CaseRow, case_rows, number_name
from chancegrid.io.grids.formats.matpower_units import read_generators
from chancegrid.io.grids.matlab import columns
from chancegrid.io.grids.matlab.script import Script
from chancegrid.io.grids.matlab.tokens import MatlabError
from chancegrid.system import limits
from chancegrid.system.model import Bus, Line
from chancegrid.system.network import find_islands

# The required columns, the optional ones, and the most rows.
_TABLES = {
    "bus": (columns.BUS, {}, limits.MAX_BUSES),
    "branch": (columns.BRANCH, columns.LATER_BRANCH, limits.MAX_LINES),
    "gen": (columns.GEN, columns.LATER_GEN, limits.MAX_UNITS),
}
_VERSION_2_GEN_WIDTH = 21
_VERSION_2_BRANCH_WIDTHS = (13, 21)
_FULL_TURN_DEG = 360


def read_matpower(path: Path, text: str) -> Draft:
    try:
        script = Script(text)
    except MatlabError as error:
        raise InputError(f"{path}, {error}") from None
    if problems := list(_shape_faults(script)):
        raise InputError(list_problems(str(path), problems))
    draft = Draft(base_mva=script.workspace.values[f"{script.prefix}baseMVA"].item())
    buses, branches, generators = (_rows(path, script, name, draft) for name in _TABLES)
    isolated = _read_buses(buses, generators, draft)
    _read_branches(branches, isolated, draft)
    _keep_one_slack_per_island(draft)
    units = read_generators(generators, script.field("gencost"), isolated, draft)
    read_dc_lines(path, script, isolated, draft)
    products = read_reserves(script, generators, [entry.part.name for entry in units], draft)
    account_for_fields(script, draft)
    if draft.unit_problems:
        # Many cases serve only as networks. But a fleet with a gap would give a wrong cost.
        draft.notes.append(
            "Only the network is read: the generators cannot be committed "
            f"({draft.unit_problems[0]})."
        )
    elif units:
        draft.entries += units + products
        draft.notes.append(
            "Units from MATPOWER start on, and have no minimum times, nor ramps without RAMP_30."
        )
    return draft


def _shape_faults(script: Script) -> Iterator[str]:
    values = script.workspace.values
    base = values.get(f"{script.prefix}baseMVA")
    if base is None or base.size != 1 or not 0 < base.item() < limits.MAX_MAGNITUDE:
        yield f"{script.prefix}baseMVA must be set to one positive number"
    for table, (names, _, _) in _TABLES.items():
        name = script.prefix + table
        if name not in values:
            yield f"{name} is not set"
        elif values[name].size and (width := values[name].shape[1]) < len(names):
            line = script.workspace.row_lines[name][0]
            yield f"line {line}: {name} has {width} columns, but needs {len(names)}"


def _rows(path: Path, script: Script, table: str, draft: Draft) -> list[CaseRow]:
    names, later_names, limit = _TABLES[table]
    name = script.prefix + table
    matrix = script.workspace.values[name]
    limits.check_count(path, len(matrix), limit, f"rows in {name}")
    rows = case_rows(script, table, names if _is_version_1(script) else names | later_names)
    if later_names and _is_version_1(script) and matrix.shape[1] > len(names):
        draft.notes.append(
            f"The case is of version 1, so the columns of {table} after {len(names)} are taken "
            "as results, and are not read."
        )
    draft.problems += [fault for row in rows for fault in row.faults]
    return rows


def _is_version_1(script: Script) -> bool:
    """Where the case does not say, a width that only version 2 has tells."""
    if script.version:
        return script.version == "1"
    gen, branch = (script.workspace.values[script.prefix + name] for name in ("gen", "branch"))
    return gen.shape[1] < _VERSION_2_GEN_WIDTH and branch.shape[1] not in _VERSION_2_BRANCH_WIDTHS


def _read_buses(rows: list[CaseRow], generators: list[CaseRow], draft: Draft) -> set[str]:
    """Returns the names of the buses that the case marks as isolated."""
    isolated = []
    # As in MATPOWER's power flow, a running generator's set point overrides its bus's voltage.
    set_pu = {
        row.cells["GEN_BUS"]: row.cells["VG"] for row in generators if row.cells["GEN_STATUS"] > 0
    }
    for cells, place, faults in rows:
        name = number_name(cells["BUS_I"])
        if cells["BUS_TYPE"] == columns.BUS_TYPES["NONE"]:
            isolated.append(name)
            continue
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
            is_slack=cells["BUS_TYPE"] == columns.BUS_TYPES["REF"],
        )
        held_pu = set_pu.get(cells["BUS_I"], cells["VM"])
        if bus.is_slack and 0 < held_pu < math.inf:
            bus = replace(bus, source_voltage_pu=held_pu)
        draft.add(bus, place, not faults)
    draft.note("Isolated buses (type 4) are left out, with all that is joined to them", isolated)
    return set(isolated)


def _keep_one_slack_per_island(draft: Draft) -> None:
    further: dict[str, Bus] = {}
    for island in find_islands(draft.parts(Bus), draft.parts(Line)):
        references = [bus for bus in island if bus.is_slack]
        further |= {bus.name: replace(bus, is_slack=False) for bus in references[1:]}
    for position, entry in enumerate(draft.entries):
        if isinstance(entry.part, Bus) and entry.part.name in further:
            draft.entries[position] = replace(entry, part=further[entry.part.name])
    draft.note("Further reference buses are read as ordinary buses", list(further))


def _read_branches(rows: list[CaseRow], isolated: set[str], draft: Draft) -> None:
    one_way = []
    for number, (cells, place, faults) in enumerate(rows, 1):
        rating = next((cells[name] for name in ("RATE_C", "RATE_B") if cells[name] > 0), None)
        min_angle_deg, max_angle_deg = _angle_limits_deg(cells)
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
            shift_deg=cells["SHIFT"],
            emergency_limit_mw=rating,
            min_angle_deg=min_angle_deg,
            max_angle_deg=max_angle_deg,
        )
        if isolated.isdisjoint((line.from_bus, line.to_bus)):
            draft.add(line, place, not faults)
            if 0 in (min_angle_deg, max_angle_deg):
                one_way.append(line.name)
    draft.note("A 0 in only one of ANGMIN and ANGMAX is a limit of 0 degrees", one_way)


def _angle_limits_deg(cells: dict[str, float]) -> tuple[float, float]:
    """As in MATPOWER's `makeAang`: two zeros, or a full turn, mean no limit."""
    low = cells.get("ANGMIN", -math.inf)
    high = cells.get("ANGMAX", math.inf)
    if low == high == 0:
        return -math.inf, math.inf
    return low if low > -_FULL_TURN_DEG else -math.inf, high if high < _FULL_TURN_DEG else math.inf
