"""Branch and bound over plans, with cuts in place of a master problem.

At a node, each unit takes its best bus for each cut. That bounds cost from below and reliability
from above without a binary for any scenario. Subproblems are solved only at the leaves.
"""

import heapq
import logging
import math
import time
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import count, islice

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.planning.methods.cuts import CutPool, sitings_of
from chancegrid.planning.methods.decomposition import branching
from chancegrid.planning.methods.decomposition.bounds import cost_range_usd
from chancegrid.planning.methods.decomposition.branching import Choice, Node
from chancegrid.planning.methods.decomposition.relaxation import Relaxation, Relaxed
from chancegrid.planning.methods.risk import Risk
from chancegrid.planning.model.compiled import CompiledOperation
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.plan import Plan, Wiring, wiring_of
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import limited_s
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.progress import PROGRESS_INTERVAL_S

logger = logging.getLogger("chancegrid.progress")

FIRST_RISK_SOLVES = 6
RISK_PRICE_SHARE = 0.3
FIRST_PLAN_NODES = 2_000
# After so many nodes without a subproblem, the search goes depth first to a leaf. Its cuts lift the
# bounds where they are lowest, which more branching would not.
PLUNGE_NODES = 200
# Cuts are made at relaxations' solutions while they lift the cost by this share of the allowed gap,
# and then again after so many nodes.
REFINE_SHARE_OF_GAP = 0.3
REFINE_NODES = 60
# Among many like buses the solution can wander for long without moving the bound. So many rounds in
# a row that each lift it by under this share of the allowed gap also end the cuts.
STALLED_ROUNDS = 3
STALLED_SHARE_OF_GAP = 0.1
# A cost cut is kept if it lifts its scenario by this share of the allowed gap.
CUT_SHARE_OF_GAP = 0.1
# A leaf is solved once the cuts put its largest plan this near its bound: within a share of the
# allowed gap, or of the way to the best plan so far. Until then its sizes are split, which is free.
LEAF_SHARE_OF_GAP = 0.5
LEAF_SHARE_OF_GAIN = 0.1


class BranchAndBound:
    """Cuts and evaluated plans are kept, so that a solve at another level starts from them."""

    def __init__(
        self,
        feeder: Feeder,
        cost_sample: Sample,
        method: Callable[[CutPool], Risk],
        settings: SolverSettings,
    ) -> None:
        self.feeder = feeder
        self.settings = settings
        places = [(unit, bus) for unit in feeder.candidates for bus in unit.buses]
        compiled = lru_cache(8)(lambda wiring: CompiledOperation(feeder.reinforced(wiring), places))
        self.recourse = lru_cache(8)(lambda plan: Recourse(feeder, plan, compiled(wiring_of(plan))))
        self.risk: Callable[[Wiring], Risk] = cache(lambda _: method(CutPool(feeder, "violation")))
        self._pool: Callable[[Wiring], CutPool] = cache(lambda _: CutPool(feeder, "cost"))
        self._weights = feeder.design.repeats * cost_sample.weights
        self._values = cost_sample.values.astype(float)
        self._flat = self._values.reshape(len(cost_sample), -1)
        tolerance = CUT_SHARE_OF_GAP * settings.gap
        self._relaxation = cache(
            lambda wiring: Relaxation(self._pool(wiring), self._values, self._weights, tolerance)
        )
        self._last_relaxed = lru_cache(64)(self._solve_relaxation)
        self._roots = branching.portfolios(feeder)
        # What a MW of violation is taken to be worth, only to choose what to branch on.
        self._risk_usd_per_mw = RISK_PRICE_SHARE * feeder.design.prices.shedding_usd_per_mwh
        if feeder.design.is_hourly:
            prices = [c.usd_per_size for c in feeder.candidates]
            self._risk_usd_per_mw = max([self._risk_usd_per_mw, *prices])
        self._operating_usd: dict[Plan, float] = {}
        self._reaches: dict[tuple[Plan, float], bool] = {}

    def solve(self, level: float) -> tuple[Outcome, Plan | None]:
        """The cheapest plan whose in-sample reliability is at least `level`."""
        started = self._logged = time.monotonic()
        self._level = level
        self._deadline = started + limited_s(self.settings.time_limit)
        self._best: Plan | None = None
        self._best_usd = self._pruned_usd = math.inf
        self._open: list[tuple[float, int, Node]] = []
        self._order = count()
        self._idle_nodes = 0
        self._nodes_to_refinement = self._stalled_rounds = 0
        try:
            self._open = [(-math.inf, 0, ())]  # until the roots have bounds, nothing is known
            self._find_first_plan()
            roots = [(self._bound(root)[0], next(self._order), root) for root in self._roots]
            self._open = sorted(root for root in roots if not self._prunes(root[0]))
            while self._open:
                self._take_a_step()
        except TimeoutError:
            pass
        seconds = time.monotonic() - started
        bound = min(self._best_usd, self._pruned_usd, self._open[0][0] if self._open else math.inf)
        if bound == math.inf:
            return Outcome(Status.INFEASIBLE, seconds=seconds), None
        objective = None if self._best is None else self._best_usd
        proved = bound if math.isfinite(bound) else None
        return judge(objective, proved, self.settings.gap, seconds), self._best

    def _find_first_plan(self) -> None:
        """Try the largest portfolio, so that a time limit has a plan to return."""
        stack = [max(self._roots, key=lambda root: (sum(c.largest for c in root), len(root)))]
        for _ in range(FIRST_PLAN_NODES):
            if not stack or self._best is not None:
                break
            stack += [child for _, child in reversed(self._children(stack.pop()))]
        self._pruned_usd = math.inf  # the search proper meets these nodes again

    def _take_a_step(self) -> None:
        known_usd, _, node = self._open[0]
        if self._prunes(known_usd):
            self._replace_first([])
        elif self._nodes_to_refinement <= 0 and self._relaxed(node):
            # New cuts may have lifted this node above others, which are then refined first.
            if self._bound(node)[0] <= known_usd and (
                not self._refine(node) or self._has_stalled(node, known_usd)
            ):
                self._nodes_to_refinement = REFINE_NODES
                self._stalled_rounds = 0
            self._replace_first([(self._bound(node)[0], node)])
        elif self._idle_nodes > PLUNGE_NODES:
            self._plunge()
        else:
            self._dive()

    def _dive(self) -> None:
        """From the node of least bound, follow the most promising children down."""
        bound, _, node = self._open[0]
        waiting = []
        children = [(self._bound(node)[0], node)]
        # New cuts may have lifted this node above others.
        slack = max(self.settings.gap, 1e-4) * abs(bound) if math.isfinite(bound) else 0
        while children and not self._prunes(first := children[0][0]) and first <= bound + slack:
            waiting += children[1:]
            children = self._children(children[0][1])
        self._replace_first(waiting + children)

    def _plunge(self) -> None:
        """From the node of least bound, follow the least bounds until a subproblem is solved."""
        stack = [(self._bound(node := self._open[0][2])[0], node)]
        while stack and 0 < self._idle_nodes <= 2 * PLUNGE_NODES:
            bound, node = stack.pop()
            if not self._prunes(bound):
                stack += sorted(self._children(node), key=lambda child: -child[0])
        self._idle_nodes = 0
        self._replace_first(stack)

    def _refine(self, node: Node) -> bool:
        """Add cuts at the solution of the node's relaxation. Were they worth another round?"""
        if (relaxed := self._relaxed(node)) is None or relaxed.spread in self._operating_usd:
            return False
        pool = self._pool(branching.wiring(node))
        sitings = sitings_of(relaxed.spread)
        estimate_usd = self._weights @ pool.bounds(sitings, self._flat)
        self._find_cost(relaxed.spread, None)
        lift_usd = self._weights @ pool.bounds(sitings, self._flat) - estimate_usd
        share = max(REFINE_SHARE_OF_GAP * self.settings.gap, 1e-4)
        return bool(lift_usd > share * abs(relaxed.bound_usd))

    def _has_stalled(self, node: Node, before_usd: float) -> bool:
        least_usd = STALLED_SHARE_OF_GAP * self.settings.gap * abs(before_usd)
        is_slow = self._bound(node)[0] - before_usd < least_usd
        self._stalled_rounds = self._stalled_rounds + 1 if is_slow else 0
        return self._stalled_rounds >= STALLED_ROUNDS

    def _relaxed(self, node: Node) -> Relaxed | None:
        cuts = len(self._pool(branching.wiring(node)))
        if not (cuts and self.feeder.design.is_hourly and branching.sitings(node)):
            return None
        return self._last_relaxed(node, cuts, self._enough_usd)

    def _solve_relaxation(self, node: Node, _cuts: int, enough_usd: float) -> Relaxed:
        return self._relaxation(branching.wiring(node)).solve(node, enough_usd)

    def _replace_first(self, parts: list[tuple[float, Node]]) -> None:
        """Only now does the node leave, so that the bound holds whenever time runs out."""
        least, _, _ = heapq.heappop(self._open)
        for bound, node in parts:
            if not self._prunes(bound):
                heapq.heappush(self._open, (max(bound, least), next(self._order), node))

    def _children(self, node: Node) -> list[tuple[float, Node]]:
        """The children that may hold a better plan, with their bounds, the most reliable first."""
        self._check_clock()
        self._idle_nodes += 1
        self._nodes_to_refinement -= 1
        parts: Iterator[Node] | list[Node]
        if branching.is_placed(node):
            parts = self._solve_leaf(node)
        else:
            scores = [self._branching_score(branching.wiring(node), choice) for choice in node]
            is_wide = self._best is not None and branching.widest_size(node)[0] > max(scores)
            if is_wide and not self._may_reach(self._relaxed(node)):
                parts = branching.split_size(node)
            else:
                parts = branching.split_buses(node, scores.index(max(scores)))
        rated = [(*self._bound(child), child) for child in parts]
        rated.sort(key=lambda entry: (-entry[1], entry[0]))
        return [(bound, child) for bound, _, child in rated if not self._prunes(bound)]

    def _may_reach(self, relaxed: Relaxed | None) -> bool:
        """Whether the cheapest sizes may be reliable enough, so that no split of them can help."""
        if relaxed is None:
            return False
        risk = self.risk(branching.wiring(relaxed.narrowed))
        return risk.upper(branching.sitings(relaxed.narrowed)) >= self._level

    def _branching_score(self, wiring: Wiring, choice: Choice) -> float:
        """How much a unit's bus matters, in dollars."""
        if choice.first == choice.last:
            return -1.0
        siting = branching.siting(choice)
        pool = self._pool(wiring)
        spread_usd = self.feeder.design.repeats * pool.spread(siting)
        spread_usd += self._risk_usd_per_mw * self.risk(wiring).pool.spread(siting)
        return spread_usd + 1e-6 * len(siting.buses)

    def _bound(self, node: Node) -> tuple[float, float]:
        """The least cost and the highest reliability of the node's plans."""
        wiring = branching.wiring(node)
        if (reliability := self.risk(wiring).upper(branching.sitings(node))) < self._level:
            return math.inf, reliability
        bound_usd, _ = cost_range_usd(self._pool(wiring), node, self._flat, self._weights)
        if branching.is_placed(node):
            operating_usd = self._operating_usd.get(branching.largest_plan(node), -math.inf)
            bound_usd = max(bound_usd, branching.least_cost_usd(node) + operating_usd)
        if bound_usd < self._enough_usd and (relaxed := self._relaxed(node)):
            bound_usd = max(bound_usd, relaxed.bound_usd)
        return bound_usd, reliability

    @property
    def _enough_usd(self) -> float:
        """The bound from which a node cannot beat the best plan by more than the gap."""
        if self._best is None:
            return math.inf
        return self._best_usd - self.settings.gap * abs(self._best_usd) - 1e-9

    def _prunes(self, bound: float) -> bool:
        """Whether a node with this bound can be dropped. If so, the bound is recorded."""
        if bound < self._enough_usd:
            return False
        self._pruned_usd = min(self._pruned_usd, bound)
        return True

    def _solve_leaf(self, node: Node) -> list[Node]:
        """Evaluate the leaf's cheapest or largest plan, and return the ranges still to search."""
        if self._prunes(self._bound(node)[0]):
            return []
        parts = branching.split_size(node)
        relaxed = self._relaxed(node)
        if parts and relaxed and self._may_reach(relaxed):
            if len(relaxed.narrowed) < len(node):
                self._refine(node)
            else:
                self._evaluate(relaxed.narrowed, None)
            return parts
        if parts and self._is_too_wide(node):
            return parts
        if not self._evaluate(node, node):
            return []
        if not parts:
            self._pruned_usd = min(self._pruned_usd, self._bound(node)[0])
        return parts

    def _evaluate(self, node: Node, at_stake: Node | None) -> bool:
        """Keep the node's largest plan if it is the best. False if it rules the node out."""
        plan = branching.largest_plan(node)
        self._idle_nodes = 0
        checks = self._check_risk(plan)
        if False in islice(checks, FIRST_RISK_SOLVES) or not self._find_cost(plan, at_stake):
            return False
        cost_usd = sum(built.cost_usd for built in plan) + self._operating_usd[plan]
        if cost_usd < self._best_usd:
            if False in checks:
                return False
            self._best = plan
            self._best_usd = cost_usd
        return True

    def _is_too_wide(self, node: Node) -> bool:
        pool = self._pool(branching.wiring(node))
        if self._best is None or not len(pool):
            return False
        bound_usd = self._bound(node)[0]
        _, largest_usd = cost_range_usd(pool, node, self._flat, self._weights)
        return largest_usd - bound_usd > max(
            LEAF_SHARE_OF_GAP * self.settings.gap * abs(self._best_usd),
            LEAF_SHARE_OF_GAIN * (self._best_usd - bound_usd),
        )

    def _check_risk(self, plan: Plan) -> Iterator[bool | None]:
        if (plan, self._level) in self._reaches:
            yield self._reaches[plan, self._level]
            return
        for passes in self.risk(wiring_of(plan)).check(self.recourse(plan), self._level):
            self._check_clock()
            if passes is not None:
                self._reaches[plan, self._level] = passes
            yield passes

    def _find_cost(self, plan: Plan, node: Node | None) -> bool:
        """Find the plan's operating cost, unless the cuts on the way rule the node out."""
        if plan in self._operating_usd:
            return True
        recourse = self.recourse(plan)
        building_usd = sum(built.cost_usd for built in plan)
        pool = self._pool(wiring_of(plan))
        sitings = sitings_of(plan)
        costs = pool.bounds(sitings, self._flat)
        is_solved = np.zeros(len(costs), dtype=bool)
        for scenario in np.argsort(-costs, kind="stable"):
            self._check_clock()
            solution = recourse.solve(self._values[scenario], "cost")
            total_usd = building_usd / self.feeder.design.repeats + solution.objective
            worth = CUT_SHARE_OF_GAP * self.settings.gap * abs(total_usd)
            if solution.objective - costs[scenario] > max(worth, 1e-4):
                pool.add(recourse, self._values[scenario], solution)
                costs = np.where(is_solved, costs, pool.bounds(sitings, self._flat))
            costs[scenario] = solution.objective
            is_solved[scenario] = True
            operating_usd = float(self._weights @ costs)
            if node is not None and self._prunes(branching.least_cost_usd(node) + operating_usd):
                return False
        self._operating_usd[plan] = operating_usd
        return True

    def _check_clock(self) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise TimeoutError
        if now - self._logged > PROGRESS_INTERVAL_S:
            self._logged = now
            state = self._best_usd, self._open[0][0], len(self._open), len(self._operating_usd)
            logger.info("best %.6g, bound %.6g, %d open nodes, %d plans costed", *state)
