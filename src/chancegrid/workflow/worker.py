"""The command of every rule: python -m chancegrid.workflow.worker ORDERS RECORD LOG THREADS

It plans its part of the study anew, because a user's rule may have made the data since the start.
"""

import gc
import json
import logging
import os
import signal
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from tempfile import gettempdir
from typing import Any

from chancegrid.errors import ChancegridError
from chancegrid.shipped import ROOT
from chancegrid.workflow.execute import execute
from chancegrid.workflow.jobs.events import ERROR_MARK, tell
from chancegrid.workflow.jobs.fingerprint import LARGE_FILES
from chancegrid.workflow.jobs.paths import without_folders
from chancegrid.workflow.jobs.raw import CHANGED
from chancegrid.workflow.plan import Plan, Scope, make_plan
from chancegrid.workflow.steps import PUBLISHING, Step, ancestors

logger = logging.getLogger("chancegrid")


def orders_for(plan: Plan, config: Mapping[str, Any]) -> dict[str, Any]:
    """What a worker needs to plan one point of a sweep, and yet name its steps as `plan` does."""
    names: dict[str, dict[str, str]] = {}
    scopes = {}
    for step in plan.steps:
        names.setdefault(step.study, {})[step.identity] = step.name
        point = None if step.rule in PUBLISHING else step.variants[0].point
        scopes[str(step.record)] = [step.study, plan.sources.get(step.study), point]
    return {"config": config, "names": names, "scopes": scopes, "large_files": LARGE_FILES}


def find_step(orders: dict[str, Any], record: str) -> tuple[Plan, Step]:
    LARGE_FILES.update(orders["large_files"])
    _, source, point = orders["scopes"][record]
    config = orders["config"] | ({"studies": [source]} if source else {})
    scope = Scope(point, orders["names"])
    plan = make_plan(config, awaits=lambda _: True, scope=scope)
    step = next((step for step in plan.steps if str(step.record) == record), None)
    if step is None:
        raise ChancegridError(f"its settings {CHANGED}")
    if any(file.is_awaited for job in ancestors(*step.jobs) for file in job.raw_files):
        make_plan(config, scope=scope)  # This raises the error that says what is missing.
    return plan, step


class _ProgressHandler(logging.Handler):
    def __init__(self, record: str) -> None:
        super().__init__()
        self._record = record
        self.addFilter(logging.Filter("chancegrid.progress"))

    def emit(self, record: logging.LogRecord) -> None:
        # A job that knows its time left logs it as `extra`.
        tell(self._record, record.getMessage(), left_s=getattr(record, "left_s", None))


class _LogFormatter(logging.Formatter):
    """Logs are passed on with the results. Errors, warnings and tracebacks name files."""

    def __init__(self, folders: list[Path]) -> None:
        super().__init__("%(asctime)s %(message)s", "%H:%M:%S")
        self._folders = [*folders, *map(Path, sys.path), ROOT, Path(gettempdir()), Path(sys.prefix)]

    def format(self, record: logging.LogRecord) -> str:
        return without_folders(super().format(record), self._folders)


def _start_logging(path: str, plan: Plan, step: Step) -> None:
    to_file = logging.FileHandler(path, "w", encoding="utf-8")
    folders = {file.path.parent for file in plan.raw_files}
    to_file.setFormatter(_LogFormatter([*folders, plan.out]))
    logging.basicConfig(handlers=[to_file, _ProgressHandler(str(step.record))], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # On a full disk, each line would print a traceback.
    logger.setLevel(logging.INFO)


def main(orders_path: str, record: str, log: str, threads: str) -> int:
    started = time.monotonic()
    orders = json.loads(Path(orders_path).read_bytes())
    record = str(Path(record))
    title = study = orders["scopes"][record][0]
    logger.addHandler(logging.NullHandler())
    try:
        tell(record)
        plan, step = find_step(orders, record)
        title = step.title
        _start_logging(log, plan, step)
        logger.info("%s", title)
        gc.freeze()
        has_computed = execute(plan, step, int(threads))
    except Exception as error:
        is_a_bug = not isinstance(error, ChancegridError | OSError)
        logger.error("failed: %s", error, exc_info=is_a_bug)
        cause = f"{title} failed ({type(error).__name__}: {error}). See {log}"
        print(f"{ERROR_MARK}{study}: {cause if is_a_bug else error}", flush=True)
        return 1
    took = f"{time.monotonic() - started:.1f} s" if has_computed else "reused"
    logger.info("done (%s)", took)
    tell(record, f"{title} ({took})", is_done=True)
    return 0


if __name__ == "__main__":
    # Python's own handler would wait for the solver to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # All is written, and unloading the libraries would take longer than a small job's work.
    os._exit(main(*sys.argv[1:]))
