"""A solved plan."""

from dataclasses import dataclass

from chancegrid.problems.planning.case import Case, Plan
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome


@dataclass(frozen=True)
class Decision:
    outcome: Outcome
    case: Case
    costed: Sample
    """The scenarios that `outcome.objective` is the mean over."""
    plan: Plan | None = None
    level: float = 0.0
    """The in-sample reliability that was asked of it."""
    untightened: Outcome | None = None
    warnings: tuple[str, ...] = ()
