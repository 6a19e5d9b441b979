import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from chancegrid.methods.quick_starts import MeritOrder
from chancegrid.solver.solve import solve
from tests.builders import EXACT, make_unit


@pytest.mark.parametrize("cover_mw", [45, 65, 80, 90, 96, 100])
def test_the_expected_cost_of_quick_starts_follows_their_merit_order(cover_mw):
    """A need is uniform up to 100 MW. The first 20 MW cost $50 each, and the rest $200.

    The dear unit's run of three hours costs $12,000, and a shortage uses 1.5 hours of its 40 MW.
    """
    units = [
        make_unit("dear", 0, 40, 0, 2000, min_up_h=3, startup_costs=((1, 6000),)),
        make_unit("slow", 0, 90, 0, 10),
        make_unit("cheap", 0, 20, 0, 1000),
    ]
    model = pyo.ConcreteModel()
    model.cover_mw = pyo.Var(bounds=(cover_mw, cover_mw))
    merit_order = MeritOrder.of(units, np.array([40.0, 0.0, 20.0]), 3500)
    needs_mw = np.linspace(0, 100, 4001)[:, None]
    model.cost = pyo.Objective(
        expr=merit_order.add_expected_cost(model, [model.cover_mw], needs_mw)
    )
    short_mw = 100 - cover_mw
    expected_usd = (50 * short_mw**2 + 150 * max(short_mw - 20, 0) ** 2) / 200
    assert solve(model, EXACT).objective == approx(expected_usd, rel=0.01, abs=0.02)
