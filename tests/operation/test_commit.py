import numpy as np
import pytest
from pytest import approx

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.io.grids.locate import locate_grid
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.commit import commit
from chancegrid.system.model import Bus, Line, Renewable
from tests.builders import EXACT, backup, make_grid, make_unit


def hourly(result, unit, column):
    return result.tables["schedule"].query("unit == @unit")[column].tolist()


def test_ten_units_cost_the_published_optimum(tmp_path):
    """Kazarlis et al. (1996). The chords of the quadratic costs lie a little above them."""
    result = commit(read_grid(locate_grid("ten-unit", tmp_path)), SolverSettings(gap=5e-5))
    assert (result.outcome.status, result.schedule is not None) == ("optimal", True)
    assert 563_937.6 <= result.outcome.objective <= 563_937.7 * 1.0002


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
@pytest.mark.parametrize(("states", "cost"), [([1, 1, 1, 0, 0, 0], 51_000), ([1, 1], 22_000)])
def test_minimum_up_time_counts_the_hours_before(name, states, cost):
    dear = make_unit("dear", 50.0, 100.0, price=200.0, min_up_h=4, initial_h=1)
    grid = make_grid([dear, backup()], [60] * len(states))
    result = commit(grid, SolverSettings(name=name, gap=0))
    assert (hourly(result, "dear", "is_on"), result.outcome.objective) == (states, approx(cost))


def test_a_falling_unit_holds_more_reserve_than_its_ramp():
    """From 100 MW to 60 MW, it could have stayed at 100 MW."""
    unit = make_unit("a", ramp_up_mw_per_h=10.0, initial_h=5, initial_mw=100.0)
    result = commit(make_grid([unit], [60], reserve_mw=[40]), EXACT)
    assert hourly(result, "a", "reserve_up_mw") == approx([40])


@pytest.mark.parametrize(("limit_mw", "cheap_mw"), [(np.inf, 90), (40.0, 60)])
def test_a_meshed_line_limits_the_cheap_unit(limit_mw, cheap_mw):
    """Two thirds of what bus 1 sends to bus 3 takes the direct line."""
    lines = [Line("a", "1", "2", 0.1), Line("b", "2", "3", 0.1)]
    lines.append(Line("direct", "1", "3", 0.1, limit_mw=limit_mw))
    grid = make_grid([make_unit("cheap"), backup("3")], [[0, 0, 90]], map(Bus, "123"), lines)
    assert hourly(commit(grid, EXACT), "cheap", "output_mw") == approx([cheap_mw])


def test_renewables_are_curtailed_within_their_limits():
    sun = Renewable("sun", "1", (0.0, 10.0), (30.0, 80.0))
    grid = make_grid([make_unit("a", 20.0, must_run=True)], [70, 70], renewables=(sun,))
    assert commit(grid, EXACT).tables["renewables"]["output_mw"].tolist() == approx([30, 50])


@pytest.mark.parametrize(
    ("demand_mw", "reason"),
    [
        ([50, 500], "hour 2: the system is short of supply by 400.0 MW"),
        ([15, 50], "hour 1: the system has too much supply by 5.0 MW"),
        ([50, 105], "hour 2: the system is short of supply by 5.0 MW"),
    ],
)
def test_infeasible_cases_are_explained(demand_mw, reason):
    result = commit(make_grid([make_unit("a", 20.0, must_run=True)], demand_mw), EXACT)
    assert (result.outcome.status, result.explanation) == ("infeasible", (reason,))
    assert result.schedule is None


def test_an_overloaded_line_is_named():
    line = Line("weak", "1", "2", 0.1, limit_mw=30.0)
    result = commit(make_grid([make_unit("a")], [[0, 50]], map(Bus, "12"), [line]), EXACT)
    assert result.explanation == ("hour 1: line 'weak' is overloaded by 20.0 MW",)


def test_a_missing_load_is_refused():
    with pytest.raises(InputError, match=r"\[1\] holds a number that is missing"):
        commit(make_grid([backup()], [10, np.nan, 30]), EXACT)
