"""What validation says of one decision, in the same form for every problem."""

from dataclasses import dataclass, field

import pandas as pd

from chancegrid.solver.outcome import Outcome
from chancegrid.validation.confidence import Reliability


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
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The decision and its evidence. Each is saved as a CSV file."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Among them, why an infeasible case is so."""
