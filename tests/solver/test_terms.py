import pyomo.environ as pyo
import pytest

from chancegrid.solver.terms import linear_terms_of, value_of


def test_values_and_terms_agree_with_pyomo():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=3.0)
    model.y = pyo.Var(initialize=-0.5)
    model.price = pyo.Param(initialize=7.0, mutable=True)
    model.total = pyo.Expression(expr=2 * model.x + model.y + 1)
    values = {id(model.x): 3.0, id(model.y): -0.5}
    for expression in (
        4,
        model.y,
        0.25 * model.total - model.total / 2,
        -model.total * model.price,
    ):
        ids, coefficients, constant = linear_terms_of(expression)
        total = constant + sum(values[i] * c for i, c in zip(ids, coefficients, strict=True))
        assert total == pytest.approx(pyo.value(expression))
        assert value_of(expression) == pytest.approx(pyo.value(expression))
