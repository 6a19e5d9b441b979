from dataclasses import replace

import numpy as np
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.config.stochastic import Draws
from chancegrid.errors import CheckError
from chancegrid.evaluation.promises import balanced_day as evidence
from chancegrid.methods.stochastic.dispatch_rule import Rule, follow_rule
from chancegrid.methods.stochastic.model import FirstStage, Prices, Task
from chancegrid.methods.stochastic.saa import replicate, run_pilot
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.methods.stochastic.tuning import Tuner
from chancegrid.report.problems.stochastic import charts
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.outcome import Status
from tests.builders import normal_model
from tests.problems.stochastic.cases import LOOSE, Tiny, run_study

# Section I of the paper: 10 MW nine times in ten, or else 100 MW. With the base unit on, the load
# takes 40 MW of wind, or 13 MW on average.
TWO_OUTCOMES = Tiny(((10,), (100,)), (9, 1), demand_mw=(90,), risk=0.05, wind_use=0.8)
WIND = normal_model(np.eye(1), steps=2, mean=0.42, deviation=0.14)
WINDY = Tiny(demand_mw=(110, 120), risk=0.3, wind_use=0.945, tolerance_mw=15, limit_mw=55.5)


def follow(tiny, commitment, tune, days):
    """The rule that is fitted on `tune`, and its supplies on `days`."""
    case = tiny.case()
    subproblem = Subproblem(case)
    fitted, _ = Tuner(case, tune).fit(subproblem, commitment, (0.0, 0.0), 100.0)
    first = commitment.values(case.system)
    return fitted.rule, follow_rule(subproblem, first, fitted.rule, days)[0]


@pytest.mark.parametrize("algorithm", ["extensive", "decomposition"])
@pytest.mark.parametrize("tolerance_mw", [0, 30])
def test_the_papers_two_outcomes_use_15_2_mw_in_sample(tolerance_mw, algorithm):
    tiny = replace(TWO_OUTCOMES, tolerance_mw=tolerance_mw, shortage_usd=100)
    tune = Sample.of(tiny.model.periods)
    used_mw = []
    for each in (tiny, replace(tiny, wind_use=0)):
        _, supplies_mw = follow(each, each.solve(algorithm).commitment, tune, tune)
        used_mw.append(supplies_mw[:, 0, 2].mean())
    assert used_mw[0] >= 15.2 - 1e-6
    assert used_mw[1] == pytest.approx(13)


def test_the_papers_two_outcomes_use_15_2_mw_out_of_sample():
    result, _ = run_study(replace(TWO_OUTCOMES, tolerance_mw=30, shortage_usd=100))
    assert result.certified
    # Each outcome has one dispatch, so the control variate leaves no noise at all.
    assert 19 * result.metrics["wind_use_lower_share"] == pytest.approx(15.2)


@pytest.mark.parametrize(
    ("risk", "tolerance_mw"), [(0.05, 60), (0.15, 0), (1, 0)], ids=["held", "failing", "free"]
)
def test_the_rule_blends_two_prices_to_hit_the_quota(risk, tolerance_mw):
    """Any one price uses 40 MW of the 100, or all of it. The quota needs 62."""
    tiny = replace(TWO_OUTCOMES, risk=risk, tolerance_mw=tolerance_mw)
    base_only = FirstStage(np.array([[1.0, 0.0]]))
    rule, supplies_mw = follow(tiny, base_only, Sample.of(tiny.model.periods), tiny.sample)
    assert supplies_mw[:, 0, 2] == pytest.approx([10, 62])
    assert sorted(rule.weights)[-2:] == pytest.approx([22 / 60, 38 / 60])


def test_the_rule_fails_on_the_days_that_save_most():
    """Lost load is cheaper than the peaker, so the calmest days gain most by failing."""
    tiny = Tiny(((0,), (8,), (16,), (64,)), demand_mw=(140,), risk=0.25, tolerance_mw=0)
    _, supplies_mw = follow(tiny, FirstStage(np.ones((1, 2))), tiny.sample, tiny.sample)
    assert 140 - supplies_mw[:, 0].sum(axis=1) == pytest.approx([40, 0, 0, 0], abs=1e-6)


def test_a_certified_decision_keeps_its_promises_on_a_sample_of_the_tests_own():
    result, _ = run_study(WINDY, WIND, days=300)
    assert result.certified
    assert result.outcome.bound < result.metrics["test_cost_usd"] < result.outcome.objective
    assert result.tables["rule"]["wind_usd_per_mwh"].max() > 0
    table = result.tables["rule"]
    case = WINDY.case(WIND)
    rule = Rule(
        table[["wind_usd_per_mwh", "excess_usd_per_mwh"]].to_numpy(),
        table["weight"].to_numpy(),
        table["failure_threshold_usd"][0],
    )
    on = result.tables["schedule"].pivot(index="hour", columns="unit", values="is_on")
    first = FirstStage(on.to_numpy()).values(case.system)
    days = draw(WIND, 600, 9, "own")
    supplies_mw, _ = follow_rule(Subproblem(case), first, rule, days)
    assert supplies_mw[:, :, 2].sum() / (128 * days.values.sum()) >= 0.945
    assert (abs(WINDY.demand_mw - supplies_mw.sum(axis=2)).max(axis=1) <= 15.001).mean() >= 0.7


@pytest.mark.parametrize(("mean", "holds"), [(0.05, False), (0.3, True)])
def test_a_decision_that_fails_too_often_is_not_certified(mean, holds):
    """Only the test sample's wind changes."""
    model, other = (normal_model(np.eye(1), 2, m, deviation=0.02) for m in (0.3, mean))
    result, _ = run_study(Tiny(demand_mw=(110, 110)), model, days=40, test_model=other)
    assert (result.certified, result.reliability.estimate) == (holds, holds)


def test_a_decision_that_misses_the_quota_is_not_certified(monkeypatch):
    def without_prices(subproblem, first, rule, days):
        return follow_rule(subproblem, first, Rule(((0, 0),), (1,), 1e9), days)

    monkeypatch.setattr(evidence, "follow_rule", without_prices)
    monkeypatch.setattr(evidence, "lagrangian_bound", lambda _: 869.0)
    result, _ = run_study(replace(TWO_OUTCOMES, tolerance_mw=30, shortage_usd=100))
    assert result.metrics["wind_use_share"] == pytest.approx(13 / 19)
    assert (result.certified, result.reliability.reaches_target) == (False, True)
    assert result.warnings == ("Wind use is not shown to reach 80.0%.",)
    assert result.outcome.status == Status.FEASIBLE


def test_a_bound_above_the_cost_is_shown_and_not_called_optimal(monkeypatch):
    monkeypatch.setattr(evidence, "lagrangian_bound", lambda _: 1e6)
    result, _ = run_study(TWO_OUTCOMES, days=20, certify=False)
    assert (result.outcome.status, result.outcome.bound) == (Status.FEASIBLE, 1e6)
    assert "above the cost" in result.warnings[-1]


def test_a_cvar_limit_is_certified_without_the_chance_constraint():
    tiny = Tiny(risk=1, cvar_mwh=3, worst_share=0.2)
    result, baseline = run_study(tiny, WIND)
    assert result.certified
    assert result.metrics["lost_load_cvar_upper_mwh"] <= 3.001
    assert baseline.certified is False
    assert "CVaR" in baseline.warnings[0]
    assert "It is cheaper, but is not shown to meet the limits." in result.notes[-1]


def test_with_every_limit_off_nothing_is_promised():
    result, _ = run_study(Tiny(risk=1, load_factors=((1, 1.25),) * 2 + ((1, 0.75),) * 2), days=40)
    assert (result.checked, result.certified) == (True, None)
    assert "has no target" in result.notes[0]
    assert "published_bound_usd" not in result.metrics
    assert "allowed" not in result.notes[-1]


def test_a_cheaper_deterministic_schedule_is_not_called_a_saving():
    result, baseline = run_study(Tiny(), certify=False, days=40)
    saving_usd = result.metrics["saving_over_deterministic_usd"]
    assert saving_usd == baseline.metrics["test_cost_usd"] - result.metrics["test_cost_usd"] < 0
    assert f"costs ${-saving_usd:,.0f} less" in result.notes[-1]
    assert "fails more often than is allowed" in result.notes[-1]
    assert not any("Certifying" in note for note in result.notes)


def test_a_utilisation_that_the_lines_cannot_carry_is_infeasible():
    # With the peaker serving the rest, the line carries 2/3 of the wind less 1/12 of the load.
    tiny = Tiny(((120,),), (1,), demand_mw=(120,), limit_mw=30, tolerance_mw=0, risk=0.001)
    result, _ = run_study(replace(tiny, wind_use=0.6), days=20)
    assert result.outcome.status == Status.INFEASIBLE
    assert result.metrics["highest_wind_use_share"] == pytest.approx(0.5, abs=0.004)
    assert result.warnings[0].endswith("of the wind, and `wind_use` is 0.6.")
    assert run_study(replace(tiny, wind_use=0.49), days=20)[0].outcome.has_decision


def test_too_much_load_is_infeasible_with_its_hour_and_size():
    result, _ = run_study(Tiny(demand_mw=(110, 400)), days=20)
    assert result.outcome.status == Status.INFEASIBLE
    assert "in hour 2, imbalance passes its tolerance by 197.0 MW" in result.warnings[1]


def test_a_study_without_time_has_no_solution():
    result, _ = run_study(Tiny(), days=20, settings=SolverSettings(time_limit=1e-9))
    assert result.outcome.status == Status.NO_SOLUTION


@pytest.mark.parametrize(("extra_mw", "extra_usd"), [(200, 0), (0, -50)])
def test_a_corrupted_dispatch_or_cost_is_an_error(monkeypatch, extra_mw, extra_usd):
    def corrupted(*arguments):
        supplies_mw, costs_usd = follow_rule(*arguments)
        supplies_mw[-1, 0, 2] += extra_mw
        return supplies_mw, costs_usd + extra_usd

    monkeypatch.setattr(evidence, "follow_rule", corrupted)
    with pytest.raises(CheckError, match="renewable 'farm'" if extra_mw else "cost"):
        run_study(Tiny(), certify=False, days=20)


def test_the_charts_are_drawn():
    result, baseline = run_study(Tiny(limit_mw=45), certify=False, days=20)
    names = " ".join(chart.name for chart in charts(result))
    assert names.endswith("network prices loading bounds farms lines")
    days = result.tables["test_days"]
    assert list(days["deterministic_cost_usd"]) == list(baseline.tables["test_days"]["cost_usd"])
    assert "bounds" not in [chart.name for chart in charts(baseline)]
    assert result.tables["lines"]["line"].tolist() == ["13"]


def test_a_saving_says_how_much_of_it_is_penalties():
    """The forecast needs no peaker. On the calm quarter of the days that leaves 20 MW short."""
    tiny = Tiny(((0,), (40,)), (1, 3), demand_mw=(110,), shortage_usd=400, risk=1)
    result, baseline = run_study(tiny, certify=False, days=40)
    assert baseline.metrics["test_penalty_usd"] == pytest.approx(20 * 400 / 4)
    assert result.metrics["test_penalty_usd"] == pytest.approx(0, abs=1e-6)
    assert result.metrics["deterministic_penalty_usd"] == pytest.approx(20 * 400 / 4)
    assert "$2,000" in result.notes[-1]


def test_a_lucky_sample_must_use_more_of_its_wind():
    """With the base unit on, the load takes 40 MW of wind, and a day offers 10 or 100."""
    tiny = replace(TWO_OUTCOMES, risk=1, wind_use=0.6)
    case = tiny.case()
    days = Sample.of(tiny.model.periods)
    tuner = Tuner(case, days, test_count=100)
    base_only = FirstStage(np.array([[1.0, 0.0]]))

    def quota(weights):
        task = Task(Sample(tiny.sample.values, np.array(weights)), 1.0, 0.6)
        return tuner.tightened(Subproblem(case), base_only, Prices(), task).wind_use

    assert quota([0.9, 0.1]) == pytest.approx(0.6)
    assert quota([0.95, 0.05]) == pytest.approx(0.6 + 11.5 / 14.5 - 13 / 19)
    assert quota([0.5, 0.5]) == 0.6


def test_a_replication_that_offers_no_commitment_gives_the_same_bounds():
    case = WINDY.case(WIND)
    tune = draw(WIND, 40, 1, "tune")
    common = (case, WIND, tune, None)
    draws = Draws(samples=6, seed=1)
    pilot = run_pilot(*common, draws, LOOSE)
    whole, bare = (replicate(*common, pilot, draws, "a", LOOSE, own) for own in (True, False))
    assert (whole.candidate is None, bare.candidate is None) == (False, True)
    assert bare.published_bound_usd == whole.published_bound_usd
    assert bare.lagrangian_bound_usd == pytest.approx(whole.lagrangian_bound_usd, rel=LOOSE.gap)


@pytest.mark.parametrize(("wind_use", "peaker_hours"), [(0.0, 0), (WINDY.wind_use, 2)])
def test_an_unlucky_pilots_guards_bind_a_replication_only_if_a_limit_is_priced(
    wind_use, peaker_hours
):
    """On a calm day the base unit's 90 MW fall short of the load by more than the tolerance."""
    case = replace(WINDY, wind_use=wind_use).case(WIND)
    tune = draw(WIND, 200, 1, "tune")
    common = (case, WIND, tune, 400)
    draws = Draws(samples=6, seed=1)
    pilot = run_pilot(*common, draws, LOOSE)
    guarded = replace(pilot.tightened, wind_use=0.0, guards=Sample.of(np.zeros((1, 2, 1))))
    found = replicate(*common, replace(pilot, tightened=guarded), draws, "a", LOOSE).candidate
    assert found.commitment.is_on[:, 1].sum() == peaker_hours
