"""Own tables hold all of a grid, so a converted grid has the same optimum."""

import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from chancegrid.cli import app
from chancegrid.errors import InputError
from chancegrid.io.grids.draft import FIELDS
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.operation.commit import commit
from chancegrid.system.model import Bus, Line, Renewable
from tests.builders import EXACT, make_grid, make_unit
from tests.operation.hourly_parts import random_grid


def converted(grid, folder):
    write_tables(grid, folder / "tables")
    return read_grid(folder / "tables")


def flat(value):
    """A profile that never changes is the same as its one value."""
    if not isinstance(value, tuple):
        return [float(f"{value:.11g}") if isinstance(value, float) else value]
    return [leaf for each in (value[:1] if len(set(value)) == 1 else value) for leaf in flat(each)]


def assert_same(grid, again):
    for field in FIELDS.values():
        for part, read in zip(getattr(grid, field), getattr(again, field), strict=True):
            if field == "units":
                part = replace(part, cost_error_usd_per_h=0.0)
            assert flat(astuple(read)) == flat(astuple(part))
    assert again.hourly_demand_mw == approx(grid.hourly_demand_mw, rel=1e-11)
    assert np.array_equal(again.reserve_mw, grid.reserve_mw)
    assert (again.base_mva, again.lost_load_usd_per_mwh) == (
        grid.base_mva,
        grid.lost_load_usd_per_mwh,
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_random_grid_keeps_its_parts_and_its_optimum(tmp_path, seed):
    grid = random_grid(seed)
    assert_same(grid, again := converted(grid, tmp_path))
    assert commit(again, EXACT).outcome.objective == approx(commit(grid, EXACT).outcome.objective)


@pytest.mark.parametrize(
    "name",
    [
        "matpower/t_case9_dcline.m",
        "pglib_uc/rts_gmlc/2020-01-27.json",
        "egret/tiny_uc_tc_2.json",
        "egret/tiny_uc_2.json",
        "unitcommitment_jl/case14-fixed-status.json.gz",
        "pandapower/mv_oberrhein.json",
        "opendss/IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    ],
)
def test_a_published_grid_keeps_its_parts(mirror, tmp_path, name):
    grid = read_grid(mirror / "grids" / name)
    assert_same(grid, converted(grid, tmp_path))


def test_dated_series_and_actuals_are_kept(tables, tmp_path):
    rows = "".join(f"2030-01-{1 + h // 24:02} {h % 24:02}:00,{h}\n" for h in range(48))
    actuals = "time,demand_mw\n2030-01-02 03:00,7\n"
    grid = read_grid(tables(hours=f"time,demand_mw\n{rows}", actuals=actuals))
    again = converted(grid, tmp_path).series
    assert again.forecast.equals(grid.series.forecast) and again.actual.equals(grid.series.actual)


def test_what_an_equivalent_lacks_is_kept(tmp_path):
    grid = make_grid([make_unit("a")], [1], beyond_equivalent=("unbalanced loads", "regulators"))
    assert converted(grid, tmp_path).beyond_equivalent == grid.beyond_equivalent


def test_tables_remember_where_generators_could_not_be_read(tmp_path):
    case = tmp_path / "no_costs.m"
    case.write_text(
        "mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 0.9; 2 1 1 0 0 0 1 1 0 11 1 1.1 0.9];\n"
        "mpc.gen = [2 4 0 0 0 1 100 1 4 4];\n"
        "mpc.branch = [1 2 0.1 0.1 0 2 0 0 0 0 1 -360 360];\n"
    )
    tables = converted(read_grid(case), tmp_path / "tables")
    assert (tables.units, tables.supplied_buses) == ((), ("2",))


def test_co2_rates_and_inverter_vars_are_kept(tmp_path):
    roof = Renewable("roof", "1", (0.0,), (2.0,), mvar_per_mw=-0.3)
    grid = make_grid([make_unit("coal", co2_t_per_mwh=0.9)], [1], renewables=(roof,))
    assert_same(grid, converted(grid, tmp_path))


def test_names_stay_text(tmp_path):
    names = ["=1+1", "NA", "01", 'a,"b"', "Köln"]
    lines = [Line(name, names[0], name, 0.1) for name in names[1:]]
    grid = make_grid([make_unit("-x", bus="NA")], [[1, 2, 3, 4, 5]], map(Bus, names), lines)
    assert_same(grid, converted(grid, tmp_path))
    assert "'=1+1" in (tmp_path / "tables" / "buses.csv").read_text(encoding="utf-8")


def test_nothing_is_written_that_could_not_be_read_again(tmp_path):
    twins = tuple(Renewable(name, "1", (0.0,), (1.0, 2.0)) for name in ("hill", "Hill"))
    with pytest.raises(InputError, match="own tables cannot hold grid 'test'"):
        converted(make_grid([], [1, 1], renewables=twins), tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_command_writes_only_into_an_empty_folder(tmp_path):
    arguments = ["convert", "six-bus", str(tmp_path)]
    assert "units.csv" in json.loads(CliRunner().invoke(app, arguments).stdout)["tables"]
    assert "not an empty folder" in str(CliRunner().invoke(app, arguments).exception)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"start_costs": "unit,after_h,cost_usd\ncole,1,5\n"}, "did you mean 'coal'?"),
        ({"hours": "hour,is_on:coal\n1,2\n"}, "is_on must be 1, 0, or -1 for either, not 2"),
        (
            {
                "units": "unit,bus,max_mw,linear_usd_per_mwh,hot_start_usd\ncoal,A,9,1,4\n",
                "start_costs": "unit,after_h,cost_usd\ncoal,1,5\n",
            },
            "both rows of start costs and columns",
        ),
    ],
)
def test_faults_in_the_tables_that_other_formats_need(tables, refusal, changes, expected):
    assert expected in refusal(tables(**changes))
