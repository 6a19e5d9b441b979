"""A better point forecast, and how large its error is likely to be."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from sklearn.ensemble import HistGradientBoostingRegressor as Trees

from chancegrid.io.series.model import LOAD
from chancegrid.scenarios.calibrated.predictors import Predictors
from chancegrid.scenarios.forecast import PAST
from chancegrid.scenarios.marginals import Array

Days = NDArray[np.intp]

# In hours of evidence against each standardised term. It matters only in the first weeks.
RIDGE_H = 60.0
# With fewer days, trees learn little but noise.
MIN_TREE_DAYS = 45
MAX_TREE_ROWS = 120_000
# Trees jump from hour to hour, which would pass for ramps.
SMOOTHING_H = 0.8
MAX_CATEGORIES = 255


def fit_linear(known: Predictors, days: Days) -> Array:
    """[member, term]: each site's own ridge regression of its first forecast's error."""
    count = known.linear.shape[-1]
    usable = known.is_usable[days]
    weights = np.zeros((len(known.members), count + 1))
    for i, of_member in enumerate(weights):
        if (rows := usable[:, :, i]).any():
            terms = known.linear[days, :, i][rows].astype(float)
            errors = (known.actual[days, :, i] - known.guess[days, :, i])[rows]
            mean = terms.mean(axis=0)
            size = terms.std(axis=0)
            size = np.where(size > 1e-6, size, np.inf)
            terms = (terms - mean) / size
            of_member[1:] = np.linalg.solve(
                terms.T @ terms + RIDGE_H * np.eye(count), terms.T @ errors
            )
            of_member[1:] /= size
            of_member[0] = errors.mean() - mean @ of_member[1:]
    return weights


def linear_forecast(known: Predictors, days: Days, weights: Array) -> Array:
    correction = weights[:, 0] + np.einsum("dsmt,mt->dsm", known.linear[days], weights[:, 1:])
    return (known.guess[days] + correction).clip(known.floor[days], known.ceiling[days])


@dataclass(frozen=True)
class Boosting:
    """Trees for all sites of one kind together, so that their cost hardly grows with the sites."""

    trees: Trees | None = None

    def predict(self, known: Predictors, days: Days, forecast: Array, default: float) -> Array:
        if self.trees is None:
            return np.full(forecast.shape, default)
        features = _features(known, days, forecast)
        found = self.trees.predict(features.reshape(forecast.size, -1)).reshape(forecast.shape)
        return gaussian_filter1d(found, SMOOTHING_H, axis=1, mode="nearest")


def fit_correction(known: Predictors, days: Days, forecast: Array) -> Boosting:
    """Of the linear forecast. The past alone tells trees no more about wind or sun."""
    if known.source == PAST and known.variable != LOAD:
        return Boosting()
    errors = np.where(known.is_usable[days], known.actual[days] - forecast, np.nan)
    return _fit(known, days, forecast, errors, "absolute_error", most=150, leaves=31)


def fit_spread(known: Predictors, days: Days, forecast: Array, errors: Array) -> Boosting:
    """The mean size of out-of-sample errors, as a multiple of each site's own."""
    sizes = np.nansum(abs(errors), axis=(0, 1))
    counts = np.isfinite(errors).sum(axis=(0, 1))
    relative = abs(errors) / (sizes / counts.clip(1)).clip(1e-9)
    return _fit(known, days, forecast, relative + 0.02, "poisson", most=60, leaves=12)


def _fit(
    known: Predictors, days: Days, forecast: Array, target: Array, loss: str, most: int, leaves: int
) -> Boosting:
    rows = np.flatnonzero(np.isfinite(target))
    if np.isfinite(target).any(axis=(1, 2)).sum() < MIN_TREE_DAYS:
        return Boosting()
    if len(rows) > MAX_TREE_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, MAX_TREE_ROWS, replace=False))
    features = _features(known, days, forecast).reshape(target.size, -1)[rows]
    # Binning needs some value in each feature.
    features[:, np.isnan(features).all(axis=0)] = 0.0
    trees = Trees(
        loss=loss,
        learning_rate=0.08,
        max_iter=int(most * min(np.sqrt(len(rows) / MAX_TREE_ROWS), 1)) + 10,
        max_leaf_nodes=leaves,
        min_samples_leaf=150,
        max_features=0.4,
        max_bins=MAX_CATEGORIES if len(known.members) > 63 else 63,
        categorical_features=[0] if 1 < len(known.members) <= MAX_CATEGORIES else None,
        early_stopping=False,
        random_state=0,
    )
    return Boosting(trees.fit(features, target.ravel()[rows]))


def _features(known: Predictors, days: Days, forecast: Array) -> NDArray[np.float32]:
    of_forecast = [
        forecast,
        forecast / known.typical[days].clip(1e-3),
        forecast - known.guess[days],
    ]
    return np.concatenate(
        [known.trees[days], np.stack(of_forecast, axis=-1)], axis=-1, dtype=np.float32
    )
