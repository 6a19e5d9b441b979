"""The robust problem written plainly, with voltage angles and every corner.

It shares no code with the models. Units have linear costs and no minimum times.
"""

from itertools import product

import highspy
import numpy as np

FREE = -highspy.kHighsInf


def corners(box):
    """Every day of wind at which the worst case can lie."""
    hour_count, count = box.forecast_mw.shape
    moving = min(box.budget or count, count)
    hourly = [s for s in product((-1, 0, 1), repeat=count) if np.count_nonzero(s) == moving]
    signs = np.array(list(product(hourly, repeat=hour_count)))
    return box.forecast_mw + (signs > 0) * box.up_mw - (signs < 0) * box.down_mw


def violations(case, schedule, winds_mw, weights):
    """The least weighted violation of each day of wind."""
    lp = _new_program()
    wind = _variables(lp, case.box.forecast_mw.shape)
    on = _variables(lp, schedule.is_on.shape)
    _fix(lp, on, schedule.is_on)
    bands = schedule.bands_mw["units"], schedule.bands_mw.get("stores", np.zeros((2, len(on), 0)))
    lp.minimize(_add_redispatch(lp, case, on, *bands, wind, weights))
    found = []
    for wind_mw in winds_mw:
        _fix(lp, wind, wind_mw)
        lp.run()
        assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
        found.append(lp.getObjectiveValue())
    return np.array(found)


def worst_violation(case, schedule, weights, box=None):
    return violations(case, schedule, corners(box or case.box), weights).max()


def best_schedule(case, winds_mw, weights, aim=(1, 1), most=None):
    """The objective, states and outputs of one MILP over all winds, or None if it is infeasible.

    `aim` weighs the first-stage cost and the worst violation, which is at most `most`.
    """
    lp = _new_program()
    units = case.system.grid.units
    shape = (case.system.hour_count, len(units))
    on = np.array([[lp.addBinary() for _ in units] for _ in range(shape[0])])
    output, up, down, starts = (_variables(lp, shape) for _ in range(4))
    cost = 0
    for t, g in np.ndindex(shape):
        unit = units[g]
        (low_mw, low_usd), (high_mw, high_usd) = unit.cost_curve
        price = (high_usd - low_usd) / (high_mw - low_mw)
        lp.addConstr(output[t, g] + up[t, g] <= high_mw * on[t, g])
        lp.addConstr(output[t, g] - down[t, g] >= low_mw * on[t, g])
        lp.addConstr(up[t, g] <= unit.ramp_up_mw_per_h)
        lp.addConstr(down[t, g] <= unit.ramp_down_mw_per_h)
        lp.addConstr(starts[t, g] >= on[t, g] - (on[t - 1, g] if t else int(unit.initial_h > 0)))
        cost += (low_usd - price * low_mw) * on[t, g] + price * output[t, g]
        cost += case.terms.reserve_price_share * price * (up[t, g] + down[t, g])
        cost += sum(usd for _, usd in unit.startup_costs) * starts[t, g]
    _add_moves(lp, units, on, output)
    store_band = _add_store_band(lp, case.system.grid)
    stored = _within(lp, *store_band)
    _add_network(lp, case, output, stored, case.box.forecast_mw, 0 * case.system.grid.demand_mw)
    worst = lp.addVariable(0, highspy.kHighsInf if most is None else most)
    for wind in winds_mw:
        band = (output - down, output + up)
        lp.addConstr(_add_redispatch(lp, case, on, band, store_band, wind, weights) <= worst)
    lp.minimize(aim[0] * cost + aim[1] * worst)
    if lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    values = np.vectorize(lp.val)
    return lp.getObjectiveValue(), values(on).round(), values(output)


def _add_store_band(lp, grid):
    """A day at either edge keeps the level within its range."""
    band = np.empty((2, grid.hour_count, len(grid.stores)), dtype=object)
    for (i, store), edge in product(enumerate(grid.stores), band):
        level = store.initial_mwh
        for t in range(grid.hour_count):
            out = lp.addVariable()
            into = lp.addVariable()
            is_out = lp.addBinary()
            lp.addConstr(out <= store.discharge_mw * is_out)
            lp.addConstr(into + store.charge_mw * is_out <= store.charge_mw)
            edge[t, i] = out - into
            level = level + store.charge_efficiency * into - (1 / store.discharge_efficiency) * out
            lp.addConstr(level <= store.energy_mwh)
            lp.addConstr(level >= store.initial_mwh * (t + 1 == grid.hour_count))
    return band


def _within(lp, floor, ceiling):
    power = _variables(lp, floor.shape, FREE)
    for low, mw, high in zip(*(a.ravel().tolist() for a in (floor, power, ceiling)), strict=True):
        lp.addConstr(mw - low >= 0)
        lp.addConstr(high - mw >= 0)
    return power


def _add_redispatch(lp, case, on, band, store_band, wind, weights):
    demand_mw = case.system.grid.demand_mw
    output = _within(lp, *band)
    stored = _within(lp, *store_band)
    shed, curtailed = (_within(lp, np.zeros(mw.shape), mw) for mw in (demand_mw, wind))
    injected = _variables(lp, wind.shape)
    _add_moves(lp, case.system.grid.units, on, output)
    _add_network(lp, case, output, stored, injected - curtailed + wind, shed)
    parts = zip(weights, (curtailed, shed, injected), strict=True)
    return sum(weight * part.sum() for weight, part in parts)


def _add_moves(lp, units, on, output):
    for t, g in np.ndindex(on.shape):
        unit = units[g]
        was_on = int(units[g].initial_h > 0)
        before = unit.initial_mw if was_on else 0.0
        if t:
            was_on = on[t - 1, g]
            before = output[t - 1, g]
        if before is None:
            continue
        rise = output[t, g] - unit.min_mw * on[t, g] - (before - unit.min_mw * was_on)
        lp.addConstr(rise <= unit.ramp_up_mw_per_h)
        lp.addConstr(rise >= -unit.ramp_down_mw_per_h)
        first_mw, last_mw = (
            min(limit, unit.max_mw) for limit in (unit.startup_limit_mw, unit.shutdown_limit_mw)
        )
        lp.addConstr(output[t, g] - unit.max_mw * was_on <= first_mw)
        lp.addConstr(unit.max_mw * on[t, g] - before >= -last_mw)


def _add_network(lp, case, output, stored, wind, shed):
    grid = case.system.grid
    for t, demand_mw in enumerate(grid.demand_mw):
        angle = {bus.name: lp.addVariable(FREE) for bus in grid.buses}
        net = dict(zip(angle, (shed[t] - demand_mw).tolist(), strict=True))
        sources = (*grid.units, *grid.stores, *grid.renewables)
        for source, mw in zip(sources, [*output[t], *stored[t], *wind[t].tolist()], strict=True):
            net[source.bus] = mw + net[source.bus]
        for link in grid.links:
            flow = lp.addVariable(link.min_mw, link.max_mw)
            net[link.from_bus] = net[link.from_bus] - flow
            net[link.to_bus] = net[link.to_bus] + flow
        for line in grid.lines:
            flow = lp.addVariable(-line.limit_mw, line.limit_mw)
            lp.addConstr(line.reactance_pu * flow == angle[line.from_bus] - angle[line.to_bus])
            net[line.from_bus] = net[line.from_bus] - flow
            net[line.to_bus] = net[line.to_bus] + flow
        for mw in net.values():
            lp.addConstr(mw == 0)


def _new_program():
    lp = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        lp.setOptionValue(name, value)
    return lp


def _variables(lp, shape, lowest=0):
    return np.array([lp.addVariable(lowest) for _ in range(np.prod(shape))]).reshape(shape)


def _fix(lp, variables, values):
    for variable, value in zip(variables.flat, values.flat, strict=True):
        lp.changeColBounds(variable.index, value, value)
