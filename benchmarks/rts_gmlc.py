"""The whole RTS-GMLC: the speed of `commit`, and costs beside those of PLEXOS.

Usage: python benchmarks/rts_gmlc.py [days] [plexos] [plexos_replay]
"""

import datetime
import os
from dataclasses import replace
from pathlib import Path

from harness import ONE_COMMITMENT, period_job, run_parts, runner, show, timed

# isort: split
import pandas as pd

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.commit import commit
from chancegrid.operation.state import state_after, with_state
from chancegrid.system.hours import first_hours, on_day
from chancegrid.system.model import GridSeries
from chancegrid.system.schedule import UNITS, Dispatch
from chancegrid.workflow.jobs.grids import find_grid

SETTINGS = SolverSettings(gap=0.005, time_limit=300)
DAYS = ("2020-04-15", "2020-07-15", "2020-05-06", "2020-08-19")
PLEXOS_DAYS = pd.date_range("2020-07-05", "2020-07-18").date
PLEXOS_USD = 27_012_409


def days() -> None:
    whole = read_grid(find_grid("rts-gmlc"), with_actuals=False)
    for day in DAYS:
        grid = on_day(whole, datetime.date.fromisoformat(day))
        for is_secure in (False, True):
            timing = timed(lambda g=grid, s=is_secure: commit(g, SETTINGS, s).outcome)
            show(day + ", N-1" * is_secure, timing, timing.value)


def plexos() -> None:
    """As PLEXOS ran it: no stores, and each day committed with the next one in view."""
    whole = read_grid(find_grid("rts-gmlc"), with_actuals=False)
    whole, total_usd = replace(whole, stores=()), 0.0
    products = tuple(
        replace(each, providers=tuple(n for n in each.providers if "CSP" not in n))
        for each in whole.reserve_products
    )
    whole = replace(whole, reserve_products=products)
    for day in PLEXOS_DAYS:
        grid = on_day(whole, day, 48)
        result = commit(grid, SETTINGS)
        is_on = result.schedule.is_on[:24]
        power_mw = {kind: mw[:24] for kind, mw in result.schedule.dispatch.power_mw.items()}
        checker = Checker(replace(first_hours(grid, 24), reserve_products=()))
        total_usd += (cost_usd := float(checker.cost_usd(is_on, Dispatch(power_mw))))
        whole = with_state(whole, state_after(whole, is_on, power_mw[UNITS], None, is_on < 0))
        print(f"{day}: ${cost_usd:,.0f}, at a gap of {result.outcome.gap:.2%}", flush=True)
    print(f"${total_usd:,.0f}, which is {total_usd / PLEXOS_USD - 1:+.2%} from PLEXOS's")


def backtest_usd(change_grid, *assignments: str) -> float:
    """The running cost without stores or quick starts, which PLEXOS did not have."""
    job = period_job(ONE_COMMITMENT, "simulation.quick_starts=false", *assignments)
    arguments = runner.arguments(job)
    grid = change_grid(replace(arguments["grid"], stores=()))
    hours = runner.resolve(job.function)(**arguments | {"grid": grid}).tables["operation"]
    print(f"{hours['lost_load_mw'].sum():,.1f} MWh were lost.")
    return hours["running_cost_usd"].sum()


def plexos_replay() -> None:
    """PLEXOS's own states on the simulator, with the day-ahead series coming true."""
    [file] = [f for f in load_manifest()["rts-gmlc-plexos"].files if "commitment" in f.path]
    total_usd = backtest_usd(
        lambda grid: replace(grid, series=GridSeries(grid.series.forecast, grid.series.forecast)),
        "methods=[schedule]",
        f"schedule={Path(os.environ['CHANCEGRID_MIRROR'], file.path)}",
        "periods=[{from: 2020-07-05, to: 2020-07-18}]",
    )
    print(f"${total_usd:,.0f}, which is {total_usd / PLEXOS_USD - 1:+.2%} from PLEXOS's")


if __name__ == "__main__":
    run_parts(days, plexos, plexos_replay)
