"""Solve the planning problem, and raise its in-sample level until the tune sample passes."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from chancegrid.config.feeder import Design
from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.confidence import tuning_level
from chancegrid.planning.evidence.service import which_hold
from chancegrid.planning.methods.cuts import CutPool, sitings_of
from chancegrid.planning.methods.decomposition.search import BranchAndBound
from chancegrid.planning.methods.extensive import solve_extensive
from chancegrid.planning.methods.infeasibility import explain
from chancegrid.planning.methods.psaa import IntegratedRisk, rejoin
from chancegrid.planning.methods.risk import VIOLATION_TOLERANCE_MW, Risk
from chancegrid.planning.methods.saa import SampledRisk
from chancegrid.planning.methods.screen import flag_surplus
from chancegrid.planning.model.feeder import Decision, Feeder, build_feeder
from chancegrid.planning.model.plan import Plan, wiring_of
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.meters import NO_METERS, Meters
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.partition import Partition
from chancegrid.scenarios.reduce import distinct
from chancegrid.solver.budget import limited
from chancegrid.solver.conic import NoPointError
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.system.model import Grid

logger = logging.getLogger("chancegrid.progress")

MAX_TIGHTENING_ROUNDS = 12
LEAST_STEP = 1e-3
# The cuts are trusted on the tune sample once this many scenarios in a row agree with them.
NEAREST_CHECKS = 40
RANDOM_CHECKS = 150
Solve = Callable[[float], Decision]


def solve_plan(
    grid: Grid,
    model: ScenarioModel,
    design: Design,
    cost_sample: Sample,
    risk: Sample | Partition,
    reliability: float,
    solver: SolverSettings,
    algorithm: str = "decomposition",
    tune: Sample | None = None,
    test_count: int | None = None,
    meters: Meters = NO_METERS,
    real_days: Array | None = None,
) -> Decision:
    """`risk` is a sample for `saa` and a partition for `psaa`.

    The plan is tightened until it holds on `tune`, and on the `real_days` that were fitted.
    """
    started = time.monotonic()
    samples = [cost_sample, *(s for s in (risk, tune) if isinstance(s, Sample))]
    if isinstance(risk, Partition):
        samples.append(rejoin(risk))
    feeder = flag_surplus(build_feeder(grid, model, design, meters), samples)

    def method(pool: CutPool) -> Risk:
        return SampledRisk(pool, risk) if isinstance(risk, Sample) else IntegratedRisk(pool, risk)

    search = BranchAndBound(feeder, cost_sample, method, solver)

    def solve_at(level: float) -> Decision:
        if algorithm == "decomposition":
            outcome, plan = search.solve(level)
        else:
            outcome, plan = solve_extensive(feeder, cost_sample, risk, level, limited(solver))
            if plan is not None:
                outcome = _with_exact_cones(outcome, feeder, plan, cost_sample, solver)
        return Decision(outcome, feeder, cost_sample, plan, level)

    try:
        decision = solve_at(reliability)
        if decision.plan is not None and tune is not None and test_count:
            mark = tuning_level(reliability, len(tune), test_count)
            decision = _certify(decision, solve_at, search, tune, mark, test_count, real_days)
        seconds = time.monotonic() - started
        if decision.outcome.status == Status.INFEASIBLE:
            decision = replace(decision, warnings=tuple(explain(search, risk, reliability)))
    except NoPointError as error:
        stopped = Outcome(Status.NO_SOLUTION, seconds=time.monotonic() - started)
        return Decision(stopped, feeder, cost_sample, warnings=(str(error),))
    return replace(decision, outcome=replace(decision.outcome, seconds=seconds))


def _with_exact_cones(
    outcome: Outcome, feeder: Feeder, plan: Plan, cost_sample: Sample, solver: SolverSettings
) -> Outcome:
    """Polyhedra understate losses a little, so the plan is costed again."""
    recourse = Recourse(feeder, plan)
    operating_usd = [recourse.solve(values, "cost").objective for values in cost_sample.values]
    cost_usd = sum(built.cost_usd for built in plan)
    cost_usd += feeder.design.repeats * float(cost_sample.weights @ operating_usd)
    bound = None if outcome.bound is None else min(outcome.bound, cost_usd)
    return judge(cost_usd, bound, solver.gap, outcome.seconds)


def _certify(
    first: Decision,
    solve_at: Solve,
    search: BranchAndBound,
    tune: Sample,
    mark: float,
    test_count: int,
    real_days: Array | None,
) -> Decision:
    """Raise the in-sample level until the plan holds on the share `mark` of the tune sample."""
    decision = first
    for _ in range(MAX_TIGHTENING_ROUNDS):
        assert decision.plan is not None
        recourse = search.recourse(decision.plan)
        risk = search.risk(wiring_of(decision.plan))
        reached = _tune_reliability(risk.pool, recourse, tune, mark, test_count)
        if reached >= mark and real_days is not None and len(real_days):
            # The scenario model may have smoothed away what real days have.
            reached = mark + which_hold(recourse, real_days, risk.pool).mean() - first.level
        if reached >= mark:
            return replace(decision, untightened=first.outcome)
        # Above this plan's own in-sample figure, or the next solve would return it again.
        in_sample = risk.upper(sitings_of(recourse.plan))
        if in_sample > 1 - LEAST_STEP:
            break
        least = in_sample + LEAST_STEP
        level = min(max(decision.level + mark - reached, least), 1.0)
        logger.info("the tune sample holds %.3f of %.3f; asking for %.3f", reached, mark, level)
        tighter = solve_at(level)
        if tighter.outcome.status == Status.INFEASIBLE and level > least:
            level, tighter = least, solve_at(least)  # the step may have overshot a plan that passes
        if tighter.plan is None:
            warning = f"Tightened to {level:.1%}, the problem ended as {tighter.outcome.status}."
            return replace(
                decision, untightened=first.outcome, warnings=(f"{warning} This is a looser plan.",)
            )
        decision = tighter
    warning = "Tightening ran out of room before the tune sample passed: raise `samples`."
    return replace(decision, untightened=first.outcome, warnings=(warning,))


def _tune_reliability(
    pool: CutPool, recourse: Recourse, tune: Sample, mark: float, test_count: int
) -> float:
    """The share of the tune sample that holds. Cuts screen it, and operation checks the cuts."""
    values, places = distinct(tune.values)
    shares = np.bincount(places) / len(tune)
    sitings = sitings_of(recourse.plan)
    flat = values.reshape(len(values), -1)
    holds = np.ones(len(values), dtype=bool)
    is_operated = np.zeros(len(values), dtype=bool)
    while True:
        margins = pool.bounds(sitings, flat)
        is_passing = margins <= VIOLATION_TOLERANCE_MW
        if shares @ is_passing < mark:
            return float(shares @ is_passing)
        passing = np.flatnonzero(is_passing)
        nearest = passing[np.argsort(-margins[passing], kind="stable")[:NEAREST_CHECKS]]
        # Cuts know nothing of where the cones are inexact. If a few power flows fail, run many.
        drawn = passing[: RANDOM_CHECKS if holds[passing].all() else test_count]
        if not (due := np.setdiff1d([*nearest, *drawn], np.flatnonzero(is_operated))).size:
            return float(shares @ is_passing * np.average(holds[drawn], weights=shares[drawn]))
        holds[due] = which_hold(recourse, values[due], pool)
        is_operated[due] = True
