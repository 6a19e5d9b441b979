"""Each checker passes a schedule that was worked out by hand, and names each way to spoil it."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid.validation
from chancegrid.errors import CheckError
from chancegrid.grid.model import Bus, Line, Renewable, Unit
from chancegrid.validation.areas import check_areas, read_position
from chancegrid.validation.commitment import check_commitment
from chancegrid.validation.flows import line_flows_mw
from chancegrid.validation.units import check_schedule, schedule_cost_usd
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


def schedule_of(output_mw, unit="g", **columns):
    states = {"is_on": [int(mw > 0) for mw in output_mw], "output_mw": output_mw}
    reserves = {"reserve_up_mw": 0.0, "reserve_down_mw": 0.0}
    hours = range(1, len(output_mw) + 1)
    return pd.DataFrame({"unit": unit, "hour": hours} | states | reserves | columns)


def test_a_sound_schedule_passes_at_its_cost():
    assert check_schedule([UNIT], schedule_of(OUTPUT), 6) == []
    assert schedule_cost_usd([UNIT], schedule_of(OUTPUT), 6) == 500 + 1100 + 600 + 400 + 90 + 7 + 50


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"output_mw": [40, 80, 50, 0, 0, 19]}, "hour 6: is below its minimum, by 1 MW"),
        ({"output_mw": [40, 81, 50, 0, 0, 30]}, "hour 2: ramps up too fast, by 1 MW"),
        ({"output_mw": [40, 80, 39, 0, 0, 30]}, "hour 3: ramps down too fast, by 1 MW"),
        ({"output_mw": [41, 80, 50, 0, 0, 30]}, "hour 1: is above its start-up limit"),
        ({"output_mw": [40, 80, 51, 0, 0, 30]}, "hour 4: stops from above its shut-down limit"),
        ({"output_mw": [40, 0, 0, 0, 0, 30]}, "hour 2: breaks its minimum up time, 1 h of 2 h"),
        ({"output_mw": [40, 80, 50, 0, 30, 30]}, "hour 5: breaks its minimum down time"),
        ({"is_on": [1, 1, 1, 0, 0, 0]}, "hour 6: is above its maximum, by 30 MW"),
        ({"is_on": [1, 0.9, 1, 0, 0, 1]}, "hour 2: is neither on nor off"),
        ({"reserve_up_mw": [0, 21, 0, 0, 0, 0]}, "hour 2: is above its maximum, by 1 MW"),
        ({"reserve_up_mw": [0, 0, 0, 5, 0, 0]}, "hour 4: is above its maximum, by 5 MW"),
        ({"reserve_up_mw": [0, 0, 41, 0, 0, 0]}, "hour 3: holds upward reserve beyond its ramp"),
        ({"reserve_up_mw": [-1, 0, 0, 0, 0, 0]}, "hour 1: has negative reserve"),
        ({"reserve_down_mw": [21, 0, 0, 0, 0, 0]}, "hour 1: is below its minimum"),
        ({"reserve_down_mw": [0, 41, 0, 0, 0, 0]}, "hour 2: holds downward reserve beyond"),
    ],
)
def test_a_corrupted_schedule_is_caught(change, finding):
    (found,) = check_schedule([UNIT], schedule_of(**{"output_mw": OUTPUT} | change), 6)
    assert found.startswith(f"unit 'g', {finding}")


@pytest.mark.parametrize(
    ("change", "output_mw", "finding"),
    [
        ({"initial_h": -1}, [40], "minimum down time"),
        ({"initial_h": 1}, [0], "minimum up time"),
        ({"initial_h": 5, "initial_mw": 55.0}, [0], "shut-down limit"),
        ({"initial_h": 5, "initial_mw": 90.0}, [40], "ramps down"),
        ({"initial_h": 5, "initial_mw": 20.0}, [70], "ramps up"),
        ({"must_run": True}, [0], "must run"),
    ],
)
def test_the_state_before_the_first_hour_counts(change, output_mw, finding):
    (found,) = check_schedule([replace(UNIT, **change)], schedule_of(output_mw), 1)
    assert finding in found


@pytest.mark.parametrize(("hour", "finding"), [(0, "start-up"), (1, "ramps up"), (2, "shut-down")])
def test_reserve_can_count_inside_the_ramp(hour, finding):
    schedule = schedule_of(OUTPUT, reserve_up_mw=np.eye(6)[hour])
    assert check_schedule([UNIT], schedule, 6) == []
    (found,) = check_schedule([UNIT], schedule, 6, reserve_in_ramp=True)
    assert finding in found


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.iloc[1:],
        lambda table: table.assign(hour=[1, 1, 3, 4, 5, 6]),
        lambda table: table.assign(unit="other"),
        lambda table: table.assign(output_mw=[np.nan, *OUTPUT[1:]]),
    ],
)
def test_an_incomplete_table_is_refused(spoil):
    with pytest.raises(CheckError, match="one number for each unit and hour"):
        check_schedule([UNIT], spoil(schedule_of(OUTPUT)), 6)


def check_two_buses(unit_mw=40, sun_mw=10, reserve_mw=5, cost_usd=None):
    grid = make_grid(
        [make_unit("g")],
        [[0, 50]],
        map(Bus, "12"),
        [Line("l", "1", "2", 0.1, limit_mw=45.0)],
        reserve_mw=[5],
        renewables=(Renewable("sun", "2", (0.0,), (10.0,)),),
    )
    sun = pd.DataFrame({"renewable": ["sun"], "hour": 1, "output_mw": sun_mw})
    schedule = schedule_of([unit_mw], reserve_up_mw=reserve_mw)
    return check_commitment(grid, schedule, sun, cost_usd or 10 * unit_mw)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"unit_mw": 39}, "supply and demand differ, by 1 MW"),
        ({"unit_mw": 39, "sun_mw": 11}, "renewable 'sun', hour 1: out of range"),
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
    assert line_flows_mw(grid, np.array([100.0, 0, -100])) == approx([25, 25, -75])


AREAS = make_grid(
    [make_unit("g")],
    [[10, 50]],
    [Bus("1", "A"), Bus("2", "B")],
    [Line("l", "1", "2", 0.1, limit_mw=25.0), Line("m", "2", "1", 0.1, limit_mw=20.0)],
)
AREA_SCHEDULE = schedule_of([50], reserve_up_mw=30, reserve_down_mw=20)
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
    wind_mw = np.array([[0.0, 10.0]])
    assert check_areas(AREAS, wind_mw, AREA_SCHEDULE, ties_of(TIE), 500) == []
    assert finding in " ".join(check_areas(AREAS, wind_mw, AREA_SCHEDULE, ties_of(*rows), 500))


def test_margins_credit_a_tie_in_its_direction():
    position = read_position(AREAS, AREA_SCHEDULE, ties_of(TIE))
    load_mw, wind_mw = np.array([[10.0, 50.0]]), np.array([[[0.0, w]] for w in (10, 9.9, 45.1)])
    assert position.margins(load_mw, wind_mw[0], 0.1)[:, 0] == approx(np.array([[69, 0], [24, 35]]))
    holds = position.holds(load_mw, wind_mw, 0.1)[..., 0]
    assert holds.tolist() == [[True, True], [False, True], [True, False]]


def test_validation_imports_no_model_and_no_solver():
    """`solver.outcome` is a plain record, and imports nothing of the package itself."""
    root = Path(chancegrid.validation.__file__).parents[2]
    waiting = [f"chancegrid.validation.{p.stem}" for p in root.glob("chancegrid/validation/*.py")]
    reached = set()
    while waiting:
        reached.add(name := waiting.pop())
        if (path := root / f"{name.replace('.', '/')}.py").is_file():
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom | ast.Import):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    names = {prefix[:-1], *(prefix + alias.name for alias in node.names)}
                    waiting += names - reached
    models = ("chancegrid.problems", "chancegrid.commitment", "chancegrid.solver")
    found = {name for name in reached if name.startswith((*models, "pyomo", "highspy", "clarabel"))}
    assert "chancegrid.grid.model" in reached
    assert {name for name in found if not name.startswith("chancegrid.solver.outcome")} == set()
