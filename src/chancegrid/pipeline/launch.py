"""Run the workflow through Snakemake, showing the jobs' own lines in place of its output."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from chancegrid import shipped
from chancegrid.errors import ChancegridError
from chancegrid.jobs.job import Job
from chancegrid.jobs.worker import ERROR_MARK
from chancegrid.pipeline.lock import HELD_VARIABLE, lock
from chancegrid.pipeline.orders import outdated
from chancegrid.pipeline.plan import Plan
from chancegrid.pipeline.published import JOINT

LAST_LINES_SHOWN = 30


def pending(plan: Plan) -> list[tuple[str, Job]]:
    """The jobs that a run would start, each after those that it needs."""
    stale = {(study, step.key) for study, step in outdated(plan)}
    wanted = {(JOINT, list(plan.jobs.values())[-1].key)}
    found = []
    for (study, key), step in reversed(plan.jobs.items()):
        if (study, key) in wanted and (
            (study, key) in stale or not plan.result_path(study, step).exists()
        ):
            found.append((study, step))
            wanted |= {(plan.owner(study, before), before.key) for before in step.upstream}
    return found[::-1]


def launch(plan: Plan, config: Mapping[str, Any], cores: int) -> None:
    lock(plan.out)
    if not pending(plan):
        print("Nothing to be done: every result is up to date.")
        return
    with TemporaryDirectory() as scratch:
        config_path, chatter = Path(scratch) / "config.json", Path(scratch) / "stderr"
        config_path.write_text(json.dumps(config))
        command = [sys.executable, "-m", "snakemake", "--snakefile", shipped.WORKFLOW / "Snakefile"]
        command += ["--configfile", config_path, "--cores", str(cores), "--scheduler", "greedy"]
        command += ["--nolock", "--rerun-incomplete", "--rerun-triggers", "mtime", "--quiet"]
        environment = os.environ | {HELD_VARIABLE: str(plan.out.resolve())}
        with chatter.open("w") as stderr:
            status, errors = _relay(command, environment, stderr)
        if status:
            lines = chatter.read_text(errors="replace").splitlines()[-LAST_LINES_SHOWN:]
            raise ChancegridError(errors[0] if errors else "\n".join(["Snakemake failed:", *lines]))


def _relay(command: list[Any], environment: dict[str, str], stderr: Any) -> tuple[int, list[str]]:
    """Print progress as it comes, and keep the jobs' errors for the end."""
    errors: list[str] = []
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=stderr, text=True, errors="replace"
    ) as process:
        try:
            in_error = False
            for line in process.stdout or ():
                if line.startswith(ERROR_MARK):
                    in_error = True
                    errors.append(line.removeprefix(ERROR_MARK).rstrip())
                elif in_error and line.startswith(("  - ", "  and ")):
                    errors[-1] += f"\n{line.rstrip()}"
                else:
                    in_error = False
                    print(line, end="", flush=True)
        except KeyboardInterrupt:
            process.send_signal(signal.SIGINT)
            process.wait()
            raise
    return process.returncode, errors
