import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom

from chancegrid.evaluation.confidence import (
    allowed_failures,
    block_bootstrap,
    bounded_mean_upper,
    lower_bound,
    mean_of,
    measure,
    pooled_interval,
    tuning_level,
)


def holding(*successes, trials=1000):
    return np.arange(trials)[:, None] < np.array(successes)


def test_the_lower_bound_inverts_the_binomial_tail():
    assert binom.sf(189, 200, lower_bound(190, 200)) == approx(0.05)
    assert (lower_bound(0, 59), lower_bound(59, 59)) == (0, approx(0.05 ** (1 / 59)))


def test_the_worst_promise_is_reported_with_the_confidence_split():
    reliability = measure(holding(990, 962, 1000, 970), 0.95)
    assert reliability.estimate == 0.962
    assert binom.sf(961, 1000, reliability.lower) == approx(0.05 / 4)
    assert not reliability.reaches_target
    assert measure(holding(962), 0.95).reaches_target


def test_a_decision_that_just_misses_is_seldom_certified():
    rng = np.random.default_rng(0)
    passes = [measure(rng.random((2000, 1)) < 0.949, 0.95).reaches_target for _ in range(1000)]
    assert np.mean(passes) <= 0.05


@pytest.mark.parametrize(
    ("reliability", "count", "failures"),
    [(0.71, 100, 29), (1 - 0.29, 100, 29), (0.9, 10, 1), (0.95, 19, 0), (0.95, 400, 20)],
)
def test_the_risk_budget_is_free_of_rounding(reliability, count, failures):
    assert allowed_failures(reliability, count) == failures


def test_the_tuning_level_passes_the_test_without_waste():
    level = tuning_level(0.95, 100_000, 100_000, promises=48)
    pass_mark = binom.isf(0.05 / 48, 100_000, 0.95) + 1
    assert binom.sf(pass_mark - 1, 100_000, level) ** 48 > 0.99
    assert level < 0.957
    assert tuning_level(0.95, 1000, 20) == 1


def test_hours_that_fail_together_count_as_one():
    days = holding(90, trials=100)
    together = pooled_interval(days.repeat(24, axis=1))
    # Clopper-Pearson for 90 of 100.
    assert (together.lower, together.upper) == approx((0.8238, 0.9510), abs=1e-4)
    apart = pooled_interval(np.random.default_rng(0).random((100, 24)) < 0.9)
    assert apart.upper - apart.lower == approx(2 * 1.96 * np.sqrt(0.09 / 2400), rel=0.2)


@pytest.mark.parametrize(("days", "is_wrong"), [(160, True), (186, False)])
def test_history_contradicts_a_model_only_beyond_chance(days, is_wrong):
    reliability = measure(holding(970), 0.95, holding(days, trials=200))
    assert reliability.is_contradicted_by_history == is_wrong


def test_history_contradicts_one_hour_that_always_fails():
    history, holds = np.ones((40, 24), dtype=bool), np.ones((5000, 24), dtype=bool)
    history[:, 18] = False
    assert measure(holds, 0.95, history).is_certified
    judged = measure(holds, 0.95, history, by_promise=history)
    assert (judged.history.estimate, judged.is_certified) == (approx(23 / 24), False)


def test_true_promises_are_seldom_contradicted():
    rng, holds = np.random.default_rng(0), np.ones((5000, 24), dtype=bool)
    histories = rng.random((200, 60, 24)) < 0.95
    assert sum(not measure(holds, 0.95, by_promise=h).is_certified for h in histories) <= 10


def test_the_bound_on_a_rare_large_loss_covers_as_often_as_it_claims():
    rng = np.random.default_rng(0)
    losses = 500 * rng.random((400, 1000)) * (rng.random((400, 1000)) < 0.004)
    student = np.mean([mean_of(sample).bound(0.975) < 1 for sample in losses])
    betting = np.array([bounded_mean_upper(sample, 500, 0.025) for sample in losses])
    assert (betting < 1).mean() <= 0.025 < 0.1 < student
    assert np.median(betting) < 5


def test_the_bootstrap_widens_for_days_that_go_together():
    rng = np.random.default_rng(0)
    days = rng.standard_normal(400)
    low, high = block_bootstrap(days, rng)
    assert (high - low) / 2 == approx(1.96 * 20, rel=0.2)
    assert np.ptp(block_bootstrap(days[:100].repeat(4), rng)) > 1.5 * (high - low)


@pytest.mark.parametrize("day_count", [7, 14, 28])
def test_the_bootstrap_of_a_few_days_covers_as_often_as_it_claims(day_count):
    rng = np.random.default_rng(0)
    ends = np.array([block_bootstrap(days, rng) for days in rng.standard_normal((500, day_count))])
    assert 0.925 < (ends.prod(axis=1) < 0).mean() < 0.99
