import pytest
from openpyxl import Workbook

from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.io.tables.sheets import read_workbook


def save(path, *rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_error_cells_keep_their_text_and_spoil_no_other(tmp_path):
    path = save(tmp_path / "a.xlsx", ["#REF!", 1.5, '<c t="e">', "#N/A"])
    assert read_workbook(path)[0].rows == [(1, ["#REF!", "1.5", '<c t="e">', "#N/A"])]


def test_an_error_cell_in_an_optional_column_is_refused(tmp_path):
    save(tmp_path / "buses.xlsx", ["bus", "load_mw"], ["A", "#DIV/0!"])
    with pytest.raises(InputError, match=r"load_mw.*#DIV/0!.*not a number"):
        read_grid(tmp_path)
