"""Tiny robust cases, and schedules for them."""

from dataclasses import replace

import numpy as np

from chancegrid.config.robust import Terms
from chancegrid.methods.robust.model import Case, PricedSchedule, UncertaintySet
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.system import System
from chancegrid.system.model import Bus, Line, Renewable
from chancegrid.system.schedule import Dispatch
from tests.builders import make_grid, make_unit
from tests.problems.robust.enumeration import best_schedule


def make_case(grid, farm_buses, box, must_take=True, **terms):
    """A scenario's values are the farms' megawatts."""
    hour_count, count = box.forecast_mw.shape
    farms = tuple(
        Renewable(f"farm-{i}", bus, (0.0,), (*box.forecast_mw[:, i],), "wind", 100.0, must_take)
        for i, bus in enumerate(farm_buses)
    )
    shares = np.eye(count, count + len(grid.renewables))[None].repeat(hour_count, axis=0)
    no_demand = np.zeros((hour_count, count, len(grid.buses)))
    grid = replace(grid, renewables=(*farms, *grid.renewables))
    system = System(grid, box.forecast_mw, shares, no_demand)
    return Case(system, Terms(**terms), box, tuple(farm.name for farm in farms), shares)


def make_schedule(case, is_on, output_mw, floor_mw, ceiling_mw, cost_usd=0.0):
    dispatch = Dispatch({"units": output_mw, "renewables": case.box.forecast_mw})
    bands_mw = {"units": np.array([floor_mw, ceiling_mw])}
    return PricedSchedule(is_on, dispatch, bands_mw, cost_usd=cost_usd)


def ramps(mw_per_h):
    return {"ramp_up_mw_per_h": mw_per_h, "ramp_down_mw_per_h": mw_per_h}


def triangle(seed, budget=None, reach_mw=22.0, hour_count=3, **terms):
    """Slow units, and two farms behind a weak line."""
    rng = np.random.default_rng(seed)
    peaker = {"startup_costs": ((1, 150.0),), "startup_limit_mw": 25, "shutdown_limit_mw": 25}
    units = [
        make_unit("base", 10, 110, 10, 50, "1", initial_h=5, initial_mw=45, **ramps(14)),
        make_unit("middle", 10, 70, 25, 120, "2", initial_h=5, **ramps(12)),
        make_unit("peaker", 8, 60, 45, 200, "3", **peaker, **ramps(20)),
    ]
    lines = [
        Line("1-2", "1", "2", 0.1, limit_mw=40),
        Line("2-3", "2", "3", 0.1, limit_mw=200),
        Line("3-1", "3", "1", 0.15, limit_mw=rng.uniform(48, 58)),
    ]
    demand_mw = rng.uniform([0, 35, 95], [0, 50, 115], (hour_count, 3))
    grid = make_grid(units, demand_mw, [Bus(name) for name in "123"], lines)
    forecast_mw = rng.uniform(22, 32, (hour_count, 2))
    up_mw, down_mw = rng.uniform(0.3, 1, (2, hour_count, 2)) * reach_mw
    box = UncertaintySet(forecast_mw, up_mw, np.minimum(down_mw, forecast_mw), budget)
    return make_case(grid, "12", box, **terms)


def one_slow_unit(reach_mw=10.0, demand_mw=70.0, **terms):
    """Two hours on one bus. The unit can answer either hour's wind, but not a swing between."""
    unit = make_unit("slow", 0, 100, 10, initial_h=5, **ramps(10))
    box = UncertaintySet(np.full((2, 1), 20.0), *np.full((2, 2, 1), reach_mw))
    return make_case(make_grid([unit], [demand_mw] * 2), "1", box, **terms)


def flat_schedule(reserve_mw=10.0):
    """For `one_slow_unit`, with all the reserve that it can hold."""
    values = (1.0, 50.0, 50.0 - reserve_mw, 50.0 + reserve_mw)
    return make_schedule(one_slow_unit(), *(np.full((2, 1), v) for v in values), 1160.0)


def some_schedule(case, seed):
    """A triangle's cheapest for the forecast, with a random part of the reserve it could hold."""
    still = replace(case.box, up_mw=0 * case.box.up_mw, down_mw=0 * case.box.up_mw)
    _, on, output_mw = best_schedule(case, [still.forecast_mw], case.prices)
    lowest, highest, ramp = np.array(
        [(u.min_mw, u.max_mw, u.ramp_up_mw_per_h) for u in case.system.grid.units]
    ).T
    up, down = np.random.default_rng(seed).uniform(0.4, 1, (2, *on.shape)) * ramp
    # The ceiling is what holds a redispatch to the peaker's start-up and shut-down limits.
    runs = np.r_[0, on[:, 2], 1]
    highest = np.tile(highest, (len(on), 1))
    highest[runs[:-2] * runs[2:] == 0, 2] = case.system.grid.units[2].startup_limit_mw
    floor_mw = np.maximum(output_mw - down, lowest) * on
    return make_schedule(case, on, output_mw, floor_mw, np.minimum(output_mw + up, highest) * on)


def subproblem_of(case, weights=None):
    return Subproblem(case, weights or case.prices, LineWatch(case.system.network))
