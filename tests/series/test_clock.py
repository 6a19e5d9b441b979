import numpy as np
import pandas as pd
import pytest

from chancegrid.errors import InputError
from chancegrid.io.series.hourly import hourly_frame

CHICAGO = "America/Chicago"
YEAR = pd.date_range("2023-01-01 06:00", periods=8760, freq="h", tz="UTC")


def table(stamps, header="time,load (MW)"):
    return header + "\n" + "".join(f"{stamp},{n}\n" for n, stamp in enumerate(stamps))


def wall(instants, zone=CHICAGO):
    return instants.tz_convert(zone).tz_localize(None)


def assert_counts_the_hours(series, hours=YEAR):
    assert series.table["time"].tolist() == hours.tolist()
    assert series.table["value"].tolist() == list(range(len(hours)))


def test_local_load_aligns_with_utc_wind_over_both_clock_changes(read):
    series = read(table(wall(YEAR)), table(YEAR, "time,wind (MW)"), timezone=CHICAGO)
    load, wind = (hourly_frame(series, name, ["total"], 0)[0] for name in ("load", "wind"))
    assert load.equals(wind)
    assert load["total"].tolist() == list(range(8760))
    days = load.groupby(wall(load.index).date).size()
    assert sorted(days[days != 24]) == [23, 25]
    assert any("summer time first" in note for note in series.notes)


@pytest.mark.parametrize("zone", [CHICAGO, "Europe/Dublin", "Australia/Sydney"])
@pytest.mark.parametrize("names_hours", [True, False])
def test_both_conventions_for_hour_ending(read, zone, names_hours):
    hour = pd.Timedelta(hours=1)
    ends = wall(YEAR, zone) + hour if names_hours else wall(YEAR + hour, zone)
    assert_counts_the_hours(read(table(ends), timezone=zone, hour_ending=True))


def test_newest_first(read):
    header, *lines = table(wall(YEAR)).splitlines()
    assert_counts_the_hours(read("\n".join([header, *lines[::-1]]), timezone=CHICAGO))


def test_shuffled_rows_lose_only_the_repeated_hour(read):
    header, *lines = table(wall(YEAR)).splitlines()
    shuffled = np.random.default_rng(0).permutation(lines)
    series = read("\n".join([header, *shuffled]), timezone=CHICAGO)
    assert len(series.table) == 8758
    assert (YEAR[series.table["value"].astype(int)] == series.table["time"]).all()
    assert any("2 values in the repeated autumn hour dropped" in note for note in series.notes)


def test_an_empty_first_pass_keeps_the_second_in_place(rows):
    text = "time,load (MW)\n2023-11-05 00:00,1\n2023-11-05 01:00,\n2023-11-05 01:00,3\n"
    assert [(r[0], r[3]) for r in rows(text, timezone=CHICAGO)] == [
        ("11-05 05", 1),
        ("11-05 07", 3),
    ]


def test_a_clock_without_daylight_saving_needs_a_fixed_offset(read):
    text = table(wall(YEAR, "Etc/GMT+6"))
    with pytest.raises(InputError, match="line 1684: 2023-03-12 02:00 does not exist"):
        read(text, timezone=CHICAGO)
    assert_counts_the_hours(read(text, timezone="UTC-06:00"))


def test_a_zone_half_an_hour_off_is_shared_by_time(rows):
    text = "time,load (MW)\n2024-01-01 06:00+05:30,10\n2024-01-01 07:00+05:30,30\n"
    assert [(r[0][-2:], r[3]) for r in rows(text)] == [("00", 10), ("01", 20), ("02", 30)]


def test_an_hour_needs_half_of_its_quarters(read):
    quarters = pd.date_range("2024", periods=12, freq="15min", tz="UTC")
    series = read(table(quarters.delete([6, 7, 9, 10, 11])))
    assert series.table["value"].tolist() == [1.5, 4.5]
    assert any("1 hour dropped" in note for note in series.notes)


@pytest.mark.parametrize("spring", [0, 1])
@pytest.mark.parametrize("autumn", [0, 1])
def test_each_clock_change_may_have_its_own_convention(read, spring, autumn):
    hour = pd.Timedelta(hours=1)
    ends = [wall(YEAR) + hour, wall(YEAR + hour)]
    stamps = [*ends[spring][:4000], *ends[autumn][4000:]]
    assert_counts_the_hours(read(table(stamps), timezone=CHICAGO, hour_ending=True))


def spring_night(*values):
    lines = [f"2025-03-30 0{hour}:00,{value},0\n" for hour, value in enumerate(values)]
    return "time,load (MW),solar (MW)\n" + "".join(lines)


@pytest.mark.parametrize("padding", [2, 3])
def test_a_skipped_hour_that_copies_its_neighbour_is_dropped(read, padding):
    series = read(spring_night(1, 2, padding, 3, 4), timezone="Europe/Paris", keep=["load"])
    assert series.table["value"].tolist() == [1, 2, 3, 4]
    assert any("dropped from the hour that the clocks skip" in note for note in series.notes)


@pytest.mark.parametrize("values", [(1, 2, 2.5, 3, 4), (1, 0, 0, 0, 4)])
def test_a_skipped_hour_that_may_be_real_is_refused(read, values):
    with pytest.raises(InputError, match="02:00 does not exist"):
        read(spring_night(*values), timezone="Europe/Paris")


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        ([*YEAR[:5], "2150-01-01 00:00Z"], "line 7: 2150-01-01 00:00 .* limit of 100 years"),
        ([*YEAR[:5], "0203-01-01 00:00Z"], "line 7.*not a date between 1900 and 2199"),
        (pd.date_range(YEAR[0], periods=40, freq="11min"), "is off the step of 10 minutes"),
        (YEAR[:12:3], "180 minutes apart"),
        (wall(YEAR[:3]), "line 2.*set `timezone`"),
    ],
)
def test_odd_stamps_are_refused(read, stamps, message):
    with pytest.raises(InputError, match=message):
        read(table(stamps))
