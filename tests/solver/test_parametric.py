import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import linprog

from chancegrid.errors import ChancegridError
from chancegrid.solver.highs import Highs, NumericalError
from chancegrid.solver.parametric import Parametric
from chancegrid.solver.program import compile_model

COST = np.array([1.0, 3.0, 10.0])


def supply():
    """Three sources meet a given demand. The first has a given capacity, which becomes a bound."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=lambda _, i: (0, (8, 6, 50)[i]))
    model.demand = pyo.Var()
    model.capacity = pyo.Var()
    model.balance = pyo.Constraint(expr=sum(model.x.values()) == model.demand)
    model.limit = pyo.Constraint(expr=-2 * model.x[0] >= -2 * model.capacity)
    model.shared = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] <= 15)
    model.cost = pyo.Objective(expr=sum(c * model.x[i] for i, c in enumerate(COST.tolist())))
    program = compile_model(model)
    lp = Parametric(program, program.find([model.demand, model.capacity]))
    assert lp.columns.tolist() == program.find(model.x.values()).tolist()
    return lp


def least_cost(given, cost=COST):
    bounds = [(0, min(8, given[1])), (0, 6), (0, 50)]
    return linprog(cost, [[1, 2, 0]], [15], [[1] * 3], given[:1], bounds).fun


def points(seed):
    return np.random.default_rng(seed).uniform(0, [20, 12], (12, 2))


def plane(lp, row_prices):
    prices, constants = lp.dual(row_prices)
    slopes = lp.slopes(sparse.csr_array(prices[None])).toarray()[0]
    return lambda given: lp.row_constants(prices).sum() + constants.sum() + slopes @ given


def test_solves_in_a_row_match_fresh_ones():
    lp = supply()
    assert len(lp.rows) == 2
    for given, cost in zip(points(0), [COST, COST[::-1]] * 6, strict=True):
        lp.set_cost(cost)
        assert cost @ lp.solve(given) == pytest.approx(least_cost(given, cost))


def test_the_dual_plane_touches_at_its_own_point_and_is_below_elsewhere():
    lp = supply()
    others = {tuple(given): least_cost(given) for given in points(2)}
    for given in points(1):
        lp.solve(given)
        exact = plane(lp, lp.row_prices)
        partial = plane(lp, lp.row_prices * [1, 0])
        assert exact(given) == pytest.approx(least_cost(given))
        for other, cost in others.items():
            assert max(exact(other), partial(other)) <= cost + 1e-7


def test_an_added_row_holds_and_is_in_the_dual():
    lp = supply()
    given = np.array([10.0, 7.0])
    assert COST @ lp.solve(given) == pytest.approx(16)
    row = np.zeros((1, len(lp.program.cost)))
    row[0, lp.columns[:2]] = 1
    lp.add_rows(sparse.csr_array(row), np.array([9.0]))
    assert COST @ lp.solve(given) == pytest.approx(23)
    assert plane(lp, lp.row_prices)(given) == pytest.approx(23)


def test_values_that_leave_no_solution_are_an_error():
    with pytest.raises(ChancegridError, match="has none"):
        supply().solve(np.array([100.0, 5.0]))


def test_bounds_that_cross_by_5_mw_are_an_error():
    with pytest.raises(ChancegridError, match=r"limits on x\[0\] cross by 5"):
        supply().solve(np.array([10.0, -5.0]))


@pytest.mark.parametrize("share_on", [-1e-7, 0.0])
def test_a_relaxed_state_that_is_off_by_rounding_still_has_a_dispatch(share_on):
    """A master's LP may leave a unit on by -1e-7. Times 350 MW, no output meets this row."""
    model = pyo.ConcreteModel()
    model.segment_mw = pyo.Var(range(2), bounds=(0, 175))
    model.is_on = pyo.Var()
    model.limit = pyo.Constraint(expr=sum(model.segment_mw.values()) <= 350 * model.is_on)
    model.cost = pyo.Objective(expr=-sum(model.segment_mw.values()))
    program = compile_model(model)
    solution = Parametric(program, program.find([model.is_on])).solve(np.array([share_on]))
    assert solution == pytest.approx([0, 0], abs=1e-4)


def test_a_solve_that_fails_once_is_tried_again_from_scratch(monkeypatch):
    lp = supply()
    solve = Highs.solve
    failures = [NumericalError("stalled")]

    def flaky(self, **options):
        if failures:
            raise failures.pop()
        return solve(self, **options)

    monkeypatch.setattr(Highs, "solve", flaky)
    assert COST @ lp.solve(np.array([12.0, 5.0])) == pytest.approx(least_cost([12.0, 5.0]))


@pytest.mark.parametrize(
    "call",
    [
        lambda highs, far: highs.set_bounds(far, np.zeros(1), np.ones(1)),
        lambda highs, far: highs.set_row_bounds(far, np.zeros(1), np.ones(1)),
        lambda highs, far: highs.set_costs(far, np.ones(1)),
        lambda highs, far: highs.add_rows(sparse.csr_array([[1e16]]), np.zeros(1), np.ones(1)),
        lambda highs, far: highs.set_start(np.zeros(99)),
    ],
)
def test_a_call_that_highs_refuses_is_an_error(call):
    with pytest.raises(ChancegridError, match="HiGHS refused"):
        call(Highs(supply().program), np.array([99], dtype=np.int32))
