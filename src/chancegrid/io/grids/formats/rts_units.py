"""RTS-GMLC: thermal units, whose costs are given as heat."""

import math

from chancegrid.io.grids.costs import CostError, Curve, fit_curve, reachable_startup_costs
from chancegrid.io.grids.formats.cells import Cells
from chancegrid.system.model import Unit

NEVER_H = 9999
"""The tables' mark for a kind of start that a unit does not have."""
NOTICE_H = {"CT": 0.5, "CC": 2.0, "STEAM": 12.0, "NUCLEAR": 48.0}
"""From the order to start until a unit runs, by its type. The tables do not give it: their
`Start Time` columns are the hours off after which a start is warm or cold."""
TONNES_PER_POUND = 0.45359237e-3


def read_unit(cells: Cells) -> Unit:
    min_mw = cells.number("PMin MW")
    max_mw = cells.number("PMax MW")
    ramp_mw_per_h = 60 * cells.number("Ramp Rate MW/Min")
    min_up_h = max(math.ceil(cells.number("Min Up Time Hr")), 1)
    min_down_h = max(math.ceil(cells.number("Min Down Time Hr")), 1)
    fuel_usd_per_mmbtu = cells.number("Fuel Price $/MMBTU")
    heat = _heat_curve(cells, max_mw)
    return Unit(
        name=cells.name("GEN UID"),
        bus=cells.name("Bus ID"),
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=_curve(cells, heat, min_mw, max_mw, fuel_usd_per_mmbtu),
        startup_costs=_startup_costs(cells, min_down_h, fuel_usd_per_mmbtu),
        shutdown_cost_usd=cells.number("Non Fuel Shutdown Cost $", 0.0),
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        startup_limit_mw=min_mw,
        shutdown_limit_mw=min_mw,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=min_up_h,
        start_time_h=NOTICE_H[cells.row.text("Unit Type").upper()],
        outage_rate=cells.number("FOR", 0.0),
        repair_h=cells.number("MTTR Hr", Unit.repair_h),
        co2_t_per_mwh=_co2_t_per_mwh(cells, heat),
    )


def _heat_curve(cells: Cells, max_mw: float) -> list[tuple[float, float]]:
    """(MW, MMBtu/h) points. Heat rates are in Btu/kWh: first the average, then incremental."""
    points = [(0.0, 0.0)]
    while cells.is_given(share := f"Output_pct_{len(points) - 1}"):
        heat_rate = cells.number(f"HR_incr_{len(points) - 1}" if points[1:] else "HR_avg_0")
        last_mw, last_mmbtu = points[-1]
        output_mw = cells.number(share) * max_mw
        points.append((output_mw, last_mmbtu + heat_rate / 1000 * (output_mw - last_mw)))
    return points[1:]


def _co2_t_per_mwh(cells: Cells, heat: list[tuple[float, float]]) -> float:
    """At the average heat rate of full output."""
    output_mw, mmbtu = max(heat, default=(0.0, 0.0))
    pounds = mmbtu * cells.number("Emissions CO2 Lbs/MMBTU", 0.0)
    return TONNES_PER_POUND * pounds / output_mw if output_mw > 0 else 0.0


def _curve(
    cells: Cells,
    heat: list[tuple[float, float]],
    min_mw: float,
    max_mw: float,
    fuel_usd_per_mmbtu: float,
) -> Curve:
    variable_usd_per_mwh = cells.number("VOM", 0.0)
    points = [(mw, mmbtu * fuel_usd_per_mmbtu + mw * variable_usd_per_mwh) for mw, mmbtu in heat]
    try:
        return fit_curve(points, min_mw, max_mw) if cells.is_readable else ()
    except CostError as error:
        cells.refuse(f"unit {cells.row.text('GEN UID')!r}: {error}")
        return ()


def _startup_costs(
    cells: Cells, min_down_h: int, fuel_usd_per_mmbtu: float
) -> tuple[tuple[int, float], ...]:
    fixed_usd = cells.number("Non Fuel Start Cost $", 0.0)
    usd = {
        state: fixed_usd + fuel_usd_per_mmbtu * cells.number(f"Start Heat {state} MBTU")
        for state in ("Hot", "Warm", "Cold")
    }
    warm_h, cold_h = (math.ceil(cells.number(f"Start Time {s} Hr")) for s in ("Warm", "Cold"))
    if cold_h >= NEVER_H:
        return ((min_down_h, usd["Cold"]),)
    costs = [(0, usd["Hot"]), (min(warm_h, cold_h), usd["Warm"]), (cold_h, usd["Cold"])]
    return reachable_startup_costs(costs, min_down_h)
