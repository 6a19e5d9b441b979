"""A first decision, from the linear relaxation. HiGHS is slow to find one unaided."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import Indices, Program, Vector

logger = logging.getLogger(__name__)

INTEGRALITY_TOLERANCE = 1e-6
# A limit on nodes, unlike one on time, gives the same start on every machine.
MAX_NODES = 200


@dataclass(frozen=True)
class Start:
    values: Vector
    objective: float


def find_start(
    program: Program,
    relaxed: Vector,
    bound: float,
    schedules: Sequence[Indices],
    settings: SolverSettings,
    deadline: float,
) -> Start | None:
    """Fix what the relaxation already decided and solve the rest; fix less if that fails."""
    good_enough = bound + settings.gap * abs(bound)

    def complete(columns: Indices, values: Vector) -> Start | None:
        highs = Highs(program, settings.threads)
        highs.set_bounds(columns, values.round(), values.round())
        outcome = highs.solve(
            (deadline - time.monotonic()) / 2,
            settings.gap / 2,
            "start",
            mip_max_nodes=MAX_NODES,
            objective_target=good_enough,
        )
        logger.info("start with %d fixed: %s", len(columns), outcome)
        return None if outcome.objective is None else Start(highs.values, outcome.objective)

    states = np.concatenate(schedules)
    earlier = np.array([program.variables[column].value for column in states], dtype=float)
    if not np.isnan(earlier).any() and (start := complete(states, earlier)):
        return start
    for columns in _fixings(relaxed, schedules):
        if start := complete(columns, relaxed[columns]):
            return start
    return None


def _fixings(relaxed: Vector, schedules: Sequence[Indices]) -> Iterator[Indices]:
    """Ever smaller sets of columns to fix."""
    is_decided = np.abs(relaxed - relaxed.round()) < INTEGRALITY_TOLERANCE
    whole = [columns for columns in schedules if is_decided[columns].all()]
    if not whole:
        return
    decided = np.concatenate(whole)
    yield decided
    yield decided[relaxed[decided] > 0.5]
