import io
from datetime import datetime, timedelta

import pandas as pd
import pytest
from openpyxl import Workbook

from chancegrid.errors import InputError


def test_gefcom_wind_joins_power_and_weather(rows):
    power = "ZONEID,TIMESTAMP,TARGETVAR\n3,20300101 1:00,0.25\n3,20300101 2:00,NA\n"
    weather = "ZONEID,TIMESTAMP,U100\n3,20300101 1:00,-4\n"
    assert rows(power, weather) == [
        ("01-01 00", "3", "u100_forecast", -4),
        ("01-01 00", "3", "wind", 0.25),
    ]


def packed(first, hours):
    ends = pd.date_range(first, periods=hours, freq="h")
    lines = [f"1,{t.month}{t.day}{t.year} {t.hour}:00,{n}\n" for n, t in enumerate(ends)]
    return "ZONEID,TIMESTAMP,LOAD\n" + "".join(lines), ends - pd.Timedelta(hours=1)


@pytest.mark.parametrize(("first", "hours"), [("2031-01-01 01:00", 8760), ("2031-11-01", 720)])
def test_gefcom_load_dates_follow_the_order_of_rows(read, first, hours):
    text, starts = packed(first, hours)
    table = read(text).table
    assert table["time"].tolist() == starts.tz_localize("UTC").tolist()
    assert table["value"].tolist() == list(range(hours))


def test_gefcom_load_without_a_plain_date_is_refused(read):
    with pytest.raises(InputError, match="order of the rows does not tell"):
        read(packed("2031-11-01 01:00", 48)[0])


def test_older_ercot_load(rows):
    book, stream = Workbook(), io.BytesIO()
    book.active.append(["Hour_End", "FAR_WEST", "ERCOT"])
    for value, hour in enumerate([1, 2, 2, 3]):
        book.active.append([datetime(2015, 11, 1, hour) - timedelta(milliseconds=3), value, None])
    book.save(stream)
    assert rows(stream.getvalue()) == [(f"11-01 0{5 + n}", "FWEST", "load", n) for n in range(4)]


def test_fuel_mix_is_energy_with_the_repeated_hour_last(rows):
    header = "Date,Fuel,Total,1:15,1:30,23:45,0:00,01:15 (DST),01:30 (DST)\n"
    assert rows(header + "11/05/2023,Wind,0,1,1,3,3,2,2\n") == [
        ("11-05 06", "ERCOT", "wind", 4),
        ("11-05 07", "ERCOT", "wind", 8),
        ("11-06 05", "ERCOT", "wind", 12),
    ]


def test_pecan_street_demand(rows):
    homes = ["1,9000,1000,,", "2,,1000,2000,500", "3,,1000,,", "4,,,2000,"]
    lines = "".join(f"2018-03-01 00:00:00-06,7,{home}\n" for home in homes)
    found = rows("localhour,air1,dataid,use,grid,solar,solar2\n" + lines)
    assert {row[0] for row in found} == {"03-01 06"}
    assert [row[1:] for row in found] == [
        ("1", "load", 9),
        ("2", "load", 3.5),
        ("2", "solar", 2.5),
        ("3", "load", 1),
        ("4", "solar", 2),
    ]


def test_rts_periods(rows):
    def day(periods):
        lines = "".join(f"2020,1,1,{period},{period}\n" for period in range(1, periods + 1))
        return "Year,Month,Day,Period,9_WIND_1\n" + lines

    found = rows(day(24), day(288))
    assert found[0] == ("01-01 00", "9_WIND_1", "wind", 6.5)
    assert found[-1] == ("01-01 23", "9_WIND_1", "wind_forecast", 24)
    with pytest.raises(InputError, match="set `step_minutes`"):
        rows(day(7))


def test_a_layout_can_be_overridden(rows):
    text = "ZONEID,TIMESTAMP,TARGETVAR\n3,20300101 1:00,25\n"
    options = {"unit": "MW", "variable": "wind", "timezone": "UTC"}
    assert rows(text, layout="table", **options) == [("01-01 01", "3", "wind", 25)]
    with pytest.raises(InputError, match="`unit` does not apply"):
        rows(text, **options)
    with pytest.raises(InputError, match="no column 'DATE & TIME'"):
        rows(text, layout="eirgrid")


def test_gefcom_solar_radiation_accumulates_from_one_to_midnight(rows):
    cells = ["1,20300101 23:00,3600", "1,20300102 01:00,7200", "2,20300102 02:00,9000"]
    cells += ["1,20300102 00:00,14400", "1,20300102 02:00,7100"]
    assert rows("ZONEID,TIMESTAMP,VAR169\n" + "\n".join(cells)) == [
        ("01-01 23", "1", "ssrd_forecast", 3),
        ("01-02 00", "1", "ssrd_forecast", 2),
        ("01-02 01", "1", "ssrd_forecast", 0),
    ]


@pytest.mark.parametrize("rest", [",Remarks\n1,{},0.5,checked", "\n-,,-\n1,{},0.5"])
def test_gefcom_solar_is_known_beside_a_further_column_or_row(rows, rest):
    text = "ZONEID,TIMESTAMP,POWER" + rest.format("20300101 05:00")
    assert rows(text) == [("01-01 04", "1", "solar", 0.5)]


def test_gefcom_solar_yields_to_options_that_contradict_it(rows):
    text = "ZONEID,TIMESTAMP,POWER\n1,20300101 05:00,0.5\n"
    assert rows(text) == rows(text, unit="pu") == [("01-01 04", "1", "solar", 0.5)]
    assert rows(text, unit="MW", timezone="UTC") == [("01-01 05", "1", "power", 0.5)]


def test_citylearn_dates_and_pv_sizes(rows):
    home = "month,hour,day_type,non_shiftable_load,solar_generation\n12,24,6,2,0\n1,1,7,3,500\n"
    schema = '{"buildings": {"a": {"energy_simulation": "0.csv", "pv": {"attributes": %s}}}}'
    assert rows(home)[-1] == ("01-01 09", "0", "solar", 0.5)
    assert rows(home, schema % '{"nominal_power": 4}', keep=["load", "solar"])[1::2] == [
        ("01-01 09", "0", "load", 0.003),
        ("01-01 09", "0", "solar", 0.002),
    ]
    with pytest.raises(InputError, match=r"line 2: .* from 2017; set `year`"):
        rows(home, year=2017)
    with pytest.raises(InputError, match=r"1\.csv: .*nominal_power"):
        rows(home, schema % "{}")
