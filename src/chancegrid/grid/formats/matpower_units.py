"""MATPOWER cases: generators and their costs.

Many cases serve only as networks, so a generator that cannot be committed is no reason to refuse
one. But a fleet with a gap would give a wrong cost, so the grid then has no units at all.
"""

from typing import NamedTuple

from chancegrid.grid.checks import unit_faults
from chancegrid.grid.costs import CostError, Curve, fit_curve, quadratic_curve
from chancegrid.grid.draft import Draft
from chancegrid.grid.limits import MAX_MAGNITUDE
from chancegrid.grid.matlab.arithmetic import Matrix
from chancegrid.grid.matlab.columns import COST, COST_MODELS
from chancegrid.grid.model import Bus, Unit


class CaseRow(NamedTuple):
    cells: dict[str, float]
    """By MATPOWER's column names."""
    place: str
    is_readable: bool


def number_name(number: float) -> str:
    return repr(number).removesuffix(".0")


def read_generators(
    rows: list[CaseRow], costs: Matrix | None, isolated: set[str], draft: Draft
) -> None:
    running = _running(rows, isolated, draft)
    if not running:
        return
    # A second block of rows prices reactive power.
    if costs is None or len(costs) not in (len(rows), 2 * len(rows)):
        found = "is not set" if costs is None else f"has {len(costs)} rows"
        draft.unit_problems.append(f"gencost {found}, but gen has {len(rows)} rows")
    else:
        _add_units(running, costs, draft)
    if draft.unit_problems:
        draft.notes.append(
            "Only the network is read: the generators cannot be committed "
            f"({draft.unit_problems[0]})."
        )


def _running(rows: list[CaseRow], isolated: set[str], draft: Draft) -> dict[int, CaseRow]:
    """The generators that can produce or draw power, by row number."""
    buses = {bus.name for bus in draft.parts(Bus)} | isolated
    running, stopped, empty = {}, [], []
    for number, row in enumerate(rows, 1):
        bus = number_name(row.cells["GEN_BUS"])
        if bus not in buses:
            draft.problems.append(f"{row.place}: unit 'G{number}': bus {bus!r} is not a bus")
        elif row.cells["GEN_STATUS"] <= 0 or bus in isolated:
            stopped.append(f"G{number}")
        elif row.cells["PMAX"] == row.cells["PMIN"] == 0:
            empty.append(f"G{number}")
        elif row.is_readable:
            running[number] = row
    draft.note("Generators out of service are left out", stopped)
    draft.note("Generators without active power are left out", empty)
    return running


def _add_units(rows: dict[int, CaseRow], costs: Matrix, draft: Draft) -> None:
    units = []
    for number, row in rows.items():
        try:
            units.append(_unit(f"G{number}", row.cells, costs[number - 1].tolist()))
            faults = list(unit_faults(units[-1]))
        except CostError as error:
            faults = [str(error)]
        where = f"{row.place}: unit 'G{number}' at bus {number_name(row.cells['GEN_BUS'])}"
        draft.unit_problems += [f"{where}: {fault}" for fault in faults]
    if draft.unit_problems:
        return
    for unit, row in zip(units, rows.values(), strict=True):
        draft.add(unit, row.place)
    raised = [f"G{number}" for number, row in rows.items() if row.cells["PMIN"] < 0]
    draft.note("A negative minimum output is raised to 0", raised)
    draft.notes.append("Units from MATPOWER start on, and have no ramp limits or minimum times.")


def _unit(name: str, cells: dict[str, float], cost_row: list[float]) -> Unit:
    min_mw, max_mw = max(cells["PMIN"], 0.0), cells["PMAX"]
    if cells["PMIN"] > max_mw:
        raise CostError(f"PMIN {cells['PMIN']:g} is above PMAX {max_mw:g}")
    if max_mw <= 0:
        raise CostError("it is a dispatchable load, which is not modelled")
    if max_mw > MAX_MAGNITUDE:
        raise CostError("it has no finite PMAX")
    if len(cost_row) <= len(COST) or not all(abs(value) <= MAX_MAGNITUDE for value in cost_row):
        raise CostError("its gencost row needs five or more finite numbers")
    model, startup_usd, shutdown_usd, count, *terms = cost_row
    curve, error_usd_per_h = _curve(model, count, terms, min_mw, max_mw)
    return Unit(
        name=name,
        bus=number_name(cells["GEN_BUS"]),
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=curve,
        cost_error_usd_per_h=error_usd_per_h,
        startup_costs=((1, startup_usd),) if startup_usd else (),
        shutdown_cost_usd=shutdown_usd,
        initial_h=1,
    )


def _curve(
    model: float, count: float, terms: list[float], min_mw: float, max_mw: float
) -> tuple[Curve, float]:
    if model not in COST_MODELS.values():
        raise CostError(f"its cost model is {model:g}, not 1 (piecewise) or 2 (polynomial)")
    is_piecewise = model == COST_MODELS["PW_LINEAR"]
    width = int(count) * (2 if is_piecewise else 1)
    if not count.is_integer() or not 0 < width <= len(terms) or any(terms[width:]):
        raise CostError(f"NCOST {count:g} does not match the numbers in its gencost row")
    if is_piecewise:
        points = list(zip(terms[:width:2], terms[1:width:2], strict=True))
        return fit_curve(points, min_mw, max_mw), 0.0
    no_load, linear, quadratic, *higher = (*reversed(terms[:width]), 0.0, 0.0)
    if any(higher):
        raise CostError("its cost is a polynomial of degree above 2; give it as a piecewise curve")
    return quadratic_curve(min_mw, max_mw, no_load, linear, quadratic)
