"""The manual's commands and examples, run as they are written.

To keep this quick, `make` and the long studies are only dry-run, and the others are shortened: see
`SHORTENED`. A page's jobs run in this process: tests/workflow shows that Snakemake runs them too.
"""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from chancegrid.cli import app
from chancegrid.config.reference import reference
from chancegrid.problems.registry import PROBLEMS
from chancegrid.report.tables import COLUMNS
from chancegrid.workflow.studies import load_study
from tests.builders import persistent_scores
from tests.problems.town import write_town
from tests.workflow.lab import run_here

ROOT = Path(__file__).parents[2]
README = "../README.md"
FEW_SAMPLES = "--set validation.tune_samples=1000 --set validation.test_samples=400"
FEW_DAYS = "--set validation.test_samples=400 --set simulation.days=2"
SMALL_PLAN = (
    "--set samples=12 --set centres=2 --set reliability=0.5"
    " --set validation.tune_samples=40 --set validation.test_samples=20"
)
ONE_DAY = """--set 'periods=[{from: "2023-11-13", to: "2023-11-13"}]' --set chance.samples=200"""
SHORTENED = {
    "day.yaml": FEW_DAYS,
    "my-day.yaml": FEW_SAMPLES,
    "past.yaml": ONE_DAY,
    "ours.yaml": FEW_DAYS,
    "circuit.yaml": SMALL_PLAN,
    "example-backtest": "--dry-run",
    "example-multi-area": "--dry-run",
    "example-robust": "--dry-run",
    "example-stochastic": "--dry-run",
    "plan.yaml": SMALL_PLAN,
    "stochastic-rts": "--dry-run",
    "town.yaml": SMALL_PLAN,
    "week.yaml": "--dry-run",
}
FEEDER_BUSES = """\
bus,base_kv,load_kw,load_kvar
substation,20,0,0
village,20,150,40
mill,20,900,200
"""
FEEDER_LINES = """\
line,from_bus,to_bus,resistance_ohm,reactance_ohm,limit_a
main,substation,village,1.6,2,64
spur,village,mill,2,1.6,58
"""
CIRCUIT = """\
New Circuit.c basekv=12.47 bus1=sub
New Line.main sub far r1=1.5 x1=3 length=1
New Load.town bus1=far kv=12.47 kw=1500 kvar=500
Set voltagebases=[12.47]
Calcvoltagebases
"""
# It stands in for the reader's MATPOWER case.
CASE = """\
function mpc = case2
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 100 0 0 0 1 1 0 345 1 1.1 0.9; 2 1 300 0 0 0 1 1 0 345 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 400 50; 2 0 0 0 0 1 100 1 200 20];
mpc.branch = [1 2 0 0.1 0 250 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 100; 2 0 0 2 50 200];
"""


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name):
    """Each fenced block as the text before it, its language and its content."""
    return re.findall(r"(.*?)```(\w*)\n(.*?)```", page(name), re.DOTALL)


def shown_file(name):
    """The first lines of the reader's series, as the page shows them."""
    [text] = [text for _, language, text in blocks(name) if language == "text"]
    return text


def write(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def continue_wind_file(beginning):
    times = pd.date_range("2023-01-02 01:00", periods=24 * 7 * 40, freq="h", tz="Europe/Oslo")
    rng = np.random.default_rng(0)
    power_kw = {k: (1300 + 500 * persistent_scores(rng, len(times), 0.97)) for k in "ab"}
    rest = pd.DataFrame(power_kw, times).clip(0, 3000).round(1)
    write("wind.csv", beginning + rest.to_csv(header=False, date_format="%Y-%m-%d %H:%M"))


def write_two_files(days=14):
    """The tutorial says that two weeks of wind are enough, and the README a month."""
    steps = 96 * days + 3
    times = pd.date_range("2023-10-29 00:15", periods=steps, freq="15min", tz="Europe/Dublin")
    rng = np.random.default_rng(0)
    forecast_mw = 1500 + 400 * persistent_scores(rng, len(times), 0.99)
    actual_mw = forecast_mw + 150 * persistent_scores(rng, len(times), 0.97)
    rest = pd.DataFrame({"forecast": forecast_mw, "actual": actual_mw}, times).clip(0).round()
    rows = rest.assign(region="All Island").to_csv(header=False, date_format="%d %B %Y %H:%M")
    write("wind.csv", shown_file("tutorial.md") + rows)
    write("case39.m", CASE)


def write_feeder_series():
    times = pd.date_range("2024-01-01", periods=24 * 56, freq="h", tz="UTC", name="time")
    rng = np.random.default_rng(0)
    meters = {f"{site} load (kW)": rng.uniform(40, 80, len(times)) for site in ("dairy", "school")}
    pd.DataFrame(meters, times).to_csv("meters.csv")
    sun = np.sin(np.pi * (times.hour.to_numpy() - 6) / 12).clip(0) * rng.uniform(size=len(times))
    pd.DataFrame({"roof solar (pu)": sun}, times).to_csv("solar.csv")


def chancegrid(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def dry_make(*targets):
    """The commands that make would run. The studies that they name are dry-run in turn."""
    command = ["make", "--dry-run", "--always-make", "--directory", ROOT, *targets]
    recipe = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    runs = re.findall(r"-m chancegrid (run .*)", recipe)
    return recipe + "".join(chancegrid(*run.split(), "--dry-run") for run in runs)


def run_line(line):
    """What one line of a `sh` block prints. A line that cannot be run fails the test."""
    match shlex.split(line, comments=True):
        case ["make", *targets]:
            return dry_make(*targets)
        case [".", script]:
            assert f"-m venv {script.removesuffix('/bin/activate')}\n" in dry_make()
            return ""
        case ["chancegrid", "run", study, *options]:
            return chancegrid("run", study, *options, *shlex.split(SHORTENED.get(study, "")))
        case ["chancegrid", *arguments, ">", path]:
            write(path, chancegrid(*arguments))
            return ""
        case ["chancegrid", *arguments]:
            return chancegrid(*arguments)
    pytest.fail(f"no way to run {line!r}")


def follow(name, skipped=("text",)):
    """Save a page's files and run its commands. Returns what was printed, by command."""
    assert not re.search(r"\n\n {4}", page(name)), "an indented block would not be run"
    printed = {}
    for before, language, text in blocks(name):
        if language in skipped:
            continue
        if language == "sh":
            for line in text.splitlines():
                printed[line.partition("#")[0].strip()] = run_line(line)
        else:
            path = re.findall(r"`(.+?)`", before)[-1]
            assert path.endswith(f".{language}"), f"no file is named for:\n{text}"
            write(path, text)
    for path in re.findall(r"`(results/[^A-Z`]+)`", page(name)):
        assert Path(path).exists(), path
    return printed


def summary(study):
    return pd.read_csv(f"results/{study}/summary.csv")


@pytest.fixture
def empty_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("chancegrid.workflow.launch.launch", run_here)
    write("config/config.yaml", "report: {detailed_variants: 0}")


def test_readme(empty_project):
    write_two_files(days=30)
    printed = follow(README)
    assert len(re.findall(r"^Study example-", printed["make"], re.MULTILINE)) == 5
    assert "pytest" in printed["make test"]
    assert "zensical build" in printed["make docs"]
    backtest = summary("past").set_index("method")
    costs_usd = backtest["total_cost_usd"]
    saving_usd = costs_usd["reserve-rule"] - costs_usd["chance"]
    assert backtest.loc["chance", "saving_usd"] == pytest.approx(saving_usd, abs=0.01)
    assert summary("ours")["checked"].tolist() == [True, True]


def test_the_readme_links_to_files_that_exist():
    """`make docs` checks the links of the other pages."""
    links = re.findall(r"\]\(([^):#]+)[)#]", page(README))
    assert links
    assert not [link for link in links if not (ROOT / link).exists()]


def test_tutorial(empty_project):
    write_two_files()
    printed = follow("tutorial.md")
    assert "wind_forecast" in Path("hourly.csv").read_text()
    assert "# Assumed: The grid has no wind farm" in Path("day.yaml").read_text()
    assert summary("day")["target"].tolist() == [0.9, 0.98]
    assert summary("day")["checked"].all()
    assert "backtest week: reserve-rule from 2020-07-13" in printed["chancegrid run week.yaml"]


def test_own_data(empty_project):
    continue_wind_file(shown_file("own-data.md"))
    follow("own-data.md")
    assert summary("my-day")["certified"][0]


def test_own_scenarios(empty_project):
    """tests/problems/test_own_code.py runs its generator."""
    write_two_files()
    follow("own-scenarios.md", skipped=["python"])
    assert len(pd.read_parquet("tomorrow.parquet")) == 100 * 24


def test_your_rule_as_the_opponent(empty_project):
    """tests/workflow/test_installed_examples.py runs the page's other studies."""
    write_town(".")
    follow("methods.md", skipped=["sh", "python"])
    assert "backtest ours: ours" in chancegrid("run", "ours.yaml", "--dry-run")


def test_feeder(empty_project):
    write_feeder_series()
    write("my-feeder/buses.csv", FEEDER_BUSES)
    write("my-feeder/lines.csv", FEEDER_LINES)
    follow("feeder.md")
    for study in ("plan", "town"):
        assert summary(study)["checked"].all()
    assert len(pd.read_csv("results/town/psaa/hosting.csv")) == 2


def test_circuits(empty_project):
    write_feeder_series()
    write("Master.dss", CIRCUIT)
    follow("circuits.md")
    assert summary("circuit")["checked"].all()
    assert pd.read_csv("results/circuit/saa/hosting.csv")["capacity_mw"].notna().all()


@pytest.mark.parametrize(
    "name", ["commitment", "grids", "limits", "multi-area", "robust", "stochastic", "workflow"]
)
def test_the_commands_of_the_other_pages(name, empty_project):
    assert any(follow(f"{name}.md").values())


def test_backtest(empty_project):
    write_two_files(days=30)
    chancegrid("convert", "case39.m", "my-grid")
    follow("backtest.md", skipped=["yaml"])
    [shown] = [text for _, language, text in blocks("backtest.md") if language == "yaml"]
    write("shown.yaml", shown)
    for study in ("mine.yaml", "shown.yaml"):
        assert load_study(study).variants[0].study.periods


def test_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, _, code in blocks("library.md"):
        exec(code, names)
    assert names["results"].summary.loc[0, ["checked", "certified"]].all()
    assert names["after"].objective > names["before"].objective
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_adding_a_chart():
    ((_, _, code),), names = blocks("architecture.md"), {}
    exec(code, names)
    assert ">tie<" in names["chart"].svg


def test_the_config_reference_is_current():
    command = "python -m chancegrid.problems.reference > docs/config.md"
    assert page("config.md") == reference(PROBLEMS), f"run: {command}"


def test_every_summary_column_is_described():
    assert not [column for column in COLUMNS if f"`{column}`" not in page("formats.md")]
