import pytest

from chancegrid.errors import InputError
from chancegrid.grid.read import read_grid

TABLES = {
    "buses": "bus,load_mw\nA,0\nB,50\n",
    "lines": "line,from_bus,to_bus,reactance_pu\nAB,A,B,0.1\n",
    "units": "unit,bus,min_mw,max_mw,linear_usd_per_mwh\ncoal,A,10,100,20\n",
}


@pytest.fixture
def tables(tmp_path):
    """Write a two-bus grid, with some tables replaced, added or (as None) left out."""

    def write(**changes):
        for name, text in (TABLES | changes).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return write


@pytest.fixture
def refusal():
    """The message with which a grid is refused."""

    def read(path):
        with pytest.raises(InputError) as caught:
            read_grid(path)
        return str(caught.value)

    return read
