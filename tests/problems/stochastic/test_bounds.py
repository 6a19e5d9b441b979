import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from chancegrid.config.stochastic import Draws
from chancegrid.methods.stochastic import saa
from chancegrid.methods.stochastic.algorithms import solver_for
from chancegrid.methods.stochastic.bounds import (
    lagrangian_bound,
    order_statistic,
    published_bound,
)
from chancegrid.methods.stochastic.model import Task
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import draw
from tests.builders import EXACT
from tests.problems.stochastic.cases import Tiny
from tests.problems.stochastic.enumeration import optimum_usd

SEEDS = 100
GROUPS = 4
PER_GROUP = 5
SAMPLES = 12
# Overloading the line saves most on the windiest days, and only those may fail.
RISKY = Tiny(
    ((4, 8), (88, 80), (96, 112)),
    counts=(5, 3, 2),
    demand_mw=(170, 170),
    risk=0.2,
    limit_mw=55,
    shortage_usd=200,
    overload_usd=5,
)
QUOTA = Tiny(((4, 8), (40, 32), (96, 112)), counts=(2, 5, 3), risk=1, wind_use=0.9)


@pytest.mark.parametrize(
    ("risk", "samples", "per_group", "order"),
    [
        # A sample of one is feasible half the time: 1/16 > 5% >= 1/32; 11/1024 <= 5% < 56/1024.
        (0.5, 1, 4, 0),
        (0.5, 1, 5, 1),
        (0.5, 1, 10, 2),
        # Here 61.6% of the time: 0.384^3 = 5.7%, 0.384^4 = 2.2%.
        (0.1, 50, 3, 0),
        (0.1, 50, 4, 1),
    ],
)
def test_the_order_statistic_has_its_hand_values(risk, samples, per_group, order):
    assert order_statistic(risk, samples, per_group) == order


def test_the_published_bound_is_a_student_bound_on_the_picked_values():
    bound, note = published_bound([[*range(19, 9, -1)], [*range(12, 22)]], 0.5, 1)
    assert bound == pytest.approx(12 - 6.3138, abs=1e-4)
    assert "value 2 of each" in note


@pytest.mark.parametrize(
    ("groups", "risk", "words"),
    [
        ([[1.0] * 3] * 2, 0.1, "`replications.per_group` of at least 4"),
        ([[1.0] * 4], 0.1, "`replications.groups` of at least 2"),
        ([[1.0] * 4, [None, 1.0, 1.0, 1.0]], 0.1, "without a bound"),
        ([[1.0] * 4] * 2, 1.0, "needs the chance constraint"),
    ],
)
def test_a_missing_published_bound_says_why(groups, risk, words):
    bound, note = published_bound(groups, risk, 50)
    assert bound is None
    assert words in note


def test_the_lagrangian_bound_needs_every_value():
    assert lagrangian_bound([1.0, 2.0, 3.0]) == pytest.approx(2 - 2.92 / 3**0.5, abs=1e-4)
    assert lagrangian_bound([1.0, 2.0, None]) is None
    assert lagrangian_bound([1.0]) is None


def remembering_solver():
    """`solver_for`, solving each distinct sample once, with its like scenarios merged."""
    known = {}

    def for_sample(subproblem, sample, algorithm, settings):
        values, counts = np.unique(sample.values, axis=0, return_counts=True)
        merged = Sample(values, counts / len(sample))

        def solve(task):
            key = (values.tobytes(), counts.tobytes(), task.failure_usd)
            if key not in known:
                solver = solver_for(subproblem, merged, algorithm, settings)
                known[key] = solver(replace(task, sample=merged))
            return known[key]

        return solve

    return for_sample


def lower_bounds(tiny, monkeypatch):
    """[seed]: the Lagrangian bound and the published one, from one pilot's multipliers."""
    case = tiny.case()
    model = tiny.model
    tune = draw(model, 40, 0, "tune")
    subproblem = Subproblem(case)
    pilot = saa.run_pilot(
        case, model, tune, None, Draws(samples=20, seed=0, algorithm="extensive"), EXACT
    )
    monkeypatch.setattr(saa, "solver_for", solver := remembering_solver())
    names = [str(n) for n in range(GROUPS * PER_GROUP)]

    def published_value(seed, name):
        sample = draw(model, SAMPLES, seed, f"replication {name}")
        task = Task(sample, tiny.risk, tiny.wind_use, prices=pilot.prices)
        bound = solver(subproblem, sample, "auto", EXACT)(task).outcome.bound
        return math.inf if bound is None else bound

    bounds = []
    for seed in range(1, SEEDS + 1):
        draws = Draws(samples=SAMPLES, seed=seed)
        values = [saa.lagrangian_value(subproblem, model, pilot, draws, n, EXACT) for n in names]
        if tiny.risk == 1:
            bounds.append((lagrangian_bound(values), None))
            continue
        groups = np.reshape([published_value(seed, n) for n in names], (GROUPS, PER_GROUP))
        bounds.append((lagrangian_bound(values), published_bound(groups, tiny.risk, SAMPLES)[0]))
    return np.array(bounds, dtype=float).T


@pytest.mark.parametrize("tiny", [RISKY, QUOTA], ids=["chance constraint", "quota"])
def test_the_lagrangian_bound_covers_the_optimum_as_often_as_it_claims(tiny, monkeypatch):
    """`pytest -s` prints the coverage of both bounds."""
    optimum = optimum_usd(tiny)
    lagrangian, published = lower_bounds(tiny, monkeypatch)
    assert optimum > optimum_usd(replace(tiny, risk=1, wind_use=0)) + 1
    for name, bounds in (("Lagrangian", lagrangian), ("published", published)):
        if np.isnan(bounds).all():
            continue
        below = 1 - bounds.mean() / optimum
        print(f"\n{name}: covers {(bounds <= optimum).sum()} of {SEEDS}, {below:.2%} below")
    assert (lagrangian <= optimum).sum() >= binom.ppf(0.01, SEEDS, 0.95)
    # A bound far below the optimum would cover it too.
    assert lagrangian.mean() > 0.97 * optimum
