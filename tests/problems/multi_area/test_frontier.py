import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

from chancegrid.methods.joint_reserve.frontier import Frontier, equal_shares, starting_shares
from chancegrid.methods.joint_reserve.partition import common_factor
from chancegrid.scenarios.marginals import SCORES
from chancegrid.scenarios.sampling import normal_scores
from tests.builders import equal_correlation

MIXED = np.array([[1, -0.6, 0.3], [-0.6, 1, 0.1], [0.3, 0.1, 1]])


def factor_of(correlation, count=4096):
    points = normal_scores(np.eye(len(correlation)), count, np.random.default_rng(0), "sobol")
    return common_factor(np.array(correlation, dtype=float), points)


def normal_cdf(scores, correlation):
    return multivariate_normal(cov=correlation, seed=0, abseps=1e-4).cdf(scores)


@pytest.mark.parametrize(
    "correlation",
    [np.eye(1), np.eye(3), MIXED, equal_correlation(2, -0.9), equal_correlation(5, 0.7)],
)
def test_probability_is_the_normal_cdf(correlation):
    factor = factor_of(correlation)
    for scores in np.random.default_rng(1).uniform(0.5, 2.5, (4, len(correlation))):
        assert factor.probability(scores) == approx(normal_cdf(scores, correlation), abs=1e-3)


@pytest.mark.parametrize(
    ("correlation", "scores", "expected"),
    [
        ([[1, 1], [1, 1]], [1.0, 2.0], ndtr(1)),
        ([[1, -1], [-1, 1]], [1.0, 2.0], ndtr(1) - ndtr(-2)),
        ([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [2.0, 1.5, 1.0], ndtr(1.5) * ndtr(1)),
    ],
)
def test_probability_with_a_singular_correlation(correlation, scores, expected):
    factor = factor_of(correlation)
    assert factor.probability(np.array(scores)) == approx(expected, abs=1e-3)
    shifted = scores + np.array(factor.shift_to(np.array(scores), 0.95))
    assert factor.probability(shifted) == approx(0.95, abs=1e-3)


def test_points_lie_on_the_boundary_and_none_beats_another():
    deviations = np.array([10.0, 20.0, 5.0])
    frontier = Frontier(100 + deviations[:, None] * SCORES, 0.95, factor_of(MIXED))
    points = frontier.points(starting_shares(3))
    assert len(points) > 20
    assert normal_cdf((points - 100) / deviations, MIXED) == approx(0.95, abs=1e-3)
    assert (points[:, None] >= points).all(axis=2).sum() == len(points)


def test_without_a_factor_the_point_is_bonferroni():
    points = Frontier(np.tile(SCORES, (4, 1)), 0.9).points(equal_shares(4))
    assert points == approx(np.full((1, 4), 1.959964))


def needs_mw(scores):
    """The first area is calm, and so at its highest need, 16% of the time; the second 2%."""
    return 100 - 100 * (np.array([0.2, 0.4, 0.6]) - 0.2 * scores).clip(0, 1)


@pytest.mark.parametrize("level", [None, 0.96])
def test_points_hold_their_level_with_mass_at_zero(level):
    rng = np.random.default_rng(2)
    tune, test = needs_mw(rng.multivariate_normal(np.zeros(3), MIXED, (2, 100_000)))
    tuning = (tune, level) if level else ()
    frontier = Frontier(needs_mw(SCORES[:, None]).T, 0.95, factor_of(MIXED), *tuning)
    held = [
        (test <= point + 1e-3).all(axis=1).mean() for point in frontier.points(starting_shares(3))
    ]
    assert min(held) == approx(level or 0.95, abs=0.003)


def test_rounded_samples_at_a_cap_do_not_tighten_the_other_areas():
    """Samples are single precision, in which 0.99 rounds up."""

    def wind(scores):
        return np.minimum(0.8 + 0.2 * scores, [0.99, 9])

    tune = wind(np.random.default_rng(0).standard_normal((50_000, 2))).astype(np.float32)
    frontier = Frontier(1000 * wind(SCORES[:, None]).T, 0.9, None, 1000 * tune.astype(float), 0.9)
    assert frontier.points(equal_shares(2))[0] == approx([990, 800 + 200 * ndtri(0.95)])


def test_the_cheapest_split_beats_every_other():
    prices = np.array([1.0, 6.0, 2.5])
    quantiles = np.tile(SCORES, (3, 1))

    def cost(shares):
        return -ndtri(0.1 * np.array(shares)) @ prices

    splits = [(a / 18, b / 18, 1 - (a + b) / 18) for a in range(1, 17) for b in range(1, 18 - a)]
    assert Frontier(quantiles, 0.9).cheapest_shares(prices) == approx(min(splits, key=cost))
