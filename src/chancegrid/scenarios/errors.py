"""Distributions around a forecast. Each maps forecasts [...] to tables [..., score].

The caller cuts them off at the site's limits.
"""

from collections.abc import Callable

import numpy as np

from chancegrid.scenarios.marginals import SCORES, Array, tabulate

Around = Callable[[Array], Array]

LEVELS = 25
# Each level takes its errors from this share of the hours: those with the nearest forecasts.
NEIGHBOUR_SHARE = 0.1
MIN_NEIGHBOURS = 200


def empirical_errors(forecast: Array, actual: Array, lower: float, upper: float) -> Around:
    """The errors that followed similar forecasts, so that spread and skew depend on the level."""
    order = np.argsort(forecast, kind="stable")
    forecast = forecast[order]
    actual = actual[order]
    count = min(max(round(NEIGHBOUR_SHARE * len(order)), MIN_NEIGHBOURS), len(order))
    centres = np.linspace(0, len(order) - 1, LEVELS).round().astype(int)
    levels, first = np.unique(forecast[centres], return_index=True)
    tables = []
    for level, centre in zip(levels, centres[first], strict=True):
        start = min(max(centre - count // 2, 0), len(order) - count)
        near = slice(start, start + count)
        moved = (actual[near] - forecast[near] + level).clip(lower, upper)
        # A calm or a full farm is a state of its own, not an error to be moved.
        at_limit = (actual[near] <= lower) | (actual[near] >= upper)
        tables.append(tabulate(np.where(at_limit, actual[near], moved)))
    stacked = np.array(tables)

    def around(wanted: Array) -> Array:
        position = np.interp(wanted, levels, np.arange(len(levels)))
        below = position.astype(int)
        above = np.minimum(below + 1, len(levels) - 1)
        share = (position - below)[..., None]
        beyond = (wanted - wanted.clip(levels[0], levels[-1]))[..., None]
        mixed = stacked[below] + share * (stacked[above] - stacked[below])
        return np.where((mixed <= lower) | (mixed >= upper), mixed, mixed + beyond)

    return around


def normal_errors(forecast: Array, actual: Array, spread: float | None) -> Around:
    """`spread` is a share of the forecast."""
    fitted = float(np.sqrt(np.mean((actual - forecast) ** 2)))

    def around(wanted: Array) -> Array:
        centre = wanted[..., None]
        return centre + (fitted if spread is None else spread * centre) * SCORES

    return around
