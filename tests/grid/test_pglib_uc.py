import json

import pytest

from chancegrid.io.grids.read import read_grid
from chancegrid.system.model import Renewable, Unit

COAL = {
    "must_run": 0,
    "power_output_minimum": 40,
    "power_output_maximum": 100,
    "ramp_up_limit": 21,
    "ramp_down_limit": 22,
    "ramp_startup_limit": 43,
    "ramp_shutdown_limit": 44,
    "time_up_minimum": 3,
    "time_down_minimum": 2,
    "power_output_t0": 0,
    "unit_on_t0": 0,
    "time_up_t0": 0,
    "time_down_t0": 5,
    "startup": [{"lag": 2, "cost": 7}, {"lag": 6, "cost": 9}],
    "piecewise_production": [{"mw": 40, "cost": 400}, {"mw": 100, "cost": 1600}],
}
WIND = {"power_output_minimum": [0, 1], "power_output_maximum": [2, 3]}


@pytest.fixture
def instance(tmp_path):
    def write(coal=None, **changes):
        content = {
            "time_periods": 2,
            "demand": [60, 70],
            "reserves": [6, 7],
            "thermal_generators": {"coal": COAL | (coal or {})},
            "renewable_generators": {"wind": WIND},
        }
        path = tmp_path / "day.txt"
        path.write_text(json.dumps(content | changes))
        return path

    return write


def test_keys_reach_their_fields(instance):
    grid = read_grid(instance())
    curve, starts = ((40, 400), (100, 1600)), ((2, 7), (6, 9))
    assert grid.units == (
        Unit("coal", "1", 40, 100, curve, 0, starts, 0, 21, 22, 43, 44, 3, 2, -5, 0),
    )
    assert grid.renewables == (Renewable("wind", "1", (0, 1), (2, 3)),)
    assert (grid.demand_mw.tolist(), grid.reserve_mw.tolist()) == ([[60], [70]], [6, 7])
    [unit] = read_grid(instance({"unit_on_t0": 1, "time_up_t0": 4, "power_output_t0": 50})).units
    assert (unit.initial_h, unit.initial_mw) == (4, 50)


def test_the_order_of_keys_does_not_matter(instance):
    grid = read_grid(instance(thermal_generators={"b": COAL, "a": COAL}))
    assert [unit.name for unit in grid.units] == ["a", "b"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"coal": {"ramp_startup_limit": 30}}, "'coal': startup_limit_mw 30 is below min_mw 40"),
        ({"coal": {"power_output_maximum": 120}}, "'coal': its cost curve runs from 40 to 100"),
        ({"coal": {"unit_on_t0": 1}}, "unit_on_t0 is 1, but time_up_t0 is 0"),
        ({"coal": {"fuel_limit": 1}}, "thermal_generators.coal.fuel_limit"),
        ({"demand": [60]}, "demand has 1 values, but time_periods is 2"),
        ({"demand": [60, None]}, "demand.1"),
        ({"demand": [60, float("nan")]}, "demand.1"),
        ({"renewable_generators": {"w": WIND | {"power_output_maximum": [2, 0]}}}, "in hour 2"),
    ],
)
def test_bad_instances(instance, refusal, changes, expected):
    assert expected in refusal(instance(**changes))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{\n"demand": [1,', "line 2: not valid JSON"),
        ('{"thermal_generators": {"a": 1, "a": 2}}', "'a' appears twice"),
        ('// notes\n{"thermal_generators": {}}', "line 1: not valid JSON"),
        ('{"a": 1}', "lacks pglib-uc's 'thermal_generators'"),
        ('{"a":' * 10_000, "not usable JSON"),
    ],
    ids=["cut short", "repeated", "comment", "other", "deep"],
)
def test_bad_json(tmp_path, refusal, text, expected):
    (tmp_path / "day.json").write_text(text)
    assert expected in refusal(tmp_path / "day.json")
