"""Feeders that are out of the ordinary: the source's voltage, export and parallel lines."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid.config.feeder import Design
from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.io.series.model import LOAD
from chancegrid.planning.evidence.validate import validate
from chancegrid.planning.model.feeder import build_feeder
from chancegrid.scenarios.meters import Meters
from chancegrid.scenarios.model import Column, ScenarioModel
from chancegrid.system.circuits import merge_parallel
from chancegrid.system.model import Line
from tests.problems.planning.cases import Problem, make_design, pair, wind

CASE = """function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 {pu} 0 20 1 1.05 0.95; 2 1 {mw} 0 0 0 1 1 0 20 1 1.05 0.95];
mpc.gen = [1 0 0 100 -100 {pu} 100 1 20 0];
mpc.branch = [1 2 1.0 0.5 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""


def plan(grid, **keys):
    """The load is the grid's own, and a unit is too dear to be built unless it is needed."""
    design = make_design({"wind": wind(setup_usd=5000)}, [5], **keys)
    problem = Problem(grid, design)
    problem.sample.values[:, :, 2] = 0.5
    result = validate(problem.solve("saa", 0.9), *[problem.sample] * 2, 0.9)
    assert result.reliability.estimate == 1
    return result


@pytest.mark.parametrize(("pu", "mw", "units"), [(0.98, 4, 1), (1, 4, 0), (1, 6, 1), (1.04, 6, 0)])
def test_the_source_holds_the_voltage_that_its_file_gives(tmp_path, pu, mw, units):
    (path := tmp_path / "pair.m").write_text(CASE.format(pu=pu, mw=mw))
    tables = plan(read_grid(path)).tables
    assert len(tables["plan"]) == units
    assert tables["buses"]["median_pu"][0] == approx(pu)


def test_a_feeder_may_export_far_more_than_its_load():
    unit = {"bus": "a", "min_mw": 20, "max_mw": 20, "fuel_usd_per_mwh": 1}
    keys = {"dispatchable": {"unit": unit}, "prices": {"export_usd_per_mwh": 1}}
    result = plan(pair(0.05, 0.05, base_mva=100), **keys)
    # The line loses 0.195 MW of 19.95, and as many Mvar, which are bought at 4 $/Mvarh.
    assert result.tables["plan"].empty
    costs = result.tables["costs"].set_index("kind")["cost_usd"]
    assert costs["substation"] == approx(-19.755 + 4 * 0.195, abs=0.005)


def twins(**changes):
    grid = pair(3, 0.2, base_mva=100, limit_mva=2)
    return replace(grid, lines=(*grid.lines, replace(grid.lines[0], name="twin", **changes)))


def test_twin_lines_carry_a_load_that_one_cannot():
    result = plan(twins())
    assert result.tables["plan"].empty
    assert result.outcome.objective == approx(391.2, abs=0.1)


def test_unequal_lines_are_full_when_the_first_is():
    [line] = merge_parallel(twins(resistance_pu=0.6, reactance_pu=0.6)).lines
    assert (line.resistance_pu, line.limit_mw) == approx((0.15, 2 / 0.75))
    assert merge_parallel(twins(in_service=False)).lines == (
        Line("line", "s", "a", 0.2, 0.2, limit_mw=2),
    )
    assert merge_parallel(twins(limit_mw=np.inf)).lines[0].limit_mw == approx(4)


def test_parallel_lines_with_different_taps_are_refused():
    with pytest.raises(InputError, match=r"'line'.*'twin' differ in tap"):
        merge_parallel(twins(tap_ratio=1.02))


def test_no_measured_site_is_dropped_for_want_of_a_bus():
    model = ScenarioModel((Column(LOAD, "mill"), Column(LOAD, "farm")), np.ones((1, 2)), None, None)
    with pytest.raises(InputError, match="`groups: 1`"):
        build_feeder(pair(1), model, Design(), Meters({}, shared_mw=np.ones(2)))
