"""Certification, validation, and the reasons given when there is no plan."""

import re
from dataclasses import replace

import pytest
from pytest import approx

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import CheckError
from chancegrid.planning.charts import charts
from chancegrid.planning.evidence.validate import validate
from chancegrid.planning.methods.solve import solve_plan
from chancegrid.scenarios.reduce import reduce
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.model import Link, ResponsiveLoad, Store
from tests.builders import make_unit
from tests.problems.planning import cases
from tests.problems.planning.cases import Problem, fork, make_design, wind


def judge(problem, decision, count=30, **keys):
    return validate(decision, problem.draw(count, 101), problem.draw(10, 102), 0.8, **keys)


def fine_sizes(largest_mw=3.0):
    sizes = [tenths / 10 for tenths in range(10, 31) if tenths / 10 <= largest_mw]
    prices = {"shedding_usd_per_mwh": 140}
    design = make_design({"wind": wind(buses=["b"])}, sizes, prices=prices)
    return Problem(fork(1.3), design, seed=1, count=40)


@pytest.mark.parametrize("method", ["saa", "psaa"])
def test_certifying_raises_the_level_until_the_test_passes(method):
    problem = fine_sizes()
    plain = problem.solve(method, 0.8)
    tight = problem.solve(method, 0.8, tune=problem.draw(3000, 100), test_count=400)
    missed, passed = judge(problem, plain, 400), judge(problem, tight, 400)
    assert tight.level > 0.8 == plain.level
    assert missed.checked and missed.certified is False
    assert passed.certified and passed.reliability.estimate < 0.97
    extra_usd = tight.outcome.objective - plain.outcome.objective
    assert passed.metrics["tightening_cost_usd"] == approx(extra_usd)


def test_a_plan_that_cannot_be_tightened_is_returned_but_not_certified():
    problem = fine_sizes(fine_sizes().solve("saa", 0.8).plan[0].size)
    decision = problem.solve("saa", 0.8, tune=problem.draw(3000, 100), test_count=400)
    result = judge(problem, decision, 400)
    assert result.certified is False
    assert "looser plan" in result.warnings[0]


def test_reliability_matches_the_power_balance_of_a_lossless_feeder():
    design = make_design({"wind": wind(buses=["b"])}, [1.6], adjust={"reactive_scale": 0})
    problem = Problem(fork(1.3, impedance_pu=1e-6), design)
    values = problem.draw(200, 101).values[:, 0]
    share = (4 * values[:, 2] - 1.6 * values[:, 0] <= 1.3 + 1e-3).mean()
    result = judge(problem, problem.solve("saa", 0.1), 200)
    assert 0.5 < share < 0.9
    assert result.reliability.estimate == approx(share)
    assert result.tables["limits"].to_numpy().tolist() == [
        ["line head", approx(1 - share, abs=0.011)]
    ]


def test_voltage_is_reported_where_it_binds():
    problem = cases.weak_lines()
    result = judge(problem, problem.solve("saa", 0.5), 200)
    assert result.tables["limits"]["limit"].str.startswith("low voltage").any()
    assert result.tables["buses"]["lowest_pu"].min() == approx(0.95, abs=1e-4)


def test_a_wrong_cost_or_size_fails_validation():
    problem = cases.twins()
    decision = problem.solve("saa", 0.8)
    cheaper = replace(decision.outcome, objective=decision.outcome.objective - 0.1)
    with pytest.raises(CheckError, match="the cost is given as"):
        judge(problem, replace(decision, outcome=cheaper))
    with pytest.raises(CheckError, match="not on offer"):
        judge(problem, replace(decision, plan=(replace(decision.plan[0], size=1.5),)))


@pytest.mark.parametrize("algorithm", ["decomposition", "extensive"])
@pytest.mark.parametrize("method", ["saa", "psaa"])
def test_an_infeasible_case_names_the_line(method, algorithm):
    problem = Problem(fork(0.5), make_design(sizes_mw=[1]), count=3)
    result = judge(problem, problem.solve(method, 0.8, algorithm=algorithm))
    assert result.outcome.status == "infeasible"
    assert re.search(r"sheds [01]\.\d+ MW.*period 1.*'head' carries 100%", result.warnings[1])


def test_the_cause_is_sought_in_the_tails_that_centres_lack():
    problem = Problem(fork(2.1), make_design(max_units=0), count=30)
    inputs = problem.grid, problem.model, problem.design, reduce(problem.sample, 1, 0)
    decision = solve_plan(*inputs, problem.sample, 0.95, SolverSettings())
    assert "'head' carries 100%" in decision.warnings[1]


def test_a_lack_of_reactive_power_is_told_apart():
    adjust = {"reactive_scale": 10, "active_scale": 0.01}
    problem = Problem(fork(1.0, 0.001), make_design(max_units=0, adjust=adjust))
    assert re.search(r"MW and 1\.\d+ Mvar", problem.solve("saa", 0.8).warnings[1])


def test_psaa_says_when_its_kernel_estimate_is_the_limit():
    problem = Problem(fork(), make_design(), count=10)
    problem.sample.values[:, 0, :2] = problem.sample.values[:, 0, :1] > 0.5
    assert "can promise at most" in problem.solve("psaa", 0.9).warnings[0]


def test_a_feeder_that_no_shedding_can_help_ends_with_advice():
    problem = Problem(fork(1.0), make_design(adjust={"source_voltage_pu": 1.15}))
    result = judge(problem, problem.solve("saa", 0.8))
    assert result.outcome.status == "no-solution"
    assert "source voltage" in result.warnings[0]


def test_a_surplus_that_no_plan_can_take_is_infeasible_and_explained():
    unit = {"bus": "a", "min_mw": 2.5, "max_mw": 3, "fuel_usd_per_mwh": 10}
    problem = Problem(fork(), make_design(dispatchable={"unit": unit}))
    result = judge(problem, problem.solve("saa", 0.8))
    assert result.outcome.status == "infeasible"
    assert "allow export" in result.warnings[-1]


def test_a_plan_that_builds_nothing_has_its_charts_and_gives_storage_no_value():
    problem = Problem(fork(), make_design())
    dearer = Outcome(Status.FEASIBLE, objective=1e6)
    result = judge(problem, problem.solve("saa", 0.8), without_storage=dearer)
    assert result.tables["plan"].empty
    assert result.metrics["storage_value_usd"] == 0
    assert [chart.name for chart in charts(result)] == ["feeder", "voltages", "costs"]


@pytest.mark.parametrize(
    ("field", "value", "named"),
    [
        ("units", (make_unit("G7", bus="b", min_mw=0.1, initial_h=1),), "they could: 'G7'"),
        ("units", (make_unit("G7", bus="b", min_mw=0.1, initial_h=-1),), "not counted: 'G7'"),
        ("stores", (Store("tank", "b", 1, 1, 2),), "not counted: 'tank'"),
        ("links", (Link("tie", "b", "c", 0, 1),), "not counted: 'tie'"),
        ("responsive_loads", (ResponsiveLoad("pump", "b", (1,), 50),), "not counted: 'pump'"),
        ("lost_load_usd_per_mwh", 900, "the grid states $900"),
    ],
)
def test_what_planning_simplifies_in_a_grid_is_named(field, value, named):
    problem = Problem(replace(fork(), **{field: value}), make_design(max_units=0))
    decision = problem.solve("saa", 0.8)
    assumed = judge(problem, decision, made_up=("prices",)).assumptions
    assert "prices" in assumed[0] and named in assumed[1]
    # Without a plan, that part may be the very cause.
    assert judge(problem, replace(decision, plan=None), made_up=("prices",)).assumptions == assumed


def test_storage_is_valued_and_drawn():
    problem = cases.storage()
    decision = problem.solve("saa", 0.8, gap=0.01)
    without = Outcome(Status.OPTIMAL, decision.outcome.objective + 70)
    result = judge(problem, decision, without_storage=without)
    assert result.metrics["storage_value_usd"] == approx(70)
    assert result.tables["costs"]["cost_usd"].sum() == approx(result.metrics["test_cost_usd"])
    assert "MWh" in charts(result)[0].svg
