"""A store's energy is used once, whichever day of a long series is chosen."""

import datetime
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.operation.placement import build_system
from tests.builders import normal_model

TIMES = pd.date_range("2030-03-01", periods=8 * 24, freq="h")
DAY_USD = 24 * 20 * 50
STORES = {
    "storage_units": ("p_nom,p_min_pu,max_hours,state_of_charge_initial", "20,0,30,384"),
    "stores": ("e_nom,e_initial", "600,384"),
}


@pytest.fixture
def reservoir(tables):
    """A PyPSA network of eight days. Its solution uses 2 MWh of water in each hour."""

    def write(kind="storage_units", solved="", more=("", "")):
        columns, cells = STORES[kind]
        files = {
            "buses": "name\nA\n",
            "lines": None,
            "units": None,
            "snapshots": "\n".join(["snapshot", *map(str, TIMES)]),
            "loads": "name,bus,p_set\ntown,A,20\n",
            "generators": "name,bus,p_nom,marginal_cost\ngas,A,20,50\n",
            kind: f"name,bus,{columns}{more[0]}\ndam,A,{cells}{more[1]}\n",
        }
        if solved:
            levels = (f"{hour},{382 - 2 * hour}" for hour in range(len(TIMES)))
            files[f"{kind}-{solved}"] = "\n".join([",dam", *levels])
        return tables(**files)

    return write


def cost_usd(path, day):
    return chancegrid.commit(path, day=datetime.date(2030, 3, day), gap=0).objective


@pytest.mark.parametrize(("kind", "key"), [("storage_units", "state_of_charge"), ("stores", "e")])
def test_each_day_has_the_water_that_the_solved_network_gave_it(reservoir, tmp_path, kind, key):
    folder = reservoir(kind, key)
    write_tables(read_grid(folder), tmp_path / "tables")
    for path in (folder, tmp_path / "tables"):
        assert [cost_usd(path, day) for day in (1, 4, 8)] == approx([DAY_USD - 48 * 50] * 3)


@pytest.mark.parametrize("kind", STORES)
def test_a_later_day_asks_for_the_level(reservoir, kind):
    first = chancegrid.commit(reservoir(kind))
    assert first.objective == approx(DAY_USD - 384 * 50)
    assert any("keep nothing for later days: 'dam'" in note for note in first.notes)
    with pytest.raises(InputError, match="2030-03-05 00:00 in a column 'start_level_mwh:dam'"):
        cost_usd(reservoir(kind), 5)


def test_a_cyclic_store_without_solved_levels_gains_nothing_on_any_day(reservoir):
    assert cost_usd(reservoir(more=(",cyclic_state_of_charge", ",True")), 5) == approx(DAY_USD)


def test_a_study_starts_from_the_days_level_unless_a_run_has_carried_one(reservoir):
    model = replace(normal_model([[1.0]], steps=24), day=datetime.date(2030, 3, 3))
    with pytest.raises(InputError, match="but not for 2030-03-03"):
        build_system(read_grid(reservoir()), model, Placement())
    grid = read_grid(reservoir(solved="state_of_charge"))
    [store] = build_system(grid, model, Placement()).grid.stores
    assert (store.initial_mwh, store.end_mwh) == (288, 240)
    carried = replace(grid, stores=(replace(grid.stores[0], initial_mwh=300, is_carried=True),))
    [store] = build_system(carried, model, Placement()).grid.stores
    assert (store.initial_mwh, store.end_mwh) == (300, 240)


def test_own_tables_take_a_level_for_one_hour(tables, refusal):
    def write(level_mwh):
        rows = (f"{time},20,{level_mwh if i == 24 else ''}" for i, time in enumerate(TIMES[:48]))
        return tables(
            stores="store,bus,discharge_mw,charge_mw,energy_mwh,initial_mwh,end_mwh\n"
            "dam,A,5,0,100,90,0\n",
            hours="\n".join(["time,demand_mw,start_level_mwh:dam", *rows]),
        )

    assert [cost_usd(write(30), day) for day in (1, 2)] == approx([20 * 420, 20 * 450])
    assert "at 2030-03-02 00:00 start_level_mwh 130 is above energy_mwh 100" in refusal(write(130))
