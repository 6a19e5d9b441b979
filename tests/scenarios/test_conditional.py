import numpy as np
import pytest
from pytest import approx

from chancegrid.scenarios.calibrated.dependence import join
from chancegrid.scenarios.conditional import conditioned
from chancegrid.scenarios.copula import KNOTS
from chancegrid.scenarios.marginals import SCORES
from chancegrid.scenarios.model import Column, ScenarioModel
from tests.builders import persistent_scores

HOURS = 14
TABLES = np.tile(SCORES, (HOURS, 1, 1))


def later_hours(correlation=None, copula=None):
    """[scenario, lead] of a standard normal series whose last two values were 1 and 1.5."""
    columns = (Column("load", "town"),)
    model = ScenarioModel(columns, np.zeros((HOURS, 1)), TABLES, correlation, copula=copula)
    observed = np.array([[1.0], [1.5]])
    return conditioned(model, observed, 2, HOURS, np.random.default_rng(1)).periods[..., 0]


def real_days(memories, smoothing):
    rng = np.random.default_rng(2)
    scores = np.float32([persistent_scores(rng, HOURS, memory)[:, None] for memory in memories])
    return join(scores, TABLES, np.ones((1, 1)), 0 * KNOTS[None], np.array([smoothing]))


def test_an_autoregression_is_conditioned_as_in_closed_form():
    values = later_hours(0.9 ** abs(np.subtract.outer(range(HOURS), range(HOURS))))
    kept = 0.9 ** np.arange(1, HOURS - 1)
    # The slopes are fitted to 2,000 draws, which leaves the mean a standard error of 0.045.
    assert values.mean(axis=0) == approx(1.5 * kept, abs=0.15)
    assert values.std(axis=0) == approx(np.sqrt(1 - kept**2), rel=0.06)


@pytest.mark.parametrize("smoothing", [0.0, 0.9])
def test_smoothing_does_not_make_the_next_hour_seem_known(smoothing):
    values = later_hours(copula=real_days([0.9] * 180, smoothing))
    assert values[:, 0].std() == approx(np.sqrt(1 - 0.9**2), rel=0.15)


def test_the_next_hour_is_as_rough_as_recent_days_were():
    """A memory of 0.8 has hourly changes that are twice as large as one of 0.95."""
    values = later_hours(copula=real_days([0.8] * 20 + [0.95] * 160, 0.0))
    assert values[:, 0].std() == approx(np.sqrt(1 - 0.8**2), rel=0.15)
