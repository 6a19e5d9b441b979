from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from chancegrid.config.simulation import SimulationSettings
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.simulator.outages import draw_outages
from chancegrid.evaluation.simulator.simulator import Simulator
from chancegrid.operation.commit import commit
from chancegrid.operation.system import System
from chancegrid.system.model import Bus, Line, Link, Renewable, Store
from chancegrid.system.schedule import STORES, UNITS, Dispatch, Scenario, Schedule
from tests.builders import EXACT, make_grid, make_unit

BASE = make_unit("base", 20, 100, 10, initial_h=9)
PEAKER = make_unit(
    "peaker", 10, 50, 50, 100, min_up_h=2, startup_costs=((1, 300),), start_time_h=0.5
)


def replay(grid, is_on, demand_mw=None, is_out=None, **options):
    system = System.known(grid)
    schedule = is_on if isinstance(is_on, Schedule) else Schedule(np.array(is_on), Dispatch({}))
    scenario = system.at_forecast
    if demand_mw is not None:
        scenario = replace(scenario, demand_mw=np.reshape(demand_mw, scenario.demand_mw.shape))
    simulator = Simulator(system, SimulationSettings(lost_load_usd_per_mwh=1000, **options))
    return simulator.run(schedule, scenario, None if is_out is None else np.array(is_out, bool))


def test_a_ramp_starts_from_the_real_last_output():
    slow = replace(BASE, ramp_up_mw_per_h=30, initial_mw=60)
    run = replay(make_grid([slow], [60, 80, 80]), [[1]] * 3, [25, 80, 80])
    assert run.dispatch.power_mw[UNITS][:, 0] == approx([25, 55, 80])
    assert run.lost_load_mw == approx([0, 25, 0])
    assert run.prices[:, 0] == approx([10, 1000, 10])
    assert run.running_usd == approx([250, 550, 800])


def test_a_quick_unit_starts_at_its_cost_and_keeps_its_minimum_time():
    grid = make_grid([BASE, PEAKER], [90, 130, 90, 90])
    run = replay(grid, [[1, 0]] * 4)
    assert run.is_on[:, 1].tolist() == [0, 1, 1, 0]
    assert run.running_usd == approx([900, 1000 + 300 + 100 + 1500, 800 + 100 + 500, 900])
    assert not run.lost_load_mw.any()
    assert replay(grid, [[1, 0]] * 4, quick_starts=False).lost_load_mw == approx([0, 30, 0, 0])
    # A start costs $1,500 with its two hours, which one megawatt-hour does not repay.
    assert replay(grid, [[1, 0]] * 4, [90, 101, 90, 90]).lost_load_mw == approx([0, 1, 0, 0])


def test_a_line_parts_prices_and_a_start_behind_it_is_no_help():
    units = [BASE, PEAKER, replace(PEAKER, name="near", bus="2", startup_costs=((1, 900),))]
    grid = make_grid(
        units, [[0, 90]], [Bus("1"), Bus("2")], [Line("l", "1", "2", 0.1, limit_mw=60)]
    )
    run = replay(grid, [[1, 0, 0]])
    assert (run.is_on[0].tolist(), run.prices[0]) == ([1, 0, 1], approx([10, 50]))


def test_a_store_leaves_its_plan_only_to_save_load_and_then_returns():
    store = Store("battery", "1", 30, 30, 60, initial_mwh=40, charge_efficiency=0.8)
    run = replay(make_grid([BASE], [90, 120, 70, 70], stores=(store,)), [[1]] * 4)
    assert run.dispatch.power_mw[STORES][:, 0] == approx([0, 20, -25, 0])
    assert run.level_mwh[:, 0] == approx([40, 20, 40, 40])


def test_output_that_cannot_be_turned_down_is_a_surplus():
    roof = Renewable("roof", "1", (0,), (30,), must_take=True)
    run = replay(
        make_grid([BASE], [40], renewables=(roof, Renewable("hill", "1", (0,), (5,)))), [[1]]
    )
    assert (run.surplus_mw, run.curtailed_mw) == (approx([10]), approx([15]))


def test_an_outage_stops_a_unit_whatever_its_limits():
    unit = replace(BASE, must_run=True, min_up_h=20, min_down_h=2, ramp_down_mw_per_h=5)
    run = replay(make_grid([unit], [80] * 4), [[1]] * 4, is_out=[[0], [1], [0], [0]])
    assert run.lost_load_mw == approx([0, 80, 80, 0])


def test_outages_come_at_their_rate_and_a_longer_draw_begins_alike():
    units = [replace(BASE, outage_rate=0.1, repair_h=10), PEAKER]
    is_out = draw_outages(units, 200_000, 1, "year")
    assert is_out.mean(axis=0) == approx([0.1, 0], abs=0.01)
    assert is_out[:, 0].sum() / (np.diff(1 * is_out[:, 0]) > 0).sum() == approx(10, rel=0.1)
    assert np.array_equal(draw_outages(units, 500, 1, "year"), is_out[:500])


def mixed_grid(rng, hours=8):
    def limits():
        ramp = float(rng.choice([15, 40, np.inf]))
        times = dict(zip(("min_up_h", "min_down_h"), rng.integers(1, 4, 2).tolist(), strict=True))
        ends = {
            "startup_limit_mw": rng.choice([20, 50.0]),
            "shutdown_limit_mw": rng.choice([20, 50.0]),
        }
        return (
            {
                "ramp_up_mw_per_h": ramp,
                "ramp_down_mw_per_h": ramp,
                "start_time_h": rng.choice([0, 5.0]),
            }
            | times
            | ends
        )

    units = [
        make_unit(str(i), 20, 80, 10 + 9 * i, 50, bus, startup_costs=((1, 90),), **limits())
        for i, bus in enumerate("1123")
    ]
    lines = [Line(a + b, a, b, 0.1, limit_mw=40) for a, b in ("12", "23", "13")]
    return make_grid(
        units,
        rng.uniform(20, 50, (hours, 3)),
        [Bus(name) for name in "123"],
        lines,
        renewables=(Renewable("hill", "3", (0,), tuple(rng.uniform(0, 60, hours))),),
        stores=(Store("battery", "2", 10, 10, 30, 15, charge_efficiency=0.9),),
        links=(Link("dc", "1", "3", -10, 10),),
        lost_load_usd_per_mwh=1000,
    )


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 7))
def test_any_states_pass_the_checker_and_later_values_change_no_earlier_hour(seed, hour):
    rng = np.random.default_rng(seed)
    grid = mixed_grid(rng)
    is_on, is_out = 1.0 * (rng.random((8, 4)) < 0.6), rng.random((8, 4)) < 0.05
    demand_mw, later = grid.demand_mw.copy(), is_out.copy()
    demand_mw[hour:] *= 2
    later[hour:] = ~later[hour:]
    first, second = replay(grid, is_on, None, is_out), replay(grid, is_on, demand_mw, later)
    for kind, power_mw in first.dispatch.power_mw.items():
        assert np.array_equal(power_mw[:hour], second.dispatch.power_mw[kind][:hour])


@pytest.mark.parametrize("seed", range(4))
def test_an_optimal_schedule_replays_at_its_own_cost_when_the_forecast_comes_true(seed):
    grid = replace(mixed_grid(np.random.default_rng(seed)), stores=())
    found = commit(grid, EXACT)
    run = replay(grid, found.schedule, quick_starts=False)
    total_usd = run.running_usd.sum() + 1000 * run.lost_load_mw.sum()
    # An hour does not know what ramping early would save in the next, so it can cost a little more.
    assert found.outcome.objective - 1e-3 <= total_usd <= 1.02 * found.outcome.objective


def test_the_checker_catches_a_corrupted_replay():
    grid = make_grid([BASE, PEAKER], [90, 130, 90, 90])
    run, checker = replay(grid, [[1, 0]] * 4), Checker(grid)
    none, scenario = np.zeros((4, 2), bool), Scenario(grid.demand_mw, np.zeros((4, 0)))

    def findings(is_out=none, extra_mw=0.0, extra_usd=0.0):
        ran, cost_usd = Schedule(run.is_on, run.dispatch), run.running_usd.sum() + extra_usd
        return " ".join(checker.check_replay(ran, scenario, is_out, extra_mw, cost_usd))

    assert not findings()
    assert "runs during its outage" in findings(is_out=~none)
    assert "supply and demand differ" in findings(extra_mw=1.0)
    assert "the cost is given as" in findings(extra_usd=300)
