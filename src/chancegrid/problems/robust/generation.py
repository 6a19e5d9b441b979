"""Column-and-constraint generation (Zeng and Zhao 2013), with most rounds on linear programs.

The MILP master is the slow part. So bad winds are first gathered on its relaxation, and again with
the states fixed after each MILP. Only the whole master's bounds count as lower bounds.
"""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pyomo.environ as pyo

from chancegrid.commitment.lines import add_broken_limits
from chancegrid.commitment.shortfall import explain_shortfall
from chancegrid.commitment.states import unit_schedules
from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.problems.robust.case import Schedule
from chancegrid.problems.robust.hedges import MAX_CORNERS, Hedges
from chancegrid.problems.robust.master import add_first_stage, read_schedule, repriced
from chancegrid.problems.robust.recourse import Room
from chancegrid.problems.robust.redispatch import Redispatcher
from chancegrid.problems.robust.worst import Worst, find_worst, hunt
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.solve import solve, solve_relaxation

logger = logging.getLogger("chancegrid.progress")

TOLERANCE_MWH = 1e-3
# The share of the gap that the MILP may use. The rest is for the winds that it has not met.
MASTER_SHARE = 0.8
DAYS_PER_ROUND = 2
# Past the time limit, the last schedule's worst case gets this long to be bounded.
LAST_PROOF_S = 30.0


@dataclass(frozen=True)
class Found:
    outcome: Outcome
    schedule: Schedule | None = None
    worst: Worst | None = None


class Generation:
    """The winds that were met are kept, so that a second aim starts from them."""

    def __init__(self, redispatcher: Redispatcher, method: str, settings: SolverSettings) -> None:
        self.redispatcher, self.method, self.settings = redispatcher, method, settings
        self.rounds: list[dict[str, float | None]] = []
        case, model = redispatcher.case, pyo.ConcreteModel()
        self.model, self.box = model, case.box
        self._has_corners = (
            method in ("band-bound", "multistage-robust") and case.box.corner_count <= MAX_CORNERS
        )
        self._is_multistage = method == "multistage-robust"
        if self._is_multistage and not self._has_corners:
            raise InputError(
                f"multistage-robust takes at most {MAX_CORNERS:,} corners an hour, and this box "
                f"has {case.box.corner_count:,}. Set `box.budget`"
            )
        base_limits = add_first_stage(model, case, redispatcher.watch)
        room = Room(model.is_on, model.floor_mw, model.ceiling_mw)
        self._hedges = Hedges(model, redispatcher, room, case.box, self._is_multistage)
        self._hedges.limits.append(base_limits)
        self._base_limits = base_limits
        self._add_broken_rows = partial(add_broken_limits, self._hedges.limits)
        model.cost = pyo.Objective(expr=0)
        self._started = time.monotonic()
        self._bound: float | None = None

    def minimise(self, cost_weight: float, worst_weight: float, most: float | None = None) -> Found:
        """Minimise the weighted first-stage cost and worst violation, the latter at most `most`."""
        model, gap = self.model, self.settings.gap
        model.cost.expr = cost_weight * model.first_stage_cost + worst_weight * model.worst
        # Held at `most`, it lets no wind be added that does less harm than is allowed.
        model.worst.bounds = (most or 0, most)
        if cost_weight:
            self.rounds = []
        self._weights, self._most = (cost_weight, worst_weight), most
        self._deadline = time.monotonic() + self.settings.time_limit
        self._best, self._bound = Found(Outcome(Status.NO_SOLUTION)), None
        master_gap, is_quick = MASTER_SHARE * gap, True
        if self._refine(is_whole=True) == Status.INFEASIBLE:
            return Found(Outcome(Status.INFEASIBLE))
        while self._best.outcome.status != Status.OPTIMAL and time.monotonic() < self._deadline:
            outcome = solve(
                model,
                self._settings(master_gap),
                unit_schedules(model),
                self._add_broken_rows,
                is_quick,
            )
            if outcome.status == Status.INFEASIBLE:
                return self._best if self._best.schedule else Found(outcome)
            self._note(outcome.bound)
            if not outcome.has_decision:
                break
            met, before = len(self._hedges.limits), self._best.outcome.objective
            with self._fixed_states():
                self._refine(is_whole=False)
            if len(self._hedges.limits) == met:
                # This commitment is judged rightly, so only a better search can close the gap.
                if not is_quick and not master_gap:
                    break
                if not is_quick:
                    master_gap = master_gap / 2 if master_gap > gap / 4 else 0.0
                is_quick = False
            elif before is not None and before - (self._best.outcome.objective or 0) < gap * before:
                is_quick = False
        return self._best

    def explain(self) -> tuple[str, ...]:
        """Why the forecast cannot be served. Redispatch has no slack for that, and is left out."""
        self.model.hedges.deactivate()
        add_broken_rows = partial(add_broken_limits, [self._base_limits])
        return explain_shortfall(self.model, self.settings, add_broken_rows)

    def with_all_reserve(self, schedule: Schedule) -> Schedule:
        """The same states and outputs, offering all that they can. This uses up the model."""
        model = self.model
        for part, values in ((model.is_on, schedule.is_on), (model.base_mw, schedule.output_mw)):
            for variable, value in zip(part.values(), values.T.ravel().tolist(), strict=True):
                variable.fix(value, skip_validation=True)
        model.hedges.deactivate()
        model.cost.expr = sum(model.floor_mw.values()) - sum(model.ceiling_mw.values())
        outcome = solve_relaxation(model, self.settings)
        return schedule if outcome.bound is None else read_schedule(model)

    def _refine(self, is_whole: bool) -> Status:
        """Add bad winds to the LP until it judges its own schedule rightly."""
        # The relaxation is only a means, so it leaves the MILP half of the time.
        until = (time.monotonic() + self._deadline) / 2 if is_whole else self._deadline
        schedule = None if is_whole else read_schedule(self.model)
        while time.monotonic() < until:
            outcome = solve_relaxation(self.model, self._settings(0), self._add_broken_rows)
            if outcome.status == Status.INFEASIBLE:
                return outcome.status
            if outcome.bound is None:
                break
            schedule, tolerance = read_schedule(self.model), self._tolerance(outcome.bound)
            if is_whole:
                self._note(outcome.bound)
            elif outcome.bound >= (self._best.outcome.objective or math.inf):
                return outcome.status  # these states cannot win
            is_added, worst = self._add_bad_winds(schedule, tolerance, needs_proof=not is_whole)
            if not is_whole and worst is not None:
                self._note(None, schedule, worst)
            if not is_added or self._best.outcome.status == Status.OPTIMAL:
                return outcome.status
        if not is_whole and schedule is not None and self._best.schedule is None:
            self._note_unfinished(repriced(self.redispatcher.case, schedule))
        return Status.NO_SOLUTION

    def _note_unfinished(self, schedule: Schedule) -> None:
        deadline, tolerance = time.monotonic() + LAST_PROOF_S, self._tolerance(schedule.cost_usd)
        if self._is_multistage:
            _, violations, corners = self._hedges.add_worst_corners(schedule, self.box, math.inf)
            worst = Worst(corners, violations.sum(), violations.sum())
        else:
            run = self.redispatcher
            worst = find_worst(run, schedule, self.box, "band-bound", tolerance, deadline)
        self._note(None, schedule, worst)

    def _add_bad_winds(
        self, schedule: Schedule, tolerance: float, needs_proof: bool
    ) -> tuple[bool, Worst | None]:
        """Whether any was added, and the schedule's worst case if that was bounded."""
        hedges, judged, starts = self._hedges, self.model.worst.value, []
        if self._has_corners:
            is_added, violations, corners = hedges.add_worst_corners(schedule, self.box, tolerance)
            if self._is_multistage:
                return is_added, Worst(corners, violations.sum(), violations.sum())
            if is_added:
                return True, None
            starts.append(corners)
        if self.method == "band-bound":
            bad = [
                w
                for w in hunt(self.redispatcher, schedule, self.box, *starts)
                if w.found > judged + tolerance
            ]
            if any([hedges.add_day(worst.signs) for worst in bad[:DAYS_PER_ROUND]]):  # noqa: C419
                return True, None
            if not needs_proof:
                return False, None
        worst = find_worst(
            self.redispatcher,
            schedule,
            self.box,
            self.method,
            tolerance,
            self._deadline,
            judged + tolerance,
        )
        if self.method == "outer-approximation":
            # Its claim, which is no proof.
            worst = Worst(worst.signs, worst.found, max(worst.found, judged))
        return worst.found > judged + tolerance and hedges.add_day(worst.signs), worst

    def _tolerance(self, objective: float) -> float:
        """In the violation's own unit."""
        least = TOLERANCE_MWH * min(self.redispatcher.weights) / 4
        share = (1 - MASTER_SHARE) * self.settings.gap / 2
        return least if self._most is not None else max(share * abs(objective), least)

    def _note(
        self, bound: float | None, schedule: Schedule | None = None, worst: Worst | None = None
    ) -> None:
        best, objective = self._best, self._best.outcome.objective
        if bound is not None:
            self._bound = max(bound, -math.inf if self._bound is None else self._bound)
        if (
            schedule
            and worst
            and worst.bound <= (math.inf if self._most is None else self._most + TOLERANCE_MWH)
        ):
            value = self._weights[0] * schedule.cost_usd + self._weights[1] * worst.bound
            if value < (math.inf if objective is None else objective):
                best, objective = Found(best.outcome, schedule, worst), value
        bound = self._bound
        if bound is not None and objective is not None:
            bound = min(bound, objective)
        seconds = time.monotonic() - self._started
        self._best = Found(
            judge(objective, bound, self.settings.gap, seconds), best.schedule, best.worst
        )
        if self._weights[0]:
            self.rounds.append(
                {"seconds": round(seconds, 2), "lower_usd": bound, "upper_usd": objective}
            )
        logger.info(
            "lower bound %s, upper bound %s, %d winds",
            *(v if v is None else f"{v:.7g}" for v in (bound, objective)),
            len(self._hedges.limits) - 1,
        )

    def _settings(self, gap: float) -> SolverSettings:
        seconds = max(self._deadline - time.monotonic(), 1e-3)
        return self.settings.model_copy(update={"gap": gap, "time_limit": seconds})

    @contextmanager
    def _fixed_states(self) -> Iterator[None]:
        states = {at: state.value for at, state in self.model.is_on.items()}
        self.model.is_on.fix()
        yield
        self.model.is_on.unfix()
        self.model.is_on.set_values(states)
