"""Assets that are added, retired and changed."""

import numpy as np
import pytest
from pytest import approx

import chancegrid
from chancegrid.config.cases import Case
from chancegrid.errors import InputError
from chancegrid.io.grids.cases import changed_grid
from chancegrid.io.grids.read import read_grid
from tests.operation.dated_grid import dated_tables, write_tables
from tests.problems.backtest.hill import write_study
from tests.problems.town import run


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return read_grid(write_tables(tmp_path_factory.mktemp("grid"), dated_tables(days=2)))


def test_only_what_a_case_names_changes(grid):
    change = {
        "units": [{"unit": "gas", "max_mw": 150}, {"unit": "oil", "linear_usd_per_mwh": 10}],
        "lines": [{"line": 2, "limit_mw": 5}],
        "renewables": [{"renewable": "hill", "capacity_mw": 250}],
    }
    changed = changed_grid(grid, Case(change=change, remove=["roof"]))
    coal, gas, oil = changed.units
    assert coal == grid.units[0]
    assert np.ravel([gas.cost_curve[0], gas.cost_curve[-1]]) == approx([20, 900, 150, 6750])
    assert oil.cost_curve == ((5, 50), (80, 800))
    assert [line.limit_mw for line in changed.lines] == [60, 5]
    assert [plant.name for plant in changed.renewables] == ["hill"]
    for table in ("forecast", "actual"):
        ratios = getattr(changed.series, table).sum() / getattr(grid.series, table).sum()
        assert ratios.tolist() == approx([1, 1, 2.5, 1])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"remove": ["cole"]}, "no 'cole'; did you mean 'coal'"),
        ({"add": {"stores": [{"store": "s", "bus": "n"}]}}, "add.stores, line 1.*discharge_mw"),
        (
            {"add": {"units": [{"unit": "u", "bus": "x", "max_mw": 1, "linear_usd_per_mwh": 1}]}},
            "'x' is not a bus",
        ),
        (
            {"add": {"units": [{"unit": "gas", "bus": "n", "max_mw": 1, "linear_usd_per_mwh": 1}]}},
            "the name is taken",
        ),
        (
            {"change": {"units": [{"unit": "gas", "maxmw_": 1, "colour": 2}]}},
            "unknown column 'colour'",
        ),
        ({"change": {"units": [{"unit": "gas", "min_mw": 500}]}}, "gas"),
        ({"change": {"renewables": [{"renewable": "hill", "max_mw": 1}]}}, "Change capacity_mw"),
    ],
)
def test_a_faulty_case_is_named(grid, case, message):
    with pytest.raises(InputError, match=f"(?s)cases.*{message}"):
        changed_grid(grid, Case(**case))


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({}, "give `add`"),
        ({"add": {"store": []}}, "did you mean 'stores'"),
        ({"change": {"units": [{}]}}, "needs `unit`"),
    ],
)
def test_a_case_without_its_keys_is_refused_before_any_solve(tmp_path, case, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, cases={"x": case})


def test_the_studys_own_farms_meet_the_same_wind_in_every_case(tmp_path):
    cases = {
        "larger": {"change": {"farms": [{"farm": "hill", "capacity_mw": 150}]}},
        "another": {
            "add": {"farms": [{"farm": "new", "site": "hill", "bus": "a", "capacity_mw": 100}]}
        },
        "none": {"remove": ["hill"]},
    }
    path = write_study(
        tmp_path, last="2020-01-15", methods="reserve-rule", cases=cases, solver={"gap": 0.05}
    )
    results = chancegrid.run(path, report=tmp_path / "report.html")
    wind_mw = [t["operation"].eval("load_mw - net_load_mw").sum() for t in results.tables.values()]
    assert np.divide(wind_mw, wind_mw[0]) == approx([1, 1.5, 2, 0])
    summary = results.summary.set_index("case")
    changes_usd = summary["total_cost_usd"] - summary["total_cost_usd"]["unchanged"]
    assert summary["change_total_cost_usd"][1:].tolist() == approx(changes_usd[1:].tolist())
    assert "What the cases change" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_morning_run_compares_a_case_on_the_same_scenarios(tmp_path):
    cases = {
        "dearer": {
            "change": {
                "units": [{"unit": "coal", "no_load_usd_per_h": 1, "linear_usd_per_mwh": 20}]
            }
        }
    }
    keys = {"validation": {"test_samples": 20}, "simulation": {"days": 3}}
    summary = run(tmp_path, problem="day-ahead", cases=cases, **keys).summary
    assert summary["change_total_cost_usd"][1] == approx(24)
