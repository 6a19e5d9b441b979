"""The library's edges. tests/manual runs each of the four problems through it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chancegrid
from chancegrid.workflow.jobs.fingerprint import code_parts
from tests.operation.dated_grid import dated_tables, write_tables
from tests.scenarios.histories import wind_and_load

TIMES = pd.date_range("2024-01-01", periods=24 * 40, freq="h", tz="Europe/Oslo")
WIND, LOAD = (
    pd.DataFrame({name: values}, TIMES)
    for name, values in zip(["01 wind (pu)", "NA load (MW)"], wind_and_load(40), strict=True)
)
GRID = {
    "buses": pd.DataFrame({"bus": ["01"], "area": "NO", "load_mw": 200}),
    "units": pd.DataFrame(
        {"bus": "01", "max_mw": 300, "min_mw": [None, 5], "linear_usd_per_mwh": [10, 30]},
        pd.Index(["=1+1", "b"], name="unit"),
    ),
}
SMALL = {"adjust": {"hours": 2}, "validation": {"tune_samples": 50, "test_samples": 50}}
STUDY = SMALL | {
    "problem": "multi-area",
    "methods": "individual",
    "wind": {"farms": {"farm": {"site": "01", "bus": "01", "capacity_mw": np.float32(100)}}},
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_importing_the_package_loads_no_library():
    code = "import sys, chancegrid; assert not {'numpy', 'pydantic'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_library_is_in_no_job_key():
    assert not [name for name in code_parts("chancegrid") if name.startswith("chancegrid.api")]


def test_frames_and_files_give_the_same_result():
    study = STUDY | {"load": {"sites": {"NO": "NA"}}}
    from_frames = chancegrid.run(study, wind=WIND, load=LOAD, grid=GRID)
    assert not list(Path().iterdir())
    Path("grid").mkdir()
    for name, table in {"wind": WIND, "load": LOAD, "grid/units": GRID["units"]}.items():
        table.to_csv(f"{name}.csv", index_label=table.index.name or "time")
    GRID["buses"].to_csv("grid/buses.csv", index=False)
    from_files = chancegrid.run(study, wind="wind.csv", load=Path("load.csv"), grid="grid")
    schedule = from_frames.tables["individual"]["schedule"]
    assert schedule.equals(from_files.tables["individual"]["schedule"])
    assert schedule["unit"].iloc[0] == "=1+1"
    assumptions = from_frames.assumptions["individual"]
    assert assumptions == from_files.assumptions["individual"]
    assert any(note.startswith("load.csv: ") for note in assumptions)


def test_a_study_file_keeps_its_sweep_and_its_own_folder():
    Path("lab").mkdir()
    WIND.to_csv("lab/wind.csv", index_label="time")
    Path("lab/mine.yaml").write_text(
        "problem: multi-area\nmethods: individual\nadjust: {hours: 2}\n"
        "validation: {tune_samples: 50, test_samples: 50}\nsweep: {adjust.load_scale: [1, 9]}\n"
        "wind: {files: [wind.csv], farms: {farm: {site: 01, bus: 01, capacity_mw: 100}}}"
    )
    summary = chancegrid.run("lab/mine.yaml", grid=GRID).summary
    assert summary["status"].tolist() == ["optimal", "infeasible"]


def test_a_data_set_is_kept_out_of_the_working_folder():
    quick = {"methods": "individual", "scenarios": {"model": "history"}, "simulation": {"days": 2}}
    results = chancegrid.run(SMALL | {"extends": "example-multi-area"} | quick)
    assert results.summary["checked"].all()
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("change", "data", "message"),
    [
        ({"reliability": 95}, {}, "^study.yaml: reliability: .* write 0.95"),
        ({}, {"grid": {"bus": GRID["buses"]}}, "did you mean 'buses'"),
        ({}, {"grid": GRID["buses"]}, "expected a path, or tables by name"),
        ({}, {"grid": GRID | {"units": GRID["units"].assign(max_mw="x")}}, "units.csv, line 2"),
        ({}, {"wind": WIND.iloc[:, 0]}, "wind: expected a DataFrame, not a Series"),
        ({}, {"wind": WIND.tz_localize(None)}, "^wind.csv.*timezone"),
        ({}, {"report": "."}, "is a folder"),
    ],
)
def test_bad_input_is_named(change, data, message):
    with pytest.raises(chancegrid.InputError, match=message) as raised:
        chancegrid.run(STUDY | change, **{"wind": WIND, "grid": GRID} | data)
    assert "chancegrid-" not in str(raised.value)


def test_every_public_name_loads():
    assert all(callable(getattr(chancegrid, name)) for name in chancegrid.__all__)


def test_a_series_is_read_into_hourly_megawatts_in_utc():
    meter = pd.DataFrame({"time": ["2024-01-15 01:00", "2024-01-15 01:30"], "NA": [1000, 3000]})
    table = chancegrid.read_series(meter, timezone="Europe/Oslo", unit="kW", variable="load")
    assert table.to_numpy().tolist() == [[pd.Timestamp("2024-01-15", tz="UTC"), "NA", "load", 2]]
    assert table.attrs["units"] == {"load": "MW"}
    assert table.attrs["notes"]
    assert "chancegrid-" not in "".join(table.attrs["notes"])


def test_commit_prices_the_marginal_unit_and_explains_a_shortage():
    day = chancegrid.commit(GRID, hours=2, all_on=True)
    assert (day.status, day.checked, day.objective) == ("optimal", True, 2 * (195 * 10 + 5 * 30))
    assert day.tables["prices"]["price_usd_per_mwh"].tolist() == [10, 10]
    tables = chancegrid.read_grid(GRID)
    assert tables["units"]["unit"].tolist() == ["=1+1", "b"]
    tables["buses"]["load_mw"] = 700
    short = chancegrid.commit(tables)
    assert (short.status, short.checked) == ("infeasible", False)
    assert "100.0 MW" in short.explanation[0]
    with pytest.raises(chancegrid.InputError, match="did you mean 'hours'"):
        chancegrid.commit(GRID, hour=2)


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_grid_that_was_read_commits_like_its_files(is_dated):
    grid = write_tables(Path("grid"), dated_tables(days=2)) if is_dated else "ten-unit"
    options = {"hours": 4, "gap": 0} | (
        {"day": "2024-03-02", "security": "n-1"} if is_dated else {}
    )
    costs = [chancegrid.commit(g, **options).objective for g in (grid, chancegrid.read_grid(grid))]
    assert costs[0] > 0
    assert costs[1] == pytest.approx(costs[0])
