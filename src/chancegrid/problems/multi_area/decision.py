"""A solved multi-area schedule."""

from dataclasses import dataclass, field

import pandas as pd

from chancegrid.solver.outcome import Outcome


@dataclass(frozen=True)
class Decision:
    outcome: Outcome
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    untightened: Outcome | None = None
    """The same method without certifying."""
    warnings: tuple[str, ...] = ()
