import pytest

from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.summary import summarise_grid

LOADED = "bus,load_mw,is_slack\nA,0,1\nB,50,0\nC,5,0\n"


def test_an_empty_bus_behind_an_open_line_is_kept(tables):
    lines = "from_bus,to_bus,reactance_pu,in_service\nA,B,1,1\nB,C,1,0\n"
    grid = read_grid(tables(buses="bus,load_mw\nA,0\nB,50\nC,0\n", lines=lines))
    assert [bus.name for bus in grid.buses] == ["A", "B", "C"]
    [note] = grid.notes
    assert "'C'" in note and "'B'" not in note


@pytest.mark.parametrize(
    "supply",
    [
        {"units": "unit,bus,max_mw,linear_usd_per_mwh\ncoal,A,99,1\ngas,C,9,1\n"},
        {"renewables": "renewable,bus,max_mw\nsun,C,9\n"},
        {"stores": "store,bus,discharge_mw,charge_mw,energy_mwh\ncell,C,9,9,9\n"},
        {"links": "link,from_bus,to_bus,min_mw,max_mw\ncable,B,C,0,9\n"},
    ],
)
def test_an_island_with_a_supply_and_a_slack_bus_of_its_own(tables, supply):
    grid = read_grid(tables(buses=LOADED.replace("5,0", "5,1"), **supply))
    assert summarise_grid(grid)["islands"] == 2
    assert "2 islands in use" in grid.notes[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"buses": LOADED},
        {"buses": LOADED, "units": None},
        {"buses": "bus,shunt_mw\nA,0\nB,0\nC,1\n"},
        {"buses": "bus,load_mvar\nA,0\nB,0\nC,1\n"},
        {
            "buses": "bus\nA\nB\nC\n",
            "responsive_loads": "load,bus,max_mw,bid_usd_per_mwh\nmill,C,5,9\n",
        },
        {
            "buses": "bus,area\nA,x\nB,x\nC,y\n",
            "hours": "hour,demand_mw:x,demand_mw:y\n1,0,0\n2,0,1\n",
        },
        {
            "buses": LOADED,
            "units": "unit,bus,min_mw,max_mw,linear_usd_per_mwh\ncoal,A,0,99,1\npump,C,-9,0,1\n",
        },
    ],
)
def test_an_island_that_draws_power_without_a_supply(tables, refusal, changes):
    said = refusal(tables(**changes))
    assert "buses.csv, line 4: bus 'C': no line in service joins it" in said
    assert "problems" not in said


@pytest.mark.parametrize(
    "changes",
    [
        {"units": "unit,bus,max_mw,linear_usd_per_mwh\ncoal,C,99,1\n"},
        {"units": None},
    ],
)
def test_the_largest_island_needs_a_supply_too(tables, refusal, changes):
    folder = tables(buses="bus,load_mw,is_slack\nA,0,0\nB,50,0\nC,0,1\n", **changes)
    assert "bus 'B': no line in service joins it and its island ('A')" in refusal(folder)
