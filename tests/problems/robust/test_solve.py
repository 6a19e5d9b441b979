import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.evaluation.promises.robust_band import validate
from chancegrid.methods.robust import column_constraint as generation
from chancegrid.methods.robust.model import MEGAWATT_HOURS, UncertaintySet
from chancegrid.methods.robust.solve import identify_band, solve_robust
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status
from tests.builders import make_grid, make_unit
from tests.problems.robust.cases import make_case, one_slow_unit, ramps, triangle
from tests.problems.robust.enumeration import best_schedule, corners, worst_violation

TIGHT = SolverSettings(gap=1e-5, time_limit=30)
EXACT_METHODS = ["band-bound", "convex-hull", "big-m"]
WIDE_MW = 35.0
NARROW_MW = 9.0


def short(seed, budget=None, reach_mw=WIDE_MW, **terms):
    return triangle(seed, budget, reach_mw, hour_count=2, **terms)


@cache
def optimum(seed, budget, reach_mw, mode):
    """The objective of the MILP with all corners, and the worst violation that it allows."""
    case = short(seed, budget, reach_mw)
    winds_mw = corners(case.box)
    if mode == "priced":
        return best_schedule(case, winds_mw, case.prices)[0], None
    most = best_schedule(case, winds_mw, MEGAWATT_HOURS, (0, 1))[0] if mode == "least" else 0.0
    found = best_schedule(case, winds_mw, MEGAWATT_HOURS, (1, 0), most + 1e-7)
    return found and found[0], most


def checked(case, decision, method):
    days = Sample.of(corners(case.box)[:20])
    return validate(
        case, decision, identify_band(case, decision, method, TIGHT), days, days, 10, 1, 0.0
    )


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(("seed", "budget"), [(0, None), (1, 1)])
@pytest.mark.parametrize(
    ("mode", "reach_mw"), [("priced", WIDE_MW), ("least", WIDE_MW), ("forbidden", NARROW_MW)]
)
def test_the_algorithm_equals_the_milp_with_all_corners(method, seed, budget, mode, reach_mw):
    case = short(seed, budget, reach_mw, violations=mode)
    decision = solve_robust(case, method, TIGHT)
    cost_usd, most = optimum(seed, budget, reach_mw, mode)
    assert decision.outcome.status == "optimal" and not decision.warnings
    assert decision.outcome.objective == pytest.approx(cost_usd, rel=1e-4)
    assert decision.outcome.bound <= cost_usd + 1e-2
    weights = case.prices if mode == "priced" else MEGAWATT_HOURS
    worst = worst_violation(case, decision.schedule, weights)
    assert worst == pytest.approx(
        decision.figures["worst_bound"] if most is None else most, 1e-4, 2e-3
    )
    assert (worst > 0.1) == (mode != "forbidden")
    assert decision.tables["rounds"]["lower_usd"].diff().min() > -1e-6
    assert decision.tables["rounds"]["lower_usd"].max() <= cost_usd + 1e-2


def test_the_default_equals_the_milp_with_all_corners_of_three_hours():
    case = triangle(0)
    cost_usd = best_schedule(case, corners(case.box), case.prices)[0]
    outcome = solve_robust(case, "band-bound", TIGHT).outcome
    assert outcome.status == "optimal" and outcome.objective == pytest.approx(cost_usd, rel=1e-4)


def test_least_is_forbidden_where_the_whole_box_can_be_taken():
    decision = solve_robust(short(0, None, NARROW_MW, violations="least"), "band-bound", TIGHT)
    cost_usd, _ = optimum(0, None, NARROW_MW, "forbidden")
    assert decision.outcome.objective == pytest.approx(cost_usd, rel=1e-4)


@pytest.mark.parametrize("mode", ["priced", "least"])
def test_outer_approximation_is_never_optimal_nor_certified(mode):
    case = short(0, violations=mode)
    decision = solve_robust(case, "outer-approximation", TIGHT)
    result = checked(case, decision, "outer-approximation")
    assert result.outcome.status == "feasible" and result.checked and result.certified is False
    assert "local" in result.warnings[0]
    if mode == "priced":
        true_usd = decision.schedule.cost_usd + worst_violation(
            case, decision.schedule, case.prices
        )
        assert result.outcome.objective == pytest.approx(true_usd, rel=1e-5)
        assert result.outcome.bound <= optimum(0, None, WIDE_MW, mode)[0] + 1e-2


def test_outer_approximation_does_not_certify_even_a_safe_box():
    case = one_slow_unit(reach_mw=0.0)
    decision = solve_robust(case, "outer-approximation", TIGHT)
    assert decision.figures["worst_bound"] == pytest.approx(0, abs=1e-6)
    assert decision.outcome.status == "feasible"
    assert not identify_band(case, decision, "outer-approximation", TIGHT).is_proved


@pytest.mark.parametrize(
    ("seed", "budget", "reach_mw", "mode"),
    [(0, None, WIDE_MW, "priced"), (1, 1, WIDE_MW, "priced"), (1, 1, NARROW_MW, "forbidden")],
)
def test_multistage_is_never_cheaper_than_two_stages(seed, budget, reach_mw, mode):
    case = short(seed, budget, reach_mw, violations=mode)
    decision = solve_robust(case, "multistage-robust", TIGHT)
    assert decision.outcome.status == "optimal"
    assert decision.outcome.objective >= optimum(seed, budget, reach_mw, mode)[0] - 1e-2
    assert (
        worst_violation(case, decision.schedule, case.prices)
        <= decision.figures["worst_bound"] + 1e-2
    )
    assert checked(case, decision, "multistage-robust").certified


def test_multistage_pays_for_not_looking_ahead():
    # Fuel is 1,000 $ and reserve 4 $/MW. Two stages curtail 10 MW once. Bands are 10 MW too
    # narrow in both hours, and lie where curtailment and shedding cost the same.
    two, many = (
        solve_robust(one_slow_unit(), method, TIGHT).outcome.objective
        for method in ("band-bound", "multistage-robust")
    )
    assert two == pytest.approx(1000 + 4 * 30 + 800)
    assert many == pytest.approx(1000 + 4 * 20 + 2 * 800 * 3500 / (3500 + 80))


def test_multistage_refuses_too_many_corners():
    box = UncertaintySet(*np.ones((3, 1, 13)))
    case = make_case(make_grid([make_unit("only")], [50]), "1" * 13, box)
    with pytest.raises(InputError, match=r"8,192.*box\.budget"):
        solve_robust(case, "multistage-robust", TIGHT)


@pytest.mark.parametrize("method", [*EXACT_METHODS, "multistage-robust"])
def test_forbidden_says_which_wind_cannot_be_taken(method):
    # The unit can come down by only 5 MW.
    case = one_slow_unit(reach_mw=8.0, demand_mw=25.0, violations="forbidden")
    case = replace(case, box=replace(case.box, down_mw=0 * case.box.down_mw))
    decision = solve_robust(case, method, TIGHT)
    assert decision.outcome.status == "infeasible" and decision.schedule is None
    assert "violates 6 MWh" in decision.warnings[0]
    assert decision.warnings[1:] == tuple(
        f"hour {hour}: farm 'farm-0' cannot deliver its wind, by 3.0 MW" for hour in (1, 2)
    )


def test_forbidden_names_the_bus_that_sheds():
    case = one_slow_unit(reach_mw=4.0, demand_mw=119.0, violations="forbidden")
    assert (
        "hour 1: bus '1' sheds load, by 3.0 MW" in solve_robust(case, "band-bound", TIGHT).warnings
    )


def test_forbidden_is_infeasible_where_the_milp_with_all_corners_is():
    assert optimum(0, None, WIDE_MW, "forbidden")[0] is None
    case = short(0, violations="forbidden")
    result = checked(case, solve_robust(case, "band-bound", TIGHT), "band-bound")
    assert result.outcome.status == "infeasible" and not result.certified
    assert f"{optimum(0, None, WIDE_MW, 'least')[1]:.4g} MWh" in result.warnings[0]


@pytest.mark.parametrize("mode", ["priced", "least", "forbidden"])
def test_a_forecast_that_cannot_be_served_is_explained(mode):
    decision = solve_robust(one_slow_unit(demand_mw=150.0, violations=mode), "band-bound", TIGHT)
    assert decision.outcome.status == "infeasible"
    assert "hour 1: at the forecast, the system is short of supply by 30.0 MW" in decision.warnings


def test_a_surplus_that_only_whole_units_cause_is_explained():
    unit = make_unit("large", 90, 100, initial_h=5)
    box = UncertaintySet(*np.full((3, 1, 1), 5.0))
    decision = solve_robust(make_case(make_grid([unit], [85]), "1", box), "band-bound", TIGHT)
    assert decision.warnings == (
        "hour 1: at the forecast, the system has too much supply by 10.0 MW",
    )


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_time_limit_returns_a_schedule_with_a_valid_gap(method, monkeypatch):
    """No wind is gathered on the relaxation, and the clock runs out in the first MILP."""
    solve = generation.solve
    relax = generation.solve_relaxation
    clock = time.monotonic
    late = []

    def slow_solve(*arguments):
        outcome = solve(*arguments)
        late.append(1e3)
        return outcome

    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(late))
    monkeypatch.setattr(generation, "solve", slow_solve)
    monkeypatch.setattr(
        generation,
        "solve_relaxation",
        lambda *a: relax(*a) if late else Outcome(Status.NO_SOLUTION),
    )
    case = short(0)
    decision = solve_robust(case, method, TIGHT)
    true_usd = decision.schedule.cost_usd + worst_violation(case, decision.schedule, case.prices)
    outcome = decision.outcome
    assert outcome.status == "feasible" and outcome.gap > 0.01
    assert outcome.bound < optimum(0, None, WIDE_MW, "priced")[0] < true_usd
    assert true_usd <= outcome.objective + 1e-3
    assert checked(case, decision, method).checked


def test_no_time_at_all_is_no_solution():
    decision = solve_robust(short(0), "band-bound", SolverSettings(time_limit=1e-9))
    assert decision.outcome.status == "no-solution" and decision.schedule is None


def test_least_keeps_its_first_schedule_if_no_cheaper_one_is_found_in_time(monkeypatch):
    minimise = generation.Generation.minimise

    def only_violation(self, cost_weight, worst_weight, most=None):
        if cost_weight:
            return generation.Found(Outcome(Status.NO_SOLUTION))
        return minimise(self, cost_weight, worst_weight, most)

    monkeypatch.setattr(generation.Generation, "minimise", only_violation)
    # With cost out of the objective, the segments of this curve can fill in any order.
    curve = ((0.0, 0.0), (30.0, 300.0), (60.0, 900.0), (100.0, 2500.0))
    unit = replace(make_unit("slow", initial_h=5, **ramps(10)), cost_curve=curve)
    case = make_case(make_grid([unit], [70, 70]), "1", one_slow_unit().box, violations="least")
    result = checked(case, solve_robust(case, "band-bound", TIGHT), "band-bound")
    assert result.outcome.status == "feasible" and result.outcome.bound is None and result.checked
