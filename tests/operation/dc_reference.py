"""One hour's DC commitment written plainly, with angles. It shares no code with the model.

Each outage has angles of its own, so N-1 security is by brute force.
"""

from itertools import pairwise

import highspy
import numpy as np
from scipy.cluster.hierarchy import DisjointSet

FREE = highspy.kHighsInf


def cheapest_usd(grid, is_secure=False):
    """None if there is no schedule."""
    lp = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        lp.setOptionValue(name, value)
    cost = 0
    net = {bus.name: -bus.load_mw - bus.shunt_mw for bus in grid.buses}
    for unit in grid.units:
        on, output, usd = (
            lp.addIntegral(int(unit.must_run), 1),
            *(lp.addVariable(-FREE) for _ in "ab"),
        )
        lp.addConstr(output >= unit.min_mw * on)
        lp.addConstr(output <= unit.max_mw * on)
        for (low_mw, low_usd), (high_mw, high_usd) in [*pairwise(unit.cost_curve)] or [
            unit.cost_curve * 2
        ]:
            slope = (high_usd - low_usd) / (high_mw - low_mw or 1)
            lp.addConstr(usd >= slope * output + (low_usd - slope * low_mw) * on)
        cost = cost + usd + unit.shutdown_cost_usd * (1 - on)
        net[unit.bus] = output + net[unit.bus]
    for link in grid.links:
        flow = lp.addVariable(link.min_mw, link.max_mw)
        net[link.from_bus] = -1 * flow + net[link.from_bus]
        net[link.to_bus] = (1 - link.loss_share) * flow - link.loss_mw + net[link.to_bus]
        cost = cost + link.usd_per_mwh * flow
    for bus in grid.buses:
        if grid.lost_load_usd_per_mwh and bus.load_mw > 0:
            lost = lp.addVariable(0, bus.load_mw)
            cost = cost + grid.lost_load_usd_per_mwh * lost
            net[bus.name] = lost + net[bus.name]
    injections = {name: lp.addVariable(-FREE) for name in net}
    for name, mw in net.items():
        lp.addConstr(injections[name] == mw)
    lines = grid.lines_in_service
    _add_power_flow(lp, grid, lines, injections, is_outage=False)
    for lost in lines if is_secure else ():
        rest = [line for line in lines if line is not lost]
        if _island_count(grid, rest) == _island_count(grid, lines):
            _add_power_flow(lp, grid, rest, injections, is_outage=True)
    lp.minimize(cost)
    is_solved = lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert is_solved or lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return lp.getObjectiveValue() if is_solved else None


def _add_power_flow(lp, grid, lines, injections, is_outage):
    """Angles are in degrees."""
    angle = {name: lp.addVariable(-FREE) for name in injections}
    net = dict(injections)
    lp.changeColBounds(angle[grid.buses[0].name].index, 0, 0)
    for line in lines:
        limit = (is_outage and line.emergency_limit_mw) or line.limit_mw
        flow = lp.addVariable(-limit, limit)
        apart = angle[line.from_bus] - angle[line.to_bus]
        degrees_per_mw = np.degrees(line.reactance_pu * line.tap_ratio / grid.base_mva)
        lp.addConstr(float(degrees_per_mw) * flow - apart == -line.shift_deg)
        if not is_outage:
            lp.addConstr(apart <= line.max_angle_deg)
            lp.addConstr(apart >= line.min_angle_deg)
        net[line.from_bus] = net[line.from_bus] - flow
        net[line.to_bus] = net[line.to_bus] + flow
    for mw in net.values():
        lp.addConstr(mw == 0)


def _island_count(grid, lines):
    joined = DisjointSet(bus.name for bus in grid.buses)
    for line in lines:
        joined.merge(line.from_bus, line.to_bus)
    return joined.n_subsets
