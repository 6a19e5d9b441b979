"""Every input takes an encoding, and says which code page it took without one."""

import pandas as pd
import pytest
import yaml

import chancegrid
from chancegrid.cli.grids import convert
from chancegrid.cli.new import new
from chancegrid.methods.given_states import read_states

# Greek is not among the code pages that are detected.
GREEK = "cp1253"


def write_grid(folder, bus, unit, encoding):
    folder.mkdir()
    (folder / "buses.csv").write_text(f"bus,load_mw\n{bus},50\n", encoding=encoding)
    units = f"unit,bus,max_mw,linear_usd_per_mwh\n{unit},{bus},90,20\n"
    (folder / "units.csv").write_text(units, encoding=encoding)
    return folder


def test_a_grids_code_page_is_detected_and_said(tmp_path):
    tables = chancegrid.read_grid(write_grid(tmp_path / "g", "Płock", "Żarnowiec", "cp1250"))
    assert tables["units"].loc[0, ["unit", "bus"]].tolist() == ["Żarnowiec", "Płock"]
    assert any("taken as cp1250" in note for note in tables["buses"].attrs["notes"])


def test_a_grids_tables_share_one_code_page(tmp_path):
    tables = chancegrid.read_grid(write_grid(tmp_path / "g", "Tromsø", "Malmö värme", "cp1252"))
    assert tables["units"]["bus"].tolist() == tables["buses"]["bus"].tolist()


def test_the_library_and_the_command_take_a_grids_encoding(tmp_path):
    grid = write_grid(tmp_path / "g", "Αθήνα", "Λαύριο", GREEK)
    assert chancegrid.read_grid(grid, encoding=GREEK)["units"]["unit"].tolist() == ["Λαύριο"]
    schedule = chancegrid.commit(grid, encoding=GREEK, hours=1).tables["schedule"]
    assert set(schedule["unit"]) == {"Λαύριο"}
    convert(str(grid), tmp_path / "out", GREEK)
    assert "Λαύριο" in (tmp_path / "out" / "units.csv").read_text(encoding="utf-8")
    with pytest.raises(chancegrid.InputError, match="unknown encoding 'greec'"):
        chancegrid.read_grid(grid, encoding="greec")


def test_an_included_script_is_read_in_the_encoding(tmp_path):
    master = "New Circuit.c basekv=20 bus1=s\nRedirect γραμμή.dss\n"
    line = (
        "New Line.l bus1=s bus2=πόλη r1=0.1 x1=0.1 r0=0.1 x0=0.1\nNew Load.d bus1=πόλη kv=20 kw=9\n"
    )
    (tmp_path / "master.dss").write_text(master, encoding=GREEK)
    (tmp_path / "γραμμή.dss").write_text(line, encoding=GREEK)
    buses = chancegrid.read_grid(tmp_path / "master.dss", encoding=GREEK)["buses"]
    assert "πόλη" in buses["bus"].tolist()


def test_a_study_takes_the_encodings_of_its_grid_and_scenarios(tmp_path):
    lines = [f"{n},2024-05-13 00:00Z,Εύβοια,wind,{n / 10}" for n in range(10)]
    text = "\n".join(["scenario,time,site,variable,value", *lines])
    (tmp_path / "own.csv").write_text(text, encoding=GREEK)
    study = {
        "problem": "multi-area",
        "grid": write_grid(tmp_path / "g", "Αθήνα", "Λαύριο", GREEK),
        "grid_encoding": GREEK,
        "adjust": {"hours": 1},
        "wind": {"farms": {"hill": {"site": "Εύβοια", "bus": "Αθήνα", "capacity_mw": 10}}},
        "scenarios": {"file": tmp_path / "own.csv", "encoding": GREEK},
        "methods": ["deterministic"],
    }
    (tables,) = chancegrid.run(study).tables.values()
    assert set(tables["schedule"]["unit"]) == {"Λαύριο"}


def test_new_writes_the_grids_encoding_into_the_study(tmp_path):
    grid = write_grid(tmp_path / "g", "Αθήνα", "Λαύριο", GREEK)
    hours = pd.date_range("2024-01-01", periods=24 * 90, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "wind (MW)": hours.day}).to_csv(tmp_path / "w.csv", index=False)
    new([tmp_path / "s.yaml"], str(grid), [tmp_path / "w.csv"], grid_encoding=GREEK)
    assert yaml.safe_load((tmp_path / "s.yaml").read_bytes())["grid_encoding"] == GREEK


def test_a_schedule_takes_an_encoding(tmp_path):
    (tmp_path / "s.csv").write_text("time,Λαύριο\n2024-05-13 00:00Z,1\n", encoding=GREEK)
    assert list(read_states(tmp_path / "s.csv", None, GREEK).table) == ["Λαύριο"]
