"""Scenarios out to a file, and a user's own in from one."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet
from pytest import approx

import chancegrid
from chancegrid.config.scenarios import DaySettings, Preparation, Uncertainty, ValidationSettings
from chancegrid.errors import InputError
from chancegrid.scenarios.generate import generate
from chancegrid.scenarios.own_file import read_scenarios
from tests.scenarios.test_calibrated import columns_of

HOURS = pd.date_range("2024-03-13", periods=24, freq="h", tz="UTC")


def test_the_same_seed_gives_the_same_file_on_any_number_of_cores(tmp_path):
    times = pd.date_range("2020-01-01", periods=24 * 62, freq="h", tz="UTC", name="time")
    columns = {f"{site} {name} (MW)": v for (site, name), v in columns_of(62).items()}
    frame = pd.DataFrame(columns, times).rename(columns=lambda name: name.replace("town", "=town"))
    frame.to_csv(tmp_path / "series.csv")
    for threads, out in (("1", "a.parquet"), ("4", "b.parquet"), ("1", "c.csv")):
        subprocess.run(
            [sys.executable, "-m", "chancegrid", "scenarios", "series.csv", "--out", out],
            cwd=tmp_path,
            env=os.environ | {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads},
            check=True,
        )
    assert (tmp_path / "a.parquet").read_bytes() == (tmp_path / "b.parquet").read_bytes()
    assert (
        b"chancegrid.scenarios.format_version"
        in parquet.read_schema(tmp_path / "a.parquet").metadata
    )
    assert '"\'=town"' in (tmp_path / "c.csv").read_text()
    first, second = (read_scenarios(tmp_path / name, None).table for name in ("a.parquet", "c.csv"))
    assert len(first) == 100 * 24 * 4
    pd.testing.assert_frame_equal(first, second)


def three_winds():
    """In MW: usually 80, sometimes 40, and rarely none."""
    rows = [("windy", 80.5, 0.7), ("fair", 40, 0.28), ("calm", 0, 0.02)]
    return pd.concat(
        pd.DataFrame({"scenario": name, "time": HOURS, "site": "Höhe", "variable": "wind"}).assign(
            value=mw, weight=weight
        )
        for name, mw, weight in rows
    ).reset_index(drop=True)


def study_of(path, report=None, **more):
    farm = {"site": "Höhe", "bus": "b", "capacity_mw": 100, "curtailable": True}
    units = {"unit": ["a", "b", "c"], "bus": "b", "min_mw": 0, "max_mw": [130, 40, 40]}
    study = {
        "problem": "multi-area",
        "methods": "individual",
        "reserve_share": 0,
        "wind": {"series_capacity_mw": 100, "farms": {"hill": farm}},
        "scenarios": {"file": str(path)},
        "validation": {"tune_samples": 2000, "test_samples": 20_000},
        "simulation": {"days": 2},
        "solver": {"gap": 0},
    }
    grid = {
        "buses": pd.DataFrame({"bus": ["b"], "load_mw": 200}),
        "units": pd.DataFrame(units | {"linear_usd_per_mwh": 10, "no_load_usd_per_h": 100}),
    }
    return chancegrid.run(study | more, grid=grid, report=report).summary.iloc[0]


def test_a_study_takes_weighted_scenarios_and_says_what_they_show(tmp_path):
    three_winds().to_parquet(path := tmp_path / "mine.parquet")
    row = study_of(path, tmp_path / "report.html")
    # Two units cover all but the calm, and run at the mean wind of 67.55 MW.
    assert row["objective"] == approx(24 * (200 + 10 * (200 - 67.55)))
    assert row["reliability"] == approx(0.98, abs=0.004)
    assert pd.isna(row["reliability_history"])
    assert "your 3 scenarios as all that can happen" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    assert study_of(path, reliability=0.99)["objective"] == approx(row["objective"] + 2400)


def test_a_files_day_follows_its_stamps_and_its_load_may_export(tmp_path):
    times = pd.date_range("2024-03-01", periods=72, freq="h", tz="-08:00")
    table = pd.DataFrame({"scenario": 1, "time": times, "site": "town", "variable": "load"})
    table.assign(value=np.arange(72) - 31).to_csv(path := tmp_path / "mine.csv", index=False)
    spec = Uncertainty(settings=DaySettings(day="2024-03-02"), load=Preparation(sites=("town",)))
    sizes = ValidationSettings(tune_samples=20, test_samples=20)
    model = generate({}, spec, sizes, 1, own=read_scenarios(path, None)).model
    assert model.forecast[:, 0] == approx(np.arange(-7, 17) / 16)


def test_a_site_that_the_grid_lacks_is_refused(tmp_path):
    three_winds().to_parquet(path := tmp_path / "mine.parquet")
    with pytest.raises(InputError, match="no renewable or area for wind Höhe"):
        study_of(path, wind=None)


def test_ordinary_spellings_of_a_file_are_read_alike(tmp_path):
    table = three_winds()
    table.to_csv(tmp_path / "plain.csv", index=False)
    local = table["time"].dt.tz_convert("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M")
    other = table.assign(time=local, variable="Wind").rename(columns=str.upper)
    other.to_csv(tmp_path / "other.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    pd.testing.assert_frame_equal(
        read_scenarios(tmp_path / "plain.csv", None).table,
        read_scenarios(tmp_path / "other.csv", "Europe/Berlin").table,
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(index=30), "no value for 2024-03-13 06:00 UTC .* 'fair'"),
        (lambda t: pd.concat([t, t[:1]]), "line 74: .* have a value already"),
        (lambda t: t.assign(weight=t.index + 1), "more than one weight"),
        (lambda t: t.assign(weight=0), "every weight is zero"),
        (lambda t: t.assign(value=-t["value"]), "line 2, column 'value'.* zero or more"),
        (lambda t: t.assign(value=10 * t["value"]), "8.05 times its capacity"),
        (lambda t: t.assign(site="Hohe"), "has no wind at 'Höhe'"),
        (lambda t: t.rename(columns={"weight": "wieght"}), "unknown column 'wieght'"),
        (lambda t: t.drop(columns="site"), "expected the columns"),
        (lambda t: pd.concat([t, t.assign(time=t["time"] + pd.Timedelta("1D"))]), "Choose one day"),
    ],
)
def test_a_faulty_file_is_refused_by_name(tmp_path, spoil, message):
    spoil(three_winds()).to_csv(path := tmp_path / "mine.csv", index=False)
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        study_of(path)


@given(st.integers(0, 600), st.text(',;"\n-.:0123456789TZae ', max_size=6))
def test_damage_gives_a_table_or_a_message(tmp_path_factory, position, damage):
    text = three_winds()[:12].to_csv(index=False)
    path = tmp_path_factory.mktemp("damaged") / "mine.csv"
    path.write_text(text[:position] + damage + text[position + 3 :], encoding="utf-8")
    try:
        assert (read_scenarios(path, None).table["value"] >= 0).all()
    except InputError as error:
        message = str(error)
    else:
        message = "mine.csv"
    assert "mine.csv" in message
