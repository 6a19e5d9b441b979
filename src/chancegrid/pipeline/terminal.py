"""What a run prints before and after its jobs."""

import csv
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from chancegrid.jobs import fetch
from chancegrid.pipeline.pending import pending, to_retrieve
from chancegrid.pipeline.plan import Plan, title
from chancegrid.pipeline.published import JOINT
from chancegrid.pipeline.reasons import reasons

MAX_ROWS = 40
_NUMBERS = {"objective": ",.0f", "gap": ".2%", "reliability": ".2%", "reliability_lower": ".2%"}
_HEADINGS = {"objective": "cost", "reliability_lower": "at least"}


def show_pending(plan: Plan) -> None:
    steps = pending(plan)
    if files := to_retrieve(plan):
        print(fetch.title(files))
    for study in dict.fromkeys(study for study, _ in steps):
        print(f"{'The report' if study == JOINT else f'Study {study}'}, because")
        print("\n".join(f"  - {reason}" for reason in reasons(plan, study)))
        print("\n".join(title(study, step) for owner, step in steps if owner == study), end="\n\n")
    print(f"{len(steps) + bool(files)} of {len(plan.jobs) + bool(files)} jobs would run.")


def show_summary(out: Path) -> None:
    with (out / "summary.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    columns = ["study", "variant", "status", *_NUMBERS, "certified"]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        table.add_column(
            _HEADINGS.get(column, column), justify="right" if column in _NUMBERS else "left"
        )
    for row in rows[:MAX_ROWS]:
        table.add_row(*(Text(_cell(column, row[column])) for column in columns))
    console = Console()
    Console(width=max(console.width, 100) if console.is_terminal else 200).print(table)
    if len(rows) > MAX_ROWS:
        print(f"and {len(rows) - MAX_ROWS} more in {out / 'summary.csv'}")
    for row in rows[:MAX_ROWS]:
        if row["warnings"]:
            print(f"warning: {row['study']}, {row['variant']}: {row['warnings']}")
    print(f"Report: {out / 'report.html'}")


def _cell(column: str, text: str) -> str:
    return format(float(text), _NUMBERS[column]) if text and column in _NUMBERS else text
