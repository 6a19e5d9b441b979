"""Meshed cases are compared with pandapower itself in benchmarks/peers.py."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid.evaluation.checkers.feeder import power_flow
from chancegrid.io.grids.read import read_grid
from chancegrid.system.network import find_islands
from chancegrid.system.power_flow import solve_voltages
from tests.grid.damage import DAMAGED, assert_read_or_refused, damaged_trees

CABLE = {"length_km": 2, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1, "max_i_ka": 0.2, "parallel": 1}
NET = {
    "bus": [{"vn_kv": 110}, {"vn_kv": 20}, {"vn_kv": 20}],
    "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
    "trafo": [
        {"hv_bus": 0, "lv_bus": 1, "sn_mva": 25, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 5}
        | {"vkr_percent": 3, "tap_side": "hv", "tap_neutral": 0, "tap_pos": -2}
        | {"tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    ],
    "line": [{"from_bus": 1, "to_bus": 2, **CABLE}],
    "load": [{"bus": 2, "p_mw": 10, "q_mvar": 2, "scaling": 0.5}],
    "poly_cost": [{"et": "ext_grid", "element": 0, "cp1_eur_per_mw": 50}],
}
GEN = {"gen": [{"bus": 2, "p_mw": 1, "min_p_mw": 0, "max_p_mw": 3}]}
BATTERY = {"bus": 1, "p_mw": 0, "controllable": True, "min_p_mw": -3, "max_p_mw": 3, "max_e_mwh": 4}
STEPS = {"pwl_cost": [{"et": "gen", "element": 0, "points": [[0, 2, 10], [2, 3, 60]]}]}


def stored(tables, nest=json.dumps):
    def frame(rows):
        columns = list(dict.fromkeys(key for row in rows for key in row))
        data = [[row.get(key) for key in columns] for row in rows]
        return {"_object": nest({"columns": columns, "index": [*range(len(rows))], "data": data})}

    content = {"sn_mva": 1, "f_hz": 50} | {name: frame(rows) for name, rows in tables.items()}
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content}


def test_units_are_converted(as_json):
    grid = read_grid(as_json(stored(NET)))
    line, trafo = grid.lines
    assert (line.resistance_pu, line.limit_mw) == approx((0.4 / 400, 3**0.5 * 4))
    assert (trafo.reactance_pu, trafo.tap_ratio, trafo.limit_mw) == approx((0.04 / 25, 0.97, 25))
    assert (grid.buses[2].load_mw, grid.buses[2].load_mvar) == (5, 1)
    assert grid.buses[0].is_slack and grid.buses[0].source_voltage_pu == 1.02


@pytest.mark.parametrize(
    ("more", "cost_usd"),
    [
        ({}, 250),
        ({"poly_cost": []}, 5),
        ({"sgen": [{"bus": 2, "p_mw": 4, "scaling": 2}]}, -150),
        ({"storage": [{"bus": 1, "p_mw": 1}]}, 300),
        # It has 1 MWh above its least, though its power would give 3.
        ({"storage": [BATTERY | {"soc_percent": 50, "min_e_mwh": 1}]}, 200),
        ({"storage": [BATTERY]}, 250),
        (GEN | STEPS, 20 + 150),
        ({"gen": [GEN["gen"][0] | {"controllable": False}]}, 200),
        ({"shunt": [{"bus": 1, "p_mw": 1, "vn_kv": 10, "step": 2}]}, 650),
    ],
)
def test_a_small_net_costs_what_was_worked_out_by_hand(as_json, optimum, more, cost_usd):
    assert optimum(as_json(stored(NET | more))).outcome.objective == approx(cost_usd)


def test_what_an_open_switch_cuts_off_is_left_out_with_a_note(as_json):
    switch = {"switch": [{"bus": 2, "et": "l", "element": 0, "closed": False}]}
    grid = read_grid(as_json(stored(NET | switch)))
    assert [bus.name for bus in grid.buses] == ["0", "1"]
    assert any("are left out with all that is on them: '2'" in note for note in grid.notes)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"trafo3w": [{"hv_bus": 0}]}, "trafo3w 0: an element of this type cannot be modelled"),
        ({"load": [{"bus": 7, "p_mw": 1}]}, "load 0: bus '7' is not a bus"),
        ({"load": [{"bus": 2, "p_kw": 1}]}, "load 0: p_mw is missing; is it 'p_kw'?"),
        ({"ext_grid": []}, "no ext_grid or slack generator"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(as_json, refusal, more, expected):
    assert expected in refusal(as_json(stored(NET | more)))


def test_oberrhein_has_the_voltages_and_losses_that_pandapower_stored(mirror):
    path = mirror / "grids/pandapower/mv_oberrhein.json"
    tables, grid = json.loads(path.read_text())["_object"], read_grid(path)
    solved, sources = (json.loads(tables[name]["_object"]) for name in ("res_bus", "res_ext_grid"))
    expected = {str(i): row[0] for i, row in zip(solved["index"], solved["data"], strict=True)}
    expected_pu = [expected[bus.name] for bus in grid.buses]
    assert abs(solve_voltages(grid)) == approx(expected_pu, abs=1e-6)
    imports_mw = []
    for island in find_islands(grid.buses, grid.lines):
        names = {bus.name for bus in island}
        lines = tuple(line for line in grid.lines_in_service if line.from_bus in names)
        imports_mw += [flow_of(replace(grid, buses=tuple(island), lines=lines)).import_mw[0]]
    assert sorted(imports_mw) == approx(sorted(row[0] for row in sources["data"]), abs=1e-5)


def flow_of(grid):
    return power_flow(grid, np.array([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses]))


def test_case33bw_has_its_published_losses(mirror):
    flow = flow_of(
        read_grid(mirror / "grids/pandapower/power_system_test_case_jsons/case33bw.json")
    )
    assert (flow.losses_mw[0], flow.voltage_pu.min()) == approx((0.2027, 0.9131), abs=1e-4)


def test_damaged_nets_are_read_or_refused_but_never_crash(as_json):
    more = {
        "switch": [{"bus": 1, "et": "b", "element": 2, "closed": True, "z_ohm": 0.1}],
        "dcline": [{"from_bus": 1, "to_bus": 2, "p_mw": 1, "loss_percent": 2}],
    }
    whole = stored(NET | GEN | STEPS | more, nest=copy.deepcopy)
    assert_read_or_refused(map(as_json, damaged_trees(whole, DAMAGED)))


@pytest.mark.parametrize("side", [False, None])
def test_a_transformer_without_a_tap_side_has_no_tap(as_json, side):
    trafo = NET["trafo"][0] | {"tap_side": side, "tap_step_degree": 30}
    line = read_grid(as_json(stored(NET | {"trafo": [trafo]}))).lines[1]
    assert (line.tap_ratio, line.shift_deg) == (1, 0)
