"""`multistage-robust`: balance any net load in a box, hour by hour, without looking ahead."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from chancegrid.config.joint_reserve import Target
from chancegrid.errors import InputError
from chancegrid.methods.joint_reserve.areas import Areas
from chancegrid.methods.joint_reserve.master import Master
from chancegrid.methods.joint_reserve.points import require_points, single_points
from chancegrid.operation.decision import Decision
from chancegrid.operation.resources.units.bands import add_ramp_bands
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.scenarios.marginals import values_at
from chancegrid.solver.budget import portion
from chancegrid.system.schedule import UNITS

MAX_AREAS = 12
# With more units than this, a dive that reaches a dead end has no time to get out of it.
MANY_UNITS = 50
# The rest is enough for the bound, and a start that ends sooner leaves more.
START_TIME_SHARE = 0.95
# Above what downward room is worth, so that a start gives it up only where nothing else fits.
SPARE_USD_PER_MW = 1000.0


def solve_multistage(master: Master, target: Target) -> Decision:
    _add_multistage(master, target.reliability)
    require_points(master, single_points(master.areas, target))
    if len(master.system.grid.units) <= MANY_UNITS:
        return master.solve()
    return master.solve_after(_start_with_room(master))


def _start_with_room(master: Master) -> Decision:
    """The relaxation fills the box's floor with minimum outputs, so no unit could be rounded up."""
    model = master.pyomo
    cost_usd = model.cost.expr
    used_mw = pyo.quicksum(spare.ub - spare for spare in model.multistage.spare_mw.values())
    model.cost.expr = cost_usd + SPARE_USD_PER_MW * used_mw
    with portion(START_TIME_SHARE):
        start = master.solve(START_TIME_SHARE, effort="first")
    model.cost.expr = cost_usd
    if not start.outcome.has_decision:
        return start
    return replace(start, outcome=replace(start.outcome, objective=pyo.value(cost_usd)))


def _add_multistage(master: Master, reliability: float) -> None:
    """The box leaves out, at each end of each area, an equal share of the risk.

    Every corner can be balanced exactly when each connected group of areas can meet its extremes
    from its own bands and the ties that cross its edge (Gale 1957).
    """
    model = master.pyomo
    areas = master.areas
    count = len(areas.names)
    if count > MAX_AREAS:
        raise InputError(f"multistage-robust takes at most {MAX_AREAS} areas, not {count}")
    block = pyo.Block()
    hours = range(areas.system.hour_count)
    model.multistage = block
    units = areas.system.grid.units
    master.bands[UNITS] = add_ramp_bands(block, units, hours, model.is_on, master.bands[UNITS])
    scores = np.full(areas.need_quantiles.shape[:-1], ndtri(1 - (1 - reliability) / count))
    extremes_mw = (
        values_at(areas.need_quantiles, scores) - areas.reserve_share * areas.at_forecast[0]
    )
    block.spare_mw = pyo.VarList(bounds=(0, float(np.median([unit.min_mw for unit in units]))))
    block.group_balance = pyo.ConstraintList()
    for group in _connected_groups(areas):
        place = f"area {' with '.join(repr(areas.names[area]) for area in group)}"
        for direction, hour in areas.promises:
            short = add_shortfall(model, hour, place, "cannot follow its box of wind")
            needed_mw = float(extremes_mw[direction, hour, list(group)].sum())
            reach_mw = master.reach_mw(direction, hour, group) + short
            spare_mw = block.spare_mw.add() if direction else 0
            block.group_balance.add(reach_mw - spare_mw >= needed_mw)


def _connected_groups(areas: Areas) -> list[tuple[int, ...]]:
    count = len(areas.names)
    joined = np.zeros((count, count))
    for tie in areas.ties:
        joined[tie.first, tie.second] = 1
    groups = (group for size in range(1, count + 1) for group in combinations(range(count), size))
    return [g for g in groups if connected_components(joined[np.ix_(g, g)], directed=False)[0] == 1]
