"""What a MATPOWER case holds beyond plain lines and generators."""

import math

import pytest

from chancegrid.errors import InputError
from chancegrid.io.grids.checks import require_units
from chancegrid.io.grids.read import read_grid
from chancegrid.system.model import Link
from chancegrid.system.reserves import ReserveOffer, ReserveProduct
from tests.grid.conftest import CASE

INF = math.inf
SECOND_UNIT = "mpc.gen = [mpc.gen; mpc.gen]; mpc.gencost = [mpc.gencost; mpc.gencost];\n"
RESERVES = SECOND_UNIT + "mpc.reserves.zones = [1 0; 0 1]; mpc.reserves.req = [5; 7];\n"


def dcline(min_mw=0, max_mw=40, loss_mw=0, loss_share=0, status=1, to_bus=7):
    row = f"1 {to_bus} {status} 0 0 0 0 1 1 {min_mw} {max_mw} -Inf Inf 0 0 {loss_mw} {loss_share}"
    return f"mpc.dcline = [{row}];\n"


def test_a_phase_shift(case):
    assert read_grid(case("mpc.branch(1, 10) = -3;")).lines[0].shift_deg == -3


@pytest.mark.parametrize(
    ("ratings", "expected"),
    [("50 60 70", 70), ("50 60 0", 60), ("50 0 0", None), ("50 60 40", 40), ("0 0 70", 70)],
)
def test_the_emergency_limit(case, ratings, expected):
    grid = read_grid(case(f"mpc.branch(1, 6:8) = [{ratings}];"))
    assert grid.lines[0].emergency_limit_mw == expected


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ("-360 360", (-INF, INF)),
        ("0 0", (-INF, INF)),
        ("-Inf 999", (-INF, INF)),
        ("-360 2.5", (-INF, 2.5)),
        ("-2 360", (-2, INF)),
        ("0 30", (0, 30)),
    ],
)
def test_angle_limits(case, limits, expected):
    [line] = read_grid(case(f"mpc.branch = [mpc.branch {limits}];")).lines
    assert (line.min_angle_deg, line.max_angle_deg) == expected


@pytest.mark.parametrize("version", ["mpc.version = '1';", ""])
def test_the_flows_of_a_solved_version_1_case_are_no_angle_limits(case, version):
    text = CASE.replace("mpc.version = '2';", version)
    grid = read_grid(case("mpc.branch = [mpc.branch 50 10 -49 -9];", text))
    assert (grid.lines[0].min_angle_deg, grid.lines[0].max_angle_deg) == (-INF, INF)
    assert "version 1" in grid.notes[0]


@pytest.mark.parametrize(
    ("limits", "curve", "must_run"),
    [
        ("0 -8", ((-8, -240), (0, 0)), True),
        ("-2 -8", ((-8, -240), (-2, -60)), True),
        ("5 -8", ((-8, -240), (5, 150)), False),
    ],
)
def test_a_negative_minimum(case, limits, curve, must_run):
    ending = f"mpc.gen(2, 9:10) = [{limits}]; mpc.gencost(2, :) = [2 0 0 2 30 0];"
    unit = read_grid(case(SECOND_UNIT + ending)).units[1]
    assert (unit.min_mw, unit.cost_curve, unit.must_run) == (-8, curve, must_run)


@pytest.mark.parametrize("cost", ["2 0 0 2 7 0", "2 0 0 3 0 7 0", "1 0 0 3 0 0 20 140 50 350"])
def test_a_dc_line(case, cost):
    grid = read_grid(case(dcline(1, 40, 2, 0.05) + f"mpc.dclinecost = [{cost}];"))
    assert grid.links == (Link("DC1", "1", "7", 1, 40, 2, 0.05, pytest.approx(7)),)
    assert grid.units and not any("dcline" in note for note in grid.notes)


def test_a_dc_line_out_of_service(case):
    grid = read_grid(case(dcline(min_mw=-5, loss_share=0.1, status=0)))
    assert (grid.links, len(grid.units)) == ((), 1)


def test_reserve_zones_become_products(case):
    grid = read_grid(case(RESERVES + "mpc.reserves.cost = [0; 0]; mpc.reserves.qty = [70; 99];"))
    assert grid.reserve_products == (
        ReserveProduct("R1", "up", (5,), providers=("G1",)),
        ReserveProduct("R2", "up", (7,), providers=("G2",)),
    )


def test_reserve_offers_have_their_caps_and_prices(case):
    terms = "mpc.reserves.cost = [0; 2]; mpc.reserves.qty = [6; 70];"
    grid = read_grid(case(RESERVES + terms + "mpc.gen = [mpc.gen zeros(2, 7) [0; 9]];"))
    assert [product.offers for product in grid.reserve_products] == [
        (ReserveOffer("G1", max_mw=6),),
        (ReserveOffer("G2", max_mw=9, usd_per_mw=2),),
    ]


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        (dcline(min_mw=-40, loss_share=0.1), "line 15: dcline 'DC1': with a loss_share of 0.1"),
        (dcline(to_bus=9), "'DC1': bus '9' is not a bus"),
        (dcline(max_mw="Inf"), "'DC1': it has no finite PMAX"),
        (dcline(loss_mw="NaN"), "mpc.dcline: LOSS0 is nan"),
        (dcline() + "mpc.dclinecost = [2 0 0 3 1 7 0];", "'DC1': .* not in proportion"),
        (dcline() + "mpc.dclinecost = [2 0 0 2 7 9];", "'DC1': .* not in proportion"),
        (dcline() + "mpc.dclinecost = [1 0 0 3 0 0 20 20 40 80];", "not in proportion"),
        (dcline() + "mpc.dclinecost = zeros(2, 6);", "dclinecost has 2"),
        (dcline() + "mpc.dclinecost = costs();", "mpc.dclinecost is set in a way"),
        (dcline() + "mpc.dcline(1, c.PMAX) = 5;", "line 16: mpc.dcline is set in a way"),
        ("mpc.dcline = [1 7];", "dcline has 2 columns, but needs 17"),
        ("mpc.if.map = [1 1]; mpc.if.lims = [1 -5 5];", "mpc.if.map: interface limits"),
        ("mpc.A = sparse(1, 2, 3);", "mpc.A: user constraints"),
        ("mpc.Cw = 5;", "mpc.Cw: user costs"),
        ("mpc.softlims.RATE_A.cost = 100;", "mpc.softlims.RATE_A.cost: soft limits"),
        ("mpc.reserves = struct('req', 5);", "mpc.reserves: zones and req must be set"),
        (RESERVES + "mpc.reserves.cost = prices();", "cost needs a number"),
        (RESERVES + "mpc.reserves.qty = [-1; 70];", "must not be negative"),
        (RESERVES + "mpc.reserves.zones(1, 2) = 1;", r"several zones \('G2'\)"),
        (RESERVES + "mpc.reserves.req = 5;", "a row for each req"),
        (RESERVES + "mpc.gen(2, 8) = 0;", "zone 2 has no generator in service"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name_but_the_network_reads(case, ending, expected):
    grid = read_grid(case(ending))
    assert (len(grid.lines), grid.units, grid.reserve_products) == (1, (), ())
    with pytest.raises(InputError, match=expected):
        require_units(grid)


def test_an_empty_extension_changes_nothing(case):
    assert read_grid(case("mpc.A = []; mpc.dcline = [];")) == read_grid(case())


def test_each_island_keeps_one_reference_bus(case):
    both = "mpc.bus(2, 2) = 3; mpc.gen(2, 1) = 7;"
    joined = read_grid(case(SECOND_UNIT + both))
    apart = read_grid(case(SECOND_UNIT + both + "mpc.branch(1, 11) = 0;"))
    assert [bus.is_slack for bus in joined.buses + apart.buses] == [True, False, True, True]


@pytest.mark.parametrize(
    "supply", [SECOND_UNIT + "mpc.gen(2, 1) = 7; mpc.gencost = [];", dcline(-5, 99, 0, 0.1)]
)
def test_a_supply_that_is_refused_still_lets_its_island_be_read(case, supply):
    grid = read_grid(case(supply + "mpc.branch(1, 11) = 0;"))
    assert len(grid.buses) == 2 and grid.unit_problems


def test_published_dc_lines(mirror):
    grid = read_grid(mirror / "grids/matpower/t_case9_dcline.m")
    assert grid.links == (
        Link("DC1", "30", "4", 1, 10, 1, 0.01),
        Link("DC2", "7", "9", 2, 10),
        Link("DC4", "5", "9", 0, 10, 0, 0.05, 7.3),
    )
    assert (grid.lines[0].max_angle_deg, grid.lines[8].min_angle_deg) == (2.48, -2)
    rts = read_grid(mirror / "series/rts_gmlc/RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m")
    assert (rts.links, rts.unit_problems) == ((Link("DC1", "113", "316", -100, 100),), ())
