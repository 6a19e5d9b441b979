"""How jobs become steps, and the files that those write. All run in this process."""

import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement
from pytest import approx

from chancegrid import shipped
from chancegrid.errors import ChancegridError, InputError
from chancegrid.workflow import records
from chancegrid.workflow.execute import execute
from chancegrid.workflow.files.scenarios import read_sample
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.steps import model_behind
from chancegrid.workflow.studies import known_studies
from chancegrid.workflow.terminal import show_verdicts
from chancegrid.workflow.worker import find_step, orders_for
from tests.manual.test_pages import blocks
from tests.pipeline.test_plan import STUDY
from tests.workflow.hill import write_hill
from tests.workflow.lab import run_here, tables

SWEEP = ["methods=[saa, saa-lhs]", "sweep.samples=[10, 20]", "sweep.reliability=[0.8, 0.9]"]


@pytest.fixture(autouse=True)
def hill(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_hill(Path("a"), seed=1)
    Path("a.yaml").write_text(STUDY.format("a"))


def config(*assignments):
    return {"studies": ["a.yaml"], "set": assignments, "report": {"detailed_variants": 0}}


def test_every_shipped_study_plans_and_no_two_steps_write_one_file():
    plan = make_plan({"studies": known_studies()}, awaits=lambda _: True)
    assert set(plan.sources) == {path.stem for path in shipped.STUDIES.glob("*.yaml")}
    paths = [path for step in plan.steps for path in (step.record, *step.files)]
    assert len(set(paths)) == len(paths)


def test_a_step_has_a_folder_only_for_what_changes_it():
    steps = make_plan(config(*SWEEP)).steps
    assert [str(step.files[0]) for step in steps if step.rule in ("ingest", "fit")] == [
        "results/a/series.parquet",
        "results/a/scenarios/model.parquet",
    ]
    assert {step.name for step in steps if step.rule == "generate"} == {
        f"samples={count}_method={method}" for count in (10, 20) for method in ("saa", "saa-lhs")
    }
    assert "saa_samples=10_reliability=0.9" in {s.name for s in steps if s.rule == "solve"}


def test_a_worker_that_plans_one_point_of_a_sweep_finds_its_step():
    plan = make_plan(config(*SWEEP))
    orders = orders_for(plan, config(*SWEEP))
    for step in plan.steps:
        found = find_step(orders, str(step.record))[1]
        assert (found.key, found.files) == (step.key, step.files)
        assert records.input_checksums(found) == records.input_checksums(step)
    Path("a.yaml").write_text(f"{STUDY.format('a')}seed: 2")
    with pytest.raises(ChancegridError, match="changed after the run began"):
        find_step(orders, str(plan.steps[2].record))


def test_steps_keep_their_names_when_a_rule_has_made_their_files():
    assignments = ["grid=made/grid", "wind.files=[made/wind*.csv]"]
    before = make_plan(config(*assignments), awaits=lambda _: True)
    assert {str(file.path) for file in before.raw_files} == {"made/grid", "made"}
    shutil.copytree("a", "made")
    shutil.copy("a/wind.csv", "made/wind 2.csv")
    after = make_plan(config(*assignments))
    assert [step.identity for step in before.steps] == [step.identity for step in after.steps]


def test_data_that_change_during_a_run_give_no_summary():
    first = make_plan(config())
    execute(first, first.steps[0])
    Path("a/grid/hours.csv").write_text("hour,demand_mw\n1,90\n2,90\n")
    shutil.rmtree("results/a/work")
    with pytest.raises(InputError, match=r"hours\.csv changed after"):
        execute(first, first.steps[0])
    second = make_plan(config())
    with pytest.raises(ChancegridError, match="changed after the run began"):
        for step in second.steps[1:]:
            execute(second, step)
    assert not Path("results/a/summary.csv").exists()


def test_only_the_verdict_of_the_present_settings_is_shown(capsys):
    """A user's `rule all` may ask for a table, and for no summary."""

    def shown(plan):
        show_verdicts(plan)
        lines = capsys.readouterr().out.splitlines()
        return [start for line in lines for start in ("a:", "Report:") if line.startswith(start)]

    plan = make_plan(config())
    assert shown(plan) == []
    run_here(plan)
    assert shown(plan) == ["a:", "Report:"]
    assert shown(make_plan(config("reliability=0.9"))) == []


def test_a_study_may_not_read_a_table_that_it_replaces():
    assignment = "wind.files=[results/a/individual/wind.csv]"
    with pytest.raises(InputError, match="would replace this file"):
        make_plan(config(assignment), awaits=lambda _: True)


def test_the_cache_is_safe_to_delete_and_spares_an_earlier_setting():
    run_here(make_plan(config()))
    first = tables(Path("results"))
    run_here(make_plan(config("reliability=0.9")))
    assert run_here(make_plan(config())) == ["summarise", "report"]
    shutil.rmtree("results/a/work")
    assert records.pending(make_plan(config())) == []
    Path("results/report.html").unlink()
    assert "solve" in run_here(make_plan(config()))
    assert tables(Path("results")) == first


def test_a_steps_own_tables_are_known_without_its_ledger():
    run_here(make_plan(config()))
    shutil.rmtree("results/a/steps")
    run_here(make_plan(config()))
    Path("results/a/steps/validate/individual.sha256").unlink()
    run_here(make_plan(config("reliability=0.9")))
    assert not list(Path("results").rglob("*.kept-*"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="wind hill"), "no column 'wind hill'"),
        (lambda t: t[1:], "one row for each step from 1 to 2"),
        (lambda t: t.assign(**{"wind hill": "calm"}), "'wind hill' has a value that is not"),
        (lambda t: t.assign(weight=-1), "one weight of 0 or more"),
    ],
)
def test_a_sample_is_read_back_or_refused(spoil, message):
    plan = make_plan(config("methods=saa", "samples=5"))
    step = next(step for step in plan.steps if step.rule == "generate")
    execute(plan, step)
    runner = LocalRunner()
    model = runner.resolve(model_behind(step.jobs[0]))
    path = step.files[0]
    assert np.array_equal(read_sample(path, model).values, runner.run(step.jobs[0]).values)
    spoil(pd.read_parquet(path)).to_parquet(path)
    with pytest.raises(InputError, match=message):
        read_sample(path, model)


def test_pandas_opens_the_steps_of_the_planning_example_as_the_manual_says(monkeypatch):
    plan = make_plan({"studies": ["example-planning"]})
    for step in plan.steps:
        if step.rule in ("ingest", "generate", "reduce", "partition"):
            execute(plan, step)
    drawn = []
    monkeypatch.setattr(pd.DataFrame, "plot", lambda table, **_: drawn.append(table))
    [code] = [text for _, language, text in blocks("rules.md") if language == "python"]
    exec(code, {})
    series, train, centres, rest = drawn
    assert len(series) > 8000
    assert (train.shape, centres.shape, rest.shape) == ((24, 100), (24, 4), (24, 100))
    table = pd.read_parquet("results/example-planning/scenarios/centres.parquet")
    weights = table.groupby("scenario")["weight"].first()
    assert (centres @ weights).to_numpy() == approx(train.mean(axis=1).to_numpy(), abs=1e-6)


def test_any_later_snakemake_9_may_be_installed_as_only_its_public_names_are_used():
    project = tomllib.loads((shipped.ROOT / "pyproject.toml").read_text())["project"]
    [allowed] = [r for r in map(Requirement, project["dependencies"]) if r.name == "snakemake"]
    assert "9.99" in allowed.specifier
    sources = [*shipped.WORKFLOW.rglob("*.smk"), shipped.WORKFLOW / "Snakefile"]
    text = "".join(path.read_text() for path in sources)
    assert not re.findall(r"(?<![.\w])workflow\b", text)
    package = "".join(path.read_text() for path in (shipped.ROOT / "src").rglob("*.py"))
    assert re.findall(r"^(?:from|import) snakemake.*", package, re.M) == [
        "from snakemake.io import ancient"
    ]
