"""The linear relaxation of a Pyomo model: its bound, its missing rows and its prices."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.blocks import Combination, find_blocks, is_large, relax_by_blocks
from chancegrid.solver.budget import adding_until, limited_s
from chancegrid.solver.highs import Highs, NumericalError
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.program import Program, Vector, compile_model
from chancegrid.solver.progress import now_doing, step

# From here on, the interior-point method finds a first basis sooner than the simplex method.
INTERIOR_ROWS = 100_000


def solve_relaxation(
    model: pyo.ConcreteModel,
    settings: SolverSettings,
    add_broken_rows: Callable[[], bool] | None = None,
) -> Outcome:
    """Minimise with every binary continuous, starting from the model's last basis."""
    deadline = time.monotonic() + limited_s(settings.time_limit)
    return relax(model, compile_model(model), settings, deadline, add_broken_rows)[2]


def relaxation_prices(
    model: pyo.ConcreteModel, settings: SolverSettings, rows: Iterable[Any], is_fixed: bool = False
) -> Vector | None:
    """The duals of some rows in the linear relaxation, if it could be solved.

    `is_fixed` holds the binaries at their values.
    """
    program = compile_model(model)
    relaxation = Highs(program, settings.threads, relax=True)
    if is_fixed:
        integers = np.flatnonzero(program.is_integer).astype(np.int32)
        values = np.round([program.variables[column].value for column in integers])
        relaxation.set_bounds(integers, values, values)
    limit_s = math.inf if is_fixed else limited_s(settings.time_limit)
    if relaxation.solve(limit_s).status != Status.OPTIMAL:
        return None
    return relaxation.row_prices[program.find(rows)]


@step("solving the relaxation")
def relax(
    model: pyo.ConcreteModel,
    program: Program,
    settings: SolverSettings,
    deadline: float,
    add_broken_rows: Callable[[], bool] | None,
    groups: Sequence[Sequence[Any]] = (),
) -> tuple[Program, Highs | Combination, Outcome]:
    """The relaxation finds most missing rows far sooner than the MILP would."""
    while True:
        relaxation: Highs | Combination
        now_doing(f"solving the relaxation, with {len(program.row_lower):,} constraints")
        if combination := _relax_by_blocks(model, program, groups, settings, deadline):
            outcome = judge(None, combination.bound, settings.gap, 0.0)
            relaxation = combination
        else:
            outcome, relaxation = _relax_by_simplex(model, program, settings, deadline)
        if outcome.bound is None:
            return program, relaxation, replace(outcome, objective=None)
        program.load(relaxation.values, is_relaxed=True)
        if add_broken_rows and time.monotonic() > deadline:
            return program, relaxation, Outcome(Status.NO_SOLUTION)
        now_doing(f"adding the constraints that the relaxation breaks, at {outcome.bound:.7g}")
        with adding_until(deadline):
            if not (add_broken_rows and add_broken_rows()):
                return program, relaxation, outcome
        program = compile_model(model)


def _relax_by_simplex(
    model: pyo.ConcreteModel, program: Program, settings: SolverSettings, deadline: float
) -> tuple[Outcome, Highs]:
    relaxation = Highs(program, settings.threads, relax=True)
    # With every binary held the optimum lies far away, so such solves keep a basis of their own.
    is_held = bool((program.lower == program.upper)[program.is_integer].all())
    bases = getattr(model, "_last_bases", {})
    if basis := bases.get(is_held) or bases.get(not is_held):
        relaxation.set_basis(program, basis)
    elif len(program.row_lower) > INTERIOR_ROWS:
        relaxation.solve(deadline - time.monotonic(), solver="ipm")
    outcome = relaxation.solve(deadline - time.monotonic(), solver="choose")
    if outcome.bound is not None:
        model._last_bases = bases | {is_held: relaxation.basis(program)}
    return outcome, relaxation


def _relax_by_blocks(
    model: pyo.ConcreteModel,
    program: Program,
    groups: Sequence[Sequence[Any]],
    settings: SolverSettings,
    deadline: float,
) -> Combination | None:
    if not is_large(program, schedules := [program.find(group) for group in groups]):
        return None
    known = getattr(model, "_last_prices", {})
    rows = [*map(id, program.constraints)]
    prices = np.array([known.get(row, 0.0) for row in rows])
    solutions = None
    if last := getattr(model, "_last_solutions", None):
        variables, by_old_column = last
        moves = (np.ones(len(variables)), program.find(variables), np.arange(len(variables) + 1))
        solutions = by_old_column @ sparse.csr_array(moves, (len(variables), len(program.cost)))
    blocks = find_blocks(program, schedules)
    try:
        combination = relax_by_blocks(program, blocks, settings, deadline, prices, solutions)
    except NumericalError:
        return None  # The master is worse scaled than the whole program, which is solved instead.
    if combination:
        model._priced_rows = program.constraints  # or a new constraint could take an old one's id
        used = np.unique(combination.solutions.indices)
        model._last_solutions = [program.variables[i] for i in used], combination.solutions[:, used]
        model._last_prices = dict(zip(rows, combination.row_prices.tolist(), strict=True))
    return combination
