"""A study's own constraints, methods and scenarios."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.errors import ChancegridError, InputError
from chancegrid.own_code import find_function
from tests.manual.test_pages import blocks
from tests.problems import town
from tests.problems.backtest.hill import write_study
from tests.problems.town import run, states, with_actuals, write_town

RULES = """
def apart(model):
    for hour in model.hours:
        model.add(model.is_on["peaker", hour] + model.is_on["diesel", hour] <= 1)


def apart_by_a_variable(model):
    for hour in model.hours:
        share = model.variable(upper=1)
        model.add(model.is_on["peaker", hour] <= share)
        model.add(model.is_on["diesel", hour] <= 1 - share)


def little_coal(model):
    for hour in model.hours:
        model.add(model.output_mw["coal", hour] <= 90)


def oil_for_coal(model):
    for hour in model.hours:
        model.is_on["oil", hour].fix(1)
        model.add(model.output_mw["coal", hour] <= 70)
"""
FEW = {"tune_samples": 50, "test_samples": 50}
ONE_DAY_STUDIES = [
    {"problem": "multi-area", "methods": ["psaa", "saa"], "samples": 20, "validation": FEW},
    {"problem": "multi-area", "reserve_rule": "tie-capacity", "samples": 20, "validation": FEW},
    {"problem": "stochastic", "methods": ["saa", "deterministic"], "samples": 4, "validation": FEW}
    | {"replications": {"groups": 1, "per_group": 1}, "chance_constraint": False},
    {"problem": "robust", "methods": ["band-bound", "deterministic"]}
    | {"validation": {"box_samples": 4, "test_samples": 20}},
]


def assert_obeys(results):
    for variant, tables in results.tables.items():
        by_unit = tables["schedule"].set_index("unit")
        assert by_unit.loc["oil", "is_on"].all(), variant
        assert by_unit.loc["coal", "output_mw"].max() == approx(70), variant


@pytest.mark.parametrize("keys", ONE_DAY_STUDIES)
def test_the_papers_studies_obey_a_constraint(tmp_path, keys):
    write_study(tmp_path)
    (tmp_path / "lab.py").write_text(RULES)
    farms = {"hill": {"site": "hill", "bus": "b", "capacity_mw": 30}}
    study = keys | {
        "grid": str(tmp_path / "grid"),
        "adjust": {"hours": 2},
        "simulation": {"days": 2},
    }
    study |= {"wind": {"files": [str(tmp_path / "wind.csv")], "farms": farms}}
    study |= {"scenarios": {"model": "history"}, "constraints": f"{tmp_path}/lab.py:oil_for_coal"}
    assert_obeys(chancegrid.run(study))


def test_every_kind_of_method_obeys_a_constraint_in_a_morning_run(tmp_path):
    (tmp_path / "lab.py").write_text(RULES)
    keys = {"problem": "day-ahead", "constraints": ["lab.py:oil_for_coal"]}
    keys |= {"methods": ["chance", "reserve-rule", "stochastic", "robust"], "look_ahead_h": 0}
    keys |= {"validation": {"test_samples": 20}, "simulation": {"days": 0}, "solver": {"gap": 0.05}}
    assert_obeys(chancegrid.run(write_study(tmp_path, **keys)))


@pytest.mark.parametrize(
    ("constraints", "lost_mw"),
    [([], 0), (["lab.py:apart"], 15), (["lab.py:apart_by_a_variable"], 15)],
)
def test_no_unit_is_started_against_a_rule(tmp_path, constraints, lost_mw):
    """At night only coal is on, and 35 MW more than it has would need both quick units."""
    write_town(tmp_path, series=with_actuals({"2024-02-20 03:00": 135}))
    results = run(tmp_path, RULES, constraints=constraints)
    assert results.summary["lost_load_mwh"].item() == approx(lost_mw)
    assert "broken_constraints" not in results.tables["reserve-rule"]


def test_a_planned_start_waits_for_a_rival_that_was_started_in_real_time(tmp_path):
    """The plan starts the peaker at noon. The diesel, started at 11:00, must run for two hours."""
    units = town.UNITS.assign(
        max_mw=[120, 60, 20, 20], min_up_h=[1, 1, 1, 2], min_down_h=[1, 1, 3, 1]
    )
    units.loc[2, "start_time_h"] = 2
    write_town(tmp_path, units, with_actuals({"2024-02-20 11:00": 125}))
    tables = run(tmp_path, RULES, constraints=["lab.py:apart"]).tables["reserve-rule"]
    assert not states(tables["schedule"])[["peaker", "diesel"]].all(axis=1).any()
    assert states(tables["schedule"])["peaker"].iloc[12] == 1


def test_a_limit_on_output_gives_way_only_to_save_load_and_is_reported(tmp_path):
    """All others are at their limits from 190 MW on."""
    series = with_actuals({"2024-02-20 14:00": 145, "2024-02-20 18:00": 195})
    write_town(tmp_path, town.UNITS.assign(must_run=True), series)
    results = run(tmp_path, RULES, constraints=["lab.py:little_coal"])
    tables = results.tables["reserve-rule"]
    assert tables["schedule"].query("unit == 'coal'")["output_mw"].iloc[[14, 18]].tolist() == [
        90,
        95,
    ]
    assert tables["broken_constraints"].to_numpy().tolist() == [
        ["2024-02-20T18:00:00Z", "lab.py:little_coal", 5]
    ]
    assert "broke `lab.py:little_coal` 1 time" in results.summary["warnings"].item()


def test_a_method_gets_typed_settings_and_its_own_table_is_kept(tmp_path):
    code = """
import dataclasses
def commit(situation, bus: str, more):
    assert (bus, more) == ("7", [2, -0.5, 1e-4, True, "01", {"a": "b"}])
    decision = situation.commitment_model().solve()
    return dataclasses.replace(decision, tables={"seen": situation.forecast[:1]})
"""
    settings = {"bus": 7, "more": [2, -0.5, "1e-4", True, "01", {"a": "b"}]}
    own = {"mine": {"function": "lab.py:commit"} | settings}
    table = run(tmp_path, code, methods="mine", own_methods=own).tables["mine"]["method_seen"]
    assert table[["day", "load_mw"]].to_numpy().tolist() == [["2024-02-20", approx(80)]]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            "def commit(situation):\n    return share()\n\ndef share():\n    return 1 / 0\n",
            r'(?s)lab.py:commit failed.*"lab.py", line 2, in commit.*line 5, in share.*ZeroDiv',
        ),
        ("def commit(situation):\n    pass\n", "lab.py:commit returned NoneType"),
        ("def comit(situation): ...\n", "no function 'commit'; did you mean 'comit'"),
        ("def commit(situation:\n", "lab.py, line 1: "),
        ("def commit(s):\n    s.commitment_model().require_reserve([1])\n", "36 hours, not 1"),
    ],
)
def test_a_fault_in_a_method_is_shown_in_the_users_terms(tmp_path, code, message):
    with pytest.raises(ChancegridError, match=message) as caught:
        run(tmp_path, code, methods="mine", own_methods={"mine": {"function": "lab.py:commit"}})
    assert "chancegrid/" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"own_methods": {"a": {"like": "reserve-rule", "lod_share": 1}}},
            "own_methods.a.*load_share",
        ),
        ({"own_methods": {"a": {"like": "chanse"}}}, "did you mean 'chance'"),
        ({"own_methods": {"chance": {"like": "robust"}}}, "a shipped method's name"),
        ({"own_methods": {"a": {}}}, "either `like` or `function`"),
        ({"baseline": "chance"}, "not among `methods`"),
        ({"constraints": ["lab.py"]}, "expected FILE.py:FUNCTION"),
        ({"constraints": ["other.py:f"]}, "no file 'other.py'"),
    ],
)
def test_faulty_keys_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **keys)


@pytest.mark.parametrize(
    ("file", "old", "new", "reruns"),
    [
        ("lab.py", "One.", "Another.", False),
        ("lab.py", "return 3", "return 4", False),
        ("lab.py", "SHARE = 1", "SHARE = 2", True),
        ("lab.py", "return 2", "return 5", True),
        ("shared.py", "7", "8", True),
    ],
)
def test_a_functions_hash_follows_all_that_it_can_reach(tmp_path, file, old, new, reruns):
    (tmp_path / "shared.py").write_text("LIMIT = 7\n")
    (tmp_path / "lab.py").write_text(
        "from shared import LIMIT\nSHARE = 1\ndef helper():\n    return 2\ndef other():\n"
        '    return 3\ndef rule():\n    """One."""\n    return helper() * SHARE * LIMIT\n'
    )
    before = find_function("lab.py:rule", [tmp_path])
    assert before() == 14
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    after = find_function("lab:rule", [tmp_path])
    assert (after.sha256 != before.sha256) == (after() != 14) == reruns


def quantiles(results):
    return results.tables["chance"]["quantiles"].query("series == 'load'")


def test_a_backtest_takes_the_manuals_scenario_generator(tmp_path):
    [code] = [text for _, language, text in blocks("own-scenarios.md") if language == "python"]
    keys = {"methods": "chance", "scenarios": {"function": "lab.py:draw"}}
    drawn = quantiles(run(tmp_path, code, **keys))
    assert (drawn["p99_mw"] - drawn["forecast_mw"]).tolist() == approx([4] * 24, abs=1e-3)
    with pytest.raises(ChancegridError, match=r"shape \(scenarios, 36, 1\), not \(36, 1\)"):
        run(tmp_path, "def draw(forecast, *_):\n    return forecast\n", **keys)


@pytest.mark.parametrize("keys", [{}, {"problem": "day-ahead", "validation": {"test_samples": 20}}])
def test_a_file_of_scenarios_decides_each_days_reserve(tmp_path, keys):
    """One scenario in four is 25 MW higher, which the quick units cannot add to their 30 by day."""
    forecast_mw = town.load()["town load forecast (MW)"]["2024-02-19":"2024-02-20"]
    rows = [
        pd.DataFrame({"scenario": n, "site": "town", "variable": "load", "value": forecast_mw + mw})
        for n, mw in enumerate([0, 0, 0, 25])
    ]
    pd.concat(rows).to_csv(tmp_path / "mine.csv")
    scenarios = {"file": "mine.csv"} | ({"day": "2024-02-20"} if keys else {})
    results = run(tmp_path, methods="chance", scenarios=scenarios, **keys)
    assert quantiles(results)["p99_mw"].tolist() == approx([105] * 12 + [155] * 12, abs=1e-3)
    assert np.flatnonzero(states(results.tables["chance"]["schedule"])["gas"]).tolist() == [
        *range(12, 24)
    ]
