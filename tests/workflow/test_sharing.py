"""docs/sharing.md, command by command, with real git, DVC and Snakemake."""

import json
import re
import shutil
from pathlib import Path

import boto3
import pytest
from moto.server import ThreadedMotoServer

from tests.workflow.lab import FROM_SOLVE, PUBLISH, contents, jobs, tables

FROM_SERIES = ["ingest hill: grid, wind, load", "fit hill: model, tune and test", *FROM_SOLVE]


def pushed(lab):
    files = contents(lab / "results").items()
    return {name: data for name, data in files if "/logs/" not in name and name != ".dvcignore"}


def test_dvc_shows_the_settings_of_every_shipped_study(lab):
    shutil.copytree(lab.package / "config/studies", lab / "config/studies", dirs_exist_ok=True)
    workspace, *_ = json.loads(lab.run("dvc exp show --json"))
    settings = workspace["data"]["params"]["config/studies/example-backtest.yaml"]["data"]
    assert settings["periods"][0]["from"] == "2012-02-20"
    assert "results/metrics.json" in workspace["data"]["metrics"]


def test_dvc_repro_does_not_redo_snakemakes_work(first_lab):
    started = (first_lab / "../start.log").read_text()
    assert jobs(started) == FROM_SERIES
    assert jobs((first_lab / "../push.log").read_text()) == []
    assert first_lab.run("git status --short") == ""
    first_lab.assert_equals_a_clean_run()


@pytest.mark.long
def test_a_colleague_pulls_changes_and_goes_back(first_lab, tmp_path):
    first_results = pushed(first_lab)
    first_data = contents(first_lab / "data")
    assert "Nothing to be done" in first_lab.at(tmp_path).follow("A colleague pulls")
    lab = first_lab.at(tmp_path / "lab")
    assert pushed(lab) == first_results
    assert "report.html" in first_results

    output = lab.follow("Change a setting")
    assert jobs(output) == FROM_SOLVE
    assert "setting reliability was 0.8, is 0.95" in output
    assert re.findall(r"^(?:solve|validate|summarise|report) [^(\n]*$", output, re.M) == FROM_SOLVE
    assert re.search(r"studies\.hill\.individual\.target +0\.8 +0\.95", output)
    lab.assert_equals_a_clean_run()
    stricter = tables(lab / "results")
    assert stricter != tables(first_lab / "results")
    assert "Nothing to be done" in lab.run("snakemake --cores 1")

    # Both files, the small and the large, are replaced by ones with an older timestamp.
    assert jobs(lab.follow("Change the data")) == FROM_SERIES
    lab.assert_equals_a_clean_run()
    assert tables(lab / "results") != stricter
    assert contents(lab / "data", "*.csv") != contents(first_lab / "data", "*.csv")

    assert "Nothing to be done" in lab.follow("Go back")
    assert contents(lab / "data") == first_data
    assert pushed(lab) == first_results

    # The older commit gets the setting's newer value.
    output = lab.follow("Try an experiment")
    assert jobs(output) == FROM_SOLVE
    assert tables(lab / "results") == stricter
    assert re.search(r"studies\.hill\.individual\.target +0\.8 +0\.95", output)
    assert re.search(r"hill\.yaml +reliability +0\.8 +0\.95", output)
    plot = (lab / "dvc_plots/index.html").read_text()
    assert f'"objective": "{stricter["summary.csv"]["objective"][0]}"' in plot

    # `dvc checkout` is forgotten. Both settings are solved, so only the readable files differ.
    assert jobs(lab.run("git checkout --force main~2; snakemake --cores 1")) == PUBLISH
    assert tables(lab / "results") == tables(first_lab / "results")


@pytest.fixture
def s3():
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    yield {
        "S3_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    server.stop()


def test_push_and_pull_through_s3(lab, s3, monkeypatch):
    for name, value in (s3 | {"no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    boto3.client("s3", endpoint_url=s3["S3_URL"]).create_bucket(Bucket="lab-data")
    lab.follow("S3 in place of a folder", **s3)
    sent = pushed(lab)
    for name in ("results", "data/raw/hill", ".dvc/cache"):
        shutil.rmtree(lab / name)
    assert "Nothing to be done" in lab.run("dvc pull --remote cloud; chancegrid run", **s3)
    assert pushed(lab) == sent
    assert contents(lab / "data/raw/hill") == contents(Path(lab.variables["MY_DATA"]))
