"""The checker passes a schedule that was worked out by hand, and names each way to spoil it."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid.evaluation.checkers
from chancegrid.evaluation.checkers.areas import check_areas, read_position
from chancegrid.evaluation.checkers.flows import DcPowerFlow
from chancegrid.evaluation.checkers.imbalance import measure_imbalance
from chancegrid.evaluation.checkers.operation import NOT_A_NUMBER, Checker
from chancegrid.system.model import Bus, Line, Renewable, Unit
from chancegrid.system.reserves import ReserveProduct
from chancegrid.system.schedule import Dispatch, Scenario, Schedule
from tests.builders import make_grid, make_unit

UNIT = Unit(
    "g",
    "1",
    20.0,
    100.0,
    ((20.0, 300.0), (60.0, 700.0), (100.0, 1500.0)),
    startup_costs=((2, 50.0), (3, 90.0)),
    shutdown_cost_usd=7.0,
    ramp_up_mw_per_h=40.0,
    ramp_down_mw_per_h=40.0,
    startup_limit_mw=40.0,
    shutdown_limit_mw=50.0,
    min_up_h=2,
    min_down_h=2,
    initial_h=-3,
)
OUTPUT = [40, 80, 50, 0, 0, 30]


def schedule_of(output_mw, is_on=None, reserve_up_mw=0.0, reserve_down_mw=0.0):
    output, up, down = (
        np.reshape(mw, (-1, 1)) for mw in (output_mw, reserve_up_mw, reserve_down_mw)
    )
    on = np.reshape(output != 0 if is_on is None else is_on, (-1, 1)).astype(float)
    return Schedule(
        on, Dispatch({"units": output}), {"units": np.array([output - down, output + up])}
    )


def findings(schedule, unit=UNIT, cost_usd=None, **parts):
    grid = make_grid([unit], [0] * len(schedule.is_on), **parts)
    return [
        f.removeprefix("with its reserve, ") for f in Checker(grid).check_plan(schedule, cost_usd)
    ]


def test_a_sound_schedule_passes_at_its_cost():
    assert findings(schedule_of(OUTPUT), cost_usd=500 + 1100 + 600 + 400 + 90 + 7 + 50) == []


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"output_mw": [40, 80, 50, 0, 0, 19]}, "hour 6: is below its minimum, by 1 MW"),
        ({"output_mw": [40, 81, 50, 0, 0, 30]}, "hour 2: ramps up too fast, by 1 MW"),
        ({"output_mw": [40, 80, 39, 0, 0, 30]}, "hour 3: ramps down too fast, by 1 MW"),
        ({"output_mw": [41, 80, 50, 0, 0, 30]}, "hour 1: is above its start-up limit"),
        ({"output_mw": [40, 80, 51, 0, 0, 30]}, "hour 3: is above its shut-down limit"),
        ({"output_mw": [40, 0, 0, 0, 0, 30]}, "hour 2: breaks its minimum up time, 1 h of 2 h"),
        ({"output_mw": [40, 80, 50, 0, 30, 30]}, "hour 5: breaks its minimum down time"),
        ({"is_on": [1, 1, 1, 0, 0, 0]}, "hour 6: is above its maximum, by 30 MW"),
        ({"is_on": [1, 0.9, 1, 0, 0, 1]}, "hour 2: is neither on nor off"),
        ({"reserve_up_mw": [0, 21, 0, 0, 0, 0]}, "hour 2: is above its maximum, by 1 MW"),
        ({"reserve_up_mw": [0, 0, 0, 5, 0, 0]}, "hour 4: is above its maximum, by 5 MW"),
        (
            {"output_mw": [40, 50, 50, 0, 0, 30], "reserve_up_mw": [0, 41, 0, 0, 0, 0]},
            "hour 2: holds upward reserve beyond",
        ),
        ({"reserve_up_mw": [1, 0, 0, 0, 0, 0]}, "hour 1: is above its start-up limit, by 1 MW"),
        ({"reserve_up_mw": [0, 0, 1, 0, 0, 0]}, "hour 3: is above its shut-down limit"),
        ({"reserve_up_mw": [-1, 0, 0, 0, 0, 0]}, "hour 1: leaves its reserve"),
        ({"reserve_down_mw": [21, 0, 0, 0, 0, 0]}, "hour 1: is below its minimum"),
        ({"reserve_down_mw": [0, 41, 0, 0, 0, 0]}, "hour 2: holds downward reserve beyond"),
    ],
)
def test_a_corrupted_schedule_is_caught(change, finding):
    (found,) = set(findings(schedule_of(**{"output_mw": OUTPUT} | change)))
    assert found.startswith(f"unit 'g', {finding}")


@pytest.mark.parametrize(
    ("change", "output_mw", "finding"),
    [
        ({"initial_h": -1}, [40], "minimum down time"),
        ({"initial_h": 1}, [0], "minimum up time"),
        ({"initial_h": 5, "initial_mw": 55.0}, [0], "shut-down limit"),
        ({"initial_h": 5, "initial_mw": 90.0}, [40], "ramps down"),
        ({"initial_h": 5, "initial_mw": 20.0}, [70], "ramps up"),
        ({"initial_h": 5, "initial_mw": 130.0}, [85], "ramps down"),
        ({"must_run": True}, [0], "must run"),
    ],
)
def test_the_state_before_the_first_hour_counts(change, output_mw, finding):
    (found,) = findings(schedule_of(output_mw), replace(UNIT, **change))
    assert finding in found


@pytest.mark.parametrize(("hour", "finding"), [(0, "start-up"), (1, "ramps up"), (2, "shut-down")])
def test_a_product_counts_inside_the_ramp(hour, finding):
    held = Dispatch({"units": np.c_[OUTPUT]}, {"units": np.eye(6)[hour].reshape(6, 1, 1)})
    product = ReserveProduct("spin", "up", (0.0,))
    (found,) = findings(replace(schedule_of(OUTPUT), dispatch=held), reserve_products=(product,))
    assert finding in found


@pytest.mark.parametrize(
    "power_mw", [{}, {"units": np.c_[OUTPUT[1:]]}, {"units": np.c_[[np.nan, *OUTPUT[1:]]]}]
)
def test_an_incomplete_schedule_is_refused(power_mw):
    assert findings(replace(schedule_of(OUTPUT), dispatch=Dispatch(power_mw))) == [NOT_A_NUMBER]


def check_two_buses(unit_mw=40, sun_mw=10, reserve_mw=5, cost_usd=None):
    grid = make_grid(
        [make_unit("g")],
        [[0, 50]],
        map(Bus, "12"),
        [Line("l", "1", "2", 0.1, limit_mw=45.0)],
        reserve_products=(ReserveProduct("reserve", "up", (5.0,)),),
        renewables=(Renewable("sun", "2", (0.0,), (10.0,)),),
    )
    power_mw = {"units": np.array([[unit_mw]]), "renewables": np.array([[sun_mw]])}
    schedule = Schedule(np.ones((1, 1)), Dispatch(power_mw, {"units": np.array([[[reserve_mw]]])}))
    return Checker(grid).check_schedule(schedule, cost_usd or 10 * unit_mw)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"unit_mw": 39}, "supply and demand differ, by 1 MW"),
        ({"unit_mw": 39, "sun_mw": 11}, "renewable 'sun', hour 1: gives more than is there"),
        ({"unit_mw": 48, "sun_mw": 2}, "line 'l', hour 1: is above its limit, by 3 MW"),
        ({"reserve_mw": 4}, "reserve is short"),
        ({"cost_usd": 399}, "given as 399.00 but comes to 400.00"),
        ({"cost_usd": np.nan}, "given as nan"),
    ],
)
def test_a_corrupted_commitment_is_caught(change, finding):
    assert check_two_buses() == []
    (found,) = check_two_buses(**change)
    assert finding in found


def test_flows_split_by_reactance():
    lines = [Line("a", "1", "2", 0.1), Line("b", "2", "3", 0.2), Line("c", "3", "1", 0.1)]
    grid = make_grid([], [[0, 0, 0]], map(Bus, "123"), lines)
    assert DcPowerFlow(grid).flows_mw(np.array([100.0, 0, -100])) == approx([25, 25, -75])


@pytest.mark.parametrize(
    ("change", "is_secure", "finding"),
    [
        (
            {},
            True,
            "line 'a', hour 1: is above its emergency limit after the outage of 'b', by 10 MW",
        ),
        ({"shift_deg": -3.0}, False, "line 'a', hour 1: is above its limit, by 6.18 MW"),
        ({"max_angle_deg": 2.0}, False, "line 'a', hour 1: is beyond its angle limit, by 5.093 MW"),
    ],
)
def test_twin_lines_are_checked_for_outages_shifts_and_angles(change, is_secure, finding):
    """Each carries 40 MW. The spur's outage would cut off a bus, and is skipped."""
    lines = [
        Line("a", "1", "2", 0.1, limit_mw=60.0, emergency_limit_mw=70.0, **change),
        Line("b", "1", "2", 0.1),
        Line("spur", "2", "3", 0.1, limit_mw=90.0),
    ]
    checker = Checker(make_grid([], [[0, 0, 0]], map(Bus, "123"), lines), is_secure)
    assert checker.check_network(np.array([[80.0, 0, -80]])) == [finding]


def test_islands_balance_apart_and_shunts_draw_power():
    grid = make_grid([make_unit("g")], [[30, 0]], [Bus("1"), Bus("2", shunt_mw=5.0)])
    assert Checker(grid).check_schedule(schedule_of([35]), 350) == [
        f"the island of bus '{bus}', hour 1: supply and demand differ, by 5 MW" for bus in "12"
    ]


def test_imbalance_is_spread_over_the_loads_in_their_forecast_shares():
    lines = [Line("12", "1", "2", 0.1, limit_mw=82.0), Line("23", "2", "3", 0.1)]
    checker = Checker(make_grid([make_unit("g")], [[0, 20, 60]], map(Bus, "123"), lines))
    days = Scenario(np.array([[[0, 20, 60]], [[0, 28, 60]], [[0, 20, 60]]]), np.zeros((3, 1, 0)))
    found = measure_imbalance(
        checker, Dispatch({"units": np.reshape([80, 80, 84], (3, 1, 1))}), days
    )
    assert found.shortage_mw.ravel() == approx([0, 8, -4])
    assert found.flows_mw[:, 0] == approx(np.array([[80, 60], [80, 54], [84, 63]]))
    assert found.overload_mw.max(axis=2).ravel() == approx([0, 0, 2])


AREAS = Checker(
    make_grid(
        [make_unit("g")],
        [[10, 50]],
        [Bus("1", "A"), Bus("2", "B")],
        [Line("l", "1", "2", 0.1, limit_mw=25.0), Line("m", "2", "1", 0.1, limit_mw=20.0)],
        renewables=(Renewable("hill", "2", (0.0,), (10.0,), must_take=True),),
    )
)
AREA_SCHEDULE = schedule_of([50], reserve_up_mw=30, reserve_down_mw=20)
AREA_SCHEDULE.dispatch.power_mw["renewables"] = np.array([[10.0]])
TIE = ("A", "B", 1, 40.0)


def ties_of(*rows):
    return pd.DataFrame(rows, columns=["from_area", "to_area", "hour", "flow_mw"])


@pytest.mark.parametrize(
    ("rows", "finding"),
    [
        ([("A", "B", 1, 39.0)], "area 'B', hour 1: supply and demand differ, by 1 MW"),
        ([("A", "B", 1, 46.0)], "is above its capacity"),
        ([("B", "A", 1, -40.0)], "flows against its direction"),
        ([("A", "B", 1, np.nan)], "flows against its direction"),
        ([TIE, ("B", "A", 1, 0.0)], "is given twice"),
        ([TIE, ("A", "C", 1, 0.0)], "no such tie or hour"),
        ([("A", "B", 0, 40.0)], "no such tie or hour"),
        ([TIE, ("A", "B", 2, 0.0)], "no such tie or hour"),
    ],
)
def test_corrupted_ties_are_caught(rows, finding):
    assert check_areas(AREAS, AREA_SCHEDULE, ties_of(TIE), 500) == []
    assert finding in " ".join(check_areas(AREAS, AREA_SCHEDULE, ties_of(*rows), 500))


def test_margins_credit_a_tie_in_its_direction():
    position = read_position(AREAS, AREA_SCHEDULE, ties_of(TIE))
    load_mw, wind_mw = np.array([[10.0, 50.0]]), np.array([[[0.0, w]] for w in (10, 9.9, 45.1)])
    margins = position.margins(load_mw, wind_mw[0], wind_mw[0], 0.1)
    assert margins[:, 0] == approx(np.array([[69, 0], [24, 35]]))
    holds = position.holds(load_mw, wind_mw, wind_mw, 0.1)[..., 0]
    assert holds.tolist() == [[True, True], [False, True], [True, False]]


def test_validation_imports_no_model_and_no_solver():
    """`solver.outcome` is a plain record, and imports nothing of the package itself."""
    root = Path(chancegrid.evaluation.checkers.__file__).parents[3]
    waiting = [
        ".".join(p.relative_to(root).with_suffix("").parts)
        for p in root.glob("chancegrid/evaluation/checkers/**/*.py")
    ]
    reached = set()
    while waiting:
        reached.add(name := waiting.pop())
        if (path := root / f"{name.replace('.', '/')}.py").is_file():
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom | ast.Import):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    names = {prefix[:-1], *(prefix + alias.name for alias in node.names)}
                    waiting += names - reached
    models = (
        "chancegrid.methods",
        "chancegrid.planning",
        "chancegrid.operation",
        "chancegrid.solver",
    )
    found = {name for name in reached if name.startswith((*models, "pyomo", "highspy", "clarabel"))}
    assert "chancegrid.system.model" in reached
    assert {name for name in found if not name.startswith("chancegrid.solver.outcome")} == set()
