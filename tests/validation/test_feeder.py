from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid import shipped
from chancegrid.evaluation.checkers.feeder import power_flow
from chancegrid.io.grids.read import read_grid
from chancegrid.system.model import Bus, Grid, Line

PAIR = Grid("pair", (Bus("s"), Bus("a")), (Line("line", "s", "a", 0.1, 0.1),), base_mva=1.0)


def flow_of(grid, *loads_mva):
    return power_flow(grid, np.array(loads_mva, dtype=complex))


def assert_published_figures(grid):
    flow = flow_of(grid, [complex(bus.load_mw, bus.load_mvar) for bus in grid.buses])
    assert flow.losses_mw.item() == approx(0.2027, abs=5e-5)
    assert flow.import_mw.item() == approx(3.715 + 0.2027, abs=1e-4)
    assert flow.voltage_pu.min() == approx(0.9131, abs=5e-5)
    assert grid.buses[flow.voltage_pu.argmin()].name == "18"


def test_the_shipped_33_bus_feeder_has_its_published_losses_and_voltage():
    assert_published_figures(read_grid(shipped.GRIDS / "feeder-33"))


def test_case33bw_has_its_published_losses_and_voltage(mirror):
    assert_published_figures(read_grid(mirror / "grids/matpower/case33bw.m"))


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_taps_shunts_and_charging_follow_matpowers_admittances(ends):
    tap, series, half = 1.04, 1 / (0.02 + 0.05j), 0.04j
    line = Line("line", *("sa"[end] for end in ends), 0.05, 0.02, 0.08, tap_ratio=tap)
    buses = Bus("s", source_voltage_pu=1.02), Bus("a", shunt_mw=0.2, shunt_mvar=0.5)
    grid = Grid("pair", buses, (line,), base_mva=10)
    admittance = np.diag([0, 0.02 + 0.05j])
    branch = [[(series + half) / tap**2, -series / tap], [-series / tap, series + half]]
    admittance[np.ix_(ends, ends)] += branch
    voltage = np.array([1.02, 0.97 * np.exp(-0.03j)])
    injected_mva = 10 * voltage * np.conj(admittance @ voltage)
    flow = flow_of(grid, [0, -injected_mva[1]])
    assert flow.voltage_pu[0] == approx([1.02, 0.97])
    assert flow.import_mw.item() == approx(injected_mva[0].real, abs=1e-4)


def test_high_low_and_collapsed_voltages_fail_without_spoiling_the_batch():
    flow = flow_of(PAIR, [0, -1], [0, 0.6], [0, 50], [0, 0.1])
    assert flow.voltage_pu[0, 1] == approx(1.088, abs=5e-4)
    assert np.isnan(flow.voltage_pu[2]).all()
    assert flow.is_within_limits(PAIR).tolist() == [False, False, False, True]


@pytest.mark.parametrize("ends", ["sa", "as"])
def test_a_line_is_loaded_in_mva_at_the_end_nearer_the_substation(ends):
    grid = replace(PAIR, lines=(Line("line", *ends, 0.01, 0.01, limit_mw=0.5),))
    flow = flow_of(grid, [0, 0.3 + 0.4j], [0, 0.29 + 0.39j])
    assert flow.loading[0, 0] == approx(1 / flow.voltage_pu[0, 1], abs=1e-5)
    assert flow.is_within_limits(grid).tolist() == [False, True]
