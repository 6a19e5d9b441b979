import json
from pathlib import Path

import pandas as pd
import pytest

from chancegrid.evaluation import backtest
from chancegrid.evaluation.operating_day import OperatingDay
from chancegrid.methods import reserve_rules
from chancegrid.workflow.execute import execute
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import load_study
from tests.problems.backtest.hill import TIMES, dated_grid, wind, write_study


def period_job(path, method):
    loaded = load_study(str(path))
    trial = loaded.variants[0].study.plan(method, Inputs(loaded.folders)).arguments["trial"]
    [[job]] = trial["runs"].values()
    return job


def test_a_killed_or_lengthened_period_redoes_no_day(tmp_path, monkeypatch):
    committed, own = [], reserve_rules.fixed_reserve

    def commit(situation, level):
        if situation.times[0].day == 16 and not committed.count("killed"):
            committed.append("killed")
            raise KeyboardInterrupt
        committed.append(situation.times[0].day)
        return own(situation, level)

    def period(last, is_saved=True):
        keys = {"methods": "fixed-reserve", "simulation": {"outages": True}}
        job = period_job(write_study(tmp_path, last=last, **keys), "fixed-reserve")
        saved = tmp_path / job.arguments["saved"].key if is_saved else None
        runner = LocalRunner()
        ran = runner.resolve(job.function)(**runner.arguments(job) | {"saved": saved})
        return ran.tables["operation"]

    monkeypatch.setattr(reserve_rules, "fixed_reserve", commit)
    with pytest.raises(KeyboardInterrupt):
        period("2020-01-16")
    period("2020-01-16")
    resumed = period("2020-01-17")
    assert committed == [14, 15, "killed", 16, 17]
    assert resumed["out_mw"].any()
    pd.testing.assert_frame_equal(resumed, period("2020-01-17", is_saved=False))


@pytest.mark.parametrize("method", ["chance", "perfect-foresight"])
def test_changed_data_rerun_only_the_days_that_could_see_them(tmp_path, monkeypatch, method):
    ran = []

    def operating_day(operator, method, settings, day, is_out):
        ran.append(day.date.day)
        return OperatingDay(operator, method, settings, day, is_out)

    monkeypatch.setattr(backtest, "OperatingDay", operating_day)

    def days_run(series, last):
        timing = {"recommit_every_h": None}
        path = write_study(tmp_path, series, last=last, methods=method, timing=timing)
        job = period_job(path, method)
        saved = tmp_path / job.arguments["saved"].key
        ran.clear()
        backtest.run_period(**LocalRunner().arguments(job) | {"saved": saved})
        return ran

    series = wind()
    assert days_run(series[:"2020-01-18"], "2020-01-15") == [14, 15]
    assert days_run(series, "2020-01-16") == [16]
    series.loc["2020-01-16 12:00", "hill wind (pu)"] /= 2
    assert days_run(series, "2020-01-16") == [16]
    series.loc["2020-01-10 12:00", "hill wind (pu)"] /= 2
    assert days_run(series, "2020-01-15") == [14, 15]


def test_hours_that_are_appended_to_a_grid_leave_earlier_days_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated_grid(tmp_path)
    (tmp_path / "grid/renewables.csv").write_text(
        "renewable,bus,kind,capacity_mw\nhill,b,wind,60\n"
    )
    whole = {path: path.read_text() for path in map(Path, ["grid/hours.csv", "grid/actuals.csv"])}
    study = {"extends": "study.yaml", "wind": None, "methods": "fixed-reserve"}
    for day_count, last in ((17, "2020-01-15"), (24, "2020-01-16")):
        for path, text in whole.items():
            path.write_text("".join(text.splitlines(keepends=True)[: 1 + 24 * day_count]))
        periods = [{"from": "2020-01-15", "to": last}]
        Path("a.yaml").write_text(json.dumps(study | {"periods": periods}))
        plan = make_plan({"studies": ["a.yaml"]})
        for step in plan.steps[:2]:
            execute(plan, step)
    saved = Path("results/a/work/checkpoints").glob("*/*")
    assert sorted(path.name[8:10] for path in saved) == ["14", "15", "16"]
    assert len(pd.read_parquet("results/a/grid/actuals.parquet")) == len(TIMES)
