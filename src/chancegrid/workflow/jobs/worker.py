"""Run one job: read its arguments, call its function and store what it returns."""

import gc
import json
import logging
import os
import signal
import sys
import time
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from tempfile import gettempdir
from typing import Any

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import ChancegridError
from chancegrid.shipped import ROOT
from chancegrid.workflow.jobs import store
from chancegrid.workflow.jobs.codec import decode
from chancegrid.workflow.jobs.fingerprint import code_sha256
from chancegrid.workflow.jobs.paths import portable, without_folders
from chancegrid.workflow.jobs.raw import verify

logger = logging.getLogger("chancegrid")

# `chancegrid run` tells a job's lines from Snakemake's by this.
ERROR_MARK = "chancegrid: error: "
# It sets this variable to be told, in lines of JSON, when a job starts, advances and ends.
WATCHED_VARIABLE = "CHANCEGRID_WATCHED"
EVENT_MARK = "chancegrid: event: "


def run(order: dict[str, Any], output: Path, threads: int) -> None:
    """Carry out an order that `pipeline.orders` wrote."""
    for module, expected in order["code"].items():
        if code_sha256(module) != expected:
            raise ChancegridError("the code changed after the run began. Run the command again")
    # This imports the libraries. They leave no garbage, and a search for it slows them.
    gc.disable()
    function, arguments = decode(order["call"], _resolve)
    gc.freeze()
    gc.enable()
    for name, value in arguments.items():
        if isinstance(value, SolverSettings):
            arguments[name] = value.model_copy(update={"threads": min(value.threads, threads)})
    try:
        result = function(**arguments)
    finally:
        # Checked last, so that a file which changed while it was read is caught too.
        for file in decode(order["raw_files"], _resolve):
            verify(file)
    store.save(portable(result, arguments), output)


def _resolve(reference: dict[str, Any]) -> Any:
    if "result" in reference:
        field, _, inner = (reference["part"] or "").partition(".")
        value = store.load(Path(reference["result"]), field or None)
        return attrgetter(inner)(value) if inner else value
    if "module" in reference:
        return getattr(import_module(reference["module"]), reference["function"])
    return Path(reference["path"])


def _tell(output: str, text: str = "", is_done: bool = False, left_s: float | None = None) -> None:
    if WATCHED_VARIABLE in os.environ:
        event = {"result": output, "text": text, "is_done": is_done, "left_s": left_s}
        text = EVENT_MARK + json.dumps(event)
    elif not is_done:
        return
    # In one write, so that two jobs' lines cannot mix.
    print(f"{text}\n", end="", flush=True)


class _Teller(logging.Handler):
    def __init__(self, output: str) -> None:
        super().__init__()
        self._output = output
        self.addFilter(logging.Filter("chancegrid.progress"))

    def emit(self, record: logging.LogRecord) -> None:
        # A job that knows its time left logs it as `extra`.
        _tell(self._output, record.getMessage(), left_s=getattr(record, "left_s", None))


class _LogFormatter(logging.Formatter):
    """Logs are shared with the results. Errors, warnings and tracebacks name files."""

    def __init__(self, folders: list[Path]) -> None:
        super().__init__("%(asctime)s %(message)s", "%H:%M:%S")
        self._folders = [*folders, *map(Path, sys.path), ROOT, Path(gettempdir()), Path(sys.prefix)]

    def format(self, record: logging.LogRecord) -> str:
        return without_folders(super().format(record), self._folders)


def _start_logging(path: Path, output: str, folders: list[Path]) -> None:
    to_file = logging.FileHandler(path, "w", encoding="utf-8")
    to_file.setFormatter(_LogFormatter(folders))
    logging.basicConfig(handlers=[to_file, _Teller(output)])
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # On a full disk, each line would print a traceback.
    logger.setLevel(logging.INFO)


def main(order_path: str, output: str, log: str, threads: str) -> int:
    order = json.loads(Path(order_path).read_text(encoding="utf-8"))
    started, title = time.monotonic(), order["title"]
    try:
        _tell(output)
        folders = [file.path.parent for file in decode(order["raw_files"], _resolve)]
        # The log is in RESULTS/STUDY/logs/RULE.
        _start_logging(Path(log), output, [*folders, *Path(log).parents[3:4]])
        logger.info("%s", title)
        run(order, Path(output), int(threads))
    except Exception as error:
        is_a_bug = not isinstance(error, ChancegridError | OSError)
        logger.error("failed: %s", error, exc_info=is_a_bug)
        cause = f"{title} failed ({type(error).__name__}: {error}). See {log}"
        print(f"{ERROR_MARK}{order['study']}: {cause if is_a_bug else error}", flush=True)
        return 1
    _tell(output, f"{title} ({time.monotonic() - started:.1f} s)", is_done=True)
    return 0


if __name__ == "__main__":
    # Python's own handler would wait for the solver to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # All is written, and unloading the libraries would take longer than a small job's work.
    os._exit(main(*sys.argv[1:]))
