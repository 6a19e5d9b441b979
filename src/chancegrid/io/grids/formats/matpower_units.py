"""MATPOWER cases: generators, dispatchable loads and their costs."""

import math

from chancegrid.io.grids.costs import CostError, Curve, fit_curve, quadratic_curve
from chancegrid.io.grids.draft import Draft, Entry
from chancegrid.io.grids.formats.matpower_rows import CaseRow, number_name
from chancegrid.io.grids.matlab.arithmetic import Matrix
from chancegrid.io.grids.matlab.columns import COST, COST_MODELS
from chancegrid.io.grids.rules.units import unit_faults
from chancegrid.system.limits import MAX_MAGNITUDE
from chancegrid.system.model import Bus, Unit


def read_generators(
    rows: list[CaseRow], costs: Matrix | None, isolated: set[str], draft: Draft
) -> list[Entry]:
    """The units that can be committed. The others become `unit_problems`."""
    running = _running(rows, isolated, draft)
    draft.supplied_buses |= {
        number_name(row.cells["GEN_BUS"]) for row in running.values() if row.cells["PMAX"] > 0
    }
    if not running:
        return []
    if costs is None or len(costs) not in (len(rows), 2 * len(rows)):
        found = "is not set" if costs is None else f"has {len(costs)} rows"
        draft.unit_problems.append(f"gencost {found}, but gen has {len(rows)} rows")
        return []
    units = []
    for number, row in running.items():
        try:
            unit = _unit(f"G{number}", row.cells, costs[number - 1].tolist())
            units.append(Entry(unit, row.place))
            faults = list(unit_faults(unit))
        except CostError as error:
            faults = [str(error)]
        where = f"{row.place}: unit 'G{number}' at bus {number_name(row.cells['GEN_BUS'])}"
        draft.unit_problems += [f"{where}: {fault}" for fault in faults]
    return units


def _running(rows: list[CaseRow], isolated: set[str], draft: Draft) -> dict[int, CaseRow]:
    """The generators that can produce or draw power, by row number."""
    buses = {bus.name for bus in draft.parts(Bus)} | isolated
    running = {}
    for number, row in enumerate(rows, 1):
        bus = number_name(row.cells["GEN_BUS"])
        if bus not in buses:
            draft.problems.append(f"{row.place}: unit 'G{number}': bus {bus!r} is not a bus")
            continue
        is_running = row.cells["GEN_STATUS"] > 0 and bus not in isolated
        if is_running and (row.cells["PMAX"] or row.cells["PMIN"]) and not row.faults:
            running[number] = row
    return running


def _unit(name: str, cells: dict[str, float], cost_row: list[float]) -> Unit:
    min_mw, max_mw = power_range_mw(cells)
    curve, error_usd_per_h = cost_curve(cost_row, min_mw, max_mw)
    _, startup_usd, shutdown_usd, *_ = cost_row
    # As in MOST, where 0 means no limit.
    ramp_mw_per_h = 2 * cells["RAMP_30"] if cells.get("RAMP_30", 0.0) > 0 else math.inf
    return Unit(
        name=name,
        bus=number_name(cells["GEN_BUS"]),
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=curve,
        cost_error_usd_per_h=error_usd_per_h,
        startup_costs=((1, startup_usd),) if startup_usd else (),
        shutdown_cost_usd=shutdown_usd,
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        starts_beyond_ramp=ramp_mw_per_h < math.inf,
        initial_h=1,
        must_run=max_mw <= 0,
    )


def power_range_mw(cells: dict[str, float]) -> tuple[float, float]:
    if cells["PMIN"] > cells["PMAX"]:
        raise CostError(f"PMIN {cells['PMIN']:g} is above PMAX {cells['PMAX']:g}")
    for column in ("PMAX", "PMIN"):
        if abs(cells[column]) > MAX_MAGNITUDE:
            raise CostError(f"it has no finite {column}")
    return cells["PMIN"], cells["PMAX"]


def cost_curve(cost_row: list[float], min_mw: float, max_mw: float) -> tuple[Curve, float]:
    """From a row of `gencost` or `dclinecost`, with the most $/h by which it is overstated."""
    if len(cost_row) <= len(COST) or not all(abs(value) <= MAX_MAGNITUDE for value in cost_row):
        raise CostError("its row of costs needs five or more finite numbers")
    model, _, _, count, *terms = cost_row
    if model not in COST_MODELS.values():
        raise CostError(f"its cost model is {model:g}, not 1 (piecewise) or 2 (polynomial)")
    is_piecewise = model == COST_MODELS["PW_LINEAR"]
    width = int(count) * (2 if is_piecewise else 1)
    if not count.is_integer() or not 0 < width <= len(terms) or any(terms[width:]):
        raise CostError(f"NCOST {count:g} does not match the numbers in its row of costs")
    if is_piecewise:
        points = list(zip(terms[:width:2], terms[1:width:2], strict=True))
        return fit_curve(points, min_mw, max_mw), 0.0
    no_load, linear, quadratic, *higher = (*reversed(terms[:width]), 0.0, 0.0)
    if any(higher):
        raise CostError("its cost is a polynomial of degree above 2; give it as a piecewise curve")
    return quadratic_curve(min_mw, max_mw, no_load, linear, quadratic)
