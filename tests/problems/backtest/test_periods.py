import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.methods import chance
from chancegrid.operation.decision import Decision
from chancegrid.solver.outcome import Outcome, Status
from tests.problems.backtest.hill import TIMES, UNITS, dated_grid, run, wind, write_study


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


def test_a_farm_whose_series_starts_late_is_named(tmp_path):
    series = wind()
    series["dale wind (pu)"] = series["hill wind (pu)"]["2020-01-09":]
    farms = {site: {"site": site, "bus": "b", "capacity_mw": 50} for site in ("hill", "dale")}
    with pytest.raises(InputError, match=r"wind dale.* 2020-01-09"):
        run(tmp_path, series=series, wind={"files": ["wind.csv"], "farms": farms})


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
