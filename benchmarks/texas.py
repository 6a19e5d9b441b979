"""A day of Texas-7k with its network, to a gap of 0.5%: on the forecast, and by `chance`.

Usage: python benchmarks/texas.py [plain] [chance]. It needs CHANCEGRID_MIRROR.
"""

import datetime
import os
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

from harness import run_parts, runner, show, timed

from chancegrid.config.solver import SolverSettings
from chancegrid.io.grids.read import read_grid
from chancegrid.io.systems import texas_7k
from chancegrid.operation.commit import commit, prepare_grid
from chancegrid.solver.outcome import Outcome
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.studies import load_study
from chancegrid.workflow.systems import PREPARED

FOLDER = PREPARED / "texas-7k"
# The solver was tuned on 18 April alone.
UNTUNED_DAYS = ("2018-10-17", "2018-07-18", "2018-02-14")


def commit_day(day: str) -> Outcome:
    grid = read_grid(FOLDER / "grid", with_actuals=False)
    grid = prepare_grid(grid, datetime.date.fromisoformat(day))
    return commit(grid, SolverSettings(gap=0.005)).outcome


def plan_day(day: str) -> Outcome:
    """From the files to the plan, without its test."""
    loaded = load_study("day-ahead-texas-7k", [f"scenarios.day={day}"])
    [variant] = loaded.variants
    test = variant.study.plan(variant.method, Inputs(loaded.folders))
    return runner.resolve(test.arguments["plan"]).decision.outcome


def plain() -> None:
    for day in UNTUNED_DAYS:
        timing = timed(partial(commit_day, day))
        show(day, timing, timing.value, f"{timing.cpu_s:.0f} s of CPU")


def chance() -> None:
    for day in UNTUNED_DAYS:
        timing = timed(partial(plan_day, day))
        show(f"{day}, chance", timing, timing.value, f"{timing.cpu_s:.0f} s of CPU")


if __name__ == "__main__":
    mirror = Path(os.environ["CHANCEGRID_MIRROR"]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        timed(partial(texas_7k.prepare, mirror, FOLDER))
        run_parts(plain, chance)
