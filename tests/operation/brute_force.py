"""Commitment by enumeration, with a plain LP in the terms of pglib-uc's MODEL.tex."""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog


def state_cost(unit, pattern):
    """The cost of starts and stops, or None where the pattern is not allowed."""
    if unit.must_run and not all(pattern):
        return None
    fixed = np.broadcast_to(unit.fixed_state, len(pattern))
    if ((fixed >= 0) & (fixed != pattern)).any():
        return None
    state = unit.initial_h > 0
    spell_h = abs(unit.initial_h)
    cost = 0.0
    if state and not pattern[0] and (unit.initial_mw or 0) > unit.shutdown_limit_mw:
        return None
    if (
        state
        and not pattern[0]
        and unit.initial_mw is not None
        and unit.initial_mw < unit.shutdown_floor_mw
    ):
        return None
    for is_on in pattern:
        if is_on != state:
            if spell_h < (unit.min_up_h if state else unit.min_down_h):
                return None
            if state:
                cost += unit.shutdown_cost_usd
            elif unit.startup_costs:
                due = [usd for lag_h, usd in unit.startup_costs if lag_h <= spell_h]
                cost += max(due, default=unit.startup_costs[0][1])
            state = is_on
            spell_h = 0
        spell_h += 1
    return cost


def unit_rows(unit, pattern):
    """Rows `a @ x <= b` over x = (output above the minimum, reserve, cost), each by hour."""
    hours = len(pattern)
    above, reserve, cost = np.eye(3 * hours).reshape(3, hours, -1)
    states = [unit.initial_h > 0, *pattern, True]
    available_mw, starting_mw, extra_usd = (
        np.broadcast_to(each, hours)
        for each in (unit.available_mw, unit.startup_available_mw, unit.extra_usd_per_mwh)
    )
    rows = []
    for t, is_on in enumerate(pattern):
        top_mw = min(
            unit.max_mw,
            available_mw[t],
            np.inf if states[t] else min(unit.startup_limit_mw, starting_mw[t]),
            np.inf if states[t + 2] else unit.shutdown_limit_mw,
        )
        rows.append((above[t] + reserve[t], (top_mw - unit.min_mw) * is_on))
        for beside, floor_mw in ((t, unit.startup_floor_mw), (t + 2, unit.shutdown_floor_mw)):
            if is_on and not states[beside]:
                rows.append((-above[t], unit.min_mw - floor_mw))
        is_ramped = states[t] == is_on or not unit.starts_beyond_ramp
        if is_ramped and (t or not states[0] or unit.initial_mw is not None):
            rise = above[t] - above[t - 1] if t else above[t]
            before_mw = unit.initial_mw - unit.min_mw if not t and states[0] else 0.0
            rows.append((rise + reserve[t], unit.ramp_up_mw_per_h + before_mw))
            rows.append((-rise, unit.ramp_down_mw_per_h - before_mw))
        extra = extra_usd[t] * above[t]
        least_usd = unit.cost_curve[0][1] + extra_usd[t] * unit.min_mw
        lines = [(0.0, least_usd)]
        for (low_mw, low_usd), (high_mw, high_usd) in pairwise(unit.cost_curve):
            slope = (high_usd - low_usd) / (high_mw - low_mw)
            at_minimum = low_usd + slope * (unit.min_mw - low_mw)
            lines.append((slope, at_minimum + extra_usd[t] * unit.min_mw))
        rows += [(slope * above[t] + extra - cost[t], -usd * is_on) for slope, usd in lines]
    return [(row, limit) for row, limit in rows if np.isfinite(limit)]


def dispatch_cost(units, patterns, demand_mw, reserve_mw):
    """The cheapest dispatch of fixed states, or infinity."""
    hours = len(demand_mw)
    slots = np.eye(len(units))
    above, reserve, cost = np.tile(np.eye(3 * hours).reshape(3, hours, -1), len(units))
    rows = [
        (np.kron(slot, row), limit)
        for slot, unit, pattern in zip(slots, units, patterns, strict=True)
        for row, limit in unit_rows(unit, pattern)
    ]
    rows += zip(-reserve, -reserve_mw, strict=True)
    rest_mw = demand_mw - np.array([unit.min_mw for unit in units]) @ np.array(patterns)
    result = linprog(cost.sum(axis=0), *zip(*rows, strict=True), above, rest_mw)
    return result.fun if result.success else np.inf


def cheapest_cost(units, demand_mw, reserve_mw):
    options = [
        [
            (pattern, cost)
            for pattern in product((False, True), repeat=len(demand_mw))
            if (cost := state_cost(unit, pattern)) is not None
        ]
        for unit in units
    ]
    limits_mw = np.array([(unit.min_mw, unit.max_mw) for unit in units]).T
    best = np.inf
    for choice in product(*options):
        patterns, costs = zip(*choice, strict=True)
        lowest, highest = limits_mw @ np.array(patterns)
        if (lowest <= demand_mw).all() and (demand_mw + reserve_mw <= highest).all():
            best = min(best, sum(costs) + dispatch_cost(units, patterns, demand_mw, reserve_mw))
    return best
