"""What a method provides: a plan's in-sample reliability, bounded by cuts or checked by solves.

A check starts where the cuts come closest to failing, so it rejects a plan after few solves.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

from chancegrid.planning.methods.cuts import CutPool, Siting
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.marginals import Array

VIOLATION_TOLERANCE_MW = 1e-4


class Risk(Protocol):
    pool: CutPool

    def upper(self, sitings: Sequence[Siting]) -> float:
        """An upper bound on the reliability of every plan that `sitings` allow."""

    def check(self, recourse: Recourse, level: float) -> Iterator[bool | None]:
        """Yield None after each solve, and last whether the plan reaches `level`."""


def is_served(pool: CutPool, recourse: Recourse, values: Array) -> bool:
    """Whether the plan can serve one scenario. If not, add a cut that shows it."""
    solution = recourse.solve(values, "violation")
    if solution.objective > VIOLATION_TOLERANCE_MW:
        pool.add(recourse, values, solution)
    return solution.objective <= VIOLATION_TOLERANCE_MW
