"""Forecasts keep their issue times, and series the offset of their clock."""

import io

import numpy as np
import pandas as pd
import pytest

from chancegrid.errors import InputError
from chancegrid.io.series.export import write_csv
from chancegrid.io.series.issues import as_known
from chancegrid.workflow.jobs.store import load, save

TWO_ISSUES = """Interval Start,Interval End,{},Load Forecast (MW)
2024-05-13 10:00-05:00,2024-05-13 11:00-05:00,2024-05-13 06:00-05:00,120
2024-05-13 10:00-05:00,2024-05-13 11:00-05:00,2024-05-12 09:00-05:00,100
2024-05-13 10:00-05:00,2024-05-13 11:00-05:00,2024-05-13 12:00-05:00,999
"""
ACTUAL = "time,load (MW)\n2024-05-13 15:00Z,130\n"


def known(series, time):
    return as_known(series, pd.Timestamp(time)).table["value"].tolist()


@pytest.mark.parametrize(
    "name", ["Publish Time", "issued_at", "forecast_reference_time", "initTime", "RUN_DATETIME"]
)
def test_a_decision_has_the_latest_issue_before_it(read, name):
    series = read(TWO_ISSUES.format(name), ACTUAL)
    assert known(series, "2024-05-12 13:59Z") == [130]
    assert known(series, "2024-05-12 14:00Z") == known(series, "2024-05-13 10:59Z") == [130, 100]
    assert series.table["value"].tolist() == [130, 120]
    assert as_known(series, lambda hours: hours.floor("D")).table["value"].tolist() == [130, 100]


def test_the_issue_column_can_be_named(read):
    series = read(TWO_ISSUES.format("sent"), issue_column="sent")
    assert series.issues["value"].tolist() == [100, 120, 999]


def test_the_time_of_an_edit_dates_only_a_forecast_that_has_no_other(read):
    text = "time,{}updated,{} (MW)\n2024-05-13 15:00Z,{}2024-05-13 {},1\n"
    assert read(text.format("", "load", "", "16:00")).issues is None
    edited = read(text.format("", "load forecast", "", "09:00Z"))
    issued = read(text.format("issued,", "load forecast", "2024-05-13 07:00Z,", "09:00Z"))
    assert [series.issues["issued"][0].hour for series in (edited, issued)] == [9, 7]


def test_hindsight_is_no_forecast(read):
    late = "time,published,load forecast (MW)\n2024-05-13 15:00Z,2024-05-13 17:00Z,131\n"
    series = read(late, ACTUAL)
    assert series.table["variable"].tolist() == ["load"]
    assert any("issued after it began" in note for note in series.notes)
    with pytest.raises(InputError, match="every forecast was issued after its hour"):
        read(late)
    assert read(late, issue_column=False).table["value"].tolist() == [131]


def test_what_is_issued_early_is_a_forecast_and_what_is_published_late_an_actual(rows):
    text = "reference_time,valid_time,wind_mw,u100\n2024-05-{} 00:00Z,2024-05-13 15:00Z,7,3\n"
    assert [row[2] for row in rows(text.format(13))] == ["u100_forecast", "wind_forecast"]
    assert [row[2] for row in rows(text.format(14))] == ["u100", "wind"]


@pytest.mark.parametrize(
    ("names", "cells", "issued"),
    [
        ("issue date", "2024-10-26", "2024-10-26 22:00Z"),
        ("issue date,issue time", "2024-10-26,09:30", "2024-10-26 07:30Z"),
        ("issued (UTC)", "2024-10-26 09:30", "2024-10-26 09:30Z"),
        ("issued", "2024-10-27 02:30", "2024-10-27 01:30Z"),
    ],
)
def test_an_issue_time_is_the_latest_that_its_cell_can_mean(read, names, cells, issued):
    text = f"{names},time,wind forecast (MW)\n{cells},2024-10-28 12:00,5\n"
    assert read(text, timezone="Europe/Oslo").issues["issued"].tolist() == [pd.Timestamp(issued)]


def test_each_issue_has_its_own_repeated_autumn_hour(read):
    lines = [
        f"2024-10-{day} 09:00,2024-10-27 0{hour}:00,{day * 10 + row}"
        for day in (25, 26)
        for row, hour in enumerate([1, 2, 2, 3])
    ]
    series = read("\n".join(["issued,time,wind_forecast_mw", *lines]), timezone="Europe/Oslo")
    assert known(series, "2024-10-26 00:00Z") == [250, 251, 252, 253]
    assert known(series, "2024-10-26 12:00Z") == [260, 261, 262, 263]


def test_random_issues_of_quarter_hours_agree_with_a_plain_search(read):
    rng = np.random.default_rng(4)
    start = pd.Timestamp("2024-05-13", tz="UTC")
    quarter = pd.Timedelta(minutes=15)
    values = {(-int(i), int(q)): int(v) for i, q, v in rng.integers(1, [9, 24, 99], (60, 3))}
    lines = [f"{start + i * quarter},{start + q * quarter},{v}" for (i, q), v in values.items()]
    series = read("\n".join(["issued,time,wind_forecast_mw", *lines]), step_minutes=15)
    for decided in range(-8, 0):
        latest = {q: v for (i, q), v in sorted(values.items()) if i <= decided}
        hours = [[v for q, v in latest.items() if q // 4 == hour] for hour in range(6)]
        expected = [np.mean(hour) for hour in hours if len(hour) >= 2]
        assert known(series, start + decided * quarter) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO_ISSUES.format("issued").replace("13 06:00", "12 09:00"), "line 3.* is 100, but 120"),
        (TWO_ISSUES.format("issued").replace("2024-05-13 06:00-05:00", ""), "line 2.*no issue"),
        ("issued,lead,wind_forecast_mw\n2024-05-13 00:00Z,24,5\n", "no column which time"),
    ],
)
def test_unclear_issues_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_pgscen_keeps_its_issue_times(read):
    zones = "Coast,East,Far_West,North,North_Central,South,South_Central,West"
    row = "2018-05-12 18:00:00+00:00,2018-05-13 06:00:00+00:00" + ",5" * 8
    series = read(f"Issue_time,Forecast_time,{zones}\n{row}\n")
    assert known(series, "2018-05-12 17:00Z") == []
    assert known(series, "2018-05-12 18:00Z") == [5] * 8


def test_issues_and_the_clock_survive_between_jobs(read, tmp_path):
    save(read(TWO_ISSUES.format("issued"), ACTUAL), tmp_path / "series.zip")
    series = load(tmp_path / "series.zip")
    assert known(series, "2024-05-13 00:00Z") == [130, 100]
    assert series.utc_offset_h.to_dict() == {pd.Timestamp("2024-05-13 15:00Z"): -5}


def test_issues_survive_export(read):
    series = read(TWO_ISSUES.format("issued"), ACTUAL)
    write_csv(series, stream := io.StringIO())
    again = read(stream.getvalue())
    pd.testing.assert_frame_equal(again.issues, series.issues)
    pd.testing.assert_frame_equal(again.table, series.table)


@pytest.mark.parametrize(
    ("header", "stamps", "options", "offsets_h"),
    [
        ("time", ["01:00-08:00", "03:00-07:00"], {}, [-8, -7]),
        ("time", ["01:00 PST", "03:00 PDT"], {}, [-8, -7]),
        ("time (America/Los_Angeles)", ["01:00", "03:00"], {}, [-8, -7]),
        ("time", ["09:00Z", "10:00Z"], {"timezone": "America/Los_Angeles"}, [-8, -7]),
        ("time UTC,local", ["09:00,2024-03-10 01:00", "10:00,2024-03-10 03:00"], {}, [-8, -7]),
        ("time", ["09:30+05:30", "10:30+05:30"], {}, [5.5, 5.5]),
        ("time", ["09:00Z", "10:00Z"], {}, [0, 0]),
    ],
)
def test_the_local_clock_is_kept(read, header, stamps, options, offsets_h):
    text = "\n".join([f"{header},load_mw", *(f"2024-03-10 {stamp},1" for stamp in stamps)])
    assert read(text, step_minutes=60, **options).utc_offset_h.tolist() == offsets_h


def test_a_file_in_utc_does_not_hide_the_local_clock_of_another(read):
    series = read(ACTUAL, "time,load (MW)\n2024-05-13 09:00-07:00,1\n")
    assert series.utc_offset_h.tolist() == [-7, -7]
