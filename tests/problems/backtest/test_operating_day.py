"""Gate closure, recommitment and dispatch within the hour, as a backtest has them by default."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.errors import CheckError, InputError
from chancegrid.evaluation.simulator import simulator
from tests.problems import town
from tests.problems.backtest.hill import UNITS, wind, write_study

ACTUAL = "town load (MW)"
FORECAST = "town load forecast (MW)"
DEFAULT = {"timing": None}
HOUR = pd.Timedelta(hours=1)
pytestmark = pytest.mark.xdist_group("operating day")


def by_quarter(hourly):
    times = pd.date_range(hourly.index[0], periods=4 * len(hourly), freq="15min", name="time")
    return hourly.reindex(times, method="ffill")


def gusty():
    series = by_quarter(wind())
    gusts = np.random.default_rng(8).normal(0, 0.03, len(series))
    series["hill wind (pu)"] = (series["hill wind (pu)"] + gusts).clip(0, 1)
    return series


def run_gusty(folder, series, **keys):
    units = UNITS.assign(start_time_h=[20, 3, 2, 0.5], ramp_up_mw_per_h=[60, 80, 80, 60])
    keys = {"timing": {}, "look_ahead_h": 12, "last": "2020-01-15", "solver": {"gap": 0.02}} | keys
    keys |= {"chance": {"samples": 100}, "percentile": {"quantile": 0.9}}
    keys |= {"simulation": {"outages": True}}
    path = write_study(folder, series, units.assign(outage_rate=[0, 0.2, 0.2, 0]), **keys)
    return chancegrid.run(path)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = ["chance", "percentile", "perfect-foresight"]
    return run_gusty(tmp_path_factory.mktemp("gusty"), gusty(), methods=methods)


def plans(tables):
    groups = tables["commitments"].groupby("issued")
    return {pd.Timestamp(issued): rows for issued, rows in groups}


def test_nothing_that_comes_later_changes_a_decision(results, tmp_path):
    series = gusty()
    series.loc["2020-01-15 12:00":, "hill wind (pu)"] = np.linspace(0, 0.02, 9 * 96 + 48)
    changed = run_gusty(tmp_path, series, methods=["chance", "percentile"])
    for method, tables in changed.tables.items():
        before = results.tables[method]
        for name, column in (("commitments", "issued"), ("schedule", "time")):
            earlier = f"{column} {'<=' if column == 'issued' else '<'} '2020-01-15T12:00:00Z'"
            pd.testing.assert_frame_equal(tables[name].query(earlier), before[name].query(earlier))
            assert not tables[name].equals(before[name])


def test_no_unit_moves_within_its_notice(results):
    notice_h = {"coal": 20, "gas": 3, "oil": 2, "peaker": 0.5}
    for method in ("chance", "percentile"):
        told = {}
        changes = 0
        for issued, rows in plans(results.tables[method]).items():
            for _, time, unit, is_on in rows.itertuples(index=False):
                if told.setdefault((time, unit), is_on) != is_on:
                    assert pd.Timestamp(time) >= issued + notice_h[unit] * HOUR
                    told[time, unit] = is_on
                    changes += 1
        assert changes
        coal = results.tables[method]["schedule"].query("unit == 'coal'")
        assert coal["is_on"].tolist() == [told[time, "coal"] for time in coal["time"]]


def test_a_day_has_six_recommitments_and_a_plan_at_noon_for_the_next(results):
    issued = [t for t in plans(results.tables["chance"]) if t.day == 15]
    assert [time.hour for time in issued] == [0, 4, 8, 12, 16, 20]
    assert {later - earlier for earlier, later in pairwise(issued)} == {4 * HOUR}
    noon = plans(results.tables["chance"])[issued[3]]
    assert noon["time"].nunique() == 12 + 36


def test_perfect_foresight_is_the_floor(results):
    costs_usd = results.summary.set_index("method")["total_cost_usd"]
    assert costs_usd.idxmin() == "perfect-foresight"


def lasting_errors(today_mw):
    """A flat forecast of 80 MW. Each error lasts from 02:00 to 02:00."""
    days = (town.TIMES - 2 * HOUR).floor("D")
    errors_mw = np.array([3.0, 3.0, -3.0, -3.0])[days.day_of_year % 4]
    errors_mw[days == "2024-02-20"] = today_mw
    return pd.DataFrame({ACTUAL: 80 + errors_mw, FORECAST: 80.0}, town.TIMES)


def test_a_recommitment_follows_the_latest_error(tmp_path):
    """Load is 50 MW up from 02:00. At 04:00 that is known, and gas runs once its notice is over."""
    units = town.UNITS[:2].assign(no_load_usd_per_h=[1, 900])
    town.write_town(tmp_path, units, lasting_errors(50))
    rule = {"methods": "fixed-reserve", "fixed_reserve": {"share": 0}}
    tables = town.run(tmp_path, **DEFAULT | rule).tables["fixed-reserve"]
    assert town.states(tables["schedule"])["gas"].tolist() == [0] * 6 + [1] * 18
    assert tables["operation"]["lost_load_mw"].tolist() == approx([0] * 2 + [30] * 4 + [0] * 18)


def test_a_daily_cap_counts_the_hours_before_a_recommitment(tmp_path):
    """Coal gives the first 1 t for $20, and gas saves 0.6 t for $20 more. The cap needs 60 MWh."""
    units = town.UNITS[:2].assign(no_load_usd_per_h=0)
    town.write_town(tmp_path, units, town.load() * 0 + 80)
    keys = {"emissions": {"cap_t_per_day": 24 * 80 - 36}, "reserve_rule": {"load_share": 0}}
    row = town.run(tmp_path, **DEFAULT | keys).summary.iloc[0]
    assert row[["co2_t", "total_cost_usd"]].tolist() == approx([24 * 80 - 36, 24 * 1600 + 60 * 20])


def run_with_a_step(folder, **keys):
    """Load is 80 MW, but for 125 MW from 09:15 to 11:00. Coal has 100 MW."""
    series = by_quarter(town.load() * 0 + 80)
    series.loc["2024-02-20 09:15":"2024-02-20 10:45", ACTUAL] = 125
    turbine = {"min_mw": [0, 10], "startup_limit_mw": [None, 10], "ramp_up_mw_per_h": [None, 80]}
    units = town.UNITS[:2].assign(start_time_h=[6, 0.5], no_load_usd_per_h=[1, 100], **turbine)
    town.write_town(folder, units, series)
    timing = {"recommit_every_h": None}
    return town.run(folder, reserve_rule={"load_share": 0}, **{"timing": timing} | keys)


def test_a_quick_unit_runs_after_its_notice_and_then_ramps(tmp_path):
    """Ordered at 09:15, it gives 20 MW from 09:45 and 25 MW from 10:00. It stops at 12:00."""
    tables = run_with_a_step(tmp_path).tables["reserve-rule"]
    hours = tables["operation"]
    assert hours["lost_load_mw"][8:12].tolist() == approx([0, (25 + 25 + 5) / 4, 0, 0])
    gas_mw = tables["schedule"].query("unit == 'gas'")["output_mw"]
    assert gas_mw[8:13].tolist() == approx([0, 20 / 4, 25, 10, 0])
    coal_usd = 1 + 20 * (80 + 3 * 100) / 4
    assert hours["running_cost_usd"][9] == approx(coal_usd + (100 + 40 * 20) / 4)
    assert hours["quick_starts"].sum() == 1


def test_hourly_dispatch_sees_only_the_hours_mean(tmp_path):
    timing = {"recommit_every_h": None, "dispatch_minutes": 60}
    hours = run_with_a_step(tmp_path, timing=timing).tables["reserve-rule"]["operation"]
    assert hours["lost_load_mw"][9:11].tolist() == approx([13.75 - 10, 0])


def test_the_checker_holds_each_step_to_a_quarter_of_the_ramp(tmp_path, monkeypatch):
    def fleet_with_hourly_ramps(grid, per_hour, fleet=simulator.Fleet):
        units = (replace(unit, ramp_up_mw_per_h=4 * unit.ramp_up_mw_per_h) for unit in grid.units)
        return fleet(replace(grid, units=tuple(units)), per_hour)

    monkeypatch.setattr(simulator, "Fleet", fleet_with_hourly_ramps)
    series = by_quarter(town.load() * 0 + 80)
    series.loc["2024-02-20 09:15":, ACTUAL] = 95
    steady = {"ramp_up_mw_per_h": 20, "initial_h": 9, "initial_mw": 80}
    town.write_town(tmp_path, town.UNITS[:1].assign(**steady), series)
    with pytest.raises(CheckError, match="ramps up too fast, by 10"):
        town.run(tmp_path, timing={"recommit_every_h": None})


def morning(folder, series, method, **keys):
    town.write_town(folder, series=series)
    keys |= {"problem": "day-ahead", "methods": method, "scenarios": {"day": "2024-02-20"}}
    keys |= {"validation": {"test_samples": 20}, "simulation": {"days": 0}}
    return town.run(folder, **DEFAULT | keys).tables[method]


def test_a_percentile_is_of_the_recent_errors_in_its_block_of_hours(tmp_path):
    series = town.load()
    series[ACTUAL] += np.random.default_rng(2).normal(0, 1 + town.TIMES.hour // 4)
    rule = {"quantile": 0.9, "days": 10, "corrects_bias": False}
    reserve = morning(tmp_path, series, "percentile", percentile=rule)["reserve"]
    errors_mw = (series[ACTUAL] - series[FORECAST])["2024-02-10":"2024-02-19 11:00"]
    expected_mw = [
        np.quantile(errors_mw[errors_mw.index.hour // 4 == h // 4], 0.9) for h in range(24)
    ]
    assert reserve["required_mw"].tolist() == approx(expected_mw, abs=1e-4)


def test_a_quantile_regression_finds_an_error_that_is_quadratic_in_the_forecast(tmp_path):
    """Errors are that parabola, up or down alike, so the upper one is their 80% quantile."""
    rng = np.random.default_rng(4)
    forecast_mw = pd.Series(rng.uniform(60, 100, len(town.TIMES)), town.TIMES)
    size_mw = 1 + (forecast_mw - 70) ** 2 / 100
    actual_mw = forecast_mw + size_mw * rng.choice([-1, 1], len(size_mw))
    series = pd.DataFrame({ACTUAL: actual_mw, FORECAST: forecast_mw})
    rule = {"quantile": 0.8, "corrects_bias": False}
    reserve = morning(tmp_path, series, "quantile-regression", quantile_regression=rule)["reserve"]
    assert reserve["required_mw"].tolist() == approx(size_mw["2024-02-20"].tolist(), rel=0.02)


def test_a_rule_corrects_the_bias_and_counts_standby_for_all_but_its_spinning_part(tmp_path):
    """Load is always 90 MW, and forecast as 80. Coal's 10 MW are a third of 30 MW of reserve."""
    series = pd.DataFrame({ACTUAL: 90.0, FORECAST: 80.0}, town.TIMES)
    rule = {"load_share": 1 / 3, "corrects_bias": True, "spinning_share": 1 / 3}
    tables = morning(tmp_path, series, "reserve-rule", reserve_rule=rule)
    columns = ["required_mw", "spinning_mw", "standby_mw", "held_mw"]
    assert tables["reserve"][columns].to_numpy() == approx(np.tile([30, 10, 40, 50], (24, 1)))


def test_a_verdict_says_what_its_opponent_does_beyond_its_formula(tmp_path):
    keys = {"methods": ["perfect-foresight", "reserve-rule"]}
    for rule, is_said in (({}, False), ({"corrects_bias": True, "spinning_share": 0.4}, True)):
        results = town.run(tmp_path, reserve_rule=rule, **keys)
        for method in keys["methods"]:
            said = " ".join(results.assumptions[method])
            assert [word in said for word in ("corrects_bias", "60%")] == [is_said, is_said]


def test_a_scenario_file_need_not_cover_the_day_after_the_period(tmp_path):
    hours = town.load()[FORECAST]["2024-02-19":"2024-02-20"]
    rows = [(n, t, "town", "load", mw + n) for n in (-2, 0, 2) for t, mw in hours.items()]
    table = pd.DataFrame(rows, columns=["scenario", "time", "site", "variable", "value"])
    table.to_csv(tmp_path / "mine.csv", index=False)
    keys = {"methods": "chance", "chance": {"samples": 100}, "scenarios": {"file": "mine.csv"}}
    keys |= {"timing": {"gate_closure_h": 6, "recommit_every_h": 12}}
    assert town.run(tmp_path, **keys).summary["total_cost_usd"].item() == approx(town.DAY_USD)


def test_a_saving_is_over_the_best_level_in_hindsight_and_splits_into_its_sources(tmp_path):
    """The week before needs no reserve. On the day, only the higher share has gas on at 03:00."""
    series = town.load() * 0 + 80
    series.loc["2024-02-20 03:00", ACTUAL] = 120
    town.write_town(tmp_path, town.UNITS[:2].assign(no_load_usd_per_h=[1, 100]), series)
    rule = {"candidates": [0, 0.5], "tuning_periods": [{"from": "2024-02-18", "to": "2024-02-18"}]}
    keys = {"methods": ["chance", "fixed-reserve"], "fixed_reserve": rule, "split_saving": True}
    rows = town.run(tmp_path, chance={"samples": 100}, **keys).summary.set_index("method")
    assert rows.loc["fixed-reserve", ["reserve_share", "hindsight_reserve_share"]].tolist() == [
        0,
        0.5,
    ]
    hindsight_usd = 24 * (1601 + 100) + 20 * 20 + 20 * 40
    assert rows.loc["fixed-reserve", "hindsight_cost_usd"] == approx(hindsight_usd)
    chance = rows.loc["chance"]
    assert chance["saving_usd"] == approx(hindsight_usd - chance["total_cost_usd"])
    by_source_usd = chance.filter(like="saving_by_").tolist()
    assert by_source_usd == approx([0, chance["saving_usd"], 0], abs=1)


@pytest.mark.parametrize("method", ["stochastic", "robust"])
def test_a_two_stage_method_counts_on_a_unit_that_can_start_later(tmp_path, method):
    """Load may pass coal's 100 MW by 2 MW. With one plan a day, the diesel idles for that."""
    wind = pd.DataFrame(
        {"hill wind (pu)": (town.load()[ACTUAL] - town.load()[FORECAST]) / 16 + 0.5}
    )
    wind.assign(**{"hill wind forecast (pu)": 0.5}).to_csv(tmp_path / "wind.csv")
    hours = pd.DataFrame({"hour": range(1, 25), "demand_mw": 106})
    town.write_town(tmp_path, town.UNITS.iloc[[0, 3]], hours=hours)
    farms = {"hill": {"site": "hill", "bus": "town", "capacity_mw": 16}}
    keys = {"problem": "day-ahead", "methods": method, "load": None, "look_ahead_h": 0}
    keys |= {"wind": {"files": ["wind.csv"], "farms": farms}, "scenarios": {"day": "2024-02-18"}}
    keys |= {"validation": {"test_samples": 20}, "simulation": {"days": 0}}
    for timing, is_on in ((None, 0), (town.ONE_COMMITMENT, 1)):
        schedule = town.run(tmp_path, timing=timing, **keys).tables[method]["schedule"]
        assert set(town.states(schedule)["diesel"]) == {is_on}


def test_a_plan_keeps_to_fixed_states_within_a_units_notice(tmp_path):
    hours = pd.DataFrame({"hour": range(1, 25), "demand_mw": 50, "is_on:coal": -1})
    hours.loc[14:17, "is_on:coal"] = 0
    town.write_town(tmp_path, town.UNITS[:2].assign(start_time_h=[14, 2]), hours=hours)
    load = {"files": ["load.csv"], "sites": {"1": "town"}}
    assert town.run(tmp_path, load=load, **DEFAULT).summary["lost_load_mwh"].item() == 0


def test_a_rule_has_the_files_forecast_whatever_the_scenario_model(tmp_path):
    series = town.load()
    series.loc["2024-02-20"] += 15
    town.write_town(tmp_path, series=series)
    hours = town.run(tmp_path, scenarios={"model": "lognormal"}).tables["reserve-rule"]["operation"]
    assert hours["forecast_net_load_mw"].tolist() == approx([95] * 12 + [145] * 12)


def test_without_forecasts_a_rule_corrects_the_guess_whose_errors_it_knows(tmp_path):
    """Load grows by 0.5 MW a day, so the mean of an earlier week is always too low alike."""
    series = pd.DataFrame({ACTUAL: 40 + np.arange(len(town.TIMES)) / 48}, town.TIMES)
    rule = {"load_share": 1, "corrects_bias": True}
    reserve = morning(tmp_path, series, "reserve-rule", reserve_rule=rule)["reserve"]
    assert reserve["required_mw"].tolist() == approx(series[ACTUAL]["2024-02-20"].tolist(), abs=0.1)


def test_a_recommitment_without_a_schedule_leaves_the_running_plan(tmp_path):
    code = """
from dataclasses import replace
def commit(situation):
    decision = situation.commitment_model().solve()
    return replace(decision, schedule=None) if situation.is_recommitment else decision
"""
    keys = {"methods": "mine", "own_methods": {"mine": {"function": "lab.py:commit"}}}
    results = town.run(tmp_path, code, **DEFAULT | keys)
    assert results.tables["mine"]["days"]["failed_recommitments"].item() == 6
    assert results.summary["total_cost_usd"].item() == approx(town.DAY_USD)


def test_a_surplus_within_a_units_notice_does_not_stop_a_recommitment(tmp_path):
    """From 02:00 load is 45 MW. A plant must give 20 MW, and coal 40 for six hours more."""
    units = town.UNITS[:2].assign(min_mw=[40, 0])
    plant = pd.DataFrame({"renewable": ["weir"], "bus": "town", "max_mw": 20, "must_take": True})
    town.write_town(tmp_path, units, lasting_errors(-35), renewables=plant)
    rule = {"methods": "fixed-reserve", "fixed_reserve": {"share": 0}}
    tables = town.run(tmp_path, **DEFAULT | rule).tables["fixed-reserve"]
    assert tables["days"]["failed_recommitments"].item() == 0
    # Coal is the cheapest and stays on, so each plan from 04:00 to 20:00 has the surplus.
    assert tables["days"]["eased_recommitments"].item() == 5
    assert tables["operation"]["surplus_mw"][5] == approx(15)


def test_a_step_that_does_not_divide_the_hour_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"timing\.dispatch_minutes: must be 15, 30 or 60, not 20"):
        town.run(tmp_path, timing={"dispatch_minutes": 20})
