"""Run the workflow through Snakemake, showing its progress in place of its output."""

import errno
import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from chancegrid import shipped
from chancegrid.errors import ChancegridError
from chancegrid.workflow.display import display
from chancegrid.workflow.jobs import fetch
from chancegrid.workflow.jobs.worker import ERROR_MARK, WATCHED_VARIABLE
from chancegrid.workflow.lock import HELD_VARIABLE, lock
from chancegrid.workflow.outputs import check_writable
from chancegrid.workflow.pending import check_folders, pending, to_retrieve
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.progress import Progress
from chancegrid.workflow.sharing import hold_back

LAST_LINES_SHOWN = 30
GRACE_S = 3


def launch(plan: Plan, config: Mapping[str, Any], cores: int, is_verbose: bool = False) -> None:
    held = lock(plan.out)
    if not (steps := pending(plan)):
        print("Nothing to be done: every result is up to date.")
        return
    check_folders(plan)
    hold_back(plan)
    check_writable(Path(".snakemake"))
    # Not at the top, so that a run with nothing to do does not load it.
    from chancegrid.workflow.forks import SOCKET_VARIABLE, fork_server

    retrieving = fetch.title(files) if (files := to_retrieve(plan)) else ""
    with (
        TemporaryDirectory() as scratch,
        fork_server([step for _, step in steps], Path(scratch)) as address,
    ):
        config_path, chatter = Path(scratch) / "config.json", Path(scratch) / "stderr"
        config_path.write_text(json.dumps(config))
        command: list[str | Path] = [sys.executable, "-P", "-m", "snakemake", "--quiet"]
        command += ["--snakefile", shipped.WORKFLOW / "Snakefile", "--configfile", config_path]
        command += ["--workflow-profile", shipped.WORKFLOW / "profiles" / "default"]
        variables = {HELD_VARIABLE: str(plan.out.resolve()), WATCHED_VARIABLE: "1"}
        with (
            chatter.open("w") as stderr,
            subprocess.Popen(
                [*command, "--cores", str(cores)],
                env=os.environ | variables | {SOCKET_VARIABLE: address},
                pass_fds=held,
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
                errors="replace",
            ) as process,
        ):
            try:
                with display(Progress(plan, steps, cores), retrieving, is_verbose) as show:
                    errors = _relay(process, show)
            except KeyboardInterrupt:
                _stop(process)
                print("Stopped. The same command resumes the run.", file=sys.stderr)
                raise
        if process.returncode:
            raise ChancegridError(errors[0] if errors else _cause(chatter))


def _cause(chatter: Path) -> str:
    """Why Snakemake failed, when no job has said so."""
    text = chatter.read_text(errors="replace")
    for cause in map(os.strerror, (errno.ENOSPC, errno.EDQUOT)):
        if cause in text:
            return f"{cause}. Free some space, and run the same command again"
    if ERROR_MARK in text:
        return text.partition(ERROR_MARK)[2].strip()
    if killed := re.search(r"/logs/(\w+)/.* died with <Signals\.(\w+)", text):
        return f"{killed[2]} ended a job of rule {killed[1]}. If memory ran out, try fewer --cores"
    return "\n".join(["Snakemake failed:", *text.splitlines()[-LAST_LINES_SHOWN:]])


def _relay(process: subprocess.Popen[str], show: Callable[[str], None]) -> list[str]:
    """Show progress as it comes, and keep the jobs' errors for the end."""
    errors: list[str] = []
    in_error = False
    for line in process.stdout or ():
        if line.startswith(ERROR_MARK):
            in_error = True
            errors.append(line.removeprefix(ERROR_MARK).rstrip())
        elif in_error and line.startswith(("  - ", "  and ")):
            errors[-1] += f"\n{line.rstrip()}"
        else:
            in_error = False
            show(line)
    return errors


def _stop(process: subprocess.Popen[str]) -> None:
    """A terminal has interrupted Snakemake too, and a second interrupt can make it hang."""
    try:
        process.wait(GRACE_S)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        snakemake = psutil.Process(process.pid)
        for member in [snakemake, *snakemake.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
