"""Random parts with the limits and hourly values that other tools' formats have."""

from dataclasses import replace

import numpy as np

from chancegrid.system.model import Bus, Line, Link, Renewable, ResponsiveLoad, Store
from tests.builders import make_grid, make_unit
from tests.operation.brute_force import cheapest_cost


def with_hourly_limits(unit, rng, hours):
    def profile(*choices):
        return (*rng.choice(choices, hours).tolist(),)

    low = unit.min_mw
    high = unit.max_mw
    floors = rng.choice([-np.inf, -np.inf, low + 0.2 * (high - low), low + 0.6 * (high - low)], 2)
    is_held = unit.must_run or abs(unit.initial_h) < max(unit.min_up_h, unit.min_down_h)
    return replace(
        unit,
        starts_beyond_ramp=bool(rng.random() < 0.7),
        startup_floor_mw=float(floors[0]),
        shutdown_floor_mw=float(floors[1]),
        available_mw=profile(np.inf, np.inf, low + 0.7 * (high - low)),
        startup_available_mw=profile(np.inf, np.inf, low + 0.3 * (high - low), low - 1),
        fixed_state=(-1.0,) if is_held else (-1.0, *profile(-1, -1, -1, -1, 0, 1.0)[1:]),
        extra_usd_per_mwh=profile(0.0, -4.0, 30.0),
    )


def fussy_fleet(seed, hours, buses):
    """The last unit is dear, but can make up for the others."""
    rng = np.random.default_rng(seed)
    ramps = {"ramp_up_mw_per_h": 20.0, "ramp_down_mw_per_h": 20.0}
    starts = ((1, 20.0), (2, 40.0), (4, 90.0))
    units = [
        make_unit("a", 10.0, 80.0, 10.0, 50.0, buses[0], initial_h=3, **ramps),
        make_unit("b", 10.0, 70.0, 20.0, 30.0, buses[-1], startup_costs=starts, **ramps),
    ]
    dear = make_unit("dear", 0.0, 300.0, 90.0, bus=buses[-1], initial_h=1)
    return [*(with_hourly_limits(unit, rng, hours) for unit in units), dear]


def can_run(units, hours):
    """By enumeration: a unit may be fixed on in an hour for which it cannot start."""
    spare = make_unit("spare", 0.0, 300.0, must_run=True)
    demand_mw = np.full(hours, 200.0)
    reserve_mw = np.zeros(hours)
    return all(cheapest_cost([unit, spare], demand_mw, reserve_mw) < np.inf for unit in units[:2])


def hourly_parts(seed, hours, start, end):
    rng = np.random.default_rng([1, seed])

    def profile(low, high):
        return (*rng.uniform(low, high, hours).tolist(),)

    flows = {"min_flow_mw": profile(-9, 0), "max_flow_mw": profile(0, 9)}
    return {
        "links": (Link("dc", start, end, -8.0, 8.0, **flows, extra_usd_per_mwh=profile(-2, 2)),),
        "renewables": (
            Renewable("river", end, (0.0,), profile(5, 20), extra_usd_per_mwh=profile(0, 60)),
        ),
        "stores": (Store("s", end, 9.0, 9.0, 20.0, 10.0, charge_usd_per_mwh=2.0, is_cyclic=True),),
        "responsive_loads": (ResponsiveLoad("bid", end, (5.0,), 9.0, profile(0, 90)),),
    }


def random_grid(seed, hours=4):
    demand_mw = np.random.default_rng(seed).uniform([-5, 70], [20, 130], (hours, 2))
    buses = [Bus("1", "north"), Bus("2")]
    line = Line("12", "1", "2", 0.1, limit_mw=50.0)
    units = fussy_fleet(seed, hours, "12")
    parts = hourly_parts(seed, hours, "1", "2")
    return make_grid(units, demand_mw, buses, [line], [3.0] * hours, **parts)
