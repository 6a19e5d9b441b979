import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.solver.highs import Highs
from chancegrid.solver.outcome import Status, judge
from chancegrid.solver.program import compile_model
from chancegrid.solver.relaxation import relaxation_prices
from chancegrid.solver.solve import solve
from tests.builders import EXACT

SOLVERS = pytest.mark.parametrize("name", ["highs", "appsi_highs"])


def knapsack(values=(60, 100, 120), weights=(10, 20, 30), room=50):
    """By default the optimum is 220, and the relaxation's 240."""
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(len(values)), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=sum(w * model.take[i] for i, w in enumerate(weights)) <= room)
    worth = sum(value * model.take[i] for i, value in enumerate(values))
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


def dispatch(load_mw=150.0, price=10.0, limit_mw=100.0, efficiency=1.0):
    model = pyo.ConcreteModel()
    model.cheap = pyo.Var(bounds=(0, limit_mw))
    model.dear = pyo.Var(bounds=(0, 100))
    model.balance = pyo.Constraint(expr=efficiency * model.cheap + model.dear == load_mw)
    model.cost = pyo.Objective(expr=price * model.cheap + 30 * model.dear + 7)
    return model


@SOLVERS
def test_maximises_and_loads_the_decision(name):
    model = knapsack()
    outcome = solve(model, SolverSettings(name=name, gap=0))
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", 220, approx(220))
    assert [take.value for take in model.take.values()] == approx([0, 1, 1])


@SOLVERS
def test_infeasible_is_a_status(name):
    outcome = solve(dispatch(load_mw=500), SolverSettings(name=name))
    assert (outcome.status, outcome.objective, outcome.gap) == (Status.INFEASIBLE, None, None)


@SOLVERS
@pytest.mark.parametrize("key", ["load_mw", "price", "limit_mw", "efficiency"])
def test_no_nan_reaches_a_solver(name, key):
    with pytest.raises(InputError, match="missing or infinite"):
        solve(dispatch(**{key: float("nan")}), SolverSettings(name=name))


@pytest.mark.parametrize("key", ["load_mw", "price", "efficiency"])
def test_no_infinity_reaches_a_solver(key):
    with pytest.raises(InputError, match="missing or infinite"):
        solve(dispatch(**{key: float("inf")}), EXACT)


def test_unknown_solver_is_refused():
    with pytest.raises(InputError, match=r"solver\.name: 'simplex'"):
        solve(knapsack(), SolverSettings(name="simplex"))


def test_a_start_is_bounded_by_the_whole_model(monkeypatch):
    """Uncut, the relaxation takes two items. No start's own bound may replace its 240."""
    monkeypatch.setattr("chancegrid.solver.solve.CUT_ROUNDS", 0)
    model = knapsack()
    schedules = [[take] for take in model.take.values()]
    loose = solve(model, SolverSettings(gap=0.6), schedules)
    assert (loose.objective, loose.bound) == (220, approx(240))
    assert solve(model, EXACT, schedules).objective == 220


def test_a_stopped_maximisation_keeps_its_bound():
    outcome = judge(100.0, 120.0, gap=0.01, seconds=1.0)
    assert (outcome.status, outcome.bound, outcome.gap) == (Status.FEASIBLE, 120, approx(0.2))
    assert judge(100.0, None, gap=0.5, seconds=1.0).status == Status.FEASIBLE


def hard_knapsack():
    weights = np.random.default_rng(0).integers(1000, 2000, 40)
    return knapsack((weights + 100).tolist(), weights.tolist(), int(weights.sum() // 2))


def test_no_time_gives_no_solution():
    outcome = solve(hard_knapsack(), SolverSettings(time_limit=1e-9))
    assert (outcome.status, outcome.objective) == (Status.NO_SOLUTION, None)


def test_a_limit_that_ends_with_an_incumbent_is_feasible():
    outcome = Highs(compile_model(hard_knapsack())).solve(mip_max_improving_sols=1)
    assert outcome.status == Status.FEASIBLE
    assert outcome.bound is None or outcome.bound < outcome.objective


def test_thread_counts_can_change_within_a_process():
    outcomes = [solve(knapsack(), SolverSettings(gap=0, threads=n)) for n in (1, 2, 1)]
    assert [outcome.objective for outcome in outcomes] == [220] * 3


def test_prices_are_the_marginal_cost():
    model = dispatch()
    assert relaxation_prices(model, EXACT, [model.balance]) == approx([30])


def test_a_compiled_program_is_solved_again_with_other_bounds():
    model = dispatch()
    program = compile_model(model)
    highs = Highs(program)
    row = program.find([model.balance])
    costs = []
    for load_mw in (50.0, 250.0, 120.0):
        highs.set_row_bounds(row, np.array([load_mw]), np.array([load_mw]))
        costs.append(highs.solve().objective)
    assert costs == [507, None, 1607]
    with pytest.raises(ValueError, match="NaN"):
        highs.set_row_bounds(row, np.array([np.nan]), np.array([1.0]))


def test_an_incumbent_gets_the_best_continuous_values_for_its_binaries():
    """A wide gap accepts the first decision, which need not fill the cheaper source first."""
    model = pyo.ConcreteModel()
    model.is_on = pyo.Var(range(30), domain=pyo.Binary)
    model.cheap, model.dear = (pyo.Var(range(30), bounds=(0, 7)) for _ in range(2))
    model.limit = pyo.Constraint(
        range(30), rule=lambda m, i: m.cheap[i] + m.dear[i] <= (9 + i % 4) * m.is_on[i]
    )
    supplied = sum(model.cheap.values()) + sum(model.dear.values())
    model.demand = pyo.Constraint(expr=supplied == 101.5)
    fixed = sum((50 + i) * on for i, on in model.is_on.items())
    model.cost = pyo.Objective(expr=fixed + supplied + sum(model.dear.values()))
    outcome = solve(model, SolverSettings(gap=0.9))
    running = sum(on.value for on in model.is_on.values())
    assert sum(mw.value for mw in model.cheap.values()) == approx(min(7 * running, 101.5))
    assert outcome.objective == approx(pyo.value(model.cost))


def test_a_binary_that_is_fixed_against_its_bounds_leaves_no_solution():
    model = knapsack()
    model.take[0].upper = 0
    model.take[0].fix(1, skip_validation=True)
    assert solve(model, EXACT).status == Status.INFEASIBLE


def test_a_mutable_parameter_counts_at_its_latest_value():
    model = dispatch()
    model.factor = pyo.Param(initialize=2.0, mutable=True)
    model.limit = pyo.Constraint(expr=model.factor * model.cheap + model.dear <= 230)
    assert solve(model, EXACT).objective == approx(10 * 80 + 30 * 70 + 7)
    model.factor = 2.25
    assert solve(model, EXACT).objective == approx(10 * 64 + 30 * 86 + 7)


def test_a_named_expression_counts_as_it_was_last_defined():
    model = dispatch()
    model.use = pyo.Expression(expr=2 * model.cheap)
    model.limit = pyo.Constraint(expr=model.use + model.dear <= 230)
    assert solve(model, EXACT).objective == approx(10 * 80 + 30 * 70 + 7)
    model.use.expr += 0.25 * model.cheap
    assert solve(model, EXACT).objective == approx(10 * 64 + 30 * 86 + 7)
