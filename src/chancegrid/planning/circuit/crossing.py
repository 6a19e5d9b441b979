"""Find the size of new solar at which too many hours begin to fail."""

from collections.abc import Callable

import numpy as np

RANGE_MW = (0.001, 1000.0)
# Below a size that holds, others are tried in steps of this share, and so many at most.
DESCENT_STEP = 0.015
DESCENT_STEPS = 10


def crossing(
    holds: Callable[[float], bool], guess_mw: float, step: float, precision: float
) -> float:
    """A size that holds just below one that fails: bracketed in growing steps, then bisected."""
    least_mw, most_mw = RANGE_MW
    mw = min(max(guess_mw, least_mw), most_mw)
    low = 0.0
    high = np.inf
    while high > (1 + precision) * low:
        if holds(mw):
            low = mw
        else:
            high = mw
        if high <= least_mw or low >= most_mw:
            break
        if low and high < np.inf:
            mw = (low * high) ** 0.5
        else:
            mw = min(max(mw * (1 + step) if low else mw / (1 + step), least_mw), most_mw)
            step *= 3
    return low


def first_crossing(
    failures: Callable[[float], int], may_fail: int, guess_mw: float, precision: float
) -> float:
    """The lowest crossing, as a capacity must hold for a smaller plant too.

    More solar can move a tap that mends an hour, so the count of failures wavers as it rises, by up
    to about its square root. Smaller sizes are tried until it is that far below `may_fail`.
    """

    def holds(mw: float) -> bool:
        return failures(mw) <= may_fail

    def failing_below(mw: float) -> float | None:
        for _ in range(DESCENT_STEPS):
            mw /= 1 + DESCENT_STEP
            if (count := failures(mw)) > may_fail:
                return mw
            if count <= may_fail - may_fail**0.5:
                break
        return None

    capacity_mw = crossing(holds, guess_mw, DESCENT_STEP, precision)
    while capacity_mw and (failing_mw := failing_below(capacity_mw)):
        capacity_mw = crossing(holds, failing_mw, DESCENT_STEP, precision)
    return capacity_mw
