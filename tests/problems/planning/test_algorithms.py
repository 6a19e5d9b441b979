import time
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.planning.methods import extensive
from chancegrid.planning.methods.cuts import CutPool, sitings_of
from chancegrid.planning.methods.decomposition import search
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.model import Sample
from tests.problems.planning import cases
from tests.problems.planning.cases import CASES, GAP, Problem, fork, make_design, store, wind
from tests.problems.planning.enumeration import all_plans, optimum, reliability, total_cost

METHODS = ("saa", "psaa")
LEVEL = 0.8
CHEAP_SHEDDING = {"shedding_usd_per_mwh": 140}


def with_cheap_shedding(problem):
    """Cost alone then builds too little, so that the risk constraint decides."""
    prices = problem.design.prices.model_copy(update=CHEAP_SHEDDING)
    design = problem.design.model_copy(update={"prices": prices})
    return Problem(problem.grid, design, problem.seed, problem.count, problem.is_weighted)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", CASES)
def test_decomposition_equals_enumeration(make, method):
    problem = with_cheap_shedding(make())
    best, unconstrained = optimum(problem, method, LEVEL)
    assert best > 1.01 * unconstrained
    decision = problem.solve(method, LEVEL)
    outcome, recourse = decision.outcome, Recourse(problem.feeder, decision.plan)
    assert outcome.status == "optimal"
    assert outcome.objective == approx(total_cost(recourse, problem.sample))
    assert reliability(recourse, problem.risk(method)) >= LEVEL - 1e-3
    assert outcome.bound <= best + 1e-3
    # Between the grid's sizes, a store can be up to 0.2 MWh smaller.
    saving = 0.2 * 80 if make is cases.storage else 0
    assert best - saving - 1e-3 <= outcome.objective <= best * (1 + GAP)
    assert any(built.candidate.is_storage for built in decision.plan) == (make is cases.storage)


def test_twin_stores_cost_what_one_of_twice_the_size_does_plus_a_set_up():
    single = with_cheap_shedding(cases.storage())
    [(name, large)] = single.design.storage.candidates.items()
    size_mwh = min(built.size for built in single.solve("saa", LEVEL).plan)
    small = large.model_copy(update={"count": 2, "max_mwh": 0.7 * size_mwh})
    stores = single.design.storage.model_copy(update={"candidates": {name: small}})
    double = Problem(single.grid, single.design.model_copy(update={"storage": stores}))
    one, two = (problem.solve("saa", LEVEL, gap=1e-3) for problem in (single, double))
    assert sum(built.candidate.is_storage for built in two.plan) == 2
    assert two.outcome.objective == approx(one.outcome.objective + large.setup_usd, rel=2e-3)


@pytest.mark.parametrize("make", CASES)
def test_extensive_agrees_for_saa(make):
    problem = make(count=4)
    fast, whole = (problem.solve("saa", 0.7, algorithm=a) for a in ("decomposition", "extensive"))
    assert whole.outcome.objective == approx(fast.outcome.objective, rel=2e-3)
    assert fast.outcome.objective * 0.995 <= whole.outcome.bound <= fast.outcome.objective + 1e-3


def test_extensive_costs_priced_operation_where_shedding_is_the_cheaper_way():
    unit = {"bus": "b", "max_mw": 1, "fuel_usd_per_mwh": 600}
    design = make_design(dispatchable={"diesel": unit}, prices=CHEAP_SHEDDING)
    problem = Problem(fork(1.3), design, count=3)
    outcome = problem.solve("saa", 0.9, algorithm="extensive").outcome
    assert outcome.objective == approx(optimum(problem, "saa", 0.9)[0], rel=1e-3)


@pytest.mark.parametrize("make", [cases.twins, cases.weak_lines, cases.storage])
def test_extensive_is_a_close_restriction_for_psaa(make):
    problem = with_cheap_shedding(make(count=3))
    fast, whole = (problem.solve("psaa", 0.7, algorithm=a) for a in ("decomposition", "extensive"))
    assert 1 - 1e-3 <= whole.outcome.objective / fast.outcome.objective <= 1.3
    assert reliability(Recourse(problem.feeder, whole.plan), problem.risk("psaa")) >= 0.7 - 5e-3


@pytest.mark.parametrize("side", [-1, 1])
def test_chords_never_understate_a_tail(side):
    split = cases.twins(count=200).risk("psaa")
    tail = split.probabilities if side < 0 else 1 - split.probabilities
    chords = np.max([a + b * side * split.grid for a, b in extensive._tail_chords(split, side)], 0)
    assert (chords >= tail - 1e-9).all()
    assert (chords - tail)[tail < 0.2].max() < 0.02


def test_extensive_refuses_a_model_too_large_to_build():
    with pytest.raises(InputError, match="Use `decomposition`"):
        cases.twins(count=20_000).solve("saa", LEVEL, algorithm="extensive")


def random_problem(seed):
    rng = np.random.default_rng(seed)
    candidates = {
        "one": wind(buses=["a", "b"], setup_usd_at={"b": rng.uniform(50, 150)}),
        "two": wind(str(rng.integers(2)), buses=["c"], investment_usd_per_mw=rng.uniform(20, 150)),
    }
    design = make_design(
        candidates,
        max_units=int(rng.integers(1, 3)),
        dispatchable={"diesel": {"bus": "c", "max_mw": 0.2, "fuel_usd_per_mwh": 300}},
        prices={"shedding_usd_per_mwh": rng.uniform(140, 900)},
    )
    grid = fork(rng.uniform(0.6, 1.8), rng.uniform(0.002, 0.016))
    return Problem(grid, design, seed, count=4, is_weighted=True)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([0.0, 0.05, 0.3]))
def test_the_bound_never_exceeds_the_enumerated_optimum(seed, method, gap):
    problem = random_problem(seed)
    best, _ = optimum(problem, method, 0.7)
    outcome = problem.solve(method, 0.7, gap).outcome
    if best is None:
        assert outcome.status == "infeasible"
    else:
        assert outcome.bound - 1e-3 <= best <= outcome.objective + 1e-3
        assert outcome.status == "optimal"


@pytest.mark.parametrize("goal", ["cost", "violation"])
@pytest.mark.parametrize("seed", range(4))
def test_a_cut_is_exact_where_made_and_below_the_truth_elsewhere(goal, seed):
    rng = np.random.default_rng(seed)
    design = make_design(
        {"east": wind("0"), "west": wind("1")},
        periods=3,
        storage={"candidates": {"store": store()}, "initial_share": rng.uniform()},
        prices={"import_usd_per_mwh": [40, 200, 90], "export_usd_per_mwh": [None, 30][seed % 2]},
    )
    problem = Problem(fork(rng.uniform(0.5, 1), rng.uniform(0.004, 0.02)), design, seed)
    plans = list(all_plans(problem.feeder))
    pool, truths = CutPool(problem.feeder, goal), []
    for plan in [(), *(plans[i] for i in rng.choice(len(plans), 11))]:
        recourse = Recourse(problem.feeder, plan)
        for values in rng.uniform(0, [1, 1, 0.8], (3, 3, 3)):
            solution = recourse.solve(values, goal)
            pool.add(recourse, values, solution)
            truths.append((sitings_of(recourse.plan), values.reshape(1, -1), solution.objective))
    assert max(truth for *_, truth in truths) > 1
    tolerance = 0.05 if goal == "cost" else 2e-5
    for sitings, values, truth in truths:
        assert pool.bounds(sitings, values)[0] == approx(truth, abs=tolerance)
        anywhere = [siting._replace(buses=(1, 2, 3)) for siting in sitings]
        assert pool.bounds(anywhere, values)[0] <= truth + tolerance


@pytest.mark.parametrize("method", METHODS)
def test_solves_without_valid_prices_give_no_cuts_and_the_same_plan(method, monkeypatch):
    problem = with_cheap_shedding(cases.twins(count=3))
    best, solve, calls = problem.solve(method, 0.6).outcome.objective, Recourse.solve, count()

    def stalls_often(*arguments):
        solution = solve(*arguments)
        return replace(solution, prices=None, bound=np.inf) if next(calls) % 2 else solution

    monkeypatch.setattr(Recourse, "solve", stalls_often)
    outcome = problem.solve(method, 0.6).outcome
    assert (outcome.status, outcome.objective) == ("optimal", approx(best))


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_returns_a_plan_and_a_valid_bound(method, monkeypatch):
    problem = with_cheap_shedding(cases.twins())
    best, _ = optimum(problem, method, LEVEL)
    ticks = count()
    clock = type("Clock", (), vars(time) | {"monotonic": lambda: float(next(ticks))})
    monkeypatch.setattr(search, "time", clock)
    statuses = set()
    for limit in np.geomspace(1, 600, 14):
        decision = problem.solve(method, LEVEL, time_limit=limit)
        outcome = decision.outcome
        statuses.add(outcome.status)
        assert (decision.plan is None) == (outcome.status == "no-solution")
        if decision.plan is not None:
            assert outcome.bound - 1e-3 <= best <= outcome.objective + 1e-3
    assert statuses == {"no-solution", "feasible", "optimal"}


def calm_and_windy(calm_count, windy_count, weights=None):
    """Nothing serves a calm scenario, and one unit serves a windy one."""
    problem = Problem(fork(1.5), make_design({"wind": wind(buses=["b"])}, sizes_mw=[1]))
    values = np.array([[[0.0, 0, 0.5]]] * calm_count + [[[1.0, 0, 0.5]]] * windy_count)
    problem.sample = Sample.of(values) if weights is None else Sample(values, np.array(weights))
    return problem


@pytest.mark.parametrize(("calm", "status"), [(29, "optimal"), (30, "infeasible")])
def test_a_risk_of_29_percent_lets_29_of_100_fail(calm, status):
    assert calm_and_windy(calm, 100 - calm).solve("saa", 0.71).outcome.status == status


@pytest.mark.parametrize("algorithm", ["decomposition", "extensive"])
@pytest.mark.parametrize(("calm", "status"), [(0.29, "optimal"), (0.3, "infeasible")])
def test_the_risk_budget_uses_the_weights(algorithm, calm, status):
    problem = calm_and_windy(1, 1, [calm, 1 - calm])
    assert problem.solve("saa", 0.71, 0.01, algorithm=algorithm).outcome.status == status


@pytest.mark.parametrize("algorithm", ["decomposition", "extensive"])
def test_the_expected_cost_uses_the_weights(algorithm):
    prices = {"import_usd_per_mwh": 10, "import_usd_per_mvarh": 0}
    design = make_design(max_units=0, prices=prices, adjust={"size_scale": 50})
    problem = Problem(fork(impedance_pu=1e-6), design)
    problem.sample = Sample(np.array([[[0, 0, 0.5]], [[0, 0, 1.0]]]), np.array([0.9, 0.1]))
    assert problem.solve("saa", 0.5, algorithm=algorithm).outcome.objective == approx(1100, abs=0.1)
