from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.special import ndtr, ndtri

from chancegrid.config.joint_reserve import Target
from chancegrid.config.solver import SolverSettings
from chancegrid.errors import CheckError, InputError
from chancegrid.evaluation.promises.joint_reserve import validate
from chancegrid.methods.joint_reserve import saa
from chancegrid.methods.joint_reserve.master import Master
from chancegrid.methods.joint_reserve.solve import solve_areas
from chancegrid.operation.decision import Decision
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.solver.program import compile_model
from tests.builders import EXACT, equal_correlation, make_unit, normal_model
from tests.problems.multi_area.cases import chain, run


def enumerate_saa(units, tie_mw, wind_mw, failures):
    """One hour, two areas of 200 MW load and 50 MW forecast wind, and units without ramps.

    Without ramps an area's reserves reach its running units' limits whatever they produce. The
    dispatch is then a merit order on each side of the tie, whose flow is best at a whole MW.
    """

    def cost(fleet, output_mw):
        rest_mw = output_mw - sum(unit.min_mw for unit in fleet)
        if not 0 <= rest_mw <= sum(unit.max_mw - unit.min_mw for unit in fleet):
            return np.inf
        total = sum(unit.cost_curve[0][1] for unit in fleet)
        steps = [np.subtract(*unit.cost_curve[::-1]) for unit in fleet]
        for mw, usd in sorted(steps, key=lambda step: step[1] / step[0]):
            total += usd * min(rest_mw / mw, 1)
            rest_mw = max(rest_mw - mw, 0)
        return total

    best = np.inf
    running = (fleet for n in range(len(units) + 1) for fleet in combinations(units, n))
    for fleet, inward in product(running, np.eye(2)):
        fleets = [[unit for unit in fleet if unit.bus == bus] for bus in "AB"]
        highest = [sum(unit.max_mw for unit in own) for own in fleets]
        lowest = [sum(unit.min_mw for unit in own) for own in fleets]
        up = highest + wind_mw + tie_mw * inward >= 220
        down = lowest + wind_mw - tie_mw * (1 - inward) <= 180
        if max((~holds.all(axis=1)).sum() for holds in (up, down)) <= failures:
            for flow_mw in range(tie_mw + 1):
                best = min(best, sum(map(cost, fleets, 150 - flow_mw * (2 * inward - 1))))
    return best


def solve_and_enumerate(method, seed, failures):
    rng = np.random.default_rng(seed)
    units = [
        make_unit(f"{bus}{i}", low, high, rng.uniform(10, 30), rng.uniform(2, 6) * high, bus)
        for bus in "AB"
        for i, (low, high) in enumerate([(70, 165), (25, 30), (5, 16), (2, 8)])
    ]
    model = normal_model(equal_correlation(2, -0.3), deviation=0.17)
    train = draw(model, 20, seed, "train")
    promise = Target(method=method, reliability=1 - (failures + 0.5) / 20)
    decision = solve_areas(chain(model, "AB", units, tie_mw=10.0), promise, EXACT, train)
    return decision.outcome, enumerate_saa(units, 10, 100.0 * train.values[:, 0], failures)


@pytest.mark.parametrize(
    ("method", "many"), [("saa", np.inf), ("saa-strong", np.inf), ("saa-strong", 0)]
)
@pytest.mark.parametrize(("seed", "failures"), list(product(range(3), (0, 2, 5))))
def test_saa_costs_what_enumeration_finds(method, many, seed, failures, monkeypatch):
    monkeypatch.setattr(saa, "MANY_UNIT_SAMPLES", many)
    outcome, expected = solve_and_enumerate(method, seed, failures)
    assert (outcome.objective or np.inf) == approx(expected)


def test_a_large_saa_that_finds_no_schedule_returns_that_of_split_failures(monkeypatch):
    solve = Master.solve

    def bound_alone(master, time_share=1.0):
        decision = solve(master, time_share)
        if time_share == 1 / 2:
            return decision
        return Decision(Outcome(Status.NO_SOLUTION, bound=decision.outcome.bound))

    monkeypatch.setattr(saa, "MANY_UNIT_SAMPLES", 0)
    monkeypatch.setattr(Master, "solve", bound_alone)
    found = [solve_and_enumerate("saa", seed, 5) for seed in range(3)]
    assert any(outcome.objective > expected + 1 for outcome, expected in found)
    for outcome, expected in found:
        assert outcome.bound == approx(expected)
        assert (outcome.status == Status.OPTIMAL) == (outcome.objective == approx(expected))

    monkeypatch.setattr(saa, "starting_shares", lambda count: np.full((1, count), 1 / count))
    equal_usd = [solve_and_enumerate("saa", seed, 5)[0].objective for seed in range(3)]
    savings_usd = np.subtract(equal_usd, [outcome.objective for outcome, _ in found])
    assert savings_usd.min() > -1e-6 and savings_usd.max() > 1


def one_area_cost(wind_mw):
    """Downward reserve for `wind_mw` and 10% of load. The slow unit gives 2 MW of it."""
    return 10 * 150 + 20 * (wind_mw - 50 + 20 - 2)


@pytest.mark.parametrize("method", ["saa", "saa-strong"])
def test_29_of_100_samples_may_fail(method):
    train = Sample.of(np.linspace(0.401, 0.5, 100).reshape(-1, 1, 1))
    areas = chain(normal_model(np.eye(1)), "A")
    decision = solve_areas(areas, Target(method=method, reliability=0.71), EXACT, train)
    assert decision.outcome.objective == approx(one_area_cost(47.1))


def test_unequal_weights_are_not_counted_as_equal():
    train = Sample(np.array([0.5, 0.7]).reshape(-1, 1, 1), np.array([0.1, 0.9]))
    areas = chain(normal_model(np.eye(1)), "A")
    with pytest.raises(InputError, match="equally likely"):
        solve_areas(areas, Target(method="saa", reliability=0.5), EXACT, train)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
@pytest.mark.parametrize("method", ["psaa", "bonferroni", "individual", "deterministic"])
def test_one_area_covers_its_quantile(method, solver):
    model = normal_model(np.eye(1))
    result = run(chain(model, "A"), model, method, solver=SolverSettings(name=solver, gap=0))
    score = 0 if method == "deterministic" else ndtri(0.9)
    assert result.outcome.objective == approx(one_area_cost(50 + 10 * score), abs=0.01)
    assert result.reliability.estimate == approx(ndtr(score), abs=0.01)


@pytest.mark.parametrize(
    ("method", "expected"),
    [("individual", 0.9**3), ("bonferroni", (1 - 0.1 / 3) ** 3), ("psaa", 0.9)],
)
def test_independent_areas_multiply(method, expected):
    model = normal_model(np.eye(3))
    result = run(chain(model, "ABC"), model, method)
    assert result.reliability.estimate == approx(expected, abs=0.007)


@pytest.mark.parametrize("method", ["individual", "psaa-published"])
def test_a_decision_that_misses_its_target_is_not_certified(method):
    model = normal_model(equal_correlation(3, 0.3))
    result = run(chain(model, "ABC"), model, method, samples=60)
    assert (result.checked, result.certified) == (True, False)
    assert result.reliability.estimate < 0.8


@pytest.mark.parametrize(
    ("method", "most"), [("psaa", 0.925), ("bonferroni", 0.925), ("saa-strong", 0.96)]
)
def test_tightening_certifies_and_reports_its_cost(method, most):
    model = normal_model(equal_correlation(2, -0.2), steps=2)
    areas = chain(model, "AB")
    loose, tight = (run(areas, model, method, samples=128, certify=flag) for flag in (False, True))
    assert (loose.certified, tight.certified) == (False, True)
    assert tight.reliability.estimate < most
    extra_usd = tight.outcome.objective - loose.outcome.objective
    assert 0 < extra_usd == approx(tight.metrics["tightening_cost_usd"])


def test_the_published_rows_are_sound_for_one_area():
    model = normal_model(np.eye(1))
    result = run(chain(model, "A"), model, "psaa-published", samples=400)
    assert result.reliability.estimate == approx(0.91, abs=0.02)


def test_too_few_samples_to_certify_are_named():
    model = normal_model(np.eye(2))
    result = run(chain(model, "AB"), model, "saa-strong", target=0.99, samples=10, certify=True)
    assert not result.certified
    assert "raise `samples`" in result.warnings[0]


def test_five_areas_lie_between_the_individual_and_the_union_bound():
    model = normal_model(equal_correlation(5, 0.5), deviation=[0.02, 0.05, 0.1, 0.12, 0.15])
    areas = chain(model, ["1", "01", "NA", "NO", "=1+1"])
    individual, bonferroni = (run(areas, model, m) for m in ("individual", "bonferroni"))
    psaa = run(areas, model, "psaa", certify=True)
    assert individual.outcome.objective < psaa.outcome.objective < bonferroni.outcome.objective
    assert psaa.certified
    assert psaa.tables["areas"]["area"].tolist() == ["1", "01", "NA", "NO", "=1+1"]


def test_an_infeasible_case_names_area_hour_and_megawatts():
    """Area B needs 1.1 * 300 - 37.2 MW in hour 2, and has 270 MW and a tie of 5 MW."""
    model = normal_model(np.eye(2), steps=2)
    units = [make_unit("a", max_mw=400.0, bus="A"), make_unit("b", max_mw=270.0, bus="B")]
    result = run(chain(model, "AB", units, load_mw=[[200, 200], [200, 300]]), model, "individual")
    assert (result.outcome.status, result.certified) == ("infeasible", None)
    assert result.warnings == ("hour 2: area 'B' is short of upward reserve by 17.8 MW",)


def test_a_case_too_tight_to_certify_keeps_the_looser_schedule():
    model = normal_model(np.eye(1))
    areas = chain(model, "A", [make_unit("a", max_mw=170 + 10 * ndtri(0.902), bus="A")])
    result = run(areas, model, "psaa", certify=True)
    assert (result.checked, result.certified) == (True, False)
    assert "ended as infeasible" in result.warnings[0]


def test_validation_refuses_a_corrupted_decision():
    model = normal_model(np.eye(1))
    areas = chain(model, "A")
    test = draw(model, 20, 1, "test")
    decision = solve_areas(areas, Target(method="individual", reliability=0.9), EXACT)
    assert validate(areas, decision, test, draw(model, 0, 1, "none"), 0.9).checked
    decision.schedule.dispatch.power_mw["units"][0, 0] -= 5
    with pytest.raises(CheckError, match="supply and demand differ, by 5 MW"):
        validate(areas, decision, test, test, 0.9)


def test_each_row_has_the_least_big_m_that_frees_it():
    block = pyo.ConcreteModel()
    block.cover = pyo.Var(range(2))
    needs_mw = np.array([[105.0, 40.0], [90.0, 70.0]])
    saa.add_big_m(block, [*block.cover.values()], needs_mw, 1, np.array([100.0, 30.0]))
    block.cost = pyo.Objective(expr=block.cover[0])
    program = compile_model(block)
    big_m = program.matrix[program.find(block.sample_covered.values())]
    assert big_m[:, program.find(block.fails.values())].sum(axis=1).tolist() == [5, 10, 0, 40]


def test_a_shortfall_that_rounding_hides_is_found_by_the_recount(monkeypatch):
    """With an M of 1e7, a binary within the solver's tolerance of 0 frees 5 MW."""

    def leaky(block, cover, needs_mw, *rest, add_big_m=saa.add_big_m):
        add_big_m(block, cover, needs_mw - 1e7 * 5e-7, *rest)

    monkeypatch.setattr(saa, "add_big_m", leaky)
    train = Sample.of(np.linspace(0.401, 0.5, 100).reshape(-1, 1, 1))
    areas = chain(normal_model(np.eye(1)), "A")
    with pytest.raises(CheckError, match="more train samples fail than may"):
        solve_areas(areas, Target(method="saa", reliability=0.9), EXACT, train)
