"""`hours.csv` with times, and `actuals.csv`."""

import datetime
import random

import numpy as np
import pandas as pd
import pytest

from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.summary import summarise_grid
from chancegrid.system.hours import first_hours, on_day
from chancegrid.workflow.jobs.store import load, save

TIMES = pd.date_range("2021-03-27 22:00", periods=50, freq="h", tz="UTC")
HOURS = "time,demand_mw,max_mw:hill\n" + "".join(
    f"{time:%Y-%m-%d %H:%M},{100 + i},{i}\n" for i, time in enumerate(TIMES)
)
ACTUALS = "time,max_mw:hill\n2021-03-28 01:00,7\n2021-03-28 04:00,\n2021-03-28 05:00,9\n"


@pytest.fixture
def dated(tables):
    renewables = "renewable,bus,kind\nhill,A,wind\n"
    return lambda **changes: tables(**{"renewables": renewables, "hours": HOURS} | changes)


def test_the_grid_is_on_its_first_whole_day_and_can_move_to_another(dated):
    grid = read_grid(dated())
    assert grid.demand_mw[:, 1].tolist() == list(range(102, 126))
    assert "it is 2021-03-28" in grid.notes[-1]
    later = first_hours(on_day(grid, datetime.date(2021, 3, 29)), 2)
    assert (later.renewables[0].max_mw, later.demand_mw.sum()) == ((26, 27), 126 + 127)
    with pytest.raises(InputError, match="no 24 hours from 2021-03-27"):
        on_day(grid, datetime.date(2021, 3, 27))


def test_the_summary_spans_the_whole_series(dated):
    summary = summarise_grid(read_grid(dated()))
    span = {"from": "2021-03-27T22:00:00+00:00", "to": "2021-03-29T23:00:00+00:00", "hours": 50}
    assert (summary["series"], summary["wind_farms"][0]["capacity_mw"]) == (span, 49)


def test_actuals_may_lack_columns_hours_and_values(dated):
    grid = read_grid(dated(actuals=ACTUALS + "2022-01-01 00:00,1\n"))
    assert grid.series.actual.index.equals(TIMES)
    assert grid.series.actual.dropna().to_dict() == {"max_mw:hill": {TIMES[3]: 7, TIMES[7]: 9}}
    assert "are not read (1 of them)" in grid.notes[0]


@pytest.mark.parametrize("with_actuals", [True, False])
def test_a_dated_grid_survives_the_store(dated, tmp_path, with_actuals):
    grid = read_grid(dated(actuals=ACTUALS), with_actuals=with_actuals)
    save(grid, tmp_path / "grid.zip")
    series = load(tmp_path / "grid.zip").series
    assert series.forecast.equals(grid.series.forecast)
    assert series.actual.shape == (50, int(with_actuals))


@pytest.mark.parametrize("seed", range(8))
def test_any_order_and_any_offset_give_the_same_series(dated, seed):
    """Oslo's clocks change within these hours."""
    generator = random.Random(seed)
    values = [round(generator.uniform(0, 999), generator.randint(0, 4)) for _ in TIMES]
    zone = ["Europe/Oslo", "America/Chicago", "UTC", "Asia/Kolkata"][seed % 4]
    rows = [
        f"{time.isoformat(generator.choice('T ')).replace('+00:00', 'Z')},{value}\n"
        for time, value in zip(TIMES.tz_convert(zone), values, strict=True)
    ]
    generator.shuffle(rows)
    grid = read_grid(dated(hours="Time,max_mw:hill\n" + "".join(rows)))
    assert grid.series.forecast.index.equals(TIMES)
    assert grid.series.forecast["max_mw:hill"].tolist() == values
    assert np.all(grid.demand_mw == [0, 50]) and "has no demand" in grid.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2021-03-28 02:00,104,4\n", "", "line 6: no row for 2021-03-28 02:00"),
        ("2021-03-29 23:00", "2021-03-29 22:00", "line 51: time 2021-03-29 22:00 is on line 50"),
        ("2021-03-28 02:00", "28/03/2021 02:00", "line 6: time '28/03/2021 02:00' is not an ISO"),
        ("2021-03-28 02:00", "2021-02-30 02:00", "is not an ISO"),
        ("2021-03-28 02:00", "2021-03-28 02:30", "not the start of an hour"),
        ("2021-03-28 02:00", "2021-03-28 02:00Z", "line 6: give an offset from UTC with every"),
        (
            HOURS[HOURS.index("2021-03-28 23:00") :],
            "",
            "hours.csv: the hours from 2021-03-27 22:00",
        ),
    ],
)
def test_bad_times(dated, refusal, old, new, expected):
    said = refusal(dated(hours=HOURS.replace(old, new)))
    assert expected in said and "problems" not in said


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"hours": "hour,time,max_mw:hill\n1,2021-01-01,5\n"}, "either hour or time"),
        ({"hours": "time,max_mw:hill\n"}, "it has no hours"),
        ({"renewables": "renewable,bus,capacity_mw\nhill,A,48\n"}, "at 2021-03-29 23:00 max_mw 49"),
        ({"buses": "bus\nA\nB\n"}, "hours.csv: demand_mw is spread by the buses' load_mw"),
        ({"actuals": ACTUALS.replace("max_mw", "min_mw")}, "unknown column 'min_mw:hill'"),
        ({"actuals": ACTUALS.replace(",7", ",-7")}, "actuals.csv, line 2: max_mw:hill -7"),
        ({"actuals": ACTUALS.replace("2021", "2012")}, "all of its rows lie outside"),
        ({"actual": ACTUALS}, "Save it as actuals.csv"),
    ],
)
def test_bad_series(dated, refusal, changes, expected):
    assert expected in refusal(dated(**changes))
