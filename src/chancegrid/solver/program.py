"""A Pyomo model compiled to a matrix, so that loops change only bounds and right-hand sides."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn
from scipy import sparse

from chancegrid.errors import InputError

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset` within the bounds on `x` and on `matrix @ x`."""

    cost: Vector
    offset: float
    sense: int
    """1, or -1 where the model maximises and `cost` is its objective negated."""
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    is_integer: NDArray[np.bool_]
    variables: list[Any]
    constraints: list[Any]
    position: dict[int, int]
    """The column of each variable and the row of each constraint, by `id`."""

    def find(self, parts: Iterable[Any]) -> Indices:
        """The columns of variables, or the rows of constraints."""
        return np.array([self.position[id(part)] for part in parts], dtype=np.int32)

    def linear_terms(self, expressions: Iterable[Any]) -> tuple[sparse.csr_array, Vector]:
        """Expressions as a matrix over the columns, and their constants."""
        return _linear_terms(list(expressions), self.position, len(self.variables))

    def load(self, values: Vector) -> None:
        """Write a solution into the Pyomo model."""
        clean = np.clip(np.where(self.is_integer, values.round(), values), self.lower, self.upper)
        for variable, value in zip(self.variables, clean.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def compile_model(model: pyo.Block) -> Program:
    """Compile a linear model with one objective. Refuses numbers that are not finite."""
    with PauseGC():
        variables = list(model.component_data_objects(pyo.Var))
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        position = {
            id(part): i for parts in (variables, constraints) for i, part in enumerate(parts)
        }
        rows = [constraint.to_bounded_expression() for constraint in constraints]
        bodies = [*(body for _, body, _ in rows), objective.expr]
        matrix, constants = _linear_terms(bodies, position, len(variables))
        _refuse_non_finite(matrix, constants, [*constraints, objective])

        row_lower, row_upper = _ranges([(low, high) for low, _, high in rows], constraints)
        lower, upper = _ranges([_bounds(variable) for variable in variables], variables)
        sense = int(objective.sense)
        return Program(
            cost=sense * matrix[[-1]].toarray()[0],
            offset=sense * float(constants[-1]),
            sense=sense,
            matrix=matrix[:-1],
            row_lower=row_lower - constants[:-1],
            row_upper=row_upper - constants[:-1],
            lower=lower,
            upper=upper,
            is_integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
            variables=variables,
            constraints=constraints,
            position=position,
        )


def _linear_terms(
    expressions: list[Any], column_of: dict[int, int], width: int
) -> tuple[sparse.csr_array, Vector]:
    coefficients: list[float] = []
    columns: list[int] = []
    starts, constants = [0], []
    for expression in expressions:
        terms = generate_standard_repn(expression, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise ValueError(f"not linear: {expression}")
        coefficients += terms.linear_coefs
        columns += [column_of[id(variable)] for variable in terms.linear_vars]
        starts.append(len(columns))
        constants.append(terms.constant)
    matrix = sparse.csr_array(
        (np.array(coefficients, dtype=float), columns, starts), shape=(len(expressions), width)
    )
    return matrix, np.array(constants, dtype=float)


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    if variable.fixed:
        return variable.value, variable.value
    try:
        return variable.bounds
    except ValueError:
        return np.nan, np.nan


def _ranges(pairs: list[tuple[Any, Any]], parts: list[Any]) -> tuple[Vector, Vector]:
    lower = np.array([-np.inf if low is None else pyo.value(low) for low, _ in pairs], dtype=float)
    upper = np.array(
        [np.inf if high is None else pyo.value(high) for _, high in pairs], dtype=float
    )
    _refuse(np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))), parts)
    return lower, upper


def _refuse_non_finite(matrix: sparse.csr_array, constants: Vector, parts: list[Any]) -> None:
    _refuse(np.flatnonzero(~np.isfinite(abs(matrix).sum(axis=1) + constants)), parts)


def _refuse(faulty: NDArray[np.intp], parts: list[Any]) -> None:
    # Given a NaN, HiGHS drops valid rows too and calls the result optimal.
    if faulty.size:
        raise InputError(f"{parts[faulty[0]].name} holds a number that is missing or infinite")
