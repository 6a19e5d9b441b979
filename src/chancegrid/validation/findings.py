"""What every checker shares: reading decision tables and wording what is wrong with them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.errors import CheckError, list_problems

TOLERANCE_MW = 1e-3
COST_TOLERANCE = 1e-5
HEADING = "the decision failed its independent check"


def hourly_array(
    table: pd.DataFrame, key: str, names: Sequence[str], hour_count: int, column: str
) -> NDArray[np.float64]:
    """A column as [hour, name]. The table must hold each name and hour exactly once."""
    wanted = pd.MultiIndex.from_product([range(1, hour_count + 1), names])
    given = table.set_index(["hour", key])[column]
    if len(given) == len(wanted) and given.index.is_unique:
        values = given.reindex(wanted).to_numpy(dtype=float)
        if np.isfinite(values).all():
            return values.reshape(hour_count, len(names))
    raise CheckError(f"{HEADING}: {column} needs one number for each {key} and hour")


def flag(excess: NDArray[np.float64], fault: str, unit: str = "MW") -> Iterator[str]:
    """Word each hour in which `excess[..., hour]` is ever above the tolerance."""
    excess = np.fmax.reduce(excess.reshape(-1, excess.shape[-1]))
    for hour in np.flatnonzero(excess > TOLERANCE_MW):
        amount = f", by {excess[hour]:.4g} {unit}" if unit else ""
        yield f"hour {hour + 1}: {fault}{amount}"


def flag_each(
    key: str, names: Sequence[str], excess: NDArray[np.float64], fault: str
) -> Iterator[str]:
    """`flag` for an array of [..., hour, name]."""
    excess = excess.max(axis=tuple(range(excess.ndim - 2)))
    for column in np.flatnonzero((excess > TOLERANCE_MW).any(axis=0)).tolist():
        for finding in flag(excess[:, column], fault):
            yield f"{key} {names[column]!r}, {finding}"


def check_cost(claimed_usd: float, recomputed_usd: float) -> Iterator[str]:
    if not abs(claimed_usd - recomputed_usd) <= COST_TOLERANCE * max(abs(recomputed_usd), 100.0):
        yield f"the cost is given as {claimed_usd:,.2f} but comes to {recomputed_usd:,.2f}"


def raise_on(findings: Sequence[str]) -> None:
    if findings:
        raise CheckError(list_problems(HEADING, findings))
