"""The worst case for a schedule: found by local search, and proved by the band bound."""

import logging
import time
import zlib
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pyomo.environ as pyo

from chancegrid.methods.robust.master_scenarios import MAX_CORNERS, MasterScenarios
from chancegrid.methods.robust.model import PricedSchedule, Signs, UncertaintySet
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.methods.robust.worst_case_milp import (
    outer_approximation,
    solve_worst_case,
    watch_lines_that_can_bind,
)
from chancegrid.operation.line_limits import LineWatch
from chancegrid.system.schedule import UNITS

logger = logging.getLogger(__name__)

MAX_ASCENTS = 10


@dataclass(frozen=True)
class Worst:
    signs: Signs
    found: float
    """The violation at `signs`."""
    bound: float = np.inf
    """No wind in the box does worse."""


def local_search(
    subproblem: Subproblem, schedule: PricedSchedule, box: UncertaintySet, *starts: Signs
) -> list[Worst]:
    """Alternate between redispatch and its best corner, from several starts. The worst is first."""
    shape = box.forecast_mw.shape
    zigzag = np.broadcast_to((-1.0) ** np.arange(shape[0])[:, None], shape)
    found = []
    for signs in (
        *starts,
        *map(box.best_corner, (np.ones(shape), -np.ones(shape), zigzag, -zigzag)),
    ):
        best = Worst(signs, -np.inf)
        for _ in range(MAX_ASCENTS):
            violation = subproblem.run(schedule, box.at(signs)).violation.sum()
            if violation <= best.found + 1e-9:
                break
            best = Worst(signs, violation)
            # Where the violation does not move with the wind, stay at the same edge.
            signs = box.best_corner(subproblem.slopes() + 1e-7 * signs)
        found.append(best)
    return sorted(found, key=lambda worst: -worst.found)


def swing_hours(
    subproblem: Subproblem,
    schedule: PricedSchedule,
    box: UncertaintySet,
    best: Worst,
    enough: float,
) -> Worst:
    """Try a swing between each two hours. Slopes miss these: they are zero without a violation."""
    extremes = [box.best_corner(np.full(best.signs.shape, way)) for way in (1.0, -1.0)]
    for hour, first, second in product(range(len(best.signs) - 1), extremes, extremes):
        if best.found >= enough:
            break
        signs = best.signs.copy()
        signs[hour : hour + 2] = first[hour], second[hour + 1]
        if (tried := _at(subproblem, schedule, box, signs)).found > best.found + 1e-9:
            best = tried
    return best


def band_bound(
    subproblem: Subproblem,
    schedule: PricedSchedule,
    box: UncertaintySet,
    known: list[Worst],
    tolerance: float,
    deadline: float,
) -> tuple[float, Signs | None]:
    """The least worst case of any policy in bands, and the corners at which that is met.

    Any bands give a valid bound, so the search stops once one meets the worst wind `known`.
    """
    if box.corner_count > MAX_CORNERS:
        return np.inf, None
    model = pyo.ConcreteModel()
    scenarios = MasterScenarios(
        model, subproblem, subproblem.case.first_stage(schedule), box, with_bands=True
    )
    model.cost = pyo.Objective(expr=model.worst)
    for worst in known:
        for hour, signs in enumerate(worst.signs):
            scenarios.add_corner(hour, signs)
    best: tuple[float, Signs | None] = np.inf, None
    while best[0] > known[0].found + tolerance and scenarios.solve(deadline):
        is_added, violations, corners = scenarios.add_worst_corners(schedule, box, tolerance / 2)
        best = min(best, (float(violations.sum()), corners), key=lambda pair: pair[0])
        if not is_added:
            break
    return best


def find_worst(
    subproblem: Subproblem,
    schedule: PricedSchedule,
    box: UncertaintySet,
    method: str,
    tolerance: float,
    deadline: float,
    harmless: float = np.inf,
) -> Worst:
    """A wind that is worse than `harmless` is returned at once, unproved, by the default method."""
    if method == "outer-approximation":
        # Each round needs a new start, as the last one's wind has been made harmless.
        known_mw = np.hstack([*schedule.bands_mw[UNITS], box.up_mw, box.down_mw])
        rng = np.random.default_rng(zlib.crc32(known_mw.round(3).tobytes()))
        start = box.best_corner(rng.standard_normal(box.forecast_mw.shape))
        return _at(subproblem, schedule, box, outer_approximation(subproblem, schedule, box, start))
    known = local_search(subproblem, schedule, box)
    is_default = method not in ("convex-hull", "big-m")
    if is_default and known[0].found > harmless + tolerance:
        return known[0]
    # The MILPs use this bound only to leave out the lines that cannot bind.
    bound, corners = band_bound(subproblem, schedule, box, known, tolerance, deadline)
    best = known[0]
    if corners is not None and bound > best.found + tolerance:
        best = local_search(subproblem, schedule, box, corners, best.signs)[0]
        best = swing_hours(subproblem, schedule, box, best, bound - tolerance)
    best = replace(best, bound=max(min(bound, _do_nothing_bound(subproblem, box)), best.found))
    if is_default and (best.bound <= best.found + tolerance or best.found > harmless + tolerance):
        return best
    form = "convex-hull" if is_default else method
    logger.info("%s decides between %.6g and %.6g", form, best.found, best.bound)
    return _by_milp(subproblem, schedule, box, form, best, tolerance, deadline)


def _by_milp(
    subproblem: Subproblem,
    schedule: PricedSchedule,
    box: UncertaintySet,
    form: str,
    known: Worst,
    tolerance: float,
    deadline: float,
) -> Worst:
    # A watch of its own keeps these many lines out of the master.
    case = subproblem.case
    fresh = Subproblem(case, subproblem.weights, LineWatch(case.system.network))
    watch_lines_that_can_bind(fresh, schedule, box, known.bound)
    signs, bound = solve_worst_case(
        fresh, schedule, box, form, deadline - time.monotonic(), tolerance / 2
    )
    found = known if signs is None else _at(subproblem, schedule, box, signs)
    best = max(found, known, key=lambda worst: worst.found)
    return replace(best, bound=max(min(bound, known.bound), best.found))


def _at(
    subproblem: Subproblem, schedule: PricedSchedule, box: UncertaintySet, signs: Signs
) -> Worst:
    return Worst(signs, subproblem.run(schedule, box.at(signs)).violation.sum())


def _do_nothing_bound(subproblem: Subproblem, box: UncertaintySet) -> float:
    """Keep the forecast's dispatch, curtail any more wind, and inject for any less."""
    weights = subproblem.weights
    return float(np.maximum(weights.curtailed * box.up_mw, weights.injected * box.down_mw).sum())
