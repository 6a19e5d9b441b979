"""Solve the multi-area problem by one method, and tighten it on the tune sample."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy.special import ndtri

from chancegrid.commitment.shortfall import explain_shortfall
from chancegrid.commitment.states import unit_schedules
from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.problems.multi_area import chance
from chancegrid.problems.multi_area.areas import Areas
from chancegrid.problems.multi_area.decision import Decision
from chancegrid.problems.multi_area.frontier import (
    MAX_GRID_AREAS,
    Frontier,
    equal_shares,
    starting_shares,
)
from chancegrid.problems.multi_area.methods import SAA, Promise
from chancegrid.problems.multi_area.model import build_model, decision_tables, tie_switches
from chancegrid.problems.multi_area.multistage import add_multistage
from chancegrid.problems.multi_area.partition import CommonFactor
from chancegrid.scenarios.marginals import Array, values_at
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Status
from chancegrid.solver.solve import relaxation_prices, solve
from chancegrid.validation.areas import read_position
from chancegrid.validation.confidence import allowed_failures, tuning_level
from chancegrid.validation.findings import raise_on

logger = logging.getLogger("chancegrid.progress")

Key = tuple[int, int]
Rows = Callable[[pyo.Block, Sequence[pyo.Var], Key], None]

PRICING_ROUNDS = 4
MAX_TIGHTENING_ROUNDS = 10
MAX_SAMPLE_ROWS = 3_000_000


def solve_areas(
    areas: Areas,
    promise: Promise,
    solver: SolverSettings,
    train: Sample | dict[Key, CommonFactor] | None = None,
    tune: Sample | None = None,
    explains: bool = True,
) -> Decision:
    """`train` is a sample or, for `psaa`, a partition. Without `tune` nothing is tightened.

    `explains` pays for the solves that say what tightening cost, or why there is no schedule.
    """
    started = time.monotonic()
    search = Search(areas, solver)
    level = 0.0
    if tune is not None and promise.test_samples:
        level = tuning_level(
            promise.reliability, len(tune), promise.test_samples, len(areas.promises)
        )
    if isinstance(train, Sample):
        decision = _solve_sampled(search, promise, train, tune, level)
    elif promise.method in ("psaa", "bonferroni"):
        decision = _solve_on_frontier(search, promise.reliability, train, tune, level, explains)
    else:
        if promise.method == "multistage-robust":
            add_multistage(search.model, areas, promise.reliability)
        decision = search.cover_points(_single_points(areas, promise))
    seconds = time.monotonic() - started
    if decision.outcome.status == Status.INFEASIBLE and explains:
        decision = replace(decision, warnings=explain_shortfall(search.model, solver))
    return replace(decision, outcome=replace(decision.outcome, seconds=seconds))


class Search:
    """One model whose chance rows are replaced from solve to solve, each starting from the last."""

    def __init__(self, areas: Areas, solver: SolverSettings) -> None:
        self.areas, self.solver = areas, solver
        self.model = build_model(areas)

    def require(self, rows: Rows) -> None:
        self.model.del_component("chance")
        self.model.chance = pyo.Block(self.areas.promises)
        for key, block in self.model.chance.items():
            rows(block, [self.model.cover_mw[*key, area] for area in self.model.areas], key)

    def require_points(self, points_mw: dict[Key, Array]) -> None:
        self.require(lambda block, cover, key: chance.add_points(block, cover, points_mw[key]))

    def solve(self) -> Decision:
        outcome = solve(
            self.model, self.solver, unit_schedules(self.model), switches=tie_switches(self.model)
        )
        return Decision(
            outcome, decision_tables(self.model, self.areas) if outcome.has_decision else {}
        )

    def cover_points(self, points_mw: dict[Key, Array]) -> Decision:
        self.require_points(points_mw)
        return self.solve()

    def successes(self, decision: Decision, sample: Sample) -> Array:
        """[direction, hour]."""
        position = read_position(self.areas.system.grid, **decision.tables)
        return self.areas.holds(position, sample).sum(axis=0)


def _single_points(areas: Areas, promise: Promise) -> dict[Key, Array]:
    if promise.method != "individual":
        return {k: areas.need_mw(*k, areas.system.forecast[[k[1]]]) for k in areas.promises}
    scores = np.full((1, len(areas.names)), ndtri(promise.reliability))
    return {key: values_at(areas.need_quantiles[key], scores) for key in areas.promises}


def _solve_on_frontier(
    search: Search,
    reliability: float,
    factors: dict[Key, CommonFactor] | None,
    tune: Sample | None,
    level: float,
    explains: bool,
) -> Decision:
    areas = search.areas
    plain = {
        key: Frontier(areas.need_quantiles[key], reliability, factors[key] if factors else None)
        for key in areas.promises
    }
    first = starting_shares(len(areas.names)) if factors else equal_shares(len(areas.names))
    shares = dict.fromkeys(plain, first)
    if factors and len(areas.names) > MAX_GRID_AREAS:
        _add_priced_shares(search, plain, shares)
    loose = {key: frontier.points(shares[key]) for key, frontier in plain.items()}
    if tune is None:
        return search.cover_points(loose)

    tight = {
        key: replace(
            frontier, tune_mw=areas.need_mw(*key, tune.values[:, key[1]]), tune_level=level
        ).points(shares[key])
        for key, frontier in plain.items()
    }
    certified = search.cover_points(tight)
    if certified.outcome.status == Status.NO_SOLUTION or (certified.tables and not explains):
        return certified
    untightened = search.cover_points(loose)
    if certified.outcome.has_decision:
        return replace(certified, untightened=untightened.outcome)
    return _as_fallback(untightened, certified)


def _add_priced_shares(
    search: Search, frontiers: dict[Key, Frontier], shares: dict[Key, Array]
) -> None:
    """With many areas a grid is too large: add the splits that the relaxation's prices favour."""
    for _ in range(PRICING_ROUNDS):
        search.require_points({key: f.points(shares[key]) for key, f in frontiers.items()})
        rows = [row for key in frontiers for row in search.model.chance[key].point_covered.values()]
        if (prices := relaxation_prices(search.model, search.solver, rows)) is None:
            return
        for key, price in zip(frontiers, prices.reshape(len(frontiers), -1), strict=True):
            if price.max() > 1e-6:
                # A price of zero in the relaxation is seldom zero in the MILP.
                split = frontiers[key].cheapest_shares(price + 0.05 * price.mean())
                shares[key] = np.unique(np.vstack([shares[key], split]), axis=0)


def _solve_sampled(
    search: Search, promise: Promise, train: Sample, tune: Sample | None, level: float
) -> Decision:
    areas = search.areas
    if len(train) * len(areas.promises) * len(areas.names) > MAX_SAMPLE_ROWS:
        raise InputError(
            f"samples: {promise.method} on {len(train):,} would pass the limit of "
            f"{MAX_SAMPLE_ROWS:,} rows. The size of psaa does not depend on `samples`"
        )
    if not np.allclose(train.weights, train.weights[0]):
        raise InputError(f"{promise.method} counts failures, so it needs equally likely samples")
    needs = {key: areas.need_mw(*key, train.values[:, key[1]]) for key in areas.promises}
    if promise.method not in SAA:
        search.require(
            lambda b, cover, k: chance.add_published(b, cover, needs[k], promise.reliability)
        )
        return search.solve()

    failures = np.full(
        (2, areas.system.hour_count), allowed_failures(promise.reliability, len(train))
    )

    def rows(block: pyo.Block, cover: Sequence[pyo.Var], key: Key) -> None:
        if promise.method == "saa":
            chance.add_big_m(
                block, cover, needs[key], int(failures[key]), _least_cover_mw(areas, key)
            )
        else:
            chance.add_strong(block, cover, needs[key], int(failures[key]))

    def solve_and_recount() -> Decision:
        search.require(rows)
        decision = search.solve()
        if decision.outcome.has_decision:
            over = np.argwhere(len(train) - search.successes(decision, train) > failures)
            raise_on([f"hour {hour + 1}: more train samples fail than may" for _, hour in over])
        return decision

    first = decision = solve_and_recount()
    if tune is None or not first.outcome.has_decision:
        return first
    for _ in range(MAX_TIGHTENING_ROUNDS):
        lack = level - search.successes(decision, tune) / len(tune)
        used = len(train) - search.successes(decision, train)
        if not ((lack > 0) & (failures > 0)).any():
            break
        logger.info("tightening %d of %d constraints", (lack > 0).sum(), lack.size)
        failures[:] = np.where(lack > 0, (used - np.ceil(lack * len(train))).clip(min=0), failures)
        if not (tighter := solve_and_recount()).outcome.has_decision:
            return _as_fallback(decision, tighter)
        decision = tighter
    warnings: tuple[str, ...] = ()
    if (search.successes(decision, tune) < math.floor(level * len(tune))).any():
        warnings = ("Tightening ran out of room before the tune sample passed: raise `samples`.",)
    return replace(decision, untightened=first.outcome, warnings=warnings)


def _least_cover_mw(areas: Areas, key: Key) -> Array:
    """By its balance, an area covers at least its net load at the forecast."""
    return (-1) ** key[0] * (areas.load_mw[key[1]] - areas.wind_mw[key[1]])


def _as_fallback(looser: Decision, tighter: Decision) -> Decision:
    if not looser.outcome.has_decision:
        return looser
    warning = f"Tightened enough to certify, the problem ended as {tighter.outcome.status}."
    return replace(looser, warnings=(f"{warning} This is a looser schedule.",))
