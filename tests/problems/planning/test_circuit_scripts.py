"""The circuit that a study runs is the user's, however unusual the script."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from chancegrid.io.grids.read import read_circuit_layout
from chancegrid.io.series.model import LOAD, SOLAR
from chancegrid.planning.circuit.operation import Operator
from chancegrid.planning.circuit.plan import Measure
from chancegrid.planning.circuit.plan_script import plan_commands
from chancegrid.planning.circuit.read import load_circuit
from chancegrid.scenarios.meters import NO_METERS, Meters
from chancegrid.scenarios.model import Column, ScenarioModel
from tests.problems.planning.cases import EVENING, SUN, hourly_design, solar

SOURCE = "Clear\nNew Circuit.c basekv=12.47 pu=1 bus1=sub MVAsc3=1e6 MVAsc1=1e6\n"
BASES = "\nSet voltagebases=[12.47 0.208]\nCalcvoltagebases\n"
LINE = "New Line.main sub far r1=0.15 x1=0.3 r0=0.4 x0=0.8 c1=0 c0=0 length=1 normamps=500\n"
TOWN = "New Load.town bus1=far kv=12.47 kw=1500 kvar=500\n"
ABC = (1, 2, 3)
LOAD_SHAPE = EVENING / EVENING.mean()
MODEL = ScenarioModel(
    (Column(SOLAR, "roof"), Column(LOAD, "town")), np.c_[0.7 * SUN, LOAD_SHAPE], None, None
)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def circuit_of(script, meters=NO_METERS, **keys):
    path = Path("master.dss").resolve()
    path.write_text(SOURCE + script + BASES)
    return load_circuit(path, read_circuit_layout(path), MODEL, hourly_design(**keys), meters)


def mean_day(script, plan=(), **keys):
    return Operator(circuit_of(script, **keys), plan).lone_day(MODEL.forecast)


def assert_alike(day, other):
    assert day.reading.import_mva == approx(other.reading.import_mva, abs=2e-4)
    assert day.reading.voltage_pu == approx(other.reading.voltage_pu, abs=2e-5)


def rebuilding(element, scale):
    project = {"lines": [element], "resistance_scale": scale, "reactance_scale": scale}
    return {"new": project | {"investment_usd": 1, "lifetime_years": 40}}


def cable(scale):
    ohms = f"r1={0.3 * scale} x1={0.6 * scale} r0={0.6 * scale} x0={1.8 * scale}"
    return (
        f"New Linecode.k nphases=3 {ohms} c1=300 c0=200 units=mi\n"
        f"New Line.main sub far linecode=k length=5280 units=ft\n{TOWN}"
    )


def overhead(_):
    return f"""New Wiredata.w Rac=0.306 Runits=mi GMRac=0.0244 GMRunits=ft diam=0.721 radunits=in
New Linegeometry.g nconds=3 nphases=3 cond=1 wire=w x=-4 h=28 units=ft
~ cond=2 wire=w x=-1.5 h=28 units=ft cond=3 wire=w x=3 h=28 units=ft
New Line.main sub far geometry=g length=5280 units=ft
{TOWN}"""


def centre_tapped(scale):
    return f"""New Transformer.t phases=1 windings=3 buses=[sub.1 far.1.0 far.0.2]
~ kvs=[7.2 .12 .12] kvas=[50 50 50] %rs=[{0.6 * scale} {1.2 * scale} {1.2 * scale}]
~ xhl={2 * scale} xht={2 * scale} xlt={1.4 * scale}
New Load.home phases=2 bus1=far.1.2 kv=.208 kw=30 kvar=20"""


@pytest.mark.parametrize(
    ("script", "element", "scale"),
    [
        (cable, "line.main", 0.5),
        (overhead, "line.main", 0.9999),
        (centre_tapped, "transformer.t", 0.5),
    ],
)
def test_a_reinforcement_scales_the_series_impedance_and_nothing_else(script, element, scale):
    plan = (Measure("reinforcement", "new", "far"),)
    rebuilt = mean_day(script(1), plan, reinforcements=rebuilding(element, scale))
    assert_alike(rebuilt, mean_day(script(scale)))


@pytest.mark.parametrize("suffix", ["+20", " st", ",2"])
def test_names_change_nothing(suffix):
    def day(x):
        script = f"""New Transformer.reg buses=[sub "head{x}"] kvs=[12.47 12.47] kvas=[9000 9000]
New "RegControl.reg{x}" transformer=reg winding=2 vreg=122 band=2 ptratio=60
New "Line.main{x}" "head{x}" "mid{x}" r1=0.5 x1=1 r0=1 x0=3 length=1 normamps=90
New "Line.side{x}" "mid{x}" "far{x}" r1=0.5 x1=1 r0=1 x0=3 length=1 normamps=100
New "Load.town{x}" bus1="far{x}" kv=12.47 kw=1500 kvar=900
New "PVSystem.old{x}" bus1="far{x}" kv=12.47 kva=400 pmpp=400
New "Storage.cell{x}" bus1="mid{x}" kv=12.47 kva=100 kwrated=100 kwhrated=400
New "Capacitor.near{x}" bus1="mid{x}" kv=12.47 kvar=150
New "Capacitor.end{x}" bus1="far{x}" kv=12.47 kvar=150
New "CapControl.end{x}" capacitor="end{x}" element="line.side{x}" type=kvar onsetting=9 offsetting=0
"""
        plan = (
            Measure("new regulator", "step", f"far{x}", ABC),
            Measure("regulator", f"reg{x}", f"head{x}", ABC, -3),
            Measure("reinforcement", "new", f"mid{x}"),
            Measure("renewable", "sun", f"far{x}", ABC, 1),
            Measure("switching", f"end{x}", f"far{x}", ABC, mode="by voltage"),
            Measure("switching", f"near{x}", f"mid{x}", ABC, mode="by vars"),
        )
        projects = rebuilding(f"line.main{x}", 0.5)
        return mean_day(script, plan, renewables={"sun": solar()}, reinforcements=projects)

    usual = day("")
    unusual = day(suffix)
    assert_alike(unusual, usual)
    assert unusual.reading.loading == approx(usual.reading.loading, abs=1e-4)


def test_a_plan_is_added_to_a_script_that_holds_earlier_ones():
    offers = {"renewables": {"sun": solar()}, "prices": {"export_usd_per_mwh": 30}}
    plan = (Measure("renewable", "sun", "far", ABC, 1, mode="volt-var"),)
    script = LINE + TOWN
    for _ in range(2):
        script += "\n".join([*plan_commands(circuit_of(script, **offers), plan), ""])
    import_mw = mean_day(script, plan, **offers).reading.import_mva.real
    assert import_mw == approx(1.5 * LOAD_SHAPE - 3 * 0.7 * SUN, abs=0.02)


@pytest.mark.parametrize("stated", ["kw=0 kvar=0", "kw=-500 kvar=0", "kw=0 kvar=300"])
def test_meters_replace_a_load_that_draws_nothing_on_its_own_phase(stated):
    load = f"{LINE}New Load.farm phases=1 bus1=far.2 kv=7.2 "
    metered = mean_day(load + stated, meters=Meters({"far": (1, 0.4)}))
    assert_alike(metered, mean_day(load + "kw=400 kvar=0"))


def test_a_unit_serves_only_the_load_that_the_scripts_generator_leaves():
    script = f"{LINE}{TOWN}New Generator.weir bus1=far kv=12.47 kw=1000 pf=1"
    unit = {"bus": "far", "max_mw": 5, "fuel_usd_per_mwh": 50}
    day = mean_day(script, dispatchable={"engine": unit}, prices={"export_usd_per_mwh": 10})
    assert day.outputs[:, 0] == approx(1.5 * LOAD_SHAPE - 1, abs=1e-3)


def test_shares_size_a_unit():
    unit = {"bus": "far", "max_mw": 5, "fuel_usd_per_mwh": 50}
    day = mean_day(LINE + TOWN, dispatchable={"engine": unit}, shares={"dispatchable": 0.2})
    assert day.outputs == approx(0.3)


def test_a_bank_is_switched_by_the_vars_that_enter_the_feeder_whichever_way_its_line_runs():
    plan = (Measure("capacitor", "bank", "far", ABC, 0.15, mode="by vars"),)
    for ends in ("sub far", "far sub"):
        day = mean_day(LINE.replace("sub far", ends) + TOWN, plan)
        assert day.reading.import_mva.imag == approx(0.5 * LOAD_SHAPE - 0.15, abs=0.02)
