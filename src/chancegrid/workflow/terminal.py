"""What a run prints before and after its jobs."""

import shutil
import sys
import textwrap

from chancegrid.workflow.jobs import fetch, store
from chancegrid.workflow.pending import pending, to_retrieve
from chancegrid.workflow.plan import Plan, title
from chancegrid.workflow.published import JOINT
from chancegrid.workflow.reasons import reasons

MAX_WIDTH = 100


def show_pending(plan: Plan) -> None:
    steps = pending(plan)
    if files := to_retrieve(plan):
        print(fetch.title(files))
    for study in dict.fromkeys(study for study, _ in steps):
        print(f"{'The report' if study == JOINT else f'Study {study}'}, because")
        print("\n".join(f"  - {reason}" for reason in reasons(plan, study)))
        print("\n".join(title(study, step) for owner, step in steps if owner == study), end="\n\n")
    print(f"{len(steps) + bool(files)} of {len(plan.jobs) + bool(files)} jobs would run.")


def show_verdicts(plan: Plan) -> None:
    for study, step in plan.publishers.items():
        if study != JOINT:
            heading, *lines = store.load(plan.result_path(study, step), "closing_lines")
            print(printable(heading))
            for line in lines:
                print_wrapped(line, "  ")
            print(f"  Tables and logs: {plan.out / study}", end="\n\n")
    for line in store.load(plan.report_path, "closing_lines"):
        print_wrapped(line)
    print(f"Report: {plan.out / 'report.html'}")


def print_wrapped(text: str, indent: str = "") -> None:
    """A terminal gets whole words on each line, and a log whole sentences."""
    text, width = indent + printable(text), min(shutil.get_terminal_size().columns, MAX_WIDTH)
    if sys.stdout.isatty():
        text = textwrap.fill(text, width, subsequent_indent=f"{indent}  ", break_on_hyphens=False)
    print(text)


def printable(text: str) -> str:
    """A name from a user's file cannot move the cursor."""
    return "".join(char if char.isprintable() else " " for char in text)
