"""Stores, links, solar and curtailable plants, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from chancegrid.methods.robust.model import MEGAWATT_HOURS, UncertaintySet
from chancegrid.methods.robust.solve import identify_band, solve_robust
from chancegrid.system.model import Link, Renewable, Store
from tests.builders import make_grid, make_unit
from tests.operation.hourly_parts import can_run, fussy_fleet, hourly_parts
from tests.problems.robust.cases import make_case, triangle
from tests.problems.robust.enumeration import best_schedule, corners, worst_violation
from tests.problems.robust.test_solve import EXACT_METHODS, TIGHT, checked

BATTERY = Store("battery", "3", 15, 15, 30, 12, charge_efficiency=0.9, discharge_efficiency=0.8)
PARTS = {"store": {"stores": (BATTERY,)}, "link": {"links": (Link("dc", "1", "3", -8, 8),)}}


def with_solar(seed, **parts):
    """The second farm is solar, and dark in the first hour."""
    plain = triangle(seed, reach_mw=35.0, hour_count=2)
    is_lit = np.array([[1, 0], [1, 1]])
    box = UncertaintySet(*(is_lit * mw for mw in [*vars(plain.box).values()][:3]))
    grid = plain.system.grid
    lines = (*grid.lines[:2], replace(grid.lines[2], limit_mw=44))
    return make_case(replace(grid, renewables=(), lines=lines, **parts), "12", box)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(("seed", "part"), [(0, "store"), (1, "store"), (0, "link")])
def test_the_algorithm_equals_the_milp_with_all_corners(method, seed, part):
    case = with_solar(seed, **PARTS[part])
    without = with_solar(seed)
    winds_mw = np.unique(corners(case.box), axis=0)
    cost_usd = best_schedule(case, winds_mw, case.prices)[0]
    assert cost_usd < best_schedule(without, winds_mw, case.prices)[0] - 1
    decision = solve_robust(case, method, TIGHT)
    assert decision.outcome.objective == pytest.approx(cost_usd, rel=1e-4)
    assert checked(case, decision, method).checked


@pytest.mark.parametrize("method", ["band-bound", "multistage-robust"])
@pytest.mark.parametrize("seed", range(2))
def test_the_band_holds_against_enumeration(method, seed):
    case = with_solar(seed, **PARTS["store"], **PARTS["link"])
    decision = solve_robust(case, method, TIGHT)
    band = identify_band(case, decision, method, TIGHT)
    assert band.is_proved and band.box.down_mw.sum() > 10
    assert worst_violation(case, decision.schedule, MEGAWATT_HOURS, band.box) <= 1e-3
    for edge_mw in decision.schedule.bands_mw["stores"][:, :, 0]:
        level_mwh = 12 - np.cumsum(np.maximum(edge_mw / 0.8, edge_mw * 0.9))
        assert level_mwh.min() > -1e-6 and level_mwh.max() < 30 + 1e-6 and level_mwh[-1] > 12 - 1e-6


def test_a_grids_own_plant_that_exceeds_the_load_is_curtailed():
    river = Renewable("river", "1", (0.0,), (500.0,))
    grid = make_grid([make_unit("gas")], [80.0], renewables=(river,))
    case = make_case(grid, "1", UncertaintySet(*np.full((3, 1, 1), 10.0)))
    decision = solve_robust(case, "band-bound", TIGHT)
    assert decision.outcome.objective == pytest.approx(0, abs=1e-6)
    assert decision.schedule.dispatch.power_mw["renewables"][0] == pytest.approx([10, 70])


@pytest.mark.parametrize("seed", [2, 4])
def test_hourly_limits_and_prices_pass_the_checker_and_exact_methods_agree(seed):
    plain = triangle(seed)
    units = tuple(fussy_fleet(seed, 3, "13"))
    parts = hourly_parts(seed, 3, "1", "3")
    case = make_case(replace(plain.system.grid, units=units, **parts), "12", plain.box)
    costs_usd = {}
    for method in (*EXACT_METHODS, "multistage-robust"):
        decision = solve_robust(case, method, TIGHT)
        assert bool(checked(case, decision, method).checked) == can_run(units, 3)
        costs_usd[method] = decision.outcome.objective or 0.0
    exact_usd = [costs_usd[method] for method in EXACT_METHODS]
    assert max(exact_usd) == pytest.approx(min(exact_usd), rel=1e-4)
