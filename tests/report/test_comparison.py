from dataclasses import replace

import pytest

from chancegrid.evaluation.confidence import Interval, Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.comparison import comparison_charts
from chancegrid.report.labels import format_cell, label
from chancegrid.report.tables import comparison_table
from chancegrid.report.verdict import badge, verdict, warnings_of
from chancegrid.solver.outcome import Outcome, Status
from tests.report.cases import INFEASIBLE, SOLVED, study_page


def test_a_target_of_zero_is_no_target():
    measured = Reliability(0.0, 0.02, 0.01, 1000, Interval(0.0, 0.0, 0.005), 900)
    result = replace(SOLVED, reliability=measured, certified=None)
    assert (badge(result), warnings_of(result)) == ("no target", [])
    assert "target" not in verdict(result)
    assert "certified" not in comparison_table(study_page([("saa", {}, result)]))


def test_a_stochastic_cost_is_worded_as_a_bound():
    assert "at most $1,000" in verdict(SOLVED, "stochastic")


@pytest.mark.parametrize("seeds", [[{}], [{"seed": "1"}, {"seed": "2"}]])
def test_a_method_without_a_reliability_is_left_out_of_its_charts(seeds):
    results = {"band-bound": SOLVED, "deterministic": replace(SOLVED, reliability=None)}
    charts = comparison_charts(study_page([(m, s, r) for m, r in results.items() for s in seeds]))
    shown = [chart.name for chart in charts if "deterministic" in chart.svg]
    assert shown == ["cost", "time"]


def test_a_sweep_draws_cost_against_each_key_and_against_risk():
    rows = [
        ("saa", {"wind_use": use, "reliability": level}, r)
        for use, r in {"0.5": SOLVED, "0.8": SOLVED, "1": INFEASIBLE}.items()
        for level in ("0.8", "0.9")
    ]
    charts = comparison_charts(study_page(rows))
    assert [chart.name for chart in charts] == [
        "cost-risk",
        "cost",
        "cost-2",
        "reliability",
        "time",
    ]
    assert "wind use" in charts[1].caption and "cross" in charts[1].caption


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("spilt_water_mwh", -1e-9, ("Spilt water (MWh)", "0")),
        ("reliability_lower", 0.949996, ("At least (95% sure)", "94.99%")),
        ("reliability", 0.99996, ("Reliability", "99.996%")),
        ("wind_use_share", 0.9, ("Wind used", "90.00%")),
    ],
)
def test_names_and_numbers_are_put_in_words(name, value, shown):
    assert (label(name), format_cell(value, name)) == shown


def test_more_time_is_advised_only_where_nothing_else_explains_a_missing_decision():
    stopped = Result(Outcome(Status.NO_SOLUTION))
    assert "solver.time_limit" in warnings_of(stopped)[0]
    assert warnings_of(replace(stopped, warnings=("Unworkable.",))) == ["Unworkable."]
