from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from chancegrid.solver.cuts import cover_rows, rounding_cuts
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import IMPLIED_BINARY, compile_model


def knapsack(sizes, costs, side, domain=pyo.Binary):
    """Three states, more columns of `domain`, and a dear slack that may fall to -2."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(sizes)), domain=lambda _, i: pyo.Binary if i < 3 else domain)
    model.slack = pyo.Var(bounds=(-2, None))
    model.cover = pyo.Constraint(expr=np.dot(sizes, [*model.x.values()]) + model.slack >= side)
    model.cost = pyo.Objective(expr=np.dot(costs, [*model.x.values()]) + 50 * model.slack)
    program = compile_model(model)
    return program, program.find(model.x.values()), program.find([model.slack])


def relaxed_cuts(program, states):
    relaxation = Highs(program, relax=True)
    relaxation.solve()
    return relaxation, rounding_cuts(program, cover_rows(program, states), relaxation.values)


def test_two_and_a_half_equal_units_are_three():
    program, states, _ = knapsack([100] * 4, [10] * 4, 248)
    relaxation, cuts = relaxed_cuts(program, states)
    assert relaxation.solve().bound == pytest.approx(25 - 100)
    relaxation.add_rows(*cuts, np.full(len(cuts.lower), np.inf))
    assert relaxation.solve().bound == pytest.approx(30 - 100)


def test_cuts_remove_the_relaxed_solution_and_no_decision():
    rng = np.random.default_rng(0)
    count = 0
    for _ in range(60):
        sizes = rng.integers(5, 100, 7) * rng.choice([1, 1, -1], 7)
        side = float(rng.uniform(sizes.clip(max=0).sum(), sizes.clip(min=0).sum()))
        costs = sizes * rng.uniform(0.5, 2, 7)
        program, states, slack = knapsack(sizes, costs, side, IMPLIED_BINARY)
        relaxation, cuts = relaxed_cuts(program, states[:3])
        if cuts is None:
            continue
        count += 1
        assert (cuts.matrix @ relaxation.values < cuts.lower).all()
        points = np.zeros((2**7, 8))
        points[:, states] = list(product([0, 1], repeat=7))
        points[:, slack[0]] = (side - points[:, states] @ sizes).clip(min=-2)
        assert (points @ cuts.matrix.T >= cuts.lower - 1e-7).all()
        assert (cuts.matrix[:, slack].toarray() >= 0).all()
    assert count > 40


def test_a_column_between_zero_and_one_is_not_taken_for_a_binary():
    program, states, _ = knapsack([100] * 4, [10, 10, 10, 11], 248, pyo.UnitInterval)
    assert program.is_binary[states].tolist() == [True, True, True, False]
