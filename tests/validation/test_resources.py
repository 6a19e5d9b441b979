"""A schedule with every kind of resource, worked out by hand, and ways to spoil each."""

from dataclasses import replace

import numpy as np
import pytest

from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.system.model import Bus, Link, Renewable, ResponsiveLoad, Store
from chancegrid.system.reserves import ReserveProduct
from chancegrid.system.schedule import Dispatch, Scenario, Schedule
from tests.builders import make_grid, make_unit

GRID = make_grid(
    [make_unit("coal", 10, 100, 20, ramp_up_mw_per_h=60, ramp_down_mw_per_h=60, initial_h=1)],
    [[30, 17], [70, 22]],
    [Bus("1", "A"), Bus("2", "B")],
    renewables=(
        Renewable("sun", "1", (5.0, 0.0), (40.0, 0.0)),
        Renewable("river", "1", (0.0,), (5.0,), must_take=True, usd_per_mwh=2.0),
    ),
    stores=(
        Store("battery", "1", 10, 10, 20, 10, charge_efficiency=0.9, discharge_efficiency=0.8),
        Store("dam", "2", 5, 0, 6, 5, 0, loss_share_per_h=0.2, inflow_mw=(4, 0), usd_per_mwh=1),
    ),
    links=(Link("cable", "1", "2", 0, 20, loss_mw=1, loss_share=0.1, usd_per_mwh=0.5),),
    responsive_loads=(ResponsiveLoad("smelter", "1", (15.0,), 30.0),),
    reserve_products=(
        ReserveProduct("spin", "up", (5.0,), 10, areas=("A",)),
        ReserveProduct("lower", "down", (4.0,), providers=("coal", "sun"), shortfall_usd_per_mw=7),
    ),
    lost_load_usd_per_mwh=1000.0,
)
# Coal, the river, the dam, the cable, the smelter, lost load, and 1 MW too little of `lower`.
COST_USD = 20 * 118 + 2 * 10 + 3 + 0.5 * 40 - 30 * 15 + 1000 * 2 + 7 * 2


def schedule():
    power_mw = {
        "units": [[40], [78]],
        "renewables": [[30, 5], [0, 5]],
        "stores": [[-10, 0], [7, 3]],
        "links": [[20], [20]],
        "responsive_loads": [[15], [0]],
        "lost_load": [[0, 0], [0, 2]],
    }
    reserve_mw = {kind: np.zeros((2, 2, 2)) for kind in ("renewables", "stores")}
    reserve_mw["units"] = np.tile([5.0, 3.0], (2, 1, 1))
    dispatch = Dispatch({kind: np.array(mw, float) for kind, mw in power_mw.items()}, reserve_mw)
    return Schedule(np.ones((2, 1)), dispatch, level_mwh=np.array([[19, 6], [10.25, 1.8]]))


def findings(spoilt, grid=GRID):
    return "\n".join(Checker(grid).check_schedule(spoilt, COST_USD))


def test_the_sound_schedule_passes_at_its_cost():
    assert findings(schedule()) == ""


@pytest.mark.parametrize(
    ("kind", "at", "value", "finding"),
    [
        ("units", (1, 0), 96, "unit 'coal', hour 2: is above its maximum, by 1 MW"),
        ("units", (0, 0), 12, "unit 'coal', hour 1: is below its minimum, by 1 MW"),
        ("renewables", (0, 0), 41, "renewable 'sun', hour 1: gives more than is there, by 1 MW"),
        ("renewables", (0, 0), 4, "renewable 'sun', hour 1: is curtailed below its floor, by 1 MW"),
        ("renewables", (1, 1), 3, "renewable 'river', hour 2: is curtailed below its floor, by 2"),
        ("stores", (0, 0), -11, "store 'battery', hour 1: charges too fast, by 1 MW"),
        ("stores", (1, 0), 11, "store 'battery', hour 2: discharges too fast, by 1 MW"),
        ("stores", (1, 0), -10, "store 'battery', hour 2: is overfilled, by 8 MWh"),
        ("stores", (1, 0), 8, "store 'battery', hour 2: ends below its end level, by 1 MWh"),
        ("stores", (1, 1), 5, "store 'dam', hour 2: runs out of energy, by 0.2 MWh"),
        ("stores", (1, 1), 2, "store 'dam', hour 2: has a wrong level, by 1 MWh"),
        ("links", (0, 0), 21, "link 'cable', hour 1: is above its maximum, by 1 MW"),
        ("links", (0, 0), -1, "link 'cable', hour 1: is below its minimum, by 1 MW"),
        ("links", (0, 0), 10, "the island of bus '2', hour 1: supply and demand differ, by 9 MW"),
        (
            "responsive_loads",
            (0, 0),
            16,
            "load 'smelter', hour 1: takes more than it bid for, by 1",
        ),
        ("responsive_loads", (1, 0), -1, "load 'smelter', hour 2: gives power, by 1 MW"),
        ("lost_load", (1, 1), 23, "bus '2', hour 2: sheds what it lacks, by 1 MW"),
        ("lost_load", (1, 0), -1, "bus '1', hour 2: sheds what it lacks, by 1 MW"),
    ],
)
def test_a_corrupted_power_is_caught(kind, at, value, finding):
    spoilt = schedule()
    spoilt.dispatch.power_mw[kind][at] = value
    assert finding in findings(spoilt)


@pytest.mark.parametrize(
    ("kind", "at", "value", "finding"),
    [
        ("units", (0, 0, 0), 4, "hour 1: spin is short, by 1 MW"),
        (
            "units",
            (0, 0, 0),
            11,
            "'coal', hour 1: cannot deliver its reserve in 10 minutes, by 1 MW",
        ),
        ("units", (0, 0, 1), -1, "'coal', hour 1: holds negative lower"),
        ("units", (0, 0, 1), 4, "the cost is given as 3,967.00 but comes to 3,960.00"),
        ("stores", (0, 1, 0), 1, "store 'dam', hour 1: may not hold spin"),
        ("stores", (0, 0, 1), 1, "store 'battery', hour 1: may not hold lower"),
        ("stores", (0, 0, 0), 19, "store 'battery', hour 1: runs out of energy, by 1.25 MWh"),
        ("renewables", (0, 0, 0), 1, "renewable 'sun', hour 1: may not hold spin"),
        (
            "renewables",
            (0, 0, 1),
            26,
            "renewable 'sun', hour 1: is curtailed below its floor, by 1",
        ),
    ],
)
def test_corrupted_reserve_is_caught(kind, at, value, finding):
    spoilt = schedule()
    spoilt.dispatch.reserve_mw[kind][at] = value
    assert finding in findings(spoilt)


@pytest.mark.parametrize(
    ("edge", "value", "finding"),
    [
        (1, 7.2, ""),
        (
            1,
            8,
            "at an edge of its band, store 'battery', hour 2: ends below its end level, by 1 MWh",
        ),
        (0, -2, "at an edge of its band, store 'battery', hour 2: is overfilled, by 0.8 MWh"),
        (0, 7.1, "store 'battery', hour 2: leaves its reserve, by 0.1 MW"),
    ],
)
def test_a_stores_band_must_hold_for_a_whole_day_at_either_edge(edge, value, finding):
    band_mw = np.array([schedule().dispatch.power_mw["stores"]] * 2)
    band_mw[edge, 1, 0] = value
    assert findings(replace(schedule(), bands_mw={"stores": band_mw})) == finding


@pytest.mark.parametrize(
    ("kind", "value", "finding"),
    [
        ("units", 84, "unit 'coal', hour 2: leaves its reserve, by 1 MW"),
        ("renewables", 2, "renewable 'sun', hour 2: gives more than is there, by 2 MW"),
        ("stores", np.nan, "a value is missing or is not a number"),
    ],
)
def test_one_wrong_value_on_one_of_many_days_is_caught(kind, value, finding):
    checker, plan = Checker(replace(GRID, reserve_products=())), schedule()
    output_mw = plan.dispatch.power_mw["units"]
    plan = replace(plan, bands_mw={"units": np.array([output_mw - 5, output_mw + 5])})
    days = Dispatch({name: np.array([mw] * 3) for name, mw in plan.dispatch.power_mw.items()})
    scenario = Scenario(*(np.array([mw] * 3) for mw in vars(checker.forecast).values()))
    assert checker.check_resources(plan, days, scenario) == []
    days.power_mw[kind][1, 1, 0] = value
    assert checker.check_resources(plan, days, scenario) == [finding]
