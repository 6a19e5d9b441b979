"""Observe the public interface: `freeze.py` that of a release, and the tests today's."""

import json
import logging
import re
import shutil
import subprocess
import sys
import tarfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import pandas as pd
from typer.testing import CliRunner

from chancegrid.cli import app
from chancegrid.workflow.studies import load_study
from tests.released.breaks import upgrade_studies

HERE = Path(__file__).parent
RELEASES = ("b2d9d83", "ddc2c77")
STUDIES = ("multi-area", "planning", "stochastic", "robust", "backtest")


def command(*arguments: str | Path, folder: Path) -> str:
    """What `chancegrid` prints in a process of its own, which a run needs. It must succeed."""
    return run_module("chancegrid", *arguments, folder=folder)


def run_module(*arguments: str | Path, folder: Path) -> str:
    line = [sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def invoke(*arguments: str | Path) -> str:
    """The same in this process, which saves importing the libraries again."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    # `commit` logs to the runner's stream, which is now closed.
    logging.getLogger("chancegrid.progress").handlers.clear()
    assert done.exit_code == 0, done.output
    return done.stdout


def options(*name: str) -> dict[str, dict[str, Any]]:
    """The options in a command's help: whether each takes a value, and its default."""
    section = invoke(*name, "--help").partition("Options:")[2].partition("Commands:")[0]
    found = {}
    for entry in re.split(r"\n  (?=-)", section)[1:]:
        spelling = entry.split("  ")[0]
        default = re.search(r"\[default: ([^];]+)", " ".join(entry.split()))
        for flag in re.findall(r"--[\w-]+", spelling):
            takes_value = not spelling.split()[-1].startswith("-")
            found[flag] = {"takes_value": takes_value, "default": default and default[1]}
    return found


def outcome(line: str, project: Path) -> dict[str, Any]:
    """What a command prints for programs, and the tables that it writes into `out/`."""
    name, *arguments = line.split()
    out = project / "out"
    out.mkdir()
    with chdir(project):
        printed = invoke(name, *arguments)
        found: dict[str, Any] = {"columns": columns(out)}
        if name in ("grid", "commit", "convert"):
            found["json"] = json.loads(printed)
        if name == "series":
            found["csv"] = printed
        if name == "convert":
            found["tables"] = {path.stem: path.read_text("utf-8") for path in sorted(out.iterdir())}
        if name == "new":
            found["problem"] = load_study(arguments[0]).variants[0].study.problem
    shutil.rmtree(out)
    return found


def columns(folder: Path) -> dict[str, list[str]]:
    """The header of each table in a folder."""
    return {path.stem: list(pd.read_csv(path)) for path in sorted(folder.glob("*.csv"))}


def settings(study: dict[str, Any], folder: Path, *assignments: str) -> dict[str, Any]:
    """A study's keys with their defaults filled in, as `provenance.json` would give them."""
    path = folder / "study.yaml"
    path.write_text(json.dumps(study), encoding="utf-8")
    resolved = load_study(str(path), assignments).variants[0].study
    return resolved.model_dump(mode="json", by_alias=True)


def frozen(release: str, name: str) -> Any:
    return json.loads((HERE / release / f"frozen/{name}.json").read_text(encoding="utf-8"))


def unpack_project(folder: Path, release: str = RELEASES[0]) -> Path:
    """The inputs, with the series and the results folder as the release left them."""
    shutil.copytree(HERE / release / "inputs", folder, dirs_exist_ok=True)
    upgrade_studies(folder)
    with tarfile.open(HERE / release / "frozen/results.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder
