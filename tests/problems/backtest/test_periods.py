import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit

import chancegrid
from chancegrid.errors import InputError
from chancegrid.evaluation import backtest
from chancegrid.evaluation.operating_day import OperatingDay
from chancegrid.methods import chance, reserve_rules
from chancegrid.methods.given_states import read_states
from chancegrid.operation.decision import Decision
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.workflow.execute import execute
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import load_study
from tests.builders import persistent_scores
from tests.problems.town import ONE_COMMITMENT

TIMES = pd.date_range("2020-01-01", periods=24 * 24, freq="h", tz="UTC", name="time")
UNITS = pd.DataFrame(
    {
        "unit": ["coal", "gas", "oil", "peaker"],
        "bus": ["a", "b", "b", "b"],
        "min_mw": [40, 15, 10, 5],
        "max_mw": [120, 50, 40, 15],
        "linear_usd_per_mwh": [15, 30, 45, 90],
        "no_load_usd_per_h": [200, 300, 350, 100],
        "hot_start_usd": [900, 300, 200, 50],
        "min_up_h": [6, 3, 2, 1],
        "start_time_h": [6, 3, 2, 0.2],
        "outage_rate": 0.2,
        "repair_h": 6,
    }
)


def wind():
    rng = np.random.default_rng(3)
    weather, error = (persistent_scores(rng, len(TIMES), memory) for memory in (0.95, 0.8))
    columns = {"hill wind (pu)": expit(weather + error), "hill wind forecast (pu)": expit(weather)}
    return pd.DataFrame(columns, TIMES)


def write_study(folder, series=None, units=UNITS, last="2020-01-16", **keys):
    (grid := folder / "grid").mkdir(exist_ok=True)
    units.to_csv(grid / "units.csv", index=False)
    (grid / "buses.csv").write_text("bus,load_mw\na,50\nb,130\n")
    (grid / "lines.csv").write_text("from_bus,to_bus,reactance_pu,limit_mw\na,b,0.1,60\n")
    (grid / "stores.csv").write_text(
        "store,bus,discharge_mw,charge_mw,energy_mwh\nbattery,b,5,5,10\n"
    )
    (wind() if series is None else series).to_csv(folder / "wind.csv")
    study = {
        "problem": "backtest",
        "grid": "grid",
        "wind": {
            "files": ["wind.csv"],
            "farms": {"hill": {"site": "hill", "bus": "b", "capacity_mw": 100}},
        },
        "periods": [{"from": "2020-01-15", "to": last}],
        "timing": ONE_COMMITMENT,
        "solver": {"gap": 0.01},
        "look_ahead_h": 3,
        "fixed_reserve": {"share": 0.1},
        "chance": {"samples": 400},
        "stochastic": {"samples": 3},
    }
    if keys.get("problem") == "day-ahead":
        del study["periods"]
    (path := folder / "study.yaml").write_text(json.dumps(study | keys))
    return path


def run(folder, report=None, **keys):
    return chancegrid.run(write_study(folder, **keys), report=report)


@pytest.fixture(scope="module")
def every(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    methods = ["fixed-reserve", "chance", "stochastic", "robust", "perfect-foresight"]
    tuning = {
        "candidates": [0, 0.3],
        "tuning_periods": [{"from": "2020-01-13", "to": "2020-01-13"}],
    }
    results = run(folder, folder / "report.html", methods=methods, fixed_reserve=tuning)
    return results, (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.xdist_group("every")
def test_all_methods_cover_the_same_hours_and_their_tables_add_up(every):
    results, _ = every
    for row in results.summary.itertuples():
        hours, schedule = (results.tables[row.variant][name] for name in ("hours", "schedule"))
        assert list(hours) == ["time", "load_mw", "lost_load_mw", "cost_usd"]
        assert list(schedule) == ["time", "unit", "is_on", "output_mw"]
        assert pd.to_datetime(hours["time"]).tolist() == TIMES[24 * 14 : 24 * 16].tolist()
        assert hours["cost_usd"].sum() == approx(row.total_cost_usd)
        assert row.total_cost_usd == approx(row.running_cost_usd + 3500 * row.lost_load_mwh)
        assert set(results.tables[row.variant]["days"]["rule"]) == {row.method}


@pytest.mark.xdist_group("every")
def test_perfect_foresight_is_not_beaten_and_the_report_names_another(every):
    results, page = every
    totals = results.summary.set_index("method")["total_cost_usd"]
    assert totals["perfect-foresight"] <= 1.01 * totals.min()
    savings_usd = results.summary.set_index("method")["saving_usd"].drop("perfect-foresight")
    best = savings_usd.fillna(0).idxmax()
    answer = page.partition('<p class="answer">')[2].partition("</p>")[0]
    assert f"<code>{best}</code>" in answer and "perfect-foresight" not in answer
    assert all(f'data-chart="{name}"' in page for name in ("savings", "one-day", "cost-lost-load"))


@pytest.mark.xdist_group("every")
def test_a_share_is_tuned_on_earlier_days_and_opposes_at_its_best_in_hindsight(every):
    results, _ = every
    summary, tuning = results.summary.set_index("method"), results.tables["fixed-reserve"]["tuning"]
    best = tuning.loc[tuning["total_cost_usd"].idxmin(), "reserve_share"]
    assert summary.loc["fixed-reserve", "reserve_share"] == best
    best_usd = summary.loc["fixed-reserve", "hindsight_cost_usd"]
    assert best_usd < summary.loc["fixed-reserve", "total_cost_usd"]
    assert summary.loc["chance", ["saving_usd", "total_cost_usd"]].sum() == approx(best_usd)


def test_a_later_real_value_changes_no_earlier_hour(tmp_path):
    calm, cut = wind(), 24 * 14 + 30
    calm.iloc[cut:, 0] = 0.0
    first, second = (
        run(tmp_path, series=s, methods="chance").tables["chance"] for s in (None, calm)
    )
    for name, rows in (("hours", 30), ("schedule", 30 * len(UNITS))):
        pd.testing.assert_frame_equal(first[name][:rows], second[name][:rows])
        assert not first[name].equals(second[name])


def test_a_gap_in_a_forecast_and_a_day_without_a_schedule_are_run_too(tmp_path, monkeypatch):
    series, own = wind(), chance.commit
    series.iloc[24 * 14 + 5 : 24 * 14 + 20, 1] = np.nan

    def commit(situation, settings):
        fails = situation.times[0].day == 16
        return Decision(Outcome(Status.NO_SOLUTION)) if fails else own(situation, settings)

    monkeypatch.setattr(chance, "commit", commit)
    results = run(tmp_path, series=series, methods=["chance", "fixed-reserve"])
    days = results.tables["chance"]["days"]
    assert days["rule"].tolist() == ["chance", "10% reserve"]
    assert days["has_forecast"].tolist() == [False, True]
    assert "first on 2020-01-16, it found no schedule" in results.summary["warnings"][0]
    assert results.tables["chance"]["hours"]["time"].equals(
        results.tables["fixed-reserve"]["hours"]["time"]
    )


def period_job(path, method):
    loaded = load_study(str(path))
    trial = loaded.variants[0].study.plan(method, Inputs(loaded.folders)).arguments["trial"]
    [[job]] = trial["runs"].values()
    return job


def test_a_killed_or_lengthened_period_redoes_no_day(tmp_path, monkeypatch):
    committed, own = [], reserve_rules.fixed_reserve

    def commit(situation, level):
        if situation.times[0].day == 16 and not committed.count("killed"):
            committed.append("killed")
            raise KeyboardInterrupt
        committed.append(situation.times[0].day)
        return own(situation, level)

    def period(last, is_saved=True):
        keys = {"methods": "fixed-reserve", "simulation": {"outages": True}}
        job = period_job(write_study(tmp_path, last=last, **keys), "fixed-reserve")
        saved = tmp_path / job.arguments["saved"].key if is_saved else None
        runner = LocalRunner()
        ran = runner.resolve(job.function)(**runner.arguments(job) | {"saved": saved})
        return ran.tables["operation"]

    monkeypatch.setattr(reserve_rules, "fixed_reserve", commit)
    with pytest.raises(KeyboardInterrupt):
        period("2020-01-16")
    period("2020-01-16")
    resumed = period("2020-01-17")
    assert committed == [14, 15, "killed", 16, 17]
    assert resumed["out_mw"].any()
    pd.testing.assert_frame_equal(resumed, period("2020-01-17", is_saved=False))


@pytest.mark.parametrize("method", ["chance", "perfect-foresight"])
def test_changed_data_rerun_only_the_days_that_could_see_them(tmp_path, monkeypatch, method):
    ran = []

    def operating_day(operator, method, settings, day, is_out):
        ran.append(day.date.day)
        return OperatingDay(operator, method, settings, day, is_out)

    monkeypatch.setattr(backtest, "OperatingDay", operating_day)

    def days_run(series, last):
        timing = {"recommit_every_h": None}
        path = write_study(tmp_path, series, last=last, methods=method, timing=timing)
        job = period_job(path, method)
        saved = tmp_path / job.arguments["saved"].key
        ran.clear()
        backtest.run_period(**LocalRunner().arguments(job) | {"saved": saved})
        return ran

    series = wind()
    assert days_run(series[:"2020-01-18"], "2020-01-15") == [14, 15]
    assert days_run(series, "2020-01-16") == [16]
    series.loc["2020-01-16 12:00", "hill wind (pu)"] /= 2
    assert days_run(series, "2020-01-16") == [16]
    series.loc["2020-01-10 12:00", "hill wind (pu)"] /= 2
    assert days_run(series, "2020-01-15") == [14, 15]


def states(**spells):
    table = pd.DataFrame(0, TIMES[24 * 14 : 24 * 16], UNITS["unit"].tolist())
    for unit, (first, last) in spells.items():
        table.iloc[first:last, table.columns.get_loc(unit)] = 1
    return table


def replayed(folder, table, **keys):
    table.to_csv(folder / "states.csv")
    keys = {
        "methods": "schedule",
        "schedule": "states.csv",
        "simulation": {"quick_starts": False},
    } | keys
    schedule = run(folder, **keys).tables["schedule"]["schedule"]
    return schedule.pivot(index="time", columns="unit")


def test_a_minimum_up_time_and_a_unit_on_at_no_output_pass_midnight(tmp_path):
    units = UNITS.assign(
        min_mw=[40, 0, 10, 5], linear_usd_per_mwh=[15, 9000, 45, 90], min_up_h=[6, 30, 2, 1]
    )
    ran = replayed(tmp_path, states(coal=(22, 24), gas=(1, 24), oil=(0, 48)), units=units)
    assert np.flatnonzero(ran["is_on", "coal"]).tolist() == [*range(22, 28)]
    assert ran["output_mw", "gas"].iloc[23] == 0
    assert np.flatnonzero(ran["is_on", "gas"]).tolist() == [*range(1, 31)]


def test_a_table_of_states_is_read_in_either_layout(tmp_path):
    table = states(coal=(0, 48), gas=(5, 30))
    long = table.rename_axis(columns="Unit").stack().map({0: "FALSE", 1: "TRUE"}).rename("Is On")
    long.to_csv(tmp_path / "long.csv", sep=";", encoding="utf-16")
    assert (
        read_states(tmp_path / "long.csv", None).table[list(table)].to_numpy().tolist()
        == table.to_numpy().tolist()
    )
    assert (
        replayed(tmp_path, table)["is_on"][list(table)].to_numpy().tolist()
        == table.to_numpy().tolist()
    )


@pytest.mark.parametrize("form", ["%.0E", "%.18e", "%.2f"])
def test_a_state_is_read_in_any_form_of_a_number(tmp_path, form):
    table = states(coal=(0, 48), gas=(5, 30)).astype(float)
    table.to_csv(tmp_path / "states.csv", float_format=form)
    found = read_states(tmp_path / "states.csv", None).table[list(table)]
    assert found.to_numpy().tolist() == table.to_numpy().tolist()


def test_a_farm_whose_series_starts_late_is_named(tmp_path):
    series = wind()
    series["dale wind (pu)"] = series["hill wind (pu)"]["2020-01-09":]
    farms = {site: {"site": site, "bus": "b", "capacity_mw": 50} for site in ("hill", "dale")}
    with pytest.raises(InputError, match=r"wind dale.* 2020-01-09"):
        run(tmp_path, series=series, wind={"files": ["wind.csv"], "farms": farms})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"gas": "gaz"}), "has no unit 'gas'"),
        (lambda t: t[:40], "no state of 'coal' at 2020-01-16 16:00"),
        (lambda t: 2 * t, "line 2, column 'coal': '2' is neither 1 nor 0"),
        (lambda t: pd.concat([t, t[:1]]), "line 50: 'coal' has a state for this hour already"),
    ],
)
def test_a_faulty_table_of_states_is_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=f"states.csv.*{message}"):
        replayed(tmp_path, spoil(states(coal=(0, 48))))


@given(st.integers(0, 200), st.text(',;"\n-.:012TZae ', max_size=6))
def test_a_damaged_table_gives_states_or_a_message(tmp_path_factory, position, damage):
    text, path = states(coal=(0, 2))[:5].to_csv(), tmp_path_factory.mktemp("damaged") / "states.csv"
    path.write_text(text[:position] + damage + text[position + 3 :], encoding="utf-8")
    try:
        found = str(read_states(path, None).table.stack().dropna().isin([0, 1]).all())
    except InputError as error:
        found = str(error)
    assert found == "True" or "states.csv" in found


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"last": "2020-02-20"},
            "2020-02-20 has no actuals. The last day that has any is 2020-01-24",
        ),
        (
            {"periods": [{"from": "2020-01-05", "to": "2020-01-06"}]},
            "2020-01-04 has . complete days",
        ),
        ({"periods": [{"from": "2020-01-15", "to": "2020-01-16"}] * 2}, "is in two of them"),
        ({"last": "2020-01-14"}, "must be from 1 to 3,660 days"),
        ({"methods": "schedule"}, "needs `schedule`"),
    ],
)
def test_a_period_that_cannot_be_run_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **keys)


def dated_grid(folder, sentinel=False):
    """Its farm has no stated capacity, and its actuals never reach the peak of its forecast."""
    write_study(folder)
    series, grid = wind(), folder / "grid"
    (grid / "renewables.csv").write_text("renewable,bus,kind\nhill,b,wind\n")
    demand_mw = 150 + 20 * np.sin(np.arange(len(TIMES)) * np.pi / 12)
    forecast = pd.DataFrame({"demand_mw": demand_mw, "max_mw:hill": 60 * series.iloc[:, 1]})
    actual = pd.DataFrame({"demand_mw": 1.02 * demand_mw, "max_mw:hill": 40 * series.iloc[:, 0]})
    forecast.to_csv(grid / "hours.csv")
    spoilt = actual.copy()
    spoilt.iloc[24 * 14 + 8, 0] = 9999 if sentinel else actual.iloc[24 * 14 + 8, 0]
    spoilt.to_csv(grid / "actuals.csv")
    return actual[24 * 14 : 24 * 15]


def test_hours_that_are_appended_to_a_grid_leave_earlier_days_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated_grid(tmp_path)
    (tmp_path / "grid/renewables.csv").write_text(
        "renewable,bus,kind,capacity_mw\nhill,b,wind,60\n"
    )
    whole = {path: path.read_text() for path in map(Path, ["grid/hours.csv", "grid/actuals.csv"])}
    study = {"extends": "study.yaml", "wind": None, "methods": "fixed-reserve"}
    for day_count, last in ((17, "2020-01-15"), (24, "2020-01-16")):
        for path, text in whole.items():
            path.write_text("".join(text.splitlines(keepends=True)[: 1 + 24 * day_count]))
        periods = [{"from": "2020-01-15", "to": last}]
        Path("a.yaml").write_text(json.dumps(study | {"periods": periods}))
        plan = make_plan({"studies": ["a.yaml"]})
        for step in plan.steps[:2]:
            execute(plan, step)
    saved = Path("results/a/work/checkpoints").glob("*/*")
    assert sorted(path.name[8:10] for path in saved) == ["14", "15", "16"]
    assert len(pd.read_parquet("results/a/grid/actuals.parquet")) == len(TIMES)


def operation(folder, **keys):
    plain = {"methods": "fixed-reserve", "last": "2020-01-15"}
    return run(folder, **plain | keys).tables["fixed-reserve"]["operation"]


@pytest.mark.parametrize("model", ["calibrated", "history"])
def test_a_grids_own_actuals_are_what_comes_but_for_a_faulty_reading(tmp_path, model):
    actual = dated_grid(tmp_path, sentinel=True)
    ran = operation(tmp_path, wind=None, scenarios={"model": model})
    # Nothing was measured in the hour of the mark, so it is run as forecast.
    assert ran["load_mw"].drop(8).tolist() == approx(np.delete(actual["demand_mw"], 8), abs=1e-4)
    assert ran["load_mw"][8] == approx(actual["demand_mw"].iloc[8] / 1.02)
    assert ran.index[~ran["is_measured"]].tolist() == [8]
    assert (ran["load_mw"] - ran["net_load_mw"]).tolist() == approx(
        actual["max_mw:hill"].tolist(), abs=1e-4
    )


def test_a_day_in_another_zone_meets_the_grids_series_at_the_same_instants(tmp_path):
    dated_grid(tmp_path)
    farms = {"hill": {"site": "hill", "bus": "b", "capacity_mw": 100}}
    ran = operation(tmp_path, wind={"files": ["wind.csv"], "timezone": "UTC-06:00", "farms": farms})
    assert (ran["time"][0], ran["load_mw"][0]) == ("2020-01-15T06:00:00Z", approx(1.02 * 170))


def test_every_period_runs_the_same_system(tmp_path):
    series = wind().assign(**{"town load (MW)": 100 + np.arange(len(TIMES)) / 20 + TIMES.hour})
    periods = [{"from": day, "to": day} for day in ("2020-01-14", "2020-01-20")]
    load = {"files": ["wind.csv"], "sites": {"1": "town"}}
    ran = operation(
        tmp_path, series=series, periods=periods, load=load, scenarios={"model": "history"}
    )
    assert (
        np.ptp(ran["load_mw"] / series["town load (MW)"][pd.to_datetime(ran["time"])].to_numpy())
        < 1e-6
    )


def test_a_slow_unit_comes_down_for_a_derating_just_after_midnight(tmp_path):
    units = UNITS.assign(ramp_down_mw_per_h=[15, 99, 99, 99])
    write_study(tmp_path)
    hours = {"hour": range(1, 25), "demand_mw": 220, "available_mw:coal": [45] * 3 + [120] * 21}
    pd.DataFrame(hours).to_csv(tmp_path / "grid" / "hours.csv", index=False)
    tables = run(tmp_path, units=units, methods="fixed-reserve").tables["fixed-reserve"]
    assert set(tables["days"]["rule"]) == {"fixed-reserve"}
    assert tables["schedule"].query("unit == 'coal'")["output_mw"].iloc[23] <= 60 + 1e-6
