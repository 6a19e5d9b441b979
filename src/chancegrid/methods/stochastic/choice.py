"""Choose one commitment among the replications' on the tune sample, and fix its rule."""

import time
from dataclasses import dataclass

from chancegrid.methods.stochastic.dispatch_rule import Rule
from chancegrid.methods.stochastic.model import Case, FirstStage
from chancegrid.methods.stochastic.saa import Replication
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.methods.stochastic.tuning import Tuner
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import left_s

MAX_TRIED = 3


@dataclass(frozen=True)
class Choice:
    commitment: FirstStage
    rule: Rule
    replication: Replication
    """The one that it came from."""
    distinct_count: int
    seconds: float


def choose(
    case: Case, replications: list[Replication], tune: Sample, test_count: int | None
) -> Choice | None:
    started = time.monotonic()
    distinct = {}
    for replication in replications:
        if candidate := replication.candidate:
            distinct[candidate.commitment.values(case.system).tobytes()] = candidate, replication
    ranked = sorted(distinct.values(), key=lambda pair: (not pair[0].passes, pair[0].screened_usd))
    tuner = Tuner(case, tune, test_count)
    subproblem = Subproblem(case)
    tried = []
    for candidate, replication in ranked[:MAX_TRIED]:
        fitted, _ = tuner.fit(
            subproblem, candidate.commitment, candidate.prices, abs(candidate.screened_usd)
        )
        tried.append((fitted, candidate, replication))
        if fitted.meets_limits or not left_s():
            break
    if not tried:
        return None
    fitted, candidate, replication = min(tried, key=lambda entry: entry[0].shortage_mwh.sum())
    return Choice(
        candidate.commitment, fitted.rule, replication, len(distinct), time.monotonic() - started
    )
