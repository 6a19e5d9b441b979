"""`decomposition`: Benders cuts for each hour, summed over the scenarios.

One cut for the whole day would need hundreds of rounds. Without its ramp limits a dispatch's dual
splits by hour, and each hour's cost is then learnt in a few. A cut for the whole day, exact at
each commitment that is tried, closes what is left.
"""

import logging
import math
import time

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.methods.stochastic.decomposition.cuts import (
    BreachPool,
    HourlyPool,
    day_cut,
    limit_cut,
)
from chancegrid.methods.stochastic.decomposition.master import Cut, Master
from chancegrid.methods.stochastic.dispatch_rule import (
    Flags,
    Pass,
    fit_rule,
    priced_usd,
    run_pass,
    solving_order,
)
from chancegrid.methods.stochastic.model import (
    WEIGHT_ROUNDING,
    FirstStage,
    Prices,
    Solution,
    Task,
)
from chancegrid.methods.stochastic.subproblem import Mode, Planes, Subproblem
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.solver.highs import Highs, NumericalError
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.solve import minimise
from chancegrid.solver.start import QUICK_GAPS

logger = logging.getLogger(__name__)

MAX_RELAXED_ROUNDS = 60
DAYS_PER_ROUND = 8
MAX_REFINEMENTS = 4
MAX_POOLS = 6
REFINED_MW = 5.0
# Cuts are made this far from the last point towards the master's, which stops it from swinging.
STEP = 0.5
# The share of the gap that the master may use. The rest allows for its cuts being inexact.
MASTER_SHARE = 0.7
FEW_BINARIES = 120


class Decomposition:
    """Cost cuts hold for every task on one sample, so they are kept from solve to solve."""

    def __init__(self, subproblem: Subproblem, sample: Sample) -> None:
        self.subproblem = subproblem
        self.sample = sample
        self._cuts: list[Cut] = []
        self._pools: dict[float, HourlyPool] = {}
        self._breaches = BreachPool(subproblem)
        self._earlier: Array | None = None

    def solve(self, task: Task, settings: SolverSettings) -> Solution:
        started = time.monotonic()
        self._task = task
        self._settings = settings
        self._deadline = started + settings.time_limit
        self._master = Master(self.subproblem.case, task)
        self._breach_cuts = self._breaches.cuts(self._master, task)
        self._sent_counts = 0, 0
        self._prices = Prices(*(task.prices or ()))
        self._missed: dict[tuple, Prices] = {}
        try:
            relaxed = self._solve_relaxation()
        except NumericalError as error:
            if not self._cuts:
                raise  # the master would be unbounded, which HiGHS cannot tell from infeasible
            # Fractional commitments only speed up the search, which can do without more of them.
            logger.warning("leaving the relaxation early: %s", error)
            self._master.relaxation.forget()
            relaxed = None
        best, best_usd, bound = self._search(relaxed)
        seconds = time.monotonic() - started
        if best is None and bound == math.inf:
            return Solution(Outcome(Status.INFEASIBLE, seconds=seconds))
        if best is None:
            return Solution(judge(None, bound, settings.gap, seconds))
        bound = None if bound is None else min(bound, best_usd)
        outcome = judge(best_usd, bound, settings.gap, seconds)
        return Solution(outcome, best, (*self._prices,), relaxed)

    def _search(self, bound: float | None) -> tuple[FirstStage | None, float, float | None]:
        master = self._master
        gap = self._settings.gap
        system = self.subproblem.case.system
        best = None
        best_usd = math.inf
        tried = set()
        broken = None
        # A few units relax badly and branch fast, so a start from the relaxation only delays them.
        is_small = max(sum(map(len, master.schedules)), len(master.fails)) <= FEW_BINARIES
        schedules, aim = ((), "gap") if is_small else (master.schedules, self._task.aim)
        master_gap = MASTER_SHARE * gap
        is_quick = not is_small
        while bound != math.inf and time.monotonic() < self._deadline:
            if best and judge(best_usd, bound, gap, 0).status == Status.OPTIMAL:
                break
            if (aim == "bound" and bound is not None) or (aim == "commitment" and best):
                break
            self._send_cuts()
            outcome, values = minimise(
                master.program,
                self._settings.model_copy(update={"gap": master_gap}),
                self._deadline,
                schedules,
                self._earlier if broken is None else broken,
                None if is_small else self._spare_relaxation(),
                bound,
                "full" if not is_quick else "quick" if best and broken is None else "first",
            )
            bound = math.inf if outcome.status == Status.INFEASIBLE else outcome.bound
            if values is None or outcome.objective is None:
                break
            chosen = FirstStage.of(system, values[master.first])
            first = chosen.values(system)
            fails = values[master.fails] > 0.5
            if (choice := _choice(first, fails)) in self._missed:
                self._cut_limits(first, fails, self._missed.pop(choice))
                continue
            if choice in tried:
                if not is_quick and not master_gap:
                    break  # nothing more can be learnt: what is left is rounding
                master_gap = master_gap * is_quick
                is_quick = False
                continue
            tried.add(choice)
            cost_usd = self._evaluate(first, fails, abs(outcome.objective))
            logger.info("master %s, true cost %.7g", outcome, cost_usd)
            # Proving a bound is dear, and is wasted while the cuts still misjudge a commitment.
            misjudged_usd = cost_usd - outcome.objective
            is_far = (outcome.gap or 0.0) > QUICK_GAPS * master_gap
            is_wrong = misjudged_usd > max(gap / 3, 1e-7) * abs(outcome.objective)
            is_quick = not is_small and (is_wrong or (is_far and is_quick))
            states = values[[column for group in master.schedules for column in group]].round()
            # A wholly new commitment would breach in new hours, so this one is mended first.
            broken = states if cost_usd == math.inf else None
            if cost_usd < best_usd:
                best = chosen
                best_usd = cost_usd
                self._earlier = states
        return best, best_usd, bound

    def _solve_relaxation(self) -> float | None:
        """Learn the cost on fractional commitments, where the master is only an LP."""
        master = self._master
        case = self.subproblem.case
        # With every unit on that may be, prices are real ones and not penalties.
        point = None
        if not self._cuts:
            if (all_on := master.most_on()) is None:
                return math.inf
            point = all_on.values(case.system)
            self._cut_hours(point, self._prices.wind, 0)
        relaxation = master.relaxation
        bound = None
        refinements = 0
        for turn in range(1, MAX_RELAXED_ROUNDS):
            known, known_breaches = self._send_cuts()
            outcome = relaxation.solve(self._deadline - time.monotonic())
            if outcome.bound is None:
                return math.inf if outcome.status == Status.INFEASIBLE else bound
            bound = outcome.bound
            values = relaxation.values
            if self._task.prices is None:
                self._prices = master.prices(relaxation.row_prices)
            first = values[master.first]
            if refinements:
                # What hourly costs leave out: ramps, and the days that fail.
                fails = values[master.fails] > 1 - 1e-6
                must_fail = np.isinf(self._run(first, fails, self._prices).saving_usd)
                self._cut_breaches(first, must_fail & ~fails)
            else:
                point = first if point is None else point + STEP * (first - point)
                for price in self._wind_prices(turn):
                    self._cut_hours(point, price, turn)
                    self._cuts.append(self._pools[price].cut(master, first))
            costs = self._cuts[known:]
            breaches = self._breach_cuts[known_breaches:]
            missed_usd = max((lower - rows @ values).clip(min=0).sum() for rows, lower in costs)
            missed_mw = max(((lower - rows @ values).max() for rows, lower in breaches), default=0)
            logger.info(
                "relaxation %.7g, missed %.4g $, %.3g MW, %s",
                bound,
                missed_usd,
                missed_mw,
                self._prices,
            )
            is_close = missed_usd <= max(self._settings.gap / 4, 1e-6) * abs(bound)
            is_refined = refinements and is_close and missed_mw <= REFINED_MW
            if is_refined or refinements == MAX_REFINEMENTS:
                break
            if refinements or is_close or turn > MAX_RELAXED_ROUNDS - MAX_REFINEMENTS - 2:
                refinements += 1
        return bound

    def _wind_prices(self, turn: int) -> list[float]:
        """The master's own price, and in turn the two ends between which it can move."""
        if self._task.prices is not None or not self._task.wind_use:
            return [self._prices.wind]
        # Above the price of surplus, a free dispatch would take all wind and dump it.
        highest = 0.99 * self.subproblem.case.terms.imbalance.surplus_usd_per_mwh
        return sorted({min(round(self._prices.wind), highest), highest if turn % 2 else 0.0})

    def _cut_hours(self, first: Array, wind_price: float, turn: int) -> None:
        """Solve a few days, other ones each turn, and cut each hour for all of them."""
        order = solving_order(self.sample)
        stride = -(-len(order) // DAYS_PER_ROUND)
        for n in order[turn % stride :: stride]:
            self.subproblem.dispatch(first, self.sample.values[n], "free", Prices(wind_price))
            self._pool_last(wind_price)
        self._cuts.append(self._pools[wind_price].cut(self._master, first))

    def _pool_last(self, wind_price: float) -> None:
        if wind_price not in self._pools:
            self._pools[wind_price] = HourlyPool(self.sample, Prices(wind_price))
            if len(self._pools) > MAX_POOLS:
                smallest = min(list(self._pools)[:-1], key=lambda price: len(self._pools[price]))
                del self._pools[smallest]
        self._pools[wind_price].add(self.subproblem.planes(by_hour=True))

    def _run(self, first: Array, fails: Flags, prices: Prices) -> Pass:
        """Dispatch every day, and keep the cuts that this gives."""
        planes: dict[int, Planes] = {}

        def seen(n: int, mode: Mode) -> None:
            if mode == "free" or not fails[n]:
                planes[n] = self.subproblem.planes(by_hour=False)
            if mode == "free" and not prices.excess:
                self._pool_last(prices.wind)

        result = run_pass(self.subproblem, first, self.sample, prices, seen)
        self._cuts.append(
            day_cut(self._master, self.sample, [planes[n] for n in sorted(planes)], prices)
        )
        if not prices.excess:
            self._cuts.append(self._pools[prices.wind].cut(self._master, first))
        return result

    def _evaluate(self, first: Array, fails: Flags, scale_usd: float) -> float:
        """Add the cuts that this choice breaks, and return its commitment's true cost."""
        case = self.subproblem.case
        task = self._task
        sample = self.sample
        limits_mwh = np.subtract(
            case.limits_mwh(task.wind_use, sample, first[-1]), [0, task.excess_margin_mwh]
        )
        result = self._run(first, fails, self._prices)
        must_fail = np.isinf(result.saving_usd)
        budget = task.risk + WEIGHT_ROUNDING if task.failure_usd is None else math.inf
        if not self._cut_breaches(first, must_fail & ~fails) or sample.weights @ must_fail > budget:
            return math.inf
        if task.prices is None:
            fitted = fit_rule(
                lambda prices: (
                    result if prices == result.prices else self._run(first, fails, prices)
                ),
                sample,
                case,
                task.risk,
                lambda _: limits_mwh,
                self._prices,
                max(self._settings.gap / 10, 1e-9) * scale_usd,
                fails,
            )
            if not fitted.meets_limits:
                self._missed[_choice(first, fails)] = fitted.best_prices
                return math.inf
            failing = fitted.fails
            cost_usd = sample.weights @ fitted.measures[:, 0]
        else:
            failing = must_fail | (fails & (result.saving_usd > 0))
            cost_usd = priced_usd(
                sample.weights @ result.measures(failing) - [0, *limits_mwh], self._prices
            )
        if sample.weights @ failing > budget:
            return math.inf
        risk_usd = (task.failure_usd or 0) * (sample.weights @ failing - task.risk)
        return float(self.subproblem.commitment_cost_usd(first) + cost_usd + risk_usd)

    def _cut_limits(self, first: Array, fails: Flags, prices: Prices) -> None:
        """Rule out a choice that misses a limit by too little for any price to deter the master."""
        directions = [*np.eye(2)[np.flatnonzero(prices)], np.divide(prices, max(*prices, 1.0))]
        for weights in sorted({Prices(*direction.tolist()) for direction in directions}):
            cut = limit_cut(self._master, self.sample, self.subproblem, first, fails, weights)
            self._cuts.append(cut)

    def _cut_breaches(self, first: Array, suspects: Flags) -> bool:
        """Say whether the guards hold."""
        cuts, is_guarded = self._breaches.separate(
            self._master, self._task, first, np.flatnonzero(suspects).tolist()
        )
        self._breach_cuts += cuts
        return is_guarded

    def _send_cuts(self) -> tuple[int, int]:
        """Give the master those that it lacks, and count its cost cuts and breach cuts."""
        costs, breaches = self._sent_counts
        self._master.add([*self._cuts[costs:], *self._breach_cuts[breaches:]])
        self._sent_counts = len(self._cuts), len(self._breach_cuts)
        return self._sent_counts

    def _spare_relaxation(self) -> Highs:
        """A start uses one up, and the next commitment should begin from the same basis."""
        self._master.relaxation.solve(self._deadline - time.monotonic())
        return self._master.relaxation.copy(self._master.program)


def _choice(first: Array, fails: Flags) -> tuple:
    return (*first.round(6), *fails)
