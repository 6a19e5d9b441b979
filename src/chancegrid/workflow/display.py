"""Show a run's progress: live on a terminal, and as an occasional line anywhere else."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from chancegrid.workflow.jobs.events import EVENT_MARK
from chancegrid.workflow.progress import Progress, duration
from chancegrid.workflow.terminal import printable

MAX_JOBS_SHOWN = 8
BAR_WIDTH = 24
# Lines in a log come ever more seldom, so that a night's run writes a few dozen.
LEAST_PAUSE_S = 20
PAUSE_GROWTH = 1.25


@contextmanager
def display(
    progress: Progress, retrieving: str, is_verbose: bool
) -> Iterator[Callable[[str], None]]:
    """Yield what takes each line that the jobs print. `retrieving` names any download."""
    console = Console()
    next_line_s = float(LEAST_PAUSE_S)
    is_live = console.is_interactive and not is_verbose

    def take(line: str) -> None:
        nonlocal retrieving, next_line_s
        if line.startswith(EVENT_MARK):
            event = json.loads(line.removeprefix(EVENT_MARK))
            if event["is_done"]:
                progress.finish(Path(event["record"]))
            else:
                progress.update(Path(event["record"]), event["text"], event["left_s"])
            line = event["text"] if event["is_done"] else ""
        elif line.startswith("retrieve "):
            retrieving = ""
        if is_verbose and line:
            print(printable(line.rstrip()), flush=True)
        elif not (is_live or is_verbose) and progress.elapsed_s >= next_line_s:
            print(progress.describe(), flush=True)
            next_line_s = max(progress.elapsed_s + LEAST_PAUSE_S, progress.elapsed_s * PAUSE_GROWTH)

    if not is_live:
        yield take
        return
    with Live(console=console, transient=True, get_renderable=lambda: _frame(progress, retrieving)):
        yield take


def _frame(progress: Progress, retrieving: str) -> RenderableType:
    top = Table.grid(padding=(0, 1))
    top.add_row(ProgressBar(progress.total, progress.done, BAR_WIDTH), progress.describe())
    lines = [retrieving] if retrieving else []
    for job in list(progress.running.values()):
        lines.append(f"{job.title} ({duration(progress.clock() - job.started)})")
        if job.news:
            lines.append(f"  {job.news}")
    shown = (f"  {printable(line)}" for line in lines[: 2 * MAX_JOBS_SHOWN])
    return Group(top, *(Text(line, "dim", no_wrap=True, overflow="ellipsis") for line in shown))
