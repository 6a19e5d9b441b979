"""Split scenarios into their first principal component and the rest (Jiang et al. 2023)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from chancegrid.io.series.model import LOAD
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import principal_factor

GRID_POINTS = 2001
TAIL_BANDWIDTHS = 7


@dataclass(frozen=True)
class Partition:
    """Scenario n is `rest.values[n] + z * direction`, with z taken as independent.

    It is uncorrelated with the rest, which makes it independent only for normal values.
    """

    direction: Array
    """[step, column]."""
    rest: Sample
    lowest: Array
    highest: Array
    """[scenario]: the z between which loads are positive and output lies in [0, 1]."""
    grid: Array
    probabilities: Array
    """The kernel estimate's distribution function of z, at each point of `grid`."""

    def cdf(self, z: Array) -> Array:
        return np.interp(z, self.grid, self.probabilities)


def partition(sample: Sample, model: ScenarioModel, is_of_load: bool = False) -> Partition:
    """With `is_of_load`, the component moves only load, and may take it below zero.

    That is for whole days, where some hour of some series is always at the end of its range.
    """
    from statsmodels.nonparametric.bandwidths import bw_silverman  # Slow to import.

    flat = sample.values.reshape(len(sample), -1).astype(float)
    centred = flat - sample.weights @ flat
    spread = np.sqrt(sample.weights @ centred**2)
    is_load = np.tile([column.variable == LOAD for column in model.columns], len(model.forecast))
    spread *= is_load | (not is_of_load)
    standard = centred / np.where(spread > 1e-12, spread, np.inf)
    loadings = principal_factor((standard.T * sample.weights) @ standard)[:, 0]
    z = standard @ loadings / max(float(loadings @ loadings), 1e-12)
    direction = loadings * spread
    rest = flat - z[:, None] * direction

    bandwidth = max(float(bw_silverman(z)) if len(z) > 1 else 0.0, 1e-6)
    reach = TAIL_BANDWIDTHS * bandwidth
    grid = np.linspace(z.min() - reach, z.max() + reach, GRID_POINTS)
    probabilities = np.array([ndtr((point - z) / bandwidth) @ sample.weights for point in grid])

    upper = np.where(is_load, np.inf, 1.0)
    moves = (abs(direction) > 1e-12) & (not is_of_load)
    ends = np.stack([-rest[:, moves], upper[moves] - rest[:, moves]]) / direction[moves]
    shape = sample.values.shape
    return Partition(
        direction=direction.reshape(shape[1:]),
        rest=Sample(rest.reshape(shape), sample.weights),
        lowest=ends.min(axis=0).max(axis=1, initial=grid[0]),
        highest=ends.max(axis=0).min(axis=1, initial=grid[-1]),
        grid=grid,
        probabilities=probabilities,
    )
