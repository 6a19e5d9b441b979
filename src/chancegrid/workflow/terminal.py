"""What a run prints before and after its jobs."""

import shutil
import sys
import textwrap

from chancegrid.workflow import records
from chancegrid.workflow.jobs import fetch
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.published import JOINT, REPORT
from chancegrid.workflow.reasons import reasons
from chancegrid.workflow.steps import PUBLISHING, Step

MAX_WIDTH = 100


def retrieving(plan: Plan, steps: list[Step]) -> str:
    """The title of the download, if one of the steps needs it."""
    missing = plan.missing_files
    read = (file.path for step in steps for file in step.raw_files)
    return fetch.title(missing) if not set(missing).isdisjoint(read) else ""


def show_pending(plan: Plan) -> None:
    steps = records.pending(plan)
    if download := retrieving(plan, steps):
        print(download)
    for study in dict.fromkeys(step.study for step in steps):
        print(f"{'The report' if study == JOINT else f'Study {study}'}, because")
        print("\n".join(f"  - {reason}" for reason in reasons(plan, study, steps)))
        print("\n".join(step.title for step in steps if step.study == study), end="\n\n")
    print(f"{len(steps) + bool(download)} of {len(plan.steps) + bool(download)} jobs would run.")


def show_verdicts(plan: Plan) -> None:
    """A user's Snakefile may not ask for every result. An earlier run's are then not shown."""
    *summaries, report = (step for step in plan.steps if step.rule in PUBLISHING)
    for step in filter(records.is_current, summaries):
        heading, *lines = records.read(step.record).closing_lines
        print(printable(heading))
        for line in lines:
            print_wrapped(line, "  ")
        print(f"  Tables and logs: {step.home}", end="\n\n")
    if not records.is_current(report):
        print_wrapped(
            f"{plan.out / REPORT} is not up to date. If your Snakefile's `rule all` leaves it out, "
            "add `rules.results.input` there."
        )
        return
    for line in records.read(report.record).closing_lines:
        print_wrapped(line)
    print(f"Report: {plan.out / REPORT}")


def print_wrapped(text: str, indent: str = "") -> None:
    """A terminal gets whole words on each line, and a log whole sentences."""
    text = indent + printable(text)
    width = min(shutil.get_terminal_size().columns, MAX_WIDTH)
    if sys.stdout.isatty():
        text = textwrap.fill(text, width, subsequent_indent=f"{indent}  ", break_on_hyphens=False)
    print(text)


def printable(text: str) -> str:
    """A name from a user's file cannot move the cursor."""
    return "".join(char if char.isprintable() else " " for char in text)
