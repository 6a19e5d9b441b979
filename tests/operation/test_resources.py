"""Each kind of resource, and reserve products, in cases that were worked out by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from chancegrid.operation.commit import commit
from chancegrid.system.model import Bus, Line, Renewable, ResponsiveLoad, Store
from chancegrid.system.reserves import ReserveProduct
from tests.builders import EXACT, backup, make_grid, make_unit

CHEAP = make_unit("cheap")
BATTERY = Store("battery", "1", 30, 30, 60, charge_efficiency=0.9, discharge_efficiency=0.8)


def column(result, table, name):
    return result.tables[table][name].tolist()


def test_a_derated_unit_ramps_down_from_where_it_was():
    derated = make_unit(
        "old", 20.0, 80.0, 200.0, initial_h=5, initial_mw=100.0, ramp_down_mw_per_h=30.0
    )
    result = commit(make_grid([derated, make_unit("new", price=40.0)], [80] * 3), EXACT)
    assert result.outcome.objective == approx(27_200)
    assert column(result, "schedule", "output_mw")[:3] == approx([70, 40, 0])


@pytest.mark.parametrize(
    ("initial_mw", "price", "first_mw"), [(120.0, 500.0, 50), (0.0, 1.0, 70), (0.0, 500.0, 0)]
)
def test_a_ramp_wider_than_the_range_binds_from_outside_it(initial_mw, price, first_mw):
    ramps = {"ramp_down_mw_per_h": 70.0, "ramp_up_mw_per_h": 70.0}
    unit = make_unit("a", 20.0, 80.0, price, initial_h=5, initial_mw=initial_mw, **ramps)
    result = commit(make_grid([unit, backup()], [90]), EXACT)
    assert column(result, "schedule", "output_mw")[0] == approx(first_mw)


def test_a_committed_unit_sets_the_price():
    result = commit(make_grid([make_unit("a", 20.0, 100.0, 20.0)], [60]), EXACT)
    assert column(result, "prices", "price_usd_per_mwh") == approx([20])


def test_a_battery_moves_cheap_energy_less_its_losses():
    """25 MW of charge return 18 MW, so a MWh more in the peak costs 10 / 0.72."""
    result = commit(make_grid([CHEAP, backup()], [50, 118], stores=(BATTERY,)), EXACT)
    table = result.tables["storage"][["charge_mw", "discharge_mw", "level_mwh"]]
    assert table.to_numpy() == approx(np.array([[25, 0, 22.5], [0, 18, 0]]))
    assert column(result, "prices", "price_usd_per_mwh") == approx([10, 10 / 0.72])


def test_a_full_battery_does_not_burn_a_surplus():
    river = Renewable("river", "1", (0.0,), (100.0,), must_take=True)
    full = Store("battery", "1", 60, 60, 60, 60, charge_efficiency=0.9, discharge_efficiency=0.9)
    result = commit(make_grid([backup()], [90], renewables=(river,), stores=(full,)), EXACT)
    assert result.explanation == ("hour 1: the system has too much supply by 10.0 MW",)


def test_a_reservoir_spills_what_it_cannot_hold_and_keeps_its_end_level():
    dam = Store("dam", "1", 40, 0, 50, 30, end_mwh=20, inflow_mw=(80, 0), usd_per_mwh=2)
    result = commit(make_grid([backup()], [10, 60], stores=(dam,)), EXACT)
    assert column(result, "storage", "discharge_mw") == approx([10, 30])
    assert column(result, "storage", "level_mwh") == approx([50, 20])
    assert result.outcome.objective == approx(2 * 40 + 100 * 30)


def test_a_grid_needs_no_unit():
    sun = Renewable("sun", "1", (0.0,), (80.0, 0.0), usd_per_mwh=1.0)
    result = commit(make_grid([], [20, 18], renewables=(sun,), stores=(BATTERY,)), EXACT)
    assert result.outcome.objective == approx(45)
    assert column(result, "renewables", "curtailed_mw") == approx([35, 0])


@pytest.mark.parametrize("seed", range(8))
def test_a_store_earns_what_enumerating_its_directions_gives(seed):
    """A subsidised farm makes prices negative, so burning energy would pay."""
    rng = np.random.default_rng(seed)
    hours = 4
    store = Store(
        "s", "1", 25, 20, 30, 12, 15, 3, 0.85, 0.9, rng.choice([0, 0.05]), usd_per_mwh=1.5
    )
    demand_mw = rng.uniform(30, 60, hours)
    wind_mw = rng.uniform(0, 130, hours)
    farm = Renewable("farm", "1", (0.0,), (*wind_mw,), usd_per_mwh=-20.0)
    result = commit(make_grid([backup()], demand_mw, renewables=(farm,), stores=(store,)), EXACT)
    eye = np.eye(hours)
    zero = np.zeros((hours, hours))
    kept = 1 - store.loss_share_per_h
    rows = np.block(
        [
            [eye, eye, -eye, eye, zero],
            [zero, zero, -0.85 * eye, eye / 0.9, eye - kept * np.eye(hours, k=-1)],
        ]
    )
    solved = [
        linprog(
            np.repeat([100, -20, 0, 1.5, 0], hours),
            A_eq=rows,
            b_eq=np.r_[demand_mw, kept * 12, np.zeros(hours - 1)],
            bounds=[
                *[(0, 200)] * hours,
                *((0, mw) for mw in wind_mw),
                *((0, 20 * charges) for charges in ways),
                *((0, 25 * (1 - charges)) for charges in ways),
                *[(3, 30)] * (hours - 1),
                (15, 30),
            ],
        )
        for ways in product((0, 1), repeat=hours)
    ]
    assert result.outcome.objective == approx(min(each.fun for each in solved if each.success))


def test_bid_load_is_served_while_the_price_is_below_its_bid():
    smelter = ResponsiveLoad("smelter", "1", (30.0,), 40.0)
    result = commit(make_grid([CHEAP, backup()], [50, 90, 120], responsive_loads=(smelter,)), EXACT)
    assert column(result, "responsive_loads", "served_mw") == approx([30, 10, 0])
    assert column(result, "prices", "price_usd_per_mwh") == approx([10, 40, 100])


def test_load_is_lost_at_its_price_behind_a_full_line():
    line = Line("weak", "1", "2", 0.1, limit_mw=30.0)
    grid = make_grid([CHEAP], [[5, 50]], map(Bus, "12"), [line], lost_load_usd_per_mwh=900.0)
    result = commit(grid, EXACT)
    assert column(result, "lost_load", "lost_load_mw") == approx([0, 20])
    assert result.tables["congestion"].iloc[0].tolist() == ["weak", None, 1, 30, 890]


def with_products(*products, demand_mw=90, **parts):
    """The dear unit ramps 12 MW in ten minutes."""
    ramps = {"ramp_up_mw_per_h": 72.0, "ramp_down_mw_per_h": 72.0, "initial_h": 1}
    units = [CHEAP, make_unit("dear", price=50.0, bus="2", **ramps)]
    buses = [Bus("1", "A"), Bus("2", "B")]
    lines = [Line("l", "1", "2", 0.1)]
    return commit(
        make_grid(units, [[demand_mw, 0]], buses, lines, reserve_products=products, **parts), EXACT
    )


SPIN = ReserveProduct("spin", "up", (30.0,), 10, areas=("A",))
FAST = ReserveProduct("fast", "up", (5.0,), 5, areas=("B",))


@pytest.mark.parametrize(
    ("products", "parts", "cost_usd", "prices"),
    [
        ([SPIN], {}, 700 + 1000, [40]),
        ([replace(SPIN, areas=())], {}, 820 + 400, [40]),
        ([replace(SPIN, shortfall_usd_per_mw=25.0)], {}, 900 + 25 * 20, [25]),
        ([SPIN], {"stores": (replace(BATTERY, initial_mwh=10),)}, 780 + 600, [40]),
        (
            [replace(SPIN, providers=("cheap", "sun"))],
            {"renewables": (Renewable("sun", "1", (0,), (5,)),)},
            750 + 600 + 100,
            [40],
        ),
        ([ReserveProduct("lower", "down", (10.0,), 10, ("B",))], {}, 800 + 500, [40]),
    ],
    ids=["zone", "system", "priced", "battery", "solar", "downward"],
)
def test_reserve_costs_the_energy_that_it_displaces(products, parts, cost_usd, prices):
    result = with_products(*products, **parts)
    assert result.outcome.objective == approx(cost_usd)
    assert column(result, "reserve_prices", "price_usd_per_mw") == approx(prices)


def test_products_share_a_units_ramp_within_their_response_times():
    slow = replace(SPIN, requirement_mw=(9.0,), areas=("B",))
    assert with_products(replace(FAST, requirement_mw=(3.0,)), slow).outcome.status == "optimal"
    (cause,) = with_products(replace(FAST, requirement_mw=(7.0,))).explanation
    assert cause == "hour 1: the system is short of fast by 1.0 MW"
    assert "by 2.0 MW" in with_products(FAST, slow).explanation[0]
