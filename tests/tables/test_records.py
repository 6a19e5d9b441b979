import pytest
from openpyxl import Workbook

from chancegrid.errors import InputError
from chancegrid.io.tables.records import read_records


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "units.csv").write_text(text, encoding="utf-8")
        return read_records(tmp_path / "units.csv", ["name", "max_mw"])

    return read


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("name,max_mw\n01,1234.5\n", 2),
        ('name,max_mw\n01,"1,234.5"\n', 2),
        ("Name;Max MW\n01;1.234,5\n", 2),
        ("sep=;\nname;max_mw;\n01;1 234,5;\n", 3),
        ("My units, 2024\n\nname\tmax_mw\n\t\n 01 \t1'234.5\n", 5),
        (",name,max_mw\n0,01,1.2345e3\n", 2),
    ],
)
def test_spellings_of_one_table(read, text, line):
    records = read(text)
    assert records.columns == ("name", "max_mw")
    assert [(r.line, r.text("name"), r.number("max_mw")) for r in records] == [(line, "01", 1234.5)]


def test_names_stay_text(read):
    records = read("name,max_mw\n1,1\n01,2\nNA,NA\nNO,\n")
    assert [row.text("name") for row in records] == ["1", "01", "NA", "NO"]
    assert [row.number("max_mw", 9) for row in records] == [1, 2, 9, 9]


@pytest.mark.parametrize(("other", "value"), [("0,5", 1.234), ("0.5", 1234)])
def test_another_cell_settles_the_decimal_mark(read, other, value):
    assert read(f"name;max_mw\na;1,234\nb;{other}\n").rows[0].number("max_mw") == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;max_mw\na;1.234\n", "line 2, column 'max_mw': '1.234' may mean 1.234 or 1234"),
        ('name,max_mw\na,"1,234"\n', "may mean 1.234 or 1234"),
        ("name;max_mw\na;0,5\nb;0,6\nc;0.7\n", "line 4.*does not fit the decimal mark"),
        ("name,max_mw\na,inf\n", "'inf' is not a number"),
        ("name,max_mw\na,1e999\n", "too large"),
        ("name,max_mw\na,\n", "a number is needed"),
        ("name,max_mw\na,1,5\nb\n", "2 problems"),
        ("name,max_mv\na,1\n", "no column 'max_mw'.*did you mean 'max_mv'"),
        ("name,max_mw,Max MW\na,1,2\n", "heads two columns"),
        ('name,max_mw\na,"1\nb,2\n', "line 2: a quotation mark is not closed"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=f"units.csv.*{message}"):
        [row.number("max_mw") for row in read(text)]


def test_workbook_with_a_cover_sheet(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("units")
    for row in ([], [None, "name", "max_mw"], [None, 7, 1.234], [None, "01", "1,500.5"]):
        sheet.append(row)
    book.save(tmp_path / "units.xlsx")
    records = read_records(tmp_path / "units.xlsx", ["name", "max_mw"])
    found = [(row.line, row.text("name"), row.number("max_mw")) for row in records]
    assert found == [(3, "7", 1.234), (4, "01", 1500.5)]
