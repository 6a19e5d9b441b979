"""What every checker shares: wording what is wrong with a decision."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from chancegrid.errors import CheckError, list_problems

TOLERANCE_MW = 1e-3
COST_TOLERANCE = 1e-5
HEADING = "the decision failed its independent check"


def flag(excess: NDArray[np.float64], fault: str, unit: str = "MW") -> Iterator[str]:
    """Word each hour in which `excess[..., hour]` is ever above the tolerance."""
    excess = np.fmax.reduce(excess.reshape(-1, excess.shape[-1]))
    for hour in np.flatnonzero(excess > TOLERANCE_MW):
        amount = f", by {excess[hour]:.4g} {unit}" if unit else ""
        yield f"hour {hour + 1}: {fault}{amount}"


def flag_each(
    key: str, names: Sequence[str], excess: NDArray[np.float64], fault: str, unit: str = "MW"
) -> Iterator[str]:
    """`flag` for an array of [..., hour, name]."""
    excess = excess.max(axis=tuple(range(excess.ndim - 2)))
    for column in np.flatnonzero((excess > TOLERANCE_MW).any(axis=0)).tolist():
        for finding in flag(excess[:, column], fault, unit):
            yield f"{key} {names[column]!r}, {finding}"


def check_cost(claimed_usd: float, recomputed_usd: float) -> Iterator[str]:
    if not abs(claimed_usd - recomputed_usd) <= COST_TOLERANCE * max(abs(recomputed_usd), 100.0):
        yield f"the cost is given as {claimed_usd:,.2f} but comes to {recomputed_usd:,.2f}"


def raise_on(findings: Sequence[str]) -> None:
    if findings:
        raise CheckError(list_problems(HEADING, findings))
