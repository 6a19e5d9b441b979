"""Choose the real days whose ranks join a day's sites and hours."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from chancegrid.scenarios.copula import RealDays
from chancegrid.scenarios.history import DAYS_PER_YEAR
from chancegrid.scenarios.marginals import SCORES, Array

DAY_COUNT = 180
# A year's age counts as this many days out of season.
DAYS_PER_YEAR_OF_AGE = 15
BLUR = 0.3
MAX_SCORE = 3.2
SMOOTHING_H = 2.0
_ONE_DEVIATION = np.searchsorted(SCORES, [-1, 1])


def like_days(known: NDArray[np.intp], day: int) -> NDArray[np.intp]:
    """Those of the known days that are nearest in season."""
    years = (day - known) / DAYS_PER_YEAR
    distance = DAYS_PER_YEAR * abs(years - years.round()) + DAYS_PER_YEAR_OF_AGE * years
    return known[np.argsort(distance, kind="stable")[:DAY_COUNT]]


def join(
    scores: NDArray[np.float32], tables: Array, totals: Array, stretch: Array, smoothing: Array
) -> RealDays:
    """`scores` are [day, step, column], and `totals` [total, column].

    `smoothing` is by column: 1 takes the hour-to-hour noise out of its scores, and -1 doubles it.
    """
    blur = max(BLUR, 1 - len(scores) / 60)
    real = _with_copies(scores.clip(-MAX_SCORE, MAX_SCORE))
    smooth = gaussian_filter1d(real, SMOOTHING_H, axis=1, mode="nearest")
    scores = _standardised(real + smoothing.astype(np.float32) * (smooth - real))

    width = np.diff(tables[..., _ONE_DEVIATION])
    loadings = width * totals.T
    by_step = scores.swapaxes(0, 1)
    sums = by_step @ loadings
    deviation = sums.std(axis=1, keepdims=True).clip(1e-12)
    responses = (sums / deviation).swapaxes(1, 2) @ by_step / len(scores) * (totals != 0)
    # In this order, stratified sampling spreads over good and bad days.
    order = np.argsort(sums[:, :, 0].sum(axis=0), kind="stable")
    loadings, responses = (array.astype(np.float32) for array in (loadings / deviation, responses))
    return RealDays(scores[order], blur, loadings, responses, stretch, _standardised(real))


def _standardised(scores: NDArray[np.float32]) -> NDArray[np.float32]:
    centred = scores - scores.mean(axis=0)
    return centred / centred.std(axis=0).clip(1e-6)


def _with_copies(scores: NDArray[np.float32]) -> NDArray[np.float32]:
    """A short history is made up with its days as they would be some hours earlier or later."""
    steps = scores.shape[1]
    copies = [scores]
    for hours in (6, -6, 3, -3, 9, -9, 12, -12)[: DAY_COUNT // len(scores) - 1]:
        moved = abs(np.arange(steps) + hours)
        copies.append(scores[:, steps - 1 - abs(steps - 1 - moved)])
    return np.concatenate(copies)
