"""Reserve that can be delivered, against an angle-based LP and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from chancegrid.config.joint_reserve import Target
from chancegrid.config.system import Adjustments, Farm, Placement
from chancegrid.evaluation.promises.joint_reserve import validate
from chancegrid.methods.joint_reserve.areas import split_into_areas
from chancegrid.methods.joint_reserve.deliverable import levels_mw
from chancegrid.methods.joint_reserve.solve import solve_areas
from chancegrid.operation.placement import build_system
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.outcome import Status
from chancegrid.system.model import Bus, Line, Link, ResponsiveLoad, Store
from chancegrid.system.schedule import STORES, UNITS
from tests.builders import EXACT, equal_correlation, make_grid, make_unit, normal_model

MODEL = normal_model(equal_correlation(2, 0.2), deviation=0.18)
LINES = [
    Line(a + b, a, b, x, limit_mw=mw)
    for a, b, x, mw in (("1", "2", 0.1, 35), ("2", "3", 0.2, 45), ("1", "3", 0.1, 30))
]


def triangle(seed=0, **parts):
    rng = np.random.default_rng(seed)
    units = [
        make_unit(str(i), 8, float(rng.integers(25, 50)), 10 + 3 * i, 200 + 40 * i, bus)
        for i, bus in enumerate("1122333")
    ]
    return make_grid(units, [[50, 80, 90]], [Bus(name) for name in "123"], LINES, **parts)


def areas_of(grid, share=0.0, rule="deliverable", sizes_mw=(90, 90), buses="23", **more):
    farms = {
        b + str(i): Farm(site=str(i), bus=b, capacity_mw=mw)
        for i, (b, mw) in enumerate(zip(buses, sizes_mw, strict=True))
    }
    placement = Placement(farms={"wind": farms}, adjust=Adjustments(hours=1))
    return split_into_areas(build_system(grid, MODEL, placement), MODEL, share, rule, **more)


def can_balance(grid, lowest_mw, highest_mw, costs=None):
    """Injections of [source] at each source's bus, with angles and no shift factors."""
    ends = np.array([[(b == x.from_bus) - (b == x.to_bus) for b in "123"] for x in grid.lines])
    flows = ends / np.array([[x.reactance_pu] for x in grid.lines])
    links = [[(b == x.to_bus) - (b == x.from_bus) for b in "123"] for x in grid.links]
    at_bus = np.array([*np.eye(3)[[int(b) - 1 for b in lowest_mw[0]]], *links])
    bounds = [
        *zip(lowest_mw[1], highest_mw, strict=True),
        *((x.min_mw, x.max_mw) for x in grid.links),
    ]
    found = linprog(
        np.r_[costs if costs is not None else np.zeros(len(bounds)), 0, 0, 0],
        np.c_[np.zeros((6, len(bounds))), np.r_[flows, -flows]],
        [x.limit_mw for x in grid.lines] * 2,
        np.c_[at_bus.T, -ends.T @ flows],
        np.zeros(3),
        [*bounds, *[(None, None)] * 3],
    )
    return found.fun if found.success else None


def holds_by_angles(grid, floor_mw, ceiling_mw, wind_mw, direction, share=0.0):
    buses = [u.bus for u in grid.units] + [*"23123"]
    load_mw = grid.demand_mw[0]
    if direction:
        low = np.r_[floor_mw, wind_mw, -(1 - share) * load_mw]
        high = np.r_[ceiling_mw, wind_mw, 0, 0, 0]
    else:
        low = np.r_[0 * floor_mw, 0, 0, -(1 + share) * load_mw]
        high = np.r_[ceiling_mw, wind_mw, -(1 + share) * load_mw]
    for each in grid.responsive_loads:
        buses = [*buses, each.bus]
        low = np.r_[low, -each.max_mw[0]]
        high = np.r_[high, 0]
    return can_balance(grid, (buses, low), high) is not None


@pytest.mark.parametrize("seed", range(3))
def test_each_verdict_equals_that_of_an_angle_based_program(seed):
    parts = {
        "links": (Link("dc", "1", "2", -5, 10),),
        "responsive_loads": (ResponsiveLoad("bid", "3", (9,), 5),),
    }
    grid = triangle(seed, **parts)
    sample = draw(MODEL, 120, seed, "test")
    is_on = np.array([1, 1, 1, seed % 2, 1, 0, seed > 0])
    band_mw = (
        np.array([[[3 * u.min_mw for u in grid.units]], [[u.max_mw for u in grid.units]]]) * is_on
    )
    holds = areas_of(grid, 0.1).deliverability.all_hold({UNITS: band_mw}, sample.values)[..., 0]
    expected = [
        [holds_by_angles(grid, *band_mw[:, 0], 90 * values[0], way, 0.1) for way in range(2)]
        for values in sample.values
    ]
    assert holds.tolist() == expected
    assert 0.1 < holds.mean() < 0.9


def brute_force_usd(grid, sample, failures):
    """The cheapest states that fail in few enough scenarios, each way."""
    low, high, prices = np.array(
        [(u.min_mw, u.max_mw, u.cost_curve[1][1] - u.cost_curve[0][1]) for u in grid.units]
    ).T
    prices = prices / (high - low)
    buses = [u.bus for u in grid.units] + [*"23123"]
    options = []
    for is_on in map(np.array, product((0, 1), repeat=len(grid.units))):
        fixed = [45, 45, *-grid.demand_mw[0]]
        cost = can_balance(
            grid,
            (buses, np.r_[low * is_on, fixed]),
            np.r_[high * is_on, fixed],
            np.r_[prices, [0] * 5],
        )
        if cost is not None:
            options.append(
                (cost + is_on @ ([u.cost_curve[0][1] for u in grid.units] - prices * low), is_on)
            )
    for cost, is_on in sorted(options, key=lambda option: option[0]):
        counts = (
            sum(
                not holds_by_angles(grid, low * is_on, high * is_on, 90 * v[0], way)
                for v in sample.values
            )
            for way in range(2)
        )
        if all(count <= failures for count in counts):
            return cost
    raise AssertionError("no states are enough")


@pytest.mark.parametrize("seed", range(2))
def test_the_methods_bracket_the_joint_constraint_and_saa_meets_it(seed):
    grid = triangle(seed)
    sample = draw(MODEL, 30, seed, "tune")
    best_usd = brute_force_usd(grid, sample, 3)

    def outcome(method, train=None):
        return solve_areas(
            areas_of(grid), Target(method=method, reliability=0.9), EXACT, train, sample
        ).outcome

    assert outcome("deterministic").objective < best_usd - 1
    assert outcome("individual").bound <= best_usd + 1e-3
    assert best_usd - 1e-3 <= outcome("psaa").objective <= outcome("bonferroni").objective + 1e-3
    for method in ("saa", "saa-strong"):
        assert outcome(method, sample).objective == approx(best_usd)


def test_joint_levels_leave_no_more_failing_than_may():
    rng = np.random.default_rng(0)
    needs_mw = rng.normal(size=(2000, 1)) + 0.3 * rng.normal(size=(2000, 3))
    failing = {
        m: (needs_mw > levels_mw(needs_mw, m, 100)).any(axis=1).sum()
        for m in ("psaa", "bonferroni", "individual")
    }
    assert failing["bonferroni"] < 90 <= failing["psaa"] <= 100 < failing["individual"]


def result_of(areas, method="psaa", reliability=0.95):
    tune, test = (draw(MODEL, 4000, 1, name) for name in ("tune", "test"))
    promise = Target(method=method, reliability=reliability, test_samples=len(test))
    decision = solve_areas(areas, promise, EXACT, None, tune)
    return validate(areas, decision, test, Sample.of(test.values[:0]), reliability, True)


def test_lines_inside_an_area_bind():
    lines = [Line(str(tap), "1", "2", 0.1, limit_mw=60, tap_ratio=tap) for tap in (1, 1.25)]
    units = [make_unit("cheap", 0, 200, 10), make_unit("dear", 0, 200, 50, bus="2")]
    grid = make_grid(units, [[0, 120]], [Bus("1"), Bus("2")], lines)
    result = result_of(areas_of(grid, 0.1, sizes_mw=(1e-6, 1e-6), buses="11"))
    assert (result.outcome.objective, result.certified) == (approx(108 * 10 + 12 * 50), True)
    by_ties = result_of(areas_of(grid, 0.1, "tie-capacity", (1e-6, 1e-6), "11"), "bonferroni")
    assert (by_ties.outcome.objective, by_ties.certified) == (approx(1200), False)
    assert "tie-capacity rule" in by_ties.promise


def test_a_tie_is_no_reserve_if_nobody_holds_the_power():
    buses = [Bus("1", "thermal"), Bus("2", "windy")]
    tie = Line("tie", "1", "2", 0.1, limit_mw=5000)
    grid = make_grid([make_unit("all", 0, 165)], [[20, 200]], buses, [tie])
    by_ties = result_of(areas_of(grid, 0.1, "tie-capacity", buses="22"), "bonferroni")
    result = result_of(areas_of(grid, 0.1, buses="22"))
    assert by_ties.reliability.estimate > 0.95
    assert (result.outcome.status, result.certified) == (Status.INFEASIBLE, None)
    assert "short of upward reserve" in result.warnings[0]


def test_the_loss_of_a_unit_needs_another_and_a_store_can_stand_in():
    units = [
        make_unit(name, 0, 100, 10, no_load)
        for name, no_load in zip("abc", (1, 2, 400), strict=True)
    ]
    grid = make_grid(units, [110])

    def result(grid, lost_units):
        return result_of(
            areas_of(grid, 0, sizes_mw=(1e-6, 1e-6), buses="11", lost_units=lost_units)
        )

    assert result(grid, 0).outcome.objective == approx(1100 + 3)
    assert result(grid, 3).outcome.objective == approx(1100 + 403)
    battery = Store("battery", "1", 15, 15, 30, initial_mwh=30, end_mwh=0, usd_per_mwh=99)
    with_store = result(replace(grid, stores=(battery,)), 3)
    assert (with_store.outcome.objective, with_store.certified) == (approx(1100 + 3), True)


def test_a_slow_unit_offers_only_what_it_can_reach_from_the_hour_before():
    slow = make_unit("slow", 0, 200, ramp_up_mw_per_h=30, initial_h=5, initial_mw=60)
    areas = areas_of(make_grid([slow], [80]), 0, sizes_mw=(1e-6, 1e-6), buses="11")
    schedule = solve_areas(areas, Target(method="deterministic", reliability=0.9), EXACT).schedule
    assert schedule.bands_mw[UNITS][1, 0, 0] == approx(90)
    assert STORES not in schedule.bands_mw
