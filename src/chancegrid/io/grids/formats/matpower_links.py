"""MATPOWER cases: `dcline` and `dclinecost`. What a link cannot state is a `unit_problem`."""

import math
from pathlib import Path

from chancegrid.io.grids.costs import ROUNDING, CostError
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.matpower_rows import CaseRow, case_rows, number_name
from chancegrid.io.grids.formats.matpower_units import cost_curve, power_range_mw
from chancegrid.io.grids.matlab.columns import DC_LINE
from chancegrid.io.grids.matlab.script import Script
from chancegrid.io.grids.rules.network import link_faults
from chancegrid.system import limits
from chancegrid.system.model import Bus, Link


def read_dc_lines(path: Path, script: Script, isolated: set[str], draft: Draft) -> None:
    costs = script.field("dclinecost")
    cost_rows = costs.tolist() if costs is not None and costs.size else []
    rows = _rows(path, script, len(cost_rows), draft)
    buses = {bus.name for bus in draft.parts(Bus)}
    for number, (cells, place, cell_faults) in enumerate(rows, 1):
        name = f"DC{number}"
        ends = [number_name(cells[end]) for end in ("F_BUS", "T_BUS")]
        if cells["BR_STATUS"] <= 0 or not isolated.isdisjoint(ends):
            continue
        if draft.supplied_buses:
            # Even if the link is refused, so that the network still reads.
            draft.supplied_buses.update(ends)
        if cell_faults:
            draft.unit_problems += cell_faults
            continue
        try:
            link = _link(name, ends, cells, cost_rows[number - 1] if cost_rows else None)
            faults = [f"bus {end!r} is not a bus" for end in ends if end not in buses]
            faults += link_faults(link)
        except CostError as error:
            faults = [str(error)]
        draft.unit_problems += [f"{place}: dcline {name!r}: {fault}" for fault in faults]
        if not faults:
            draft.add(link, place)


def _rows(path: Path, script: Script, cost_count: int, draft: Draft) -> list[CaseRow]:
    matrix = script.field("dcline")
    if matrix is None or "dcline" not in script.field_lines():
        return []
    limits.check_count(path, len(matrix), limits.MAX_UNITS, "rows in dcline")
    if matrix.shape[1] < len(DC_LINE):
        fault = f"dcline has {matrix.shape[1]} columns, but needs {len(DC_LINE)}"
    elif cost_count not in (0, len(matrix)):
        fault = f"dcline has {len(matrix)} rows, but dclinecost has {cost_count}"
    else:
        return case_rows(script, "dcline", DC_LINE)
    draft.unit_problems.append(f"line {script.field_lines()['dcline']}: {fault}")
    return []


def _link(
    name: str, ends: list[str], cells: dict[str, float], cost_row: list[float] | None
) -> Link:
    min_mw, max_mw = power_range_mw(cells)
    return Link(
        name=name,
        from_bus=ends[0],
        to_bus=ends[1],
        min_mw=min_mw,
        max_mw=max_mw,
        loss_mw=cells["LOSS0"],
        loss_share=cells["LOSS1"],
        usd_per_mwh=_price_usd_per_mwh(cost_row, min_mw, max_mw) if cost_row else 0.0,
    )


def _price_usd_per_mwh(cost_row: list[float], min_mw: float, max_mw: float) -> float:
    curve, error_usd_per_h = cost_curve(cost_row, min_mw, max_mw)
    far_mw, far_usd = max(curve, key=lambda point: abs(point[0]))
    price = far_usd / far_mw if far_mw else 0.0
    is_proportional = all(
        math.isclose(usd, price * mw, abs_tol=ROUNDING * abs(far_usd)) for mw, usd in curve
    )
    if error_usd_per_h or not is_proportional:
        raise CostError("its cost in dclinecost is not in proportion to its flow")
    return price
