"""Studies give what a release gave, and the results folder that it wrote is still of use."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import chancegrid
from tests.released.breaks import find_breaks, kept_columns
from tests.released.surface import RELEASES, STUDIES, columns, command

pytestmark = pytest.mark.parametrize("release", RELEASES)

# Each study asks for a gap of 0.01%, and both runs may use all of it.
COST_TOLERANCE = 2e-4


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_gives_the_released_results(release, project, study):
    """Columns and tables may be added."""
    if find_breaks("study", f"{release}/{study}"):
        pytest.skip("it is a deliberate break")
    breaks = find_breaks("result", f"{release}/{study}")
    keys = {key: value for entry in breaks for key, value in (entry.restored_by or {}).items()}
    results = chancegrid.run({"extends": f"{study}.yaml"} | keys)

    folder = project / "results" / study
    released = pd.read_csv(folder / "summary.csv")
    assert set(results.summary) >= kept_columns("summary", list(released))
    for column in ("variant", "method", "checked"):
        assert list(results.summary[column]) == list(released[column]), column
    for variant in released["variant"]:
        for name, header in columns(folder / variant).items():
            found = set(results.tables[variant].get(name, ()))
            assert found >= kept_columns(name, header), (variant, name)
    if all(entry.restored_by for entry in breaks):
        assert list(results.summary["status"]) == list(released["status"])
        costs_usd = approx(list(released["objective"]), rel=COST_TOLERANCE)
        assert list(results.summary["objective"]) == costs_usd


def key_paths(content, prefix=()):
    for key, value in content.items():
        yield (*prefix, key)
        # These map the modules and libraries of one release, so their keys are data.
        if isinstance(value, dict) and key not in ("code", "versions"):
            yield from key_paths(value, (*prefix, key))


def kept_keys(path):
    paths = key_paths(json.loads(path.read_bytes()))
    return {keys for keys in paths if not find_breaks("key", ".".join(keys[1:]))}


def files(folder):
    paths = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def test_a_run_takes_over_the_released_folder_and_keeps_the_users_files(release, project):
    """Snakemake starts a process for each job, so only one quick study is run again."""
    results = project / "results"
    variant = pd.read_csv(results / "planning/summary.csv")["variant"].item()
    users = [
        "notes.txt",
        "planning/mine.csv",
        f"planning/{variant}/mine.csv",
        "planning/work/a.zip",
    ]
    for name in users:
        (results / name).write_text("mine", encoding="utf-8")
    released = shutil.copytree(results, project / "released")

    plan = command("run", "planning.yaml", "robust.yaml", "--dry-run", "--prune", folder=project)
    assert "no finished run" not in plan, "provenance.json was not understood"
    assert files(results) == files(released)

    command("run", "planning.yaml", "--cores", "1", "--prune", folder=project)
    assert {(results / name).read_text(encoding="utf-8") for name in users} == {"mine"}
    assert files(results / "robust") == files(released / "robust")
    assert list(pd.read_csv(results / "summary.csv")["study"]) == ["planning"]
    assert (results / "report.html").is_file()
    for name, header in columns(released / "planning" / variant).items():
        found = pd.read_csv(results / "planning" / variant / f"{name}.csv")
        assert set(found) >= kept_columns(name, header), name
    for path in [*released.glob("planning/**/*.json"), released / "_report/provenance.json"]:
        assert kept_keys(results / path.relative_to(released)) >= kept_keys(path), path
    joint = json.loads((results / "metrics.json").read_bytes())["studies"]
    cost_usd = pd.read_csv(results / "planning/summary.csv")["objective"].item()
    assert joint["planning"][variant]["objective"] == approx(cost_usd)
