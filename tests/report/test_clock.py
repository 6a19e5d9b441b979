import pandas as pd
import pytest

from chancegrid.operation.tables import STAMP
from chancegrid.report.clock import Clock, in_zone


def day_from(start):
    return pd.DataFrame({"time": pd.date_range(start, periods=24, freq="h").strftime(STAMP)})


@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("2020-07-15 06:00", "UTC-06:00"),
        ("2020-07-15 10:00", "UTC-10:00"),
        ("2020-07-14 11:00", "UTC+13:00"),
        ("2020-07-15", "UTC"),
    ],
)
def test_without_a_named_zone_the_clock_is_that_of_the_days_midnight(start, zone):
    clock = Clock.of(day_from(start))
    assert (clock.days[18], clock.zoned_times[18]) == ("15 Jul 2020", f"18:00 {zone}")


def test_the_night_when_clocks_go_back_has_one_time_twice():
    clock = Clock.of(in_zone({"day": day_from("2020-10-24 23:00")}, "Europe/Brussels")["day"])
    assert clock.zoned_times[:4] == ["01:00 CEST", "02:00 CEST", "02:00 CET", "03:00 CET"]
    assert set(clock.study_days) == {"2020-10-25"}


def test_an_undated_day_counts_from_midnight():
    clock = Clock.of(pd.DataFrame({"hour": range(1, 37)}))
    assert (clock.days[30], clock.zoned_times[30]) == ("day 2", "06:00")
    assert clock.reword("in hour 19, and hour 99") == "in hour 19 (18:00), and hour 99"


def test_two_days_are_not_taken_for_one():
    assert len(set(Clock.of(pd.DataFrame({"hour": range(1, 49)})).stamps)) == 48
    assert "15 Jul" in Clock.of(pd.concat(map(day_from, ["2020-07-15", "2020-07-16"]))).title
