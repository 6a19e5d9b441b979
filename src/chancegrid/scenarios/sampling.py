"""Draw scenarios, each named sample from a random stream of its own."""

import math
import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri
from threadpoolctl import threadpool_limits

from chancegrid.config.scenarios import Sampling
from chancegrid.errors import InputError
from chancegrid.scenarios.marginals import Array, values_at
from chancegrid.scenarios.model import Sample, ScenarioModel

MAX_SAMPLE_VALUES = 200_000_000
# Bounds the memory that a large Monte Carlo sample needs on its way.
CHUNK_VALUES = 1_000_000
DESCRIBING_VALUES = 16_000_000


def stream(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


@threadpool_limits.wrap(limits=1)
def draw(
    model: ScenarioModel, count: int, seed: int, name: str, sampling: Sampling = "monte-carlo"
) -> Sample:
    """Samples of different names are independent of each other."""
    shape = (count, *model.forecast.shape)
    check_size(count, model.forecast.size, name)
    rng = stream(seed, name)
    values = np.empty(shape, dtype=np.float32)
    if model.periods is not None:
        by_total = np.argsort(model.periods.sum(axis=(1, 2)), kind="stable")
        weights = np.ones(len(by_total)) if model.weights is None else model.weights[by_total]
        picks = ndtr(normal_scores(np.ones((1, 1)), count, rng, sampling))[:, 0] * weights.sum()
        chosen = np.searchsorted(weights.cumsum(), picks, side="right")
        values[:] = model.periods[by_total[chosen.clip(max=len(by_total) - 1)]]
        return Sample.of(values)
    scores_for = _scorer(model, rng, sampling)
    size = max(CHUNK_VALUES // model.forecast.size, 1) if sampling == "monte-carlo" else count
    for start in range(0, count, size):
        part = values[start : start + size]
        part[:] = values_at(model.quantiles, scores_for(len(part)).reshape(part.shape))
    return Sample.of(values)


def draw_scores(model: ScenarioModel, count: int, rng: np.random.Generator) -> NDArray:
    """[scenario, step, column]: the normal scores behind a sample of a model without `periods`."""
    return _scorer(model, rng, "monte-carlo")(count).reshape(count, *model.forecast.shape)


def check_size(count: int, width: int, name: str) -> None:
    if count * width > MAX_SAMPLE_VALUES:
        raise InputError(
            f"the {name} sample would hold {count * width:,} values, above the limit of "
            f"{MAX_SAMPLE_VALUES:,}: ask for fewer samples"
        )


def description(model: ScenarioModel) -> NDArray[np.floating]:
    """[scenario, step, column]: a fixed, even sample, for figures that have no closed form."""
    count = int(np.clip(2 ** int(math.log2(DESCRIBING_VALUES / model.forecast.size)), 2**10, 2**16))
    return draw(model, count, 0, "description", "sobol").values


def _scorer(
    model: ScenarioModel, rng: np.random.Generator, sampling: Sampling
) -> Callable[[int], NDArray]:
    if (copula := model.copula) is None:
        assert model.correlation is not None
        factor = principal_factor(model.correlation)
        return lambda count: normal_scores(factor, count, rng, sampling)
    steps, width = model.forecast.shape
    real_width = 1 + len(copula.scores)
    further = width - copula.scores.shape[2]
    identity = np.eye(real_width + steps * further)

    def scores_for(count: int) -> NDArray:
        normals = normal_scores(identity, count, rng, sampling)
        independent = normals[:, real_width:].reshape(count, steps, further)
        return np.concatenate([copula.scores_for(normals[:, :real_width]), independent], axis=2)

    return scores_for


def normal_scores(factor: Array, count: int, rng: np.random.Generator, sampling: Sampling) -> Array:
    """Centred normal vectors [count, dimension] with covariance `factor @ factor.T`."""
    width = factor.shape[1]
    if sampling == "sobol":
        from scipy.stats import qmc  # Slow to import, and most jobs do without.

        points = qmc.Sobol(width, rng=rng).random_base2(math.ceil(math.log2(count)))[:count]
        return ndtri(points.clip(1e-12, 1 - 1e-12)) @ factor.T
    scores = rng.standard_normal((count, width)) @ factor.T
    if sampling == "latin-hypercube":
        # Keeping the ranks keeps the correlation (Stein 1987).
        ranks = scores.argsort(axis=0).argsort(axis=0)
        return ndtri((ranks + rng.random(ranks.shape)) / count) * np.linalg.norm(factor, axis=1)
    return scores


@threadpool_limits.wrap(limits=1)
def principal_factor(covariance: Array) -> Array:
    """A square root that singular matrices have too, with the largest direction first.

    Where eigenvalues repeat, rounding picks the directions, and threads would round differently.
    """
    variances, directions = np.linalg.eigh(covariance)
    # An eigenvector's sign is arbitrary: fix it by a weighting that symmetry does not cancel.
    signs = np.where(np.sqrt(np.arange(1, len(covariance) + 1)) @ directions < 0, -1.0, 1.0)
    return (directions * signs * np.sqrt(variances.clip(min=0)))[:, ::-1]
