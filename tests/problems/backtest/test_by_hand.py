"""Outages, reservoirs, gaps and odd costs, on the town whose days can be solved by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.errors import InputError
from tests.problems.town import DAY_USD, TIMES, UNITS, load, run, with_actuals, write_town

BOTH = {"methods": ["fixed-reserve", "perfect-foresight"], "fixed_reserve": {"share": 0}}
THREE_DAYS = [{"from": "2024-02-20", "to": "2024-02-22"}]
BASE_AND_DEAR = pd.DataFrame(
    {"unit": ["base", "dear"], "bus": "town", "min_mw": [50, 0], "max_mw": [130, 200]}
    | {"linear_usd_per_mwh": [10, 50], "no_load_usd_per_h": [0, 1]}
    | {"must_run": [True, False], "initial_h": [100, -100]}
)


@pytest.mark.parametrize("min_up_h", [1, 5, 48])
def test_a_forced_outage_overrides_must_run_and_the_minimum_up_time(tmp_path, min_up_h):
    units = BASE_AND_DEAR.assign(min_up_h=[min_up_h, 1], outage_rate=[0.4, 0], repair_h=4)
    write_town(tmp_path, units)
    results = run(tmp_path, periods=THREE_DAYS, simulation={"outages": True}, **BOTH)
    hours = results.tables["perfect-foresight"]["operation"]
    is_out = hours["out_mw"] > 0
    assert 0 < is_out.sum() < len(hours)
    expected_usd = np.where(is_out, 50 * hours["load_mw"] + 1, 10 * hours["load_mw"]).sum()
    assert results.summary["total_cost_usd"][1] == approx(expected_usd)
    assert set(results.tables["fixed-reserve"]["days"]["rule"]) == {"fixed-reserve"}


def test_maintenance_overrides_must_run(tmp_path):
    available_mw = [130] * 4 + [0] * 3 + [130] * 17
    hours = pd.DataFrame({"hour": range(1, 25), "demand_mw": 80, "available_mw:base": available_mw})
    write_town(tmp_path, BASE_AND_DEAR, hours=hours)
    extra_usd = 3 * (80 * 40 + 1)
    assert chancegrid.commit(tmp_path / "town", gap=0).objective == approx(24 * 800 + extra_usd)
    totals_usd = run(tmp_path, **BOTH).summary["total_cost_usd"]
    assert totals_usd.tolist() == approx([12 * 2100 + extra_usd] * 2)


def test_a_unit_is_not_stopped_for_two_days_to_save_a_few_hours(tmp_path):
    """Its last six hours in sight would save $1,200 each with it off. It earns more by day."""
    units = BASE_AND_DEAR.assign(must_run=False, min_mw=0, min_down_h=[48, 1])
    units = units.assign(linear_usd_per_mwh=[0, 50], no_load_usd_per_h=[1700, 0], max_mw=[100, 200])
    demand_mw = [130] * 18 + [10] * 6
    write_town(tmp_path, units, hours=pd.DataFrame({"hour": range(1, 25), "demand_mw": demand_mw}))
    keys = {"load": {"files": ["load.csv"], "sites": {"1": "town"}}, "look_ahead_h": 0}
    schedule = run(tmp_path, methods="perfect-foresight", **keys).tables["perfect-foresight"]
    assert schedule["schedule"].query("unit == 'base'")["is_on"].all()


def test_a_lake_keeps_its_water_for_a_peak_beyond_the_horizon(tmp_path):
    """Units give 200 MW at most, and the third day needs 30 MW more for four hours."""
    lake = {"store": ["lake"], "bus": "town", "discharge_mw": 30, "charge_mw": 0}
    lake |= {"energy_mwh": 1000, "initial_mwh": 400, "end_mwh": 0}
    peak = with_actuals({f"2024-02-22 {hour}:00": 230 for hour in range(17, 21)})
    write_town(tmp_path, UNITS, peak, stores=pd.DataFrame(lake))
    results = run(tmp_path, periods=THREE_DAYS, methods="perfect-foresight")
    assert results.summary["lost_load_mwh"].item() == 0
    storage = results.tables["perfect-foresight"]["storage"]
    assert storage["discharge_mw"][48 + 17 : 48 + 21].tolist() == approx([30] * 4)
    assert storage["level_mwh"].tolist() == approx(storage["planned_level_mwh"].tolist())


def test_a_system_without_thermal_units_runs(tmp_path):
    lake = {"store": ["lake"], "bus": "town", "discharge_mw": 200, "charge_mw": 0}
    lake |= {"energy_mwh": 1e5, "initial_mwh": 5e4, "inflow_mw": 150, "usd_per_mwh": 2}
    write_town(tmp_path, UNITS[:0], stores=pd.DataFrame(lake))
    keys = {"methods": ["reserve-rule", "chance", "stochastic"], "chance": {"samples": 100}}
    results = run(tmp_path, **keys, stochastic={"samples": 4})
    for method, tables in results.tables.items():
        assert tables["storage"]["discharge_mw"].tolist() == approx([80] * 12 + [130] * 12)
        assert tables["days"]["rule"].item() == method
    morning = run(tmp_path, problem="day-ahead", validation={"test_samples": 20})
    assert morning.summary["objective"].item() == approx(2 * 12 * 210)


def test_a_saving_is_a_share_of_the_baselines_cost_when_that_is_below_zero(tmp_path):
    """A subsidy of $100 leaves the schedule as it was. A reserve of 20% needs gas by day."""
    write_town(tmp_path, UNITS.assign(linear_usd_per_mwh=UNITS["linear_usd_per_mwh"] - 100))
    keys = {"methods": ["reserve-rule", "fixed-reserve"], "fixed_reserve": {"share": 0.2}}
    row = run(tmp_path, baseline="fixed-reserve", **keys).summary.iloc[0]
    baseline_usd = 12 * (1600 + 4100) - 100 * 12 * 210
    assert row["saving_share"] == approx(12 * 530 / -baseline_usd)


def test_the_default_baseline_is_the_cheapest_usual_rule(tmp_path):
    own = {"ours": {"like": "reserve-rule", "load_share": 0.2}}
    summary = run(tmp_path, methods=["ours", "reserve-rule"], own_methods=own).summary
    assert summary["baseline"].fillna("").tolist() == ["reserve-rule", ""]
    assert summary["saving_usd"][0] == approx(-12 * 530)


def test_hours_without_actuals_are_not_counted(tmp_path):
    series = load()
    series.loc["2024-02-20 12:00":"2024-02-21 23:00", "town load (MW)"] = np.nan
    write_town(tmp_path, series=series)
    results = run(tmp_path, periods=THREE_DAYS)
    row = results.summary.iloc[0]
    assert (row["days"], row["total_cost_usd"]) == (2, approx(12 * 1600 + DAY_USD))
    assert "36 of 72 hours lack an actual" in row["warnings"]
    assert len(results.tables["reserve-rule"]["hours"]) == 36
    with pytest.raises(InputError, match=r"no hour from 2024-02-21 to .* for load town"):
        run(tmp_path, periods=[{"from": "2024-02-21", "to": "2024-02-21"}])


@pytest.mark.parametrize("method", ["reserve-rule", "chance"])
def test_a_later_gap_in_the_forecast_changes_no_earlier_day(tmp_path, method):
    series = load() * (1 + 0.02 * np.sin(np.arange(len(TIMES)) / 7))[:, None]
    series.loc["2024-02-22 14:00":"2024-02-22 22:00", "town load forecast (MW)"] = np.nan
    write_town(tmp_path, series=series)
    keys = {"methods": method, "chance": {"samples": 100}, "solver": {"gap": 0.01}}
    short = run(tmp_path, **keys).tables[method]
    long = run(tmp_path, periods=THREE_DAYS, **keys).tables[method]
    assert long["days"]["has_forecast"].tolist() == [True, True, False]
    for name in ("operation", "reserve", "commitments"):
        pd.testing.assert_frame_equal(short[name], long[name][: len(short[name])])


def test_a_price_on_co2_is_paid_and_changes_the_merit_order(tmp_path):
    """At $100 a tonne coal costs 120, gas 80 and the peaker 110."""
    row = run(tmp_path, emissions={"usd_per_t": 100}, methods="perfect-foresight").summary.iloc[0]
    both_usd = 900 + 60 * 80 + 10 + 20 * 110
    assert row["total_cost_usd"] == approx(24 * both_usd + 12 * 50 * 120)
    assert row["co2_t"] == approx(24 * (24 + 12) + 12 * 50)
