"""What stands on a feeder already, against hand calculations and the single MILP."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid.config.feeder import Hosting
from chancegrid.errors import InputError
from chancegrid.planning.evidence.hosting import hosting_capacity
from chancegrid.planning.evidence.simulation import simulate
from chancegrid.planning.evidence.validate import validate
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.meters import NO_METERS
from chancegrid.system.model import Link, Renewable, Store, Unit
from tests.problems.planning.cases import (
    EVENING,
    SUN,
    HourlyProblem,
    Problem,
    fork,
    hourly_design,
    make_design,
    pair,
    store,
    wind,
)

EXPORT = {"prices": {"export_usd_per_mwh": 30}}
ENGINE = Unit("engine", "a", 0, 1, ((0, 0), (1, 200)))


def on_a_line(limit_mva=2.0, keys=EXPORT, **parts):
    """The load's mean is 1 MW."""
    return HourlyProblem(replace(pair(1.0, limit_mva=limit_mva), **parts), hourly_design(**keys))


def mean_day(problem):
    feeder = problem.solve("saa", 0.0).feeder
    return simulate(Recourse(feeder, ()), problem.model.forecast[None])


@pytest.mark.parametrize(
    ("parts", "is_served"),
    [
        ({"renewables": (Renewable("weir", "a", (0,), (4,), "hydro", must_take=True),)}, False),
        ({"renewables": (Renewable("weir", "a", (4,), (4,), "hydro"),)}, False),
        ({"renewables": (Renewable("weir", "a", (0,), (4,), "hydro"),)}, True),
        ({"renewables": (Renewable("pv", "a", (0,), (6,), "solar", must_take=True),)}, False),
        ({"renewables": (Renewable("pv", "a", (0,), (6,), "solar"),)}, True),
        ({"units": (Unit("mill", "a", 4, 5, ((4, 0), (5, 9)), must_run=True),)}, False),
        ({"units": (Unit("running", "a", 4, 5, ((4, 0), (5, 9)), initial_h=1),)}, False),
        ({"units": (Unit("standby", "a", 4, 5, ((4, 0), (5, 9))),)}, True),
        ({"units": (Unit("upstream", "s", 4, 5, ((4, 0), (5, 9)), must_run=True),)}, True),
    ],
)
def test_output_that_cannot_be_curtailed_overloads_its_line(parts, is_served):
    assert mean_day(on_a_line(**parts)).holds[0] == is_served


def test_solar_brings_its_power_and_its_vars_by_day_only():
    solar = Renewable("pv", "a", (0,), (1,), "solar", 3, must_take=True, mvar_per_mw=-0.4)
    demand_mva = mean_day(on_a_line(9, renewables=(solar,))).demand_mva[0, :, 1]
    assert demand_mva == approx(EVENING / EVENING.mean() - 3 * 0.7 * SUN * (1 - 0.4j), abs=1e-4)


def test_a_unit_or_a_store_carries_the_evening_peak():
    assert not mean_day(on_a_line(1.3)).holds[0]
    run = mean_day(on_a_line(1.3, units=(ENGINE,)))
    excess_mwh = (EVENING / EVENING.mean() - 1.3).clip(min=0).sum()
    assert run.holds[0] and run.costs_usd["fuel"][0] == approx(200 * excess_mwh, rel=0.01)
    for share, is_served in ((1.02, True), (0.98, False)):
        cell = Store("cell", "a", 1, 1, share * excess_mwh / 0.8 + 1, min_level_mwh=1)
        cell = replace(cell, charge_efficiency=0.95, discharge_efficiency=0.8)
        assert mean_day(on_a_line(1.3, stores=(cell,))).holds[0] == is_served


def test_the_study_may_restate_or_leave_out_what_the_grid_has():
    listed = {"dispatchable": {"mine": {"bus": "a", "max_mw": 0.1, "fuel_usd_per_mwh": 1}}}
    for keys in (listed, {"existing": {"left_out": ["engine"]}}):
        assert not mean_day(on_a_line(1.3, keys, units=(ENGINE,))).holds[0]
    with pytest.raises(InputError, match=r"existing\.left_out: no 'engin'; did you mean"):
        on_a_line(keys={"existing": {"left_out": ["engin"]}}, units=(ENGINE,))


def test_output_without_a_history_is_refused():
    with pytest.raises(InputError, match=r"'mast' changes by the hour.*`existing\.wind`"):
        on_a_line(renewables=(Renewable("mast", "a", (0,), (1,), "wind"),))


@pytest.mark.parametrize("must_take", [True, False])
def test_solar_that_stands_uses_up_hosting_capacity(must_take):
    def capacity_mw(*renewables):
        problem = on_a_line(5, renewables=renewables)
        hours = RealHours(problem.model.forecast, None, None)
        inputs = problem.grid, problem.model, problem.design, NO_METERS, hours
        return hosting_capacity(*inputs, Hosting(site="roof", reliability=1))["capacity_mw"][0]

    solar = Renewable("pv", "a", (0,), (3,), "solar", must_take=must_take)
    assert capacity_mw() - capacity_mw(solar) == approx(3, abs=0.02)


def test_both_algorithms_plan_around_curtailable_wind():
    grid = replace(fork(1.0), renewables=(Renewable("0", "c", (0,), (1.2,), "wind"),))
    candidates = {"store": store(buses=["b"])}
    design = make_design({"wind": wind("1", buses=["b"])}, storage={"candidates": candidates})
    problem = Problem(grid, design)
    ours, single = (problem.solve("saa", 0.8, algorithm=a) for a in ("decomposition", "extensive"))
    without = Problem(fork(1.0), design).solve("saa", 0.8)
    assert ours.outcome.objective == approx(single.outcome.objective, rel=1e-3)
    assert ours.plan and without.plan is None


def verdict(problem, real_days=None):
    test = problem.draw(60, 1)
    hours = RealHours(None, None, None, real_days)
    return validate(problem.solve("saa", 0.9), test, replace(test, values=[]), 0.9, hours)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"beyond_equivalent": ("regulators",)}, "equivalent of a circuit that has regulators"),
        ({"links": (Link("tie", "s", "a", 0.5, 1),)}, "flow that they must carry"),
        ({"lines": (replace(pair().lines[0], max_angle_deg=5),)}, "angle limits"),
        ({"supplied_buses": ("s", "a")}, "could not be read. List them under `dispatchable`: 'a'"),
    ],
)
def test_what_no_replay_can_judge_is_not_certified(parts, words):
    result = verdict(on_a_line(**parts))
    assert result.reliability.is_certified and not result.certified
    assert words in result.warnings[0]


@pytest.mark.parametrize(("peaks", "is_certified"), [(2, True), (3, False)])
def test_real_days_that_miss_the_target_deny_the_certificate(peaks, is_certified):
    problem = on_a_line()
    days = np.repeat(problem.model.forecast[None], 21, axis=0)
    days[:peaks, 9, 1] = 4
    result = verdict(problem, days)
    assert result.metrics["real_days_served_share"] == approx(1 - peaks / 21)
    assert result.certified == is_certified


def test_a_unit_and_a_plant_of_one_name_both_run():
    weir = Renewable("engine", "a", (0,), (0.01,), "hydro")
    assert mean_day(on_a_line(1.3, units=(ENGINE,), renewables=(weir,))).holds[0]


def test_a_unit_that_cannot_move_is_no_limit_that_binds():
    standby = Unit("standby", "a", 4, 5, ((4, 0), (5, 9)))
    assert verdict(on_a_line(units=(standby,))).tables["limits"].empty


@pytest.mark.parametrize(("limit_mva", "status"), [(2.0, "optimal"), (0.5, "infeasible")])
def test_a_history_with_a_gap_in_every_day_gives_a_result_but_no_certificate(limit_mva, status):
    problem = on_a_line(limit_mva)
    no_days = np.zeros((0, 24, 2))
    test = problem.draw(60, 1)
    decision = problem.solve("saa", 0.9, tune=test, test_count=60, real_days=no_days)
    hours = RealHours(None, no_days, None, no_days)
    result = validate(decision, test, replace(test, values=no_days), 0.9, hours)
    assert result.outcome.status == status and not result.certified
    assert "real_days_served_share" not in result.metrics
