import subprocess
import sys

import pytest

from chancegrid import shipped
from chancegrid.errors import InputError
from chancegrid.io.grids.locate import grid_files, locate_grid
from chancegrid.io.grids.read import read_grid


def test_a_path_comes_before_a_shipped_name(tmp_path):
    assert locate_grid("six-bus", tmp_path) == shipped.GRIDS / "six-bus"
    (tmp_path / "six-bus").mkdir()
    assert locate_grid("six-bus", tmp_path) == tmp_path / "six-bus"


@pytest.mark.parametrize(
    ("name", "expected"), [("ieee118", "did you mean 'ieee-118'"), ("", "has no name")]
)
def test_an_unknown_grid(tmp_path, name, expected):
    with pytest.raises(InputError, match=expected):
        locate_grid(name, tmp_path)


def test_files_are_those_that_are_read(tables):
    folder = tables(hours="hour,demand_mw\n1,5\n", wind="not a table of the grid")
    expected = [folder / f"{name}.csv" for name in ("buses", "hours", "lines", "units")]
    assert grid_files(folder) == grid_files(folder / "units.csv") == expected
    assert read_grid(folder / "units.csv").name == folder.name
    assert grid_files(folder / "wind.csv") == [folder / "wind.csv"]


def test_what_is_not_a_grid(tmp_path, tables, refusal):
    assert "no such file" in refusal(tmp_path / "absent")
    assert "neither buses.csv nor" in refusal(tmp_path)
    assert "lacks buses.csv" in refusal(tables(buses=None))
    assert "not a grid" in refusal(tables(wind="time,mw\n") / "wind.csv")
    (tmp_path / "lines.xlsx").touch()
    assert "lines.csv and lines.xlsx are one table" in refusal(tmp_path)


def test_locating_imports_nothing_heavy():
    code = "import sys, chancegrid.io.grids.locate; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
