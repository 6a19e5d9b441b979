from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from chancegrid.solver.conic import Conic, NoPointError, add_polyhedral_cones, compile_cones
from chancegrid.solver.program import compile_model
from chancegrid.solver.solve import solve
from tests.builders import EXACT


def distance(x=0.0, y=0.0):
    """The least radius, of at most 100, that reaches (x, y + 1)."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.y = pyo.Var()
    model.radius = pyo.Var(bounds=(0, 100))
    model.idle = pyo.Constraint(expr=model.x >= -1000)
    model.at_x = pyo.Constraint(expr=model.x == x)
    model.at_y = pyo.Constraint(expr=model.y == y)
    model.cost = pyo.Objective(expr=model.radius)
    return model, [(model.radius, model.x, model.y + 1)]


def exact():
    model, cones = distance()
    program = compile_model(model)
    return Conic(program, compile_cones(program, cones), program.cost), program.find(
        [model.at_x, model.at_y]
    )


def test_new_right_sides_give_the_distance_and_its_gradient():
    conic, rows = exact()
    for x, y, radius in [(3, 4, 5), (-5, 12, 13), (8, -15, 17)]:
        found = conic.solve(rows, np.array([x, y - 1.0]))
        assert found.objective == approx(radius)
        assert found.prices[rows] == approx([x / radius, y / radius], abs=1e-4)


def test_a_point_out_of_reach_is_an_error_that_spoils_no_later_solve():
    conic, rows = exact()
    with pytest.raises(NoPointError):
        conic.solve(rows, np.array([200.0, 0]))
    with pytest.raises(ValueError, match="not finite"):
        conic.solve(rows, np.array([np.nan, 0]))
    assert conic.solve(rows, np.array([3.0, 3])).objective == approx(5)


@pytest.mark.parametrize(("error", "is_valid"), [(0, True), (0.01, False)])
def test_a_stalled_solve_gives_prices_only_if_its_duals_are_feasible(monkeypatch, error, is_valid):
    real = Conic._open

    def stalling(self, options):
        def solve():
            found = real(self, options).solve()
            duals = np.array(found.z) * (1 + error)
            return SimpleNamespace(status="AlmostSolved", x=found.x, z=duals, obj_val=found.obj_val)

        return SimpleNamespace(solve=solve, update=lambda b: None)

    monkeypatch.setattr(Conic, "_open", stalling)
    conic, rows = exact()
    found = conic.solve(rows, np.array([3.0, 3]))
    assert found.objective == approx(5)
    assert (found.prices is not None) == is_valid


def test_a_polyhedron_encloses_its_cone_within_its_stated_error():
    for angle in np.random.default_rng(0).uniform(0, 2 * np.pi, 30):
        model, cones = distance(np.cos(angle), np.sin(angle) - 1)
        add_polyhedral_cones(model, cones)
        assert 1 - 3.1e-4 <= solve(model, EXACT).objective <= 1 + 1e-9
