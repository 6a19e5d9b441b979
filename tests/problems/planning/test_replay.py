"""Whole studies on a user's meters, and the replay of their held-out hours."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.planning.charts import charts
from chancegrid.planning.evidence.notes import FORESIGHT
from chancegrid.report.verdict import verdict
from chancegrid.workflow.files.variant import files
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.publish import summarise
from chancegrid.workflow.studies import load_study
from tests.problems.planning.cases import EVENING, SUN, TARIFF, battery, solar

DAYS = 364
TIMES = pd.date_range("2023-01-02", periods=24 * DAYS, freq="h", tz="UTC-06:00", name="time")
BUSES = pd.DataFrame({"bus": ["s", "a", "b"], "load_mw": [0, 9, 0.5], "load_mvar": [0, 0.9, 0]})
LINES = pd.DataFrame({"from_bus": ["s", "a"], "to_bus": ["a", "b"], "limit_mw": [2.4, 9]}).assign(
    resistance_pu=0.5, reactance_pu=0.5
)


def history():
    scales = np.random.default_rng(0).uniform(0.8, 1.2, (3, DAYS, 1))
    values = (scales * np.array([EVENING, 0.3 * EVENING, 0.7 * SUN])[:, None]).reshape(3, -1)
    names = ["mill load (MW)", "farm load (MW)", "roof solar (pu)"]
    return pd.DataFrame(values.T.round(4), TIMES, names)


def run(folder, **keys):
    (folder / "grid").mkdir()
    BUSES.to_csv(folder / "grid/buses.csv", index=False)
    LINES.to_csv(folder / "grid/lines.csv", index=False)
    history().to_csv(folder / "series.csv")
    series = {"files": ["series.csv"], "timezone": "UTC-06:00"}
    study = {
        "problem": "planning",
        "grid": "grid",
        "load": series
        | {"meters": {"a": ["mill", "farm"]}, "sites": ["farm"]}
        | keys.pop("load", {}),
        "solar": series,
        "methods": ["saa"],
        "reliability": 0.8,
        "samples": 20,
        "validation": {"tune_samples": 200, "test_samples": 60},
    }
    (folder / "study.yaml").write_text(json.dumps(study | keys))
    loaded = load_study(str(folder / "study.yaml"))
    [variant] = loaded.variants
    return LocalRunner().run(variant.study.plan(variant.method, Inputs(loaded.folders)))


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    return run(
        tmp_path_factory.mktemp("hourly"),
        resolution="hour",
        centres=3,
        scenarios={"model": "resampled", "held_out_share": 0.08},
        prices={"import_usd_per_mwh": TARIFF},
        renewables={"candidates": {"sun": solar(buses=["b"])}},
        storage={"candidates": {"cell": battery(buses=["b"], power_mw_per_mwh=0.5)}},
        hosting={"site": "roof"},
    )


def test_the_replay_has_each_meters_load_in_whole_days_of_all_seasons(hourly):
    replay = hourly.tables["replay"]
    assert ",".join(replay) == "time,bus,demand_mw,demand_mvar,shed_mw,voltage_pu"
    at_bus = replay[replay["bus"] == "a"].set_index("time")
    assert set(at_bus.groupby(at_bus.index.date).size()) == {24}
    assert set(at_bus.index.month % 12 // 3) == {0, 1, 2, 3}
    metered_mw = history().loc[at_bus.index].iloc[:, :2].sum(axis=1).to_numpy()
    assert (at_bus["demand_mw"] + at_bus["shed_mw"]).to_numpy() == approx(metered_mw, abs=1e-5)
    assert at_bus["demand_mvar"].to_numpy() == approx(
        0.1 * at_bus["demand_mw"].to_numpy(), abs=1e-5
    )
    assert hourly.certified and hourly.reliability.history_count == len(at_bus) / 24


def test_the_replays_voltages_follow_from_its_demands(hourly):
    """By a backward and forward sweep, on the 100 MVA base."""
    replay = hourly.tables["replay"]
    power = (replay["demand_mw"] + 1j * replay["demand_mvar"]).to_numpy().reshape(-1, 3) / 100
    voltage = np.ones(power.shape, dtype=complex)
    for _ in range(20):
        current = (power / voltage).conj()[:, :0:-1].cumsum(axis=1)[:, ::-1]
        voltage[:, 1:] = 1 - ((0.5 + 0.5j) * current).cumsum(axis=1)
    assert replay["voltage_pu"].to_numpy() == approx(abs(voltage).ravel(), abs=1e-6)


def test_the_battery_covers_the_evening_and_ends_each_day_as_it_began(hourly):
    released_mw = hourly.tables["hours"]["released_mw"].to_numpy().reshape(-1, 24)
    assert released_mw[:, 18].min() > 0.01
    assert np.maximum(released_mw / 0.9, released_mw * 0.9).sum(axis=1) == approx(0, abs=1e-3)
    assert f"${hourly.metrics['nothing_cost_usd']:,.0f}" in verdict(hourly)
    assert FORESIGHT in hourly.assumptions


def test_the_replay_is_published_as_parquet_with_its_charts(hourly, tmp_path):
    variant = {"name": "saa", "method": "saa", "target": 0.8, "swept": {}, "provenance": "{}"}
    variant |= {"result": hourly, "charts": charts}
    provenance = {"versions": {}, "sweep": {}, "config": {"problem": "planning"}}
    summarise("mine", [variant], [], (), {}, provenance, {}, 1, tmp_path)
    labels = {key: variant[key] for key in ("name", "method", "target", "swept")}
    stored = pd.read_parquet(io.BytesIO(files(hourly, labels)["saa/replay.parquet"]))
    assert (stored == hourly.tables["replay"]).all(axis=None)
    drawn = {path.stem for path in tmp_path.glob("saa/*.svg")}
    assert drawn >= {"worst-day", "voltage-by-hour", "storage-use", "hosting", "options"}


def test_a_weekly_verdict_gives_the_hourly_replay(tmp_path):
    """The line carries twice the mean load, but not the highest evenings."""
    result = run(tmp_path, adjust={"line_limit_mva": 3})
    late = history()[-24 * 7 * result.reliability.history_count :]
    assert result.reliability.is_certified and result.reliability.history.estimate == 1
    assert not result.certified and "hour by hour" in result.warnings[0]
    assert result.metrics["hourly_periods_served_share"] < 0.5
    farm = late["farm load (MW)"]
    load_mw = late["mill load (MW)"] + farm + 0.5 * farm / farm.mean()
    # Losses and reactive load take 2% of the line.
    assert result.metrics["hourly_hours_served_share"] == approx((load_mw < 2.94).mean(), abs=0.003)
    assert f"{result.metrics['hourly_hours_served_share']:.1%}" in verdict(result)
    (tmp_path / "means").mkdir()
    assert run(tmp_path / "means", adjust={"line_limit_mva": 3}, means_only=True).certified


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"meters": {"x": ["mill"]}}, "load.meters: no bus 'x'"),
        ({"meters": {"a": ["mil"]}}, "'mil'.*'mill'"),
        ({"meters": {"a": ["mill"], "b": ["mill"]}}, "each site one bus"),
        ({"groups": 2}, "2 are more than the 1 sites"),
        ({"grid_load": "peak"}, "needs `resolution: hour`"),
    ],
)
def test_meters_that_do_not_fit_are_refused(tmp_path, load, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, load=load)
