"""Second-order cones: exact with Clarabel, or as polyhedra for a MILP solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import clarabel
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.errors import ChancegridError
from chancegrid.solver.program import Indices, Program, Vector

Cone = tuple[Any, ...]
"""Linear expressions (t, a, b, ...) with t >= sqrt(a^2 + b^2 + ...)."""

# A polyhedron of this many folds lets a cone be exceeded by 0.03%.
FOLDS = 6
_SOLVED = ("Solved", "AlmostSolved")
# A stalled solve's duals are trusted only if they are feasible to this share of the costs.
DUAL_TOLERANCE = 1e-6
# What to try when the first attempt stalls.
_RETRIES: list[dict[str, Any]] = [
    {"iterative_refinement_enable": True},
    {"iterative_refinement_enable": True, "equilibrate_enable": False},
    {"iterative_refinement_enable": True, "static_regularization_constant": 1e-10},
]


class NoPointError(ChancegridError):
    """The program has no feasible point."""


@dataclass(frozen=True)
class ConicSolution:
    objective: float
    values: Vector
    bound: float
    """The dual objective, from which the prices extrapolate."""
    prices: Vector | None
    """By row: the objective's rise for each unit of its right side. None if not shown valid."""


@dataclass(frozen=True)
class Cones:
    """Cones over a program's columns: `terms @ x + constants`, cut into pieces of `sizes`."""

    terms: sparse.csr_array
    constants: Vector
    sizes: list[int]


def compile_cones(program: Program, cones: Sequence[Cone]) -> Cones:
    terms = program.linear_terms(term for cone in cones for term in cone)
    return Cones(*terms, [len(cone) for cone in cones])


class Conic:
    """A bounded program with cones, whose right sides change.

    Rows are the program's, and then one for each variable's bounds. The right side of an inequality
    is its upper limit. The `unused` columns are zero, and rows that hold no others are left out.
    """

    def __init__(
        self, program: Program, cones: Cones, cost: Vector, unused: Indices | None = None
    ) -> None:
        self._is_used = np.isin(np.arange(len(cost)), [] if unused is None else unused, invert=True)
        matrix = sparse.vstack([program.matrix, sparse.eye_array(len(cost))], format="csr")
        is_empty = np.diff(matrix.indptr) == 0
        matrix = matrix[:, self._is_used]
        cost = cost[self._is_used]
        is_kept = is_empty | (np.diff(matrix.indptr) > 0)
        lower = np.r_[program.row_lower, program.lower]
        upper = np.r_[program.row_upper, program.upper]
        equal = np.flatnonzero(is_kept & (lower == upper))
        above = np.flatnonzero(is_kept & (lower != upper) & np.isfinite(lower))
        below = np.flatnonzero(is_kept & (lower != upper) & np.isfinite(upper))
        terms = cones.terms[:, self._is_used]
        constants = cones.constants
        self._cost = cost
        self._row_count = len(lower)
        self._rows = np.r_[equal, below]
        self._position = np.full(len(lower), np.iinfo(np.int32).max)
        self._position[self._rows] = np.arange(len(self._rows))
        self._matrix = sparse.csc_matrix(
            sparse.vstack([matrix[self._rows], -matrix[above], -terms])
        )
        self._sides = np.r_[upper[self._rows], -lower[above], constants]
        self._cones = [
            clarabel.ZeroConeT(len(equal)),
            clarabel.NonnegativeConeT(len(above) + len(below)),
            *map(clarabel.SecondOrderConeT, cones.sizes),
        ]
        self._solver = self._open({"iterative_refinement_enable": False})

    def solve(self, rows: Indices, sides: Vector) -> ConicSolution:
        if not np.isfinite(sides).all():
            raise ValueError("a right side is not finite")
        self._sides[self._position[rows]] = sides
        self._solver.update(b=self._sides)
        found = self._solver.solve()
        for options in _RETRIES:
            if str(found.status) != _SOLVED[0]:
                again = self._open(options).solve()
                found = again if str(again.status) in _SOLVED else found
        if str(found.status).endswith("PrimalInfeasible"):
            raise NoPointError("no point meets the constraints")
        if str(found.status) not in _SOLVED:
            raise ChancegridError(f"Clarabel could not solve an operating point: {found.status}")
        duals = np.array(found.z)
        prices = np.zeros(self._row_count)
        prices[self._rows] = -duals[: len(self._rows)]
        # The method keeps the duals inside their cones, so only the equalities can be broken.
        residual = abs(self._matrix.T @ duals + self._cost).max()
        is_valid = str(found.status) == _SOLVED[0]
        is_valid |= residual <= DUAL_TOLERANCE * max(abs(self._cost).max(), 1.0)
        bound = min(-float(self._sides @ duals), found.obj_val)
        values = np.zeros(len(self._is_used))
        values[self._is_used] = found.x
        return ConicSolution(found.obj_val, values, bound, prices if is_valid else None)

    def _open(self, options: dict[str, Any]) -> Any:
        settings = clarabel.DefaultSettings()
        fixed = {"verbose": False, "presolve_enable": False, "max_threads": 1}
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-7)
        for name, value in (fixed | accuracy | options).items():
            setattr(settings, name, value)
        no_squares = sparse.csc_matrix((len(self._cost), len(self._cost)))
        return clarabel.DefaultSolver(
            no_squares, self._cost, self._matrix, self._sides, self._cones, settings
        )


def add_polyhedral_cones(block: pyo.Block, cones: Sequence[Cone]) -> None:
    """Enclose each cone by folding its plane again and again (Ben-Tal and Nemirovski 2001)."""
    block.folded = pyo.VarList(domain=pyo.NonNegativeReals)
    block.fold = pyo.ConstraintList()

    def magnitude(term: Any) -> Any:
        size = block.folded.add()
        block.fold.add(size >= term)
        block.fold.add(size >= -term)
        return size

    def length(first: Any, second: Any) -> Any:
        along = magnitude(first)
        across = magnitude(second)
        for fold in range(1, FOLDS + 1):
            angle = math.pi / 2 ** (fold + 1)
            turned = block.folded.add()
            block.fold.add(turned == math.cos(angle) * along + math.sin(angle) * across)
            across = magnitude(math.cos(angle) * across - math.sin(angle) * along)
            along = turned
        block.fold.add(across <= math.tan(math.pi / 2 ** (FOLDS + 1)) * along)
        return along

    for radius, *terms in cones:
        block.fold.add(reduce(length, terms) <= radius)
