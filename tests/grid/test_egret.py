import copy
import json

import pytest
from pytest import approx

from chancegrid.io.grids.read import read_grid
from chancegrid.system import limits
from tests.grid.damage import DAMAGED, assert_read_or_refused, damaged_trees


def hourly(*values):
    return {"data_type": "time_series", "values": list(values)}


def thermal(bus, price, **more):
    cost = {"cost_curve_type": "polynomial", "values": {"0": 0, "1": price}}
    limits = {"p_min": 10, "p_max": 100, "initial_status": 5}
    return {"generator_type": "thermal", "bus": bus, "p_cost": cost, **limits, **more}


CASE = {
    "system": {"baseMVA": 100, "time_keys": ["1", "2"], "reference_bus": "b"},
    "elements": {
        "bus": {"a": {}, "b": {}},
        "load": {"town": {"bus": "b", "p_load": hourly(50, 90)}},
        "branch": {
            "ab": {"from_bus": "a", "to_bus": "b", "reactance": 0.1, "rating_long_term": 60}
        },
        "generator": {
            "coal": thermal("a", 10),
            "gas": thermal("b", 40, initial_status=-5, startup_cost=[[1, 70], [9, 500]]),
            "sun": {"generator_type": "renewable", "bus": "b", "p_max": hourly(5, 0), "fuel": "S"},
        },
    },
}
BATTERY = {"bus": "b", "energy_capacity": 20, "max_charge_rate": 10, "max_discharge_rate": 10}


def changed(kind, name, **values):
    case = copy.deepcopy(CASE)
    case["elements"].setdefault(kind, {}).setdefault(name, {}).update(values)
    return case


@pytest.mark.parametrize(
    ("case", "cost_usd"),
    [
        (CASE, 10 * 105 + 40 * 30 + 70),
        (changed("generator", "coal", p_max=hourly(100, 40)), 10 * 85 + 40 * 50 + 70),
        (changed("generator", "gas", fixed_commitment=hourly(1, None)), 950 + 40 * 40 + 70),
        # Without startup_capacity, a start reaches p_min and half a ramp, so gas starts early.
        (changed("generator", "gas", ramp_up_60min=30), 950 + 40 * 40 + 70),
        (changed("generator", "gas", ramp_up_60min=5, startup_capacity=30), 1050 + 1200 + 70),
        # It starts half full, and ends no lower.
        (changed("storage", "battery", **BATTERY, charge_cost=2), 1150 + 800 + 70 + 20),
        (changed("branch", "ab", violation_penalty=5), 10 * 135 + 5 * 30),
        (changed("load", "bidder", bus="a", p_load=5, p_price=hourly(3, 30)), 2320 - 20 * 5),
    ],
)
def test_a_small_case_costs_what_was_worked_out_by_hand(as_json, optimum, case, cost_usd):
    assert optimum(as_json(case)).outcome.objective == approx(cost_usd)


@pytest.mark.parametrize("name", ["2", "9", "tc_3", "tc_4", "tc_9"])
def test_a_published_case_costs_what_egret_found(mirror, optimum, name):
    folder = mirror / "grids" / "egret"
    published = json.loads((folder / f"tiny_uc_{name}_results.json").read_text())
    found = optimum(folder / f"tiny_uc_{name}.json").outcome.objective
    assert found == approx(published["system"]["total_cost"], rel=1e-8)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (changed("generator", "gas", p_min=hourly(1, 2)), "'gas': p_min changes from hour to hour"),
        (changed("generator", "gas", p_max=hourly(1)), "p_max has 1 values, for 2 hours"),
        (changed("generator", "gas", p_max="100"), "p_max must be a number, not '100'"),
        (changed("generator", "gas", startup_curve=[5]), "startup_curve cannot be modelled"),
        (changed("load", "town", bus="c"), "load 'town': bus 'c' is not a bus"),
        (changed("security_constraint", "s"), "an element of this type cannot be modelled"),
        (CASE | {"system": {"time_period_length_minutes": 15}}, "steps of 15 minutes cannot"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(as_json, refusal, case, expected):
    assert expected in refusal(as_json(case))


def test_only_an_attribute_that_nothing_reads_is_called_unread(as_json):
    case = changed("generator", "gas", fuel="G", fast_start=True, pg=hourly(0, 30), min_uptime=3)
    [note] = read_grid(as_json(case)).notes
    assert note.endswith(": min_uptime.")


def test_a_comment_above_the_json_is_named(as_json, refusal):
    path = as_json(CASE)
    path.write_text(f"// my case\n{path.read_text()}")
    assert "line 1: not valid JSON" in refusal(path)


def test_too_many_hours_are_refused(as_json, refusal):
    system = {"baseMVA": 1, "time_keys": [0] * (limits.MAX_HOURS + 1)}
    assert f"{limits.MAX_HOURS + 1:,} hours; the limit" in refusal(
        as_json(CASE | {"system": system})
    )


def test_damaged_cases_are_read_or_refused_but_never_crash(as_json):
    case = changed("storage", "battery", **BATTERY, retention_rate_60min=0.9)
    case["system"] |= {"reserve_requirement": hourly(1, 2), "load_mismatch_cost": 900}
    fuel = {"p_fuel": {"values": [[10, 9], [100, 90]]}, "fuel_cost": 2, "fuel_supply": "pipe"}
    case["elements"]["generator"]["oil"] = thermal("a", 0, startup_fuel=[[1, 3]], **fuel)
    case["elements"] |= {
        "fuel_supply": {"pipe": {"fuel_supply_type": "instantaneous", "fuel_available": 50}},
        "interface": {
            "i": {"lines": ["ab"], "line_orientation": [1], "violation_penalty": 9}
            | {"minimum_limit": -50, "maximum_limit": 50}
        },
    }
    assert_read_or_refused(map(as_json, damaged_trees(case, DAMAGED)))
