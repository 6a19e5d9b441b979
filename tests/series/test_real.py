"""The published files, held to values that were computed from them independently."""

import pandas as pd
import pytest
from pytest import approx

from chancegrid.config.series import ReadOptions
from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.series.read import read_series


@pytest.fixture
def real(mirror):
    """Read the files of a data set whose paths hold a text, by default with no option."""

    def real(name, part="", *, with_options=False):
        dataset = load_manifest()[name]
        paths = [mirror / f.path for f in dataset.series_files if part in f.path]
        return read_series(paths, dataset.options if with_options else ReadOptions())

    return real


def pick(series, site, variable):
    table = series.table
    return table[(table["site"] == site) & (table["variable"] == variable)].set_index("time")[
        "value"
    ]


def is_gapless(values):
    return values.index[-1] - values.index[0] == pd.Timedelta(hours=len(values) - 1)


@pytest.mark.parametrize(
    ("zone", "count", "mean"),
    [("1", 16789, 0.30330), ("3", 16712, 0.40960), ("10", 16800, 0.45458)],
)
def test_gefcom2014_wind(real, zone, count, mean):
    wind = pick(real("gefcom2014-wind", f"Task15_W_Zone{zone}."), zone, "wind")
    assert (len(wind), wind.mean()) == (count, approx(mean, abs=5e-6))
    assert wind.index[0] == pd.Timestamp("2012-01-01", tz="UTC")


def test_gefcom2014_wind_joins_its_december(real):
    series = real("gefcom2014-wind")
    assert series.table["site"].unique().tolist() == [str(zone) for zone in range(1, 11)]
    assert len(pick(series, "7", "u100_forecast")) == 17544
    assert len(pick(series, "7", "wind")["2013-12":]) > 700


def test_gefcom2014_load(real):
    load = pick(real("gefcom2014-load"), "1", "load")
    assert (len(load), load.min(), load.max(), is_gapless(load)) == (10968, 16.1, 317.5, True)


def test_gefcom2012_wind(real):
    assert real("gefcom2012-wind").table.groupby("site").size().tolist() == [18757] * 7


@pytest.mark.parametrize(
    ("year", "twh"),
    [(2018, 376.235), (2021, 392.700), (2022, 429.885), (2023, 444.549), (2024, 461.492)],
)
def test_ercot_load(real, year, twh):
    load = pick(
        real("ercot-load-2018" if year == 2018 else "ercot-load", str(year)), "ERCOT", "load"
    )
    assert load.sum() / 1e6 == approx(twh, abs=5e-4)
    assert is_gapless(load)
    if year == 2023:
        assert load.max() == approx(85464.1, abs=0.05)
        assert load.idxmax() == pd.Timestamp("2023-08-10 22:00", tz="UTC")


def test_ercot_fuel_mix(real):
    wind = pick(real("ercot-fuel-mix"), "ERCOT", "wind").tz_convert("America/Chicago")
    twh = wind.groupby(wind.index.year).sum() / 1e6
    assert twh.tolist() == approx([95.4, 107.3, 108.0, 111.7], abs=0.05)
    assert len(wind) == 35064


def test_ercot_wind(real):
    series = real("ercot-wind-2018")
    wind = pick(series, "ERCOT", "wind") / pick(series, "ERCOT", "capacity")
    assert (len(wind), wind.mean(), is_gapless(wind)) == (8760, approx(0.36676, abs=5e-6), True)


def test_eirgrid(real):
    series = real("eirgrid")
    assert len(pick(series, "All Island", "wind_forecast")) == 2884 // 4
    assert len(pick(series, "All Island", "wind")) == (2884 - 48) // 4
    assert len(pick(series, "All Island", "load")) == (2880 - 48) // 4


def test_entsoe(real):
    series = real("entsoe-finland")
    for variable in ("load", "load_forecast"):
        values = pick(series, "BZN|FI", variable)
        assert (len(values), is_gapless(values)) == (8760, True)
        assert values.index[0] == pd.Timestamp("2020-12-31 23:00", tz="UTC")


def test_rts_gmlc(real, mirror):
    series = real("rts-gmlc", "WIND")
    assert series.table.groupby(["site", "variable"]).size().tolist() == [8784] * 8
    raw = pd.read_csv(next(mirror.rglob("REAL_TIME_wind.csv")))["309_WIND_1"].to_numpy()
    assert pick(series, "309_WIND_1", "wind").to_numpy() == approx(raw.reshape(-1, 12).mean(1))


@pytest.mark.parametrize(("name", "part"), [("gefcom2014-load", ""), ("gefcom2014-wind", "Zone2")])
def test_each_file_of_a_set_reads_alone(real, name, part):
    joined = real(name, part).table
    for file in load_manifest()[name].series_files:
        if part in file.path:
            alone = real(name, file.path).table
            assert len(alone.merge(joined)) == len(alone)


def test_gefcom2014_solar(real):
    series = real("gefcom2014-solar")
    power = [pick(series, zone, "solar") for zone in "123"]
    assert [len(values) for values in power] == [19704] * 3
    assert [values.mean() for values in power] == approx([0.16932, 0.18794, 0.19387], abs=5e-6)
    assert power[0].index[0] == pd.Timestamp("2012-04-01", tz="UTC")
    radiation = pick(series, "1", "ssrd_forecast")
    assert radiation.iloc[:2].tolist() == approx([2577830 / 3600, (5356093 - 2577830) / 3600])
    assert (len(radiation), radiation.min(), radiation.max() < 1361) == (9480, 0, True)
    assert max((-1, 0, 1), key=lambda lag_h: radiation.shift(lag_h).corr(sum(power))) == 0


@pytest.mark.parametrize(
    ("variable", "rows", "mean_mw", "padding_mw"),
    [
        ("load", 19486, 26425.43, []),
        ("wind", 17520, 1046.75, [153.53, 646.19]),
        ("solar", 17520, 695.41, [-4.73, -17.22]),
    ],
)
def test_caiso(real, variable, rows, mean_mw, padding_mw):
    series = real(f"caiso-{variable}", with_options=True)
    actual, forecast = (pick(series, "total", name) for name in (variable, f"{variable}_forecast"))
    assert len(actual) == len(forecast) == rows - len(padding_mw)
    assert (actual.sum() + sum(padding_mw)) / rows == approx(mean_mw, abs=0.005)
    if variable == "solar":  # In UTC the sun stands highest at one hour, summer and winter.
        actual = actual[:"2015-06-30"].clip(0)
        noon = (actual * ((actual.index.hour - 8) % 24 + 0.5)).resample("QS").sum()
        assert (noon / actual.resample("QS").sum()).between(11.5, 12.2).all()


def test_ercot_load_forecast(real):
    series = real("ercot-load-forecast", with_options=True)
    totals = series.table.pivot_table("value", "time", "variable", "sum").dropna()
    error = (totals["load_forecast"] / totals["load"] - 1).abs().mean()
    assert (len(totals), error) == (17494, approx(0.0248, abs=5e-5))
    published = real("ercot-load-2018")
    for zone in series.table["site"].unique():
        ours, theirs = (pick(each, zone, "load").diff() for each in (series, published))
        assert max((-1, 0, 1), key=lambda lag_h: ours.shift(lag_h).corr(theirs)) == 0


def test_citylearn(real):
    series = real("citylearn-homes", with_options=True)
    assert series.units == {"load": "MW", "solar": "MW", "capacity": "MW"}
    assert series.table.groupby(["site", "variable"]).size().tolist() == [8759] * 17 * 3
    load, solar = (pick(series, "Building_1", name) * 1e3 for name in ("load", "solar"))
    padding_kwh = 0.549
    assert [load.sum() + padding_kwh, solar.sum()] == approx([10583.4, 7212.5], abs=0.05)
    assert load.index[0] == pd.Timestamp("2016-08-01 07:00", tz="UTC")
    solar = series.table.query("variable == 'solar'").groupby("time")["value"].sum()[:-24]
    moments = (solar * ((solar.index.hour - 8) % 24 + 0.5)).resample("MS").sum()
    # Near Los Angeles the sun is highest between 11:35 and 12:10 standard time.
    assert (moments / solar.resample("MS").sum()).between(11.5, 12.5).all()
