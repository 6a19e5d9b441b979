"""Multi-area commitment: `psaa` against `saa` and `bonferroni`, with many samples and many areas.

Usage: python benchmarks/multi_area.py [speed] [samples] [areas] [seeds] [schemes]
"""

import tempfile
from pathlib import Path

from harness import (
    UNTUNED_SEEDS,
    Timing,
    last_job,
    run_parts,
    runner,
    show,
    solve_each,
    timed,
    timed_job,
)

# isort: split
import pandas as pd

from chancegrid import shipped
from chancegrid.methods.joint_reserve.frontier import Frontier, starting_shares

SPEED_UP = 10
UNTUNED_LOADS = [f"adjust.load_scale={scale}" for scale in (1.01, 1.02, 1.06)]


def solve(study: str, *assignments: str) -> Timing:
    return timed_job(last_job(study, *assignments).arguments["decision"])


def speed() -> None:
    for study in ("multi-area-36", "multi-area-120"):
        fast = solve(study, "certify=false")
        show(f"{study} psaa", fast, fast.value.outcome)
        limit = f"solver.time_limit={SPEED_UP * fast.seconds}"
        slow = solve(study, "certify=false", "methods=saa", limit)
        show(
            f"{study} saa",
            slow,
            slow.value.outcome,
            f"{slow.seconds / fast.seconds:.1f} times as long",
        )


def samples() -> None:
    """The MILP has a binary for each point, and nothing else in it depends on the samples."""
    for count in (400, 40_000):
        job = last_job("multi-area-36", "certify=false", f"samples={count}").arguments["decision"]
        areas, factors = runner.run(job.arguments["areas"]), timed_job(job.arguments["train"])
        shares = starting_shares(len(areas.names))
        points = timed(
            lambda a=areas, f=factors.value, s=shares: sum(
                len(Frontier(a.need_quantiles[k], 0.95, f[k]).points(s)) for k in f
            )
        )
        most = len(shares) * len(areas.promises)
        seconds = factors.seconds + points.seconds
        print(
            f"N = {count:,}: {points.value} of at most {most} points, in {seconds:.1f} s",
            flush=True,
        )


def areas(count: int = 10) -> None:
    """A ring of areas, each like the first of `three-area-12` with a GEFCom2014 farm of its own."""
    source, names = shipped.GRIDS / "three-area-12", [str(i + 1) for i in range(count)]
    units, hours = pd.read_csv(source / "units.csv"), pd.read_csv(source / "hours.csv")
    own = units[units["bus"] == 1]
    tables = {
        "buses": pd.DataFrame({"bus": names, "area": names, "load_mw": 540}),
        "lines": pd.DataFrame(
            {
                "line": names,
                "from_bus": names,
                "to_bus": names[1:] + names[:1],
                "reactance_pu": 0.1,
                "limit_mw": 60,
            }
        ),
        "units": pd.concat([own.assign(unit=own["unit"] + f"-{name}", bus=name) for name in names]),
        "hours": hours.assign(
            demand_mw=hours["demand_mw"] / hours["demand_mw"].max() * 540 * count
        ),
    }
    farms = [
        f"wind.farms.wind-{name}={{site: {name}, bus: {name}, capacity_mw: 180}}" for name in names
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder) / f"{name}.csv", index=False)
        certified(f"{count} areas", "multi-area-36", f"grid={folder}", *farms)


def seeds() -> None:
    for seed in range(1, 6):
        for method in ("psaa", "bonferroni"):
            certified(f"seed {seed} {method}", "multi-area-36", f"seed={seed}", f"methods={method}")


def schemes() -> None:
    """S5 to S9 of Li et al. (2024). The last draws no samples, so its load varies instead."""
    for method in ("psaa", "saa", "saa-strong", "saa-lhs"):
        solve_each(method, "li-schemes-5-9", UNTUNED_SEEDS, f"methods={method}")
    solve_each("multistage-robust", "li-schemes-5-9", UNTUNED_LOADS, "methods=multistage-robust")


def certified(label: str, study: str, *assignments: str) -> None:
    job = last_job(study, *assignments)
    timing = timed_job(job.arguments["decision"])
    inputs = runner.resolve({k: job.arguments[k] for k in ("areas", "test", "held_out", "target")})
    result = timed(lambda: runner.resolve(job.function)(decision=timing.value, **inputs)).value
    held = (
        result.reliability and f"{result.reliability.estimate:.2%}, certified: {result.certified}"
    )
    show(label, timing, result.outcome, held or "")


if __name__ == "__main__":
    run_parts(speed, samples, areas, seeds, schemes)
