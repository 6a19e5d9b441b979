import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from chancegrid.methods.robust import worst_case as worst_module
from chancegrid.methods.robust.model import MEGAWATT_HOURS
from chancegrid.methods.robust.worst_case import band_bound, find_worst, local_search
from chancegrid.methods.robust.worst_case_milp import (
    solve_worst_case,
    watch_lines_that_can_bind,
)
from tests.problems.robust.cases import (
    flat_schedule,
    one_slow_unit,
    some_schedule,
    subproblem_of,
    triangle,
)
from tests.problems.robust.enumeration import corners, violations, worst_violation

TOLERANCE = 1e-4
seeds = st.integers(0, 10_000)
budgets = st.sampled_from([None, 1])


def close_to(value):
    return pytest.approx(value, rel=1e-6, abs=10 * TOLERANCE)


@pytest.fixture(
    scope="module",
    params=[(seed, budget) for seed in range(3) for budget in (None, 1)],
    ids=str,
)
def problem(request):
    """A case, a schedule, weights, and the worst violation by enumeration."""
    seed, budget = request.param
    case = triangle(seed, budget)
    schedule = some_schedule(case, seed)
    weights = MEGAWATT_HOURS if seed % 2 else case.prices
    return case, schedule, weights, worst_violation(case, schedule, weights)


def with_grid(case, **changes):
    return replace(case, system=replace(case.system, grid=replace(case.system.grid, **changes)))


def test_both_lines_and_ramps_matter_on_the_triangle():
    case = triangle(0)
    grid = case.system.grid
    schedule = some_schedule(case, 0)
    winds_mw = corners(case.box)
    strong = [replace(line, limit_mw=1e3) for line in grid.lines]
    fast = [replace(u, ramp_up_mw_per_h=1e3, ramp_down_mw_per_h=1e3) for u in grid.units]
    found = violations(case, schedule, winds_mw, MEGAWATT_HOURS)
    for easier in (with_grid(case, lines=strong), with_grid(case, units=fast)):
        assert (found - violations(easier, schedule, winds_mw, MEGAWATT_HOURS)).max() > 1


def test_redispatch_equals_the_plain_program_at_every_corner(problem):
    case, schedule, weights, _ = problem
    run = subproblem_of(case, weights)
    winds_mw = corners(case.box)
    found = [run.run(schedule, wind_mw).violation.sum() for wind_mw in winds_mw]
    assert found == close_to(violations(case, schedule, winds_mw, weights))


def test_slopes_give_a_plane_below_the_violation(problem):
    case, schedule, weights, _ = problem
    run = subproblem_of(case, weights)
    winds_mw = corners(case.box)
    exact = violations(case, schedule, winds_mw, weights)
    at = winds_mw[exact.argmax()]
    plane = run.run(schedule, at).violation.sum() + ((winds_mw - at) * run.slopes()).sum((1, 2))
    assert (plane <= exact + 1e-3).all()


@pytest.mark.parametrize("form", ["convex-hull", "big-m"])
def test_each_milp_alone_equals_enumeration(problem, form):
    case, schedule, weights, exact = problem
    run = subproblem_of(case, weights)
    limits = range(len(case.system.network.line))
    run.watch.keys = dict.fromkeys(product(range(case.system.hour_count), limits, (1, -1)))
    signs, bound = solve_worst_case(run, schedule, case.box, form, 60, TOLERANCE)
    assert exact > 1 and bound == close_to(exact)
    assert violations(case, schedule, [case.box.at(signs)], weights)[0] == close_to(exact)
    assert np.count_nonzero(signs, axis=1).max() <= (case.box.budget or 2)


@pytest.mark.parametrize("method", ["band-bound", "convex-hull", "big-m"])
def test_each_exact_method_equals_enumeration(problem, method):
    case, schedule, weights, exact = problem
    run = subproblem_of(case, weights)
    worst = find_worst(run, schedule, case.box, method, TOLERANCE, math.inf)
    assert worst.found == close_to(exact) and worst.bound == close_to(exact)
    assert violations(case, schedule, [case.box.at(worst.signs)], weights)[0] == close_to(exact)


def test_the_default_is_exact_with_too_many_corners_for_bands(problem, monkeypatch):
    monkeypatch.setattr(worst_module, "MAX_CORNERS", 1)
    test_each_exact_method_equals_enumeration(problem, "band-bound")


def test_outer_approximation_finds_a_real_wind_and_proves_nothing(problem):
    case, schedule, weights, _ = problem
    run = subproblem_of(case, weights)
    worst = find_worst(run, schedule, case.box, "outer-approximation", TOLERANCE, math.inf)
    assert worst.bound == math.inf and worst.found > 0
    assert worst.found == close_to(
        violations(case, schedule, [case.box.at(worst.signs)], weights)[0]
    )
    assert np.count_nonzero(worst.signs, axis=1).max() <= (case.box.budget or 2)


@pytest.mark.parametrize("method", ["band-bound", "convex-hull", "big-m"])
def test_a_search_with_no_time_still_bounds_the_worst_case(problem, method):
    case, schedule, weights, exact = problem
    worst = find_worst(subproblem_of(case, weights), schedule, case.box, method, TOLERANCE, 0.0)
    assert worst.found - 1e-3 <= exact <= worst.bound + 1e-3 < math.inf


@settings(max_examples=20)
@example(3010, None, 8.0, False)
@given(seeds, budgets, st.floats(4, 22), st.booleans())
def test_the_band_bound_is_never_below_the_worst_case(seed, budget, reach_mw, is_priced):
    case = triangle(seed, budget, reach_mw)
    schedule = some_schedule(case, seed)
    weights = case.prices if is_priced else MEGAWATT_HOURS
    run = subproblem_of(case, weights)
    mildest = local_search(run, schedule, case.box)[-1:]
    bound, _ = band_bound(run, schedule, case.box, mildest, TOLERANCE, math.inf)
    assert worst_violation(case, schedule, weights) - 1e-3 <= bound < math.inf


def test_the_milp_decides_where_the_band_bound_is_too_high(monkeypatch):
    # A swing curtails 10 MW in one hour. Bands are 10 MW too narrow in both, and lie where
    # curtailment and shedding cost the same.
    case = one_slow_unit()
    schedule = flat_schedule()
    forms = []
    run = subproblem_of(case)
    known = local_search(run, schedule, case.box)
    bound, _ = band_bound(run, schedule, case.box, known, TOLERANCE, math.inf)
    assert bound == close_to(2 * 800 * 3500 / (3500 + 80))
    assert worst_violation(case, schedule, case.prices) == close_to(800)

    def recorded(*arguments):
        forms.append(arguments[3])
        return solve_worst_case(*arguments)

    monkeypatch.setattr(worst_module, "solve_worst_case", recorded)
    worst = find_worst(run, schedule, case.box, "band-bound", TOLERANCE, math.inf)
    assert forms == ["convex-hull"]
    assert worst.found == close_to(800) and worst.bound == close_to(800)


@settings(max_examples=10)
@given(seeds, budgets, st.floats(2, 22), st.booleans())
def test_screening_keeps_every_limit_that_a_corner_reaches(seed, budget, reach_mw, is_priced):
    case = triangle(seed, budget, reach_mw)
    schedule = some_schedule(case, seed)
    weights = case.prices if is_priced else MEGAWATT_HOURS
    run = subproblem_of(case, weights)
    watch_lines_that_can_bind(run, schedule, case.box, worst_violation(case, schedule, weights))
    kept = list(run.watch.keys)
    for wind_mw in corners(case.box):
        run.run(schedule, wind_mw)
    # A redispatch that broke a dropped limit would have added it to the watch.
    assert list(run.watch.keys) == kept
    assert "line '2-3'" not in {case.system.network.place_of(limit) for _, limit, _ in kept}
