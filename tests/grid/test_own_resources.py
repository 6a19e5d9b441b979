"""The tables that version 2 of the project's own format added."""

import contextlib
import json
import random
from dataclasses import replace

import pytest

from chancegrid.errors import InputError
from chancegrid.io.grids.checks import require_units
from chancegrid.io.grids.locate import grid_files
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.rules.resources import renewable_faults
from chancegrid.io.grids.rules.values import Hours
from chancegrid.io.grids.summary import summarise_grid
from chancegrid.system import limits
from chancegrid.system.model import Link, Renewable, ResponsiveLoad, Store
from chancegrid.system.reserves import ReserveProduct

WHOLE = {
    "renewables": "renewable,bus,kind,min_mw,max_mw,capacity_mw,must_take,usd_per_mwh\n"
    "hill,A,Wind,,,90,,-2\nriver,B,,3,8,,yes,\n",
    "stores": "store,bus,discharge_mw,charge_mw,energy_mwh,initial_mwh,end_mwh,min_level_mwh,"
    "charge_efficiency,discharge_efficiency,loss_share_per_h,inflow_mw,usd_per_mwh\n"
    "lake,B,10,11,60,30,20,5,0.9,0.8,0.01,2,3\ncell,A,4,4,8,,,1,,,,,\n",
    "links": "link,from_bus,to_bus,min_mw,max_mw,loss_mw,loss_share,usd_per_mwh\n"
    "cable,A,B,1,40,0.5,0.02,7\n",
    "responsive_loads": "load,bus,max_mw,bid_usd_per_mwh\nmill,B,,45\n",
    "reserves": "reserve,direction,requirement_mw,response_minutes,shortfall_usd_per_mw\n"
    "spin,Up,,10,900\nfoot,down,4,,\n",
    "reserve_providers": "reserve,area,provider\nspin,1,\nspin,,coal\nspin,,hill\n",
    "hours": "hour,demand_mw,max_mw:hill,min_mw:river,inflow_mw:lake,bid_mw:mill,reserve_mw:spin\n"
    "2,60,70,2,0,6,12\n1,50,80,1,9,5,11\n",
    "settings": "key,value\nformat_version,2\nlost_load_usd_per_mwh,3500\n",
}


def test_every_column_reaches_its_field(tables):
    grid = read_grid(tables(**WHOLE))
    assert grid.renewables == (
        Renewable("hill", "A", (0,), (80, 70), "wind", 90, False, -2),
        Renewable("river", "B", (1, 2), (8,), must_take=True),
    )
    assert grid.stores == (
        Store("lake", "B", 10, 11, 60, 30, 20, 5, 0.9, 0.8, 0.01, (9, 0), 3),
        Store("cell", "A", 4, 4, 8, initial_mwh=1, min_level_mwh=1),
    )
    assert grid.links == (Link("cable", "A", "B", 1, 40, 0.5, 0.02, 7),)
    assert grid.responsive_loads == (ResponsiveLoad("mill", "B", (5, 6), 45),)
    assert grid.reserve_products == (
        ReserveProduct("spin", "up", (11, 12), 10, ("1",), ("coal", "hill"), 900),
        ReserveProduct("foot", "down", (4,)),
    )
    assert (grid.lost_load_usd_per_mwh, grid.series, grid.notes) == (3500, None, ())


def test_the_summary_counts_them(tables):
    summary = summarise_grid(read_grid(tables(**WHOLE)))
    keys = ("renewables", "stores", "links", "responsive_loads", "reserve_products", "islands")
    assert [summary[key] for key in (*keys, "series")] == [2, 2, 1, 1, 2, 1, None]
    assert summary["wind_farms"] == [{"name": "hill", "bus": "A", "capacity_mw": 90}]


@pytest.mark.parametrize(
    ("table", "old", "new", "expected"),
    [
        ("renewables", "hill,A", "hill,Z", "line 2: renewable 'hill': bus 'Z' is not a bus"),
        ("renewables", ",90,", ",75,", "in hour 1 max_mw 80 is above capacity_mw 75"),
        ("renewables", ",3,8,", ",3,1.5,", "in hour 2 its minimum 2 is above its maximum 1.5"),
        ("renewables", ",3,8,", ",3,,", "give max_mw, or a column 'max_mw:river'"),
        ("renewables", ",3,8,", ",3,-8,", "line 3: max_mw -8 is negative"),
        ("renewables", "must_take", "musttak", "did you mean 'must_take'?"),
        ("stores", "0.9,0.8", "90,0.8", "charge_efficiency 90 must be above 0 and at most 1"),
        ("stores", "0.9,0.8", "0.9,0", "discharge_efficiency 0 must be above 0"),
        ("stores", "0.01", "1", "loss_share_per_h 1 must be"),
        ("stores", "60,30,20", "60,61,20", "initial_mwh 61 lies outside its levels, 5 to 60 MWh"),
        ("stores", "60,30,20", "60,30,4", "end_mwh 4 lies outside"),
        ("stores", "8,,,1", "8,,,9", "min_level_mwh 9 is above energy_mwh 8"),
        ("stores", "10,11", "10,-11", "store 'lake': charge_mw -11 is negative"),
        ("stores", ",2,3", ",2,-3", "usd_per_mwh -3 is negative"),
        ("stores", "1,,,,,", "1,,,,-1,", "store 'cell': inflow_mw -1 is negative"),
        ("stores", "cell", "river", "the name is taken (renewables.csv, line 3)"),
        ("links", "A,B", "A,A", "link 'cable': both ends"),
        ("links", "A,B", "A,Z", "to_bus 'Z' is not a bus"),
        ("links", "1,40", "41,40", "min_mw 41 is above max_mw 40"),
        ("links", "1,40", "-1,40", "give each direction a link of its own"),
        ("links", "0.02", "2", "loss_share 2 must be"),
        ("links", "0.5", "-0.5", "loss_mw -0.5 is negative"),
        ("responsive_loads", ",45", ",", "line 2, column 'bid_usd_per_mwh'"),
        ("reserves", "Up", "upward", "direction must be up or down, not 'upward'"),
        ("reserves", "down,4", "down,-4", "requirement_mw -4 is negative"),
        ("reserves", ",10,", ",0,", "response_minutes 0 must be positive"),
        ("reserves", "900", "-9", "shortfall_usd_per_mw -9 is negative"),
        ("reserve_providers", "spin,1,", "spin,2,", "reserve product 'spin': area '2' is not an"),
        ("reserve_providers", "coal", "cool", "provider 'cool' is not a unit, renewable or store"),
        ("reserve_providers", "spin,1,", "spun,1,", "line 2: reserve 'spun' is not in the table"),
        ("reserve_providers", "spin,1,", "spin,1,coal", "either an area or a provider"),
        ("hours", "inflow_mw:lake", "inflow_mw:lak", "did you mean 'inflow_mw:lake'?"),
        ("hours", "inflow_mw:lake", "max_mw:coal", "unknown column 'max_mw:coal'"),
        ("hours", "2,60,70", "2,60,", "hours.csv, line 2, column 'max_mw:hill'"),
        ("hours", ",6,12", ",6,-12", "line 2: reserve_mw:spin -12 is negative"),
    ],
)
def test_each_fault_is_one_problem(tables, refusal, table, old, new, expected):
    assert old in WHOLE[table]
    said = refusal(tables(**WHOLE | {table: WHOLE[table].replace(old, new)}))
    assert expected in said and "problems" not in said


def test_a_requirement_that_nothing_may_meet(tables, refusal):
    folder = tables(
        buses="bus,area\nA,x\nB,y\n",
        renewables="renewable,bus,max_mw\nsun,B,5\n",
        reserves="reserve,direction,requirement_mw\nspin,up,5\n",
        reserve_providers="reserve,area\nspin,y\n",
    )
    assert "nothing in its zone may offer it" in refusal(folder)
    tables(buses=None, reserve_providers="reserve,area,provider\nspin,y,\nspin,,sun\n")
    assert read_grid(folder).reserve_products[0].providers == ("sun",)


def test_a_column_that_fits_two_names(tables, refusal):
    renewables = "renewable,bus,max_mw\nwind_1,A,5\nWind1,A,5\n"
    folder = tables(renewables=renewables, hours="hour,demand_mw,max_mw:wind_1\n1,5,3\n")
    assert "differ only in case, spaces or underscores" in refusal(folder)


def test_a_profile_has_one_value_or_one_for_each_hour():
    source, hours = Renewable("sun", "A", (0,), (1, 2, 3)), Hours(3, str)
    assert not list(renewable_faults(source, hours))
    [fault] = renewable_faults(replace(source, min_mw=(0, 0)), hours)
    assert "min_mw has 2 values" in fault


def test_a_store_alone_is_something_to_schedule(tables):
    with pytest.raises(InputError, match="no units to commit"):
        require_units(read_grid(tables(units=None)))
    require_units(read_grid(tables(units=None, stores=WHOLE["stores"])))


@pytest.mark.parametrize(
    "name", ["renewables", "reserves", "actuals", "reserve", "link", "storage"]
)
def test_an_unrelated_file_in_a_version_1_folder_is_not_refused(tables, name):
    plain = read_grid(tables())
    grid = read_grid(tables(**{name: "time,hill\n2020-01-01 00:00,5\n"}))
    assert replace(grid, notes=()) == plain
    assert (f"{name}.csv is not read" in "".join(grid.notes)) == name.endswith("s")


def test_a_copy_of_the_lines_is_not_taken_for_links(tables):
    folder = tables()
    (folder / "lines.txt").write_text(WHOLE["links"])
    assert read_grid(folder).links == ()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"store": WHOLE["stores"]}, "store.csv: this file would not be read. Save it as stores"),
        ({"storage": WHOLE["stores"]}, "Save it as stores.csv"),
        ({"stores": WHOLE["stores"].replace("store,", "name,")}, "no column 'store'"),
        ({"stores": "a,b\n1,2\n", "settings": WHOLE["settings"]}, "no column 'store'"),
        ({"actuals": "time\n", "settings": WHOLE["settings"]}, "with a `time` column"),
    ],
)
def test_a_table_that_is_meant_is_never_skipped(tables, refusal, changes, expected):
    folder = tables(**changes)
    assert expected in refusal(folder)
    assert {path.stem for path in grid_files(folder)} >= set(changes)


@pytest.mark.parametrize(
    ("limit", "value", "expected"),
    [
        ("MAX_UNITS", 1, "renewables.csv: 2 rows"),
        ("MAX_RESERVE_PRODUCTS", 1, "reserves.csv: 2 rows"),
        ("MAX_LIST_ROWS", 2, "reserve_providers.csv: 3 rows"),
        ("MAX_HOURS", 1, "hours.csv: 2 rows"),
        ("MAX_SERIES_CELLS", 13, "hours.csv: 14 cells"),
        ("MAX_DENSE_CELLS", 17, "18 hours x resources"),
    ],
)
def test_size_limits(tables, refusal, monkeypatch, limit, value, expected):
    monkeypatch.setattr(limits, limit, value)
    assert f"{expected}; the limit is {value}" in refusal(tables(**WHOLE))


def test_damaged_tables_are_read_or_refused_but_never_crash(tables):
    generator = random.Random(2)
    pieces = [*',;"\n-:. 019', "", "NA", "inf", "1e99", "hill", "time"]
    for _ in range(300):
        name = generator.choice(list(WHOLE))
        at, text = generator.randrange(len(WHOLE[name])), WHOLE[name]
        damaged = text[:at] + generator.choice(pieces) + text[at + generator.randint(0, 3) :]
        with contextlib.suppress(InputError):
            grid = read_grid(tables(**WHOLE | {name: damaged}))
            json.dumps(summarise_grid(grid), allow_nan=False)
            assert all(0 < store.charge_efficiency <= 1 for store in grid.stores)
