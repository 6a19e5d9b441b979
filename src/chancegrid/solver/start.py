"""A first decision, from the linear relaxation. HiGHS is slow to find one unaided.

Limits here are on nodes, not on time, so that every machine finds the same start.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.dive import Dive
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector

logger = logging.getLogger(__name__)

DIVE_TIME_SHARE = 0.8
# A dive's step may cost this share of the gap. More care takes longer than mending the result.
COSTLY_GAPS = 0.6
COSTLY_SHARE_RANGE = (3e-4, 3e-3)
NEAR_GAPS = 1.3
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
        switches: Sequence[Indices] = (),
    ) -> None:
        self.program, self.settings, self.deadline = program, settings, deadline
        self.states, self.switches = np.concatenate(schedules), switches
        self._schedule_of = np.repeat(np.arange(len(schedules)), [len(s) for s in schedules])
        self.best: Start | None = None

    def find(
        self, relaxation: Highs, bound: float, earlier: Vector | None, is_quick: bool
    ) -> Start | None:
        """`relaxation` is solved, and is used up. `earlier` holds states that are worth a try."""
        self._bound, relaxed = bound, relaxation.values
        if earlier is not None:
            self._complete("the earlier schedule", self.states, earlier)
        if not self._is_within(1):
            self._dive(relaxation)
        guide = self.best.values if self.best else relaxed.round()
        agrees = self.program.is_integer & (abs(guide - relaxed) < INTEGRALITY_TOLERANCE)
        is_state, is_switch = np.zeros((2, len(guide)), dtype=bool)
        is_state[self.states] = True
        for group in self.switches:
            is_switch[group] = True

        def complete(label: str, is_fixed: NDArray[np.bool_]) -> None:
            self._complete(label, np.flatnonzero(is_fixed).astype(np.int32), guide[is_fixed])

        is_plain = len(self.states) == self.program.is_integer.sum()
        if self.switches and self.best and not self._is_within(1):
            complete("the binaries in doubt", agrees | is_switch)
        # Near the gap, the whole model's cuts close it sooner than a better start would.
        is_cheap = is_plain or is_quick or bool(self.switches)
        if self.best and not self._is_within(1 if is_cheap else NEAR_GAPS):
            complete("the hours in doubt", agrees & is_state | is_switch)
        is_settled = np.zeros_like(is_state)
        doubted = self._schedule_of[~agrees[self.states]]
        is_settled[self.states] = ~np.isin(self._schedule_of, doubted)
        if not (self.best and is_quick) and not self._is_within(NEAR_GAPS):
            complete("the units in doubt", is_settled)
        if not self.best:
            complete("all units that are off", is_settled & (guide > 0.5))
        return self.best

    def _dive(self, relaxation: Highs) -> None:
        deadline = time.monotonic() + DIVE_TIME_SHARE * (self.deadline - time.monotonic())
        costly_share = float(np.clip(COSTLY_GAPS * self.settings.gap, *COSTLY_SHARE_RANGE))
        dive = Dive(self.program, relaxation, costly_share, deadline)
        if (dived := dive.run(self.states, self.switches)) is not None:
            self._keep(
                "a dive", Start(dived, float(self.program.cost @ dived) + self.program.offset)
            )

    def _is_within(self, gaps: float) -> bool:
        return self.best is not None and self.best.objective <= self._target(gaps)

    def _target(self, gaps: float) -> float:
        return self._bound + gaps * self.settings.gap * abs(self._bound)

    def _complete(self, label: str, columns: Indices, values: Vector) -> None:
        highs, fixed = Highs(self.program, self.settings.threads), values.round()
        highs.set_bounds(columns, fixed, fixed)
        if self.best and (self.best.values[columns].round() == fixed).all():
            highs.set_start(self.best.values)
        outcome = highs.solve(
            self._seconds(),
            self.settings.gap / 5,
            "start",
            mip_max_nodes=MAX_NODES,
            objective_target=self._target(1),
            **LEAN,
        )
        if outcome.objective is not None:
            self._keep(label, Start(highs.values, outcome.objective))

    def _keep(self, label: str, start: Start) -> None:
        logger.info("start from %s: %.7g", label, start.objective)
        if not self.best or start.objective < self.best.objective:
            self.best = start

    def _seconds(self) -> float:
        return (self.deadline - time.monotonic()) / 2
