"""A small schedule with every kind of resource, whose parts have names that try to run."""

import numpy as np
import pandas as pd

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.result import Result
from chancegrid.operation.commit import commit, study_tables
from chancegrid.operation.overview import overview_tables
from chancegrid.operation.system import System
from chancegrid.planning.charts import charts
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.model import Bus, Grid, Line, Link, Renewable, ResponsiveLoad, Store, Unit

NAMES = [
    "</script><img src=x onerror=ran()>",
    "=1+1",
    "a\\\"']+ran()+['\x07",
    "__proto__ $x^$",
]
LOAD_MW = np.array([40.0, 60.0, 150.0, 60.0])
WIND_MW = (120.0, 90.0, 10.0, 0.0)
LIMIT_MW = 70.0
SPREAD_MW = 8.0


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


def feeder_charts():
    """The feeder forks after its second bus, and one end gets a store."""
    buses = pd.DataFrame({"bus": NAMES, "parent": [None, NAMES[0], NAMES[1], NAMES[1]]}).assign(
        has_dispatchable=False,
        is_reinforced=[False, False, False, True],
        min_voltage_pu=0.95,
        lowest_pu=[1, 0.98, 0.97, 0.96],
        median_pu=1.0,
        highest_pu=1.01,
        max_voltage_pu=1.05,
    )
    plan = pd.DataFrame({"kind": ["storage"], "bus": NAMES[3], "size_mw": 1.0, "size_mwh": 4.0})
    costs = pd.DataFrame({"kind": ["storage"], "cost_usd": 1.0})
    found = {"buses": buses, "plan": plan, "costs": costs, "limits": pd.DataFrame()}
    return charts(Result(Outcome(Status.OPTIMAL, 1.0), tables=found))
