"""The dispatch rule that goes with a commitment.

The wind quota and the chance constraint tie scenarios together, so a commitment alone does not
say how a day is run. The rule does: dispatch at a few prices and blend the results, and accept a
failure only where it saves more than a threshold. Wind use jumps with its price, hence the blend.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from chancegrid.methods.stochastic.model import Case, Prices, risk_quantile
from chancegrid.methods.stochastic.subproblem import Mode, Recourse, Subproblem
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model

MAX_PASSES = 40
TOLERANCE_MWH = 1e-5
NEVER_USD = 1e15
# The best price is often one at which two dispatches tie, and which of them HiGHS returns depends
# on its last basis. A rule must give the same on new days, so its prices are raised by this share.
TIE_BREAK = 1e-5
Flags = NDArray[np.bool_]
Seen = Callable[[Mode], None]


@dataclass(frozen=True)
class Rule:
    prices: tuple[tuple[float, float], ...]
    """`Prices`. Savings are reckoned at the first."""
    weights: tuple[float, ...]
    threshold_usd: float


@dataclass(frozen=True)
class Pass:
    """A sample dispatched at one pair of prices."""

    prices: Prices
    free: Array
    held: Array
    """[scenario, measure]: cost, wind used and excess. A day that must fail has its free values."""
    saving_usd: Array
    """What failing saves at these prices: 0 if the day does not fail, infinite if it must."""

    def measures(self, fails: Flags) -> Array:
        return np.where(fails[:, None], self.free, self.held)


@dataclass(frozen=True)
class Fitted:
    rule: Rule
    fails: Flags
    measures: Array
    """[scenario, measure], blended."""
    shortage_mwh: Array
    """By how much the blend misses the wind quota and the limit on excess."""
    best_prices: Prices

    @property
    def meets_limits(self) -> bool:
        return bool(self.shortage_mwh.max() <= TOLERANCE_MWH)


def priced_usd(measures: Array, prices: Prices) -> Array:
    return measures @ [1.0, -prices.wind, prices.excess]


def respond(
    subproblem: Subproblem,
    first: Array,
    values: NDArray,
    prices: Prices,
    seen: Seen = lambda _: None,
) -> tuple[Recourse, Recourse, float]:
    """One day's free and held dispatches, and what the free one saves."""
    free = subproblem.dispatch(first, values, "free", prices)
    seen("free")
    if not free.fails:
        return free, free, 0.0
    held = subproblem.dispatch(first, values, "held", prices)
    if held.fails:
        return free, free, np.inf
    seen("held")
    return free, held, max(float(priced_usd(_measures(held) - _measures(free), prices)), 0.0)


def run_pass(
    subproblem: Subproblem,
    first: Array,
    sample: Sample,
    prices: Prices,
    seen: Callable[[int, Mode], None] = lambda scenario, mode: None,
) -> Pass:
    """`seen` is called while each dispatch is still the subproblem's last."""
    free = np.empty((len(sample), 3))
    held = np.empty((len(sample), 3))
    saving = np.empty(len(sample))
    for n in solving_order(sample):
        loose, tight, saving[n] = respond(
            subproblem, first, sample.values[n], prices, partial(seen, n)
        )
        free[n] = _measures(loose)
        held[n] = _measures(tight)
    return Pass(prices, free, held, saving)


def solving_order(sample: Sample) -> list[int]:
    """Like days in a row, so that each solve starts near its answer."""
    return np.argsort(sample.values.sum(axis=(1, 2)), kind="stable").tolist()


def fit_rule(
    run: Callable[[Prices], Pass],
    sample: Sample,
    case: Case,
    risk: float,
    limits_mwh: Callable[[Array], Array],
    start: Prices,
    tolerance_usd: float,
    may_fail: Flags | None = None,
) -> Fitted:
    """Find the cheapest blend by cutting planes on the prices.

    `limits_mwh` gives the least mean wind use and the most mean excess, for a pass's measures.
    `may_fail` names the days that fail, in place of those that save most.
    """
    passes: list[Pass] = []
    prices = start
    highest = case.highest_price
    scale = 1 + TIE_BREAK * (may_fail is None)
    for _ in range(MAX_PASSES):
        latest = run(Prices(*(abs(price) * scale for price in prices)))
        passes.append(latest)
        # Where more days must fail than may, no further one is accepted.
        quantile_usd = risk_quantile(latest.saving_usd, sample.weights, risk)
        threshold_usd = float(np.clip(quantile_usd, 0, NEVER_USD))
        fails = np.isinf(latest.saving_usd) | (
            latest.saving_usd > threshold_usd
            if may_fail is None
            else may_fail & np.any([p.saving_usd > 0 for p in passes], axis=0)
        )
        means = np.array([sample.weights @ one_pass.measures(fails) for one_pass in passes])
        limits = np.array([limits_mwh(one_pass.measures(fails)) for one_pass in passes])
        overruns = (means[:, 1:] - limits) * [-1, 1]
        weights, shortage_mwh, duals = _blend(means[:, 0], overruns, highest)
        bounds = means[:, 0] + (overruns * [one_pass.prices for one_pass in passes]).sum(axis=1)
        gap_usd = weights @ means[:, 0] + highest * shortage_mwh.sum() - bounds.max()
        is_settled = shortage_mwh.max() <= TOLERANCE_MWH or max(prices) >= highest
        last = prices
        prices = _next_prices(case, passes, duals)
        if (gap_usd <= tolerance_usd and is_settled) or np.allclose(prices, last, rtol=1e-12):
            break
    used = [i for i in reversed(range(len(passes))) if weights[i] > 1e-9 or i == len(passes) - 1]
    return Fitted(
        rule=Rule(
            tuple((*passes[i].prices,) for i in used), tuple(weights[used].tolist()), threshold_usd
        ),
        fails=fails,
        measures=np.sum([weights[i] * passes[i].measures(fails) for i in used], axis=0),
        shortage_mwh=shortage_mwh,
        best_prices=passes[int(bounds.argmax())].prices,
    )


def _next_prices(case: Case, passes: list[Pass], duals: Array) -> Prices:
    # Dumping wind as surplus bounds its price, so try just above that before the highest.
    rung = case.terms.imbalance.surplus_usd_per_mwh + 1
    tried = np.max([one_pass.prices for one_pass in passes], axis=0)
    return Prices(*np.minimum(duals, np.where(tried < rung, rung, case.highest_price)).tolist())


def follow_rule(
    subproblem: Subproblem, first: Array, rule: Rule, sample: Sample
) -> tuple[Array, Array]:
    """The rule's supplies [scenario, hour, source], and the blend of its dispatches' costs."""
    supplies_mw: list[Any] = [0.0] * len(sample)
    costs_usd = np.zeros(len(sample))
    may_fail = np.zeros(len(sample), dtype=bool)
    for position, (prices, weight) in enumerate(zip(rule.prices, rule.weights, strict=True)):
        for n in solving_order(sample):
            free, held, saving_usd = respond(subproblem, first, sample.values[n], Prices(*prices))
            if position == 0:
                may_fail[n] = saving_usd > rule.threshold_usd
            taken = free if may_fail[n] else held
            supplies_mw[n] += weight * taken.supplies_mw
            costs_usd[n] += weight * taken.cost_usd
    return np.array(supplies_mw), costs_usd + subproblem.commitment_cost_usd(first)


def _measures(dispatch: Recourse) -> Array:
    return np.array([dispatch.cost_usd, dispatch.wind_used_mwh, dispatch.excess_mwh])


def _blend(costs_usd: Array, overruns_mwh: Array, highest: float) -> tuple[Array, Array, Array]:
    """The passes' weights, what they leave short of each limit, and each limit's price."""
    model = pyo.ConcreteModel()
    model.weight = pyo.Var(range(len(costs_usd)), bounds=(0, None))
    model.shortage_mwh = pyo.Var(range(2), bounds=(0, None))

    def blended(values: Array) -> pyo.Expression:
        return sum(value * model.weight[i] for i, value in enumerate(values.tolist()))

    model.convexity = pyo.Constraint(expr=sum(model.weight.values()) == 1)
    model.limit = pyo.Constraint(
        range(2), rule=lambda m, k: m.shortage_mwh[k] - blended(overruns_mwh[:, k]) >= 0
    )
    model.cost = pyo.Objective(
        expr=blended(costs_usd - costs_usd.min()) + highest * sum(model.shortage_mwh.values())
    )
    program = compile_model(model)
    highs = Highs(program)
    highs.solve()
    values = highs.values.clip(min=0)
    duals = highs.row_prices[program.find(model.limit.values())].clip(0, highest)
    return values[:-2], values[-2:], duals
