import numpy as np
import pandas as pd
import pytest

from chancegrid.grid.model import Bus, Line, WindFarm
from chancegrid.validation.reserves import check_first_stage, check_redispatch
from tests.builders import make_grid, make_unit

GRID = make_grid(
    [
        make_unit("far", 10, 100, 10, initial_h=1, ramp_up_mw_per_h=15, ramp_down_mw_per_h=15),
        make_unit("near", 0, 50, 30, bus="2", initial_h=1),
    ],
    [[0, 90], [0, 90]],
    [Bus("1"), Bus("2")],
    [Line("tie", "1", "2", 0.1, limit_mw=75)],
)
FARMS = [WindFarm("hill", "1", 50)]
# Fuel, and half of each unit's price for 20 MW of reserve, for two hours.
COST_USD = 2 * (500 + 600 + 5 * 20 + 15 * 20)


def schedule():
    return pd.DataFrame(
        {
            "unit": ["far", "far", "near", "near"],
            "hour": [1, 2, 1, 2],
            "is_on": 1,
            "output_mw": [50.0, 50.0, 20.0, 20.0],
            "reserve_up_mw": 10.0,
            "reserve_down_mw": 10.0,
        }
    )


def first_stage_findings(table, cost_usd=COST_USD):
    return check_first_stage(GRID, FARMS, np.full((2, 1), 20.0), table, 0.5, cost_usd)


def redispatch_findings(outputs=(50, 20), wind=20, shed=(0, 0)):
    """Only the last hour of the second scenario is changed."""
    arrays = [np.tile(row, (2, 2, 1)) for row in ([50.0, 20.0], [20.0], [0.0, 0.0])]
    arrays[0][1, 0] = [45, 25]
    for array, values in zip(arrays, (outputs, wind, shed), strict=True):
        array[1, 1] = values
    return check_redispatch(GRID, FARMS, schedule(), *arrays)


def test_sound_decisions_pass():
    assert first_stage_findings(schedule()) == []
    assert redispatch_findings((55, 30), 0, (0, 5)) == []


def test_a_cost_without_its_reserve_is_caught():
    assert first_stage_findings(schedule(), 2200) == [
        "the cost is given as 2,200.00 but comes to 3,000.00"
    ]


@pytest.mark.parametrize(
    ("rows", "column", "values", "finding"),
    [
        ([0], "output_mw", [49], "hour 1: supply and demand differ, by 1 MW"),
        ([1, 3], "output_mw", [58, 12], "line 'tie', hour 2: is above its limit, by 3 MW"),
        ([0], "reserve_up_mw", [16], "'far', hour 1: holds upward reserve beyond its ramp"),
        ([0], "reserve_down_mw", [16], "'far', hour 1: holds downward reserve beyond its ramp"),
        ([2], "reserve_up_mw", [31], "'near', hour 1: is above its maximum"),
        ([2], "reserve_down_mw", [21], "'near', hour 1: is below its minimum"),
        ([2], "reserve_down_mw", [-1], "'near', hour 1: has negative reserve"),
        ([3], "is_on", [0], "'near', hour 2: is above its maximum"),
    ],
)
def test_a_corrupted_schedule_is_caught(rows, column, values, finding):
    table = schedule()
    table.loc[rows, column] = values
    assert finding in "\n".join(first_stage_findings(table))


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"outputs": (39, 30), "wind": 21}, "unit 'far', hour 2: leaves its reserve, by 1 MW"),
        ({"outputs": (50, 32), "wind": 8}, "unit 'near', hour 2: leaves its reserve, by 2 MW"),
        ({"outputs": (61, 20), "wind": 9}, "unit 'far', hour 2: ramps up too fast, by 1 MW"),
        ({"wind": -1, "shed": (0, 21)}, "farm 'hill', hour 2: draws power, by 1 MW"),
        ({"wind": 17, "shed": (3, 0)}, "bus '1', hour 2: sheds what it lacks, by 3 MW"),
        ({"wind": 22, "shed": (0, -2)}, "bus '2', hour 2: sheds what it lacks, by 2 MW"),
        ({"wind": 19}, "hour 2: supply and demand differ, by 1 MW"),
        ({"outputs": (50, 10), "wind": 30}, "line 'tie', hour 2: is above its limit, by 5 MW"),
        ({"wind": np.nan}, "a redispatch holds a number that is missing or infinite"),
    ],
)
def test_a_corrupted_redispatch_is_caught(change, finding):
    assert finding in redispatch_findings(**change)
