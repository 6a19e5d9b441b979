"""What one day hands to the next, and the days at the ends of the files."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.problems.town import (
    DAY_USD,
    ONE_COMMITMENT,
    TIMES,
    UNITS,
    load,
    run,
    states,
    with_actuals,
    write_town,
)

NO_RESERVE = {"methods": "fixed-reserve", "fixed_reserve": {"share": 0}, "timing": None}
TWO_DAYS = [{"from": "2024-02-20", "to": "2024-02-21"}]
MORNING = {"problem": "day-ahead", "validation": {"test_samples": 20}, "simulation": {"days": 2}}
# It all but cannot discharge, so it changes no dispatch.
LAKE = pd.DataFrame(
    {"store": ["lake"], "bus": "town", "discharge_mw": 1e-6, "charge_mw": 0}
    | {"energy_mwh": 1e5, "initial_mwh": 1000}
)


def dated(times=TIMES, **columns):
    return pd.DataFrame({"time": times, "demand_mw": 130} | columns)


def write_state(folder, time):
    state = pd.DataFrame({"time": time, "kind": "unit", "name": UNITS["unit"], "initial_h": 5})
    state.to_csv(folder / "state.csv", index=False)


@pytest.mark.parametrize(
    ("earlier_mw", "later_mw", "day_usd"), [(10, 0, DAY_USD), (0, 10, 12 * (1400 + 3010))]
)
def test_a_plant_may_stand_idle_for_whole_days(tmp_path, earlier_mw, later_mw, day_usd):
    """The weir spares coal at night, and the diesel after noon."""
    plant = pd.DataFrame({"renewable": ["weir"], "bus": "town", "kind": "hydro"})
    weir_mw = np.where(TIMES < "2024-02-21", earlier_mw, later_mw)
    write_town(tmp_path, renewables=plant, hours=dated(**{"max_mw:weir": weir_mw}))
    days = run(tmp_path, periods=TWO_DAYS, **NO_RESERVE).tables["fixed-reserve"]["days"]
    assert days["total_cost_usd"].iloc[-1] == approx(day_usd)


def test_a_mornings_outage_is_not_expected_again_in_the_evening(tmp_path):
    units = UNITS.assign(
        min_mw=[20, 0, 0, 0],
        max_mw=[100, 150, 20, 20],
        min_down_h=[6, 1, 1, 1],
        start_time_h=[np.nan, 2, 0.2, 0.2],
    )
    is_out = (TIMES >= "2024-02-20 10:00") & (TIMES < "2024-02-20 12:00")
    write_town(tmp_path, units, hours=dated(**{"available_mw:coal": np.where(is_out, 0, 100)}))
    days = run(tmp_path, periods=TWO_DAYS, **NO_RESERVE).tables["fixed-reserve"]["days"]
    assert days["total_cost_usd"].iloc[-1] == approx(DAY_USD)


def test_a_fixed_stop_cuts_short_the_run_of_a_quick_start(tmp_path):
    units = UNITS.assign(min_up_h=[1, 4, 1, 1], start_time_h=[6, 0.5, 0.2, 0.2])
    hours = dated(**{"is_on:gas": np.where(TIMES < "2024-02-21", -1, 0)})
    write_town(tmp_path, units, with_actuals({"2024-02-20 23:00": 170}), hours=hours)
    for timing in (None, ONE_COMMITMENT):
        tables = run(tmp_path, periods=TWO_DAYS, **NO_RESERVE | {"timing": timing}).tables
        gas = states(tables["fixed-reserve"]["schedule"])["gas"]
        assert np.flatnonzero(gas).tolist() == [23]
        plans = tables["fixed-reserve"]["commitments"]
        assert not plans.query("unit == 'gas' and time >= '2024-02-21'")["is_on"].any()


def test_a_quick_unit_that_stays_on_has_started_once(tmp_path):
    write_town(tmp_path, series=with_actuals({f"2024-02-20 0{h}:00": 110 for h in (3, 4, 5, 6)}))
    summary = run(tmp_path, **NO_RESERVE | {"timing": ONE_COMMITMENT}).summary
    assert summary["quick_starts"].item() == 1


def test_given_states_earn_nothing_for_the_water_that_they_start_with(tmp_path):
    levels_mwh = np.where(TIMES < "2024-02-01", 1000, 5000)
    write_town(tmp_path, stores=LAKE, hours=dated(**{"start_level_mwh:lake": levels_mwh}))
    is_late = (TIMES.hour >= 12).astype(int)
    given = pd.DataFrame({"time": TIMES, "coal": 1, "gas": 0, "peaker": is_late, "diesel": is_late})
    given.to_csv(tmp_path / "given.csv", index=False)
    summary = run(tmp_path, methods="schedule", schedule="given.csv").summary
    assert summary["total_cost_usd"].item() == approx(DAY_USD)


def test_the_same_water_is_worth_the_same_to_every_method(tmp_path):
    """The merit order gives $20 for twelve hours and the peaker's $50.50 for twelve."""
    units = UNITS[:3].assign(max_mw=[100, 60, 40], no_load_usd_per_h=[0, 900, 20])
    write_town(tmp_path, units, stores=LAKE.assign(inflow_mw=100))
    more = {"more": {"like": "fixed-reserve", "share": 0.2}}
    keys = NO_RESERVE | {"methods": ["fixed-reserve", "more"], "timing": ONE_COMMITMENT}
    tables = run(tmp_path, own_methods=more, **keys).tables
    for table in tables.values():
        *_, before_usd, last_usd = table["hours"]["cost_usd"]
        assert before_usd - last_usd == approx(2400 * (20 + 50.5) / 2)
    prices = [table["operation"]["price_usd_per_mwh"].median() for table in tables.values()]
    assert prices[0] != approx(prices[1])


@pytest.mark.parametrize(
    "files",
    [
        {"series": load()[:"2024-02-21 11:00"]},
        {"hours": dated(TIMES[TIMES < "2024-02-21"])},
    ],
    ids=["the series at gate closure", "the grid at midnight"],
)
def test_files_may_end_just_after_the_period(tmp_path, files):
    write_town(tmp_path, **files)
    assert run(tmp_path, **NO_RESERVE).summary["total_cost_usd"].item() == approx(DAY_USD)


def test_a_period_may_pass_the_end_of_a_grids_borrowed_year(tmp_path):
    year = pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h", tz="UTC")
    write_town(tmp_path, series=load().shift(-52, "D"), hours=dated(year))
    periods = [{"from": "2023-12-30", "to": "2024-01-01"}]
    summary = run(tmp_path, periods=periods, **NO_RESERVE).summary
    assert summary["total_cost_usd"].item() == approx(3 * DAY_USD)


def test_a_rule_is_tuned_on_days_that_are_over_at_gate_closure(tmp_path):
    """Reserve would pay only for the evening after the first plan was made."""
    series = load() * 0 + 80
    series.loc["2024-02-19 20:00", "town load (MW)"] = 150
    write_town(tmp_path, UNITS[:2].assign(no_load_usd_per_h=[1, 100]), series)
    keys = {"fixed_reserve": {"candidates": [0, 0.9]}, "timing": {"recommit_every_h": None}}
    assert run(tmp_path, **NO_RESERVE | keys).summary["reserve_share"].item() == 0


def test_a_morning_run_tunes_its_rule_although_the_actuals_lag(tmp_path):
    write_state(tmp_path, "2024-03-03T00:00Z")
    keys = NO_RESERVE | {"fixed_reserve": {"candidates": [0]}, "timing": ONE_COMMITMENT}
    summary = run(tmp_path, state="state.csv", **MORNING | keys).summary
    assert summary["objective"].item() == approx(DAY_USD)


def test_a_state_names_its_day_in_new_zealand(tmp_path):
    write_town(tmp_path, series=load().shift(-12, "h"))
    write_state(tmp_path, "2024-03-01T12:00Z")
    source = {"files": ["load.csv"], "sites": {"1": "town"}, "in_mw": True}
    source["timezone"] = "Pacific/Auckland"
    summary = run(tmp_path, state="state.csv", load=source, **MORNING | NO_RESERVE).summary
    assert str(summary["day"].item()) == "2024-03-02"
