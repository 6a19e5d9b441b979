import json

import pytest

from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.commit import commit
from tests.builders import EXACT

TABLES = {
    "buses": "bus,load_mw\nA,0\nB,50\n",
    "lines": "line,from_bus,to_bus,reactance_pu\nAB,A,B,0.1\n",
    "units": "unit,bus,min_mw,max_mw,linear_usd_per_mwh\ncoal,A,10,100,20\n",
}
CASE = """function mpc = pair
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
    1 3 0  0  0 0 1 1 0 20 1 1.1 0.9;
    7 1 50 10 2 3 4 1 0 20 1 1.2 0.8;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 80 10;
];
mpc.branch = [
    1 7 0.4 0.8 0.01 0 0 0 0 0 1;
];
mpc.gencost = [2 30 5 2 20 100];
"""


@pytest.fixture
def case(tmp_path):
    def write(ending="", text=CASE):
        path = tmp_path / "pair.m"
        path.write_text(text + ending)
        return path

    return write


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


@pytest.fixture
def as_json(tmp_path):
    def write(content):
        (path := tmp_path / "case.json").write_text(json.dumps(content))
        return path

    return write


@pytest.fixture
def optimum():
    """The checked result of committing a grid's file exactly."""

    def solve(path):
        return commit(read_grid(path), EXACT)

    return solve
