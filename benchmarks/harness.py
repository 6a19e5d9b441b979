"""Time one job of a study, in a process of its own, with its inputs already made."""

import os

# Before NumPy loads: every figure is for one thread.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")

import math
import multiprocessing
import resource
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Job
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.studies import load_study

# No method is tuned on these.
UNTUNED_SEEDS = ("seed=21", "seed=22", "seed=23")
ONE_COMMITMENT = "timing={gate_closure_h: 0, recommit_every_h: null, dispatch_minutes: 60}"

runner = LocalRunner()


@dataclass(frozen=True)
class Timing:
    value: Any
    seconds: float
    peak_mb: float
    """Of the whole process, with the libraries and the inputs."""
    cpu_s: float


def last_job(study: str, *assignments: str) -> Job:
    """The `validate` job of a study's first variant, without any replay."""
    loaded = load_study(study, assignments)
    variant = loaded.variants[0]
    last = variant.study.plan(variant.method, Inputs(loaded.folders))
    if "validate" not in last.arguments:
        return last
    return Job(last.rule, last.label, last.arguments["validate"], last.arguments["arguments"])


def period_job(*assignments: str) -> Job:
    """The job that runs one method of `backtest-rts` through one period."""
    [[job]] = last_job("backtest-rts", *assignments).arguments["trial"]["runs"].values()
    return job


def timed_job(job: Job) -> Timing:
    function, arguments = runner.resolve(job.function), runner.arguments(job)
    return timed(lambda: function(**arguments))


def timed(work: Callable[[], Any]) -> Timing:
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        started = time.perf_counter()
        value = work()
        seconds = time.perf_counter() - started
        usage = resource.getrusage(resource.RUSAGE_SELF)
        sender.send(Timing(value, seconds, usage.ru_maxrss / 1024, time.process_time()))

    process = context.Process(target=child)
    process.start()
    sender.close()
    timing = receiver.recv()
    process.join()
    return timing


def run_process(*command: str | Path) -> tuple[str, float]:
    """What it printed, and its CPU seconds with those of the processes that it started."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return printed, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def show(label: str, timing: Timing, outcome: Any, extra: str = "") -> None:
    """One row of a Markdown table."""
    cost = "" if outcome.objective is None else f"{outcome.objective:,.0f}"
    gap = "" if outcome.gap is None else f"{outcome.gap:.2%}"
    cells = [
        label,
        outcome.status,
        cost,
        gap,
        f"{timing.seconds:.1f} s",
        f"{timing.peak_mb:.0f} MB",
    ]
    print(f"| {' | '.join([*cells, extra])} |", flush=True)


def summarise(label: str, timings: Sequence[Timing], outcomes: Sequence[Any]) -> None:
    """The median and the worst of several seeds or days. A run without a gap is the worst."""
    seconds = [timing.seconds for timing in timings]
    gaps = [math.inf if outcome.gap is None else outcome.gap for outcome in outcomes]
    print(
        f"{label}: {statistics.median(seconds):.0f} s and {statistics.median(gaps):.2%} by median, "
        f"{max(seconds):.0f} s and {max(gaps):.2%} at worst, "
        f"in {max(timing.peak_mb for timing in timings):.0f} MB",
        flush=True,
    )


def solve_each(label: str, study: str, cases: Sequence[str], *assignments: str) -> None:
    """Solve a study once for each of `cases`, which are assignments too."""
    timings = []
    for case in cases:
        timings.append(timed_job(last_job(study, case, *assignments).arguments["decision"]))
        show(f"{label}, {case}", timings[-1], timings[-1].value.outcome)
    summarise(label, timings, [timing.value.outcome for timing in timings])


@contextmanager
def iit_grid() -> Iterator[list[str]]:
    """The assignments that put a study on the Illinois Institute of Technology's 118 buses."""
    write = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "iit118.py"))["write_iit118"]
    with tempfile.TemporaryDirectory() as folder:
        yield [f"grid={write(Path(os.environ['CHANCEGRID_MIRROR']), Path(folder))}"]


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
