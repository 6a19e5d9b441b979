import datetime

import numpy as np
import pytest
from pytest import approx

from chancegrid.config.series import ReadOptions
from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.series.read import read_series
from tests.builders import make_series
from tests.scenarios.histories import band, scenarios_of


def read(mirror, name, part=""):
    files = load_manifest()[name].series_files
    return read_series([mirror / file.path for file in files if part in file.path], ReadOptions())


def test_the_90_percent_band_covers_held_out_gefcom_hours(mirror):
    scenarios = scenarios_of(read(mirror, "gefcom2014-wind"), samples=10_000)
    assert len(band(scenarios)) == 10
    assert 0.88 <= band(scenarios).mean() <= 0.92
    # `forecast-error` is too narrow for zone 2.
    assert band(scenarios).drop("wind 2").between(0.85, 0.95).all()
    assert 0.84 <= band(scenarios)["wind 2"] <= 0.95


@pytest.mark.parametrize(
    ("name", "day", "load_site"),
    [("eirgrid", datetime.date(2023, 11, 23), "All Island"), ("rts-gmlc", None, None)],
)
def test_the_files_own_forecast_is_used(mirror, name, day, load_site):
    series = read(mirror, name)
    load = {"load": series, "load_options": {"sites": [load_site]}} if load_site else {}
    scenarios = scenarios_of(series, samples=20, day=day, **load)
    site = scenarios.model.columns[0].site
    rows = series.table.query(f"site == {site!r} and variable == 'wind_forecast'")
    published = rows.set_index("time")["value"][str(scenarios.model.day)].to_numpy()
    used = scenarios.model.forecast[:, 0]
    assert used / used.mean() == approx(published / published.mean())


def test_ercot_weeks_lose_their_growth(mirror):
    """The Far West zone grows fastest. Wind only has to be there."""
    wind = make_series({("farm", "wind"): np.full(35_064, 0.3)}, start="2021-01-01")
    load = read(mirror, "ercot-load")
    drifts = []
    for remove_growth in (False, True):
        options = {"sites": ["FWEST"], "remove_growth": remove_growth}
        scenarios = scenarios_of(
            wind, load, steps=1, step_h=168, load_options=options, model="lognormal"
        )
        assert len(scenarios.held_out) == 52
        drifts.append(scenarios.held_out.values[..., 1].mean() / scenarios.model.forecast[0, 1])
    assert drifts[0] > 1.25
    assert drifts[1] == approx(1, abs=0.07)
