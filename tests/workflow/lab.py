"""A project in a folder, and real commands to run in it."""

import compileall
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil

from chancegrid import shipped
from chancegrid.config.document import read_document
from chancegrid.workflow.execute import execute
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.records import pending

PACKAGED = ("src", "workflow", "config", "data/grids", "data/manifest.yaml", "Snakefile")
PACKAGED += ("dvc.yaml", ".dvcignore", "pyproject.toml", "README.md", "LICENSE")
PROBE = Path(__file__).parent / "probe"
PUBLISH = ["summarise hill", "report report.html"]
FROM_SOLVE = ["solve hill: individual", "validate hill: individual", *PUBLISH]
TIMEOUT_S = 300


@dataclass(frozen=True)
class Lab:
    folder: Path
    package: Path
    """A copy of the checkout, which a test may edit."""
    variables: dict[str, str]

    def __truediv__(self, name):
        return self.folder / name

    def start(self, script, **variables):
        """In a process group of its own, as a terminal would."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "GIT_"))}
        environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment["PYTHONPATH"] = f"{self.package / 'src'}{os.pathsep}{PROBE}"
        return subprocess.Popen(
            ["bash", "-ec", script],
            cwd=self.folder,
            env=environment | self.variables | {k: str(v) for k, v in variables.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # Tests that a script starts in the background inherit an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, script, fails=False, **variables):
        process = self.start(script, **variables)
        output = process.communicate(timeout=TIMEOUT_S)[0]
        assert bool(process.returncode) == fails, output
        assert "Traceback" not in output, output
        return output

    def follow(self, heading, **variables):
        """Run the commands under a heading of docs/sharing.md."""
        page = (shipped.ROOT / "docs/sharing.md").read_text()
        section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        return self.run("".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)), **variables)

    def edit(self, name, old, new):
        text = (self / name).read_text()
        assert old in text
        (self / name).write_text(text.replace(old, new))

    def at(self, folder):
        folder.mkdir(exist_ok=True)
        return replace(self, folder=folder)

    def with_own_package(self):
        return replace(self, package=shutil.copytree(self.package, self.folder.parent / "package"))

    def assert_equals_a_clean_run(self):
        """Compare with the same studies, computed in this process from nothing."""
        with chdir(self.folder), TemporaryDirectory() as out:
            config = read_document(Path("config/config.yaml"))
            run_here(make_plan(config | {"out": out, "report": {"detailed_variants": 0}}))
            assert tables(self / "results") == tables(Path(out))
            for path in Path(out).rglob("*.parquet"):
                found = pd.read_parquet(self / "results" / path.relative_to(out))
                pd.testing.assert_frame_equal(found, pd.read_parquet(path))


def run_here(plan, *_):
    """In this process, without Snakemake. Returns the rules that had something to compute."""
    return [step.rule for step in pending(plan) if execute(plan, step)]


def copy_package(target):
    for name in PACKAGED:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        copy = shutil.copytree if (shipped.ROOT / name).is_dir() else shutil.copy
        copy(shipped.ROOT / name, target / name)
    compileall.compile_dir(target / "src", quiet=2)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S / 5
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    """In a container, nothing may wait for an orphan."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def jobs(output):
    """The jobs that computed something, from the line that each prints as it ends."""
    return re.findall(r"^(\w+ .*) \([\d.]+ s\)$", output, re.MULTILINE)


def tables(folder):
    """Every published table, without the seconds that solving took."""
    found = {
        str(path.relative_to(folder)): pd.read_csv(path, dtype=str, keep_default_na=False)
        .drop(columns="seconds", errors="ignore")
        .to_dict("list")
        for path in folder.rglob("*.csv")
    }
    assert "summary.csv" in found
    return found


def contents(folder, pattern="*"):
    files = filter(Path.is_file, folder.rglob(pattern))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
