import math
from types import SimpleNamespace

import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.solver import budget
from chancegrid.solver.budget import LEAST_S, Budgeted, left_s, limited, portion, run_within

SETTINGS = SolverSettings(time_limit=60)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(budget, "monotonic", lambda: clock.now)
    return clock


def use_whole_limit(clock):
    limit_s = limited(SETTINGS).time_limit
    clock.now += limit_s
    return limit_s


def test_a_solve_gets_the_smaller_of_its_own_limit_and_what_is_left(clock):
    found = run_within(lambda count: [use_whole_limit(clock) for _ in range(count)], 100, count=3)
    assert found == Budgeted([60, 40, LEAST_S], has_run_out=True)


def test_a_solve_that_stops_at_its_own_limit_is_not_blamed_on_the_share(clock):
    assert run_within(lambda: use_whole_limit(clock), 100) == Budgeted(60, has_run_out=False)


def test_a_portion_leaves_the_rest_and_is_reported_when_it_runs_out(clock):
    def work():
        with portion(0.25):
            first_s = use_whole_limit(clock)
        return first_s, left_s()

    assert run_within(work, 100) == Budgeted((25, 75), has_run_out=True)


def test_nothing_is_limited_outside_a_job_even_after_one_has_failed(clock):
    with pytest.raises(ZeroDivisionError):
        run_within(lambda: 1 / 0, 1)
    with portion(0.5):
        assert limited(SETTINGS) == SETTINGS and left_s() == math.inf
