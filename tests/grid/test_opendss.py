import re
import sys
from pathlib import Path

import pytest
from pytest import approx

import chancegrid
from chancegrid.io.grids.locate import grid_files
from chancegrid.io.grids.read import read_grid
from chancegrid.system import limits
from chancegrid.system.network import is_radial
from chancegrid.system.power_flow import solve_voltages
from tests.grid.damage import DAMAGED, assert_read_or_refused, damaged_texts

FEEDER = """Clear
New object=Circuit.small basekv=115 pu=1.02 bus1=Source MVAsc3=1e6 MVAsc1=1e6
New Transformer.sub buses=(source, head) conns='delta wye' kvs=[115 12.47] kvas="5000 5000"
~ xhl=(16 2 /) %loadloss=1 taps=[1 1.025]  ! a comment
/* New Load.gone bus1=head kw=900
*/
New Line.main head tail r1=0.3 x1=0.6 r0=0.9 x0=2 c1=10 c0=5 length=2 normamps=300 // another
New Load.town bus1=tail kv=12.47 kw=1500 kvar=700
New Capacitor.bank bus1=tail kv=12.47 kvar=300
Set VoltageBases=[115, 12.47]
CalcV
"""
LATERAL = """New Line.side phases=1 bus1=tail.2 bus2=farm.2 rmatrix=[1] xmatrix=[2] cmatrix=[0]
New Load.farm phases=1 bus1=farm.2 kv=7.2 kw=100 kvar=0
CalcV
"""


@pytest.fixture
def script(tmp_path):
    def write(ending="", text=FEEDER):
        (path := tmp_path / "master.dss").write_text(text + ending)
        return path

    return write


def stated_errors_pu(grid):
    """On average, at most, and at most against one phase."""
    [note] = [note for note in grid.notes if "voltage error" in note]
    return [float(number) for number in re.findall(r"([\d.]+) pu", note)]


def test_a_balanced_feeder_is_its_own_equivalent(script):
    grid = read_grid(script())
    transformer, line = grid.lines
    assert stated_errors_pu(grid) == [0, 0, 0]
    assert (transformer.tap_ratio, transformer.limit_mw) == approx((1 / 1.025, 5.5))
    assert complex(line.resistance_pu, line.reactance_pu) == approx((0.6 + 1.2j) * 10 / 12.47**2)
    assert line.limit_mw == approx(3**0.5 * 12.47 * 0.3)
    assert [(bus.name, bus.load_mw) for bus in grid.buses] == [
        ("source", 0),
        ("head", 0),
        ("tail", 1.5),
    ]
    assert grid.buses[2].shunt_mvar == approx(0.3, abs=1e-3)


def test_a_single_phase_has_three_times_its_impedance(script):
    grid = read_grid(script(LATERAL))
    assert grid.lines[2].reactance_pu == approx(3 * 2 * 10 / 12.47**2)
    assert 0 < stated_errors_pu(grid)[1] < 0.005


def test_the_stated_error_is_that_against_the_engine(script):
    import dss

    engine, grid = dss.DSS.NewContext(), read_grid(script(LATERAL))
    engine.Text.Commands(
        FEEDER.replace("/* New Load.gone bus1=head kw=900\n*/", "") + LATERAL + "solve"
    )
    ours = dict(zip((bus.name for bus in grid.buses), abs(solve_voltages(grid)), strict=True))
    nodes = zip(engine.ActiveCircuit.AllNodeNames, engine.ActiveCircuit.AllBusVmagPu, strict=True)
    worst_pu = max(abs(ours[node.partition(".")[0]] - pu) for node, pu in nodes)
    assert stated_errors_pu(grid)[2] == approx(worst_pu, abs=1e-4)


@pytest.mark.parametrize(
    ("ending", "load_mw"),
    [
        ("Set loadmult=0.5", 0.75),
        ("Load.town.kw=200", 0.2),
        ("BatchEdit Load..* kw=300", 0.3),
        ("Disable Load.town", 0),
        ("Open Line.main 1", 0),
        ("New Loadshape.day npts=2 mult=(file=absent.csv)\nEdit Load.town daily=day", 1.5),
    ],
)
def test_later_statements_change_the_circuit(script, ending, load_mw):
    assert sum(bus.load_mw for bus in read_grid(script(ending)).buses) == approx(load_mw)


def test_a_generator_keeps_its_solved_output(script):
    grid = read_grid(script("New PVSystem.roof bus1=tail kv=12.47 kva=500 pmpp=400 pf=1"))
    assert grid.renewables[0].max_mw == approx((0.4,), abs=1e-3)
    assert grid.renewables[0].kind == "solar" and max(stated_errors_pu(grid)) < 1e-3


def test_solar_keeps_its_vars_and_its_size_and_a_battery_is_a_store(script):
    grid = read_grid(
        script(
            "New PVSystem.roof bus1=tail kv=12.47 kva=600 pmpp=500 irradiance=0.8 kvar=-100\n"
            "New Storage.cell bus1=tail kv=12.47 kwrated=200 kva=200 kwhrated=800 %reserve=10"
        )
    )
    [solar], [store] = grid.renewables, grid.stores
    assert (solar.capacity_mw, solar.mvar_per_mw) == approx((0.5, -100 / 400), abs=1e-3)
    assert grid.buses[2].load_mvar == approx(0.7)
    assert (store.charge_mw, store.energy_mwh, store.min_level_mwh) == approx((0.2, 0.8, 0.08))


@pytest.mark.parametrize(
    ("line", "amps"),
    [
        ("New Line.b tail far normamps=400", 400),
        ("New Linecode.c normamps=400\nNew Line.b tail far linecode=c", 400),
        ("New Line.b tail far\n~ norma=(800 2 /)", 400),
        ("New Line.b tail far\nBatchEdit Line.b normamps=400", 400),
        ("New Linecode.c r1=0.1\nNew Line.b tail far linecode=c", float("inf")),
        ("New Reactor.b bus1=tail bus2=far x=1 normamps=400", 400),
        ("New Reactor.b bus1=tail bus2=far kv=12.47 kvar=90000", float("inf")),
        ("New Line.b tail far", float("inf")),
    ],
)
def test_a_rating_holds_just_where_the_script_states_one(script, line, amps):
    grid = read_grid(script(f"{line}\nCalcV"))
    assert grid.lines[2].limit_mw == approx(3**0.5 * 12.47 * amps / 1000)


@pytest.mark.parametrize(
    ("ending", "lacks"),
    [
        ("", ()),
        (LATERAL, ("unbalanced phases",)),
        ("New Load.one phases=1 bus1=tail.1 kv=7.2 kw=1", ("unbalanced phases",)),
        ("New RegControl.r transformer=sub winding=2", ("regulators",)),
        ("New CapControl.c element=Line.main capacitor=bank", ("switched capacitors",)),
    ],
)
def test_the_equivalent_knows_what_it_lacks(script, ending, lacks):
    assert read_grid(script(ending)).beyond_equivalent == lacks


@pytest.mark.parametrize(
    "data",
    [
        FEEDER.replace("kvar=700", "kvar=700\0").encode() + b"\0\0",
        FEEDER.replace("\n", " \0\r\n").encode(),
        FEEDER.encode("utf-16"),
    ],
)
def test_a_nul_at_a_lines_end_is_passed_over(script, data):
    plain = read_grid(path := script())
    path.write_bytes(data)
    assert (read_grid(path).buses, read_grid(path).lines) == (plain.buses, plain.lines)


def test_includes_are_found_in_any_case_and_decide_what_is_read(script, tmp_path):
    (tmp_path / "Parts").mkdir()
    (included := tmp_path / "Parts" / "Side.DSS").write_text(LATERAL)
    path = script(r"Redirect (parts\side.dss)")
    assert len(read_grid(path).buses) == 4 and set(grid_files(path)) == {path, included}


def test_reading_runs_no_command_and_writes_nothing(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = script(
        "New EnergyMeter.m Line.main\nNew RegControl.r transformer=sub winding=2 debugtrace=yes\n"
        f"Set datapath={tmp_path} tracecontrol=yes demandinterval=yes\nSolve mode=daily\n"
        "Show voltages\nexp voltages out.csv\nSave circuit\nDOScmd touch made\n"
    )
    notes = " ".join(read_grid(path).notes)
    assert "not run: 'show', 'export', 'save', 'doscmd'" in notes
    assert list(tmp_path.iterdir()) == [path] and Path.cwd() == tmp_path


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ("New Generator.g bus1=tail UserM=model.dll", "line 12: userm names a file or a library"),
        ("New Generator.g bus1=tail\n~ kw=5 12", "line 13: give the value '12' its property's"),
        ("New XYCurve.c npts=2 xarray=(file=x.csv)", "xarray names a file"),
        ("New Line.b head far phases=100000", "phases must be a whole number from 1 to 20"),
        ("New Isource.i bus1=tail", "the class 'isource' cannot be modelled"),
        ("New Vsource.other bus1=tail basekv=12.47", "sources at several buses cannot"),
        ("New Loadshape.s useactual=yes", "a shape in kW (UseActual) cannot"),
        ("Set year=3", "year=3 cannot be modelled"),
        ("AllocateLoads", "line 12: the command 'allocateloads' is not known"),
        ("New Line.b head far linecode=none", "line 12: OpenDSS says:"),
        ("Redirect absent.dss", "line 12: no file 'absent.dss' to include"),
        ("Redirect master.dss", "is there a cycle?"),
        ("New Transformer.t windings=3 buses=[tail x y] kvs=[12.47 4 4]", "at three buses cannot"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(script, refusal, ending, expected):
    assert expected in refusal(script(ending))


def test_the_size_limit_counts_every_include(script, refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_LINES", 100)
    (tmp_path / "remarks.dss").write_text("!\n" * 40)
    assert "lines of text; the limit is 100" in refusal(script("Redirect remarks.dss\n" * 3))


def test_a_missing_extra_is_named(script, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    assert "pip install 'chancegrid[opendss]'" in refusal(script())


def test_damaged_scripts_are_read_or_refused_but_never_crash(script):
    texts = damaged_texts(FEEDER + LATERAL, DAMAGED // 3)
    assert_read_or_refused(script(text=text) for text in texts)


@pytest.mark.parametrize(
    ("master", "load_kw", "mean_error_pu"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 3466, 0.005),
        ("34Bus/ieee34Mod1.dss", 1769, 0.005),
        ("123Bus/IEEE123Master.dss", 3490, 0.005),
        ("8500-Node/Master.dss", 10773.17, 0.015),
    ],
)
def test_the_ieee_feeders(mirror, master, load_kw, mean_error_pu):
    grid = read_grid(mirror / "grids/opendss/IEEETestCases" / master)
    assert 1000 * sum(bus.load_mw for bus in grid.buses) == approx(load_kw)
    assert is_radial(grid) and stated_errors_pu(grid)[0] < mean_error_pu


def test_a_weekly_plan_on_the_balanced_123_node_feeder_is_not_certified(mirror):
    wind = {"site": "ERCOT", "buses": [48, 65, 76], "setup_usd": 5, "investment_usd_per_mw": 10}
    study = {
        "problem": "planning",
        "wind": {"dataset": "example-ercot-wind"},
        "periods": 1,
        "renewables": {"sizes_mw": [0.5, 1], "candidates": {"wind": wind}},
        "methods": ["saa"],
        "samples": 10,
        "means_only": True,
        "validation": {"tune_samples": 100, "test_samples": 100},
    }
    master = mirror / "grids/opendss/IEEETestCases/123Bus/IEEE123Master.dss"
    summary = chancegrid.run(study, grid=master).summary
    assert summary.loc[0, "checked"] and not summary.loc[0, "certified"]
