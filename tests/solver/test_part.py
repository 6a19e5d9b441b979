import numpy as np
import pyomo.environ as pyo
import pytest

from chancegrid.solver.highs import Highs
from chancegrid.solver.part import hold, nearer
from chancegrid.solver.program import compile_model


@pytest.fixture
def fleet():
    """Three units of 10 to 100 MW, at 1, 2 and 3 $/MWh, serve 150 MW in each of two hours."""
    model = pyo.ConcreteModel()
    model.on = pyo.Var(range(3), range(2), domain=pyo.Binary)
    model.mw = pyo.Var(range(3), range(2), domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    for at, on in model.on.items():
        model.rows.add(model.mw[at] <= 100 * on)
        model.rows.add(model.mw[at] >= 10 * on)
    for hour in range(2):
        model.rows.add(sum(model.mw[:, hour]) == 150)
    costs = ((i + 1) * mw + 7 * model.on[i, t] for (i, t), mw in model.mw.items())
    model.cost = pyo.Objective(expr=sum(costs))
    program = compile_model(model)

    def mask(*parts):
        columns = program.find(variable for part in parts for variable in part)
        return np.isin(np.arange(len(program.cost)), columns)

    return model, program, mask


def test_an_idle_unit_s_output_leaves_with_it_and_the_cost_is_kept(fleet):
    model, program, mask = fleet
    part = hold(program, mask(model.on[0, :], model.on[1, :]), 1.0 * mask(model.on[0, :]))
    assert (part.is_free == mask(model.mw[0, :], model.mw[2, :], model.on[2, :])).all()
    highs = Highs(part.program)
    assert highs.solve().objective == pytest.approx(2 * (100 + 3 * 50 + 14))
    assert program.cost @ part.whole(highs.values) == pytest.approx(528)


def test_holding_what_breaks_a_row_leaves_no_part(fleet):
    model, program, mask = fleet
    assert hold(program, mask(model.on[:, 0]), np.zeros(len(program.cost))) is None


def test_output_belongs_to_the_states_of_its_own_hour(fleet):
    model, program, mask = fleet
    first = nearer(program, mask(model.on[:, 0]), mask(model.on[:, 1]))
    assert (first == mask(model.on[:, 0], model.mw[:, 0])).all()
