"""The combined algorithm's jobs: a pilot for the multipliers, and one for each replication."""

import logging
import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.config.stochastic import Draws
from chancegrid.methods.stochastic.algorithms import Solver, solver_for
from chancegrid.methods.stochastic.dispatch_rule import priced_usd, run_pass
from chancegrid.methods.stochastic.infeasibility import WindLimit, find_wind_limit
from chancegrid.methods.stochastic.model import Case, FirstStage, Prices, Solution, Task
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.methods.stochastic.tuning import OVERSHOOT, Tuner
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.budget import portion
from chancegrid.solver.outcome import Outcome, Status

logger = logging.getLogger(__name__)

PILOT_ROUNDS = 8
# Every replication rests on the pilot, so it seeks a commitment for this many times the time limit.
PILOT_PATIENCE = 3
# A search that adds less than this share of the gap to the pilot's bound is left out of the others.
USEFUL_SEARCH = 0.25
# Once the pilot has a commitment that passes, a replication's own is worth fewer tries.
REPLICATION_ROUNDS = 2
# Candidates are compared on this many tune days, the same for all.
SCREENING_DAYS = 200


@dataclass(frozen=True)
class Candidate:
    commitment: FirstStage
    prices: tuple[float, float]
    screened_usd: float
    passes: bool
    """Whether it met every limit on the tune sample."""


@dataclass(frozen=True)
class Replication:
    sampled: Outcome
    """Of the sampled problem (24), as last tightened."""
    candidate: Candidate | None = None
    published_bound_usd: float | None = None
    """Of the paper's P2, which prices the wind quota."""
    lagrangian_bound_usd: float | None = None
    """With the chance constraint priced too."""
    seconds: float = 0.0
    is_bound_only: bool = False


@dataclass(frozen=True)
class Pilot:
    """What a sample of its own tells all replications, while leaving them independent."""

    replication: Replication
    wind_limit: WindLimit
    untightened: Outcome | None = None
    tightened: Task | None = None
    """Replications start from its limits and guards, and do not each find them again."""
    prices: tuple[float, float] = (0.0, 0.0)
    failure_usd: float = 0.0
    usd_per_control_variate_mwh: float = 0.0
    """How a day's priced cost moves as its net load falls."""
    bounding: Literal["gap", "bound"] = "gap"
    """The aim of a solve that is only for a bound."""


def run_pilot(
    case: Case,
    model: ScenarioModel,
    tune: Sample,
    test_count: int | None,
    draws: Draws,
    solver: SolverSettings,
) -> Pilot:
    """Without `test_count` nothing is tightened."""
    started = time.monotonic()
    terms = case.terms
    wind_limit = find_wind_limit(case, tune)
    if not wind_limit.allows(terms):
        return Pilot(Replication(Outcome(Status.INFEASIBLE)), wind_limit)
    sample = draw(model, draws.samples, draws.seed, "pilot", "latin-hypercube")
    subproblem = Subproblem(case)
    solve = solver_for(subproblem, sample, draws.algorithm, solver)
    task = Task(sample, terms.risk, terms.wind_use)
    found = solve(task)
    if found.outcome.status == Status.NO_SOLUTION:
        found = solve(replace(task, aim="commitment"), PILOT_PATIENCE)
    if found.commitment is None:
        return Pilot(Replication(found.outcome, seconds=time.monotonic() - started), wind_limit)
    wind_mwh = case.wind_mwh(sample.values)
    prices = Prices(*found.prices)
    days = run_pass(subproblem, found.commitment.values(case.system), sample, prices)
    priced = priced_usd(days.free, prices) + prices.wind * terms.wind_use * wind_mwh
    control_variate_mwh = case.control_variate_mwh(sample.values)
    slope = 0.0
    if control_variate_mwh.std() > 1e-9:
        slope = float(np.polyfit(control_variate_mwh, priced, 1)[0])

    bound = found.outcome.bound
    relaxed = found.relaxed_usd
    is_idle = bound and relaxed and bound - relaxed < USEFUL_SEARCH * solver.gap * abs(bound)
    bounding: Literal["gap", "bound"] = "bound" if is_idle else "gap"

    # The chance constraint's multiplier is the slope of the cost in the risk.
    failure_usd = 0.0
    looser = min(1.5 * terms.risk + 1 / len(sample), 1.0)
    if terms.chance_constraint:
        with portion(1 / 3):
            bounds = [
                solve(replace(task, risk=r, prices=found.prices, aim=bounding)).outcome.bound
                for r in (terms.risk, looser)
            ]
        if bounds[0] is not None and bounds[1] is not None:
            failure_usd = max(bounds[0] - bounds[1], 0.0) / (looser - terms.risk)
    tuner = Tuner(case, tune, test_count)
    last, task = _tighten(subproblem, tuner, solve, task, found, PILOT_ROUNDS, PILOT_PATIENCE)
    last = replace(last, seconds=time.monotonic() - started)
    untightened = None if test_count is None else found.outcome
    return Pilot(last, wind_limit, untightened, task, found.prices, failure_usd, slope, bounding)


def replicate(
    case: Case,
    model: ScenarioModel,
    tune: Sample,
    test_count: int | None,
    pilot: Pilot,
    draws: Draws,
    name: str,
    solver: SolverSettings,
    is_candidate: bool = True,
) -> Replication:
    started = time.monotonic()
    terms = case.terms
    if not pilot.wind_limit.allows(terms):
        return Replication(Outcome(Status.INFEASIBLE))
    subproblem = Subproblem(case)

    # The order statistic needs plain Monte Carlo.
    sample = draw(model, draws.samples, draws.seed, f"replication {name}")
    task = Task(sample, terms.risk, terms.wind_use)
    solve = solver_for(subproblem, sample, draws.algorithm, solver)
    with portion(1 / 4 if is_candidate else 1 / 2):
        priced = solve(replace(task, prices=pilot.prices, aim=pilot.bounding))
    published = priced.outcome
    tuner = Tuner(case, tune, test_count)
    result = Replication(Outcome(Status.NO_SOLUTION), is_bound_only=True)
    if is_candidate and test_count and published.status == Status.OPTIMAL and not any(pilot.prices):
        # The pilot may have been unlucky, and this sample's commitment pass without its guards.
        result, _ = _tighten(subproblem, tuner, solve, task, priced, rounds=1)
    if is_candidate and not (result.candidate and result.candidate.passes):
        task = replace(pilot.tightened or task, sample=sample, aim="gap")
        passed = pilot.replication.candidate
        rounds = REPLICATION_ROUNDS if passed and passed.passes else PILOT_ROUNDS
        with portion(2 / 3):
            result, _ = _tighten(subproblem, tuner, solve, task, solve(task), rounds)
    return replace(
        result,
        published_bound_usd=np.inf if published.status == Status.INFEASIBLE else published.bound,
        lagrangian_bound_usd=lagrangian_value(subproblem, model, pilot, draws, name, solver),
        seconds=time.monotonic() - started,
    )


def lagrangian_value(
    subproblem: Subproblem,
    model: ScenarioModel,
    pilot: Pilot,
    draws: Draws,
    name: str,
    solver: SolverSettings,
) -> float | None:
    """A value whose expectation is below the optimum. Its sample need only be free of bias."""
    case = subproblem.case
    terms = case.terms
    sample = draw(model, draws.samples, draws.seed, f"lagrangian {name}", "latin-hypercube")
    task = Task(sample, terms.risk, terms.wind_use, prices=pilot.prices, aim=pilot.bounding)
    task = replace(task, failure_usd=pilot.failure_usd)
    bound = solver_for(subproblem, sample, draws.algorithm, solver)(task).outcome.bound
    if bound is None:
        return None
    control_variate_mwh = float(case.control_variate_mwh(sample.values).mean())
    return bound - pilot.usd_per_control_variate_mwh * control_variate_mwh


def commit_on_forecast(case: Case, solver: SolverSettings) -> Replication:
    """The deterministic baseline: the forecast is the one scenario, and it may not fail."""
    started = time.monotonic()
    subproblem = Subproblem(case)
    sample = Sample.of(case.system.forecast[None])
    task = Task(sample, 0.0 if case.terms.chance_constraint else 1.0, case.terms.wind_use)
    found = solver_for(subproblem, sample, "extensive", solver)(task)
    candidate = None
    if found.commitment:
        candidate = Candidate(found.commitment, (0.0, 0.0), found.outcome.objective or 0.0, True)
    return Replication(found.outcome, candidate, seconds=time.monotonic() - started)


def _tighten(
    subproblem: Subproblem,
    tuner: Tuner,
    solve: Solver,
    task: Task,
    found: Solution,
    rounds: int,
    patience: float = 1,
) -> tuple[Replication, Task]:
    """Steps 1b and 1c of the paper: check on the tune sample, tighten, and solve again."""
    last = Replication(found.outcome), task
    for rounds_left in reversed(range(rounds)):
        commitment = found.commitment
        cost_usd = found.outcome.objective
        if commitment is None or cost_usd is None:
            break
        tighter = tuner.tightened(subproblem, commitment, Prices(*found.prices), task)
        candidate = Candidate(commitment, found.prices, cost_usd, passes=False)
        if tighter.guards is task.guards:
            fitted, screened_usd = tuner.fit(
                subproblem, commitment, found.prices, cost_usd, SCREENING_DAYS
            )
            candidate = Candidate(
                commitment, (*fitted.best_prices,), screened_usd, fitted.meets_limits
            )
            short_mwh, over_mwh = fitted.shortage_mwh.tolist()
            lack = OVERSHOOT * short_mwh / max(tuner.case.expected_wind_mwh, 1e-9)
            tighter = replace(
                task,
                wind_use=min(max(task.wind_use + lack, tighter.wind_use), 1.0),
                excess_margin_mwh=task.excess_margin_mwh + over_mwh,
            )
        last = Replication(found.outcome, candidate), task
        if candidate.passes or tuner.test_count is None or not rounds_left:
            break
        # The next check may tighten it again, so a commitment is not worth polishing.
        task = tighter
        found = solve(replace(tighter, aim="commitment"), patience)
    return last
