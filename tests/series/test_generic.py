import gzip
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from chancegrid.errors import InputError
from chancegrid.io.series.export import write_csv
from chancegrid.io.tables import sources

TWO_HOURS = [("03-13 00", "north", "load", 1200.5), ("03-13 01", "north", "load", 30)]
FRAME = pd.DataFrame(
    {"north load (MW)": [1200.5, 30]}, pd.date_range("2024-03-13", periods=2, freq="h", name="time")
)
SPELLINGS = [
    FRAME.to_csv(),
    FRAME.rename_axis(None).to_csv(),
    FRAME.reset_index().to_csv(),
    FRAME[::-1].to_csv(sep="\t"),
    FRAME.iloc[[0, 1, 0]].to_csv(),
    FRAME.to_csv() * 2 + "Total,1230.5\nSource: us\n",
    "Report,2024-05-01\n\n" + FRAME.to_csv(),
    "time,north load\n,MW\n2024-03-13,1200.5\n2024-03-13 01:00,30\n",
    "Datum;north load [MW]\n13.03.2024 00:00;1.200,5\n13.03.2024 01:00;30\n",
    'date,time,north_load_mw\n3/13/2024,12:00 AM,"1,200.5"\n3/13/2024,1:00 AM,30\n',
    "date,Hour Ending,north_load_kw\n13/03/2024,1,1200500\n13/03/2024,2,30000\n",
    "year,month,day,hour,north load (GW)\n2024,3,13,0,1.2005\n2024,3,13,1,0.03\n",
    "site,time,demand (MW),note\nnorth,2024031300,1200.5,ok\nnorth,2024031301,30,ok\n",
    "zone_id,timestamp,load,unit\nnorth,2024-03-13 00:00,1200.5,MW\nnorth,2024-03-13 01:00,30,MW\n",
    "start,end,north load (MW)\n2024-03-13 00:00,2024-03-13 01:00,1200.5\n"
    "2024-03-13 01:00,2024-03-13 02:00,30\n",
    "time,north load (MWh)\n2024-03-13 00:00,600\n2024-03-13 00:30,600.5\n"
    "2024-03-13 01:00,10\n2024-03-13 01:30,20\n",
    "MTU (CET/CEST),north load (MW)\n13.03.2024 01:00 - 13.03.2024 02:00,1200.5\n"
    "13.03.2024 02:00 - 13.03.2024 02:30,20\n13.03.2024 02:30 - 13.03.2024 03:00,40\n",
]


def workbook(**sheets):
    book, stream = Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


CELLS = [["time", "north load (MW)"], *map(list, FRAME.itertuples())]
BINARY = [
    gzip.compress(FRAME.to_csv().encode("utf-16")),
    FRAME.to_parquet(),
    FRAME.rename_axis(None).tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet(),
    workbook(cover=[["Read me"]], data=[["Load"], [], *CELLS]),
]


@pytest.mark.parametrize("content", SPELLINGS + BINARY, ids=lambda _: "")
def test_spellings_of_one_table(rows, content):
    assert rows(content, timezone="UTC") == TWO_HOURS


@pytest.mark.parametrize("content", SPELLINGS + BINARY, ids=lambda _: "")
def test_damaged_files_are_read_or_refused(read, content):
    rng = np.random.default_rng(0)
    whole = content if isinstance(content, bytes) else content.encode()
    for _ in range(25):
        cut, skip = rng.integers(len(whole)), rng.choice([0, 1, 5, 10**6])
        junk = bytes(rng.choice(list(b',;"\n\0\xff-:09e '), rng.integers(3)).tolist())
        with suppress(InputError):
            series = read(whole[:cut] + junk + whole[cut + skip :], timezone="UTC")
            assert np.isfinite(series.table["value"]).all()


@pytest.mark.parametrize(
    ("text", "key", "value", "expected"),
    [
        ("time,load\n2024-02-01 00:00Z,5000", "unit", "kW", 5),
        ("time,load_mw\n01/02/2024 00:00Z,5", "day_first", True, 5),
        ("time;load_mw\n2024-02-01 00:00Z;5.000", "decimal", ",", 5000),
        ("time,load_mw\n2024-02-01 00:00Z,5\n2024-02-01 01:00Z,-999", "missing", -999, 5),
        ("time,load_mw\n2024-02-01 00:00Z,5\n2024-02-01 01:00Z,bad", "missing", "bad", 5),
        ("date,hour,load_mw\n2024-02-01,1,5", "hour_ending", True, 5),
        ("time,load_mw\n2024-02-01 00:00Z,5\n2024-02-01 03:00Z,", "step_minutes", 60, 5),
        ("a,b,load_mw\n2024-01-01 09:00,2024-02-01 01:00+01,5", "time_columns", "b", 5),
        ("time,P (MW),Q\n2024-02-01 00:00Z,5,1", "columns", {"P (MW)": "wind"}, 5),
        ("time,site,region,load_mw\n2024-02-01 00:00,a,b,5", "site_column", "site", 5),
        (workbook(a=[["t", "x_mw"], ["2024-02-01 00:00", "5.000"]]), "decimal", ",", 5000),
        (workbook(a=CELLS, b=[["t", "x_mw"], ["2024-02-01 00:00", 5]]), "sheet", "b", 5),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 15 else "",
)
def test_what_cannot_be_told_is_asked_for_by_its_key(rows, text, key, value, expected):
    with pytest.raises(InputError, match=rf"0\.csv.*`{key}`"):
        rows(text, timezone="UTC")
    assert [(r[0], r[3]) for r in rows(text, timezone="UTC", **{key: value})] == [
        ("02-01 00", expected)
    ]


def test_headers_name_variables_and_sites(read):
    header = "time,Windsor (MW),Wind forecast (MW),Installed capacity (MW),Wind speed (m/s),u100"
    series = read(f"{header}\n2024-01-01 00:00Z,1,2,3,4,5\n", variable="load")
    assert series.table.set_index(["site", "variable"])["value"].to_dict() == {
        ("Windsor", "load"): 1,
        ("total", "wind_forecast"): 2,
        ("total", "capacity"): 3,
        ("total", "Wind speed"): 4,
        ("total", "u100"): 5,
    }
    assert series.units["Wind speed"] == "m/s"


def test_large_loads_are_not_mistaken_for_spreadsheet_dates(rows):
    text = "time,Hourly load (MW)\n2024-01-01 00:00Z,45000.5\n"
    assert rows(text)[0][2:] == ("load", 45000.5)


def test_names_stay_text_through_export_and_back(read):
    names = ["1", "01", "NA", "NO", "<script>", "=1+1", "a b; rm x", "../up", "Total"]
    lines = [f"{name},2024-01-01 00:00Z,{n}.5\n" for n, name in enumerate(names)]
    series = read("area,time,load_mw\n" + "".join(lines))
    assert series.table.sort_values("value")["site"].tolist() == names
    write_csv(series, stream := io.StringIO())
    assert stream.getvalue().startswith("time,site,variable,value\n")
    assert "\n2024-01-01T00:00:00Z,'=1+1,load,5.5\n" in stream.getvalue()
    assert read(stream.getvalue()).table.equals(series.table)


def test_files_join_within_an_hour_and_must_agree(rows):
    first, second = (f"time,load_mw\n2024-01-01 00:{m}Z,{v}\n" for m, v in [("00", 10), ("30", 30)])
    assert rows(first, second, first, step_minutes=30) == [("01-01 00", "total", "load", 20)]
    with pytest.raises(InputError, match=r"1\.csv, line 2: .* is 11, but 10 in .*0\.csv, line 2"):
        rows(first, first.replace(",10", ",11"))
    with pytest.raises(InputError, match="load is in pu, but in MW"):
        rows(first, second.replace("_mw", "_pu"))


def test_files_of_different_steps_must_agree(rows):
    halves = "time,load_mw\n2024-01-01 00:00Z,10\n2024-01-01 00:30Z,30\n"
    assert rows(halves, "time,load_mw\n2024-01-01 00:00Z,20\n")[0][3] == 20
    with pytest.raises(InputError, match="is 20, but 25"):
        rows(halves, "time,load_mw\n2024-01-01 00:00Z,25\n")


@pytest.fixture
def long_lines(monkeypatch):
    """A file that goes the way of large ones."""
    monkeypatch.setattr(sources, "HEAD_BYTES", 2000)
    hours = pd.date_range("2024", periods=500, freq="h", tz="UTC")
    return ["Title", "", "time,load_mw,note", *(f"{t},{n}.5,ok" for n, t in enumerate(hours))]


@pytest.mark.parametrize("extra", ["", ",,", "  ", "Source: us,,", "time,load_mw,note", "Total,9,"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_large_files_take_the_same_quirks(read, long_lines, extra, encoding):
    long_lines.insert(400, extra)
    series = read("\r\n".join(long_lines).encode(encoding))
    assert series.table["value"].tolist() == [n + 0.5 for n in range(500)]


@pytest.mark.parametrize("cells", ["x,ok", "1", "1,2,3", '1,"ok'])
def test_large_files_name_the_line_of_a_fault(read, long_lines, cells):
    long_lines[399:401] = ["", f"2024-06-01 00:00Z,{cells}"]
    with pytest.raises(InputError, match="line 401"):
        read("\n".join(long_lines))


def test_row_limit(read, long_lines, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 400)
    with pytest.raises(InputError, match="limit of 400 rows"):
        read("\n".join(long_lines))
