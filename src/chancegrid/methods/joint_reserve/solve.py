"""Solve the multi-area problem by one method, and tighten it on the tune sample."""

import time
from dataclasses import replace

import numpy as np

from chancegrid.config.joint_reserve import DELIVERABLE, SAMPLED, JointReserve, Target, sampling_of
from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.confidence import tuning_level
from chancegrid.methods.joint_reserve.areas import Areas, split_into_areas
from chancegrid.methods.joint_reserve.deliverable import DeliverableMaster, solve_on_levels
from chancegrid.methods.joint_reserve.master import Master
from chancegrid.methods.joint_reserve.multistage_robust import solve_multistage
from chancegrid.methods.joint_reserve.partition import CommonFactor, partition
from chancegrid.methods.joint_reserve.points import (
    cover_points,
    single_points,
    solve_on_frontier,
)
from chancegrid.methods.joint_reserve.saa import solve_sampled
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision, reserve_for
from chancegrid.operation.deliverability import Key
from chancegrid.operation.shortfall import explain_shortfall
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Status
from chancegrid.system.schedule import Dispatch, Schedule


def commit(situation: Situation, settings: JointReserve, method: str) -> Decision:
    """The steps that a `multi-area` study runs as jobs, on samples of this day's own."""
    areas = split_into_areas(
        situation.system,
        situation.scenario_model,
        settings.reserve_share,
        settings.rule_of(method),
        settings.lost_units,
    )
    train: Sample | dict[Key, CommonFactor] | None = None
    if method in SAMPLED:
        train = situation.sample(settings.samples, "train", sampling_of(method, "monte-carlo"))
    elif settings.needs_partition(method):
        train = partition(areas, settings.samples, situation.seed)
    tune = None
    if settings.needs_tune(method):
        tune = situation.sample(settings.validation.tune_samples, "tune")
    target = settings.target_of(method)
    decision = solve_areas(areas, target, situation.solver, train, tune, explains=False)
    if decision.schedule is None:
        return decision
    system = situation.system
    totals_mw = system.totals_mw(system.forecast[None] if tune is None else tune.values)
    needs_mw = totals_mw["net_load_mw"] + settings.reserve_share * totals_mw["load_mw"]
    covered_mw = np.quantile(needs_mw, settings.reliability, axis=0)
    required_mw = reserve_for(system, decision.schedule, covered_mw, settings.lost_units)
    if areas.rule != DELIVERABLE:
        # Its set points leave out the lines within areas, so the operator dispatches again.
        decision = replace(decision, schedule=Schedule(decision.schedule.is_on, Dispatch({})))
    return replace(decision, required_mw=required_mw)


def solve_areas(
    areas: Areas,
    target: Target,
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
    if tune is not None and target.test_samples:
        level = tuning_level(
            target.reliability, len(tune), target.test_samples, len(areas.promises)
        )
    if isinstance(train, Sample):
        decision = solve_sampled(master, target, train, tune, level)
    elif isinstance(master, DeliverableMaster):
        decision = solve_on_levels(master, target, tune, level, explains)
    elif target.method in ("psaa", "bonferroni"):
        decision = solve_on_frontier(master, target.reliability, train, tune, level, explains)
    elif target.method == "multistage-robust":
        decision = solve_multistage(master, target)
    else:
        decision = cover_points(master, single_points(areas, target))
    seconds = time.monotonic() - started
    if decision.outcome.status == Status.INFEASIBLE and explains:
        causes = explain_shortfall(master.pyomo, solver, master.add_lazy_constraints)
        decision = replace(decision, warnings=causes)
    return replace(decision, outcome=replace(decision.outcome, seconds=seconds))
