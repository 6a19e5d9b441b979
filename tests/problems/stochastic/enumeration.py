"""The optimum of a `Tiny` case: one LP for each commitment and each set of failing outcomes."""

import math
from itertools import product

import numpy as np
from scipy.optimize import linprog

from tests.problems.stochastic.cases import LOAD_SHARES

# In a triangle of equal lines: the flow from bus 1 to bus 3 of a MW sent from each bus to bus 3.
FLOW = np.array([2 / 3, 1 / 3, 0.0])
BASE, PEAKER, WIND, SHORT, SURPLUS, OVERLOAD = range(6)


def optimum_usd(tiny):
    """Infinite if there is no solution."""
    weights = tiny.sample.weights
    hours = len(tiny.demand_mw)
    allowed = [
        fails
        for fails in product((False, True), repeat=len(weights))
        if weights @ fails <= tiny.risk + 1e-9
    ]
    largest = [a for a in allowed if not any(a != b and all(np.less_equal(a, b)) for b in allowed)]
    return min(
        _fixed_usd(tiny, on) + _dispatch_usd(tiny, on, fails)
        for on in np.reshape(list(product((0, 1), repeat=2 * hours)), (-1, 2, hours))
        for fails in largest
    )


def _fixed_usd(tiny, on):
    starts = (np.diff(on[PEAKER], prepend=0) > 0).sum()
    return 100 * on[BASE].sum() + tiny.peaker_usd * on[PEAKER].sum() + 80 * starts


def _dispatch_usd(tiny, on, fails):
    weights = tiny.sample.weights
    wind_mw = np.array(tiny.wind_mw)
    count, hours = wind_mw.shape
    # Each variable is a unit vector, so that rows can be written as sums.
    variables = np.eye(count * hours * 6 + count + 1)
    x = variables[: -count - 1].reshape(count, hours, 6, -1)
    excess = variables[-count - 1 : -1]
    threshold = variables[-1]
    bounds = []
    at_most = []
    equal = []
    for n, t in product(range(count), range(hours)):
        v = x[n, t]
        loads = np.multiply(LOAD_SHARES, tiny.demand_mw[t])
        loads[2] *= tiny.load_factors[n][t] if tiny.load_factors else 1
        bounds += [(u.min_mw * on[i, t], u.max_mw * on[i, t]) for i, u in enumerate(tiny.units)]
        bounds += [(0, wind_mw[n, t]), *[(0, None if fails[n] else tiny.tolerance_mw)] * 2]
        bounds += [(0, None if fails[n] else 0)]
        equal.append((v[BASE] + v[PEAKER] + v[WIND] + v[SHORT] - v[SURPLUS], loads.sum()))
        flow = FLOW[0] * v[WIND] + FLOW[1] * v[BASE] + FLOW @ LOAD_SHARES * (v[SHORT] - v[SURPLUS])
        for sign in (1, -1):
            at_most.append((sign * flow - v[OVERLOAD], tiny.limit_mw + sign * FLOW @ loads))
            if t:  # ramps count output above the minimum
                step_mw = tiny.units[BASE].min_mw * (on[BASE, t] - on[BASE, t - 1])
                at_most.append(
                    (sign * (v[BASE] - x[n, t - 1, BASE]), tiny.ramp_mw + sign * step_mw)
                )
    mean = np.tensordot(weights, x.sum(axis=1), 1)
    at_most.append((-mean[WIND], -tiny.wind_use * weights @ wind_mw.sum(axis=1)))
    if tiny.cvar_mwh is not None:
        at_most += [(x[n, :, SHORT].sum(axis=0) - threshold - excess[n], 0) for n in range(count)]
        at_most.append((threshold + weights @ excess / tiny.worst_share, tiny.cvar_mwh))
    found = linprog(
        [10, 50, 0, tiny.shortage_usd, tiny.surplus_usd, tiny.overload_usd] @ mean,
        *zip(*(row for row in at_most if math.isfinite(row[1])), strict=True),
        *zip(*equal, strict=True),
        bounds=[*bounds, *[(0, None)] * count, (None, None)],
    )
    return found.fun if found.success else math.inf
