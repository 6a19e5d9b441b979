"""Robust commitment on 118 buses: the whole solve, and its worst-case step by each solver.

Usage: python benchmarks/robust.py [five_farms] [ten_farms] [iit] [steps].
`iit` needs CHANCEGRID_MIRROR.
"""

import time

from harness import iit_grid, last_job, run_parts, runner, solve_each, timed, timed_job

from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.methods.robust.worst_case import find_worst
from chancegrid.operation.line_limits import LineWatch

TOLERANCE_USD = 1.0
STEP_LIMIT_S = 60
# The box does not depend on the seed. No method is tuned on these days.
UNTUNED_DAYS = [f"scenarios.day=2013-{month}-15" for month in ("07", "08", "11")]


def five_farms() -> None:
    solve_each("five farms", "robust-118", UNTUNED_DAYS, "solver.time_limit=180")


def ten_farms() -> None:
    more = {5: 49, 6: 59, 7: 65, 8: 80, 9: 100}
    farms = [
        f"wind.farms.wind-{bus}={{site: {site}, bus: {bus}, capacity_mw: 300}}"
        for site, bus in more.items()
    ]
    solve_each("ten farms", "robust-118", UNTUNED_DAYS, *farms, "solver.time_limit=300")


def iit() -> None:
    with iit_grid() as assignments:
        solve_each("IIT", "robust-118", UNTUNED_DAYS, *assignments, "solver.time_limit=60")


def steps() -> None:
    job = last_job("robust-118", "solver.time_limit=60").arguments["decision"]
    case, schedule = runner.resolve(job.arguments["case"]), timed_job(job).value.schedule

    def step(method: str) -> tuple[float, float, float]:
        run = Subproblem(case, case.prices, LineWatch(case.system.network))
        started = time.monotonic()
        worst = find_worst(run, schedule, case.box, method, TOLERANCE_USD, started + STEP_LIMIT_S)
        return time.monotonic() - started, worst.found, worst.bound

    for method in ("band-bound", "convex-hull", "big-m"):
        seconds, found, bound = timed(lambda method=method: step(method)).value
        print(
            f"worst case by {method}: {seconds:.2f} s, from ${found:,.1f} to ${bound:,.1f}",
            flush=True,
        )


if __name__ == "__main__":
    run_parts(five_farms, ten_farms, iit, steps)
