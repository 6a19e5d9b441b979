"""Solve a Pyomo model, and leave the best decision in its variables."""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from chancegrid.config.solver import HIGHS, SolverSettings
from chancegrid.solver.highs import Highs
from chancegrid.solver.other import solve_with_other
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.program import Indices, Program, Vector, compile_model
from chancegrid.solver.start import find_start

logger = logging.getLogger(__name__)


def solve(
    model: pyo.ConcreteModel, settings: SolverSettings, schedules: Iterable[Iterable[Any]] = ()
) -> Outcome:
    """`schedules` are groups of binaries, such as a unit's states, that a start fixes together.

    Where they hold values from an earlier solve, those are tried first.
    """
    started = time.monotonic()
    program = compile_model(model)
    logger.info("%d rows, %d columns, %d integer", *program.matrix.shape, program.is_integer.sum())
    if settings.name != HIGHS:
        return solve_with_other(model, settings, program.sense)

    groups = [program.find(schedule) for schedule in schedules]
    outcome, values = _minimise(program, groups, settings, started + settings.time_limit)
    if values is not None:
        program.load(values)
    outcome = replace(
        outcome,
        objective=None if outcome.objective is None else program.sense * outcome.objective,
        bound=None if outcome.bound is None else program.sense * outcome.bound,
        seconds=time.monotonic() - started,
    )
    logger.info("%s", outcome)
    return outcome


def relaxation_prices(
    model: pyo.ConcreteModel, settings: SolverSettings, rows: Iterable[Any]
) -> Vector | None:
    """The duals of some rows in the linear relaxation, if it could be solved."""
    program = compile_model(model)
    relaxation = Highs(program, settings.threads, relax=True)
    if relaxation.solve(settings.time_limit).status != Status.OPTIMAL:
        return None
    return relaxation.row_prices[program.find(rows)]


def _minimise(
    program: Program, schedules: Sequence[Indices], settings: SolverSettings, deadline: float
) -> tuple[Outcome, Vector | None]:
    start, relaxed_bound = None, None
    if schedules:
        relaxation = Highs(program, settings.threads, relax=True)
        relaxed = relaxation.solve(deadline - time.monotonic())
        logger.info("relaxation: %s", relaxed)
        if relaxed.status == Status.INFEASIBLE:
            return relaxed, None
        relaxed_bound = relaxed.bound
        if relaxed_bound is not None:
            start = find_start(
                program, relaxation.values, relaxed_bound, schedules, settings, deadline
            )

    highs = Highs(program, settings.threads)
    if start is not None:
        # The relaxation bounds the whole model; the start's own bound holds only for its part.
        early = judge(start.objective, relaxed_bound, settings.gap, 0.0)
        if early.status == Status.OPTIMAL:
            return early, start.values
        highs.set_start(start.values)
    whole = highs.solve(deadline - time.monotonic(), settings.gap)
    if whole.status == Status.INFEASIBLE and start is None:
        return whole, None

    objective, values = whole.objective, highs.values if whole.has_decision else None
    if start is not None and (objective is None or start.objective < objective):
        objective, values = start.objective, start.values
    bound = max((b for b in (relaxed_bound, whole.bound) if b is not None), default=None)
    return judge(objective, bound, settings.gap, 0.0), values
