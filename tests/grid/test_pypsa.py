"""The comparison with PyPSA itself is in benchmarks/peers.py."""

import sys
from collections import defaultdict

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.io.grids.locate import grid_files
from chancegrid.io.grids.read import read_grid
from chancegrid.system import limits
from tests.grid.damage import DAMAGED, assert_read_or_refused, damaged_texts

NETWORK = {
    "network": "name,pypsa_version\npair,1.4.0\n",
    "snapshots": ",snapshot,objective\n0,2030-01-01 00:00:00,1.0\n1,2030-01-01 01:00:00,1.0\n",
    "buses": "name,v_nom\n01,20\nNA,20\n",
    "lines": "name,bus0,bus1,x,s_nom\n1,01,NA,0.4,60\n",
    "loads": "name,bus\ntown,NA\n",
    "loads-p_set": ",town\n0,50\n1,90\n",
    "generators": "name,bus,p_nom,marginal_cost\ncoal,01,100,10\ngas,NA,100,40\n",
}
LINK = {"lines": None, "links": "name,bus0,bus1,p_nom,efficiency\ndc,01,NA,100,0.5\n"}
STORAGE = "name,bus,p_nom,max_hours,state_of_charge_initial,standing_loss,cyclic_state_of_charge\n"


def gas(**values):
    """With these attributes, which coal leaves at their defaults."""
    columns, cells = ",".join(values), ",".join(map(str, values.values()))
    rows = f"coal,01,100,10{',' * len(values)}\ngas,NA,100,40,{cells}\n"
    return {"generators": f"name,bus,p_nom,marginal_cost,{columns}\n{rows}"}


@pytest.fixture
def network(tmp_path):
    def write(changes=None):
        for name, text in (NETWORK | (changes or {})).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return write


@pytest.mark.parametrize(
    ("changes", "cost_usd"),
    [
        ({}, 1100 + 1200),
        ({"generators-marginal_cost": ",gas\n0,5\n1,40\n"}, 250 + 600 + 1200),
        ({"generators-p_max_pu": ",coal\n0,1\n1,0.2\n"}, 700 + 2800),
        ({"generators-p_set": ",gas\n0,20\n1,\n"}, 900 + 2000),
        (gas(p_min_pu=0.1), 1000 + 1600),
        (gas(ramp_limit_up=0.1), 900 + 2000),
        (gas(committable=True, p_min_pu=0.1, start_up_cost=70, stand_by_cost=5), 2300 + 75),
        # By default it has been on for an hour.
        (gas(committable=True, p_min_pu=0.1, min_up_time=2), 1000 + 1600),
        # A start reaches at least the shut-down limit, p_nom, less the downward ramp.
        (gas(committable=True, up_time_before=0, ramp_limit_down=0.6), 1000 + 1600),
        (LINK, 2000 + 1600),
        (LINK | {"links-p_max_pu": ",dc\n0,0\n1,1\n"}, 2000 + 1000 + 1600),
        (LINK | {"links-marginal_cost": ",dc\n0,1\n1,99\n"}, 1100 + 3600),
        # Nothing is lost in the first hour, and half in the second.
        ({"storage_units": STORAGE + "s,NA,10,1,10,0.5,False\n"}, 2300 - 5 * 40),
        ({"storage_units": STORAGE + "s,NA,10,1,10,0,True\n"}, 2300 - 10 * 30),
        ({"stores": "name,bus,e_nom,e_min_pu,marginal_cost\ns,NA,10,0.2,7\n"}, 2400 - 320 - 14),
    ],
)
def test_a_small_network_costs_what_was_worked_out_by_hand(network, optimum, changes, cost_usd):
    assert optimum(network(changes)).outcome.objective == approx(cost_usd)


def test_a_cyclic_store_starts_where_it_pays(network, optimum):
    changes = {
        "loads-p_set": ",town\n0,90\n1,50\n",
        "storage_units": STORAGE + "s,NA,10,1,0,0,True\n",
    }
    assert optimum(network(changes)).tables["storage"]["level_mwh"].tolist() == approx([0, 10])


def test_impedances_come_from_ohms_types_and_ratings(network):
    lines = "name,bus0,bus1,x,type,length,num_parallel,s_nom\n1,01,NA,0.4,,,,9\n"
    lines += "2,01,NA,,NAYY 4x150 SE,10,2,9\n"
    transformers = "name,bus0,bus1,x,s_nom,s_max_pu\n1,01,NA,0.1,50,0.7\n"
    grid = read_grid(network({"lines": lines, "transformers": transformers}))
    found = {line.name: line.reactance_pu for line in grid.lines}
    assert found == approx({"1": 0.1, "2": 0.1, "transformer 1": 0.2})
    assert grid.lines[2].limit_mw == 35


def test_weeks_of_snapshots_are_dated_series(network):
    times = pd.date_range("2030-01-01", periods=240, freq="h")
    load = pd.DataFrame({"town": np.arange(240.0)}, times)
    grid = read_grid(network({"snapshots": load[[]].to_csv(), "loads-p_set": load.to_csv()}))
    assert grid.hourly_demand_mw[:, 1].tolist() == list(range(24))
    assert grid.series.forecast.loc["2030-01-03 05:00", "demand_mw"] == 53


def test_a_solved_network_keeps_the_capacity_that_it_chose(network):
    grid = read_grid(network(gas(p_nom_extendable=True, p_nom_opt=33)))
    assert grid.units[1].max_mw == 33 and "fixed at p_nom_opt: 'gas'" in grid.notes[0]


def test_a_spreadsheet_may_have_saved_the_files(network):
    plain = read_grid(network())
    saved = {"lines": "My lines;;;;\nName;BUS0;BUS1;X;S_nom\n\n1;01;NA;0,4;60\n"}
    saved["snapshots"] = ";snapshot\n0;01.01.2030 00:00\n1;01.01.2030 01:00\n"
    assert read_grid(network(saved)).lines == plain.lines


def test_the_names_need_not_come_first(network):
    plain = read_grid(network())
    moved = {"lines": "s_nom,x,bus1,bus0,name\n60,0.4,NA,01,1\n"}
    moved["buses"] = "Bus,v_nom,name\n01,20,north\nNA,20,south\n"
    assert read_grid(network(moved)).lines == plain.lines


def test_all_of_its_files_decide_what_is_read(network):
    assert {path.stem for path in grid_files(network() / "lines.csv")} == set(NETWORK)


def test_own_tables_beside_a_file_of_loads_stay_own_tables(tables):
    assert [unit.name for unit in read_grid(tables(loads="name,bus\nx,A\n")).units] == ["coal"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (gas(p_nom_extendable=True), "'gas': p_nom_extendable (capacity expansion) cannot"),
        (gas(e_sum_max=5), "e_sum_max (an energy limit) cannot"),
        (gas(p_min_pu="low"), "generators 'gas': p_min_pu must be a number, not 'low'"),
        ({"buses": "name,carrier\n01,AC\nNA,heat\n"}, "'town': its bus has the carrier 'heat'"),
        ({"global_constraints": "name,constant\nco2,5\n"}, "'co2': a global constraint cannot"),
        ({"snapshots": ",snapshot\n0,2030-01-01 00:00\n1,2030-01-01 00:15\n"}, "a step other than"),
        ({"snapshots": ",snapshot,stores\n0,0,1\n1,1,3\n"}, "'stores' has 3.0"),
        ({"snapshots": ",period,timestep\n0,2030,0\n1,2040,0\n"}, "investment periods"),
        ({"links": "name,bus0,bus1,bus2\nchp,01,NA,01\n"}, "'chp': bus2 (a further port) cannot"),
        ({"lines": "name,bus0,bus1,type\n1,01,NA,NAYY 4x15 SE\n"}, "did you mean 'NAYY 4x150 SE'"),
        ({"loads-p_set": ",town\n1,90\n0,50\n"}, "not in the order of the snapshots"),
        ({"loads-p_set": ",town\n0,50\n"}, "1 rows, for 2 snapshots"),
        ({"loads-p_set": ",town\n0,50\n1,\n"}, "a value of p_set is missing"),
        ({"loads-p_set": ",city\n0,50\n1,90\n"}, "the column 'city' is not among the loads"),
        ({"loads-p_set": "snapshot\n0\n1\n"}, "and then one of values"),
        ({"loads": "name,bus\ntown,NA\ntown,01\n"}, "line 3: the name 'town' appears twice"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(network, refusal, changes, expected):
    assert expected in refusal(network(changes))


def test_damaged_folders_are_read_or_refused_but_never_crash(network):
    whole = NETWORK | gas(committable=True, ramp_limit_up=0.5, sign=1, min_up_time=2)
    whole |= {"links": LINK["links"], "storage_units": STORAGE + "s,NA,10,1,10,0.5,False\n"}
    whole["transformers"] = "name,bus0,bus1,x,s_nom,tap_ratio\n1,01,NA,0.1,50,1\n"
    assert_read_or_refused(
        network(whole | {name: text})
        for name in whole
        for text in damaged_texts(whole[name], DAMAGED // 15)
    )


def test_scigrid(mirror):
    grid = read_grid(mirror / "grids/pypsa/scigrid-de/scigrid-de")
    assert (len(grid.buses), len(grid.lines), len(grid.stores)) == (585, 852 + 96, 38)
    assert grid.hourly_demand_mw.sum() == approx(1_209_951.68)


@pytest.mark.parametrize(
    ("name", "expected"), [("ac-dc-meshed", "capacity expansion"), ("storage-hvdc", "weighting")]
)
def test_the_published_expansion_cases_are_refused_by_name(mirror, refusal, name, expected):
    assert expected in refusal(mirror / "grids" / "pypsa" / name / f"{name}.nc")


@pytest.fixture
def netcdf(tmp_path):
    """The one bus of a network, as xarray lays it out."""
    with h5py.File(path := tmp_path / "network.nc", "w") as file:
        file["snapshots"], file["snapshots_snapshot"] = [0, 1], [0, 60]
        file["snapshots_snapshot"].attrs["units"] = "minutes since 2030-01-01 00:00:00"
        file["buses_i"] = file["loads_bus"] = file["generators_bus"] = ["Köln"]
        file["loads_i"] = file["loads_t_p_set_i"] = ["town"]
        file["loads_t_p_set"] = [[50.0], [90.0]]
        file["generators_i"], file["generators_committable"] = ["gas"], np.int8([1])
        file["generators_p_nom"], file["generators_marginal_cost"] = [100.0], [40.0]
    return path


def test_netcdf(netcdf, optimum):
    assert optimum(netcdf).outcome.objective == approx(40 * 140)
    assert read_grid(netcdf).buses[0].name == "Köln" and not read_grid(netcdf).units[0].must_run


def test_a_small_netcdf_file_cannot_unpack_beyond_the_limit(netcdf, refusal):
    with h5py.File(netcdf, "a") as file:
        file.create_dataset("buses_x", (10**10,), float, compression="gzip")
    assert f"values; the limit is {limits.MAX_SERIES_CELLS:,}" in refusal(netcdf)


def test_netcdf_data_in_another_file_is_not_followed(netcdf, refusal, tmp_path):
    (other := tmp_path / "other").write_bytes(np.float64(20).tobytes())
    with h5py.File(netcdf, "a") as file:
        file.create_dataset("buses_v_nom", (1,), float, external=[(str(other), 0, 8)])
    assert "'buses_v_nom' is stored in another file" in refusal(netcdf)


def test_a_netcdf_file_that_is_cut_short_is_refused(netcdf, refusal):
    netcdf.write_bytes(netcdf.read_bytes()[:3000])
    assert "damaged or cut short" in refusal(netcdf)


def test_a_missing_extra_is_named(netcdf, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install 'chancegrid[netcdf]'" in refusal(netcdf)


class Network:
    """The little of PyPSA's class that results are written to."""

    __module__ = "pypsa.networks"

    def __init__(self):
        self.snapshots = pd.date_range("2030-01-01", periods=3, freq="h")
        members = {"buses": ["01", "NA"], "generators": ["coal", "gas"], "links": ["dc"]}
        values = {"sign": 1, "committable": True, "efficiency": 0.5}
        for kind in (*members, "lines", "transformers", "storage_units", "stores"):
            setattr(self, kind, pd.DataFrame(values, members.get(kind, [])))
            setattr(self, f"{kind}_t", defaultdict(pd.DataFrame))


def test_a_schedule_is_written_back_from_its_start(network, optimum):
    tables, target = optimum(network(LINK)).tables, Network()
    with pytest.raises(chancegrid.InputError, match="2 hours, but only 1 snapshots follow"):
        chancegrid.to_pypsa(tables, target, start=target.snapshots[2])
    assert not target.generators_t
    chancegrid.to_pypsa(tables, target, start=target.snapshots[1])
    assert target.generators_t["p"]["gas"].tolist() == approx([np.nan, 0, 40], nan_ok=True)
    assert target.links_t["p1"]["dc"].tolist()[1:] == approx([-50, -50])
    assert target.buses_t["marginal_price"]["NA"].iloc[2] == approx(40)


@pytest.mark.parametrize("committable", [True, False])
def test_only_an_attribute_that_nothing_reads_is_called_unread(network, committable):
    generators = (
        "name,bus,p_nom,marginal_cost,committable,start_up_cost,min_up_time,owner\n"
        f"coal,01,100,10,False,0,0,x\ngas,NA,100,40,{committable},70,2,y\n"
    )
    [note] = read_grid(network({"generators": generators})).notes
    assert "generators" in note and note.endswith(": owner.")
