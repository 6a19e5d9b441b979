"""`variant_time_limit_s`, on the tiny study of each problem and a clock that the tests set."""

import json
from itertools import count
from pathlib import Path

import pytest

from chancegrid.errors import InputError
from chancegrid.solver import budget
from chancegrid.solver.highs import Highs
from chancegrid.workflow.jobs.budget import WITHIN
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.plan import make_plan
from tests.released.surface import command, unpack_project

LIMIT_S = 1e6
WARNING = "Time ran out under variant_time_limit_s"
CASES = {
    "psaa": ("multi-area", {"methods": "psaa", "reserve_share": 0.1}),
    "psaa on ties": ("multi-area", {"methods": "psaa", "reserve_rule": "tie-capacity"}),
    "tightening": ("multi-area", {"methods": "saa", "reserve_share": 0.1}),
    "planning": ("planning", {}),
    "planning, extensive": ("planning", {"algorithm": "extensive", "samples": 5}),
    "stochastic": ("stochastic", {"methods": "saa"}),
    "stochastic, baseline": ("stochastic", {"methods": "deterministic"}),
    "robust": ("robust", {}),
    "robust, least": ("robust", {"violations": "least"}),
    "robust, baseline": ("robust", {"methods": "deterministic"}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpack_project(tmp_path_factory.mktemp("project"))


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture(scope="module")
def inputs():
    """Keeps the samples from test to test."""
    return LocalRunner()


def plan(problem, keys, limit_s=LIMIT_S):
    own = {"scenarios": {"model": "forecast-error"}} if problem != "planning" else {}
    study = {"extends": f"{problem}.yaml", "variant_time_limit_s": limit_s} | own | keys
    Path("limited.yaml").write_text(json.dumps(study))
    return make_plan({"studies": ["limited.yaml"]})


def run(inputs, case, limit_s=LIMIT_S):
    whole, runner = plan(*CASES[case], limit_s), LocalRunner()
    for job in whole.jobs.values():
        if job.rule in ("ingest", "generate", "reduce", "partition"):
            runner._results[job.key] = inputs.run(job)
    [variant] = whole.publishers["limited"].arguments["variants"]
    return runner.run(variant["result"])


def allow(monkeypatch, readings):
    """Each job's time stands still for so many looks at the clock, and is then over."""
    looks, within = count(), budget.run_within

    def restarted(**arguments):
        nonlocal looks
        looks = count()
        return within(**arguments)

    monkeypatch.setattr(budget, "run_within", restarted)
    monkeypatch.setattr(budget, "monotonic", lambda: 0 if next(looks) <= readings else LIMIT_S)


@pytest.mark.parametrize("case", CASES)
def test_the_shares_of_all_solve_jobs_add_up_to_no_more_than_the_limit(case):
    solves = [job for job in plan(*CASES[case]).jobs.values() if job.rule == "solve"]
    assert {job.function for job in solves} == {WITHIN}
    share = 0.45 if case == "stochastic, baseline" else 1
    assert sum(job.arguments["share_s"] for job in solves) == pytest.approx(share * LIMIT_S)


@pytest.mark.parametrize("case", CASES)
def test_another_limit_reruns_only_the_solves_and_what_follows(case):
    plans = [plan(*CASES[case], limit_s).jobs for limit_s in (None, 10, 20)]
    assert WITHIN not in {job.function for job in plans[0].values()}
    for first, second in (plans[:2], plans[1:]):
        rules = {first[name].rule for name in first.keys() & second}
        assert "generate" in rules and not rules & {"solve", "validate"}


@pytest.mark.parametrize("case", CASES)
def test_a_limit_that_is_not_reached_changes_nothing(inputs, case):
    free, limited = run(inputs, case, None), run(inputs, case)
    assert limited.outcome.objective == free.outcome.objective is not None
    assert (limited.warnings, limited.certified) == (free.warnings, free.certified)


@pytest.mark.parametrize("case", CASES)
def test_without_time_no_milp_is_given_any_and_the_result_says_so(inputs, monkeypatch, case):
    limits_s, solve = [], Highs.solve

    def spy(self, time_limit_s=float("inf"), *others, **options):
        if self._is_mixed and not budget.left_s():
            limits_s.append(time_limit_s)
        return solve(self, time_limit_s, *others, **options)

    monkeypatch.setattr(Highs, "solve", spy)
    allow(monkeypatch, 0)
    result = run(inputs, case)
    assert max(limits_s, default=0) <= budget.LEAST_S
    assert result.outcome.status == "no-solution" and not result.certified
    assert result.warnings[0].startswith(WARNING)


@pytest.mark.parametrize("case", ["psaa", "tightening", "planning", "robust, baseline"])
def test_the_first_decision_is_kept_and_validated_if_time_then_runs_out(inputs, monkeypatch, case):
    allow(monkeypatch, 1)
    result = run(inputs, case)
    assert result.outcome.has_decision and result.checked
    assert result.warnings[0].startswith(WARNING)


def test_a_commitment_is_kept_but_has_no_bound_if_replications_stop_early(inputs, monkeypatch):
    allow(monkeypatch, 2)
    result = run(inputs, "stochastic")
    assert result.outcome.status == "feasible" and result.outcome.bound is None
    assert result.checked and result.reliability
    assert "in 'pilot', 'replication 1.1'," in result.warnings[0]


def test_a_band_without_time_is_not_certified(inputs, monkeypatch):
    within = budget.run_within

    def starved(work, share_s, **arguments):
        return within(work, 0 if work.__name__ == "identify_band" else share_s, **arguments)

    monkeypatch.setattr(budget, "run_within", starved)
    result = run(inputs, "robust")
    assert result.outcome.has_decision and result.certified is False
    assert "in 'band-bound, band'." in result.warnings[0]


def test_the_workflow_carries_the_warning_to_the_report(folder):
    plan(*CASES["stochastic"], limit_s=1e-9)
    command("run", "limited.yaml", "--cores", "1", "--out", "limited", folder=folder)
    assert WARNING in Path("limited/report.html").read_text(encoding="utf-8")


def test_a_backtest_refuses_the_limit():
    with pytest.raises(InputError, match="every day must be committed"):
        make_plan({"studies": ["example-backtest"], "set": ["variant_time_limit_s=60"]})
