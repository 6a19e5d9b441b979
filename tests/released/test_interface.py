"""Programs that were written against a release keep working."""

import io
import json
import re
import shutil

import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import flatten, load_study, locate_study
from tests.released import surface
from tests.released.breaks import BREAKS, find_breaks, is_broken, kept_columns, upgrade_studies
from tests.released.surface import HERE, RELEASES, frozen

every_release = pytest.mark.parametrize("release", RELEASES)


def every_entry(file, section=None):
    """Parametrise a test by the entries of each release's frozen file."""
    cases = []
    for release in RELEASES:
        entries = frozen(release, file)[section] if section else frozen(release, file)
        cases += [
            pytest.param(release, name, released, id=f"{release}-{name}")
            for name, released in entries.items()
        ]
    return pytest.mark.parametrize(("release", "name", "released"), cases)


def test_every_break_has_its_upgrade_step():
    for entry in BREAKS:
        changelog = (HERE.parents[1] / "CHANGELOG.md").read_text(encoding="utf-8")
        assert entry.changelog and entry.changelog in " ".join(changelog.split()), entry


@pytest.fixture(scope="module")
def shipped_studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shipped")
    for release in RELEASES:
        shutil.copytree(HERE / release / "frozen/config", folder / release / "config")
        upgrade_studies(folder / release / "config/studies")
    return folder


@every_entry("variants")
def test_a_study_file_plans_the_same_variants(
    release, name, released, shipped_studies, monkeypatch
):
    if not find_breaks("study", name):
        assert locate_study(name).is_file()
    # From here, `extends` finds the frozen parents before the shipped ones.
    monkeypatch.chdir(shipped_studies / release)
    path = f"config/studies/{name}.yaml"
    assert [variant.name for variant in load_study(path).variants] == released
    assert {job.rule for job in make_plan({"studies": [path]}).jobs.values()} >= {"validate"}


@every_entry("keys")
def test_every_key_has_its_default(release, name, released, tmp_path):
    """Stating a default must change nothing. That holds for a spelling which is now an alias."""
    implied = surface.settings(released["study"], tmp_path)
    for key, default in released["defaults"].items():
        if is_broken("key", key, default):
            continue
        assignment = f"{key}={json.dumps(default)}"
        if is_broken("default", key, default) or is_broken("default", f"{name}/{key}", default):
            assert surface.settings(released["study"], tmp_path, assignment)
        elif default in (None, "", [], {}):
            assert not dict(flatten(implied)).get(key), key
        else:
            assert surface.settings(released["study"], tmp_path, assignment) == implied, key


@every_entry("keys")
def test_every_optional_key_and_choice_is_accepted(release, name, released, tmp_path):
    for line in released["accepted"]:
        assignments = line.split(" & ")
        key, _, value = assignments[0].partition("=")
        if not is_broken("key", key, json.loads(value)):
            assert surface.settings(released["study"], tmp_path, *assignments), line


@every_entry("interface", "options")
def test_a_command_has_its_options_and_their_defaults(release, name, released):
    options = surface.options(*name.split())
    for flag, option in released.items():
        if not find_breaks("option", f"{name} {flag}"):
            assert options.get(flag) == option, flag


def assert_holds(found, released):
    """Keys may be added, and a number may move by rounding."""
    if isinstance(released, dict):
        assert set(found) >= set(released)
        # Notes are for people, so their words may change. Times differ from run to run.
        for key in released.keys() - {"notes", "seconds"}:
            assert_holds(found[key], released[key])
    elif isinstance(released, list):
        for part, released_part in zip(found, released, strict=True):
            assert_holds(part, released_part)
    elif isinstance(released, float):
        assert found == approx(released, rel=1e-6, abs=1e-6, nan_ok=True)
    else:
        assert found == released


def cells(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""]).to_dict("list")


@every_entry("interface", "commands")
def test_a_command_prints_and_writes_the_same(release, name, released, project):
    """`convert` writes all that was read, so it shows that the release's tables open whole."""
    found = surface.outcome(name, project)
    for table, columns in released["columns"].items():
        assert set(found["columns"][table]) >= kept_columns(table, columns), table
    for table, text in released.get("tables", {}).items():
        found_cells = cells(found["tables"][table])
        if table == "settings":
            # A later release may write a later version.
            found_cells["value"][found_cells["key"].index("format_version")] = 2
        assert_holds(found_cells, cells(text))
    if not find_breaks("result", f"{release}/{name}"):
        for part in released.keys() & {"json", "csv", "problem"}:
            assert_holds(found[part], released[part])


@every_release
def test_init_writes_the_same_files(release, tmp_path):
    surface.invoke("init", tmp_path)
    names = frozen(release, "interface")["init"]
    assert [name for name in names if not (tmp_path / name).is_file()] == []


@every_release
def test_a_project_that_init_wrote_plans_its_study(release, tmp_path):
    files = frozen(release, "interface")["init"]
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    # The project's `dvc.yaml` asks for the target `datasets`.
    targets = ("all", "datasets", "--cores", "1", "--dry-run")
    plan = surface.run_module("snakemake", *targets, folder=tmp_path)
    assert {"solve", "validate", "report"} <= set(plan.split())


@every_release
def test_the_library_has_its_names(release):
    names = frozen(release, "interface")["library"]
    assert set(chancegrid.__all__) >= set(names)
    assert all(callable(getattr(chancegrid, name)) for name in names)
    assert issubclass(chancegrid.InputError, chancegrid.ChancegridError)


def test_the_examples_of_the_library_run(tmp_path, monkeypatch):
    """An example that several releases' manuals share is run once."""
    monkeypatch.chdir(tmp_path)
    pages = "".join((HERE / name / "frozen/library.txt").read_text("utf-8") for name in RELEASES)
    names = {}
    for code in dict.fromkeys(re.findall(r"```python\n(.*?)```", pages, re.DOTALL)):
        exec(code, names)
    for name in ("results", "stochastic", "robust", "planning"):
        summary = names[name].summary.loc[0]
        assert summary["checked"], name
        assert summary["certified"] or find_breaks("result", f"library/{name}"), name
    assert (tmp_path / "report.html").is_file()
    assert list(names["hourly"]["value"]) == approx([1])
    assert names["after"].objective >= names["before"].bound
    assert len(names["tomorrow"]) == 200 * 24
