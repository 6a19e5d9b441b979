"""The worst wind for a schedule, from the redispatch's dual: (19), (20) and (22) of the paper.

The dual's objective holds each farm's price times its wind. That price lies between minus the
weight of an injection and the weight of curtailment, which proves every M here.
"""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block
from scipy import sparse

from chancegrid.methods.robust.model import PricedSchedule, Signs, UncertaintySet, Weights
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.dual import dual_of
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import Program, compile_model
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES

WAYS = (1, -1)
MAX_LINEARISATIONS = 30


def solve_worst_case(
    subproblem: Subproblem,
    schedule: PricedSchedule,
    box: UncertaintySet,
    form: str,
    seconds: float,
    tolerance: float,
) -> tuple[Signs | None, float]:
    """The worst corner found, and a bound on any violation. Needs every line that can bind."""
    model = _corner_model(box, subproblem.weights)
    {"convex-hull": add_convex_hull, "big-m": add_big_m}[form](model, box, subproblem.weights)
    gains = sum(way * _reach(box, way, i) * model.product[way, i] for way, i in model.product)
    highs, program, offset = _with_dual(subproblem, schedule, box, model, gains)
    outcome = highs.solve(
        seconds, 1e-6, form, mip_abs_gap=tolerance, mip_feasibility_tolerance=1e-8
    )
    bound = np.inf if outcome.bound is None else -outcome.bound
    if not outcome.has_decision:
        return None, bound
    return _signs(highs.values[offset + program.find(model.is_at.values())].round(), box), bound


def add_convex_hull(model: Block, box: UncertaintySet, weights: Weights) -> None:
    """(22): the price is split among the branches, and only the chosen one may hold any."""
    model.convex_hull = pyo.ConstraintList()
    for i in model.values_index:
        branches = [(model.product[way, i], model.is_at[way, i]) for way in WAYS]
        moves = sum(is_at for _, is_at in branches)
        rest = model.price[i] - sum(part for part, _ in branches)
        if box.moving_count < box.forecast_mw.shape[1]:
            branches.append((rest, 1 - moves))
        else:
            model.convex_hull.add(moves == 1)
            model.convex_hull.add(rest == 0)
        for part, is_chosen in branches:
            model.convex_hull.add(part <= weights.curtailed * is_chosen)
            model.convex_hull.add(part >= -weights.injected * is_chosen)


def add_big_m(model: Block, box: UncertaintySet, weights: Weights) -> None:
    """(20): each product on its own."""
    big_m = max(weights.curtailed, weights.injected)
    model.big_m = pyo.ConstraintList()
    for (way, i), product in model.product.items():
        for sign in (1, -1):
            model.big_m.add(sign * product <= big_m * model.is_at[way, i])
            model.big_m.add(sign * (product - model.price[i]) <= big_m * (1 - model.is_at[way, i]))


def outer_approximation(
    subproblem: Subproblem, schedule: PricedSchedule, box: UncertaintySet, start: Signs
) -> Signs:
    """Linearise the products at each point met (Bertsimas et al. 2013). The result is local."""
    model = _corner_model(box, subproblem.weights)
    model.gain = pyo.Var(
        bounds=(None, max(subproblem.weights) * float((box.up_mw + box.down_mw).sum()))
    )
    highs, program, offset = _with_dual(subproblem, schedule, box, model, model.gain, relax=True)
    moved = [
        sum(way * _reach(box, way, i) * model.is_at[way, i] for way in WAYS)
        for i in model.values_index
    ]
    wind_mw = box.at(start)
    best = (-np.inf, start)
    for _ in range(MAX_LINEARISATIONS):
        found = subproblem.run(schedule, wind_mw).violation.sum()
        slopes = subproblem.slopes()
        move_mw = (wind_mw - box.forecast_mw).ravel()
        if found <= best[0] + 1e-9:
            break
        best = found, box.best_corner(slopes) if found > 0 else start
        terms = enumerate(zip(slopes.ravel().tolist(), moved, move_mw.tolist(), strict=True))
        tangent = sum(slope * move + mw * model.price[i] for i, (slope, move, mw) in terms)
        row = sparse.hstack(
            [sparse.csr_array((1, offset)), program.linear_terms([model.gain - tangent])[0]],
            format="csr",
        )
        highs.add_rows(row, np.array([-np.inf]), np.array([-slopes.ravel() @ move_mw]))
        if highs.solve().bound is None:
            break
        step_mw = program.linear_terms(moved)[0] @ highs.values[offset:]
        wind_mw = box.forecast_mw + step_mw.reshape(wind_mw.shape)
    return best[1]


def watch_lines_that_can_bind(
    subproblem: Subproblem, schedule: PricedSchedule, box: UncertaintySet, most: float
) -> None:
    """A line is left out only if no redispatch of violation up to `most` can pass its limit."""
    system = subproblem.system
    network = subproblem.watch.network
    placement = sparse.vstack(
        [system.placement, sparse.csr_array(subproblem.case.injection_placement)], "csr"
    )
    range_mw = _source_ranges_mw(subproblem, schedule, box, most)
    gains = placement.sum(axis=1)
    fixed_mw = system.fixed_injection_mw - system.at_forecast.demand_mw
    # A source that leaves the balance alone, such as a lossless link, can be at either end.
    is_free = abs(gains) < 1e-9
    low_mw, high_mw = np.sort(range_mw[:, :, ~is_free] * gains[~is_free], axis=0)
    left_mw = -fixed_mw.sum(axis=1) - low_mw.sum(axis=1)
    for (way, sign), limits in itertools.product(
        enumerate(WAYS), network.factors.batches(len(network.line))
    ):
        by_bus, shifted_mw = network.terms_of(limits)
        factors = sign * by_bus @ placement.T
        pushes = factors[:, ~is_free] / gains[~is_free]
        # The flow is highest when the sources that push it most are filled first.
        order = np.argsort(-pushes, axis=1)
        ranked = np.take_along_axis(pushes, order, axis=1)
        for hour, rooms in enumerate(high_mw - low_mw):
            filled = np.diff(np.minimum(rooms[order].cumsum(axis=1), left_mw[hour]), prepend=0)
            flows_mw = (ranked * filled).sum(axis=1) + pushes @ low_mw[hour]
            free_mw = range_mw[:, hour, None][..., is_free] * factors[:, is_free]
            flows_mw += free_mw.max(axis=0).sum(axis=1)
            flows_mw += sign * (by_bus @ fixed_mw[hour] + shifted_mw)
            can_bind = limits[flows_mw > network.limits_in(hour)[limits, way]].tolist()
            subproblem.watch.keys |= dict.fromkeys((hour, limit, sign) for limit in can_bind)


def _source_ranges_mw(
    subproblem: Subproblem, schedule: PricedSchedule, box: UncertaintySet, most: float
) -> Array:
    """[lowest or highest, hour, source], in any redispatch of violation up to `most`."""
    case = subproblem.case
    system = subproblem.system
    weights = subproblem.weights
    ranges_mw = {kind: resource.range_mw() for kind, resource in system.resources.items()}
    ranges_mw |= schedule.bands_mw
    edges_mw = system.scenario(box.forecast_mw + np.array([-box.down_mw, box.up_mw])).available_mw
    edges_mw[0] = (edges_mw[0] - case.curtailed_mw(schedule) - most / weights.curtailed).clip(min=0)
    ranges_mw[RENEWABLES][..., case.system.uncertain] = edges_mw[..., case.system.uncertain]
    if LOST_LOAD in ranges_mw:
        ranges_mw[LOST_LOAD] = ranges_mw[LOST_LOAD].clip(max=most / weights.shed)
    injected_mw = np.zeros((2, system.hour_count, len(case.injection_placement)))
    injected_mw[1] = most / weights.injected
    return np.concatenate([*ranges_mw.values(), injected_mw], axis=2)


def _corner_model(box: UncertaintySet, weights: Weights) -> pyo.ConcreteModel:
    """`price` comes first, as it stands for the dual's last columns."""
    hour_count, farm_count = box.forecast_mw.shape
    model = pyo.ConcreteModel()
    model.values_index = pyo.RangeSet(0, box.forecast_mw.size - 1)
    model.price = pyo.Var(model.values_index, bounds=(-weights.injected, weights.curtailed))
    model.is_at = pyo.Var(WAYS, model.values_index, domain=pyo.Binary)
    model.product = pyo.Var(WAYS, model.values_index)
    model.one_edge = pyo.Constraint(model.values_index, rule=lambda m, i: sum(m.is_at[:, i]) <= 1)

    @model.Constraint(range(hour_count))
    def budget(m: Block, hour: int) -> pyo.Expression:
        cells = range(hour * farm_count, (hour + 1) * farm_count)
        return sum(m.is_at[way, i] for way in WAYS for i in cells) <= box.moving_count

    return model


def _with_dual(
    subproblem: Subproblem,
    schedule: PricedSchedule,
    box: UncertaintySet,
    model: Block,
    gains: pyo.Expression,
    relax: bool = False,
) -> tuple[Highs, Program, int]:
    """The model joined to the dual at the prices; also the model alone, and its first column."""
    at_forecast = sum(mw * model.price[i] for i, mw in enumerate(box.forecast_mw.ravel().tolist()))
    model.cost = pyo.Objective(expr=at_forecast + gains, sense=pyo.maximize)
    program = compile_model(model)
    count = box.forecast_mw.size
    dual = dual_of(subproblem.program(schedule), count)
    offset = len(dual.cost) - count
    top = sparse.hstack(
        [dual.matrix, sparse.csr_array((dual.matrix.shape[0], len(program.cost) - count))]
    )
    bottom = sparse.hstack([sparse.csr_array((program.matrix.shape[0], offset)), program.matrix])
    columns = {
        n: np.r_[getattr(dual, n)[:offset], getattr(program, n)]
        for n in ("cost", "lower", "upper", "is_integer")
    }
    rows = {n: np.r_[getattr(dual, n), getattr(program, n)] for n in ("row_lower", "row_upper")}
    joined = replace(dual, matrix=sparse.vstack([top, bottom], format="csr"), **columns, **rows)
    return Highs(joined, relax=relax), program, offset


def _reach(box: UncertaintySet, way: int, i: int) -> float:
    return float((box.up_mw if way > 0 else box.down_mw).flat[i])


def _signs(is_at: Array, box: UncertaintySet) -> Signs:
    up, down = is_at.reshape(2, *box.forecast_mw.shape)
    return (up - down).astype(int)
