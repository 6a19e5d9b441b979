"""What happened within the hour, where the files have steps of 15 minutes or less."""

import numpy as np

from chancegrid.io.series.model import QUARTERS
from chancegrid.io.series.stamps import HOUR_S

QUARTER_S = HOUR_S // len(QUARTERS)


def period_means(
    start_s: np.ndarray, length_s: np.ndarray, values: np.ndarray, period_s: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the periods since 1970 that have a value, their means, and the seconds that are known.

    No interval is longer than a period.
    """
    # An interval may lie in two periods, as in zones that are half an hour off UTC.
    period = start_s // period_s
    spill_s = np.maximum(start_s + length_s - (period + 1) * period_s, 0)
    split = np.flatnonzero(spill_s)
    periods, slot = np.unique(np.concatenate([period, period[split] + 1]), return_inverse=True)
    weight_s = np.concatenate([length_s - spill_s, spill_s[split]])
    covered_s = np.bincount(slot, weight_s)
    shares = weight_s / covered_s[slot]
    return periods, np.bincount(slot, np.concatenate([values, values[split]]) * shares), covered_s


def quarter_deviations(
    start_s: np.ndarray, length_s: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the hours since 1970 that vary, and [hour, quarter]: each quarter less their mean.

    A quarter of which less than half is known has no deviation.
    """
    is_short = length_s <= QUARTER_S
    quarters, means, covered_s = period_means(
        start_s[is_short], length_s[is_short], values[is_short], QUARTER_S
    )
    is_known = covered_s >= QUARTER_S / 2
    means = means[is_known]
    hour, quarter = np.divmod(quarters[is_known], len(QUARTERS))
    hours, slot = np.unique(hour, return_inverse=True)
    deviations = np.zeros((len(hours), len(QUARTERS)), np.float32)
    deviations[slot, quarter] = means - (np.bincount(slot, means) / np.bincount(slot))[slot]
    varies = deviations.any(axis=1)
    return hours[varies], deviations[varies]
