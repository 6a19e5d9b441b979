"""`stochastic` as a method: Zhao's model, on one weighted sample or by the combined algorithm."""

from functools import partial
from itertools import pairwise

import numpy as np

from chancegrid.config.stochastic import Replications, Stochastic
from chancegrid.methods.later_starts import with_later_starts
from chancegrid.methods.situation import Situation
from chancegrid.methods.stochastic.algorithms import solver_for
from chancegrid.methods.stochastic.choice import choose
from chancegrid.methods.stochastic.model import Case, Solution, Task, build_case
from chancegrid.methods.stochastic.saa import replicate, run_pilot
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.operation.decision import Decision
from chancegrid.scenarios.model import Sample
from chancegrid.system.schedule import Dispatch, Schedule

DRAWS_PER_SAMPLE = 50


def commit(situation: Situation, settings: Stochastic) -> Decision:
    return with_later_starts(situation, lambda relaxed: _decide(relaxed, settings))


def _decide(situation: Situation, settings: Stochastic) -> Decision:
    terms = settings.terms(situation.lost_load_usd_per_mwh)
    case_of = partial(build_case, situation.system, situation.scenario_model, terms)
    if settings.replications is None:
        drawn = situation.sample(DRAWS_PER_SAMPLE * settings.samples, "stochastic")
        case = case_of(mean=drawn.values.mean(axis=0, dtype=float))
        sample = with_tail(case, drawn, settings.samples)
        solve = solver_for(Subproblem(case), sample, settings.algorithm, situation.solver)
        found = solve(Task(sample, terms.risk, terms.wind_use))
    else:
        found = _by_replications(case_of(), situation, settings, settings.replications)
    if found.commitment is None:
        return Decision(found.outcome)
    return Decision(found.outcome, Schedule(found.commitment.is_on, Dispatch({})))


def _by_replications(
    case: Case, situation: Situation, settings: Stochastic, counts: Replications
) -> Solution:
    """The steps that a `stochastic` study runs as jobs, but for those that only bound the cost."""
    tune = situation.sample(settings.validation.tune_samples, "tune")
    draws = settings.draws(situation.seed)
    shared = (case, situation.scenario_model, tune, settings.test_count)
    pilot = run_pilot(*shared, draws, situation.solver)
    replications = [
        replicate(*shared, pilot, draws, name, situation.solver)
        for group in counts.by_group
        for name, is_candidate in group.items()
        if is_candidate
    ]
    choice = choose(case, [*replications, pilot.replication], tune, settings.test_count)
    if choice is None:
        return Solution(pilot.replication.sampled)
    return Solution(choice.replication.sampled, choice.commitment)


def with_tail(case: Case, drawn: Sample, count: int) -> Sample:
    """A few weighted scenarios that keep the rare hours in which lost load arises.

    Scenarios that are drawn whole would leave most hours without their worst. So in each hour the
    draws are ranked by net load and cut into slices, thinner towards the top, and a scenario is one
    slice's mean in every hour. Each hour's distribution is kept, but ramps are too smooth.
    """
    order = np.argsort(-case.net_load_mw(drawn.values), axis=0, kind="stable")
    ranked = np.take_along_axis(drawn.values, order[..., None], axis=0)
    ends = np.unique(np.ceil(len(drawn) * np.linspace(0, 1, count + 1) ** 3).astype(int))
    values = [ranked[first:last].mean(axis=0) for first, last in pairwise(ends)]
    return Sample(np.array(values), np.diff(ends) / len(drawn))
