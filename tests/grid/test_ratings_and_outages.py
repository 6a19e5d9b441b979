"""Hourly ratings, listed outages and parallel circuits, from each format to a checked schedule."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.evaluation.checkers.flows import DcPowerFlow
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.operation.commit import commit
from chancegrid.operation.deliverability import UP, Deliverability
from chancegrid.operation.system import System
from chancegrid.system.circuits import require_fixed_ratings
from chancegrid.system.model import Bus, Line
from tests.builders import EXACT, make_grid, make_unit
from tests.grid.egret_cases import outage_case
from tests.grid.test_egret import hourly, thermal
from tests.grid.test_pandapower import stored

UNITS = "unit,bus,max_mw,linear_usd_per_mwh\ncoal,A,200,10\ngas,B,200,40\n"
BUSES = "bus,load_mw\nA,0\nB,90\n"
LINES = "line,from_bus,to_bus,reactance_pu,limit_mw,emergency_limit_mw,circuits,is_contingency\n"
PYPSA = {
    "buses": "name,v_nom\nA,220\nB,220\n",
    "units": None,
    "snapshots": "snapshot\n2030-01-01 00:00\n2030-01-01 01:00\n",
    "loads": "name,bus,p_set\ntown,B,90\n",
    "generators": "name,bus,p_nom,marginal_cost\ncoal,A,200,10\ngas,B,200,40\n",
}


def importing(*flows_mw):
    """The cost of hours in which the lines bring this much of the 90 MW."""
    return approx(sum(10 * mw + 40 * (90 - mw) for mw in flows_mw))


def cost_usd(path, is_secure=False):
    return commit(read_grid(path), EXACT, is_secure).outcome.objective


def egret(branches, **more):
    line = {"from_bus": "A", "to_bus": "B", "reactance": 0.1}
    elements = {
        "bus": {"A": {}, "B": {}},
        "load": {"town": {"bus": "B", "p_load": 90}},
        "branch": {name: line | values for name, values in branches.items()},
        "generator": {"coal": thermal("A", 10, p_min=0), "gas": thermal("B", 40, p_min=0)},
    }
    return {"system": {"baseMVA": 100, "time_keys": [1, 2]}, "elements": elements | more}


def julia(lines, contingencies):
    def unit(bus, price):
        curve = {
            "Production cost curve (MW)": [0, 99],
            "Production cost curve ($)": [0, 99 * price],
        }
        return {"Bus": bus, **curve}

    line = {"Source bus": "A", "Target bus": "B", "Susceptance (S)": 10}
    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"A": {"Load (MW)": 0}, "B": {"Load (MW)": 90}},
        "Generators": {"coal": unit("A", 10), "gas": unit("B", 40)},
        "Transmission lines": {name: line | values for name, values in lines.items()},
        "Contingencies": {name: {"Affected lines": [name]} for name in contingencies},
    }


@pytest.mark.parametrize(
    ("lines", "hours", "is_secure", "flows_mw"),
    [
        ("x,A,B,1,80,,,", "limit_mw:x\n1,\n2,30\n3,0", False, (80, 30, 0)),
        ("x,A,B,1,,,,", "limit_mw:x\n1,\n2,30", False, (90, 30)),
        ("x,A,B,1,50,,,yes\ny,A,B,1,70,,,", "", False, (70,)),
        ("x,A,B,1,50,,,yes\ny,A,B,1,70,,,", "", True, (50,)),
        # The usual rating holds after an outage too, unless another is given.
        ("x,A,B,1,50,,,yes\ny,A,B,1,70,,,", "limit_mw:y\n1,\n2,20", False, (70, 20)),
        ("x,A,B,1,50,,,yes\ny,A,B,1,70,80,,", "limit_mw:y\n1,\n2,20", False, (80, 40)),
        ("x,A,B,1,50,,,yes\ny,A,B,1,70,80,,", "emergency_limit_mw:y\n1,\n2,75", False, (80, 75)),
        # No outage of another line is listed, so its emergency limit never applies.
        ("x,A,B,1,,10,,yes\ny,A,B,1,,,,", "", False, (90,)),
        ("x,A,B,1,90,,3,", "", True, (60,)),
        ("x,A,B,1,90,,3,", "", False, (90,)),
    ],
)
def test_own_tables_hold_each_limit(tables, tmp_path, lines, hours, is_secure, flows_mw):
    hours = f"hour,{hours}\n" if hours else None
    folder = tables(buses=BUSES, units=UNITS, lines=f"{LINES}{lines}\n", hours=hours)
    assert cost_usd(folder, is_secure) == importing(*flows_mw)
    write_tables(read_grid(folder), tmp_path / "again")
    assert cost_usd(tmp_path / "again", is_secure) == importing(*flows_mw)


def test_an_hourly_rating_above_the_lines_own_is_refused(tables, refusal):
    folder = tables(lines=f"{LINES}x,A,B,1,80,,,\n", hours="hour,limit_mw:x\n1,70\n2,95\n")
    assert "in hour 2 limit_mw 95 is above the line's own, 80" in refusal(folder)


def test_pypsa_keeps_each_hours_rating(tables):
    lines = {"lines": "name,bus0,bus1,x,s_nom\nx,A,B,5,80\n", "lines-s_max_pu": ",x\n0,1\n1,0.25\n"}
    grid = read_grid(tables(**PYPSA, **lines))
    result = commit(grid, EXACT)
    assert result.outcome.objective == importing(80, 20)
    assert result.tables["flows"]["limit_mw"].tolist() == [80, 20]
    assert result.tables["congestion"]["flow_mw"].tolist() == [80, 20]
    assert grid.lines[0].scaled(2).ratings_mw == (160, 40)
    with pytest.raises(InputError, match="these have hourly ones: 'x'"):
        require_fixed_ratings(grid)


def test_pypsa_loses_one_of_its_parallel_circuits(tables):
    lines = "name,bus0,bus1,type,length,s_nom,num_parallel\n"
    lines += "x,A,B,Al/St 240/40 2-bundle 220.0,50,100,2\n"
    assert cost_usd(tables(**PYPSA, lines=lines), is_secure=True) == importing(50, 50)


@pytest.mark.parametrize("table", ["line", "trafo"])
def test_pandapower_loses_one_of_its_parallel_circuits(as_json, table):
    branches = {
        "line": {"from_bus": 0, "to_bus": 1, "length_km": 1, "r_ohm_per_km": 0}
        | {"x_ohm_per_km": 1, "max_i_ka": 0.35 / 3**0.5},
        "trafo": {"hv_bus": 0, "lv_bus": 1, "sn_mva": 35, "vn_hv_kv": 100, "vn_lv_kv": 100}
        | {"vk_percent": 5, "vkr_percent": 0},
    }
    net = {
        "bus": [{"vn_kv": 100}, {"vn_kv": 100}],
        table: [branches[table] | {"parallel": 3}],
        "ext_grid": [{"bus": 0}],
        "gen": [{"bus": 1, "p_mw": 0, "min_p_mw": 0, "max_p_mw": 90}],
        "load": [{"bus": 1, "p_mw": 90}],
        "poly_cost": [
            {"et": kind, "element": 0, "cp1_eur_per_mw": price}
            for kind, price in (("ext_grid", 10), ("gen", 40))
        ],
    }
    assert cost_usd(as_json(stored(net)), is_secure=True) == importing(70)


def test_egret_holds_only_the_outages_that_it_lists(as_json, refusal):
    branches = {"x": {"rating_emergency": 30}, "y": {"rating_emergency": hourly(70, 55)}}
    case = egret(branches, contingency={"c": {"branch_contingency": "x"}})
    assert cost_usd(as_json(case)) == importing(70, 55)
    case["elements"]["contingency"]["c"]["branch_contingency"] = "z"
    assert "contingency 'c': 'z' is not a branch" in refusal(as_json(case))


def test_a_whole_egret_case_with_an_outage_costs_what_was_worked_out_by_hand(as_json):
    case, expected_usd = outage_case()
    assert cost_usd(as_json(case)) == approx(expected_usd)


def test_egret_keeps_each_hours_rating(as_json):
    assert cost_usd(as_json(egret({"x": {"rating_long_term": hourly(9, 60)}}))) == importing(9, 60)
    link = {"from_bus": "B", "to_bus": "A", "rating_long_term": 25, "planned_outage": hourly(0, 1)}
    assert cost_usd(as_json(egret({}, dc_branch={"dc": link}))) == importing(25, 0)


def test_unit_commitment_jl_holds_its_outages_and_hourly_limits(as_json, refusal):
    lines = {
        "x": {"Normal flow limit (MW)": [99, 15]},
        "y": {"Emergency flow limit (MW)": [65, 80]},
    }
    assert cost_usd(as_json(julia(lines, ["x"]))) == importing(65, 30)
    assert "'z' is not a line" in refusal(as_json(julia(lines, ["z"])))


def random_ring(rng, hour_count):
    names = "abcd"
    lines = [
        Line(
            start + end,
            start,
            end,
            rng.uniform(0.1, 0.4),
            shift_deg=rng.choice([0, 1]),
            hourly_limit_mw=tuple(rng.uniform(20, 90, hour_count)),
            circuits=rng.integers(1, 4),
            is_contingency=rng.random() < 0.6,
        )
        for start, end in ("ab", "bc", "cd", "da", "ac")
    ]
    units = [make_unit(bus, 0, 300, rng.uniform(5, 90), bus=bus) for bus in names]
    return make_grid(units, rng.uniform(30, 90, (hour_count, 4)), map(Bus, names), lines)


@pytest.mark.parametrize("seed", range(4))
def test_a_line_of_several_circuits_costs_what_they_do_one_by_one_and_hour_by_hour(seed):
    grid = random_ring(np.random.default_rng(seed), 3)
    total_usd = 0.0
    for hour, demand_mw in enumerate(grid.demand_mw):
        circuits = [
            replace(
                line,
                name=f"{line.name}{n}",
                reactance_pu=line.reactance_pu * line.circuits,
                limit_mw=line.hourly_limit_mw[hour] / line.circuits,
                hourly_limit_mw=Line.hourly_limit_mw,
                circuits=1,
            )
            for line in grid.lines
            for n in range(line.circuits)
        ]
        apart = replace(grid, lines=tuple(circuits), demand_mw=demand_mw[None])
        total_usd += commit(apart, EXACT).outcome.objective
    assert commit(grid, EXACT).outcome.objective == approx(total_usd)


def test_the_checker_finds_an_overload_in_its_hour_and_after_a_listed_outage():
    line = Line("x", "A", "B", 1, hourly_limit_mw=(200, 100), circuits=2, is_contingency=True)
    grid = make_grid([], np.zeros((2, 2)), [Bus("A"), Bus("B")], [line])
    [finding] = DcPowerFlow(grid).check(np.array([[60.0, -60.0]] * 2), is_secure=False)
    assert "hour 2" in finding and "after the outage of 'x'" in finding


def test_reserve_is_deliverable_by_each_hours_rating():
    """What is learnt of one hour must not condemn, or excuse, another."""
    line = Line("x", "A", "B", 1, hourly_limit_mw=(40, 100, 70))
    grid = make_grid([make_unit("coal", bus="A")], [[0, 50]] * 3, [Bus("A"), Bus("B")], [line])
    per_value = np.tile([0.0, 1.0], (3, 1, 1))
    system = System(grid, np.full((3, 1), 50.0), np.zeros((3, 1, 0)), per_value)
    network = Deliverability(system, reserve_share=0.0)
    bands_mw = {"units": np.array([np.zeros((3, 1)), np.full((3, 1), 100.0)])}
    loads_mw = np.array([[30.0], [55.0], [85.0]])
    for hour in (0, 1, 2, 0):
        expected = loads_mw[:, 0] <= line.hourly_limit_mw[hour]
        assert network.holds((UP, hour), bands_mw, loads_mw).tolist() == expected.tolist()
