from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chancegrid.errors import InputError
from chancegrid.system.model import Bus, Grid, Line
from chancegrid.system.network import feeder_order, find_loop, is_radial
from chancegrid.system.shift_factors import ShiftFactors


def grid_of(buses, *lines):
    """Each line is (its two ends, reactance, ...). The buses are single letters."""
    return Grid(
        "test",
        tuple(Bus(name, is_slack=name == "a") for name in buses),
        tuple(Line(ends, *ends, *rest) for ends, *rest in lines),
    )


def with_slack(grid, name):
    return replace(grid, buses=tuple(replace(b, is_slack=b.name == name) for b in grid.buses))


def test_shift_factors_of_a_triangle():
    grid = grid_of("abc", ("ab", 0.1), ("bc", 0.1), ("ac", 0.2))
    expected = [[0, -0.75, -0.5], [0, 0.25, -0.5], [0, -0.25, -0.5]]
    assert ShiftFactors(grid).matrix == pytest.approx(np.array(expected))
    assert ShiftFactors(with_slack(grid, "c")).matrix[:, 0] == pytest.approx([0.5, 0.5, 0.5])


def test_each_island_has_its_own_slack_bus():
    factors = ShiftFactors(grid_of("bacd", ("ab", 1), ("cd", 1))).matrix
    assert factors == pytest.approx(np.array([[-1, 0, 0, 0], [0, 0, 0, -1]]))


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_flows_match_an_angle_solve_from_any_slack(seed, size):
    random = np.random.default_rng(seed)
    ends = [(bus, int(random.integers(bus))) for bus in range(1, size)]
    ends += [tuple(random.choice(size, 2, replace=False)) for _ in range(size)]
    reactances, taps = random.uniform(0.01, 1, len(ends)), random.uniform(0.9, 1.1, len(ends))
    lines = [
        Line(f"L{i}", str(start), str(end), reactances[i], tap_ratio=taps[i])
        for i, (start, end) in enumerate(ends)
    ]
    lines.insert(1, Line("open", "0", "1", 0.001, in_service=False))
    grid = Grid("random", tuple(Bus(str(bus)) for bus in range(size)), tuple(lines))
    injections = random.normal(size=size)
    injections -= injections.mean()
    admittance = np.zeros((size, size))
    for pair, impedance in zip(ends, reactances * taps, strict=True):
        admittance[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) / impedance
    angles = np.linalg.lstsq(admittance, injections, rcond=1e-10)[0]
    flows = np.array([angles[start] - angles[end] for start, end in ends]) / (reactances * taps)
    assert ShiftFactors(with_slack(grid, str(seed % size))).matrix @ injections == pytest.approx(
        flows, abs=1e-8
    )


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        (grid_of("ab", ("ab", 0)), "zero reactance on line 'ab'"),
        (grid_of("ab", ("ab", 1), ("ba", -1)), "negative on 'ba'"),
    ],
)
def test_undefined_flows_are_refused(grid, expected):
    with pytest.raises(InputError, match=expected):
        ShiftFactors(grid)


def test_one_bus():
    grid = grid_of("a")
    assert ShiftFactors(grid).matrix.shape == (0, 1)
    assert is_radial(grid)
    assert [bus.name for bus in feeder_order(grid)] == ["a"]


def test_a_feeder_is_ordered_depth_first_from_its_slack():
    grid = grid_of("bcade", ("ba", 1), ("ac", 1), ("bd", 1), ("ec", 1))
    order = [(b.name, b.parent, b.parent_line and b.parent_line.name) for b in feeder_order(grid)]
    assert order == [
        ("a", None, None),
        ("b", "a", "ba"),
        ("d", "b", "bd"),
        ("c", "a", "ac"),
        ("e", "c", "ec"),
    ]


def test_a_loop_is_named_without_its_spurs():
    grid = grid_of("abcde", ("ab", 1), ("bc", 1), ("db", 1), ("de", 1), ("cd", 1))
    assert [line.name for line in find_loop(grid)] == ["db", "bc", "cd"]
    assert not is_radial(grid)
    with pytest.raises(InputError, match="line 'cd' closes a loop through buses d - b - c - d"):
        feeder_order(grid)
    opened = replace(grid, lines=(*grid.lines[:-1], replace(grid.lines[-1], in_service=False)))
    assert is_radial(opened)
    assert find_loop(opened) == ()


def test_parallel_lines_are_a_loop():
    grid = grid_of("abc", ("ab", 1), ("ba", 1))
    assert len(find_loop(grid)) == 2
    assert not is_radial(grid)
