"""How a solve ended."""

from dataclasses import dataclass
from enum import StrEnum

# Solvers stop on a gap of their own reckoning, which differs from ours by rounding.
GAP_TOLERANCE = 1e-6


class Status(StrEnum):
    OPTIMAL = "optimal"
    """A decision within the asked gap."""
    FEASIBLE = "feasible"
    """Stopped with a decision and a wider gap."""
    INFEASIBLE = "infeasible"
    """Proved to have no decision."""
    NO_SOLUTION = "no-solution"
    """Stopped before finding a decision."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    objective: float | None = None
    """The value of the best decision found."""
    bound: float | None = None
    """No decision is better than this. Every guarantee rests on it, never on `objective`."""
    seconds: float = 0.0

    @property
    def has_decision(self) -> bool:
        return self.objective is not None

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), 1.0)


def judge(objective: float | None, bound: float | None, gap: float, seconds: float) -> Outcome:
    """Give a search that did not prove infeasibility its status."""
    if objective is None:
        return Outcome(Status.NO_SOLUTION, None, bound, seconds)
    stopped = Outcome(Status.FEASIBLE, objective, bound, seconds)
    if stopped.gap is None or stopped.gap > gap + GAP_TOLERANCE:
        return stopped
    return Outcome(Status.OPTIMAL, objective, bound, seconds)
