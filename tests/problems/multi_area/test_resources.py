"""Stores, links and a grid's own plants, and what a starting or stopping unit may offer."""

import numpy as np
import pytest
from pytest import approx

from chancegrid.system.model import Link, Renewable, Store
from tests.builders import make_unit, normal_model
from tests.operation.hourly_parts import can_run, fussy_fleet, hourly_parts
from tests.problems.multi_area.cases import chain, run

METHODS = ["psaa", "saa-strong", "bonferroni", "deterministic", "multistage-robust"]


def steady(hours, count=1):
    """Each farm gives 50 MW, so an area of 200 MW needs 170 MW from the rest for its reserve."""
    return normal_model(np.eye(count), hours, deviation=1e-7)


def schedule_of(result, unit, column):
    table = result.tables["schedule"]
    return table[table["unit"] == unit][column].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_grids_own_plant_that_exceeds_the_load_is_curtailed(method):
    river = Renewable("river", "A", (0.0,), (500.0,))
    result = run(chain(steady(1), "A", renewables=(river,)), steady(1), method, samples=16)
    assert result.outcome.objective == approx(0, abs=1e-3) and result.reliability.estimate == 1
    assert result.tables["renewables"]["curtailed_mw"].sum() == approx(350)


def test_a_unit_offers_no_reserve_beyond_its_start_up_and_shut_down_limits():
    limits = {"startup_limit_mw": 10, "shutdown_limit_mw": 10}
    units = [
        make_unit("base", 0, 155, 10, bus="A", initial_h=1),
        make_unit("peaker", 10, 150, 50, bus="A", **limits),
    ]
    assert run(chain(steady(1), "A", units), steady(1), "psaa").outcome.status == "infeasible"
    load_mw = np.array([[150.0], [200.0], [150.0], [150.0]])
    result = run(chain(steady(4), "A", units, load_mw=load_mw), steady(4), "psaa")
    assert schedule_of(result, "peaker", "is_on") == [1, 1, 1, 0]
    assert schedule_of(result, "peaker", "reserve_up_mw") == approx([0, 140, 0, 0])


@pytest.mark.parametrize("method", METHODS)
def test_a_store_holds_reserve_only_with_the_energy_for_it(method):
    units = [make_unit("base", 0, 150, 10, bus="A"), make_unit("peaker", 0, 50, 50, 100, "A")]

    def peaker_hours(level_mwh):
        battery = Store("battery", "A", 30, 30, 100, level_mwh, end_mwh=0)
        result = run(chain(steady(2), "A", units, stores=(battery,)), steady(2), method, samples=16)
        return sum(schedule_of(result, "peaker", "is_on"))

    assert [peaker_hours(mwh) for mwh in (41, 21, 1)] == [0, 1, 2]


def test_a_link_carries_cheap_power_past_a_tie():
    units = [make_unit("cheap", 0, 400, 10, bus="A"), make_unit("dear", 0, 400, 50, bus="B")]
    areas = chain(steady(1, 2), "AB", units, links=(Link("dc", "A", "B", 0, 40),))
    result = run(areas, steady(1, 2), "psaa")
    assert result.outcome.objective == approx(10 * 195 + 50 * 105)
    assert result.tables["links"]["flow_mw"].tolist() == approx([40])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_hourly_limits_and_prices_pass_the_checker(method, seed):
    units = [*fussy_fleet(seed, 4, "AB"), make_unit("local", 0, 300, 80, bus="A")]
    areas = chain(steady(4, 2), "AB", units, **hourly_parts(seed, 4, "A", "B"))
    assert bool(run(areas, steady(4, 2), method, samples=16).checked) == can_run(units, 4)
