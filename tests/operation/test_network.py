"""Shunts, phase shifters, links, islands, outages and prices, by hand and against plain angles."""

import os
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid.io.grids.read import read_grid
from chancegrid.operation.commit import commit, prepare_grid
from chancegrid.system.model import Bus, Grid, Line, Link
from tests.builders import EXACT, backup, make_grid, make_unit
from tests.operation.dc_reference import cheapest_usd

CASES = [
    *(
        f"pglib_opf/pglib_opf_case{name}.m"
        for name in ("5_pjm", "14_ieee", "24_ieee_rts", "30_ieee")
    ),
    *(
        f"pglib_opf/pglib_opf_case{name}.m"
        for name in ("39_epri", "73_ieee_rts", "118_ieee", "300_ieee")
    ),
    *(f"matpower/{name}.m" for name in ("case39", "case118", "t_case9_opf", "t_case9_dcline")),
]
BRUTE_FORCE_ALL = bool(os.environ.get("CHANCEGRID_SLOW_TESTS"))
RTS = "series/rts_gmlc/RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m"


def two_buses(tmp_path, branches, shunt=0, second_unit="200 0", price=50, more=""):
    """A unit at 10 $/MWh sends power to 100 MW of load, beside a dearer unit."""
    rows = "\n".join(
        f"{ends} 0 0.1 0 {mw} 0 0 1 {shift} {on} -360 360;" for ends, mw, shift, on in branches
    )
    third = "3 1 0 0 0 0 1 1 0 110 1 1.1 0.9;" * any("3" in ends for ends, *_ in branches)
    (tmp_path / "case.m").write_text(
        f"""mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9;
                   2 1 100 0 {shunt} 0 1 1 0 110 1 1.1 0.9; {third}];
        mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 {second_unit}];
        mpc.branch = [{rows}];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 {price} 0];
        {more}"""
    )
    return read_grid(tmp_path / "case.m")


@pytest.mark.parametrize(
    ("options", "cost_usd", "flows_mw"),
    [
        ({"branches": [("1 2", 105, 0, 1)], "shunt": 10}, 1300, [105]),
        ({"branches": [("1 2", 60, 0, 1), ("1 2", 60, 3, 1)]}, 2294.40, [60, 7.64]),
        (
            {
                "branches": [("1 2", 60, 0, 1)],
                "more": "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 40 0 0 0 0 0 0];",
            },
            1000,
            [60],
        ),
        ({"branches": [("1 2", 0, 0, 1)], "second_unit": "0 -8", "price": 30}, 840, [108]),
        ({"branches": [("1 2", 0, 0, 1)], "second_unit": "50 -20", "price": 30}, 600, [120]),
        ({"branches": [("1 2", 0, 0, 1), ("2 3", 60, 0, 0)]}, 1000, [100]),
    ],
    ids=["shunt", "phase shift", "dc link", "dispatchable load", "negative minimum", "dead bus"],
)
def test_a_two_bus_case_costs_what_was_worked_out_by_hand(tmp_path, options, cost_usd, flows_mw):
    result = commit(two_buses(tmp_path, **options), EXACT)
    assert result.outcome.objective == approx(cost_usd, abs=0.005)
    assert result.tables["flows"]["flow_mw"].tolist() == approx(flows_mw, abs=0.005)


def test_each_island_serves_itself_at_its_own_price_and_a_dead_bus_has_none():
    units = [make_unit("cheap"), make_unit("dear", price=40.0, bus="2")]
    result = commit(make_grid(units, [[30, 50, 0]], map(Bus, "123")), EXACT)
    assert result.outcome.objective == approx(2300)
    assert result.tables["prices"]["price_usd_per_mwh"].tolist() == approx(
        [10, 40, np.nan], nan_ok=True
    )


def test_an_island_that_is_short_is_named():
    units = [make_unit("big", max_mw=500.0), make_unit("small", bus="2")]
    result = commit(make_grid(units, [[30, 120]], map(Bus, "12")), EXACT)
    assert result.explanation == ("hour 1: the island of bus '2' is short of supply by 20.0 MW",)


def twin_lines(units):
    lines = [Line(name, "1", "2", 0.1, limit_mw=60.0, emergency_limit_mw=70.0) for name in "ab"]
    return make_grid(units, [[0, 0, 100]], map(Bus, "123"), [*lines, Line("spur", "2", "3", 0.1)])


def test_security_holds_one_twin_to_its_emergency_limit_and_says_which():
    result = commit(twin_lines([make_unit("cheap"), backup("3")]), EXACT, is_secure=True)
    assert result.outcome.objective == approx(70 * 10 + 30 * 100)
    assert result.tables["prices"]["price_usd_per_mwh"].tolist() == approx([10, 100, 100])
    congestion = result.tables["congestion"]
    assert {*zip(congestion["line"], congestion["outage"], strict=True)} <= {("a", "b"), ("b", "a")}
    assert congestion["price_usd_per_mwh"].sum() == approx(90)
    assert result.notes == ("N-1 security skips the outages that would split the network: 'spur'.",)


def test_an_outage_that_cannot_be_secured_is_named():
    result = commit(twin_lines([make_unit("cheap")]), EXACT, is_secure=True)
    assert result.outcome.status == "infeasible" and "by 30.0 MW" in result.explanation[0]


def random_network(seed):
    rng = np.random.default_rng(seed)
    names = [str(i) for i in range(7)]
    ends = [(i, rng.integers(i)) for i in range(1, 6)] + [
        rng.choice(6, 2, replace=False) for _ in range(4)
    ]
    lines = [
        Line(
            f"L{i}",
            names[start],
            names[end],
            rng.uniform(0.05, 0.3),
            limit_mw=(limit_mw := rng.uniform(30, 90)),
            emergency_limit_mw=rng.choice([None, 1.2 * limit_mw]),
            tap_ratio=rng.uniform(0.95, 1.05),
            shift_deg=rng.choice([0, 0, 2, -1.5]),
            max_angle_deg=rng.choice([np.inf, 3]),
        )
        for i, (start, end) in enumerate(ends)
    ]
    units = [
        make_unit(
            f"G{i}",
            rng.choice([-10.0, 0, 15]),
            90.0,
            rng.uniform(10, 60),
            40.0,
            names[bus],
            initial_h=1,
        )
        for i, bus in enumerate([*rng.choice(6, 4), 6])
    ]
    return Grid(
        "random",
        tuple(Bus(name, load_mw=rng.uniform(5, 50), shunt_mw=rng.choice([0, 2])) for name in names),
        tuple(lines),
        tuple(units),
        links=(Link("in", "0", "6", 0, 25, 0.5, 0.04, 1.0), Link("across", "1", "4", -15, 15)),
        lost_load_usd_per_mwh=300.0,
    )


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_random_network_costs_what_plain_angles_give(seed, is_secure):
    grid = random_network(seed)
    assert commit(grid, EXACT, is_secure).outcome.objective == approx(cheapest_usd(grid, is_secure))


def assert_prices_are_slopes(grid, is_secure, buses):
    """With the commitment fixed. Where the cost has a kink, a price lies between its two slopes."""
    result = commit(grid, EXACT, is_secure)
    step_mw = 0.01
    running = [u for u, on in zip(grid.units, result.schedule.is_on[0], strict=True) if on]
    fixed = replace(grid, units=tuple(replace(unit, must_run=True) for unit in running))

    def cost_usd(bus, more_mw):
        moved = [replace(b, load_mw=b.load_mw + more_mw * (b is bus)) for b in grid.buses]
        return commit(replace(fixed, buses=tuple(moved)), EXACT, is_secure).outcome.objective

    prices = result.tables["prices"].set_index("bus")["price_usd_per_mwh"]
    base_usd = cost_usd(None, 0)
    assert prices.index.tolist() == [bus.name for bus in grid.buses]
    for bus in buses:
        left, right = ((cost_usd(bus, mw) - base_usd) / mw for mw in (-step_mw, step_mw))
        assert left - 1e-3 <= prices[bus.name] <= right + 1e-3
    return prices


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_prices_are_finite_differences_of_the_cost(seed, is_secure):
    grid = random_network(seed)
    assert assert_prices_are_slopes(grid, is_secure, grid.buses).round(3).nunique() > 1


@pytest.mark.parametrize("name", ["5_pjm", "118_ieee", "300_ieee"])
def test_the_prices_of_congested_published_cases_are_finite_differences(mirror, name):
    grid = read_grid(mirror / f"grids/pglib_opf/pglib_opf_case{name}.m")
    prices = assert_prices_are_slopes(grid, False, grid.buses[:: len(grid.buses) // 4])
    assert prices.max() > prices.min() + 1


@pytest.mark.parametrize("is_secure", [False, True], ids=["intact", "n-1"])
@pytest.mark.parametrize("path", [*(f"grids/{case}" for case in CASES), RTS])
def test_a_published_case_costs_what_plain_angles_give(mirror, path, is_secure):
    """Most are not secure at their own load, so N-1 is compared with a price on lost load."""
    grid = read_grid(mirror / path)
    if is_secure:
        grid = prepare_grid(grid, lost_load_usd_per_mwh=2000, is_all_on=len(grid.buses) > 40)
    if is_secure and len(grid.buses) == 300 and not BRUTE_FORCE_ALL:
        pytest.skip("brute force takes minutes; set CHANCEGRID_SLOW_TESTS")
    assert commit(grid, EXACT, is_secure).outcome.objective == approx(cheapest_usd(grid, is_secure))


@pytest.mark.parametrize(
    ("path", "cost_usd"),
    [
        (RTS, 225_806.07),
        ("grids/matpower/t_case9_opf.m", 6_392.90),
        ("grids/pglib_opf/pglib_opf_case30_ieee.m", 7_504.44),
        ("grids/pglib_opf/pglib_opf_case118_ieee.m", 93_132.68),
    ],
)
def test_with_all_units_on_the_cost_is_matpowers_dc_optimum(mirror, path, cost_usd):
    grid = prepare_grid(read_grid(mirror / path), is_all_on=True)
    error_usd = 0.01 + sum(unit.cost_error_usd_per_h for unit in grid.units)
    assert commit(grid, EXACT).outcome.objective == approx(cost_usd, abs=error_usd)


def test_an_angle_limit_can_rule_out_running_every_unit(mirror):
    """At 2.48 degrees, the first unit's only line carries 75 MW of its minimum of 90 MW."""
    grid = prepare_grid(read_grid(mirror / "grids/matpower/t_case9_dcline.m"), is_all_on=True)
    assert commit(grid, EXACT).outcome.status == "infeasible"
