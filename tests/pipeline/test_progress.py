import json
import re

import pytest
from pytest import approx

from chancegrid.workflow.display import display
from chancegrid.workflow.jobs.events import EVENT_MARK
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.progress import Progress

SWEEP = ["methods=individual", "sweep.reliability=[0.6, 0.7, 0.8, 0.9]"]


class Solves:
    """Four solves on two cores, by a clock that the test moves."""

    def __init__(self, out):
        self.now_s = 0.0
        plan = make_plan({"studies": ["example-multi-area"], "set": SWEEP, "out": str(out)})
        steps = [step for step in plan.steps if step.rule == "solve"]
        self.paths = [step.record for step in steps]
        self.progress = Progress(plan, steps, 2, lambda: self.now_s)

    def event(self, i, text="", is_done=False, left_s=None):
        event = {"record": str(self.paths[i]), "text": text, "is_done": is_done, "left_s": left_s}
        return f"{EVENT_MARK}{json.dumps(event)}\n"


@pytest.fixture
def solves(tmp_path):
    return Solves(tmp_path)


def test_time_left_follows_the_jobs_that_have_ended(solves):
    progress = solves.progress
    paths = solves.paths
    for path in paths[:2]:
        progress.update(path)
    solves.now_s = 200
    for ended, started in zip(paths[:2], paths[2:], strict=True):
        progress.finish(ended)
        progress.update(started)
    solves.now_s = 260
    progress.update(paths[2], "a solver's line does not start its job again")
    assert progress.left_s == approx(140)
    assert progress.describe() == "2 of 4 jobs, 4 min so far, about 2 min left"
    solves.now_s = 2000
    assert progress.left_s > 0


def test_time_left_follows_what_a_long_job_foresees(solves):
    with display(solves.progress, "", is_verbose=True) as show:
        show(solves.event(0))
        solves.now_s = 100
        show(solves.event(0, "day 10 of 300", left_s=2900))
        solves.now_s = 105
        show(solves.event(0, "a solver's line keeps the estimate"))
    assert solves.progress.left_s == approx((2895 + 3 * 3000) / 2)


def test_a_long_period_is_expected_to_take_longer_than_a_short_one(tmp_path):
    periods = "periods=[{from: 2021-03-01, to: 2021-03-04}, {from: 2021-04-01, to: 2021-05-19}]"
    settings = ["methods=chance", periods]
    plan = make_plan({"studies": ["example-backtest"], "set": settings, "out": str(tmp_path)})
    steps = [step for step in plan.steps if step.rule == "backtest"]
    now_s = 0
    progress = Progress(plan, steps, 1, lambda: now_s)
    short = steps[0].record
    progress.update(short)
    now_s = 40
    progress.finish(short)
    assert progress.left_s == approx(340)  # With a day on either side, they plan 6 and 51 days.


def test_time_left_starts_from_an_earlier_run(tmp_path):
    (logs := tmp_path / "example-multi-area/logs/solve").mkdir(parents=True)
    (logs / "earlier.tsv").write_text("s\th:m:s\n500.0\t0:08:20\n")
    (logs / "cut off.tsv").write_text("s\th:")
    assert Solves(tmp_path).progress.left_s == approx(1000)


def test_a_night_of_solver_lines_gives_a_log_a_few_dozen_of_progress(solves, capsys):
    with display(solves.progress, "", is_verbose=False) as show:
        for solves.now_s in range(0, 8 * 3600, 10):
            show(solves.event(0, "best 5, bound 4"))
    lines = capsys.readouterr().out.splitlines()
    assert 10 < len(lines) < 40
    assert all(re.fullmatch(r"0 of 4 jobs, .* so far, about .* left", line) for line in lines)


def test_a_terminal_shows_the_running_job_and_names_stay_text(solves, capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}.items():
        monkeypatch.setenv(name, value)
    with display(solves.progress, "retrieve wind.csv", is_verbose=False) as show:
        show(solves.event(0, "[/bold] \x1b[2J gap 3%"))
    shown = capsys.readouterr().out
    for part in ("retrieve wind.csv", "solve example-multi-area: individual", "[/bold]  [2J gap"):
        assert part in shown
