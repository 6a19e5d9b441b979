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
from chancegrid.config.project import project_config
from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs.events import ERROR_MARK, WATCHED_VARIABLE
from chancegrid.workflow.lock import HELD_VARIABLE, lock
from chancegrid.workflow.outputs import check_writable
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.progress import Progress
from chancegrid.workflow.records import check_folders, pending
from chancegrid.workflow.terminal import retrieving, show_pending

LAST_LINES_SHOWN = 30
GRACE_S = 3
SNAKEFILE = Path("Snakefile")
# Where the shipped rules put any data that they prepare.
RESOURCES = Path("resources")
NOTHING_TO_DO = "Nothing to be done: every result is up to date."


def has_own_rules() -> bool:
    """Whether the project's Snakefile includes the workflow, and adds to what `init` wrote."""
    text = SNAKEFILE.read_bytes() if SNAKEFILE.is_file() else b""
    includes = re.search(rb"^include:\s*\S*WORKFLOW\b", text, re.MULTILINE)
    return bool(includes) and text != (shipped.ROOT / SNAKEFILE).read_bytes()


def may_be_made(path: Path) -> bool:
    return path.is_relative_to(RESOURCES) or has_own_rules()


def dry_run(plan: Plan, changes: Mapping[str, Any]) -> None:
    if not has_other_rules(plan):
        show_pending(plan)
        return
    with TemporaryDirectory() as scratch:
        command = [*_snakemake(changes, Path(scratch)), "--dry-run"]
        if subprocess.run(command, check=False).returncode:
            raise ChancegridError("Snakemake could not plan the run")


def has_other_rules(plan: Plan) -> bool:
    """Then only Snakemake knows what has to run."""
    return has_own_rules() or any(file.path.is_relative_to(RESOURCES) for file in plan.raw_files)


def _snakemake(changes: Mapping[str, Any], scratch: Path) -> list[str | Path]:
    """`changes` are to config/config.yaml. With any, the user's other targets are left out."""
    command: list[str | Path] = [sys.executable, "-P", "-m", "snakemake"]
    if has_own_rules():
        targets = ["results"] if changes else []
        command += [*targets, "--nolock", "--rerun-incomplete"]
    else:
        changes = {**project_config(), **changes}
        command += ["--snakefile", shipped.WORKFLOW / SNAKEFILE]
        command += ["--workflow-profile", shipped.WORKFLOW / "profiles" / "default"]
    (path := scratch / "config.json").write_text(json.dumps(changes))
    return [*command, "--configfile", path]


def launch(plan: Plan, changes: Mapping[str, Any], cores: int, is_verbose: bool = False) -> None:
    held = lock(plan.out)
    steps = pending(plan)
    if not (steps or has_other_rules(plan)):
        print(NOTHING_TO_DO)
        return
    # Not at the top, so that a run with nothing to do does not load it.
    from chancegrid.workflow.display import display

    check_folders(steps)
    check_writable(Path(".snakemake"))
    progress = Progress(plan, steps, cores)
    with TemporaryDirectory() as scratch:
        command = [*_snakemake(changes, Path(scratch)), "--quiet", "rules", "host"]
        log = Path(scratch) / "stderr"
        variables = {HELD_VARIABLE: str(plan.out.resolve()), WATCHED_VARIABLE: "1"}
        with (
            log.open("w") as stderr,
            subprocess.Popen(
                [*command, "--cores", str(cores)],
                env=os.environ | variables,
                pass_fds=held,
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
                errors="replace",
            ) as process,
        ):
            try:
                with display(progress, retrieving(plan, steps), is_verbose) as show:
                    errors = _relay(process, show)
            except KeyboardInterrupt:
                _stop(process)
                print("Stopped. The same command resumes the run.", file=sys.stderr)
                raise
        logged = log.read_text(errors="replace")
    if process.returncode:
        raise ChancegridError(errors[0] if errors else _cause(logged))
    if "Nothing to be done" in logged:
        print(NOTHING_TO_DO)


def _cause(text: str) -> str:
    """Why Snakemake failed, from its standard error, when no job has said so."""
    for cause in map(os.strerror, (errno.ENOSPC, errno.EDQUOT)):
        if cause in text:
            return f"{cause}. Free some space, and run the same command again"
    if ERROR_MARK in text:
        return text.partition(ERROR_MARK)[2].strip()
    if killed := re.search(r"/logs/(.*)\.log.* died with <Signals\.(\w+)", text):
        return f"{killed[2]} ended the job {killed[1]}. If memory ran out, try fewer --cores"
    if missing := re.search(r"Missing input files.*?affected files:\s+([^\n]+)", text, re.DOTALL):
        return f"{missing[1]}: there is no such file, and no rule makes it"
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
