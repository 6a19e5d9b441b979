"""A first decision, from the linear relaxation. HiGHS is slow to find one unaided.

Limits here are on nodes, not on time, so that every machine finds the same start.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.dive import Dive
from chancegrid.solver.highs import Highs
from chancegrid.solver.part import Mask, hold, nearer
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector
from chancegrid.solver.tree import Start, Tree

logger = logging.getLogger(__name__)

Effort = Literal["first", "quick", "full"]
"""Stop at the first decision, after cheap improvements to it, or at the gap."""

DIVE_TIME_SHARE = 0.85
# A dive's step may cost this share of the gap. More care takes longer than mending the result.
COSTLY_GAPS = 0.6
COSTLY_SHARE_RANGE = (3e-4, 3e-3)
NEAR_GAPS = 1.3
QUICK_GAPS = 2.0
MAX_NODES = 100
# With more schedules than this in doubt, a dive's batches reach a decision sooner than branching.
FEW_SCHEDULES = 25
# A fleet this small has few twins, and HiGHS's own cuts raise its bound sooner than the tree does.
SMALL_FLEET = 20
# The tree's nodes before a dive, and after it.
TREE_NODES = (100, 300)
# With fewer states than this, the whole solve is hardly slower than one of a window.
MANY_STATES = 1000
WINDOW_H = 12
# Output may change for this long before and after the states that are free.
MARGIN_H = 2
# In a window, one in this many of the units that never run may start.
EVERY_IDLE = 3
LEAN = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class StartFinder:
    """Round the relaxation, and then solve for a few of the binaries at a time."""

    def __init__(
        self,
        program: Program,
        schedules: Sequence[Indices],
        settings: SolverSettings,
        deadline: float,
        switches: Sequence[Indices] = (),
    ) -> None:
        self.program = program
        self.settings = settings
        self.deadline = deadline
        self.schedules = schedules
        self.states = np.concatenate(schedules)
        self.switches = switches
        self._schedule_of = np.repeat(np.arange(len(schedules)), [len(s) for s in schedules])
        self._hour_of = np.concatenate([np.arange(len(schedule)) for schedule in schedules])
        self._is_switch = self._mask(np.concatenate([self.states[:0], *switches]))
        self._is_plain = len(self.states) == program.is_integer.sum()
        self._tree: Tree | None = None
        self.best: Start | None = None

    def find(
        self,
        relaxation: Highs,
        relaxed: Vector,
        bound: float,
        earlier: Vector | None,
        effort: Effort,
    ) -> Start | None:
        """`relaxation` is solved, and is used up. `relaxed` holds its solutions [round, column].

        `earlier` holds states that are worth a try. Branching may raise `bound`.
        """
        self.bound = bound
        self._relaxed = relaxed
        is_quick = effort != "full"
        is_small = len(self.schedules) <= SMALL_FLEET
        can_branch = self._is_plain and not (is_quick or is_small or self.switches)
        needs_dive = True
        if earlier is not None:
            guide = np.bincount(self.states, earlier, len(self.program.cost)).astype(float)
            self._complete("the earlier schedule", self._mask(self.states), guide)
        is_fractional = abs(relaxed[-1] - relaxed[-1].round())[self.states] > INTEGRALITY_TOLERANCE
        if can_branch and len(set(self._schedule_of[is_fractional])) <= FEW_SCHEDULES:
            self._branch(relaxation, TREE_NODES[0])
            needs_dive = not self._is_within(QUICK_GAPS)
        if earlier is not None and not self._is_within(QUICK_GAPS):
            # New rows have spoilt it. A wholly new schedule would break still others.
            before = self.best
            self._dive("the earlier schedule, with more on", relaxation, guide > 0.5)
            is_unspoilt = self.best is not None and self.best is before
            if effort == "quick" and is_unspoilt:
                self._complete("the starts and stops", self._all_but_edges(), self._guide)
            if is_quick and self.best is not before:
                return self.best
            needs_dive = effort == "quick" or not is_unspoilt
        if needs_dive and not self._is_within(1):
            is_rounded, guide = self._dive("a dive", relaxation, self._mask(self.states[:0]))
            if not self.best:
                self._leave_dead_end(is_rounded, guide)
            if not (self._is_within(1) or (self.best and effort == "first")):
                self._complete("the small units", is_rounded, guide)
        if can_branch and self.best:
            self._branch(relaxation, TREE_NODES[1])
        if self.best and effort != "first":
            for label, is_held in self._neighbourhoods(is_quick):
                if self._is_within(1) or time.monotonic() > self.deadline:
                    break
                self._complete(label, is_held, self.best.values)
        guide = self._guide
        doubted = self._schedule_of[self._is_in_doubt[self.states]]
        is_settled = self._mask(self.states[~np.isin(self._schedule_of, doubted)])
        # Near the gap, the whole model's cuts close it sooner than a better start would.
        if not (self.best and is_quick) and not self._is_within(NEAR_GAPS):
            self._complete("the units in doubt", is_settled, guide)
        if not self.best:
            self._complete("all units that are off", is_settled & (guide > 0.5), guide)
        return self.best

    def _branch(self, relaxation: Highs, node_count: int) -> None:
        if self._is_within(1):
            return
        if self._tree is None:
            self._tree = Tree(self.program, relaxation, self.schedules, self.settings.gap)
            self.program = self._tree.program
        deadline = (time.monotonic() + self.deadline) / 2
        self.best, bound = self._tree.search(self.best, node_count, deadline)
        # A tree without any decision proves no more than HiGHS will, which must confirm that.
        self.bound = max(self.bound, bound) if np.isfinite(bound) else self.bound

    def _leave_dead_end(self, is_rounded: Mask, relaxed: Vector) -> None:
        """Free every unit around the few hours that a dive could not round."""
        hours = np.unique(self._hour_of[~is_rounded[self.states]])
        if 0 < len(hours) <= WINDOW_H / 2:
            is_free = np.isin(self._hour_of, hours[:, None] + np.arange(-1, 2))
            self._complete("the hours left open", self._all_but(is_free), relaxed)

    def _neighbourhoods(self, is_quick: bool) -> Iterator[tuple[str, Mask]]:
        """What to hold of the best start so far, for the cheapest solves first."""
        if is_quick and self._is_within(QUICK_GAPS):
            return
        if self.switches:
            is_held = self.program.is_integer & ~self._is_in_doubt
            yield "the binaries in doubt", is_held | self._is_switch
        if self._is_plain or is_quick or self.switches or not self._is_within(NEAR_GAPS):
            yield "the hours in doubt", self._all_but(self._is_in_doubt[self.states])
        if is_quick or len(self.states) < MANY_STATES:
            return
        yield "the starts and stops", self._all_but_edges()
        distance = abs(self._guide - self._relaxed[-1]) * abs(self.program.cost)
        by_window = np.bincount(self._hour_of // WINDOW_H, distance[self.states])
        for window in np.argsort(-by_window, kind="stable").tolist():
            runs = np.vstack([self._relaxed, self._guide])[:, self.states].max(axis=0)
            is_used = np.bincount(self._schedule_of, runs) > INTEGRALITY_TOLERANCE
            is_used[::EVERY_IDLE] = True
            is_free = is_used[self._schedule_of] & (self._hour_of // WINDOW_H == window)
            yield f"the hours from {window * WINDOW_H + 1}", self._all_but(is_free)

    def _all_but_edges(self) -> Mask:
        """Free the two hours on each side of a start or a stop."""
        is_change = (np.diff(self._guide[self.states].round()) != 0) & (self._hour_of[1:] > 0)
        return self._all_but(np.convolve(np.r_[is_change, False], np.ones(4))[1:-2] > 0)

    def _all_but(self, is_free: Mask) -> Mask:
        """The other states, the switches, and all that belongs to hours far from these states."""
        hours = np.unique(self._hour_of[is_free])[:, None] + np.arange(-MARGIN_H, MARGIN_H + 1)
        is_near = np.isin(self._hour_of, hours)
        far = self._mask(self.states[~is_near])
        near = self._mask(self.states[is_near])
        is_far = nearer(self.program, far, near)
        return self._mask(self.states[~is_free]) | self._is_switch | is_far

    @property
    def _guide(self) -> Vector:
        return self.best.values if self.best else self._relaxed[-1].round()

    @property
    def _is_in_doubt(self) -> Mask:
        return abs(self._guide - self._relaxed).max(axis=0) > INTEGRALITY_TOLERANCE

    def _mask(self, columns: Indices) -> Mask:
        return np.bincount(columns, minlength=len(self.program.cost)) > 0

    def _dive(self, label: str, relaxation: Highs, is_on: Mask) -> tuple[Mask, Vector]:
        """Returns the binaries that were settled before the small units, and where it ended."""
        deadline = time.monotonic() + DIVE_TIME_SHARE * (self.deadline - time.monotonic())
        costly_share = float(np.clip(COSTLY_GAPS * self.settings.gap, *COSTLY_SHARE_RANGE))
        dive = Dive(self.program, relaxation, costly_share, deadline)
        if (dived := dive.run(self.schedules, self.switches, is_on)) is not None:
            self._keep(label, dived)
        guide = dive.midway if dived is None else dived
        is_settled = abs(dive.midway - guide.round()) < INTEGRALITY_TOLERANCE
        return self.program.is_integer & is_settled, guide

    def _is_within(self, gaps: float) -> bool:
        if self.best is None:
            return False
        excess = self.best.objective - self.bound
        return excess <= gaps * self.settings.gap * abs(self.best.objective)

    def _complete(self, label: str, is_held: Mask, guide: Vector) -> None:
        part = hold(self.program, is_held, np.where(self.program.is_integer, guide.round(), guide))
        if part is None or not part.is_free.any():
            return
        highs = Highs(part.program, self.settings.threads)
        if self.best and guide is self.best.values:
            highs.set_start(guide[part.is_free])
        outcome = highs.solve(
            (self.deadline - time.monotonic()) / 2,
            self.settings.gap / 5,
            "start",
            mip_max_nodes=MAX_NODES,
            objective_target=self.bound + self.settings.gap * abs(self.bound),
            **LEAN,
        )
        if outcome.objective is not None:
            self._keep(label, part.whole(highs.values))

    def _keep(self, label: str, values: Vector) -> None:
        start = Start(values, float(self.program.cost @ values) + self.program.offset)
        logger.info("start from %s: %.7g", label, start.objective)
        if not self.best or start.objective < self.best.objective - 1e-9 * abs(start.objective):
            self.best = start
