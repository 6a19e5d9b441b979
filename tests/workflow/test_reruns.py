"""What runs after each kind of change. test_sharing.py has those that involve git and DVC."""

import json
import re
import shutil

import pandas as pd
import pytest

from tests.problems.town import load, write_study, write_town
from tests.workflow.lab import FROM_SOLVE, PUBLISH, contents, jobs, tables


def most_threads_at_once(folder):
    records = [json.loads(text) for text in contents(folder).values()]
    return max(
        sum(other["threads"] for other in records if other["start"] <= one["end"] <= other["end"])
        for one in records
    )


def test_a_touched_file_reruns_nothing(lab):
    touch = "touch data/raw/hill/*.csv; touch -t 209901010000 data/raw/hill/grid/units.csv"
    output = lab.run(f"{touch}; snakemake --cores 1 --rerun-triggers mtime; chancegrid run")
    assert output.count("Nothing to be done") == 2


def test_a_result_can_be_asked_for_by_name(lab):
    shutil.rmtree(lab / "results/hill/individual")
    output = lab.run("snakemake --cores 1 results/hill/{individual/schedule,grid/units}.csv")
    assert jobs(output) == []
    assert not (lab / "results/hill/individual/provenance.json").exists()
    assert pd.read_table(lab / "results/hill/logs/solve/individual.tsv")["max_rss"].item() > 50
    assert jobs(lab.run("snakemake --cores 1 results/report.html")) == ["summarise hill"]
    lab.assert_equals_a_clean_run()
    output = lab.run("snakemake --cores 1 results/hill/individual/plan.csv", fails=True)
    assert "results/hill/individual/plan.csv is not a result" in output


NOTING = """
def commit(situation):
    with open("decided.txt", "a") as notes:
        print(situation.times[0].day, file=notes)
    return situation.commitment_model().solve()
"""


@pytest.mark.long
def test_appended_data_solve_only_the_new_days(first_lab, tmp_path):
    lab = first_lab.at(tmp_path)
    keys = {"methods": ["mine"], "own_methods": {"mine": {"function": "lab.py:commit"}}}
    for last, end in (("2024-02-20", "2024-02-22"), ("2024-02-22", "2024-02-29")):
        write_town(tmp_path, series=load()[:end])
        periods = [{"from": "2024-02-20", "to": last}]
        write_study(tmp_path, NOTING, periods=periods, scenarios={"model": "history"}, **keys)
        snakemake = f'snakemake --snakefile "{lab.package}/workflow/Snakefile" --cores 1'
        lab.run(f"{snakemake} results/study/mine/days.csv --config studies=study.yaml")
    assert (lab / "decided.txt").read_text().split() == ["19", "20", "21", "22"]
    assert len(pd.read_csv(lab / "results/study/mine/days.csv")) == 3


def test_an_edited_module_reruns_the_jobs_that_import_it(lab):
    lab = lab.with_own_package()
    before = tables(lab / "results")
    with (lab.package / "src/chancegrid/planning/methods/solve.py").open("a") as module:
        module.write("EDITED = 1\n")
    highs = lab.package / "src/chancegrid/solver/highs.py"
    highs.write_text("# A comment.\n" + highs.read_text().replace('"""', '"""Reworded. ', 1))
    assert "0 of 6 jobs would run" in lab.run("chancegrid run --dry-run")

    with highs.open("a") as module:
        module.write("EDITED = 1\n")
    output = lab.run("chancegrid run --dry-run; chancegrid run")
    assert "- code chancegrid.solver.highs changed" in output
    assert jobs(output) == FROM_SOLVE
    assert tables(lab / "results") == before


def test_a_report_setting_solves_nothing_and_a_dry_run_changes_nothing(lab):
    (lab / "config/config.yaml").write_text("studies: [hill]\nreport: {title: Second draft}\n")
    (lab / "results/hill/summary.csv").write_text("edited by hand")
    before = contents(lab / "results")
    output = lab.run("snakemake --dry-run")
    assert re.findall(r"^Job \d+: (\w+ [\w.]+)", output, re.MULTILINE) == PUBLISH
    assert 'setting report.title was "chancegrid report", is "Second draft"' in output
    assert "summarise hill, because its files are missing, edited" in output
    assert contents(lab / "results") == before

    assert jobs(lab.run("chancegrid run")) == PUBLISH
    assert (lab / "results/hill/summary.csv.kept-1").read_text() == "edited by hand"
    assert "Second draft" in (lab / "results/report.html").read_text()
    assert tables(lab / "results")["hill/summary.csv"]["variant"] == ["individual"]


@pytest.mark.long
def test_a_new_sweep_value_solves_only_that_value_within_the_cores(lab, tmp_path):
    lab.edit("config/studies/hill.yaml", "reliability: 0.8", "sweep: {reliability: [0.8, 0.9]}")
    assert jobs(lab.run("chancegrid run --prune")) == FROM_SOLVE
    assert len(list(lab.folder.glob("results/hill/work/summarise/*"))) == 1
    lab.assert_equals_a_clean_run()
    for target in (0.8, 0.9):
        path = lab / f"results/hill/individual_reliability={target}/provenance.json"
        assert json.loads(path.read_text())["config"]["reliability"] == target
    assert not (lab / "results/hill/individual").exists()

    # Each of the two solves asks for more threads than there are cores.
    (probe := tmp_path / "threads").mkdir()
    command = "snakemake --cores 2 --config set=solver.threads=4 --until solve"
    assert jobs(lab.run(command, PROBE_THREADS=probe)) == ["solve hill: individual"] * 2
    assert most_threads_at_once(probe) == 2


@pytest.mark.long
def test_a_twin_with_a_hostile_name_gets_the_same_samples_and_decision_on_one_core(lab, tmp_path):
    """The first study ran on two cores."""
    name = "a b; touch x $(touch y) {é}"
    (lab / f"config/studies/{name}.yaml").write_text("extends: hill")
    (probe := tmp_path / "threads").mkdir()
    before = contents(lab / "results/hill")
    outside = set(lab.folder.iterdir())

    output = lab.run('chancegrid run hill "$NAME" --cores 1', NAME=name, PROBE_THREADS=probe)
    assert not [job for job in jobs(output) if " hill" in job]
    assert contents(lab / "results/hill") == before
    assert most_threads_at_once(probe) == 1
    assert set(lab.folder.iterdir()) == outside

    [twin] = lab.folder.glob("results/a b*")
    for part, pattern in (("work/generate", "*.zip"), ("individual", "*.csv")):
        assert (
            contents(twin / part, pattern) == contents(lab / "results/hill" / part, pattern) != {}
        )


def test_a_run_ends_with_the_verdict_and_keeps_the_solver_in_its_log(lab):
    output = lab.run("chancegrid run --set reliability=0.9", CHANCEGRID_VERBOSE="")
    heading, verdict, *rest = [line for line in output.splitlines() if "so far" not in line]
    [cost] = tables(lab / "results")["summary.csv"]["objective"]
    assert heading.startswith("hill: ")
    assert f"${float(cost):,.0f}" in verdict
    assert rest[-3:] == ["  Tables and logs: results/hill", "", "Report: results/report.html"]
    assert not jobs(output)
    assert " rows, " in (lab / "results/hill/logs/solve/individual.log").read_text()
