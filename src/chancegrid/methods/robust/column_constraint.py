"""Column-and-constraint generation (Zeng and Zhao 2013), with most rounds on linear programs.

The MILP master is the slow part. So worst cases are first gathered on its relaxation, and again
with the states fixed after each MILP. Bounds with fixed states do not count as lower bounds.
"""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import pyomo.environ as pyo

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.methods.robust.master_scenarios import MAX_CORNERS, MasterScenarios
from chancegrid.methods.robust.model import Case, PricedSchedule, add_first_stage
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.methods.robust.worst_case import Worst, find_worst, local_search
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.line_limits import add_broken_limits
from chancegrid.operation.shortfall import explain_shortfall
from chancegrid.solver.budget import limited_s
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.relaxation import solve_relaxation
from chancegrid.solver.solve import solve
from chancegrid.system.schedule import UNITS

logger = logging.getLogger("chancegrid.progress")

TOLERANCE_MWH = 1e-3
# The share of the gap that the MILP may use. The rest is for the scenarios that it lacks.
MASTER_SHARE = 0.8
# The relaxation is only a means, so it leaves the MILP the rest of the time.
RELAXATION_SHARE = 1 / 4
DAYS_PER_ROUND = 2
# Past the time limit, the last schedule's worst case gets this long to be bounded.
LAST_PROOF_S = 30.0


@dataclass(frozen=True)
class Found:
    outcome: Outcome
    schedule: PricedSchedule | None = None
    worst: Worst | None = None


class Generation:
    """The scenarios are kept, so that a second objective starts from them."""

    def __init__(self, subproblem: Subproblem, method: str, settings: SolverSettings) -> None:
        self.subproblem = subproblem
        self.method = method
        self.settings = settings
        self.rounds: list[dict[str, float | None]] = []
        case = subproblem.case
        self.box = case.box
        self._has_corners = (
            method in ("band-bound", "multistage-robust") and case.box.corner_count <= MAX_CORNERS
        )
        self._is_multistage = method == "multistage-robust"
        if self._is_multistage and not self._has_corners:
            raise InputError(
                f"multistage-robust takes at most {MAX_CORNERS:,} corners an hour, and this box "
                f"has {case.box.corner_count:,}. Set `box.budget`"
            )
        master = CommitmentModel(case.system, settings, with_bands=True, watch=subproblem.watch)
        model = master.pyomo
        self.model = model
        first = add_first_stage(master, case)
        self._operation = master.operation
        self._commitment = first.commitment
        self._scenarios = MasterScenarios(model, subproblem, first, case.box, self._is_multistage)
        self._scenarios.limits.append(self._operation.limits)
        self._add_limits = partial(add_broken_limits, self._scenarios.limits)
        self._started = time.monotonic()

    def minimise(self, cost_weight: float, worst_weight: float, most: float | None = None) -> Found:
        """Minimise the weighted first-stage cost and worst violation, the latter at most `most`."""
        model = self.model
        gap = self.settings.gap
        model.cost.expr = cost_weight * model.first_stage_cost + worst_weight * model.worst
        # Held at `most`, it lets no wind be added that does less harm than is allowed.
        model.worst.bounds = (most or 0, most)
        if cost_weight:
            self.rounds = []
        self._weights = (cost_weight, worst_weight)
        self._most = most
        self._deadline = time.monotonic() + limited_s(self.settings.time_limit)
        self._best = Found(Outcome(Status.NO_SOLUTION))
        self._bound: float | None = None
        master_gap = MASTER_SHARE * gap
        is_quick = True
        if self._refine(is_relaxed=True) == Status.INFEASIBLE:
            return Found(Outcome(Status.INFEASIBLE))
        while self._best.outcome.status != Status.OPTIMAL and time.monotonic() < self._deadline:
            outcome = solve(
                model,
                self._settings(master_gap),
                self._commitment.binaries,
                self._add_limits,
                "first" if is_quick else "full",
            )
            if outcome.status == Status.INFEASIBLE:
                return self._best if self._best.schedule else Found(outcome)
            self._note(outcome.bound)
            if not outcome.has_decision:
                break
            met = len(self._scenarios.limits)
            before = self._best.outcome.objective
            with self._fixed_states():
                self._refine(is_relaxed=False)
            if len(self._scenarios.limits) == met:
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
        self.model.scenarios.deactivate()
        add_limits = partial(add_broken_limits, [self._operation.limits])
        causes = explain_shortfall(self.model, self.settings, add_limits)
        return tuple(
            cause.replace(": ", ": at the forecast, ", cause.startswith("hour")) for cause in causes
        )

    def with_all_reserve(self, schedule: PricedSchedule) -> PricedSchedule:
        """The same states and outputs, offering all that they can. This uses up the model."""
        model = self.model
        units = self._operation.system.resources[UNITS]
        output_mw = self._operation.power_mw(UNITS)
        for at, state in units.by_name(schedule.is_on).items():
            model.is_on[at].fix(state, skip_validation=True)
        model.held = pyo.ConstraintList()
        for at, mw in units.by_name(schedule.dispatch.power_mw[UNITS]).items():
            model.held.add(output_mw[at] == mw)
        model.scenarios.deactivate()
        model.cost.expr = sum(model.floor_mw.values()) - sum(model.ceiling_mw.values())
        outcome = solve_relaxation(model, self.settings)
        return schedule if outcome.bound is None else self._read_schedule()

    def _read_schedule(self) -> PricedSchedule:
        schedule = self._operation.read_schedule(self._commitment)
        return PricedSchedule(**vars(schedule), cost_usd=pyo.value(self.model.first_stage_cost))

    def _refine(self, is_relaxed: bool) -> Status:
        """Add worst cases to the LP until it judges its own schedule rightly."""
        now = time.monotonic()
        until = now + RELAXATION_SHARE * (self._deadline - now)
        schedule = None if is_relaxed else self._read_schedule()
        while time.monotonic() < self._deadline:
            outcome = solve_relaxation(self.model, self._settings(0), self._add_limits)
            if outcome.status == Status.INFEASIBLE:
                return outcome.status
            if outcome.bound is None:
                break
            schedule = self._read_schedule()
            tolerance = self._tolerance(outcome.bound)
            if is_relaxed:
                self._note(outcome.bound)
                if time.monotonic() > until:
                    break  # the MILP would have to solve for any further wind first
            elif outcome.bound >= (self._best.outcome.objective or math.inf):
                return outcome.status  # these states cannot win
            is_added, worst = self._add_violated_scenarios(
                schedule, tolerance, needs_proof=not is_relaxed
            )
            if not is_relaxed and worst is not None:
                self._note(None, schedule, worst)
            if not is_added or self._best.outcome.status == Status.OPTIMAL:
                return outcome.status
        if not is_relaxed and schedule is not None and self._best.schedule is None:
            self._note_unfinished(repriced(self.subproblem.case, schedule))
        return Status.NO_SOLUTION

    def _note_unfinished(self, schedule: PricedSchedule) -> None:
        deadline = time.monotonic() + LAST_PROOF_S
        tolerance = self._tolerance(schedule.cost_usd)
        if self._is_multistage:
            _, violations, corners = self._scenarios.add_worst_corners(schedule, self.box, math.inf)
            worst = Worst(corners, violations.sum(), violations.sum())
        else:
            worst = find_worst(
                self.subproblem, schedule, self.box, "band-bound", tolerance, deadline
            )
        self._note(None, schedule, worst)

    def _add_violated_scenarios(
        self, schedule: PricedSchedule, tolerance: float, needs_proof: bool
    ) -> tuple[bool, Worst | None]:
        """Whether any was added, and the schedule's worst case if that was bounded."""
        scenarios = self._scenarios
        judged = self.model.worst.value
        starts = []
        if self._has_corners:
            is_added, violations, corners = scenarios.add_worst_corners(
                schedule, self.box, tolerance
            )
            if self._is_multistage:
                return is_added, Worst(corners, violations.sum(), violations.sum())
            if is_added:
                return True, None
            starts.append(corners)
        if self.method == "band-bound":
            found = local_search(self.subproblem, schedule, self.box, *starts)
            bad = [worst for worst in found if worst.found > judged + tolerance]
            if any([scenarios.add_day(worst.signs) for worst in bad[:DAYS_PER_ROUND]]):  # noqa: C419
                return True, None
            if not needs_proof:
                return False, None
        worst = find_worst(
            self.subproblem,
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
        return worst.found > judged + tolerance and scenarios.add_day(worst.signs), worst

    def _tolerance(self, objective: float) -> float:
        """In the violation's own unit."""
        least = TOLERANCE_MWH * min(self.subproblem.weights) / 4
        share = (1 - MASTER_SHARE) * self.settings.gap / 2
        return least if self._most is not None else max(share * abs(objective), least)

    def _note(
        self,
        bound: float | None,
        schedule: PricedSchedule | None = None,
        worst: Worst | None = None,
    ) -> None:
        best = self._best
        objective = best.outcome.objective
        if bound is not None:
            self._bound = max(bound, -math.inf if self._bound is None else self._bound)
        allowed = math.inf if self._most is None else self._most + TOLERANCE_MWH
        if schedule and worst and worst.bound <= allowed:
            value = self._weights[0] * schedule.cost_usd + self._weights[1] * worst.bound
            if value < (math.inf if objective is None else objective):
                best = Found(best.outcome, schedule, worst)
                objective = value
        bound = self._bound
        if bound is not None and objective is not None:
            bound = min(bound, objective)
        seconds = time.monotonic() - self._started
        self._best = replace(best, outcome=judge(objective, bound, self.settings.gap, seconds))
        if self._weights[0]:
            self.rounds.append(
                {"seconds": round(seconds, 2), "lower_usd": bound, "upper_usd": objective}
            )
        logger.info(
            "lower bound %s, upper bound %s, %d winds",
            *(v if v is None else f"{v:.7g}" for v in (bound, objective)),
            len(self._scenarios.limits) - 1,
        )

    def _settings(self, gap: float) -> SolverSettings:
        seconds = max(self._deadline - time.monotonic(), 1e-3)
        return self.settings.model_copy(update={"gap": gap, "time_limit": seconds})

    @contextmanager
    def _fixed_states(self) -> Iterator[None]:
        states = [(state, state.value) for group in self._commitment.binaries for state in group]
        for state, _ in states:
            state.fix()
        yield
        for state, value in states:
            state.unfix()
            state.set_value(value)


def repriced(case: Case, schedule: PricedSchedule) -> PricedSchedule:
    """A model that has not minimised its cost may have filled dear segments before cheap ones."""
    running_usd = Checker(case.system.grid).cost_usd(schedule.is_on, schedule.dispatch)
    floor_mw, ceiling_mw = schedule.bands_mw[UNITS]
    reserve_usd = (ceiling_mw - floor_mw).sum(axis=0) @ case.reserve_usd_per_mw
    return replace(schedule, cost_usd=float(running_usd + reserve_usd))
