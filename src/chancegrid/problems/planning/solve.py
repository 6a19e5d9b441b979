"""Solve the planning problem, and raise its in-sample level until the tune sample passes."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from chancegrid.config.feeder import Design
from chancegrid.config.solver import SolverSettings
from chancegrid.grid.model import Grid
from chancegrid.problems.planning.case import Case, Plan, build_case
from chancegrid.problems.planning.cuts import CutPool
from chancegrid.problems.planning.decision import Decision
from chancegrid.problems.planning.explain import explain
from chancegrid.problems.planning.extensive import solve_extensive
from chancegrid.problems.planning.risk import (
    VIOLATION_TOLERANCE_MW,
    IntegratedRisk,
    Risk,
    SampledRisk,
    probe,
    slots_of,
)
from chancegrid.problems.planning.running import Operator
from chancegrid.problems.planning.search import Search
from chancegrid.problems.planning.trial import run_trial
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.partition import Partition
from chancegrid.solver.conic import NoPointError
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.validation.confidence import tuning_level

logger = logging.getLogger("chancegrid.progress")

MAX_TIGHTENING_ROUNDS = 12
LEAST_STEP = 1e-3
# The cuts are trusted on the tune sample once this many scenarios in a row agree with them.
NEAREST_PROBES = 40
RANDOM_PROBES = 150


def solve_plan(
    grid: Grid,
    model: ScenarioModel,
    design: Design,
    costed: Sample,
    risk: Sample | Partition,
    reliability: float,
    solver: SolverSettings,
    algorithm: str = "benders",
    tune: Sample | None = None,
    test_count: int | None = None,
) -> Decision:
    """`risk` is a sample for `saa` and a partition for `psaa`. `tune` is used to tighten."""
    started = time.monotonic()
    case = build_case(grid, model, design)
    pool = CutPool(case, "violation")
    measure: Risk = (
        SampledRisk(pool, risk) if isinstance(risk, Sample) else IntegratedRisk(pool, risk)
    )
    search = Search(case, costed, measure, solver)

    def solve_at(level: float) -> Decision:
        if algorithm == "benders":
            outcome, plan = search.solve(level)
        else:
            outcome, plan = solve_extensive(case, costed, risk, level, solver)
            outcome = (
                outcome if plan is None else _with_exact_cones(outcome, case, plan, costed, solver)
            )
        return Decision(outcome, case, costed, plan, level)

    try:
        decision = solve_at(reliability)
        if decision.plan is not None and tune is not None and test_count:
            mark = tuning_level(reliability, len(tune), test_count)
            decision = _certify(decision, solve_at, measure, tune, mark, test_count)
        seconds = time.monotonic() - started
        if decision.outcome.status == Status.INFEASIBLE:
            decision = replace(decision, warnings=tuple(explain(search, risk, reliability)))
    except NoPointError as error:
        stopped = Outcome(Status.NO_SOLUTION, seconds=time.monotonic() - started)
        return Decision(stopped, case, costed, warnings=(str(error),))
    return replace(decision, outcome=replace(decision.outcome, seconds=seconds))


def _with_exact_cones(
    outcome: Outcome, case: Case, plan: Plan, costed: Sample, solver: SolverSettings
) -> Outcome:
    """Polyhedra understate losses a little, so the plan is costed again."""
    operator = Operator(case, plan)
    operating_usd = [operator.solve(values, "cost").objective for values in costed.values]
    cost_usd = sum(built.cost_usd for built in plan) + float(costed.weights @ operating_usd)
    bound = None if outcome.bound is None else min(outcome.bound, cost_usd)
    return judge(cost_usd, bound, solver.gap, outcome.seconds)


def _certify(
    first: Decision,
    solve_at: Callable[[float], Decision],
    risk: Risk,
    tune: Sample,
    mark: float,
    trial_count: int,
) -> Decision:
    decision = first
    for _ in range(MAX_TIGHTENING_ROUNDS):
        assert decision.plan is not None
        operator = Operator(decision.case, decision.plan)
        reached = _tune_reliability(risk.pool, operator, tune, mark, trial_count)
        if reached >= mark:
            return replace(decision, untightened=first.outcome)
        # Above this plan's own in-sample figure, or the next solve would return it again.
        in_sample = risk.upper(slots_of(operator))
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
    pool: CutPool, operator: Operator, tune: Sample, mark: float, trial_count: int
) -> float:
    """The share of the tune sample that holds. Cuts screen it, and solves check the cuts."""
    values, slots = tune.values.astype(float), slots_of(operator)
    flat, is_probed = values.reshape(len(tune), -1), np.zeros(len(tune), dtype=bool)
    while True:
        margins = pool.bounds(slots, flat)
        passing = np.flatnonzero(margins <= VIOLATION_TOLERANCE_MW)
        if len(passing) < mark * len(tune):
            return len(passing) / len(tune)
        nearest = passing[np.argsort(-margins[passing], kind="stable")[:NEAREST_PROBES]]
        for n in (*nearest, *passing[:RANDOM_PROBES]):
            if not is_probed[n]:
                is_probed[n] = True
                if not probe(pool, operator, values[n]):
                    break
        else:
            break
    # Cuts know nothing of where the cones are inexact. If a few trials meet that, run many.
    holds = run_trial(operator, values[passing[:RANDOM_PROBES]]).holds
    if not holds.all():
        holds = run_trial(operator, values[passing[:trial_count]]).holds
    return float(holds.mean()) * len(passing) / len(tune)
