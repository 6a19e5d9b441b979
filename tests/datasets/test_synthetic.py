import numpy as np

from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.datasets.retrieve import retrieve
from chancegrid.io.series.hourly import hourly_frame, sites_of
from chancegrid.io.series.read import read_series


def generate(name, target):
    dataset = load_manifest()[name]
    assert dataset.is_synthetic
    retrieve(dataset.files[0], target)
    return read_series([target], dataset.options)


def whole(series, variable):
    frame, notes = hourly_frame(series, variable, sites_of(series, variable), 0)
    assert not notes
    return frame


def test_wind_errors_resemble_real_ones(tmp_path):
    series = generate("example-wind", tmp_path / "a.csv")
    power = whole(series, "wind")
    speed = np.hypot(whole(series, "u100_forecast"), whole(series, "v100_forecast")).round()
    errors = power.apply(lambda farm: farm - farm.groupby(speed[farm.name]).transform("mean"))
    assert power.shape == (17_544, 5)
    assert errors.std().between(0.13, 0.18).all()
    assert (power == 0).mean().between(0.04, 0.15).all()
    assert errors["1"].autocorr() > 0.6
    assert errors["1"].corr(errors["2"]) > 0.3


def test_homes_and_fleet_cover_the_same_four_years(tmp_path):
    homes = whole(generate("example-homes", tmp_path / "homes.csv"), "load")
    series = generate("example-ercot-wind", tmp_path / "w.csv")
    wind = whole(series, "wind") / whole(series, "capacity")
    assert homes.shape == (35_064, 8)
    assert homes.index.equals(wind.index)
    assert homes.min().min() > 0
    assert homes.mean().between(0.0008, 0.002).all()
    assert 0.3 < wind["ERCOT"].mean() < 0.4


def test_the_same_bytes_each_time(tmp_path):
    file = load_manifest()["example-ercot-wind"].files[0]
    for name in "ab":
        retrieve(file, tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
