"""`benders`: branch and bound over plans, with cuts in place of a master problem.

At a node, each unit takes its best bus for each cut. That bounds cost from below and reliability
from above without a binary for any scenario. Operation is solved only once every bus is chosen.
"""

import heapq
import logging
import math
import time
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import count, islice

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.problems.planning import nodes
from chancegrid.problems.planning.case import Case, Plan
from chancegrid.problems.planning.cuts import CutPool, Slot
from chancegrid.problems.planning.nodes import Node
from chancegrid.problems.planning.risk import Risk, slots_of
from chancegrid.problems.planning.running import Operator
from chancegrid.scenarios.model import Sample
from chancegrid.solver.highs import PROGRESS_INTERVAL_S
from chancegrid.solver.outcome import Outcome, Status, judge

logger = logging.getLogger("chancegrid.progress")

FIRST_PROBES = 6
RISK_DOUBT_SHARE = 0.3
FIRST_PLAN_NODES = 2_000
# A cost cut is kept if it lifts its scenario by this share of the allowed gap.
CUT_SHARE_OF_GAP = 0.1


class OutOfTimeError(Exception):
    pass


class Search:
    """Cuts and evaluated plans are kept, so that a solve at another level starts from them."""

    def __init__(self, case: Case, costed: Sample, risk: Risk, settings: SolverSettings) -> None:
        self.risk, self.settings = risk, settings
        self.operator = lru_cache(8)(partial(Operator, case))
        self._pool = CutPool(case, "cost")
        self._weights, self._values = costed.weights, costed.values.astype(float)
        self._flat = self._values.reshape(len(costed), -1)
        self._roots = nodes.portfolios(case)
        self._operating_usd: dict[Plan, float] = {}
        self._reaches: dict[tuple[Plan, float], bool] = {}

    def solve(self, level: float) -> tuple[Outcome, Plan | None]:
        """The cheapest plan whose in-sample reliability is at least `level`."""
        started = self._logged = time.monotonic()
        self._level, self._deadline = level, started + self.settings.time_limit
        self._best: Plan | None = None
        self._best_usd = self._dropped_usd = math.inf
        self._open: list[tuple[float, int, Node]] = []
        self._order = count()
        try:
            self._open = [(-math.inf, 0, ())]  # until the roots have bounds, nothing is known
            self._find_first_plan()
            roots = [(self._bound(root)[0], next(self._order), root) for root in self._roots]
            self._open = sorted(root for root in roots if not self._drops(root[0]))
            while self._open:
                self._dive()
        except OutOfTimeError:
            pass
        seconds = time.monotonic() - started
        bound = min(self._best_usd, self._dropped_usd, self._open[0][0] if self._open else math.inf)
        if bound == math.inf:
            return Outcome(Status.INFEASIBLE, seconds=seconds), None
        objective = None if self._best is None else self._best_usd
        return judge(
            objective, bound if math.isfinite(bound) else None, self.settings.gap, seconds
        ), self._best

    def _find_first_plan(self) -> None:
        """Try the largest portfolio, so that a time limit has a plan to return."""
        stack = [max(self._roots, key=lambda root: sum(choice.largest for choice in root))]
        for _ in range(FIRST_PLAN_NODES):
            if not stack or self._best is not None:
                break
            stack += [child for _, child in reversed(self._children(stack.pop()))]
        self._dropped_usd = math.inf  # the search proper meets these nodes again

    def _dive(self) -> None:
        """From the node of least bound, follow the most promising children down."""
        bound, _, node = self._open[0]
        if not self._drops(bound):
            waiting, children = [], [(self._bound(node)[0], node)]
            # New cuts may have lifted this node above others.
            while (
                children
                and not self._drops(children[0][0])
                and children[0][0] <= self._ceiling(bound)
            ):
                waiting += children[1:]
                children = self._children(children[0][1])
            for child_bound, child in waiting + children:
                if not self._drops(child_bound):
                    heapq.heappush(self._open, (max(child_bound, bound), next(self._order), child))
        heapq.heappop(self._open)

    def _ceiling(self, least_usd: float) -> float:
        return (
            least_usd + max(self.settings.gap, 1e-4) * abs(least_usd)
            if math.isfinite(least_usd)
            else least_usd
        )

    def _children(self, node: Node) -> list[tuple[float, Node]]:
        """Those that may hold a better plan, the most promising first."""
        self._check_clock()
        if nodes.is_placed(node):
            parts: Iterator[Node] | list[Node] = self._settle(node)
        else:
            doubts = [self._doubt_usd(slot) for slot in nodes.slots(node)]
            parts = nodes.split_buses(node, doubts.index(max(doubts)))
        rated = [(*self._bound(child), child) for child in parts]
        rated.sort(key=lambda entry: (-entry[1], entry[0]))
        return [(bound, child) for bound, _, child in rated if not self._drops(bound)]

    def _doubt_usd(self, slot: Slot) -> float:
        """Branch on the unit whose bus matters most. A violation counts at a share of its price."""
        if len(slot.buses) == 1:
            return -1.0
        price = RISK_DOUBT_SHARE * self._pool.case.design.prices.shedding_usd_per_mwh
        return self._pool.doubt(slot) + price * self.risk.pool.doubt(slot) + 1e-6 * len(slot.buses)

    def _bound(self, node: Node) -> tuple[float, float]:
        """The least cost and the highest reliability of the node's plans."""
        slots = nodes.slots(node)
        if (reliability := self.risk.upper(slots)) < self._level:
            return math.inf, reliability
        operating_usd = float(self._weights @ self._pool.bounds(slots, self._flat))
        if nodes.is_placed(node):
            operating_usd = self._operating_usd.get(nodes.largest_plan(node), operating_usd)
        return nodes.least_cost_usd(node) + operating_usd, reliability

    def _drops(self, bound: float) -> bool:
        """Whether a node is within the gap of the best plan. Its bound still counts."""
        if self._best is None:
            return bound == math.inf
        if bound < self._best_usd - self.settings.gap * abs(self._best_usd) - 1e-9:
            return False
        self._dropped_usd = min(self._dropped_usd, bound)
        return True

    def _settle(self, node: Node) -> list[Node]:
        """Solve the plan with the most storage, which runs best, and return what is left open."""
        plan = nodes.largest_plan(node)
        if self._drops(self._bound(node)[0]):
            return []
        verdicts = self._verdicts(plan)
        if False in islice(verdicts, FIRST_PROBES) or not self._price(plan, node):
            return []
        cost_usd = sum(built.cost_usd for built in plan) + self._operating_usd[plan]
        if cost_usd < self._best_usd:
            if False in verdicts:
                return []
            self._best, self._best_usd = plan, cost_usd
        parts = nodes.split_size(node)
        if not parts:
            self._dropped_usd = min(self._dropped_usd, self._bound(node)[0])
        return parts

    def _verdicts(self, plan: Plan) -> Iterator[bool | None]:
        if (plan, self._level) in self._reaches:
            yield self._reaches[plan, self._level]
            return
        for verdict in self.risk.check(self.operator(plan), self._level):
            self._check_clock()
            if verdict is not None:
                self._reaches[plan, self._level] = verdict
            yield verdict

    def _price(self, plan: Plan, node: Node) -> bool:
        """Find the plan's operating cost, unless the cuts on the way rule the node out."""
        if plan in self._operating_usd:
            return True
        operator, first_usd = self.operator(plan), nodes.least_cost_usd(node)
        slots = slots_of(operator)
        costs = self._pool.bounds(slots, self._flat)
        is_solved = np.zeros(len(costs), dtype=bool)
        for scenario in np.argsort(-costs, kind="stable"):
            self._check_clock()
            operation = operator.solve(self._values[scenario], "cost")
            worth = CUT_SHARE_OF_GAP * self.settings.gap * abs(first_usd + operation.objective)
            if operation.objective - costs[scenario] > max(worth, 1e-4):
                self._pool.add(operator, self._values[scenario], operation)
                costs = np.where(is_solved, costs, self._pool.bounds(slots, self._flat))
            costs[scenario], is_solved[scenario] = operation.objective, True
            if self._drops(first_usd + float(self._weights @ costs)):
                return False
        self._operating_usd[plan] = float(self._weights @ costs)
        return True

    def _check_clock(self) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise OutOfTimeError
        if now - self._logged > PROGRESS_INTERVAL_S:
            self._logged = now
            logger.info(
                "best %.6g, bound %.6g, %d open nodes, %d cost cuts, %d risk cuts",
                self._best_usd,
                self._open[0][0],
                len(self._open),
                len(self._pool),
                len(self.risk.pool),
            )
