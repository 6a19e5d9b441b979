"""CBC, GLPK and SCIP, where they are installed. .ci/run installs all three."""

import os
import shutil
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from chancegrid import shipped
from chancegrid.config.solver import SolverSettings
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.commit import commit, prepare_grid
from chancegrid.solver import other
from chancegrid.solver.solve import solve
from tests.solver.test_solve import dispatch, hard_knapsack, knapsack

FOUND = {"cbc": shutil.which("cbc"), "glpk": shutil.which("glpsol"), "scip": find_spec("pyscipopt")}


@pytest.fixture(params=FOUND)
def name(request):
    if not FOUND[request.param] and not os.environ.get("CI"):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def market_split(may_miss):
    """Cornuejols and Dawande (1999): any relaxation splits it exactly, and no search ends."""
    weights = np.random.default_rng(0).integers(0, 100, (8, 70))
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(70), domain=pyo.Binary)
    model.over, model.under = (pyo.Var(range(8), bounds=(0, 5000 * may_miss)) for _ in range(2))

    @model.Constraint(range(8))
    def split(m, i):
        taken = sum(int(weight) * m.take[j] for j, weight in enumerate(weights[i]))
        return taken - m.over[i] + m.under[i] == int(weights[i].sum() // 2)

    model.miss = pyo.Objective(expr=100 + sum(model.over.values()) + sum(model.under.values()))
    return model


def test_optimal(name):
    model = knapsack()
    outcome = solve(model, SolverSettings(name=name, gap=0))
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", 220, approx(220))
    assert [take.value for take in model.take.values()] == approx([0, 1, 1])
    outcome = solve(dispatch(), SolverSettings(name=name))
    assert (outcome.status, outcome.objective) == ("optimal", approx(2507))


def test_a_search_that_stops_at_its_gap_has_a_true_bound(name):
    best = solve(hard_knapsack(), SolverSettings(gap=0)).objective
    outcome = solve(hard_knapsack(), SolverSettings(name=name, gap=0.05))
    assert outcome.status == "optimal"
    assert outcome.objective <= best + 1e-6 <= outcome.bound + 1e-3


def test_infeasible(name):
    odd = knapsack()
    odd.exactly = pyo.Constraint(expr=2 * sum(odd.take.values()) == 3)
    for model in (dispatch(load_mw=500), odd):
        assert solve(model, SolverSettings(name=name)).status == "infeasible"


def test_out_of_time_with_a_decision(name):
    model = market_split(may_miss=True)
    outcome = solve(model, SolverSettings(name=name, gap=0, time_limit=1.5))
    assert (outcome.status, outcome.bound) == ("feasible", approx(100))
    assert outcome.objective == approx(pyo.value(model.miss))
    assert {round(take.value, 6) for take in model.take.values()} == {0, 1}


def test_out_of_time_without_a_decision(name):
    outcome = solve(market_split(may_miss=False), SolverSettings(name=name, time_limit=0.5))
    assert (outcome.status, outcome.objective) == ("no-solution", None)


def test_a_checked_schedule_costs_what_that_of_highs_does(name):
    # Without wind its lines are overloaded, so some of their rows are added late.
    grid = prepare_grid(read_grid(shipped.GRIDS / "six-bus"), None, 12, lost_load_usd_per_mwh=900)
    ours, theirs = (commit(grid, SolverSettings(name=each, gap=0)) for each in ("highs", name))
    assert theirs.schedule is not None
    assert theirs.outcome.status == "optimal"
    assert theirs.outcome.objective == approx(ours.outcome.objective)


def test_all_rounds_of_lazy_rows_share_one_time_limit(name, monkeypatch):
    model = knapsack()
    limits_s = []
    run = other._run
    model.lazy = pyo.ConstraintList()

    def watched(solver, model):
        limits_s.append(solver.options[other.OPTION_NAMES[name][1]])
        return run(solver, model)

    def forbid_the_decision():
        taken = [take for take in model.take.values() if take.value > 0.5]
        if is_broken := len(limits_s) > len(model.lazy) < 2:
            model.lazy.add(sum(taken) <= len(taken) - 1)
        return is_broken

    # Each round seems to take five seconds.
    monkeypatch.setattr(other, "_run", watched)
    monkeypatch.setattr("time.monotonic", lambda: 5.0 * len(limits_s))
    outcome = solve(model, SolverSettings(name=name, time_limit=20), (), forbid_the_decision)
    assert (limits_s, outcome.objective) == ([20, 15, 10], 160)
