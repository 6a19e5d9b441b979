"""A local search over plans, each of which is operated in OpenDSS.

A plan is mended on a few working days. It is then run on all days, and those that it must not fail
join the working days. Once a plan passes, cheaper neighbours are tried in the same way.
"""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.confidence import allowed_failures, tuning_level
from chancegrid.planning.circuit.model import CircuitModel, load_circuit
from chancegrid.planning.circuit.moves import Moves
from chancegrid.planning.circuit.operation import Operator
from chancegrid.planning.circuit.plan import Plan, building_usd, changed, describe
from chancegrid.planning.circuit.progress import Progress
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import limited_s
from chancegrid.solver.outcome import Outcome, Status

logger = logging.getLogger("chancegrid.progress")

# A step must mend this share of what is broken. Less is mostly the luck of the taps.
LEAST_GAIN = 0.03
# A step that mends this share is taken without a look at the rest.
AMPLE_GAIN = 0.8
# What a step is taken to cost at least, so that free ones are compared by what they mend.
LEAST_STEP_USD = 100.0
# A unit is added for its earnings only if it saves this share of the allowed gap.
EARNING_SHARE_OF_GAP = 0.1
EARNERS_TRIED = 3
RISKING_SHARE_OF_GAP = 0.5
MAX_DAYS_GIVEN_UP = 6
# A run over all days stops at this many failures more than are allowed.
SURPLUS_FAILURES = 6
REAL_DAYS_PER_SAMPLE = 2


@dataclass(frozen=True)
class CircuitDecision:
    outcome: Outcome
    plan: Plan
    cost_sample: Sample
    warnings: tuple[str, ...] = ()
    is_found: bool = True
    """Whether it served its share of the sampled days, and of the real ones that were fitted."""


class OutOfTimeError(Exception):
    pass


def solve_circuit_plan(
    circuit: dict[str, Any],
    train: Sample,
    real_days: Array,
    cost_sample: Sample,
    reliability: float,
    solver: SolverSettings,
    test_count: int | None,
) -> CircuitDecision:
    """`circuit` has the arguments of `load_circuit`. With a `test_count`, the level is raised."""
    started = time.monotonic()
    count = min(len(real_days), REAL_DAYS_PER_SAMPLE * len(train))
    real_days = real_days[np.linspace(0, len(real_days) - 1, count).astype(int)]
    level = reliability
    if test_count:
        level = tuning_level(reliability, len(train) + count, test_count)
    search = Search(
        load_circuit(**circuit), [train.values.astype(float), real_days], cost_sample, level, solver
    )
    plan, warnings = search.run((reliability + level) / 2)
    outcome = Outcome(Status.FEASIBLE, search.cost_usd(plan), seconds=time.monotonic() - started)
    return CircuitDecision(outcome, plan, cost_sample, warnings, search.best is not None)


class Search:
    def __init__(
        self,
        circuit: CircuitModel,
        groups: Sequence[Array],
        cost_sample: Sample,
        level: float,
        settings: SolverSettings,
    ) -> None:
        """A plan must serve the share `level` of each group of days."""
        self.circuit = circuit
        self.best: Plan | None = None
        self._moves = Moves(circuit)
        self._level = level
        self._days = np.concatenate(groups)
        self._group = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._allowed = self._allowed_at(level)
        self._order = np.random.default_rng(0).permutation(len(self._days)).tolist()
        self._cost_sample = cost_sample
        self._gap = settings.gap
        self._deadline = time.monotonic() + limited_s(settings.time_limit)
        self._operator = lru_cache(1)(lambda plan: Operator(circuit, plan))
        self._results: dict[tuple[Plan, int], tuple[float, sparse.csr_array]] = {}
        self._operating_usd: dict[Plan, float] = {}
        self._working: list[int] = []
        self._given_up: list[int] = []
        self._shares: dict[Plan, float] = {}
        self._nearest: Plan = ()
        self._progress = Progress()

    def run(self, first_level: float) -> tuple[Plan, tuple[str, ...]]:
        """The cheapest plan that passed, or else the one that served most. With warnings.

        It reaches `first_level` before it works on the rarest days, which may use up the time.
        """
        is_late = False
        try:
            self._allowed = self._allowed_at(first_level)
            if (first := self._secure(())) is not None:
                self._allowed = self._allowed_at(self._level)
                self.best = self._secure(first)
            tried = set()
            while self.best is not None and (cheaper := self._economise(self.best)) not in tried:
                tried.add(cheaper)
                secured = self._secure(cheaper)
                if secured is not None and self.cost_usd(secured) < self.cost_usd(self.best):
                    self.best = secured
        except OutOfTimeError:
            is_late = True
        self._deadline = np.inf
        self._allowed = self._allowed_at(self._level)
        if (
            self.best is None
            and self._nearest not in self._shares
            and self._check(self._nearest) is None
        ):
            self.best = self._nearest
        late = ["Time ran out in the search. Raise solver.time_limit to look for longer."] * is_late
        if self.best is not None:
            return self.best, tuple(late)
        plan = max(self._shares, key=self._shares.__getitem__, default=())
        return plan, (self._why_not(is_late), *late)

    def cost_usd(self, plan: Plan) -> float:
        design = self.circuit.design
        if plan not in self._operating_usd:
            self._check_clock("costing")
            operator = self._operator(plan)
            days = [operator.lone_day(values) for values in self._cost_sample.values]
            daily_usd = [sum(operator.costs_usd(day).values()) for day in days]
            self._operating_usd[plan] = design.repeats * float(
                self._cost_sample.weights @ daily_usd
            )
        return building_usd(design, plan) + self._operating_usd[plan]

    def _allowed_at(self, level: float) -> np.ndarray:
        """[group]: how many of its days may fail."""
        return np.array([allowed_failures(level, count) for count in np.bincount(self._group)])

    def _secure(self, plan: Plan) -> Plan | None:
        """Mend a plan until it passes on all days."""
        while (due := self._check(plan)) is not None:
            self._working += due
            if not due:
                return None
            while self._severity(plan := self._mend(plan, self._budget_usd(plan, self.best))):
                if self.best is not None:
                    return None
                # Some days may fail, so go on without the one that is furthest from being served.
                self._given_up.append(max(self._working, key=lambda day: self._run(plan, day)[0]))
                self._working.remove(self._given_up[-1])
                if len(self._given_up) > min(self._allowed.sum(), MAX_DAYS_GIVEN_UP):
                    return None
        return plan

    def _budget_usd(self, plan: Plan, rival: Plan | None) -> float:
        """What its measures may cost before it is dearer than a rival that has passed."""
        if rival is None:
            return np.inf
        return building_usd(self.circuit.design, plan) + self.cost_usd(rival) - self.cost_usd(plan)

    def _check(self, plan: Plan) -> list[int] | None:
        """None if it passes. Otherwise, a few of the failing days that it had better serve."""
        failed = []
        for seen, day in enumerate(self._order, start=1):
            self._check_clock(f"checking a plan, day {seen:,} of {len(self._order):,}")
            if self._run(plan, day)[0]:
                failed.append(day)
            if len(failed) > self._allowed.sum() + SURPLUS_FAILURES:
                break
        self._shares[plan] = 1 - len(failed) / seen
        logger.info(
            "%.1f%% of %d days are served by %s", 100 * self._shares[plan], seen, describe(plan)
        )
        counts = np.bincount(self._group[failed], minlength=len(self._allowed))
        if (counts <= self._allowed).all():
            return None
        due = []
        for group in np.flatnonzero(counts > self._allowed):
            own = sorted(
                (day for day in failed if self._group[day] == group),
                key=lambda day: (day not in self._given_up, -self._run(plan, day)[0]),
            )
            spared = int(self._allowed[group] * seen / len(self._order))
            rest = [day for day in own[spared:] if day not in self._given_up]
            due += [*rest[:1], *rest[len(rest) // 2 :][:1]]
        return list(dict.fromkeys(due))

    def _mend(self, plan: Plan, most_usd: float = np.inf) -> Plan:
        """Take the step that mends most for its cost, while there is one within `most_usd`."""
        design = self.circuit.design
        is_wide = False
        while severity := self._severity(plan):
            self._working.sort(key=lambda day: -self._run(plan, day)[0])
            excess = self._excess(plan, self._working)
            now_usd = building_usd(design, plan)
            steps = [
                (max(usd - now_usd, 0) + LEAST_STEP_USD, other)
                for other in self._moves.mending(plan, excess, is_wide)
                if (usd := building_usd(design, other)) < most_usd
            ]
            best = None
            best_rate = 0.0
            for step_usd, other in sorted(steps, key=lambda step: step[0]):
                least_gain = max(LEAST_GAIN * severity, best_rate * step_usd)
                if least_gain >= severity:
                    break
                if (
                    gain := severity - self._severity(other, severity - least_gain, plan)
                ) > least_gain:
                    best = other
                    best_rate = gain / step_usd
                    if gain > AMPLE_GAIN * severity:
                        break
            if best is None and (is_wide or most_usd < np.inf):
                break
            is_wide = best is None
            plan = plan if best is None else best
            self._nearest = plan
            if best is not None and self.best is None:
                logger.info(
                    "%.0f%% less is broken by %s",
                    100 * (1 - self._severity(plan) / severity),
                    describe(plan),
                )
        return plan

    def _economise(self, plan: Plan) -> Plan:
        """Take cheaper neighbours, for as long as one serves the working days or can be made to."""
        while (better := self._earn(plan)) is not None:
            plan = better
        while (better := self._save(plan)) is not None:
            plan = better
        return plan

    def _earn(self, plan: Plan) -> Plan | None:
        usd = self.cost_usd(plan)
        enough_usd = usd - EARNING_SHARE_OF_GAP * self._gap * abs(usd)
        for other in sorted(self._moves.earning(plan), key=self.cost_usd)[:EARNERS_TRIED]:
            if self.cost_usd(other) < enough_usd:
                mended = self._mend(other, self._budget_usd(other, plan))
                if not self._severity(mended) and self.cost_usd(mended) < enough_usd:
                    return mended
        return None

    def _save(self, plan: Plan) -> Plan | None:
        """First without something, and last with cheaper measures in the place of a dear one."""
        cost_of = partial(building_usd, self.circuit.design)
        savers = sorted(self._moves.saving(plan), key=cost_of)
        dear = [m for m in plan if m.kind in ("storage", "reinforcement", "capacitor")]
        replaced = (self._mend(changed(plan, removed=(m,)), cost_of(plan)) for m in dear)
        usd = self.cost_usd(plan)

        def first_cheaper(others: Iterable[Plan]) -> Plan | None:
            serving = (other for other in others if not self._severity(other, 0))
            return next((other for other in serving if self.cost_usd(other) < usd), None)

        if (better := first_cheaper(savers)) is not None:
            return better
        # The risk may have room for some of the working days. A large saving is worth finding out.
        enough_usd = RISKING_SHARE_OF_GAP * self._gap * abs(usd)
        for other in (other for other in savers if cost_of(other) < cost_of(plan) - enough_usd):
            if self.cost_usd(other) < usd - enough_usd and self._check(other) is None:
                self._working = [day for day in self._working if not self._run(other, day)[0]]
                return other
        return first_cheaper(replaced)

    def _severity(self, plan: Plan, enough: float = np.inf, than: Plan | None = None) -> float:
        """Over the working days. It is infinite once it passes `enough`.

        It is so too if the first day, which is the worst for the plan `than`, is no better.
        """
        total = 0.0
        for day in self._working:
            self._check_clock("mending" if self.best is None else "looking for a cheaper plan")
            total += self._run(plan, day)[0]
            is_first = than is not None and day == self._working[0]
            if total > enough or (is_first and total >= self._run(than or (), day)[0]):
                return np.inf
        return total

    def _run(self, plan: Plan, day: int) -> tuple[float, sparse.csr_array]:
        """The day's severity, and its excess by limit."""
        if (plan, day) not in self._results:
            result = self._operator(plan).lone_day(self._days[day])
            self._results[plan, day] = (
                result.severity,
                sparse.csr_array([result.excess.sum(axis=0)]),
            )
        return self._results[plan, day]

    def _excess(self, plan: Plan, days: Sequence[int]) -> Array:
        return np.asarray(sparse.vstack([self._run(plan, day)[1] for day in days]).sum(axis=0))

    def _why_not(self, is_late: bool) -> str:
        text = f"The search found no plan that serves {self._level:.1%} of its days."
        if not (days := self._given_up + self._working):
            return text
        excess = self._excess(self._nearest, days)
        worst = np.argsort(-excess, kind="stable")[: min(np.count_nonzero(excess), 3)]
        if names := "; ".join(self.circuit.limits.names[index] for index in worst):
            text += f" The nearest builds {describe(self._nearest)}. It still breaks: {names}."
        if names and not is_late:
            text += " No candidate or setting mends that. Offer a reinforcement or a larger unit."
        return text

    def _check_clock(self, doing: str) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfTimeError
        self._progress.show(
            f"{doing}; {len(self._results):,} days run, {len(self._working)} at work"
        )
