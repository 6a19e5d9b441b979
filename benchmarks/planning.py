"""Feeder planning: against `extensive`, at the paper's sizes, hour by hour, and as samples grow.

Usage: python benchmarks/planning.py [PART...], of those on the last line.
Times are CPU seconds.
"""

import runpy
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness import Timing, last_job, run_parts, runner, show, timed

from chancegrid.planning.model.feeder import build_feeder
from chancegrid.workflow.jobs.job import Job

METHODS = ("saa", "psaa")
SPEED_UP = 30
# A busy machine must not end a solve early.
NO_LIMIT = "solver.time_limit=7200"
# The search's constants were chosen without these.
UNTUNED_SEEDS = (21, 22, 23)
CHECKED_BUSES = ("13", "66")


def on_cpu(work: Callable[[], Any]) -> Timing:
    def measured() -> tuple[Any, float]:
        started = time.process_time()
        return work(), time.process_time() - started

    timing = timed(measured)
    return replace(timing, value=timing.value[0], seconds=timing.value[1])


def alone(job: Job) -> Timing:
    function, arguments = runner.resolve(job.function), runner.arguments(job)
    return on_cpu(lambda: function(**arguments))


def solve(study: str, method: str, *assignments: str) -> Timing:
    job = last_job(study, f"methods={method}", "certify=false", NO_LIMIT, *assignments)
    return alone(job.arguments["decision"])


def extensive() -> None:
    for method in METHODS:
        fast = solve("planning-33", method)
        show(f"planning-33 {method}", fast, fast.value.outcome)
        limit = f"solver.time_limit={SPEED_UP * fast.seconds}"
        slow = solve("planning-33", method, "algorithm=extensive", limit)
        ratio = f"{slow.seconds / fast.seconds:.0f} times as long"
        show(f"planning-33 {method}, extensive", slow, slow.value.outcome, ratio)


def sizes() -> None:
    for study in ("planning-33-voltage", "planning-123", "storage-33", "storage-123"):
        for method in METHODS:
            timing = solve(study, method)
            show(f"{study} {method}", timing, timing.value.outcome)


def tenfold(study: str, method: str, count: int) -> None:
    seed = f"seed={UNTUNED_SEEDS[0]}"
    few, many = (solve(study, method, seed, f"samples={n}") for n in (count, 10 * count))
    ratio = f"{many.seconds / few.seconds:.1f} times the {few.seconds:.1f} s of N = {count}"
    show(f"{study} {method}, N = {10 * count:,}", many, many.value.outcome, ratio)


def samples() -> None:
    for method in METHODS:
        tenfold("planning-33", method, 140)


def days() -> None:
    tenfold("planning-33-hourly", "saa", 400)


def whole(study: str, seed: int) -> None:
    """Every job from the raw files to the validated result, in one process."""
    job = last_job(study, f"seed={seed}", NO_LIMIT)

    def run() -> Any:
        outcome = runner.run(job.arguments["decision"]).outcome
        print(f"{outcome} after {time.process_time():.0f} s", flush=True)
        return runner.run(job)

    timing = on_cpu(run)
    result, share = timing.value, timing.value.reliability
    real = f"{share.history.estimate:.1%} ({share.history.lower:.1%} to {share.history.upper:.1%})"
    cells = [f"certified: {result.certified}", f"{share.estimate:.1%} ({share.lower:.1%})"]
    cells += [f"{real} of {share.history_count} days", result.decision]
    cells.append(f"test cost {result.metrics['test_cost_usd']:,.0f}")
    show(f"{study}, seed {seed}", timing, result.outcome, " | ".join(cells))


def hourly() -> None:
    for seed in UNTUNED_SEEDS:
        whole("planning-33-hourly", seed)


def hourly_123() -> None:
    whole("planning-123-hourly", UNTUNED_SEEDS[0])


def hosting() -> None:
    """Against bisection with a power flow in every hour, which is too slow for every bus."""
    job = last_job("planning-123-hourly").arguments["hosting"]
    timing, given = alone(job), runner.arguments(job)
    print(f"{len(given['hours'].all):,} hours: {timing.seconds:.0f} s, {timing.peak_mb:.0f} MB")
    path = Path(__file__).parents[1] / "tests/problems/planning/bisection.py"
    bisect, values = runpy.run_path(str(path))["capacities_mw"], given["hours"].all
    feeder = build_feeder(given["grid"], given["model"], given["design"], given["meters"])
    output = values[:, given["model"].index_of("solar", given["hosting"].site)]
    for row in timing.value.set_index("bus").loc[list(CHECKED_BUSES)].itertuples():
        hours = feeder.grid, feeder.loads.net_mva(values), output, feeder.bus_index[row.Index]
        firm_mw, curtailed_mw = bisect(*hours, given["hosting"], 16.0)
        errors = row.capacity_mw / firm_mw - 1, row.with_curtailment_mw / curtailed_mw - 1
        cells = f"{firm_mw:.3f} MW | {errors[0]:+.2%} | {curtailed_mw:.3f} MW | {errors[1]:+.2%}"
        print(f"| {row.Index} | {row.limit} | {cells} |", flush=True)


if __name__ == "__main__":
    run_parts(extensive, sizes, samples, days, hourly, hourly_123, hosting)
