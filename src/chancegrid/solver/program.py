"""A Pyomo model compiled to a matrix, so that loops change only bounds and right-hand sides."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from chancegrid.errors import InputError
from chancegrid.solver.terms import Terms, linear_terms_of, value_of

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]

INTEGRALITY_TOLERANCE = 1e-6
# The domain of a continuous variable that is 0 or 1 wherever the binaries are integer.
IMPLIED_BINARY = pyo.RangeSet(0, 1, 0)
IMPLIED_BINARY.construct()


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
    is_binary: NDArray[np.bool_]
    """By its domain, which may be `IMPLIED_BINARY`."""
    variables: list[Any]
    constraints: list[Any]
    position: dict[int, int]
    """The column of each variable and the row of each constraint, by `id`."""

    def find(self, parts: Iterable[Any]) -> Indices:
        """The columns of variables, or the rows of constraints."""
        return np.array([self.position[id(part)] for part in parts], dtype=np.int32)

    def with_rows(self, rows: sparse.csr_array, lower: Vector, upper: Vector) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
        )

    def part(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> "Program":
        """These rows and columns alone, which belong to no model."""
        return replace(
            self,
            cost=self.cost[columns],
            offset=0.0,
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            is_integer=self.is_integer[columns],
            is_binary=self.is_binary[columns],
            variables=[],
            constraints=[],
            position={},
        )

    def linear_terms(self, expressions: Iterable[Any]) -> tuple[sparse.csr_array, Vector]:
        """Expressions as a matrix over the columns, and their constants."""
        return _as_matrix([*map(linear_terms_of, expressions)], self.position, len(self.variables))

    def load(self, values: Vector, is_relaxed: bool = False) -> None:
        """Write a solution into the Pyomo model."""
        rounded = values if is_relaxed else np.where(self.is_integer, values.round(), values)
        clean = np.clip(rounded, self.lower, self.upper)
        for variable, value in zip(self.variables, clean.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


@contextmanager
def paused_gc() -> Iterator[None]:
    """Building a model leaves no garbage, and the search for it would take half of the time."""
    with PauseGC():
        yield


@paused_gc()
def compile_model(model: pyo.Block) -> Program:
    """Compile a linear model with one objective. Refuses numbers that are not finite."""
    variables = list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    position = {id(part): i for parts in (variables, constraints) for i, part in enumerate(parts)}
    rows = _compile_rows(model, constraints)
    terms = [*(row.terms for row in rows), linear_terms_of(objective.expr)]
    matrix, constants = _as_matrix(terms, position, len(variables))
    _refuse_non_finite(matrix, constants, [*constraints, objective])

    row_lower, row_upper = _ranges([row.sides for row in rows], constraints)
    lower, upper = _ranges([_bounds(variable) for variable in variables], variables)
    sense = int(objective.sense)
    binary = (id(pyo.Binary), id(IMPLIED_BINARY))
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
        is_binary=np.array([id(variable.domain) in binary for variable in variables], dtype=bool),
        variables=variables,
        constraints=constraints,
        position=position,
    )


class _Row(NamedTuple):
    expression: Any
    sides: tuple[Any, Any]
    terms: Terms


def _compile_rows(model: pyo.Block, constraints: list[Any]) -> list[_Row]:
    """Rows are kept on the model, so that one which grows between solves compiles only the new."""
    known = getattr(model, "_compiled_rows", {})
    definitions = getattr(model, "_definitions", [])
    # A parameter or a named expression can change while the constraint that holds it does not.
    has_parameters = any(True for _ in model.component_objects(pyo.Param))
    if has_parameters or any(named.expr is not definition for named, definition in definitions):
        known = {}
    rows = []
    for constraint in constraints:
        if (row := known.get(id(constraint.expr))) is None:
            low, body, high = constraint.to_bounded_expression()
            row = _Row(constraint.expr, (low, high), linear_terms_of(body))
        rows.append(row)
    model._compiled_rows = {id(row.expression): row for row in rows}
    model._definitions = [(e, e.expr) for e in model.component_data_objects(pyo.Expression)]
    return rows


def _as_matrix(
    terms: list[Terms], column_of: dict[int, int], width: int
) -> tuple[sparse.csr_array, Vector]:
    columns = [column_of[variable] for ids, _, _ in terms for variable in ids]
    coefficients = np.fromiter(chain.from_iterable(row[1] for row in terms), float, len(columns))
    starts = np.cumsum([0, *(len(row[0]) for row in terms)])
    matrix = sparse.csr_array((coefficients, columns, starts), shape=(len(terms), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, np.array([row[2] for row in terms], dtype=float)


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    if variable.fixed and variable.is_binary():
        # A state that is fixed against its bounds must leave no solution.
        lower, upper = variable.bounds
        return max(variable.value, lower), min(variable.value, upper)
    if variable.fixed:
        return variable.value, variable.value
    try:
        return variable.bounds
    except ValueError:
        return np.nan, np.nan


def _ranges(pairs: list[tuple[Any, Any]], parts: list[Any]) -> tuple[Vector, Vector]:
    lower = np.array([-np.inf if low is None else value_of(low) for low, _ in pairs], dtype=float)
    upper = np.array([np.inf if high is None else value_of(high) for _, high in pairs], dtype=float)
    _refuse(np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))), parts)
    return lower, upper


def _refuse_non_finite(matrix: sparse.csr_array, constants: Vector, parts: list[Any]) -> None:
    _refuse(np.flatnonzero(~np.isfinite(abs(matrix).sum(axis=1) + constants)), parts)


def _refuse(faulty: NDArray[np.intp], parts: list[Any]) -> None:
    # Given a NaN, HiGHS drops valid rows too and calls the result optimal.
    if faulty.size:
        raise InputError(f"{parts[faulty[0]].name} holds a number that is missing or infinite")
