"""What `dvc push` sends to a remote, which here is a folder."""

import hashlib
import io
import json
import shutil
import sys
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from dvc.fs import localfs
from dvc.ignore import DvcIgnoreFilter

from chancegrid.workflow.dvc import is_added
from chancegrid.workflow.execute import execute
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.sharing import ALWAYS_SHARED, hold_back
from tests.pipeline.test_plan import STUDY
from tests.workflow.hill import write_hill
from tests.workflow.lab import contents, run_here

RELEASED = Path(__file__).parents[1] / "released/ddc2c77/frozen/interface.json"
HOURS = pd.date_range("2024-01-01", periods=24 * 70, freq="h", name="time")


def write_meter(path, seed):
    """Returns its readings, which have too many digits to recur by chance."""
    readings = np.random.default_rng(seed).uniform(95, 105, len(HOURS)).round(9)
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"town": readings}, HOURS).to_csv(path)
    return readings


def unpacked(content):
    """The bytes of a file, of each member of an archive, and of each column of a table."""
    yield content
    if content.startswith(b"PK"):
        with ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                yield from unpacked(archive.read(name))
    elif content.startswith(b"PAR1"):
        yield pd.read_parquet(io.BytesIO(content)).to_csv().encode()


def everything_in(folder):
    return b"\n".join(part for file in contents(folder).values() for part in unpacked(file))


def holds(content, readings):
    forms = (form for value in readings[::50] for form in (str(value).encode(), value.tobytes()))
    return any(form in content for form in forms)


def test_only_what_the_user_added_is_pushed_even_from_a_released_project(lab, tmp_path):
    lab = lab.with_own_package()
    remote = tmp_path / "remote"
    outside = write_meter(tmp_path / "my meters/homes.csv", seed=11)
    retrieved = write_meter(tmp_path / "mirror/town.csv", seed=12)
    added = pd.read_csv(lab / "data/raw/hill/load.csv")["town"]
    sha256 = hashlib.sha256((tmp_path / "mirror/town.csv").read_bytes()).hexdigest()
    file = {"path": "town.csv", "url": "http://127.0.0.1/unused", "sha256": sha256}
    town = {"description": "", "credit": "", "terms": "Ask first", "files": [file]}
    manifest = {"format_version": 1, "datasets": {"town": town}}
    (lab.package / "data/manifest.yaml").write_text(json.dumps(manifest))
    study = (lab / "config/studies/hill.yaml").read_text()
    sources = {"homes": f"files: [{tmp_path}/my meters/homes.csv]", "town": "dataset: town"}
    for name, source in sources.items():
        text = study.replace("files: [data/raw/hill/load.csv]", source)
        (lab / f"config/studies/{name}.yaml").write_text(text)
    config = "studies: [hill, homes, town]\nreport: {detailed_variants: 0}\n"
    (lab / "config/config.yaml").write_text(config)
    (lab / "dvc.yaml").write_text(json.loads(RELEASED.read_bytes())["init"]["dvc.yaml"])
    # Work of unknown origin, as a run before the upgrade leaves it.
    shutil.copy(tmp_path / "my meters/homes.csv", lab / f"results/hill/work/ingest/{'0' * 16}.zip")

    script = f"dvc remote add --default here {remote}; dvc repro; dvc push; dvc metrics show"
    output = lab.run(script, CHANCEGRID_MIRROR=tmp_path / "mirror")
    assert "my meters/homes.csv" in output
    assert "readings from the data set town" in output
    assert "studies.homes.individual.objective" in output

    local = everything_in(lab / "results")
    pushed = everything_in(remote)
    for readings in (outside, retrieved):
        assert holds(local, readings)
        assert not holds(pushed, readings)
    assert holds(pushed, added.to_numpy())
    listings = map(json.loads, contents(remote, "*.dir").values())
    sent = {entry["relpath"] for listing in listings for entry in listing}
    assert {"summary.csv", "homes/summary.csv", "hill/individual/schedule.csv"} <= sent
    assert not {"report.html", "homes/individual/schedule.csv"} & sent
    for folder in (tmp_path.parent, sys.prefix):
        assert str(folder).encode() not in local + pushed


def test_earlier_private_work_stays_back_when_a_study_turns_to_shared_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("private", "added")):
        write_hill(Path(name), seed)
    Path(".dvc").mkdir()
    Path("added.dvc").write_text(POINTER.format("added"))

    def plan(folder):
        Path("a.yaml").write_text(STUDY.format(folder))
        return make_plan({"studies": ["a.yaml"], "report": {"detailed_variants": 0}})

    def sent():
        ignored = DvcIgnoreFilter(localfs, str(tmp_path)).is_ignored_file
        files = contents(Path("results"))
        return {name for name in files if not ignored(str(tmp_path / "results" / name))}

    # No step waits for the end of the run to hold its files back.
    run_here(plan("private"))
    private = set(contents(Path("results/a/work")))
    assert {name for name in sent() if name.startswith("a/")} == {f"a/{n}" for n in ALWAYS_SHARED}
    assert "report.html" not in sent()
    (day := Path("results/a/days/2024-01-01/individual")).mkdir(parents=True)
    shutil.copy("results/a/individual/provenance.json", day)

    # The private study's tables are still there, so all but its summary waits for the whole run.
    added = plan("added")
    execute(added, added.steps[0])
    hold_back(added)
    assert "a/individual/schedule.csv" not in sent()

    run_here(added)
    hold_back(added)
    assert {"report.html", "a/series.parquet", "a/individual/schedule.csv"} <= sent()
    needed = {f"{job.rule}/{job.key}.zip" for job in added.jobs.values()}
    assert {name for name in private if f"a/work/{name}" in sent()} <= needed
    assert private - needed
    assert not [name for name in sent() if "/days/" in name or "/logs/" in name]


def test_a_data_set_is_shared_only_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(".dvc").mkdir()
    config = {"studies": ["stochastic-rts"]}
    (note,) = hold_back(make_plan(config))
    assert "the data set rts-gmlc" in note
    assert hold_back(make_plan(config | {"shared_datasets": ["rts-gmlc"]})) == []


POINTER = "outs:\n- md5: a\n  path: {}\n"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, False),
        ({"data/raw/homes.csv.dvc": POINTER.format("homes.csv")}, True),
        ({"data/raw.dvc": POINTER.format("raw")}, True),
        ({"data/raw.dvc": POINTER.format("raw"), ".dvcignore": "home*\n"}, False),
        ({"data/raw.dvc": POINTER.format("raw"), "data/.dvcignore": "/raw/*.csv\n"}, False),
        ({"data/raw.dvc": POINTER.format("raw") + "  push: false\n"}, False),
        ({"data/raw.dvc": POINTER.format("raw") + "  cache: false\n"}, False),
        ({"data/raw.dvc": POINTER.format("raw") + "  remote: vault\n"}, False),
        ({"data/raw.dvc": POINTER.format("raw") + "deps:\n- repo: {url: other}\n"}, False),
    ],
)
def test_a_file_is_added_only_if_it_goes_to_the_same_remote(tmp_path, files, expected):
    (tmp_path / "data/raw").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert is_added(tmp_path / "data/raw/homes.csv", tmp_path) == expected


def test_a_linked_folder_is_not_added_with_the_folder_that_holds_the_link(tmp_path):
    for name in ("lab/raw", "meters"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "lab/raw.dvc").write_text(POINTER.format("raw"))
    (tmp_path / "lab/raw/meters").symlink_to(tmp_path / "meters")
    assert not is_added(tmp_path / "lab/raw/meters/homes.csv", tmp_path / "lab")


def test_dvc_finds_its_analytics_off_after_init(first_lab, tmp_path):
    script = "chancegrid init .; git init --quiet; dvc init --quiet; dvc config core.analytics"
    output = first_lab.at(tmp_path).run(script, DVC_GLOBAL_CONFIG_DIR=tmp_path / "home")
    assert output.endswith("\nfalse\n")
