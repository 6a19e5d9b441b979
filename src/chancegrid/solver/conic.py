"""Second-order cones: exact with Clarabel, or as polyhedra for a MILP solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.errors import ChancegridError
from chancegrid.solver.program import Indices, Program, Vector

Cone = tuple[Any, Any, Any]
"""Linear expressions (t, a, b) with t >= sqrt(a^2 + b^2)."""

# A polyhedron of this many folds lets a cone be exceeded by 0.03%.
FOLDS = 6
_SOLVED = ("Solved", "AlmostSolved")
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
    prices: Vector
    """By row of the program: the objective's rise for each unit of an equality's right side."""


class Conic:
    """A bounded program with cones, whose equalities' right sides change."""

    def __init__(self, program: Program, cones: Sequence[Cone], cost: Vector) -> None:
        matrix = sparse.vstack([program.matrix, sparse.eye_array(len(cost))], format="csr")
        lower = np.r_[program.row_lower, program.lower]
        upper = np.r_[program.row_upper, program.upper]
        self._equalities = np.flatnonzero(lower == upper)
        above = np.flatnonzero((lower != upper) & np.isfinite(lower))
        below = np.flatnonzero((lower != upper) & np.isfinite(upper))
        terms, constants = program.linear_terms(term for cone in cones for term in cone)
        self._cost, self._row_count = cost, len(lower)
        self._matrix = sparse.csc_matrix(
            sparse.vstack([matrix[self._equalities], -matrix[above], matrix[below], -terms])
        )
        self._sides = np.r_[upper[self._equalities], -lower[above], upper[below], constants]
        self._cones = [
            clarabel.ZeroConeT(len(self._equalities)),
            clarabel.NonnegativeConeT(len(above) + len(below)),
            *[clarabel.SecondOrderConeT(3)] * len(cones),
        ]
        self._solver = self._open({"iterative_refinement_enable": False})

    def solve(self, rows: Indices, sides: Vector) -> ConicSolution:
        if not np.isfinite(sides).all():
            raise ValueError("a right side is not finite")
        self._sides[np.searchsorted(self._equalities, rows)] = sides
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
        prices = np.zeros(self._row_count)
        prices[self._equalities] = -np.array(found.z[: len(self._equalities)])
        return ConicSolution(found.obj_val, np.array(found.x), prices)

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

    for radius, first, second in cones:
        along, across = magnitude(first), magnitude(second)
        for fold in range(1, FOLDS + 1):
            angle = math.pi / 2 ** (fold + 1)
            turned = block.folded.add()
            block.fold.add(turned == math.cos(angle) * along + math.sin(angle) * across)
            along, across = turned, magnitude(math.cos(angle) * across - math.sin(angle) * along)
        block.fold.add(along <= radius)
        block.fold.add(across <= math.tan(math.pi / 2 ** (FOLDS + 1)) * along)
