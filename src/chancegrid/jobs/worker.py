"""Run one job: read its arguments, call its function and store what it returns."""

import json
import logging
import sys
import time
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path
from typing import Any

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import ChancegridError
from chancegrid.jobs import store
from chancegrid.jobs.codec import decode
from chancegrid.jobs.fingerprint import code_sha256
from chancegrid.jobs.raw import verify

logger = logging.getLogger("chancegrid")

# `chancegrid run` tells a job's lines from Snakemake's by this.
ERROR_MARK = "chancegrid: error: "


def run(order: dict[str, Any], output: Path, threads: int) -> None:
    """Carry out an order that `pipeline.orders` wrote."""
    for module, expected in order["code"].items():
        if code_sha256(module) != expected:
            raise ChancegridError("the code changed after the run began. Run the command again")
    function, arguments = decode(order["call"], _resolve)
    for name, value in arguments.items():
        if isinstance(value, SolverSettings):
            arguments[name] = value.model_copy(update={"threads": min(value.threads, threads)})
    try:
        result = function(**arguments)
    finally:
        # Checked last, so that a file which changed while it was read is caught too.
        for file in decode(order["raw_files"], _resolve):
            verify(file)
    store.save(result, output)


def _resolve(reference: dict[str, Any]) -> Any:
    if "result" in reference:
        return store.load(Path(reference["result"]), reference["part"])
    if "module" in reference:
        return getattr(import_module(reference["module"]), reference["function"])
    return Path(reference["path"])


def _start_logging(path: Path, title: str) -> None:
    to_file = logging.FileHandler(path, "w", encoding="utf-8")
    to_file.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    to_terminal = logging.StreamHandler(sys.stdout)
    to_terminal.addFilter(logging.Filter("chancegrid.progress"))
    to_terminal.setFormatter(
        logging.Formatter("  %(title)s: %(message)s", defaults={"title": title})
    )
    logging.basicConfig(handlers=[to_file, to_terminal])
    logging.captureWarnings(True)
    logger.setLevel(logging.INFO)


def main() -> int:
    parser = ArgumentParser()
    for name in ("order", "output", "log"):
        parser.add_argument(name, type=Path)
    parser.add_argument("threads", type=int)
    given = parser.parse_args()
    order = json.loads(given.order.read_text(encoding="utf-8"))
    started, title = time.monotonic(), order["title"]
    try:
        _start_logging(given.log, title)
        logger.info("%s", title)
        run(order, given.output, given.threads)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        logger.exception("failed")
        cause = str(error)
        if not isinstance(error, ChancegridError | OSError):
            cause = f"{title} failed ({type(error).__name__}: {error}). See {given.log}"
        print(f"{ERROR_MARK}{order['study']}: {cause}", flush=True)
        return 1
    print(f"{title} ({time.monotonic() - started:.1f} s)", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
