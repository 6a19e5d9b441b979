"""Statistical lower bounds on the optimal cost, from the replications."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.special import bdtr

from chancegrid.evaluation.confidence import CONFIDENCE, allowed_failures, mean_of

RISK = 1 - CONFIDENCE


def lagrangian_bound(bounds_usd: Sequence[float | None]) -> float | None:
    """Each replication's bound is in expectation below the optimum, so their mean's bound is too.

    The Student interval is exact only in the limit: it under-covers with few, skewed values.
    """
    if len(bounds_usd) < 2 or None in bounds_usd:
        return None
    return mean_of(np.array(bounds_usd)).bound(RISK)


def published_bound(
    groups_usd: Sequence[Sequence[float | None]], risk: float, sample_count: int
) -> tuple[float | None, str]:
    """(43)-(44) of the paper, from S groups of M values, or why there is none."""
    if risk >= 1:
        # The order statistic would then pick each group's largest value, which bounds nothing.
        return None, "The paper's lower bound needs the chance constraint."
    order = order_statistic(risk, sample_count, len(groups_usd[0]))
    if order == 0:
        needed = next(m for m in count(1) if order_statistic(risk, sample_count, m))
        return None, f"The paper's lower bound needs `replications.per_group` of at least {needed}."
    if len(groups_usd) < 2:
        return None, "The paper's lower bound needs `replications.groups` of at least 2."
    picked = [
        sorted(-math.inf if v is None else v for v in group)[order - 1] for group in groups_usd
    ]
    if not np.isfinite(picked).all():
        return None, "Too many replications ended without a bound for the paper's lower bound."
    note = (
        f"The paper's lower bound takes value {order} of each sorted group, and claims "
        f"{CONFIDENCE**2:.2%} confidence."
    )
    return mean_of(np.array(picked)).bound(RISK), note


def order_statistic(risk: float, sample_count: int, per_group: int) -> int:
    """The largest L whose L-th smallest value is a lower bound with confidence, or 0."""
    feasible = bdtr(allowed_failures(1 - risk, sample_count), sample_count, risk)
    return int((bdtr(np.arange(per_group), per_group, feasible) <= RISK).sum())
