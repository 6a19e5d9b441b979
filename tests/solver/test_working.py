import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import linprog

from chancegrid.solver import working
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model
from chancegrid.solver.working import WorkingSet

COUNT = 12


def supply(cost):
    """Sources meet a demand, and each pair of neighbours shares a limit."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(COUNT))
    model.balance = pyo.Constraint(expr=sum(model.x.values()) == 0)
    model.pair = pyo.Constraint(range(COUNT - 1), rule=lambda m, i: m.x[i] + m.x[i + 1] <= 0)
    model.cost = pyo.Objective(expr=sum(c * model.x[i] for i, c in enumerate(cost.tolist())))
    return compile_model(model)


def ranges(most, demand, limits):
    sides = np.array([[demand, *[-np.inf] * len(limits)], [demand, *limits]])
    return np.array([0 * most, most]), sides


@pytest.mark.parametrize("seed", range(5))
def test_values_and_prices_match_fresh_solves_as_columns_come_and_go(seed, monkeypatch):
    monkeypatch.setattr(working, "IDLE_SOLVES", 2)
    rng = np.random.default_rng(seed)
    cost = rng.uniform(1, 9, COUNT)
    added = rng.uniform(0, 1, (3, COUNT))
    solver = WorkingSet(program := supply(cost))
    rows = program.matrix.toarray()[1:]
    for turn in range(24):
        if turn % 4 == 0:
            is_on = rng.permutation(COUNT) < rng.integers(3, COUNT)
        if turn == 6:
            solver.add_rows(sparse.csr_array(added))
            rows = np.vstack([rows, added])
        if turn % 5 == 4:
            solver.set_cost(cost := rng.uniform(1, 9, COUNT))
        most = is_on * rng.uniform(4, 8, COUNT)
        demand = rng.uniform(5, 10)
        # An even split among the sources that are on keeps to the limits, but only just.
        limits = rows @ (is_on * demand / is_on.sum()) + rng.uniform(0, 1, len(rows))
        fresh = linprog(cost, rows, limits, [[1] * COUNT], [demand], [(0, mw) for mw in most])
        assert solver.solve(*ranges(most, demand, limits)) == pytest.approx(fresh.x, abs=1e-6)
        prices = [*fresh.eqlin.marginals, *fresh.ineqlin.marginals]
        assert solver.row_prices == pytest.approx(prices, abs=1e-6)


def test_highs_lets_go_of_the_columns_that_stay_at_zero(monkeypatch):
    widths = []
    values = Highs.values.fget
    spy = property(lambda highs: widths.append(len(found := values(highs))) or found)
    monkeypatch.setattr(Highs, "values", spy)
    solver = WorkingSet(supply(np.arange(1.0, COUNT + 1)))
    limits = [9.0] * (COUNT - 1)
    for count in (COUNT, *[3] * working.IDLE_SOLVES):
        solver.solve(*ranges(5.0 * (np.arange(COUNT) < count), 6.0, limits))
    assert widths == [COUNT] * working.IDLE_SOLVES + [3]
