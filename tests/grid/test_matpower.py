import contextlib
import math
import random

import pytest

from chancegrid.errors import InputError
from chancegrid.io.grids.checks import require_units
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.summary import summarise_grid
from chancegrid.system.model import Bus, Line
from chancegrid.system.shift_factors import ShiftFactors
from tests.grid.conftest import CASE


def test_columns_reach_their_fields(case):
    grid = read_grid(case())
    assert (grid.name, grid.base_mva) == ("pair", 10)
    assert grid.buses[1] == Bus("7", "4", 50, 10, 20, 0.8, 1.2, 2, 3)
    assert grid.lines == (Line("L1", "1", "7", 0.8, 0.4, 0.01),)
    [unit] = grid.units
    assert unit.cost_curve == ((10, 300), (80, 1700))
    assert (unit.startup_costs, unit.shutdown_cost_usd) == (((1, 30),), 5)


def test_a_rating_of_zero_is_no_limit(case):
    grid = read_grid(case())
    assert grid.lines[0].limit_mw == math.inf
    assert ShiftFactors(grid).matrix @ [50, -50] == pytest.approx([50])
    assert read_grid(case("mpc.branch(1, 6) = 40;")).lines[0].limit_mw == 40


def test_trailing_unit_conversions(case):
    ending = """define_constants
    ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
    mpc.bus(:, PD:QD) = mpc.bus(:, PD:QD) / 1e3;"""
    grid = read_grid(case(ending))
    assert (grid.lines[0].resistance_pu, grid.lines[0].reactance_pu) == (0.01, 0.02)
    assert (grid.buses[1].load_mw, grid.buses[1].load_mvar) == (0.05, 0.01)


def test_other_ways_to_return_a_case(case):
    expected = read_grid(case())
    assert read_grid(case(text=CASE.replace("mpc", "net"))) == expected
    plain = CASE.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch, areas, gencost]")
    assert read_grid(case(text=plain)) == expected


def test_what_is_left_out_is_noted(case):
    ending = """mpc.bus = [mpc.bus; 9 4 5 0 0 0 1 1 0 20 1 1.1 0.9];
    mpc.gen = [7 0 0 0 0 1 100 0 80 10; 7 0 0 0 0 1 100 1 0 0; mpc.gen];
    mpc.gencost = [zeros(2, 6); mpc.gencost];
    mpc.gen = [mpc.gen, zeros(3, 8), [0; 0; 5], zeros(3, 2)];
    mpc.gencost = [mpc.gencost; mpc.gencost];
    mpc.bus_name = {'a'; 'b'; 'c'};
    mpc.caps = [7 0.6];"""
    grid = read_grid(case(ending))
    assert [(unit.name, unit.cost_curve[0]) for unit in grid.units] == [("G3", (10, 300))]
    assert "them: '9'" in grid.notes[0]
    assert any(note.endswith(": 'mpc.caps'.") for note in grid.notes)


def test_ramp_30_is_half_of_an_hours_ramp(case):
    [unit] = read_grid(case("mpc.gen = [mpc.gen zeros(1, 8) 12];")).units
    assert (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) == (24, 24)


def test_a_piecewise_cost(case):
    grid = read_grid(case("mpc.gencost = [1 0 0 3 0 0 50 500 100 1500 0 0];"))
    assert grid.units[0].cost_curve == ((10, 100), (50, 500), (80, 1100))


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ("mpc.gencost = [1 0 0 3 0 0 50 900 100 1000];", "'G1' at bus 1: .* not convex"),
        ("mpc.gencost = [1 0 0 2 0 0 5 900];", "'G1' at bus 1: .* from 0 to 5 MW"),
        ("mpc.gencost = [2 0 0 4 1 1 1 1];", "degree above 2"),
        ("mpc.gencost = [2 0 0 2 1 1 1];", "NCOST 2"),
        ("mpc.gencost = [2 0 0 2 NaN 1];", "finite"),
        ("mpc.gencost = [];", "gencost has 0 rows"),
        ("mpc.gen(1, 10) = -Inf;", "no finite PMIN"),
        ("mpc.gen(1, 9) = Inf;", "no finite PMAX"),
    ],
)
def test_an_unusable_generator_blocks_commitment_but_not_the_network(case, ending, expected):
    grid = read_grid(case(ending))
    assert (len(grid.lines), grid.units) == (1, ())
    with pytest.raises(InputError, match=expected):
        require_units(grid)


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ("mpc.branch(1, 4) = 0;", "line 12: line 'L1': zero reactance between buses '1' and '7'"),
        ("mpc.branch(1, 11) = 0;", "line 6: bus '7': no line in service"),
        ("mpc.bus(2, 3) = NaN;", "line 6: mpc.bus: PD is nan"),
        ("mpc.gen(1, 1) = 2;", "line 9: unit 'G1': bus '2' is not a bus"),
        ("mpc.bus = mpc.bus(:, 1:5);", "has 5 columns, but needs 13"),
        ("mpc.baseMVA = 0;", "baseMVA must be"),
        ("mpc = scale_load(2, mpc);", "pair.m, line 15: 'mpc = scale_load(2, mpc)'"),
    ],
)
def test_bad_cases(case, refusal, ending, expected):
    assert expected in refusal(case(ending))


def test_damaged_cases_are_read_or_refused_but_never_crash(case):
    generator = random.Random(1)
    pieces = [*"[](){};,:'\"%=+-*/^.~\n 019", "...", "end", "if ", "NaN", "Inf", "1e308", "[]", ""]
    extras = """mpc.branch = [mpc.branch -30 30];
    mpc.dcline = [1 7 1 0 0 0 0 1 1 0 40 0 0 0 0 1 0.1];
    mpc.dclinecost = [2 0 0 2 3 0];
    mpc.reserves.zones = [1]; mpc.reserves.req = 5; mpc.reserves.qty = 90;
    """
    assert read_grid(case(extras)).reserve_products
    text = CASE + extras + "k = 2;\nif k\nmpc.bus(:, [3 4]) = mpc.bus(1:end, 3:4) / sqrt(k);\nend\n"
    for _ in range(1000):
        damaged = text
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(damaged))
            rest = damaged[at + generator.randint(0, 3) :]
            damaged = damaged[:at] + generator.choice(pieces) + rest
        with contextlib.suppress(InputError):
            summary = summarise_grid(read_grid(case(text=damaged)))
            assert math.isfinite(summary["load_mw"] + summary["capacity_mw"])
