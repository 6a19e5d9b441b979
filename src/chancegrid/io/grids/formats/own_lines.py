"""`lines.csv`, whose impedances and limits may be in per unit, or in ohms and amperes."""

import math
from collections.abc import Mapping

from chancegrid.io.grids.formats.cells import Cells
from chancegrid.system.model import Line

IMPEDANCE_UNITS = ("pu", "ohm", "ohm_per_km")
OPTIONAL_LINE_COLUMNS = (
    *(f"{part}_{unit}" for unit in IMPEDANCE_UNITS for part in ("reactance", "resistance")),
    *("length_km", "limit_mw", "limit_a", "line", "charging_pu", "tap_ratio", "in_service"),
    *("shift_deg", "emergency_limit_mw", "min_angle_deg", "max_angle_deg"),
    *("circuits", "is_contingency"),
)

Voltages = Mapping[str, float | None]
"""Each bus's `base_kv`."""


def read_line(cells: Cells, number: int, base_kv: Voltages) -> Line:
    limit_column = cells.one_of("limit_mw", "limit_a") or "limit_mw"
    limit = cells.limit(limit_column)
    if limit_column == "limit_a":
        limit *= math.sqrt(3) * _voltage_kv(cells, limit_column, base_kv) / 1000
    line = Line(
        name=cells.name("line", str(number)),
        from_bus=cells.name("from_bus"),
        to_bus=cells.name("to_bus"),
        reactance_pu=_impedance_pu(cells, "reactance", base_kv),
        resistance_pu=_impedance_pu(cells, "resistance", base_kv, default=0.0),
        charging_pu=cells.number("charging_pu", 0.0),
        limit_mw=limit,
        tap_ratio=cells.number("tap_ratio", 1.0),
        in_service=cells.flag("in_service", True),
        shift_deg=cells.number("shift_deg", 0.0),
        emergency_limit_mw=(
            cells.limit("emergency_limit_mw") if cells.is_given("emergency_limit_mw") else None
        ),
        min_angle_deg=_min_angle_deg(cells),
        max_angle_deg=cells.limit("max_angle_deg"),
        circuits=cells.number("circuits", Line.circuits),
        is_contingency=cells.flag("is_contingency", False),
    )
    if line.in_service:
        _refuse_zero_limits(cells, line, limit_column)
    return line


def _min_angle_deg(cells: Cells) -> float:
    if cells.row.text("min_angle_deg").lower() in ("-inf", "-infinity", "unlimited"):
        return -math.inf
    return cells.number("min_angle_deg", -math.inf)


def _refuse_zero_limits(cells: Cells, line: Line, limit_column: str) -> None:
    """A 0 pasted from MATPOWER means the opposite of what it says."""
    name = f"line {line.name!r}"
    if line.limit_mw == 0:
        cells.refuse(
            f"{name}: {limit_column} 0 is ambiguous; "
            "leave it empty for no limit, or set in_service to false"
        )
    if line.emergency_limit_mw == 0:
        cells.refuse(
            f"{name}: emergency_limit_mw 0 is ambiguous; leave it empty for the usual limit"
        )
    if line.min_angle_deg == line.max_angle_deg == 0:
        cells.refuse(f"{name}: two angle limits of 0 are ambiguous; leave them empty for no limit")


def _impedance_pu(
    cells: Cells, part: str, base_kv: Voltages, default: float | None = None
) -> float:
    columns = [f"{part}_{unit}" for unit in IMPEDANCE_UNITS]
    if (column := cells.one_of(*columns)) is None:
        if default is None:
            cells.refuse(f"give one of {', '.join(columns)}")
        return 1.0 if default is None else default
    value = cells.number(column)
    if column.endswith("_per_km"):
        if (length_km := cells.number("length_km")) <= 0:
            cells.refuse(f"length_km {length_km:g} must be positive")
        value *= length_km
    if column.endswith("_pu"):
        return value
    return value * cells.draft.base_mva / _voltage_kv(cells, column, base_kv) ** 2


def _voltage_kv(cells: Cells, column: str, base_kv: Voltages) -> float:
    """The voltage that converts `column`."""
    ends = [cells.row.text(end) for end in ("from_bus", "to_bus")]
    if not cells.is_readable or any(end not in base_kv for end in ends):
        return 1.0  # That fault has a message of its own.
    first, second = (base_kv[end] or 0.0 for end in ends)
    if min(first, second) <= 0:
        cells.refuse(f"{column} needs a base_kv for the buses {ends[0]!r} and {ends[1]!r}")
    elif first != second:
        cells.refuse(
            f"{column} is ambiguous between {first:g} and {second:g} kV; "
            "give a transformer in per unit, with limit_mw"
        )
    return first if cells.is_readable else 1.0
