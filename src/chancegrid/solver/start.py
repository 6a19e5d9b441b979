"""A first decision, from the linear relaxation. HiGHS is slow to find one unaided.

Limits here are on nodes, not on time, so that every machine finds the same start.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import Indices, Program, Vector

logger = logging.getLogger(__name__)

INTEGRALITY_TOLERANCE = 1e-6
# Each step of a dive rounds up this share of the fractional states, the highest first.
DIVE_SHARE = 1 / 8
COSTLY_STEP = 1e-3
MAX_NODES = 100
LEAN = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True)
class Start:
    values: Vector
    objective: float


class StartFinder:
    """Fix most of the schedules' binaries, solve for the rest, and free more each time."""

    def __init__(
        self,
        program: Program,
        schedules: Sequence[Indices],
        settings: SolverSettings,
        deadline: float,
    ) -> None:
        self.program, self.settings, self.deadline = program, settings, deadline
        self.states = np.concatenate(schedules)
        self._schedule_of = np.repeat(np.arange(len(schedules)), [len(s) for s in schedules])
        self.best: Start | None = None

    def find(
        self, relaxation: Highs, bound: float, earlier: Vector | None, is_quick: bool
    ) -> Start | None:
        """`relaxation` is solved, and is used up. `earlier` holds states that are worth a try."""
        self._good_enough = bound + self.settings.gap * abs(bound)
        for label, is_fixed, values in self._attempts(relaxation, earlier, is_quick):
            if is_fixed is not None:
                self._complete(is_fixed, values)
            logger.info("start, %s: %s", label, self.best and self.best.objective)
            if self.best and self.best.objective <= self._good_enough:
                break
        return self.best

    def _attempts(
        self, relaxation: Highs, earlier: Vector | None, is_quick: bool
    ) -> Iterator[tuple[str, NDArray[np.bool_] | None, Vector]]:
        relaxed = relaxation.values[self.states]
        everything = np.ones(len(relaxed), dtype=bool)
        if earlier is not None:
            yield "the earlier schedule", everything, earlier
        dived = self._dive(relaxation)
        if dived is not None:
            objective = float(self.program.cost @ relaxation.values) + self.program.offset
            self._keep(Start(relaxation.values, objective))
            yield "a dive", None, dived
        guide = (
            self.best.values[self.states]
            if self.best
            else relaxed.round()
            if dived is None
            else dived
        )
        agrees = abs(guide - relaxed) < INTEGRALITY_TOLERANCE
        if self.best:
            yield "the hours in doubt", agrees, guide
        if self.best and is_quick:
            return
        is_settled = ~np.isin(self._schedule_of, self._schedule_of[~agrees])
        yield "the units in doubt", is_settled, guide
        if not self.best:
            yield "all units that are off", is_settled & (guide > 0.5), guide

    def _dive(self, relaxation: Highs) -> Vector | None:
        """Round the relaxation step by step. Other binaries go first: they set what is needed."""
        others = np.setdiff1d(np.flatnonzero(self.program.is_integer), self.states).astype(np.int32)
        for columns in (others, np.r_[others, self.states]):
            while True:
                values = relaxation.values
                fractional = columns[
                    abs(values[columns] - values[columns].round()) > INTEGRALITY_TOLERANCE
                ]
                if not fractional.size:
                    break
                ranked = fractional[np.argsort(-values[fractional], kind="stable")]
                ranked = ranked[: max(1, int(DIVE_SHARE * len(ranked)))]
                if not self._round_up(relaxation, ranked[: max(1, (values[ranked] >= 0.5).sum())]):
                    return None
        return relaxation.values[self.states]

    def _round_up(self, relaxation: Highs, columns: Indices) -> bool:
        """All of them. If that fails or costs much, only the first, or else that one down."""
        before = float(self.program.cost @ relaxation.values) + self.program.offset
        ones, first = np.ones(len(columns)), 1.0 * (np.arange(len(columns)) == 0)
        options = [
            (ones, ones),
            *([(first, ones)] if len(columns) > 1 else []),
            (0 * ones, 1 - first),
        ]

        def try_bounds(option: int) -> float:
            relaxation.set_bounds(columns, *options[option])
            bound = relaxation.solve(self._seconds()).bound
            return np.inf if bound is None else bound

        costs: list[float] = []
        while len(costs) < len(options) and min(costs, default=np.inf) > before + COSTLY_STEP * abs(
            before
        ):
            costs.append(try_bounds(len(costs)))
        best = int(np.argmin(costs))
        return (costs[best] if best == len(costs) - 1 else try_bounds(best)) < np.inf

    def _complete(self, is_fixed: NDArray[np.bool_], states: Vector) -> None:
        highs, fixed = Highs(self.program, self.settings.threads), states[is_fixed].round()
        highs.set_bounds(self.states[is_fixed], fixed, fixed)
        if self.best and (self.best.values[self.states[is_fixed]].round() == fixed).all():
            highs.set_start(self.best.values)
        outcome = highs.solve(
            self._seconds(),
            self.settings.gap / 5,
            "start",
            mip_max_nodes=MAX_NODES,
            objective_target=self._good_enough,
            **LEAN,
        )
        if outcome.objective is not None:
            self._keep(Start(highs.values, outcome.objective))

    def _keep(self, start: Start) -> None:
        if not self.best or start.objective < self.best.objective:
            self.best = start

    def _seconds(self) -> float:
        return (self.deadline - time.monotonic()) / 2
