"""Solve the multi-area problem by one method, and tighten it on the tune sample."""

import time
from dataclasses import replace

from chancegrid.config.solver import SolverSettings
from chancegrid.operation.shortfall import explain_shortfall
from chancegrid.problems.multi_area.methods.deliverable import DeliverableMaster, solve_on_levels
from chancegrid.problems.multi_area.methods.master import Master
from chancegrid.problems.multi_area.methods.multistage_robust import solve_multistage
from chancegrid.problems.multi_area.methods.partition import CommonFactor
from chancegrid.problems.multi_area.methods.points import (
    cover_points,
    single_points,
    solve_on_frontier,
)
from chancegrid.problems.multi_area.methods.saa import solve_sampled
from chancegrid.problems.multi_area.model import Areas, Decision, Key
from chancegrid.problems.multi_area.settings import DELIVERABLE, Promise
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Status
from chancegrid.validation.confidence import tuning_level


def solve_areas(
    areas: Areas,
    promise: Promise,
    solver: SolverSettings,
    train: Sample | dict[Key, CommonFactor] | None = None,
    tune: Sample | None = None,
    explains: bool = True,
) -> Decision:
    """`train` is a sample or, for `psaa`, a partition. Tightening needs `tune`.

    `explains` pays for the solves that say what tightening cost, or why there is no schedule.
    """
    started = time.monotonic()
    is_deliverable = areas.rule == DELIVERABLE
    master = (
        DeliverableMaster(areas.deliverability, solver) if is_deliverable else Master(areas, solver)
    )
    level = 0.0
    if tune is not None and promise.test_samples:
        level = tuning_level(
            promise.reliability, len(tune), promise.test_samples, len(areas.promises)
        )
    if isinstance(train, Sample):
        decision = solve_sampled(master, promise, train, tune, level)
    elif isinstance(master, DeliverableMaster):
        decision = solve_on_levels(master, promise, tune, level, explains)
    elif promise.method in ("psaa", "bonferroni"):
        decision = solve_on_frontier(master, promise.reliability, train, tune, level, explains)
    elif promise.method == "multistage-robust":
        decision = solve_multistage(master, promise)
    else:
        decision = cover_points(master, single_points(areas, promise))
    seconds = time.monotonic() - started
    if decision.outcome.status == Status.INFEASIBLE and explains:
        causes = explain_shortfall(master.model, solver, master.add_broken_rows)
        decision = replace(decision, warnings=causes)
    return replace(decision, outcome=replace(decision.outcome, seconds=seconds))
