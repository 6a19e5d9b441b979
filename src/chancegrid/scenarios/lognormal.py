"""The multivariate log-normal with a given mean and covariance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr
from statsmodels.stats.correlation_tools import corr_clipped

from chancegrid.scenarios.marginals import SCORES, Array

# 1 + covariance / (mean * mean) has no logarithm when two values oppose each other too strongly.
MIN_RATIO = 1e-6
FAR_DEVIATIONS = 1000


@dataclass(frozen=True)
class Lognormal:
    quantiles: Array
    """[value, score]."""
    correlation: Array
    repair: float
    """The largest change of a correlation that it took to make the matrix valid."""
    clipped_share: float
    """The highest probability, for any one value, of lying above its upper limit."""


def match_moments(
    mean: Array, covariance: Array, upper: Array, is_signed: NDArray[np.bool_] | bool = False
) -> Lognormal:
    """Matching moments takes no logarithm of the data, so zeros in it do no harm.

    A value that `is_signed` is matched so far from zero that it is all but normal, and moved back.
    """
    shift = is_signed * (2 * abs(mean) + FAR_DEVIATIONS * np.sqrt(np.diag(covariance)))
    mean = mean + shift
    upper = upper + shift
    scale = np.where(mean > 0, mean, np.inf)
    log_covariance = np.log(np.maximum(1 + covariance / np.outer(scale, scale), MIN_RATIO))
    sigma = np.sqrt(np.diag(log_covariance))
    divisor = np.where(sigma > 0, sigma, np.inf)
    wanted = log_covariance / np.outer(divisor, divisor)
    np.fill_diagonal(wanted, 1.0)
    correlation = corr_clipped(wanted, threshold=1e-10)

    median = mean.clip(min=0) * np.exp(-(sigma**2) / 2)
    varies = sigma > 0
    above = ndtr(-np.log(upper[varies] / median[varies]) / sigma[varies])
    quantiles = np.minimum(median[:, None] * np.exp(sigma[:, None] * SCORES), upper[:, None])
    return Lognormal(
        quantiles=quantiles - shift[:, None],
        correlation=correlation,
        repair=float(abs(correlation - wanted).max()),
        clipped_share=float(above.max(initial=0.0)),
    )
