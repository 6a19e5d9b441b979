"""Each command that writes meets a user's file, and then its own earlier output."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from configobj import ConfigObj

import chancegrid
from chancegrid.errors import ChancegridError
from chancegrid.workflow import records
from chancegrid.workflow.outputs import RECORD, OutputFolder
from chancegrid.workflow.plan import make_plan
from tests.pipeline.test_plan import STUDY
from tests.released.surface import unpack_project
from tests.test_cli import cli  # noqa: F401
from tests.workflow.hill import write_hill
from tests.workflow.lab import contents, run_here

# ruff: noqa: F811
pytestmark = pytest.mark.usefixtures("cli")

MINE = b"a year of my work\n"
HERE = Path()
SCENARIOS = "scenarios a/wind.csv --timezone UTC --set variable=wind --set unit=pu --samples 2"


@pytest.fixture
def hill(cli):
    write_hill(Path("a"), seed=1)
    Path("a/grid/renewables.csv").write_text("renewable,bus,max_mw\nfarm,1,10\n")
    Path("a.yaml").write_text(STUDY.format("a"))


def put(name, content=MINE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)


def publish(*assignments):
    config = {"studies": ["a.yaml"], "set": assignments, "report": {"detailed_variants": 0}}
    run_here(plan := make_plan(config))
    return [records.read(step.record) for step in plan.steps[-2:]]


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        ("commit a/grid --out a/grid", "a/grid/notes.txt", MINE),
        ("commit a/grid --out out", "out/prices.csv", MINE),
        ("commit a/grid --out out", "out/schedule.csv", b"unit,hour,is_on,output_mw\ngas,1,1,5\n"),
        ("commit a/grid --out out", "out/flows.csv/inner.txt", MINE),
        ("commit a/grid --out out", "out", MINE),
        ("convert a/grid out", "out/buses.csv", MINE),
        ("convert a/grid out", "out", MINE),
        (f"{SCENARIOS} --out s.parquet", "s.parquet", pd.DataFrame({"a": [1]}).to_parquet()),
        (
            f"{SCENARIOS} --out s.csv",
            "s.csv",
            b"scenario,time,site,variable,value\n1,2024-01-01T00:00:00Z,hill,wind,0.5\n",
        ),
        ("new s.yaml --grid a/grid --series a/load.csv", "s.yaml", MINE),
    ],
)
def test_a_command_refuses_a_users_file_and_changes_nothing(cli, hill, command, name, content):
    put(name, content)
    before = contents(HERE)
    message, _ = cli(*command.split())
    assert message.startswith(f"error: {Path(name).parts[0]}")
    assert contents(HERE) == before


def test_a_link_is_neither_replaced_nor_written_through(cli, hill):
    Path("out").mkdir()
    Path("out/prices.csv").symlink_to("../a/load.csv")
    Path("s.csv").symlink_to("nowhere")
    before = contents(HERE)
    assert "prices.csv is kept" in cli("commit", "a/grid", "--out", "out")[0]
    assert "s.csv is kept" in cli(*SCENARIOS.split(), "--out", "s.csv")[0]
    assert contents(HERE) == before


def test_commit_replaces_its_own_tables_until_one_is_edited(cli, hill):
    put("out/notes.txt")
    for hours in (2, 1):
        assert cli("commit", "a/grid", "--hours", str(hours), "--out", "out")[0] == 0
        assert pd.read_csv("out/schedule.csv")["hour"].max() == hours
    assert Path("out/notes.txt").read_bytes() == MINE
    assert not list(Path("out").glob("*.kept-*"))

    put("out/schedule.csv", Path("out/schedule.csv").read_bytes().replace(b"coal", b"peat"))
    before = contents(HERE)
    assert "schedule.csv is kept" in cli("commit", "a/grid", "--out", "out")[0]
    assert contents(HERE) == before


def test_tables_from_before_the_record_are_set_aside(cli, hill):
    cli("commit", "a/grid", "--out", "out")
    Path("out", RECORD).unlink()
    earlier = Path("out/schedule.csv").read_bytes()
    assert cli("commit", "a/grid", "--hours", "1", "--out", "out")[0] == 0
    assert pd.read_csv("out/schedule.csv")["hour"].max() == 1
    assert Path("out/schedule.csv.kept-1").read_bytes() == earlier


def test_scenarios_replace_those_of_a_release(cli, hill, tmp_path):
    project = unpack_project(tmp_path / "released", "ddc2c77")
    for suffix, read in ((".csv", pd.read_csv), (".parquet", pd.read_parquet)):
        out = shutil.copy(project / f"scenarios{suffix}", tmp_path)
        assert cli(*SCENARIOS.split(), "--out", out)[0] == 0
        assert "hill" in set(read(out)["site"])


@pytest.mark.parametrize("name", ["report.html", "a/summary.csv", "a/individual/schedule.csv"])
def test_a_run_refuses_a_users_file_among_the_results(hill, name):
    put(f"results/{name}")
    with pytest.raises(ChancegridError, match=f"results/{name} is kept"):
        publish()
    assert Path("results", name).read_bytes() == MINE


def test_a_run_sets_edited_results_aside_and_removes_only_unedited_ones(hill):
    publish()
    for name in ("summary.csv", "a/individual/schedule.csv", "a/individual/mine.csv"):
        put(f"results/{name}")
    study, report = publish("methods=[deterministic]")
    assert contents(Path("results/a/individual")) == {"schedule.csv.kept-1": MINE, "mine.csv": MINE}
    assert Path("results/summary.csv.kept-1").read_bytes() == MINE
    assert list(pd.read_csv("results/summary.csv")["variant"]) == ["deterministic"]
    assert "schedule.csv.kept-1" in study.closing_lines[-1]
    assert "summary.csv.kept-1" in report.closing_lines[-1]


def test_the_library_replaces_only_a_report(hill):
    put("page.html", b'<!doctype html>\n<html lang="en">\n<head>\n<title>Mine</title>')
    with pytest.raises(ChancegridError, match=r"page\.html is kept"):
        chancegrid.run("a.yaml", report="page.html")
    assert b"Mine" in Path("page.html").read_bytes()

    publish()
    chancegrid.run({"extends": "a.yaml", "description": "Second"}, report="results/report.html")
    assert "Second" in Path("results/report.html").read_text()


def test_the_librarys_report_names_no_folder(hill, tmp_path):
    wind = pd.read_csv("a/wind.csv")
    chancegrid.run("a.yaml", wind=wind, grid=tmp_path / "a/grid", report="page.html")
    page = Path("page.html").read_text()
    assert "wind.csv" in page
    assert f"/{tmp_path.parts[1]}/" not in page


def test_a_readers_note_names_its_file_without_the_folder(hill):
    shutil.copytree("a", "my data")
    study, _ = publish("wind.files=[my data/wind.csv]")
    assert any(line.startswith("note: wind.csv: ") for line in study.closing_lines)
    assert "<li>wind.csv: " in Path("results/report.html").read_text()


def test_a_folder_gets_all_files_or_none():
    folder = OutputFolder(Path("out"))
    folder.write({"summary.csv": "1", "old/table.csv": "1"})
    before = contents(HERE)
    with pytest.raises(ChancegridError, match="cannot be written"):
        folder.write({"summary.csv": "2", f"{'long' * 60}.csv": "2"})
    assert contents(HERE) == before
    folder.write({"summary.csv": "2"})
    assert sorted(path.name for path in Path("out").iterdir()) == [RECORD, "summary.csv"]


def test_a_record_cannot_delete_a_file_outside_its_folder():
    OutputFolder(HERE).write({"mine.txt": MINE})
    put(f"out/{RECORD}", Path(RECORD).read_bytes().replace(b"mine", b"../mine"))
    OutputFolder(Path("out")).write({"summary.csv": "1"})
    assert Path("mine.txt").read_bytes() == MINE


@pytest.mark.parametrize("stated", ["", "analytics = true"])
def test_init_turns_analytics_off_unless_the_user_chose(cli, monkeypatch, stated):
    monkeypatch.setenv("DVC_GLOBAL_CONFIG_DIR", "home")
    put("home/config", f"# my remark\n[core]\nremote = mine\n{stated}\n".encode())
    assert cli("init", "lab")[0] == 0
    analytics = "true" if stated else "false"
    assert ConfigObj("home/config") == {"core": {"remote": "mine", "analytics": analytics}}
    assert "# my remark" in Path("home/config").read_text()
