import gzip
import io
import zipfile
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chancegrid.errors import InputError
from chancegrid.io.tables import archives, sources


def hour(n):
    return pd.DataFrame({"time": [f"2024-01-01 0{n}:00Z"], "load_mw": [n]})


def workbook(frame):
    frame.to_excel(stream := io.BytesIO(), index=False)
    return stream.getvalue()


def packed(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


CSV = hour(0).to_csv(index=False)


def test_the_tables_of_an_archive_join_and_nothing_is_written(read, tmp_path):
    files = {"../a.csv": CSV, "b/b.xlsx": workbook(hour(1)), "c.parquet": hour(2).to_parquet()}
    files |= {"d.txt": hour(3).to_csv().encode("utf-16"), "LICENCE": "Free, for all", "e/": ""}
    series = read(packed(files | {"__MACOSX/._a.csv": b"\0\5", "terms.pdf": b"%PDF\0\xff"}))
    assert series.table["value"].tolist() == [0, 1, 2, 3]
    assert any("LICENCE and 1 more: not read" in note for note in series.notes)
    assert [path.name for path in tmp_path.iterdir()] == ["0.csv"]
    assert not (tmp_path.parent / "a.csv").exists()


def test_a_long_member_names_the_line_of_its_fault(read, monkeypatch):
    monkeypatch.setattr(sources, "HEAD_BYTES", 500)
    text = CSV + "".join(f"{t},1\n" for t in pd.date_range("2025", periods=99, freq="h", tz="UTC"))
    assert len(read(packed({"a.csv": text})).table) == 100
    with pytest.raises(InputError, match=r"0\.csv/a\.csv, line 102: 3 cells"):
        read(packed({"a.csv": text + "2026-01-01 00:00Z,1,2"}))


def with_password(content):
    flags = content.index(b"PK\x01\x02") + 8
    return content[:flags] + b"\1" + content[flags + 1 :]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (packed({}), "archive is empty"),
        (packed({"notes.txt": "Hello"}), "holds no series"),
        (packed({"a.csv": CSV, "b.csv": "Hello"}), r"b\.csv: found no header"),
        (packed({"a.csv": CSV})[:-30], "damaged or cut short"),
        (packed({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"Z,0", b"Z,7"), "damaged"),
        (packed({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual way"),
        (with_password(packed({"a.csv": CSV})), "password"),
        (packed({"a.zip": packed({"a.csv": CSV})}), "archive within an archive"),
        (packed({"a.gz": gzip.compress(CSV.encode())}), "archive within an archive"),
        (packed({f"{n}.csv": CSV for n in range(1001)}), "limit of 1,000 files"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "member",
    [CSV + "\n" * 10**5, packed({"xl/workbook.xml": " " * 10**5})],
    ids=["text", "workbook"],
)
def test_the_size_limit_counts_what_is_unpacked(read, monkeypatch, member):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 150_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(packed({"a": member, "b": member}))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(st.integers(0, 250), st.binary(min_size=1, max_size=3))
def test_a_damaged_archive_is_refused_or_gives_true_values(read, place, junk):
    whole = packed({"a.csv": CSV, "b.csv": hour(1).to_csv(index=False)})
    with suppress(InputError):
        table = read(whole[:place] + junk + whole[place + len(junk) :]).table
        assert (table["value"] == table["time"].dt.hour).all()
