import gzip

import pytest

from chancegrid.errors import InputError
from chancegrid.io.tables import text
from chancegrid.io.tables.export import plain_cell, safe_cell
from chancegrid.io.tables.text import decoding, read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_line_ends(tmp_path, encoding, pack):
    path = tmp_path / "t"
    path.write_bytes(pack("name\r\nMalmö\rZürich\n".encode(encoding)))
    assert read_text(path) == "name\nMalmö\nZürich\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (gzip.compress(b"a,b\n" * 99)[:-9], "cut short"),
    ],
)
def test_unreadable_content_is_refused(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "t")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Płock", "cp1250"), ("Plzeň", "cp1250"), ("Омск", "cp1251"), ("東京", "cp932")],
)
def test_a_code_page_is_detected_and_said(tmp_path, caplog, name, encoding):
    (path := tmp_path / "t").write_text(f"bus,load_mw\n{name},5\n", encoding=encoding)
    with decoding(None) as notes:
        assert name in read_text(path)
    [note] = notes
    assert encoding in note and "`encoding`" in note
    read_text(path)
    assert f"taken as {encoding}" in caplog.text


@pytest.mark.parametrize("content", ["a", "bus,5\r\nb,6\r\n\x1a", "bus\té\n", "~{a~} +AGE-"])
def test_ascii_and_utf_8_need_no_note(tmp_path, content):
    (tmp_path / "t").write_bytes(content.encode())
    with decoding(None) as notes:
        assert (read_text(tmp_path / "t")[0], notes) == (content[0], [])


def test_one_late_letter_of_utf_8_is_enough(tmp_path):
    (tmp_path / "t").write_text("bus,5\n" * 10**5 + "é", encoding="utf-8")
    assert read_text(tmp_path / "t").endswith("5\né")


def test_a_given_encoding_is_not_second_guessed(tmp_path):
    (tmp_path / "t").write_text("bus\n" + "Αθήνα", encoding="cp1253")
    with decoding("cp1253") as notes:
        assert (read_text(tmp_path / "t"), notes) == ("bus\n" + "Αθήνα", [])
    with decoding("utf-8"), pytest.raises(InputError, match=r"line 2.*not valid utf-8.*`encoding`"):
        read_text(tmp_path / "t")


def test_absent_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 2**20)
    (tmp_path / "t").write_bytes(gzip.compress(b"a" * 2**21))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(tmp_path / "t")


@pytest.mark.parametrize("formula", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1"])
def test_formulas_become_text_and_back(formula):
    assert safe_cell(formula) == f"'{formula}"
    assert plain_cell(safe_cell(formula)) == formula


@pytest.mark.parametrize("harmless", ["-1.5", "north", "'t Zandt", ""])
def test_other_cells_are_unchanged(harmless):
    assert safe_cell(harmless) == plain_cell(harmless) == harmless
