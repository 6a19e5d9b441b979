"""The terms of a linear Pyomo expression.

Pyomo's own `generate_standard_repn` also handles nonlinear terms, and took longer than the solver
on models with line limits.
"""

from typing import Any

from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.environ import value

Terms = tuple[list[int], list[float], float]
"""The `id` of each variable, its coefficient, and the constant. A variable may come up twice."""


def linear_terms_of(expression: Any) -> Terms:
    ids: list[int] = []
    coefficients: list[float] = []
    return ids, coefficients, _collect(expression, 1.0, ids, coefficients)


def value_of(node: Any) -> float:
    """At the model's values. Pyomo's own `value` takes several times as long for a short sum."""
    kind = node.__class__
    if kind is VarData and node.value is not None:
        return node.value
    if kind is nodes.MonomialTermExpression or kind is nodes.ProductExpression:
        first, second = node.args
        return value_of(first) * value_of(second)
    if kind is float or kind is int:
        return node
    if kind is nodes.LinearExpression or kind is nodes.SumExpression:
        return sum(map(value_of, node.args))
    if kind is ExpressionData:
        return value_of(node.expr)
    if kind is nodes.NegationExpression:
        return -value_of(node.args[0])
    return value(node)


def _collect(node: Any, factor: float, ids: list[int], coefficients: list[float]) -> float:
    """Append the terms of `factor * node`, and return its constant."""
    kind = node.__class__
    if kind is nodes.LinearExpression or kind is nodes.SumExpression:
        constant = 0.0
        for term in node.args:
            if term.__class__ is nodes.MonomialTermExpression:
                coefficient, variable = term.args
                if coefficient.__class__ is not float:
                    coefficient = value_of(coefficient)
                ids.append(id(variable))
                coefficients.append(factor * coefficient)
            elif term.__class__ is VarData:
                ids.append(id(term))
                coefficients.append(factor)
            else:
                constant += _collect(term, factor, ids, coefficients)
        return constant
    if kind is ExpressionData:
        return _collect(node.expr, factor, ids, coefficients)
    if kind is nodes.ProductExpression and node.args[0].__class__ is float:
        return _collect(node.args[1], factor * node.args[0], ids, coefficients)
    if _is_constant(node):
        return factor * value(node)
    if node.is_variable_type():
        ids.append(id(node))
        coefficients.append(factor)
        return 0.0
    if node.is_named_expression_type():
        return _collect(node.expr, factor, ids, coefficients)
    if kind is nodes.NegationExpression:
        return _collect(node.args[0], -factor, ids, coefficients)
    if isinstance(node, nodes.ProductExpression):
        for scale, rest in (node.args, node.args[::-1]):
            if _is_constant(scale):
                return _collect(rest, factor * value(scale), ids, coefficients)
    if kind is nodes.DivisionExpression and _is_constant(node.args[1]):
        return _collect(node.args[0], factor / value(node.args[1]), ids, coefficients)
    raise ValueError(f"not linear: {node}")


def _is_constant(node: Any) -> bool:
    return not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable()
