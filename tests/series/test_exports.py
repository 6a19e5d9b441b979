"""Made-up files in the styles of operators' exports."""

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chancegrid.errors import InputError
from chancegrid.io.series.layouts.generic.names import parse_header
from chancegrid.io.tables import sources

reuses_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
TITLES = [
    "# made by us, for you, on 2024-05-01, at noon",
    '# a 5" screen; and\ta tab',
    "Report{0}2024-05-01",
    "Latitude:\t45.1",
    "Created{0}2024-05-01 10:00{0}by{0}7",
    "Start date{0}2024-03-13",
    "Size (kW){0}2000",
    "",
]
FOOTERS = [
    "Source: us{0} and them",
    "Summe{0}3{0}7",
    "Max{0}2{0}4",
    "T{0}2 lines",
    "P: power{0} in the mean{0} by the hour{0} as measured",
    "#end{0}of{0}file",
    "Exported:{0}2024-05-01",
    "",
]


@reuses_files
@given(
    st.lists(st.sampled_from(TITLES), max_size=5),
    st.lists(st.sampled_from(FOOTERS), max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(["%Y-%m-%d %H:%MZ", "%b %d %Y %H:%M UTC"]),
    st.sampled_from([1, 2, 5]),
)
def test_rows_around_the_table_change_nothing(rows, titles, footers, separator, form, count):
    hours = pd.date_range("2024-03-13", periods=count, freq="h")
    table = ["time{0}Hill wind (MW){0}load (MW)", *(f"{t:{form}}{{0}}1{{0}}2" for t in hours)]
    found = rows("\n".join([*titles, *table, *footers]).format(separator))
    series = [("Hill", "wind", 1), ("total", "load", 2)]
    assert found == [(f"{t:%m-%d %H}", *rest) for rest in series for t in hours]


@pytest.mark.parametrize("footer", FOOTERS)
def test_a_long_file_may_have_a_footer(read, monkeypatch, footer):
    monkeypatch.setattr(sources, "HEAD_BYTES", 500)
    hours = pd.date_range("2024", periods=99, freq="h", tz="UTC")
    lines = ["time,wind_mw,load_mw", *(f"{t},1,2" for t in hours), footer.format(",")]
    assert len(read("\n".join(lines)).table) == 198


@pytest.mark.parametrize(
    "last", ["2024-03-13 0", "2024-03-13 02:00Z,1,2", ",5", "oops,5\n2024-03-13 03:00Z,4"]
)
def test_a_damaged_row_is_no_footer(read, last):
    with pytest.raises(InputError, match="line 4"):
        read(f"time,load_mw\n2024-03-13 00:00Z,1\n2024-03-13 01:00Z,2\n{last}")


@pytest.mark.parametrize(
    "header",
    [
        ",North,North,South,South\n,wind,load,wind,load\ntime,MW,MW,MW,MW",
        "Report,,,,\n,North,,South,\ntime,wind,load,wind,load\n,MW,MW,MW,MW",
        "site,North,North,South,South\nvariable,wind_mw,load_mw,wind_mw,load_mw\ntime,,,,",
        "time,North,,South,\n,Wind (MW),Load (MW),Wind (MW),Load (MW)",
        "region,North,North,South,South\nvariable,wind,load,wind,load\nsource,a,b,c,d\n"
        "unit,MW,MW,MW,MW\nutc_timestamp,,,,",
        "TOA5,logger,7\nTIMESTAMP,North_wind,North_load,South_wind,South_load\n"
        "TS,MW,MW,MW,MW\n,Avg,Avg,Avg,Avg",
        "time,North wind MW,North load MW,South wind MW,South load MW\nCapacity,9,9,9,9",
        "# Unit: MW\n# Date and time,North wind,North load,South wind,South load",
    ],
)
def test_headers_of_several_rows(rows, header):
    found = rows(f"{header}\n2024-03-13 00:00Z,2,1,4,3\n2024-03-13 01:00Z,2,1,4,3\n")
    assert [row[1:] for row in found[::2]] == [
        ("North", "load", 1),
        ("North", "wind", 2),
        ("South", "load", 3),
        ("South", "wind", 4),
    ]


def test_metadata_wider_than_the_table_and_stamps_in_mid_hour(rows):
    text = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Version,Units\n"
    text += "Us,2019,39.7,-105,-7,1800,3,w/m2\nYear,Month,Day,Hour,Minute,GHI,,\n"
    found = rows(text + "2019,1,1,10,30,5,,\n2019,1,1,11,30,6,,\n", timezone="UTC")
    assert found == [("01-01 10", "total", "GHI", 5), ("01-01 11", "total", "GHI", 6)]


def test_remarks_give_a_column_its_zone_and_unit_before_the_options(rows):
    text = "# time in UTC, local_time in Asia/Tokyo\ntime,local_time,P\n"
    text += "2024-03-13 00:00,2024-03-13 09:00,500\n\nP: output, after losses (kW)\n"
    assert rows(text) == rows(text, timezone="CET", unit="MW") == [("03-13 00", "P", "power", 0.5)]


@pytest.mark.parametrize(
    "remark", ["Exported at time: 10:00 UTC", "Time zone: (UTC+01:00) Amsterdam, Berlin"]
)
def test_a_remark_that_only_mentions_a_zone_is_not_trusted(read, remark):
    with pytest.raises(InputError, match="set `timezone`"):
        read(f"# {remark}\ntime,load_mw\n2024-07-01 00:00,1\n")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("MTU", "01.07.2024 14:00 - 01.07.2024 15:00 (CET/CEST)"),
        ("MTU", "01.07.2024 12:00 - 01.07.2024 13:00 (UTC)"),
        ("time", "2024-07-01 13:00 Europe/London"),
        ("time", "2024-07-01T14:00+02:00[Europe/Oslo]"),
        ("time", "2024-07-01 08:00 EDT"),
        ("time", "01.07.2024 14:00 MESZ"),
        ("time (GMT/BST)", "2024-07-01 13:00"),
        ("datetime_beginning_ept", "2024-07-01 08:00"),
        ("HourDK,HourUTC", "2024-07-01 14:00,2024-07-01 12:00"),
        ("time,Time Zone", "2024-07-01 05:00,PDT"),
        ("time,tz", "2024-07-01 07:00,america/chicago"),
        ("time,UTC offset", "2024-07-01 17:30,+05:30"),
        ("time,utc_offset", "2024-07-01 06:00,-6"),
        ("Datum,von,Zeitzone von,bis", "01.07.2024,14:00,CEST,15:00"),
        ("PublishTime,StartTime", "2024-07-02T00:00Z,2024-07-01T12:00Z"),
        ("SETTLEMENTDATE", "2024/07/01 13:00:00Z"),
        ("Hasta,Desde", "2024-07-01 13:00Z,2024-07-01 12:00Z"),
        ("INTERVALENDTIME_GMT", "2024-07-01 13:00"),
    ],
)
def test_ways_to_say_noon_in_utc(rows, header, cells):
    assert rows(f"{header},load_mw\n{cells},5\n") == [("07-01 12", "total", "load", 5)]


def test_each_site_may_have_its_own_zone(rows):
    text = "time,tz,site,load_mw\n2024-07-01 12:00,Europe/Oslo,a,1\n2024-07-01 12:00,Asia/Tokyo,b,1"
    assert [row[:2] for row in rows(text)] == [("07-01 10", "a"), ("07-01 03", "b")]
    with pytest.raises(InputError, match="zone of the site's other rows"):
        rows(text.replace(",b,", ",a,"))


def test_a_mark_settles_the_repeated_hour_in_any_order(rows):
    lines = [f"29.10.2023 {hour}:00,{n}\n" for n, hour in enumerate(["01", "2A", "2B", "03"])]
    found = rows("Zeit [MEZ/MESZ],Last [MW]\n" + "".join(lines[n] for n in (2, 0, 3, 1)))
    assert [row[3] for row in found] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("header", "variable", "site"),
    [
        ("Netzlast [MWh] Berechnete Auflösungen", "load", ""),
        ("Last (MW)", "load", ""),
        ("Last Chance (MW)", None, "Last Chance"),
        ("Windprognose Nord", "wind_forecast", "Nord"),
        ("Windgeschwindigkeit", "Windgeschwindigkeit", ""),
        ("Windsor", None, "Windsor"),
        ("Prévision de consommation J-1", "load_forecast", ""),
        ("Courbe de charge", "load", "Courbe de"),
        ("Battery charge (kW)", None, "Battery charge"),
        ("Generación eólica Galicia", "wind", "Galicia"),
        ("Demanda real", "load", ""),
        ("Puerto Real solar", "solar", "Puerto Real"),
        ("Wind D-1", "wind", "D-1"),
        ("De Aar wind", "wind", "De Aar"),
        ("DE_load_actual", "load", "DE"),
        ("TOTALDEMAND", "load", ""),
        ("WIND (FORECAST) IN AREA 1 (MW; SCADA 7)", "wind_forecast", "AREA 1"),
        ("Wind und Solar [MW]", "Wind und Solar", ""),
        ("Pumped Storage Consumption [MW]", "Pumped Storage Consumption", ""),
        ("Residual load", "Residual load", ""),
    ],
)
def test_names(header, variable, site):
    meaning = parse_header(header)
    assert (meaning.variable, meaning.site) == (variable, site)


@given(
    st.sampled_from(["Hill", "Côte 12", "BZN|FI", "Windhoek", "La Palma", "07", "Ost-Süd"]),
    st.sampled_from([("wind", "wind"), ("Éolien", "wind"), ("PV", "solar"), ("DEMANDA", "load")]),
    st.sampled_from(["", " forecast", " Prognose", " prevista"]),
    st.sampled_from([" ({})", " [{}]", "_{}", " in {}", " ({}; metered)"]),
    st.sampled_from(["kW", "MWh", "pu"]),
    st.sampled_from(["{0} {1}", "{1} {0}", "{1} - {0}", "{0}\xa0{1}"]),
)
def test_a_header_gives_back_its_parts(site, kind, forecast, brackets, unit, order):
    meaning = parse_header(order.format(site, kind[0] + forecast) + brackets.format(unit))
    variable = kind[1] + "_forecast" * bool(forecast)
    assert (meaning.site, meaning.variable, meaning.unit) == (site, variable, unit)


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("Consumo,Previsión,Eólica", {"variable": "wind"}, ["load", "load_forecast", "wind"]),
        ("Measured,Forecast,Load factor", {}, ["power", "power_forecast", "Load factor"]),
        ("Demande,Prévision J,Prévision J-1", {}, ["load", "Prévision J", "load_forecast"]),
        ("Wind,Forecast,Load", {}, ["wind", "Forecast", "load"]),
        ("Forecast,Load,Wind", {}, ["load_forecast", "load", "wind"]),
        ("Wind Hill,Wind,Price", {}, ["Wind Hill", "wind", "Price"]),
    ],
)
def test_variables_of_a_long_table(rows, header, options, expected):
    found = rows(
        f"time,Zona,meter_flag,{header}\n2024-03-13 00:00Z,a,9,0,1,2\n", unit="MW", **options
    )
    assert [row[1:3] for row in sorted(found, key=lambda r: r[3])] == [("a", v) for v in expected]


def test_onshore_and_offshore_are_two_sites(rows):
    wide = "time,Area,Wind Offshore [MW],Wind Onshore [MW]\n2024-03-13 00:00Z,DK,1,2\n"
    long = "time,Area,Production Type,MW\n2024-03-13 00:00Z,DK,Wind Offshore,1\n"
    long += "2024-03-13 00:00Z,DK,Wind Onshore,2\n"
    expected = [("03-13 00", "DK Offshore", "wind", 1), ("03-13 00", "DK Onshore", "wind", 2)]
    assert rows(wide) == rows(long) == expected


def test_sites_that_look_alike_are_one(rows):
    names = ["Big Hill", "Big\xa0Hill", "Big\u202fHill\u200b"]
    lines = "".join(f"2024-03-13 0{n}:00Z,{name},1\n" for n, name in enumerate(names))
    assert [row[1] for row in rows("time,site,wind_mw\n" + lines)] == ["Big Hill"] * 3


def test_an_assumed_edge_is_noted_with_its_option(read):
    ends = pd.date_range("2024-01-01 00:30", periods=48, freq="30min", tz="UTC")
    text = "time,load\n" + "".join(f"{t},{n}\n" for n, t in enumerate(ends))
    notes = " ".join(read(text, unit="kW").notes)
    assert "`hour_ending` to true" in notes and "midnight" in notes


def test_a_web_page_named_xls_is_refused_by_its_kind(read):
    with pytest.raises(InputError, match="web page or XML"):
        read("<html><table><tr><td>2024-01-01 00:00</td><td>1,5</td></tr></table>")


@pytest.mark.parametrize(
    "other", ["BIG HILL", "Big_Hill", "Big Hill.", "\uff22ig Hill", "Big Mill"]
)
def test_sites_that_differ_only_in_spelling_draw_a_note(read, other):
    series = read(f"time,site,wind_mw\n2024-03-13 00:00Z,Big Hill,1\n2024-03-13 01:00Z,{other},1")
    assert series.table["site"].nunique() == 2
    assert any("are two sites" in note for note in series.notes) == (other != "Big Mill")


def test_a_market_report_with_hubs_and_types_in_rows(rows):
    text = "INTERVALSTARTTIME_GMT,OPR_HR,OPR_INTERVAL,TRADING_HUB,RENEWABLE_TYPE,MW,GROUP\n"
    text += (
        "2024-01-15T08:00:00-00:00,1,0,NP15,Wind,5,1\n2024-01-15T08:00:00-00:00,1,0,SP15,Solar,6,2"
    )
    assert rows(text) == [("01-15 08", "NP15", "wind", 5), ("01-15 08", "SP15", "solar", 6)]


@pytest.mark.parametrize(
    ("encoding", "given", "is_noted"),
    [("cp1250", None, True), ("cp1250", "cp1250", False), ("utf-8", None, False)],
)
def test_a_guessed_code_page_draws_a_note(read, encoding, given, is_noted):
    text = "time,site,wind_mw\n2024-03-13 00:00Z,Łęka,1\n".encode(encoding)
    assert any("`encoding`" in note for note in read(text, encoding=given).notes) == is_noted
