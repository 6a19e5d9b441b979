"""What validation says of one decision, in the same form for every problem."""

from dataclasses import dataclass, field

import pandas as pd

from chancegrid.evaluation.confidence import Reliability
from chancegrid.solver.outcome import Outcome
from chancegrid.system.schedule import Schedule


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    decision: str = ""
    """What was decided, in plain words."""
    promise: str = ""
    """What `reliability` is the probability of, in plain words."""
    checked: bool | None = None
    reliability: Reliability | None = None
    certified: bool | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    """The problem's own figures, with units in their names."""
    labels: dict[str, str] = field(default_factory=dict)
    """Columns of text for the summary, such as its `day` or `baseline`."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The decision and its evidence. Each is saved as a CSV file."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Among them, why an infeasible case is so."""
    files: dict[str, str] = field(default_factory=dict)
    """The decision in other tools' formats: the text of each file, by its name."""
    assumptions: tuple[str, ...] = ()
    """What was supplied or simplified, and can matter. These are shown with the verdict."""
    change: str = ""
    """What its case changes against the unchanged system, in plain words."""
    schedule: Schedule | None = None
    """For the replay, which is the last step of validation."""


def tightening_evidence(
    outcome: Outcome, untightened: Outcome | None
) -> tuple[dict[str, float], list[str]]:
    """What certifying cost, as metrics and notes."""
    if outcome.objective is None or untightened is None or untightened.objective is None:
        return {}, []
    found = max(outcome.objective - untightened.objective, 0.0)
    note = f"Certifying cost ${found:,.0f} against the best decision found without tightening"
    if untightened.bound is not None:
        note += f", and at most ${max(outcome.objective - untightened.bound, 0):,.0f} against any"
    return {"tightening_cost_usd": found}, [f"{note}."]
