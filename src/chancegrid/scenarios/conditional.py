"""A model's later hours, given how its latest hours came out."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri
from threadpoolctl import threadpool_limits

from chancegrid.scenarios.marginals import PROBABILITIES, Array, scores_of, values_at
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.sampling import draw_scores

OBSERVED_HOURS = 2
SCENARIO_COUNT = 2000
# Two hours in a row say much the same, so their regression needs a little damping.
RIDGE = 0.002
# Residuals are scaled until this quantile of the hourly changes is as in so many recent days.
CHANGE_QUANTILE = 0.9
RECENT_DAYS = 20


@threadpool_limits.wrap(limits=1)
def conditioned(
    model: ScenarioModel, observed: Array, first: int, end: int, rng: np.random.Generator
) -> ScenarioModel:
    """Steps from `first` to `end`. `observed` [step, column] ends at `first`, and may have NaN.

    In normal scores, each site's later hours are regressed on its observed ones. A scenario keeps
    its own residuals, and with them the model's ramps and its dependence between sites.
    """
    known_count = min(OBSERVED_HOURS, first)
    window = model.window(first - known_count, end)
    later = model.window(first, end)
    if not known_count:
        return later
    observed = observed[len(observed) - known_count :]
    tables = window.quantiles[:known_count]
    is_informative = np.isfinite(observed) & (tables[..., 0] < tables[..., -1])
    scores, roughness = _scores(window, rng)
    # [column, scenario, step], for a regression of each column.
    drawn = (scores[:, :known_count] * is_informative).transpose(2, 0, 1).astype(np.float32)
    coming = scores[:, known_count:].transpose(2, 0, 1)
    centred = (drawn - drawn.mean(axis=1, keepdims=True)).swapaxes(1, 2) / len(scores)
    slopes = np.linalg.solve(centred @ drawn + RIDGE * np.eye(known_count), centred @ coming)
    real = np.where(is_informative, scores_of(tables, observed), 0.0).T[:, None]
    widths = roughness ** (1 / np.arange(1, end - first + 1))
    moved = (real @ slopes + widths * (coming - drawn @ slopes)).transpose(1, 2, 0)
    values = values_at(later.quantiles, moved)
    ranks = (PROBABILITIES * len(values)).astype(int).clip(max=len(values) - 1)
    quantiles = np.moveaxis(np.sort(values, axis=0)[ranks], 0, -1).copy()
    return replace(
        later, quantiles=quantiles, periods=values, correlation=None, copula=None, weights=None
    )


def _scores(model: ScenarioModel, rng: np.random.Generator) -> tuple[NDArray[np.floating], float]:
    """[scenario, step, column], and how much more roughly recent days have moved than they do."""
    if model.periods is not None:
        return _scores_of_periods(model.periods, model.weights, rng), 1.0
    if (copula := model.copula) is None:
        return draw_scores(model, SCENARIO_COUNT, rng), 1.0
    # Smoothed scores would make the next hour seem far easier to foresee than it is.
    rough = replace(model, copula=replace(copula, scores=copula.unsmoothed))
    scores = draw_scores(rough, SCENARIO_COUNT, rng)

    def change(days: NDArray) -> float:
        steps = np.diff(days[..., : copula.scores.shape[2]], axis=1)
        of_total = (steps * copula.loadings[1:, :, 0]).sum(axis=2)
        return max(float(np.quantile(abs(of_total), CHANGE_QUANTILE)), 1e-9)

    return scores, change(copula.unsmoothed[:RECENT_DAYS]) / change(scores)


def _scores_of_periods(periods: Array, weights: Array | None, rng: np.random.Generator) -> Array:
    count = len(periods)
    weights = np.full(count, 1 / count) if weights is None else weights
    order = np.argsort(periods, axis=0, kind="stable")
    scores = np.empty(periods.shape)
    middles = weights[order].cumsum(axis=0) - weights[order] / 2
    np.put_along_axis(scores, order, ndtri(middles.clip(ndtr(-5), ndtr(5))), axis=0)
    return scores[rng.choice(count, SCENARIO_COUNT, p=weights / weights.sum())]
