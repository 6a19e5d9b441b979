"""A local search over plans, each of which is operated in OpenDSS.

A plan is mended on a few working days. It is then run on all days, and those that it must not fail
join the working days. Once a plan passes, cheaper neighbours are tried in the same way.
"""

import logging
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.confidence import allowed_failures, tuning_level
from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.planning.circuit.moves import Moves
from chancegrid.planning.circuit.plan import Measure, Plan, building_usd, changed, describe
from chancegrid.planning.circuit.read import load_circuit
from chancegrid.planning.circuit.trials import Trials
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import limited_s
from chancegrid.solver.outcome import Outcome, Status

logger = logging.getLogger("chancegrid.progress")

# A step must mend this share of what is broken. Less is mostly the luck of the taps.
LEAST_GAIN = 0.03
# A step that mends this share is taken without a look at the rest.
AMPLE_GAIN = 0.4
# A step that was of no use before waits its turn as if it cost so many times more.
RETRY_HANDICAP = 30
# A step is run on the other days if it does this share of what it must on the worst.
SCREEN_SHARE = 0.7
# A kind of breach that no step mends counts so many times from then on.
STUBBORN_WEIGHT = 30
# Each step is charged this share of the allowed gap, as cheap steps that mend little take time.
STEP_SHARE_OF_GAP = 0.1
LEAST_STEP_USD = 100.0
# A unit is added for its earnings only if it saves this share of the allowed gap.
EARNING_SHARE_OF_GAP = 0.1
EARNERS_TRIED = 3
RISKING_SHARE_OF_GAP = 0.5
MAX_DAYS_GIVEN_UP = 6
# A run over all days stops at this many failures more than are allowed on the days so far.
SURPLUS_FAILURES = 6
REAL_DAYS_PER_SAMPLE = 2


@dataclass(frozen=True)
class CircuitDecision:
    outcome: Outcome
    plan: Plan
    cost_sample: Sample
    is_late: bool
    why_not: str
    """Empty if it served its share of the sampled days, and of the real ones that were fitted."""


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
    plan = search.run((reliability + level) / 2)
    cost_usd = search.trials.cost_usd(plan)
    outcome = Outcome(Status.FEASIBLE, cost_usd, seconds=time.monotonic() - started)
    return CircuitDecision(outcome, plan, cost_sample, search.is_late, search.why_not())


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
        self.is_late = False
        seconds = limited_s(settings.time_limit)
        self.trials = Trials(circuit, np.concatenate(groups), cost_sample, seconds)
        self._moves = Moves(circuit)
        self._level = level
        self._group = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._allowed = self._allowed_at(level)
        self._order = np.random.default_rng(0).permutation(len(self._group)).tolist()
        self._gap = settings.gap
        self._weights = np.ones(3)
        self._working: list[int] = []
        self._given_up: list[int] = []
        self._useless: set[frozenset[Measure]] = set()
        self._shares: dict[Plan, float] = {}
        self._nearest: Plan = ()

    def run(self, first_level: float) -> Plan:
        """The cheapest plan that passed, or else the one that served most.

        It reaches `first_level` before it works on the rarest days, which may use up the time.
        """
        first = None
        try:
            self._allowed = self._allowed_at(first_level)
            if (first := self._secure(())) is not None:
                self._allowed = self._allowed_at(self._level)
                self.best = self._secure(first)
            tried = set()
            while self.best is not None and (cheaper := self._economise(self.best)) not in tried:
                tried.add(cheaper)
                if (secured := self._secure(cheaper)) is not None:
                    self.best = min(self.best, secured, key=self.trials.cost_usd)
        except TimeoutError:
            self.is_late = True
        self.trials.deadline = np.inf
        self._allowed = self._allowed_at(self._level)
        is_unchecked = first is None and self._nearest not in self._shares
        if is_unchecked and self._check(self._nearest) is None:
            self.best = self._nearest
        if self.best is not None:
            return self.best
        return max(self._shares, key=self._shares.__getitem__)

    def why_not(self) -> str:
        if self.best is not None:
            return ""
        text = f"The search found no plan that serves {self._level:.1%} of its days."
        if not (days := self._given_up + self._working):
            return text
        excess = self.trials.excess(self._nearest, days)
        worst = np.argsort(-excess, kind="stable")[: min(np.count_nonzero(excess), 3)]
        if names := "; ".join(self.circuit.limits.names[index] for index in worst):
            text += f" The nearest builds {describe(self._nearest)}. It still breaks: {names}."
        if names and not self.is_late:
            text += " No candidate or setting mends that. Offer a reinforcement or a larger unit."
        return text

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
                self._given_up.append(
                    max(self._working, key=lambda day: self._day_severity(plan, day))
                )
                self._working.remove(self._given_up[-1])
                if len(self._given_up) > min(self._allowed.sum(), MAX_DAYS_GIVEN_UP):
                    return None
        return plan

    def _budget_usd(self, plan: Plan, rival: Plan | None) -> float:
        """What its measures may cost before it is dearer than a rival that has passed."""
        if rival is None:
            return np.inf
        return (
            building_usd(self.circuit.design, plan)
            + self.trials.cost_usd(rival)
            - self.trials.cost_usd(plan)
        )

    def _check(self, plan: Plan) -> list[int] | None:
        """None if it passes. Otherwise, a few of the failing days that it had better serve."""
        failed = []
        for seen, day in enumerate(self._order, start=1):
            self.trials.doing = f"checking a plan, day {seen:,} of {len(self._order):,}"
            if self._day_severity(plan, day):
                failed.append(day)
            allowed = self._allowed * seen / len(self._order)
            if len(failed) > allowed.sum() + SURPLUS_FAILURES:
                break
        share = 1 - len(failed) / seen
        # A later check is stricter, so it stops sooner and knows less.
        self._shares.setdefault(plan, share)
        logger.info("%.1f%% of %d days are served by %s", 100 * share, seen, describe(plan))
        counts = np.bincount(self._group[failed], minlength=len(self._allowed))
        if (counts <= allowed).all():
            return None
        due = []
        for group in np.flatnonzero(counts > allowed):
            worst_first = sorted(
                (day for day in failed if self._group[day] == group),
                key=lambda day: (day not in self._given_up, -self._day_severity(plan, day)),
            )
            spared = min(math.ceil(allowed[group]), len(worst_first) - 1)
            rest = [day for day in worst_first[spared:] if day not in self._given_up]
            due += [*rest[:1], *rest[len(rest) // 2 :][:1]]
        return list(dict.fromkeys(due))

    def _mend(self, plan: Plan, most_usd: float = np.inf) -> Plan:
        """Take the step that mends most for its cost, while there is one within `most_usd`."""
        self.trials.doing = "mending a plan" if self.best is None else "trying cheaper plans"
        while self._severity(plan):
            self._working.sort(key=lambda day: -self._day_severity(plan, day))
            steps = (
                self._best_step(plan, others, most_usd) for others in self._rings(plan, most_usd)
            )
            if (better := next((step for step in steps if step is not None), None)) is None:
                break
            if self.best is None:
                mended_percent = 100 * (1 - self._severity(better) / self._severity(plan))
                logger.info("%.0f%% less is broken by %s", mended_percent, describe(better))
            self._nearest = plan = better
        return plan

    def _rings(self, plan: Plan, most_usd: float) -> Iterator[list[Plan]]:
        """Ever wider lists of neighbours. Inverters come late, being dear and slow to run."""
        excess = self.trials.excess(plan, self._working)
        near = self._moves.mending(plan, excess, is_wide=False)
        yield _without_new_inverters(plan, near)
        # What cures a high voltage often leaves a low one, which a further step can then mend.
        severities = sum(self.trials.breaches(plan, day).severities for day in self._working)
        self._weights[np.argmax(severities * self._weights)] = STUBBORN_WEIGHT
        yield _without_new_inverters(plan, near)
        wide = self._moves.mending(plan, excess, is_wide=True) if most_usd == np.inf else []
        yield _without_new_inverters(plan, wide)
        yield near
        yield wide

    def _best_step(self, plan: Plan, others: Sequence[Plan], most_usd: float) -> Plan | None:
        """Steps are tried from the cheapest, until no dearer one could mend more for its cost."""
        design = self.circuit.design
        severity = self._severity(plan)
        now_usd = building_usd(design, plan)
        charge_usd = max(
            STEP_SHARE_OF_GAP * self._gap * abs(self.trials.cost_usd(())), LEAST_STEP_USD
        )
        steps = []
        for other in others:
            if (usd := building_usd(design, other)) < most_usd:
                step_usd = max(usd - now_usd, 0) + charge_usd
                change = frozenset(plan) ^ frozenset(other)
                handicap = RETRY_HANDICAP if change in self._useless else 1
                steps.append((handicap * step_usd, step_usd, change, other))
        best = None
        best_rate = 0.0
        worst_day = self._working[0]
        for ranked_usd, step_usd, change, other in sorted(steps, key=lambda step: step[0]):
            if best_rate * ranked_usd >= severity:
                break
            eased = 1 - self._day_severity(other, worst_day) / self._day_severity(plan, worst_day)
            if eased <= 0:
                self._useless.add(change)
            least_gain = max(LEAST_GAIN * severity, best_rate * step_usd)
            if eased < SCREEN_SHARE * least_gain / severity:
                continue
            gain = severity - self._severity(other, severity - least_gain)
            if gain > least_gain:
                best = other
                best_rate = gain / step_usd
                if gain > AMPLE_GAIN * severity:
                    break
        return best

    def _economise(self, plan: Plan) -> Plan:
        """Take cheaper neighbours, for as long as one serves the working days or can be made to."""
        self.trials.doing = "trying cheaper plans"
        while (better := self._earn(plan)) is not None:
            plan = better
        while (better := self._save(plan)) is not None:
            plan = better
        return plan

    def _earn(self, plan: Plan) -> Plan | None:
        usd = self.trials.cost_usd(plan)
        enough_usd = usd - EARNING_SHARE_OF_GAP * self._gap * abs(usd)
        for other in sorted(self._moves.earning(plan), key=self.trials.cost_usd)[:EARNERS_TRIED]:
            if self.trials.cost_usd(other) < enough_usd:
                mended = self._mend(other, self._budget_usd(other, plan))
                if not self._severity(mended) and self.trials.cost_usd(mended) < enough_usd:
                    return mended
        return None

    def _save(self, plan: Plan) -> Plan | None:
        """First without something, and last with cheaper measures in the place of a dear one."""
        cost_of = partial(building_usd, self.circuit.design)
        savers = sorted(self._moves.saving(plan), key=cost_of)
        dear = [m for m in plan if m.kind not in ("renewable", "regulator", "switching")]
        replaced = (self._mend(changed(plan, removed=(m,)), cost_of(plan)) for m in dear)
        usd = self.trials.cost_usd(plan)

        def first_cheaper(others: Iterable[Plan]) -> Plan | None:
            serving = (other for other in others if not self._severity(other, 0))
            return next((other for other in serving if self.trials.cost_usd(other) < usd), None)

        if (better := first_cheaper(savers)) is not None:
            return better
        # The risk may have room for some of the working days. A large saving is worth finding out.
        enough_usd = RISKING_SHARE_OF_GAP * self._gap * abs(usd)
        for other in (other for other in savers if cost_of(other) < cost_of(plan) - enough_usd):
            if self.trials.cost_usd(other) < usd - enough_usd and self._check(other) is None:
                self._working = [day for day in self._working if not self._day_severity(other, day)]
                return other
        return first_cheaper(replaced)

    def _severity(self, plan: Plan, enough: float = np.inf) -> float:
        """Over the working days. It is infinite once it passes `enough`."""
        total = 0.0
        for day in self._working:
            total += self._day_severity(plan, day)
            if total > enough:
                return np.inf
        return total

    def _day_severity(self, plan: Plan, day: int) -> float:
        """Zero just if the day is served."""
        return float(self._weights @ self.trials.breaches(plan, day).severities)


def _without_new_inverters(plan: Plan, others: Sequence[Plan]) -> list[Plan]:
    def has_new(other: Plan) -> bool:
        return any(m.kind in ("renewable", "storage") and m not in plan for m in other)

    return [other for other in others if not has_new(other)]
