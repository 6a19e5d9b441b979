"""A morning run commits the day that a backtest would have committed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from typer.testing import CliRunner

import chancegrid
from chancegrid.cli import app
from chancegrid.config.operating import SETTINGS_KEYS
from chancegrid.errors import InputError
from chancegrid.operation.state import read_state
from tests.builders import persistent_scores
from tests.problems import town
from tests.problems.backtest.hill import states, wind, write_study

CODE = """
def commit(situation, share):
    model = situation.commitment_model()
    spread_mw = situation.scenarios(50)["net_load_mw"].groupby("hour").std()
    model.require_reserve(up_mw=share * spread_mw + situation.past_errors["wind_mw"].std())
    return model.solve()
"""
METHODS = [*SETTINGS_KEYS, "mine", "combined"]
KEYS = {
    "methods": METHODS,
    "own_methods": {
        "mine": {"function": "lab.py:commit", "share": 0.5},
        "combined": {
            "like": "stochastic",
            "replications": {"groups": 1, "per_group": 1},
            "samples": 2,
            "certify": False,
            "validation": {"tune_samples": 20},
        },
    },
    "timing": {"recommit_every_h": None},
    "percentile": {"quantile": 0.9},
    "quantile_regression": {"quantile": 0.9},
    "look_ahead_h": 1,
    "schedule": "states.csv",
    "joint_reserve": {"samples": 10, "reliability": 0.7, "reserve_share": 0, "certify": False}
    | {"validation": {"tune_samples": 100}},
    "solver": {"gap": 0.05},
}


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    (folder / "lab.py").write_text(CODE)
    states(coal=(0, 48), gas=(3, 40), oil=(0, 30)).to_csv(folder / "states.csv")
    return folder, chancegrid.run(write_study(folder, **KEYS | {"methods": METHODS}))


@pytest.mark.xdist_group("both")
@pytest.mark.parametrize("method", METHODS)
def test_a_morning_run_gives_the_schedule_of_a_backtests_day(backtest, method):
    """It has the state that the backtest expected, and no actual from gate closure on."""
    folder, results = backtest
    tables = results.tables[method]
    tables["state"].to_csv(folder / "state.csv", index=False)
    known = wind()
    if method != "perfect-foresight":
        known.loc["2020-01-15 12:00":, "hill wind (pu)"] = np.nan
    keys = {
        "problem": "day-ahead",
        "methods": [method],
        "state": "state.csv",
        "scenarios": {"day": "2020-01-16", "held_out_share": 0},
        "validation": {"test_samples": 20},
        "simulation": {"days": 0},
    }
    morning = chancegrid.run(write_study(folder, known, **KEYS | keys)).tables[method]
    plans = tables["commitments"].groupby("issued")
    planned = plans.get_group(morning["commitments"]["issued"][0]).reset_index(drop=True)
    assert set(tables["days"]["rule"]) == {method}
    pd.testing.assert_frame_equal(morning["commitments"], planned)
    pd.testing.assert_frame_equal(morning["reserve"], tables["reserve"][24:].reset_index(drop=True))
    assert town.states(morning["schedule"]).equals(town.states(planned)[:24])


def morning(folder, **keys):
    keys = {"problem": "day-ahead", "validation": {"test_samples": 20}} | keys
    return town.run(folder, **{"simulation": {"days": 2}} | keys)


def test_chance_is_certified_for_a_day_and_compared_with_the_usual_rule(tmp_path):
    path = write_study(tmp_path, problem="day-ahead", methods=["chance", "reserve-rule"])
    results = chancegrid.run(
        {"extends": path, "chance": {"samples": 2000}, "simulation": {"days": 10}},
        report=tmp_path / "report.html",
    )
    chance, rule = (row for _, row in results.summary.iterrows())
    assert (chance["day"], chance["target"], chance["certified"]) == ("2020-01-24", 0.98, True)
    assert pd.isna(rule["certified"])
    cost = "simulated_total_cost_usd"
    assert chance["saving_usd"] == approx(rule[cost] - chance[cost])
    reserve = results.tables["chance"]["reserve"]
    assert (reserve["held_mw"] >= reserve["required_mw"] - 1e-3).all()
    assert "The reserve that is required" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_largest_unit_is_the_largest_that_is_on(tmp_path):
    """The big unit alone costs $1,950 an hour, but needs two small ones. Three cost $2,100."""
    units = pd.DataFrame(
        {"unit": ["big", "a", "b", "c"], "bus": "town", "max_mw": [200, 40, 40, 40]}
        | {"linear_usd_per_mwh": [10, 30, 30, 30], "no_load_usd_per_h": [1350, 100, 100, 100]}
    )
    town.write_town(tmp_path, units, town.load() * 0 + 60)
    rule = {"load_share": 0, "largest_unit": True}
    results = morning(tmp_path, reserve_rule=rule)
    assert results.tables["reserve-rule"]["reserve"]["required_mw"].tolist() == [40] * 24
    assert results.summary["objective"].item() == approx(24 * 2100)


def test_a_unit_that_the_state_has_out_stays_out(tmp_path):
    state = morning(tmp_path).tables["reserve-rule"]["state"].set_index("name")
    state.loc["diesel", ["initial_h", "is_out"]] = [-1, 1]
    state.to_csv(tmp_path / "state.csv", sep=";", decimal=",")
    results = morning(tmp_path, state="state.csv")
    assert results.summary.loc[0, ["day", "objective"]].tolist() == ["2024-03-02", approx(68_400)]
    assert results.tables["reserve-rule"]["state"]["is_out"].tolist() == [0, 0, 0, 1]


STATE = "time,kind,name,initial_h\n" + "".join(
    f"2024-03-02T00:00:00Z,unit,{name},5\n" for name in town.UNITS["unit"]
)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (STATE.replace("gas", "gaz"), {}, "state.csv: the grid has no unit 'gaz'; did you mean"),
        (STATE.rpartition("2024")[0], {}, "state.csv has no row for unit 'diesel'"),
        (STATE.replace("gas,5", "gas,0"), {}, "state.csv, line 3, column 'initial_h'"),
        (STATE, {"scenarios": {"day": "2024-03-01"}}, "state.csv is for 2024-03-02 00:00 UTC"),
        (STATE.replace("03-02", "03-05"), {}, "2024-03-05, whose forecasts are not in the files"),
        (STATE, {"methods": "perfect-foresight"}, "needs the actuals of 2024-03-02"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(tmp_path, text, keys, message):
    (tmp_path / "state.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        morning(tmp_path, state="state.csv", **keys)


@given(st.integers(0, 160), st.text(',;"\n-.:019TZae ', max_size=6))
def test_a_damaged_state_is_read_or_named(tmp_path_factory, position, damage):
    path = tmp_path_factory.mktemp("damaged") / "state.csv"
    path.write_text(STATE[:position] + damage + STATE[position + 3 :], encoding="utf-8")
    try:
        found = str(bool(read_state(path).table["initial_h"].abs().min() >= 1))
    except InputError as error:
        found = str(error)
    assert found == "True" or "state.csv" in found


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([4, 12, 230]))
def test_what_new_certifies_keeps_to_an_inner_line(tmp_path_factory, seed, bus_count):
    """A cheap unit stands behind a line that is too small for it, on a random grid of one area."""
    rng = np.random.default_rng(seed)
    folder = tmp_path_factory.mktemp("inner")
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, bus_count)] + [(0, bus_count - 2)]
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    lines = lines.assign(reactance_pu=rng.uniform(0.05, 0.2, len(lines)), limit_mw=1000.0)
    lines.loc[bus_count - 2, "limit_mw"] = limit_mw = rng.uniform(30, 60)
    load_mw = 200 * rng.dirichlet(np.ones(bus_count - 1))
    buses = pd.DataFrame({"bus": range(bus_count), "load_mw": [*load_mw, 0], "base_kv": 230})
    units = pd.DataFrame(
        {"unit": ["cheap", "dear"], "bus": [bus_count - 1, 0], "max_mw": 300}
        | {"linear_usd_per_mwh": [10, 60], "no_load_usd_per_h": 100}
    )
    (grid := folder / "grid").mkdir()
    for name, table in {"buses": buses, "lines": lines, "units": units}.items():
        table.to_csv(grid / f"{name}.csv", index=False)
    times = pd.date_range("2024-01-01", periods=24 * 20, freq="h", tz="UTC", name="time")
    output_mw = (20 + 6 * persistent_scores(rng, len(times), 0.9)).clip(0, 40)
    pd.DataFrame({"hill wind (MW)": output_mw}, times).to_csv(folder / "wind.csv")
    arguments = ["new", folder / "s.yaml", "--grid", grid, "--series", folder / "wind.csv"]
    assert CliRunner().invoke(app, [*map(str, arguments)]).exit_code == 0
    results = chancegrid.run(
        {"extends": folder / "s.yaml", "methods": "chance", "simulation": {"days": 5}}
    )
    assert results.summary["certified"].item()

    # A plain DC power flow of the files, with the farm at the largest load, where `new` puts it.
    incidence = np.eye(bus_count)[lines["from_bus"]] - np.eye(bus_count)[lines["to_bus"]]
    weighted = incidence / lines["reactance_pu"].to_numpy()[:, None]
    shift_factors = weighted @ np.linalg.pinv(incidence.T @ weighted)
    tables = results.tables["chance"]
    unit_mw = tables["schedule"].pivot(index="hour", columns="unit", values="output_mw")
    injection_mw = unit_mw[units["unit"]].to_numpy() @ np.eye(bus_count)[units["bus"]]
    injection_mw[:, load_mw.argmax()] += tables["renewables"]["output_mw"].to_numpy()
    injection_mw -= buses["load_mw"].to_numpy()
    assert injection_mw.sum(axis=1) == approx(0, abs=1e-3)
    assert (abs(injection_mw @ shift_factors.T) <= lines["limit_mw"].to_numpy() + 1e-3).all()
    assert unit_mw["cheap"].tolist() == approx([limit_mw] * 24, abs=1e-3)


def test_a_schedule_that_its_own_replay_contradicts_is_not_certified(tmp_path):
    """The tie-capacity rule counts reserve behind an inner line."""
    path = write_study(tmp_path)
    units = pd.DataFrame(
        {
            "unit": ["near", "far"],
            "bus": ["b", "a"],
            "max_mw": [100, 200],
            "linear_usd_per_mwh": [10, 50],
        }
    )
    units.to_csv(tmp_path / "grid/units.csv", index=False)
    (tmp_path / "grid/buses.csv").write_text("bus,load_mw\na,0\nb,140\n")
    (tmp_path / "grid/lines.csv").write_text("from_bus,to_bus,reactance_pu,limit_mw\na,b,0.1,1\n")
    (tmp_path / "grid/stores.csv").unlink()
    farms = {"hill": {"site": "hill", "bus": "b", "capacity_mw": 100, "curtailable": True}}
    study = {
        "problem": "multi-area",
        "grid": str(tmp_path / "grid"),
        "wind": {"files": [str(path.with_name("wind.csv"))], "farms": farms},
        "scenarios": {"model": "history"},
        "adjust": {"hours": 1},
        "reserve_rule": "tie-capacity",
        "validation": {"tune_samples": 2000, "test_samples": 2000},
        "sweep": {"simulation.days": [0, 100]},
    }
    summary = chancegrid.run(study).summary
    assert summary["reliability"].tolist() == [1, 1]
    assert summary["certified"].tolist() == [True, False]
    assert "Replayed on the whole network, it loses load in hour 1" in summary["warnings"][1]
