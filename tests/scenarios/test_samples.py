import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from chancegrid.errors import InputError
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.partition import partition
from chancegrid.scenarios.reduce import reduce
from chancegrid.scenarios.sampling import draw
from tests.builders import equal_correlation, normal_model

SAMPLINGS = ["monte-carlo", "latin-hypercube", "sobol"]
CORRELATION = np.array([[1, 0.7, -0.4], [0.7, 1, 0], [-0.4, 0, 1]])
MODEL = normal_model(CORRELATION, deviation=[0.1, 0.05, 0.02])


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_each_sampling_has_the_models_moments(sampling):
    values = draw(MODEL, 12_000, 1, "train", sampling).values[:, 0].astype(float)
    assert values.mean(axis=0) == approx(0.5, abs=0.003)
    assert values.std(axis=0) == approx([0.1, 0.05, 0.02], rel=0.02)
    assert np.corrcoef(values.T) == approx(CORRELATION, abs=0.03)


def test_a_latin_hypercube_has_one_value_in_each_stratum():
    values = draw(MODEL, 50, 1, "train", "latin-hypercube").values[:, 0]
    strata = (50 * ndtr((values - 0.5) / [0.1, 0.05, 0.02])).astype(int)
    assert (np.arange(50) == np.sort(strata, axis=0).T).all()


def test_sobol_means_are_steadier_than_monte_carlo():
    def spread(sampling):
        return np.std([draw(MODEL, 256, s, "train", sampling).values.mean() for s in range(20)])

    assert spread("sobol") < spread("monte-carlo") / 5


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_a_seed_gives_one_sample_on_any_number_of_threads(sampling):
    """Repeated eigenvalues leave the directions of a factor to rounding."""
    model = normal_model(equal_correlation(300, 0.5))
    samples = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            samples.append(draw(model, 64, 7, "train", sampling).values)
    assert np.array_equal(*samples)


def test_no_scenario_is_shared_between_samples_or_seeds():
    drawn = [draw(MODEL, 12_000, s, name) for s in (1, 2) for name in ("train", "tune", "test")]
    values = np.concatenate([sample.values[:, 0] for sample in drawn])
    assert len(np.unique(values, axis=0)) == len(values)


def test_a_sample_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match=r"the test sample.*fewer samples"):
        draw(MODEL, 10**8, 1, "test")


def sample_of(values, weights):
    return Sample(np.array(values, dtype=float).reshape(-1, 1, 1), np.array(weights))


def pairs(sample):
    return np.array(sorted(zip(sample.values.ravel(), sample.weights, strict=True)))


def test_reduction_keeps_the_weighted_mean():
    assert pairs(reduce(sample_of([100, 200], [0.9, 0.1]), 1, 0)) == approx(np.array([[110, 1]]))


def test_weights_decide_the_clusters():
    """With equal weights, 0 and 1 would go together and leave 3 alone."""
    reduced = reduce(sample_of([0, 1, 3], [0.5, 0.49, 0.01]), 2, 0)
    assert pairs(reduced) == approx(np.array([[0, 0.5], [1.04, 0.5]]))


def test_reduction_merges_twins_and_invents_nothing():
    reduced = reduce(sample_of([5, 7, 5, 9], [0.25, 0.5, 0.25, 0]), 10, 2**40)
    assert pairs(reduced) == approx(np.array([[5, 0.5], [7, 0.5]]))


@pytest.fixture(scope="module")
def split():
    model = normal_model(equal_correlation(3, 0.6), deviation=[0.1, 0.05, 0.01])
    sample = draw(model, 4096, 1, "train", "sobol")
    parts = partition(sample, model)
    moved = (sample.values - parts.rest.values)[:, 0] / parts.direction[0]
    assert moved == approx(moved[:, [0, 0, 0]])
    return parts, moved[:, 0]


def test_the_component_is_standardised_and_independent_of_the_rest(split):
    parts, z = split
    assert parts.direction[0] == approx(np.sqrt(2.2 / 3) * np.array([0.1, 0.05, 0.01]), rel=0.01)
    for rest in parts.rest.values[:, 0].T:
        assert np.corrcoef(z, rest)[0, 1] == approx(0, abs=1e-6)
        assert np.corrcoef(z**2, (rest - 0.5) ** 2)[0, 1] == approx(0, abs=0.03)


def test_the_kernel_estimate_is_the_normal_widened_by_its_bandwidth(split):
    z = np.linspace(-6, 6, 25)
    bandwidth = 0.9 * 4096**-0.2
    assert split[0].cdf(z) == approx(ndtr(z / np.hypot(1, bandwidth)), abs=1e-3)


def test_the_limits_are_where_a_value_leaves_its_range():
    model = normal_model(equal_correlation(2, -0.5), mean=[0.3, 0.6], deviation=0.2)
    parts = partition(draw(model, 200, 1, "train"), model)
    for z in (parts.lowest, parts.highest):
        values = parts.rest.values[:, 0] + z[:, None] * parts.direction[0]
        assert np.minimum(values, 1 - values).min(axis=1) == approx(0, abs=1e-9)
    assert (parts.lowest < parts.highest).all()


@pytest.mark.parametrize("count", [1, 5])
def test_a_sample_without_spread_is_all_rest(count):
    parts = partition(Sample.of(np.full((count, 1, 3), 0.5)), MODEL)
    assert not parts.direction.any()
    assert parts.cdf(parts.highest) - parts.cdf(parts.lowest) == approx(1)
