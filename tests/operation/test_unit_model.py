"""The tight rows must neither cut off a schedule nor let a forbidden one in."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

from chancegrid.operation.commit import commit
from chancegrid.operation.resources.units.dispatch import add_dispatch
from chancegrid.operation.resources.units.states import add_states
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model
from chancegrid.system.model import Unit
from tests.builders import EXACT, make_grid, make_unit
from tests.operation.brute_force import cheapest_cost, state_cost, unit_rows
from tests.operation.hourly_parts import with_hourly_limits


def random_unit(rng, name, longest_h):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    min_mw = pick(0.0, 10.0, 30.0)
    span_mw = pick(0.0, 40.0, 60.0, 60.0, 90.0, 90.0)
    min_mw = min_mw if span_mw else 20.0
    outputs = np.unique(np.linspace(min_mw, min_mw + span_mw, pick(2, 3, 4)))
    slopes = np.sort(rng.uniform(5, 60, len(outputs) - 1))
    costs = rng.uniform(0, 600) + np.r_[0, np.cumsum(slopes * np.diff(outputs))]
    min_down_h = pick(1, 1, 2, 3)
    initial_h = pick(-5, -2, -1, 1, 2, 6)
    lags_h = min_down_h + np.cumsum([0, pick(1, 2), pick(1, 2)])[: pick(0, 1, 2, 3)]
    start_costs = np.sort(rng.uniform(0, 600, len(lags_h)))
    return Unit(
        name,
        "1",
        min_mw,
        min_mw + span_mw,
        tuple(zip(outputs.tolist(), costs.tolist(), strict=True)),
        startup_costs=tuple(zip(lags_h.tolist(), start_costs.tolist(), strict=True)),
        shutdown_cost_usd=pick(0.0, 80.0),
        ramp_up_mw_per_h=pick(10.0, 25.0, 45.0, np.inf),
        ramp_down_mw_per_h=pick(10.0, 25.0, 45.0, np.inf),
        startup_limit_mw=min_mw + pick(0.0, 15.0, 35.0, np.inf),
        shutdown_limit_mw=min_mw + pick(0.0, 15.0, 35.0, np.inf),
        min_up_h=pick(1, *range(1, longest_h + 1)),
        min_down_h=min_down_h,
        initial_h=initial_h,
        initial_mw=pick(None, min_mw, min_mw + span_mw / 2) if initial_h > 0 else None,
        must_run=initial_h > 0 and rng.random() < 0.1,
    )


@pytest.mark.parametrize("seed", range(50))
def test_a_fleet_costs_what_enumeration_finds(seed):
    rng = np.random.default_rng(seed)
    dear = make_unit("dear", max_mw=80.0, price=90.0, must_run=True)
    units = [random_unit(rng, "a", 3), random_unit(rng, "b", 3), dear]
    if seed >= 30:
        units[:2] = (with_hourly_limits(unit, rng, 4) for unit in units[:2])
    demand_mw = rng.uniform(30, 120, 4)
    reserve_mw = rng.uniform(0, 30, 4)
    result = commit(make_grid(units, demand_mw, reserve_mw=reserve_mw), EXACT)
    expected = cheapest_cost(units, demand_mw, reserve_mw)
    if np.isinf(expected):
        assert result.outcome.status == "infeasible"
    else:
        assert result.outcome.objective == approx(expected)


@pytest.mark.parametrize("seed", range(60))
def test_every_pattern_of_a_unit_earns_what_the_plain_rows_allow(seed):
    """Prices for output and reserve press against every limit, in patterns that are not optimal."""
    rng = np.random.default_rng([1, seed])
    hours = 6
    unit = random_unit(rng, "a", 5)
    prices = np.r_[rng.uniform(-20, 150, hours), rng.uniform(0, 40, hours)]
    model = pyo.ConcreteModel()
    add_states(model, [unit], hours)
    model.reserve_up_mw = pyo.Var(model.units, model.hours, bounds=(0, None))
    model.dispatch = pyo.Block()
    add_dispatch(model.dispatch, model, {"a": unit}, dict(model.reserve_up_mw))
    sold = [*model.dispatch.above_min_mw.values(), *model.reserve_up_mw.values()]
    income = sum(price * mw for price, mw in zip(prices.tolist(), sold, strict=True))
    model.cost = pyo.Objective(expr=model.commitment_cost + model.dispatch.cost - income)
    model.pattern = pyo.Constraint(model.hours, rule=lambda m, hour: m.is_on["a", hour] == 0)
    program = compile_model(model)
    highs = Highs(program, relax=True)
    rows = program.find(model.pattern.values())

    for pattern in product((False, True), repeat=hours):
        expected = None
        if (fixed_usd := state_cost(unit, pattern)) is not None:
            plain = linprog(
                np.r_[-prices, np.ones(hours)], *zip(*unit_rows(unit, pattern), strict=True)
            )
            expected = approx(fixed_usd + plain.fun, abs=1e-5) if plain.success else None
        highs.set_row_bounds(rows, np.array(pattern, float), np.array(pattern, float))
        assert highs.solve().objective == expected, pattern
