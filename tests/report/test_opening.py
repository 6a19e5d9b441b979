from dataclasses import replace

import pandas as pd
import pytest

from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.opening import opening
from chancegrid.solver.outcome import Outcome, Status
from tests.report.test_report import INFEASIBLE, SOLVED, study_page


def costing(usd, reliability=0.6):
    measured = Reliability(0.95, reliability, reliability - 0.01, 1000)
    outcome = Outcome(Status.OPTIMAL, usd, usd - 5)
    return replace(SOLVED, outcome=outcome, reliability=measured, certified=False)


def opened(*variants, problem="multi-area", **config):
    return opening(study_page(variants, problem=problem, **config))


def test_the_usual_practice_is_taken_at_the_same_point_of_the_sweep():
    answers = opened(
        ("deterministic", {"seed": "1"}, costing(500.0)),
        ("deterministic", {"seed": "2"}, costing(800.0, 0.7)),
        ("psaa", {"seed": "2"}, SOLVED),
    )
    assert answers["What to do"] == "Follow the decision of `psaa` with seed 2."
    assert "$200 (25.0%) more than the usual practice" in answers["What it costs"]
    assert answers["What it costs"].endswith("holds in 70.0% of the test scenarios.")
    assert "at least 95.5%" in answers["How sure that is"]


@pytest.mark.parametrize(
    ("usual", "words"),
    [
        (costing(995.0), "within the solver's gap"),
        (costing(1250.0), "$250 (20.0%) less than"),
        (INFEASIBLE, "ended as infeasible"),
        (None, "Add `deterministic` to `methods`"),
    ],
)
def test_the_comparison_claims_no_more_than_is_known(usual, words):
    others = [("deterministic", {}, usual)] if usual else []
    assert words in opened(("psaa", {}, SOLVED), *others)["What it costs"]


@pytest.mark.parametrize("is_usual_replayed", [True, False])
def test_replays_are_compared_if_both_have_one(is_usual_replayed):
    own = {"simulated_total_cost_usd": 1100.0, "simulated_short_days_share": 0.02}
    usual = {"simulated_total_cost_usd": 2000.0, "simulated_short_days_share": 0.3}
    answer = opened(
        ("band-bound", {}, replace(SOLVED, metrics=own)),
        ("deterministic", {}, replace(costing(800.0), metrics=usual if is_usual_replayed else {})),
        problem="robust",
    )["What it costs"]
    assert "$200 (25.0%) more than the usual practice, committing on the forecast" in answer
    words = "$900 (45.0%) less than that practice. It loses load on 2% of those days, against 30%."
    assert answer.endswith(words) == is_usual_replayed


@pytest.mark.parametrize(
    ("problem", "metrics", "words"),
    [
        (
            "stochastic",
            {
                "test_cost_usd": 900.0,
                "saving_over_deterministic_usd": 100.0,
                "deterministic_reliability": 0.5,
            },
            "$100 (10.0%) less than the usual practice, committing on the forecast, "
            "which holds in 50.0%",
        ),
        (
            "planning",
            {"saved_against_wires_usd": -50.0, "wires_cost_usd": 500.0, "wires_served_share": 0.9},
            "$50 (10.0%) more than reinforcing the lines alone, which serves 90.0%",
        ),
    ],
)
def test_a_result_may_hold_its_own_comparison(problem, metrics, words):
    answers = opened(("saa", {}, replace(SOLVED, metrics=metrics)), problem=problem)
    assert words in answers["What it costs"]


def test_only_a_certified_decision_is_advised():
    assert opened(("psaa", {}, costing(1.0)))["What to do"].startswith("Do not rely")
    assert list(opened(("psaa", {}, INFEASIBLE))) == ["What to do", "What was assumed"]


def test_starts_are_named_in_order():
    states = {"unit": [*"aaabbbccc"], "hour": [1, 2, 3] * 3, "is_on": [1, 0, 1, 0, 1, 0, 1, 1, 1]}
    result = replace(SOLVED, tables={"schedule": pd.DataFrame(states)})
    assert opened(("psaa", {}, result))["What to do"].endswith("starts b in hour 2, a in hour 3.")


def test_assumptions_are_those_of_the_variant():
    study = study_page([("psaa", {}, SOLVED)], scenarios={"model": "normal"})
    study.provenance["variants"] = {study.variants[0].name: {"security": "n-1"}}
    assert opening(study)["What was assumed"] == (
        "Forecast errors are normal. Flows are DC. No unit fails. Any one line may fail."
    )


def run(total_usd, **savings):
    metrics = {"total_cost_usd": total_usd, "running_cost_usd": total_usd, "days": 30.0}
    metrics |= {"short_hours": 2.0, "short_hours_lower_share": 0.0, "short_hours_upper_share": 0.1}
    metrics |= {f"{name}_usd": usd for name, usd in savings.items()}
    labels = {"baseline": "fixed-reserve"} if savings else {}
    return Result(Outcome(Status.OPTIMAL, total_usd), metrics=metrics, labels=labels)


@pytest.mark.parametrize(
    ("chance", "advice"),
    [
        (run(900.0, saving=100.0, saving_lower=40.0), "Move on from `fixed-reserve`. `chance`"),
        (run(900.0, saving=100.0, saving_lower=-40.0), "Run more days"),
        (run(995.0, saving=5.0, saving_lower=4.0), "Run more days"),
        (run(1100.0, saving=-100.0, saving_lower=-140.0), "Keep to the usual practice"),
    ],
)
def test_a_backtested_method_is_advised_only_if_its_saving_is_shown(chance, advice):
    ideal = run(800.0, saving=200.0, saving_lower=150.0)
    results = {"perfect-foresight": ideal, "fixed-reserve": run(1000.0), "chance": chance}
    variants = [(method, {}, result) for method, result in results.items()]
    study = study_page(variants, problem="backtest", solver={"gap": 0.01})
    assert opening(study)["What to do"].startswith(advice)
