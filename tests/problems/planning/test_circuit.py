"""Plans on OpenDSS circuits, against hand calculations and against OpenDSS run alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.planning.circuit.crossing import first_crossing
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.new.write import write_study
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.studies import load_study
from tests.problems.planning import opendss_alone
from tests.problems.planning.cases import EVENING, SUN

DAYS = 56
SOURCE = "Clear\nNew Circuit.c basekv=12.47 pu=1 bus1=sub MVAsc3=1e6 MVAsc1=1e6\n"
BASES = "Set voltagebases=[12.47]\nCalcvoltagebases\n"
LINE = "New Line.main sub far r1=1.5 x1=3 r0=4 x0=8 c1=0 c0=0 length=1"
# The regulator holds its own bus at 1.06 pu, and a long lateral has only phase b.
REGULATED = """New Transformer.reg buses=[sub head] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1
New RegControl.reg transformer=reg winding=2 vreg=127 band=2 ptratio=60
New Line.trunk head mid r1=0.6 x1=1.2 r0=1.5 x0=3.6 c1=0 c0=0 length=1 normamps=300
New Line.side phases=1 bus1=mid.2 bus2=end.2 rmatrix=[4] xmatrix=[9] cmatrix=[0] length=1
New Load.town bus1=mid kv=12.47 kw=1500 kvar=500
New Load.farm phases=1 bus1=end.2 kv=7.2 kw=450 kvar=350 vminpu=0.7
MakeBusList
SetBusXY bus=mid x=2 y=1
"""
QUICK = {"samples": 12, "centres": 2, "validation": {"test_samples": 60}, "growth": {"years": 0}}
NO_BATTERY = {"storage": {"candidates": {"battery": None}}}
NO_BANKS = {"capacitors": {"bank": None}}
NOTHING = NO_BATTERY | NO_BANKS | {"regulators": {"step": None}}
NO_SOLAR = {"renewables": {"candidates": {"solar": None}}}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def history(shape=EVENING, spread=0.1):
    scales = np.random.default_rng(0).uniform(1 - spread, 1, (2, DAYS, 1))
    load, sun = (scales * np.array([shape / shape.max(), 0.9 * SUN])[:, None]).reshape(2, -1)
    times = pd.date_range("2024-01-01", periods=24 * DAYS, freq="h", tz="UTC", name="time")
    return pd.DataFrame({"homes load (pu)": load / load.max(), "roof solar (pu)": sun}, times)


def new(circuit, series=None):
    Path("master.dss").write_text(SOURCE + circuit + "\n" + BASES)
    (history() if series is None else series).to_csv("series.csv")
    write_study(Path("s.yaml"), "master.dss", [Path("series.csv")], ReadOptions())


def run(*changes, report=None):
    study = {"extends": "s.yaml"} | QUICK
    for change in changes:
        study |= change
    results = chancegrid.run(study, report=report)
    return results.summary.iloc[0], results.tables["saa"], results.files["saa"]


def assert_reproduced(tables, files):
    served = opendss_alone.days_served(files["replay.dss"], len(tables["days"]))
    assert served.tolist() == tables["days"]["is_served"].tolist()


def test_one_phase_is_judged_alone_and_the_reason_is_given():
    """Shared among three phases, this load would be well within both limits."""
    load = "New Load.a bus1=far.3 phases=1 kv=7.2 kw=1100 kvar=300 vminpu=0.5"
    new(f"{LINE} normamps=140\n{load}", history(np.ones(24), 0.001))
    summary, tables, _ = run(NOTHING, NO_SOLAR)
    volts = 12470 / 3**0.5
    own_ohm = (2 * (1.5 + 3j) + (4 + 8j)) / 3
    at_load = complex(volts)
    for _ in range(30):
        at_load = volts - own_ohm * np.conj((1100e3 + 300e3j) / at_load)
    worst = tables["limits_before"].set_index("limit")["worst"]
    assert worst["low voltage at far.3"] == approx(abs(at_load) / volts, abs=1e-3)
    assert worst["rating of line.main"] == approx(
        abs(1100e3 + 300e3j) / abs(at_load) / 140, abs=2e-3
    )
    assert not summary["certified"] and summary["nothing_served_share"] == 0
    assert "rating of line.main" in summary["warnings"]


def test_a_feeder_is_mended_at_its_own_limits_and_opendss_alone_agrees():
    new(REGULATED)
    assert load_study("s.yaml").variants[0].study.adjust.max_voltage_pu is None
    Path("xy.csv").write_text("sub, 0, 0\nHead, 1, 0\n! a remark\nend 2 3\n")
    summary, tables, files = run({"coordinates": "xy.csv", "samples": 80}, report="report.html")
    plan = tables["plan"].set_index("kind")
    assert summary["certified"] and summary["nothing_served_share"] == 0
    assert "high voltage at head.1" in set(tables["limits_before"]["limit"])
    assert plan.loc["regulator", "setting"].startswith("set point -")
    assert set(plan.loc[plan["bus"] == "end", "phases"]) == {"b"}
    assert tables["hours"]["highest_pu"].max() <= 1.0501
    assert tables["buses"][["x", "y"]].to_numpy().tolist() == [[0, 0], [1, 0], [2, 1], [2, 3]]
    assert_reproduced(tables, files)

    # The plan goes into the user's own model, and mends it at its full load.
    script = Path("master.dss").read_text()
    at_night = f"{script}{files['plan.dss']}batchedit pvsystem..* irradiance=0"
    assert not opendss_alone.hours_hold(*opendss_alone.solve_hours(script, 1))[0]
    assert opendss_alone.solve_hours(at_night, 1)[0].max() < 1.05
    Path("built.dss").write_text(script + files["plan.dss"])
    assert len(chancegrid.read_grid("built.dss")["buses"]) == 4

    report = Path("report.html").read_text()
    assert "made up" in report
    assert "balanced" not in report


@pytest.mark.parametrize(
    ("master", "broken"),
    [
        ("13Bus/IEEE13Nodeckt.dss", "high voltage at rg60.3"),
        ("34Bus/ieee34Mod1.dss", "low voltage at 890.1"),
    ],
)
def test_an_ieee_feeder_keeps_its_own_limits_and_its_regulators_act(mirror, master, broken):
    history().to_csv("series.csv")
    grid = mirror / "grids/opendss/IEEETestCases" / master
    write_study(Path("s.yaml"), str(grid), [Path("series.csv")], ReadOptions())
    summary, tables, files = run(NOTHING, NO_SOLAR, {"controls": None})
    limits = tables["buses"][["min_voltage_pu", "max_voltage_pu"]][1:]
    assert (limits == [0.95, 1.05]).all(axis=None)
    assert not summary["certified"] and broken in set(tables["limits_before"]["limit"])
    assert_reproduced(tables, files)
    frozen, _ = opendss_alone.solve_hours(files["replay.dss"] + "set controlmode=off", 24)
    acting, _ = opendss_alone.solve_hours(files["replay.dss"], 24)
    assert tables["hours"]["lowest_pu"][:24].tolist() == approx(acting.min(axis=1), abs=1e-5)
    assert abs(acting - frozen).max() > 0.01


def test_a_battery_carries_the_evening_within_its_energy():
    new(f"{LINE} normamps=50\nNew Load.a bus1=far kv=12.47 kw=1300 pf=1")
    summary, tables, files = run(NO_SOLAR, NO_BANKS, {"samples": 60})
    [battery] = tables["plan"].itertuples()
    hours = tables["hours"]
    assert summary["certified"] and hours["loading_share"].max() <= 1.0001
    # The line carries 1.08 MVA, and a smaller battery would lack the power for the rest.
    assert 1.3 - 1.08 < battery.power_mw < 1.6 * (1.3 - 1.08)
    assert hours["stored_mwh"].between(-1e-6, battery.size_mwh + 1e-6).all()
    assert_reproduced(tables, files)


@pytest.mark.parametrize("ends", ["mid far", "far mid"])
def test_a_new_regulator_lifts_the_end_of_a_long_line(ends):
    second = LINE.replace("main sub far", f"second {ends}")
    load = "New Load.a bus1=far kv=12.47 kw=1600 kvar=800 vminpu=0.5"
    new(f"{LINE.replace('far', 'mid')}\n{second}\n{load}")
    offer = {"regulators": {"step": {"buses": ["far"]}}}
    summary, tables, files = run(NO_BATTERY, NO_BANKS, NO_SOLAR, offer)
    assert summary["certified"] and summary["capital_usd"] == 120_000
    assert tables["plan"][["kind", "bus"]].to_numpy().tolist() == [["new regulator", "far"]]
    assert_reproduced(tables, files)
    script = Path("master.dss").read_text()
    before, _ = opendss_alone.solve_hours(script, 1)
    after, _ = opendss_alone.solve_hours(script + files["plan.dss"], 1)
    assert before.min() < 0.94 and after.shape == (1, 9)
    assert 0.95 < after.min() < 1.03 < after.max() < 1.05


def test_days_that_fail_have_their_limit_named():
    series = history()
    series.iloc[18 :: 24 * 15, 0] = 1.5
    new(f"{LINE} normamps=50\nNew Load.a bus1=far kv=12.47 kw=1300 pf=1", series)
    _, tables, files = run(NOTHING, NO_SOLAR)
    days, limits = tables["days"], tables["limits"].set_index("limit")
    assert 0 < (failed := (~days["is_served"]).mean()) < 0.5
    assert set(days["limit"][~days["is_served"]]) == {"rating of line.main"}
    assert limits.loc["rating of line.main", "held_out_share"] == approx(failed)
    assert_reproduced(tables, files)


def test_a_reinforcement_changes_the_rating_and_the_impedance():
    load = "New Load.a bus1=far kv=12.47 kw=3000 kvar=1500 vminpu=0.5"
    new(f"{LINE} normamps=100\n{load}")
    project = {"lines": ["line.main"], "limit_mva": 5, "resistance_scale": 0.5}
    project |= {"reactance_scale": 0.25, "investment_usd": 1e5, "lifetime_years": 40}
    summary, _, files = run(NOTHING, NO_SOLAR, {"reinforcements": {"new": project}})
    ours = opendss_alone.solve_hours(Path("master.dss").read_text() + files["plan.dss"], 1)
    amps = 5000 / 12.47 / 3**0.5
    line = f"New Line.main sub far r1=0.75 x1=0.75 r0=2 x0=2 c1=0 c0=0 normamps={amps}"
    by_hand = opendss_alone.solve_hours(f"{SOURCE}{line}\n{load}\n{BASES}", 1)
    assert summary["certified"]
    assert np.hstack(ours) == approx(np.hstack(by_hand), abs=1e-4)


def test_solar_that_stands_keeps_its_power_and_uses_up_hosting_capacity():
    def hosting_mw(solar):
        Path("s.yaml").unlink(missing_ok=True)
        line = "New Line.main sub far r1=0.1 x1=0.1 r0=0.1 x0=0.1 length=1 normamps=200"
        new(f"{line}\nNew Load.a bus1=far kv=12.47 kw=1000 pf=1\n{solar}")
        _, tables, _ = run(NOTHING, NO_SOLAR, {"hosting": {"site": "roof"}})
        hours = tables["hours"]
        assert hours["import_mw"].to_numpy() == approx(
            hours["load_mw"] - hours["rooftop_mw"], abs=0.01
        )
        return tables["hosting"].set_index("phases")["capacity_mw"]

    # Its shape of temperatures is not read, which must not leave its panels at 0 °C.
    solar = """New XYCurve.heat npts=3 xarray=[0 25 100] yarray=[1.2 1 0.6]
New TShape.day npts=2 interval=12 temp=[25 25]
New PVSystem.old bus1=far kv=12.47 kva=2400 pmpp=2000 %cutin=0 %cutout=0 P-TCurve=heat TDaily=day"""
    without, active = hosting_mw(""), hosting_mw(solar)
    assert (without - active)[["abc", "a", "b", "c"]].tolist() == approx(
        [2, *[2 / 3] * 3], rel=0.03
    )
    assert hosting_mw(f"{solar} kvar=-1200")["abc"] < active["abc"] - 0.15


@pytest.mark.parametrize("setpoint_v", [124, 127])
def test_hosting_capacity_is_that_of_bisection_in_opendss(setpoint_v):
    """At the higher set point the feeder is over its limit already."""
    circuit = REGULATED.replace("vreg=127", f"vreg={setpoint_v}").replace("kvar=350", "kvar=50")
    new(circuit)
    _, tables, _ = run(NOTHING, NO_SOLAR, {"controls": None, "hosting": {"site": "roof"}})
    table = tables["hosting"].set_index(["bus", "phases"])
    load, sun = history().to_numpy().T
    script = (
        f"{SOURCE}{circuit}{BASES}new loadshape.homes npts={len(load)} interval=1 "
        f"mult={load.tolist()}\nbatchedit load..* yearly=homes\n"
        "set mode=yearly number=1 stepsize=1h"
    )
    reference = opendss_alone.Hosting(script, sun, len(sun) // 100)
    assert reference.is_over == (setpoint_v == 127) == (table["capacity_mw"] == 0).all()
    assert table.loc["end"].index.tolist() == ["b"]
    ours = table["no_worse_mw" if reference.is_over else "capacity_mw"]
    for site in (("end", "b"), ("mid", "a"), ("mid", "abc")):
        assert ours[site] == approx(reference.capacity_mw(*site, precision=0.01), rel=0.03)


@pytest.mark.parametrize("guess_mw", [0.09, 0.1, 0.107, 0.116])
def test_hosting_capacity_is_the_first_size_that_fails_although_a_larger_holds(guess_mw):
    """The failed hours that OpenDSS counts on phase c of bus 84 of the IEEE 123-node feeder."""
    sizes_kw = [0, 50, 80, 90, 94, 97, 99, 101, 104, 106.6, 110, 115, 125]
    counts = [28, 42, 66, 78, 82, 86, 88, 94, 89, 87, 94, 100, 109]

    def failures(mw):
        return int(np.interp(1000 * mw, sizes_kw, counts))

    assert failures(0.1066) <= 87
    assert 0.098 < first_crossing(failures, 87, guess_mw, 0.005) < 0.099


def test_an_estimate_of_hosting_capacity_is_not_given_as_a_capacity(monkeypatch):
    monkeypatch.setattr("chancegrid.planning.circuit.hosting.MAX_CONFIRMED_NODES", 0)
    new(f"{LINE} normamps=50\nNew Load.a bus1=far kv=12.47 kw=300 pf=1")
    summary, tables, _ = run(NOTHING, NO_SOLAR, {"hosting": {"site": "roof"}}, report="r.html")
    estimated = tables["hosting"]
    assert estimated["capacity_mw"].isna().all() and "hosting.buses" in summary["warnings"]
    assert "not confirmed" in Path("r.html").read_text()
    summary, tables, _ = run(NOTHING, NO_SOLAR, {"hosting": {"site": "roof", "buses": ["far"]}})
    assert "hosting.buses" not in summary["warnings"]
    confirmed_mw = tables["hosting"]["capacity_mw"]
    assert estimated["estimate_mw"].tolist() == approx(confirmed_mw.tolist(), rel=0.05)


def test_the_workflow_ingests_a_circuit_with_its_series():
    new(REGULATED)
    [ingest] = [step for step in make_plan({"studies": ["s.yaml"]}).steps if step.rule == "ingest"]
    assert any(name.endswith("grid/buses.csv") for name in LocalRunner().run(ingest.writer))


def test_a_made_up_figure_is_named_until_it_is_replaced():
    new(REGULATED)
    study = load_study("s.yaml").variants[0].study
    assert "prices" in study.still_made_up
    prices = study.prices.model_copy(update={"import_usd_per_mwh": 97, "export_usd_per_mwh": 41})
    left = study.model_copy(update={"prices": prices}).still_made_up
    assert set(study.still_made_up) - set(left) == {"prices"}


@pytest.mark.parametrize(
    ("ending", "keys", "message"),
    [
        ("", {"grid": "feeder-33"}, "need an OpenDSS circuit"),
        ("", {"adjust": {"size_scale": 2}}, "cannot be resized"),
        ("", {"capacitors": {"bank": {"buses": ["mdi"]}}}, "capacitors.bank: no bus 'mdi'"),
        ("", {"regulators": {"step": {"buses": ["head"]}}}, "no single line feeds bus 'head'"),
        ("", {"hosting": {"site": "roof", "buses": ["mdi"]}}, "hosting.buses: no bus 'mdi'"),
        ("", {"coordinates": "absent.csv"}, "coordinates: 'absent.csv' matches 0 files"),
        (
            "New Loadshape.w\nNew Generator.g bus1=mid kv=12.47 kw=50 daily=w",
            {},
            "follow shapes of the script, which are not read: 'generator.g'",
        ),
        ("New Loadshape.v\nEdit Vsource.source daily=v", {}, "'vsource.source' follows a shape"),
    ],
)
def test_bad_input_is_named(ending, keys, message):
    new(REGULATED + ending)
    with pytest.raises(InputError, match=message):
        run(keys)
