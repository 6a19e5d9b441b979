"""`units.csv`, `cost_curves.csv` and `start_costs.csv`."""

from collections import defaultdict
from collections.abc import Collection

from chancegrid.io.grids.costs import (
    CostError,
    Curve,
    fit_curve,
    quadratic_curve,
    reachable_startup_costs,
)
from chancegrid.io.grids.formats.cells import Cells
from chancegrid.system.model import Unit

POLYNOMIAL_COLUMNS = ("no_load_usd_per_h", "linear_usd_per_mwh", "quadratic_usd_per_mw2h")
START_COLUMNS = ("hot_start_usd", "cold_start_usd", "cold_after_h")
OPTIONAL_UNIT_COLUMNS = (
    *("min_mw", *POLYNOMIAL_COLUMNS),
    *(*START_COLUMNS, "shutdown_cost_usd"),
    *("ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_limit_mw", "shutdown_limit_mw"),
    *("min_up_h", "min_down_h", "initial_h", "initial_mw", "must_run"),
    *("starts_beyond_ramp", "startup_floor_mw", "shutdown_floor_mw"),
    *("start_time_h", "outage_rate", "repair_h", "co2_t_per_mwh"),
)


def read_units(units: list[Cells], curve_rows: list[Cells], start_rows: list[Cells]) -> None:
    names = dict.fromkeys(cells.row.text("unit") for cells in units)
    curves = _by_unit(curve_rows, names)
    starts = _by_unit(start_rows, names)
    for cells in units:
        name = cells.row.text("unit")
        cells.add(_unit(cells, curves[name], starts[name]))


def _by_unit(rows: list[Cells], names: Collection[str]) -> dict[str, list[Cells]]:
    groups = defaultdict(list)
    for cells in rows:
        name = cells.name("unit")
        if name and name not in names and name not in groups:
            nearest = cells.draft.hint(name, names)
            cells.refuse(f"unit {name!r} is not in the table of units{nearest}")
        groups[name].append(cells)
    return groups


def _unit(cells: Cells, curve_rows: list[Cells], start_rows: list[Cells]) -> Unit:
    name = cells.name("unit")
    min_mw = cells.number("min_mw", 0.0)
    max_mw = cells.number("max_mw")
    # No minimum time and a minimum of one step are the same thing.
    min_up_h = cells.integer("min_up_h", 1) or 1
    min_down_h = cells.integer("min_down_h", 1) or 1
    curve: Curve = ()
    error_usd_per_h = 0.0
    try:
        curve, error_usd_per_h = _cost(cells, curve_rows, min_mw, max_mw)
    except CostError as error:
        cells.draft.problems.append(f"{cells.place}: unit {name!r}: {error}")
    return Unit(
        name=name,
        bus=cells.name("bus"),
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=curve,
        cost_error_usd_per_h=error_usd_per_h,
        startup_costs=_startup_costs(cells, start_rows, min_down_h),
        shutdown_cost_usd=cells.number("shutdown_cost_usd", 0.0),
        ramp_up_mw_per_h=cells.limit("ramp_up_mw_per_h"),
        ramp_down_mw_per_h=cells.limit("ramp_down_mw_per_h"),
        startup_limit_mw=cells.limit("startup_limit_mw"),
        shutdown_limit_mw=cells.limit("shutdown_limit_mw"),
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=cells.integer("initial_h", Unit.initial_h),
        initial_mw=cells.optional("initial_mw"),
        must_run=cells.flag("must_run", False),
        starts_beyond_ramp=cells.flag("starts_beyond_ramp", False),
        startup_floor_mw=cells.number("startup_floor_mw", Unit.startup_floor_mw),
        shutdown_floor_mw=cells.number("shutdown_floor_mw", Unit.shutdown_floor_mw),
        start_time_h=cells.optional("start_time_h"),
        outage_rate=cells.number("outage_rate", Unit.outage_rate),
        repair_h=cells.number("repair_h", Unit.repair_h),
        co2_t_per_mwh=cells.number("co2_t_per_mwh", 0.0),
    )


def _cost(
    cells: Cells, curve_rows: list[Cells], min_mw: float, max_mw: float
) -> tuple[Curve, float]:
    no_load, linear, quadratic = (cells.number(column, 0.0) for column in POLYNOMIAL_COLUMNS)
    points = [(row.number("output_mw"), row.number("cost_usd_per_h")) for row in curve_rows]
    if min_mw > max_mw or not all(row.is_readable for row in (cells, *curve_rows)):
        return (), 0.0
    if points and (no_load or linear or quadratic):
        raise CostError("it has both a cost curve and cost columns; keep one")
    if points:
        return fit_curve(points, min_mw, max_mw), 0.0
    if not cells.is_given("linear_usd_per_mwh"):
        raise CostError("it has no cost; give linear_usd_per_mwh, or points in cost_curves.csv")
    return quadratic_curve(min_mw, max_mw, no_load, linear, quadratic)


def _startup_costs(
    cells: Cells, rows: list[Cells], min_down_h: int
) -> tuple[tuple[int, float], ...]:
    unit = f"unit {cells.row.text('unit')!r}"
    if rows:
        if any(map(cells.is_given, START_COLUMNS)):
            cells.refuse(f"{unit}: it has both rows of start costs and columns of them; keep one")
        return tuple(sorted((row.integer("after_h"), row.number("cost_usd")) for row in rows))
    hot_usd = cells.number("hot_start_usd", 0.0)
    cold_usd = cells.number("cold_start_usd", hot_usd)
    cold_after_h = cells.integer("cold_after_h", 0)
    if cold_after_h < 0:
        cells.refuse(f"{unit}: cold_after_h {cold_after_h} is negative")
    if cold_usd == hot_usd:
        return ((min_down_h, hot_usd),) if hot_usd else ()
    if cells.is_readable and not cells.is_given("cold_after_h"):
        cells.refuse(
            f"{unit}: cold_start_usd needs cold_after_h; for a single start cost use hot_start_usd"
        )
    return reachable_startup_costs([(0, hot_usd), (cold_after_h, cold_usd)], min_down_h)
