"""Numbered hours and periods, down the rows or across the columns, where the clocks change."""

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chancegrid.errors import InputError

reuses_files = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40
)
CHANGES = [
    ("Europe/London", "2024-03-31"),
    ("Europe/London", "2024-10-27"),
    ("Europe/Madrid", "2023-03-26"),
    ("Europe/Madrid", "2023-10-29"),
    ("America/New_York", "2024-03-10"),
    ("America/New_York", "2024-11-03"),
    ("Pacific/Auckland", "2024-04-07"),
]


def three_days(zone, date, minutes=60):
    """The local start of each interval, and a value that counts the hours."""
    first, last = (pd.Timestamp(date) + pd.Timedelta(days=n) for n in (-1, 2))
    starts = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    frame = pd.DataFrame({"date": starts.strftime("%Y-%m-%d"), "clock": starts.hour})
    return frame.assign(count=frame.groupby("date").cumcount(), load=frame.index * minutes // 60)


def assert_counts_the_hours(series, zone, date, frame):
    first = (pd.Timestamp(date) - pd.Timedelta(days=1)).tz_localize(zone)
    hours = pd.date_range(first, periods=frame["load"].max() + 1, freq="h")
    assert series.table["time"].tolist() == hours.tolist()
    assert series.table["value"].round(9).tolist() == list(range(len(hours)))


@reuses_files
@given(
    st.sampled_from(CHANGES),
    st.sampled_from([("Period", 30), ("Periodo", 15), ("SETTLEMENT_PERIOD", 30), ("Hora", 60)]),
    st.sampled_from([0, 1]),
    st.booleans(),
)
def test_numbers_that_count_from_midnight(read, change, column, first, is_shuffled):
    frame = three_days(*change, column[1])
    table = pd.DataFrame({"Date": frame["date"], column[0]: frame["count"] + first})
    table = table.assign(load_mw=frame["load"])
    table = table.sample(frac=1, random_state=0) if is_shuffled else table
    series = read(table.to_csv(index=False), timezone=change[0])
    assert_counts_the_hours(series, *change, frame)


@pytest.mark.parametrize("change", CHANGES[2:6])
@pytest.mark.parametrize("again", ["{}", "{:02}X", "{}*", "25"])
def test_hour_numbers_that_follow_the_clock(read, change, again):
    frame = three_days(*change)
    is_again = frame.duplicated(["date", "clock"])
    hours = [
        (again if a else "{}").format(h + 1) for h, a in zip(frame["clock"], is_again, strict=True)
    ]
    table = pd.DataFrame({"Date": frame["date"], "Hr_End": hours, "load_mw": frame["load"]})
    assert_counts_the_hours(read(table.to_csv(index=False), timezone=change[0]), *change, frame)


@reuses_files
@given(
    st.sampled_from(CHANGES),
    st.sampled_from([("h{}", 60), ("HE{:02}", 60), ("{}", 60), ("Hour {}", 60), ("P{}", 30)]),
    st.booleans(),
)
def test_hours_across(read, change, column, is_ragged):
    frame = three_days(*change, column[1])
    table = frame.pivot(index="date", columns="count", values="load")
    text = table.rename(columns=lambda n: column[0].format(n + 1)).to_csv()
    text = "\n".join(line.rstrip(",") if is_ragged else line for line in text.splitlines())
    assert_counts_the_hours(read(text, timezone=change[0], unit="MW"), *change, frame)


@pytest.mark.parametrize(
    "labels",
    [
        [f"{n // 2}:{n % 2 * 30:02}" for n in range(48)],
        [f"{n // 2 % 24}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"{n:02}:00-{(n + 1) % 24:02}:00" for n in range(24)],
        [f"{n:02} - {n + 1:02}" for n in range(24)],
    ],
)
def test_times_across_beside_a_site_and_a_total(rows, labels):
    values = ",".join(str(n * 24 // len(labels)) for n in range(len(labels)))
    text = f"Meter,Date,{','.join(labels)},Total\n7,2024-01-15,{values},276\n"
    found = rows(text, timezone="UTC", unit="MW", variable="load")
    assert found == [(f"01-15 {n:02}", "7", "load", n) for n in range(24)]


def test_sites_numbered_like_hours_stay_sites(rows):
    numbers = ",".join(map(str, range(1, 25)))
    found = rows(f"time,{numbers}\n2024-01-15 05:00Z,{numbers}\n", unit="MW")
    assert found == [("01-15 05", str(n), "power", n) for n in range(1, 25)]


def test_a_period_beyond_its_day_is_refused(read):
    lines = "".join(f"2024-06-01,{n},1\n" for n in range(1, 51))
    with pytest.raises(InputError, match=r"line 50: .* beyond the end of 2024-06-01"):
        read("date,period,load_mw\n" + lines, timezone="Europe/London")


def test_intervals_within_numbered_hours(rows):
    lines = "".join(f"2024-01-15,{h},{n},{h}\n" for h in range(1, 25) for n in range(1, 5))
    text = "Date,Delivery Hour,Delivery Interval,wind MWh\n" + lines
    found = rows(text, timezone="UTC", running_total=False)
    assert found == [(f"01-15 {h:02}", "total", "wind", 4 * h + 4) for h in range(24)]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Month,Day,Hour", lambda t: f"{t.month},{t.day},{t.hour}"),
        ("Monat,Tag,Stunde", lambda t: f"{t:%b},{t.day},{t.hour + 1}"),
        ("Date/Time", lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00"),
        ("Time stamp", lambda t: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
        ("Datum,Uhrzeit", lambda t: f"{t:%d.%m.},{t:%H:%M}"),
    ],
)
def test_a_typical_year_takes_its_year_from_the_option(read, header, form):
    hours = pd.date_range("2021-12-30", periods=96, freq="h", tz="UTC")
    text = f"{header},load_mw\n" + "".join(f"{form(t)},{n}\n" for n, t in enumerate(hours))
    with pytest.raises(InputError, match="has no year; set `year`"):
        read(text, timezone="UTC")
    assert read(text, timezone="UTC", year=2021).table["time"].tolist() == hours.tolist()


def test_each_site_of_a_typical_year_has_the_same_year(rows):
    lines = [f"{site},{day},0,1\n" for site in "ab" for day in ("1,1", "12,31")]
    options = {"timezone": "UTC", "year": 2021, "step_minutes": 60}
    found = rows("site,month,day,hour,load_mw\n" + "".join(lines), **options)
    assert [row[:2] for row in found] == [(t, s) for s in "ab" for t in ("01-01 00", "12-31 00")]


def test_hours_of_the_year(read):
    text = "Hour,load_mw\n" + "".join(f"{n},{n}\n" for n in range(1, 8761))
    times = read(text, timezone="UTC", year=2021).table["time"]
    assert times.tolist() == [*pd.date_range("2021", periods=8760, freq="h", tz="UTC")]
