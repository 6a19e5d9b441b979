"""A distribution as a table of its values at fixed normal scores."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]

SCORES = np.linspace(-5.0, 5.0, 401)
PROBABILITIES = ndtr(SCORES)
_SPACING = float(SCORES[1] - SCORES[0])


def tabulate(values: Array) -> Array:
    """The table [..., score] of samples [sample, ...]. NaN is left out."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    return np.moveaxis(quantile(values, PROBABILITIES, axis=0, method="weibull"), 0, -1)


def values_at(table: Array, scores: NDArray[np.floating]) -> Array:
    """Look up scores [..., cell] in tables [cell, score]; `cell` may be several axes."""
    position = (np.clip(scores, SCORES[0], SCORES[-1]) - SCORES[0]) / _SPACING
    below = np.minimum(position.astype(np.intp), len(SCORES) - 2)
    first = np.arange(0, table.size, len(SCORES)).reshape(table.shape[:-1]) + below
    low = table.ravel()[first]
    high = table.ravel()[first + 1]
    return low + (position - below) * (high - low)


def scores_of(table: Array, values: Array, tie: Array | float = 0.5) -> Array:
    """The scores of values [...] under tables [..., score].

    A value that has a probability of its own, such as no wind at all, spans many scores.
    `tie`, from 0 to 1, says how far into that probability to go.
    """
    table = np.broadcast_to(table, (*values.shape, len(SCORES)))
    lowest = ndtr(_interpolate(table, values, (table < values[..., None]).sum(axis=-1)))
    highest = ndtr(_interpolate(table, values, (table <= values[..., None]).sum(axis=-1)))
    return np.where(np.isnan(values), np.nan, ndtri(lowest + tie * (highest - lowest)))


def lowest_scores(table: Array, values: Array) -> Array:
    """The lowest scores at which one table [score] reaches each of many values."""
    wide = np.broadcast_to(table, (*values.shape, len(SCORES)))
    return _interpolate(wide, values, np.searchsorted(table, values))


def _interpolate(table: Array, values: Array, count: NDArray[np.intp]) -> Array:
    above = count.clip(1, len(SCORES) - 1)[..., None]
    low, high = (np.take_along_axis(table, i, axis=-1)[..., 0] for i in (above - 1, above))
    share = np.divide(values - low, high - low, out=np.zeros(values.shape), where=high > low)
    inside = SCORES[above[..., 0] - 1] + _SPACING * share
    return np.where(count == 0, SCORES[0], np.where(count == len(SCORES), SCORES[-1], inside))
