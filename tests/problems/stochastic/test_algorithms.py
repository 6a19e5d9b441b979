import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.methods.stochastic.algorithms import solver_for
from chancegrid.methods.stochastic.decomposition import search
from chancegrid.methods.stochastic.decomposition.search import Decomposition
from chancegrid.methods.stochastic.model import Task, risk_quantile
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.scenarios.model import Sample
from chancegrid.solver.highs import NumericalError
from chancegrid.solver.outcome import Status
from tests.builders import EXACT
from tests.problems.stochastic.cases import Tiny
from tests.problems.stochastic.enumeration import optimum_usd

both = pytest.mark.parametrize("algorithm", ["extensive", "decomposition"])
enumerated = cache(optimum_usd)
LOADS = ((1.0, 1.125), (1.25, 1.0), (0.875, 1.0), (1.0, 0.75))
PLAIN = Tiny()
FREE = Tiny(risk=1)
# Each case, and the one that it must differ from for its feature to matter.
CASES = {
    "chance constraint": (PLAIN, FREE),
    "no failure": (Tiny(risk=0), PLAIN),
    "both constraints off": (FREE, PLAIN),
    "weights": (Tiny(counts=(1, 1, 5, 1)), PLAIN),
    "congestion": (Tiny(limit_mw=45), PLAIN),
    "ramps": (Tiny(ramp_mw=5), PLAIN),
    "quota": (Tiny(wind_use=0.9), PLAIN),
    "quota alone": (Tiny(risk=1, wind_use=0.9), FREE),
    "cvar": (Tiny(risk=1, cvar_mwh=12), FREE),
    "cvar that is missed by a hair": (Tiny(risk=1, cvar_mwh=31.99), FREE),
    "uncertain load": (Tiny(load_factors=LOADS), PLAIN),
    "everything": (
        everything := Tiny(load_factors=LOADS, limit_mw=55, ramp_mw=15, wind_use=0.85, cvar_mwh=3),
        replace(everything, cvar_mwh=None),
    ),
}


@both
@pytest.mark.parametrize("name", CASES)
def test_the_enumerated_optimum_is_found(name, algorithm):
    tiny, without = CASES[name]
    outcome = tiny.solve(algorithm).outcome
    assert abs(enumerated(tiny) - enumerated(without)) > 1
    assert outcome.status == Status.OPTIMAL
    assert (outcome.objective, outcome.bound) == pytest.approx((enumerated(tiny),) * 2, rel=1e-5)


@both
@pytest.mark.parametrize(
    "tiny",
    [
        Tiny(demand_mw=(110, 400)),
        Tiny(risk=0, wind_use=0.95, limit_mw=30),
        Tiny(risk=1, demand_mw=(110, 240), cvar_mwh=5),
    ],
    ids=["capacity", "quota", "cvar"],
)
def test_a_case_without_a_solution_is_infeasible(tiny, algorithm):
    assert enumerated(tiny) == math.inf
    assert tiny.solve(algorithm).outcome.status == Status.INFEASIBLE


def random_case(seed):
    rng = np.random.default_rng(seed)
    return Tiny(
        wind_mw=rng.integers(0, 128, (6, 3)),
        counts=rng.integers(1, 4, 6),
        load_factors=rng.uniform(0.8, 1.2, (6, 3)) if seed % 2 else None,
        demand_mw=rng.uniform(90, 150, 3),
        risk=rng.choice([0, 0.2, 0.4, 1]),
        wind_use=rng.choice([0, 0.7, 0.85]),
        cvar_mwh=rng.choice([None, 5, 20]),
        tolerance_mw=rng.choice([0, 5, 15]),
        limit_mw=rng.choice([45, 60, math.inf]),
        ramp_mw=rng.choice([8, 20, math.inf]),
    )


@pytest.mark.parametrize("few_binaries", [0, 100], ids=["dives", "branches"])
@pytest.mark.parametrize("is_priced", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_decomposition_brackets_the_extensive_optimum(
    seed, is_priced, few_binaries, monkeypatch
):
    monkeypatch.setattr(search, "FEW_BINARIES", few_binaries)
    tiny = random_case(seed)
    prices = (12.0 * bool(tiny.wind_use), 25.0 * bool(tiny.cvar_mwh))
    changes = {"prices": prices, "failure_usd": 400.0} if is_priced else {}
    exact = tiny.solve("extensive", **changes).outcome
    found = tiny.solve("decomposition", SolverSettings(gap=0.002), **changes).outcome
    assert found.status == exact.status
    if exact.has_decision:
        assert found.bound - 0.01 <= exact.objective <= found.objective + 0.01


@both
def test_cost_rises_with_wind_use_and_falls_with_risk(algorithm):
    """One solver takes all the tasks, so its cuts must hold from one to the next."""
    tiny = Tiny(wind_use=0.5)
    solve = solver_for(Subproblem(tiny.case()), tiny.sample, algorithm, EXACT)
    costs = np.array(
        [
            [solve(Task(tiny.sample, risk, use)).outcome.objective for use in (0.95, 0.85, 0.5)]
            for risk in (0.25, 0.5, 0.75)
        ]
    )
    for steps in (np.diff(costs, axis=0), np.diff(costs, axis=1)):
        assert steps.max() < 0.01
        assert steps.min() < -1
    assert costs[0, 2] == pytest.approx(enumerated(tiny))


@both
@pytest.mark.parametrize("slack", "23")
def test_the_slack_bus_does_not_matter(slack, algorithm):
    tiny = CASES["congestion"][0]
    found = replace(tiny, slack=slack).solve(algorithm)
    assert found.outcome.objective == pytest.approx(enumerated(tiny))


@both
def test_a_guard_must_hold_but_costs_nothing(algorithm):
    calm = Sample.of(PLAIN.sample.values[:1])
    windy = Tiny(wind_mw=PLAIN.wind_mw[2:], counts=(1, 1), risk=0)
    # An outcome of almost no weight is a guard.
    wind_mw = (PLAIN.wind_mw[0], *windy.wind_mw)
    weights = np.array([1e-8, 0.5, 0.5])
    expected = optimum_usd(replace(windy, wind_mw=wind_mw, counts=tuple(weights)))
    assert expected > enumerated(windy) + 1
    assert windy.solve(algorithm, guards=calm).outcome.objective == pytest.approx(expected)


@both
def test_no_time_gives_no_solution_and_not_infeasible(algorithm):
    found = random_case(1).solve(algorithm, SolverSettings(time_limit=1e-9))
    assert (found.outcome.status, found.commitment) == (Status.NO_SOLUTION, None)


def test_a_search_that_is_stopped_keeps_its_decision_and_a_valid_bound(monkeypatch):
    evaluate = Decomposition._evaluate

    def run_out_of_time(self, *arguments):
        cost_usd = evaluate(self, *arguments)
        if cost_usd < math.inf:
            self._deadline = 0.0
        return cost_usd

    monkeypatch.setattr(Decomposition, "_evaluate", run_out_of_time)
    tiny = CASES["everything"][0]
    outcome = tiny.solve("decomposition").outcome
    assert outcome.status == Status.FEASIBLE
    assert outcome.bound < enumerated(tiny) <= outcome.objective + 0.01


def test_a_risk_of_29_in_100_lets_29_fail():
    assert risk_quantile(np.arange(100.0), np.full(100, 0.01), 1 - 0.71) == 70


@pytest.mark.parametrize("seed", range(6))
def test_breach_cuts_from_a_stricter_task_do_not_cut_off_a_looser_one(seed):
    tiny = replace(random_case(seed), limit_mw=45, ramp_mw=20, wind_use=0, cvar_mwh=None, risk=0)
    solve = solver_for(Subproblem(tiny.case()), tiny.sample, "decomposition", EXACT)
    for risk in (0, 0.5, 0.2):
        found = solve(Task(tiny.sample, risk, 0)).outcome
        exact = replace(tiny, risk=risk).solve("extensive").outcome
        assert found.status == exact.status
        assert found.objective == pytest.approx(exact.objective, rel=1e-5)


def test_a_dispatch_that_fails_before_the_first_cut_is_an_error_and_not_infeasible(monkeypatch):
    def stalled(*_, **__):
        raise NumericalError("stalled")

    monkeypatch.setattr(Subproblem, "dispatch", stalled)
    with pytest.raises(NumericalError):
        PLAIN.solve("decomposition")
