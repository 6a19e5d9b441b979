"""Every plan's cost and reliability, found by solving alone: no cuts and no search."""

from itertools import product

import numpy as np

from chancegrid.planning.model.plan import BuiltUnit
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.model import Sample

SERVED_MW = 1e-4


def all_plans(feeder, storage_steps=5):
    def options(candidate):
        sizes = candidate.sizes
        if candidate.is_storage:
            sizes = sorted(set(np.linspace(*sizes, storage_steps).tolist()) - {0})
        return [None, *(BuiltUnit(candidate, bus, s) for bus in candidate.buses for s in sizes)]

    most = feeder.design.renewables.max_units
    for choice in product(*map(options, feeder.candidates)):
        plan = tuple(built for built in choice if built)
        if most is None or sum(built.candidate.kind == "renewable" for built in plan) <= most:
            yield plan


def total_cost(recourse, sample):
    operating = [recourse.solve(values, "cost").objective for values in sample.values]
    building = sum(built.cost_usd for built in recourse.plan)
    return building + recourse.feeder.design.repeats * sample.weights @ operating


def reliability(recourse, risk):
    def violation(values):
        return recourse.solve(values, "violation").objective

    if isinstance(risk, Sample):
        return risk.weights @ [violation(values) <= SERVED_MW for values in risk.values]
    shares = []
    for rest, low, high in zip(risk.rest.values, risk.lowest, risk.highest, strict=True):
        ends = _served_interval(
            lambda z, rest=rest: violation(rest + z * risk.direction), low, high
        )
        shares.append(risk.cdf(ends[1]) - risk.cdf(ends[0]))
    return risk.rest.weights @ shares


def _served_interval(violation, low, high):
    """Violation is convex in z: close in on a served point, then bisect towards each end."""
    left, right = low, high
    for _ in range(14):
        thirds = np.linspace(left, right, 4)[1:3]
        found = [violation(z) for z in thirds]
        if min(found) <= SERVED_MW:
            inside = thirds[np.argmin(found)]
            return [_bisect(violation, inside, end) for end in (low, high)]
        left, right = (left, thirds[1]) if found[0] < found[1] else (thirds[0], right)
    return low, low


def _bisect(violation, inside, outside):
    if violation(outside) <= SERVED_MW:
        return outside
    for _ in range(14):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if violation(middle) <= SERVED_MW else (inside, middle)
    return inside


def optimum(problem, method, level):
    """The least cost that reaches `level`, or None; and the least cost of any plan."""
    recourses = [Recourse(problem.feeder, plan) for plan in all_plans(problem.feeder)]
    costs = [total_cost(recourse, problem.sample) for recourse in recourses]
    risk = problem.risk(method)
    reaching = (
        costs[i] for i in np.argsort(costs) if reliability(recourses[i], risk) >= level - 1e-9
    )
    return next(reaching, None), min(costs)
