"""A small schedule, feeder and backtest. The first two have names that try to run."""

from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.operation.commit import commit
from chancegrid.operation.fixed_states import study_tables
from chancegrid.operation.overview import overview_tables
from chancegrid.operation.system import System
from chancegrid.operation.tables import STAMP, frame_by_time, with_times
from chancegrid.report.content import StudyPage, VariantPage
from chancegrid.report.tables import summary_row, summary_table
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.model import Bus, Grid, Line, Link, Renewable, ResponsiveLoad, Store, Unit

NAMES = [
    "</script><img src=x onerror=ran()>",
    "=1+1",
    "a\\\"']+ran()+['\x07",
    "__proto__",
]
LOAD_MW = np.array([40.0, 60.0, 150.0, 60.0])
WIND_MW = (120.0, 90.0, 10.0, 0.0)
LIMIT_MW = 70.0
SPREAD_MW = 8.0
SOLVED = Result(
    Outcome(Status.OPTIMAL, 1000.0, 990.0, 1.0),
    checked=True,
    reliability=Reliability(0.95, 0.96, 0.955, 10_000),
    certified=True,
)
INFEASIBLE = Result(Outcome(Status.INFEASIBLE), warnings=("hour 2: short",))


def unit(name, bus, max_mw, usd_per_mwh):
    curve = tuple((mw, usd_per_mwh * mw) for mw in (10.0, max_mw))
    return Unit(name, bus, 10.0, max_mw, curve, available_mw=(180.0,))


def tables():
    """Cheap power lies behind a line that is full in hour 3. Wind is spilt in hour 1."""
    west, east, north, _ = NAMES
    grid = Grid(
        "names",
        buses=(Bus(west, is_slack=True), Bus(east), Bus(north)),
        lines=(Line(NAMES[0], west, east, 0.1, limit_mw=LIMIT_MW), Line("b", east, north, 0.1)),
        links=(Link("dc", west, north, 0.0, 10.0, loss_share=0.1),),
        units=(unit(NAMES[0], west, 200.0, 20.0), unit(NAMES[1], east, 100.0, 50.0)),
        renewables=(Renewable(NAMES[2], east, (0.0,), WIND_MW, kind=NAMES[3]),),
        stores=(Store(NAMES[2], east, 10.0, 10.0, 10.0),),
        responsive_loads=(ResponsiveLoad("flexible", north, (5.0,), 30.0),),
        demand_mw=np.outer(LOAD_MW, [0, 0, 1]),
    )
    schedule = commit(grid, SolverSettings(gap=0)).schedule
    hours = len(LOAD_MW)
    by_bus = np.tile([0.0, 0.0, SPREAD_MW], (hours, 1, 1))
    system = System(grid, np.zeros((hours, 1)), np.zeros((hours, 1, 1)), by_bus)
    values = np.random.default_rng(0).normal(size=(5000, hours, 1))
    return study_tables(system, schedule) | overview_tables(system, schedule, values)


def schedule():
    """From 16:00 on a summer's day in Brussels. In its last hour a line is full, but unpriced."""
    found = with_times(tables(), pd.date_range("2020-07-15 14:00Z", periods=4, freq="h"))
    units = found["schedule"]
    units["reserve_up_mw"] = units["is_on"] * np.repeat([12.5, 30.0], 4)
    units["reserve_down_mw"] = units["is_on"] * 4.0
    found["flows"].loc[3, "flow_mw"] = LIMIT_MW
    return replace(SOLVED, tables=found, warnings=("It is tight in hour 3.",))


def feeder():
    """It forks after its second bus, and one end gets a store. That second bus hosts far more."""
    names = [*NAMES, "5", "6", "7"]
    buses = pd.DataFrame({"bus": names, "parent": [None, *NAMES[:2], NAMES[1], *names[3:-1]]})
    buses = buses.assign(
        has_dispatchable=False,
        is_reinforced=buses["bus"] == NAMES[3],
        min_voltage_pu=0.95,
        lowest_pu=0.96,
        median_pu=1.0,
        highest_pu=1.01,
        max_voltage_pu=1.05,
    )
    plan = pd.DataFrame({"kind": ["storage"], "candidate": "battery", "bus": NAMES[3]})
    capacity_mw = [500.0, 3.0, 2.5, 2.0, 1.5, 1.0]
    found = {
        "buses": buses,
        "plan": plan.assign(size_mw=1.0, size_mwh=4.0),
        "costs": pd.DataFrame({"kind": ["storage"], "cost_usd": 1.0}),
        "hosting": pd.DataFrame(
            {"bus": names[1:], "capacity_mw": capacity_mw, "with_curtailment_mw": capacity_mw}
        ),
    }
    return replace(SOLVED, tables=found)


def backtest(saved_usd=None, interval_usd=None, **metrics):
    """From 1 July 2020 in Brussels. It loses load at 15:00 on the second, by that clock."""
    days = pd.DataFrame({"day": pd.date_range("2020-07-01", periods=10).astype(str)})
    days["total_cost_usd"] = days["running_cost_usd"] = 100.0 - np.array(saved_usd or 0.0)
    days["lost_load_mwh"] = 5.0 * (days.index == 1)
    times = pd.date_range("2020-06-30 23:00Z", periods=24 * len(days), freq="h")
    operation = pd.DataFrame({"time": times.strftime(STAMP), "load_mw": 50.0, "out_mw": 0.0})
    operation = operation.assign(net_load_mw=50.0, forecast_net_load_mw=45.0, committed_mw=60.0)
    operation["lost_load_mw"] = 5.0 * (times == "2020-07-02 13:00Z")
    output_mw = 50.0 - operation[["lost_load_mw"]].to_numpy()
    units = frame_by_time("unit", ["coal"], times, is_on=output_mw * 0 + 1, output_mw=output_mw)
    metrics |= days.drop(columns="day").sum().to_dict() | {"days": len(days)}
    metrics |= {"short_hours_share": 0.004, "short_hours_lower_share": 0.001}
    metrics |= {"short_hours_upper_share": 0.03}
    if saved_usd:
        days["saving_usd"] = saved_usd
        metrics["saving_usd"] = sum(saved_usd)
    if interval_usd:
        metrics["saving_lower_usd"], metrics["saving_upper_usd"] = interval_usd
    return Result(
        Outcome(Status.OPTIMAL, metrics["total_cost_usd"]),
        metrics=metrics,
        labels={"baseline": "fixed-reserve"} if saved_usd else {},
        tables={"days": days, "operation": operation, "schedule": units},
        notes=("At 2020-07-02 13:00 UTC it was 5.0 MW short.",),
    )


def study_page(variants, name="s", **config):
    """From each variant's method, swept values and result. Nothing is drawn yet."""
    named = {f"v{i}": variant for i, variant in enumerate(variants)}
    summary = summary_table([summary_row(n, m, 0.95, s, r) for n, (m, s, r) in named.items()])
    pages = [VariantPage(key, result) for key, (*_, result) in named.items()]
    config = {"description": "", "problem": "multi-area", "solver": {"gap": 0.01}} | config
    config["timing"] = {"gate_closure_h": 12, "recommit_every_h": 4}
    return StudyPage(name, summary, pages, {"datasets": {}, "config": config})
