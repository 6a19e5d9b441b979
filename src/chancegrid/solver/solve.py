"""Solve a Pyomo model, and leave the best decision in its variables."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from chancegrid.config.solver import HIGHS, REPAIR_S, SolverSettings
from chancegrid.solver.blocks import OUTSIDE, Combination
from chancegrid.solver.cuts import cover_rows, rounding_cuts
from chancegrid.solver.highs import Highs
from chancegrid.solver.other import solve_with_other
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.part import hold
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector, compile_model
from chancegrid.solver.progress import now_doing, step
from chancegrid.solver.relaxation import relax
from chancegrid.solver.start import Effort, StartFinder
from chancegrid.solver.tree import Start

logger = logging.getLogger(__name__)

# Each try at rounding a Dantzig-Wolfe solution frees one in this many of its integer units.
EVERY_OTHER_BLOCK = (30, 8, 3)
CUT_ROUNDS = 3


@step("solving")
def solve(
    model: pyo.ConcreteModel,
    settings: SolverSettings,
    schedules: Iterable[Iterable[Any]] = (),
    add_broken_rows: Callable[[], bool] | None = None,
    effort: Effort = "full",
    switches: Iterable[Iterable[Any]] = (),
) -> Outcome:
    """`schedules` are groups of binaries, such as a unit's states, that a start fixes together.

    Where they hold values from an earlier solve, those are tried first. `add_broken_rows` looks at
    the model's values, adds the rows that they break, and says whether it added any.
    `switches` are small groups of binaries that a start sets first, one group after another.
    """
    started = time.monotonic()
    deadline = started + settings.time_limit
    groups = [list(group) for group in schedules]
    states = [variable for group in groups for variable in group]
    switch_groups = [list(group) for group in switches]
    bound = None
    while True:
        earlier = np.array([variable.value for variable in states], dtype=float)
        program = compile_model(model)
        relaxation = None
        if add_broken_rows or (groups and settings.name == HIGHS):
            program, relaxation, _ = relax(
                model, program, settings, deadline, add_broken_rows, groups
            )
        logger.info(
            "%d rows, %d columns, %d integer", *program.matrix.shape, program.is_integer.sum()
        )
        if settings.name == HIGHS:
            outcome, values = minimise(
                program,
                settings,
                deadline,
                [program.find(group) for group in groups],
                earlier if (earlier == earlier.round()).all() else None,
                relaxation,
                bound,
                effort,
                [program.find(group) for group in switch_groups],
            )
        else:
            now_doing(f"solving with {settings.name}")
            outcome, values = solve_with_other(model, program, settings, deadline)
        if outcome.has_decision and values is not None:
            outcome = _polish(program, relaxation, outcome, values, settings)
        # The bound of a model with fewer rows still holds.
        bound = outcome.bound
        if not outcome.has_decision:
            for variable, value in zip(states, earlier.tolist(), strict=True):
                variable.set_value(None if np.isnan(value) else value, skip_validation=True)
        if not (outcome.has_decision and add_broken_rows and add_broken_rows()):
            break
        if settings.name != HIGHS:
            if time.monotonic() < deadline:
                continue
            # Another solver would begin again from nothing, where HiGHS mends what it found.
            settings = settings.model_copy(update={"name": HIGHS})
            effort = "first"
        deadline = max(deadline, time.monotonic() + min(REPAIR_S, settings.time_limit))
    outcome = replace(_signed(outcome, program.sense), seconds=time.monotonic() - started)
    logger.info("%s", outcome)
    return outcome


def minimise(
    program: Program,
    settings: SolverSettings,
    deadline: float,
    schedules: Sequence[Indices] = (),
    earlier: Vector | None = None,
    relaxation: Highs | Combination | None = None,
    bound: float | None = None,
    effort: Effort = "full",
    switches: Sequence[Indices] = (),
) -> tuple[Outcome, Vector | None]:
    """Solve a compiled model with HiGHS. `bound` is one that is already proved.

    With less than full `effort` it stops at a start, whatever its gap.
    """
    start = None
    now_doing("rounding the relaxation to a first decision")
    if isinstance(relaxation, Combination):
        bound = _higher(bound, relaxation.bound)
        start = _round_combination(program, relaxation, schedules, settings, deadline)
    elif schedules:
        relaxation = relaxation or Highs(program, settings.threads, relax=True)
        relaxed = relaxation.solve(deadline - time.monotonic())
        logger.info("relaxation: %s", relaxed)
        if relaxed.status == Status.INFEASIBLE:
            return relaxed, None
        # The relaxation bounds the whole model; a start's own bound holds only for its part.
        bound = _higher(bound, relaxed.bound)
        if relaxed.bound is not None and bound is not None:
            program, solutions, cut_bound = _add_cuts(program, relaxation, schedules, deadline)
            finder = StartFinder(program, schedules, settings, deadline, switches)
            start = finder.find(relaxation, solutions, max(bound, cut_bound), earlier, effort)
            bound = finder.bound
    if start:
        early = judge(start.objective, bound, settings.gap, 0.0)
        if effort != "full" or early.status == Status.OPTIMAL:
            return early, start.values

    highs = Highs(program, settings.threads)
    if start:
        highs.set_start(start.values)
    searched = highs.solve(deadline - time.monotonic(), settings.gap)
    if searched.status == Status.INFEASIBLE and start is None:
        return searched, None
    objective = searched.objective
    values = highs.values if searched.has_decision else None
    if start and (objective is None or start.objective < objective):
        objective = start.objective
        values = start.values
    return judge(objective, _higher(bound, searched.bound), settings.gap, 0.0), values


def _add_cuts(
    program: Program, relaxation: Highs, schedules: Sequence[Indices], deadline: float
) -> tuple[Program, Vector, float]:
    """The program with its cuts, the relaxation's solutions [round, column], and its bound."""
    covers = cover_rows(program, np.concatenate(schedules))
    solutions = [relaxation.values]
    bound = -np.inf
    while len(solutions) <= CUT_ROUNDS and (cuts := rounding_cuts(program, covers, solutions[-1])):
        upper = np.full(len(cuts.lower), np.inf)
        relaxation.add_rows(*cuts, upper)
        program = program.with_rows(*cuts, upper)
        if (raised := relaxation.solve(deadline - time.monotonic()).bound) is None:
            break
        bound = raised
        logger.info("with %d more cuts: %.7g", len(upper), bound)
        solutions.append(relaxation.values)
    return program, np.array(solutions), bound


def _round_combination(
    program: Program,
    combination: Combination,
    schedules: Sequence[Indices],
    settings: SolverSettings,
    deadline: float,
) -> Start | None:
    """Fix the units that are integer in the Dantzig-Wolfe solution, and solve a MILP for the rest.

    If the gap stays open, free more units.
    """
    block = combination.blocks.of_column
    values = combination.values
    best = None
    is_fractional = program.is_integer & (abs(values - values.round()) > INTEGRALITY_TOLERANCE)
    is_in_doubt = np.isin(block, [OUTSIDE, *block[is_fractional]])
    for every in EVERY_OTHER_BLOCK:
        if (part := hold(program, ~is_in_doubt & (block % every > 0), values)) is None:
            continue
        position = (part.is_free.cumsum() - 1).astype(np.int32)
        groups = [position[g[is_open]] for g in schedules if (is_open := part.is_free[g]).any()]
        outcome, found = minimise(part.program, settings, deadline, groups, effort="quick")
        logger.info("start from %d of the schedules: %s", len(groups), outcome.objective)
        if found is None or outcome.objective is None:
            continue
        if not best or outcome.objective < best.objective:
            best = Start(part.whole(found), outcome.objective)
        if judge(best.objective, combination.bound, settings.gap, 0.0).status == Status.OPTIMAL:
            break
    return best


def _polish(
    program: Program,
    relaxation: Highs | Combination | None,
    outcome: Outcome,
    values: Vector,
    settings: SolverSettings,
) -> Outcome:
    """Load the best continuous values for these binaries.

    An incumbent may fill a dear segment before a cheap one, and so cost less than is claimed.
    """
    integers = np.flatnonzero(program.is_integer).astype(np.int32)
    highs = relaxation if isinstance(relaxation, Highs) else Highs(program, settings.threads, True)
    highs.set_bounds(integers, values[integers].round(), values[integers].round())
    if not integers.size or (objective := highs.solve().bound) is None:
        program.load(values)
        return outcome
    program.load(highs.values)
    bound = None if outcome.bound is None else min(outcome.bound, objective)
    return judge(objective, bound, settings.gap, outcome.seconds)


def _signed(outcome: Outcome, sense: int) -> Outcome:
    objective = None if outcome.objective is None else sense * outcome.objective
    bound = None if outcome.bound is None else sense * outcome.bound
    return replace(outcome, objective=objective, bound=bound)


def _higher(first: float | None, second: float | None) -> float | None:
    return max((bound for bound in (first, second) if bound is not None), default=None)
