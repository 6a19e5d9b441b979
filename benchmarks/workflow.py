"""The workflow's own cost: a run with nothing to do, and the dry run of a 1,000-job sweep.

Usage: python benchmarks/workflow.py
"""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

REPEATS = 3
TINY = ["adjust.hours=2", "methods=individual", "scenarios.model=history", "solver.gap=0"]
# Each value adds a solve and a validation.
SWEEP = f"sweep.reliability={[round(0.5 + step / 1000, 3) for step in range(498)]}"


def run(folder: str, *command: str) -> tuple[float, float]:
    """Seconds on the clock, and of CPU time."""

    def cpu_s() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    started, used = time.perf_counter(), cpu_s()
    subprocess.run([sys.executable, "-m", *command], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started, cpu_s() - used


def configure(folder: str, *assignments: str) -> None:
    text = f"studies: [example-multi-area]\nset: {list(assignments)}\n"
    Path(folder, "config/config.yaml").write_text(text)


def show(folder: str, label: str, *commands: str) -> None:
    for command in commands:
        seconds, cpu_s = min(run(folder, *command.split()) for _ in range(REPEATS))
        print(f"| {label} | `{command}` | {seconds:.1f} s | {cpu_s:.1f} s |", flush=True)


if __name__ == "__main__":
    print(f"| best of {REPEATS} | command | time | CPU time |\n|---|---|---|---|")
    with TemporaryDirectory() as project:
        run(project, "chancegrid", "init", ".")
        configure(project, *TINY)
        run(project, "chancegrid", "run")
        show(project, "nothing to do", "chancegrid run", "snakemake --cores 1")
        configure(project, *TINY, SWEEP)
        show(project, "1,000 jobs", "chancegrid run --dry-run", "snakemake --dry-run")
