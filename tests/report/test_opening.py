from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.promises.served_hour import compare
from chancegrid.report.assumptions import key_assumptions
from chancegrid.report.opening import cases, opening
from chancegrid.solver.outcome import Outcome, Status
from tests.report.cases import INFEASIBLE, SOLVED, backtest, feeder, study_page


def costing(usd, reliability=0.6):
    measured = Reliability(0.95, reliability, reliability - 0.01, 1000)
    outcome = Outcome(Status.OPTIMAL, usd, usd - 5)
    return replace(SOLVED, outcome=outcome, reliability=measured, certified=False)


def replayed(result, costs_usd):
    days = pd.DataFrame({"days": "test scenarios", "total_cost_usd": costs_usd})
    metrics = {
        "simulated_total_cost_usd": np.mean(costs_usd),
        "simulated_running_cost_usd": min(costs_usd),
    }
    return replace(result, metrics=metrics, tables={"simulated_days": days})


def opened(*variants, **config):
    return opening(study_page(variants, **config))


def test_the_usual_practice_is_taken_at_the_same_point_of_the_sweep():
    found = opened(
        ("deterministic", {"seed": "1"}, costing(500.0)),
        ("deterministic", {"seed": "2"}, costing(800.0, 0.7)),
        ("psaa", {"seed": "2"}, SOLVED),
    )
    cost, sureness, reliability = found.figures
    assert found.answer.startswith("Run") and "risk-based reserve (`psaa`), seed 2" in found.answer
    assert (cost.title, cost.value) == ("What it may cost extra", "$200")
    assert "25.0% more" in cost.detail
    assert reliability.value == "96.0%" and "70.0%" in reliability.detail
    assert sureness.value == "An estimate" and "95.5%" in reliability.detail


@pytest.mark.parametrize(
    ("usual", "value", "words"),
    [
        (costing(995.0), "$5", "within the solver's gap"),
        (costing(1250.0), "$250", "20.0% less"),
        (INFEASIBLE, "$1,000", "infeasible"),
        (None, "$1,000", "add `deterministic`"),
    ],
)
def test_the_comparison_claims_no_more_than_is_known(usual, value, words):
    others = [("deterministic", {}, usual)] if usual else []
    found = opened(("psaa", {}, SOLVED), *others)
    assert found.figures[0].value == value
    assert words in found.figures[0].detail + found.figures[1].detail
    assert "saves money" not in found.answer


@pytest.mark.parametrize(("step_usd", "is_shown"), [(10, True), (300, False)])
def test_a_days_saving_has_the_interval_of_a_paired_test(step_usd, is_shown):
    own_usd = 1000.0 + 100 * np.arange(9)
    usual_usd = own_usd + 200 + step_usd * np.arange(-4, 5)
    found = opened(
        ("psaa", {}, replayed(SOLVED, own_usd)),
        ("deterministic", {}, replayed(costing(800.0), usual_usd)),
    )
    details = " ".join(figure.detail for figure in found.figures)
    interval = stats.ttest_rel(usual_usd, own_usd).confidence_interval()
    assert all(f"${abs(end):,.0f}" in details for end in interval)
    assert found.figures[0].value == "$200"
    assert ("may" in found.figures[0].title) != is_shown
    assert ("saves money" in found.answer) == is_shown
    assert [figure.value for figure in found.figures].count("95% sure") == is_shown


@pytest.mark.parametrize("price_share", [0, 0.4])
def test_a_replay_pays_for_no_reserve_and_the_saving_says_so(price_share):
    found = opened(
        ("band-bound", {}, replayed(SOLVED, [900.0, 910.0])),
        ("deterministic", {}, replayed(costing(800.0), [1000.0, 1011.0])),
        problem="robust",
        reserve_price_share=price_share,
    )
    assert "$100 lower" in found.figures[0].detail
    assert ("holding reserve" in found.figures[0].detail) == bool(price_share)


def test_a_stochastic_result_holds_its_own_comparison():
    metrics = {"test_cost_usd": 900.0, "saving_over_deterministic_usd": 100.0}
    metrics |= {"test_penalty_usd": 20.0, "deterministic_penalty_usd": 150.0}
    metrics |= {"wind_use_share": 0.984}
    days = pd.DataFrame({"cost_usd": [800, 900, 1000], "deterministic_cost_usd": [899, 1000, 1101]})
    result = replace(SOLVED, metrics=metrics, tables={"test_days": days})
    found = opened(("saa", {}, result), problem="stochastic", wind_use=0.975)
    saving, sureness, reliability = found.figures
    assert saving.value == "$100" and "10.0% less" in saving.detail
    assert "$30 higher" in saving.detail
    assert "98.4%" in reliability.detail and "97.5%" in reliability.detail
    assert "$98 to $102" in sureness.detail


@pytest.mark.parametrize(
    ("served_share", "value", "other"), [(0.5, "$500", "reinforcing"), (0.96, "$100", "nothing")]
)
def test_a_plan_is_set_against_the_cheapest_option_that_serves(served_share, value, other):
    metrics = {"wires_cost_usd": 1500.0, "wires_served_share": 0.99, "capital_usd": 9000.0}
    metrics |= {"nothing_cost_usd": 1100.0, "nothing_served_share": served_share}
    found = opened(("saa", {}, replace(feeder(), metrics=metrics)), problem="planning")
    assert found.answer.startswith("Build 1 MW and 4 MWh of battery")
    assert found.figures[0].value == value and other in found.figures[0].detail
    assert "$1,500" in found.figures[-1].detail and "$1,100" in found.figures[-1].detail


@pytest.mark.parametrize("saved_usd", [100.0, -100.0])
def test_a_plan_is_built_for_the_saving_only_if_it_saves(saved_usd):
    metrics = {"nothing_cost_usd": 1000 + saved_usd, "saved_against_nothing_usd": saved_usd}
    metrics |= {"nothing_served_share": 0.951, "capital_usd": 9000.0}
    found = opened(("saa", {}, replace(feeder(), metrics=metrics)), problem="planning")
    assert ("save" in found.answer) == (saved_usd > 0)


def test_a_schedule_without_a_reliability_target_is_not_said_to_meet_one():
    result = replace(SOLVED, reliability=Reliability(0.0, 0.3, 0.29, 1000))
    assert "reliability" not in opened(("saa", {}, result), problem="stochastic").answer


@pytest.mark.parametrize(
    ("rule", "value", "words"),
    [(costing(1250.0), "$250", "20.0%"), (INFEASIBLE, "$1,000", "infeasible")],
)
def test_a_morning_run_keeps_its_baseline_without_a_replay(rule, value, words):
    chance = compare(SOLVED, {"reserve-rule": rule}, None, "chance")
    cost = opened(("chance", {}, chance), ("reserve-rule", {}, rule), problem="day-ahead").figures[
        0
    ]
    assert cost.value == value and words in cost.detail


def test_cases_are_those_of_the_answers_point_of_the_sweep_and_include_the_infeasible():
    variants = [
        ("chance", {"seed": seed}, result)
        for seed in "12"
        for result in (SOLVED, replace(SOLVED, change=f"By {seed}."), INFEASIBLE)
    ]
    study = study_page(variants, problem="day-ahead")
    study.summary["case"] = ["unchanged", "battery", "retired"] * 2
    battery, retired = cases(study)
    assert battery == "`battery`: By 1." and retired.startswith("`retired`: No decision")


def test_only_a_certified_decision_is_advised():
    found = opened(("psaa", {}, costing(1.0)))
    assert found.answer.startswith("Do not rely") and found.figures[-1].value == "59.0%"
    assert opened(("psaa", {}, INFEASIBLE)).figures == ()


def test_assumptions_are_those_of_the_variant():
    study = study_page([("psaa", {}, SOLVED)], scenarios={"model": "normal"})
    study.provenance["variants"] = {study.variants[0].name: {"security": "n-1"}}
    of_scenarios, of_system = key_assumptions(study)
    assert "normal" in of_scenarios and "Any one line may fail" in of_system


@pytest.mark.parametrize(
    ("method", "problem", "words"),
    [
        ("chance", "day-ahead", "2 largest"),
        ("mine", "day-ahead", "3 largest"),
        ("reserve-rule", "day-ahead", "No unit fails"),
        ("psaa-published", "multi-area", "a tie counts"),
    ],
)
def test_assumptions_are_those_of_the_method(method, problem, words):
    keys = {
        "chance": {"lost_units": 2},
        "own_methods": {"mine": {"like": "chance", "lost_units": 3}},
    }
    assert words in key_assumptions(study_page([(method, {}, SOLVED)], problem=problem, **keys))[0]


def backtested(chance):
    ideal = backtest([50.0] * 10, (400, 600))
    results = {"perfect-foresight": ideal, "fixed-reserve": backtest(), "chance": chance}
    return opened(*((method, {}, result) for method, result in results.items()), problem="backtest")


@pytest.mark.parametrize(
    ("daily_usd", "interval_usd", "advice", "saving", "sureness"),
    [
        (10.0, (40, 160), "Switch from fixed reserve", "$100", "95% sure"),
        (10.0, (-40, 240), "Test more days", "$100", "Not sure"),
        (10.0, None, "Test more days", "$100", "Not sure"),
        (0.5, (4, 6), "Lower `solver.gap`", "$5", "Not sure"),
        (-10.0, (-140, -60), "Keep fixed reserve", "$100", "95% sure"),
        (-10.0, (-240, 40), "Keep fixed reserve", "$100", "Not sure"),
    ],
)
def test_a_backtested_method_is_advised_only_if_its_saving_is_shown(
    daily_usd, interval_usd, advice, saving, sureness
):
    found = backtested(backtest([daily_usd] * 10, interval_usd))
    assert found.answer.startswith(advice)
    assert [figure.value for figure in found.figures[:2]] == [saving, sureness]


def test_a_baseline_that_is_cheaper_at_its_best_level_in_hindsight_is_kept():
    chance = backtest([10.0] * 10, (-90, -10))
    chance.metrics["saving_usd"] = -50.0
    kept = backtested(chance)
    assert kept.answer.startswith("Keep") and "hindsight" in kept.answer
    assert kept.figures[0].value == "$50" and "$100 more" in kept.figures[0].detail
    chance.metrics["saving_usd"] = 60.0
    saving = backtested(chance).figures[0]
    assert saving.value == "$60" and "$100 less" in saving.detail


@pytest.mark.parametrize(
    ("saved_usd", "words"),
    [
        ([40.0, 40.0, 30.0, *[-2.0] * 7], "just 3 of them"),
        ([120.0, *[-2.0] * 9], "just 1 of them"),
        ([55.0, *[5.0] * 9], "55%"),
        ([10.0] * 10, "10 of 10 days."),
    ],
)
def test_the_certainty_says_if_a_few_days_make_the_whole_saving(saved_usd, words):
    assert words in backtested(backtest(saved_usd, (20, 200))).figures[1].detail
