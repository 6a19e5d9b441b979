"""A balanced AC power flow of a feeder with or without loops, to measure a reader's error."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from chancegrid.system.model import Grid
from chancegrid.system.network import incidence
from chancegrid.system.placement import bus_columns

MAX_ITERATIONS = 200
TOLERANCE_PU = 1e-7


def admittance_pu(grid: Grid) -> sparse.csr_array:
    """[bus, bus], with MATPOWER's model of a branch."""
    lines = grid.lines_in_service
    ends = incidence([bus.name for bus in grid.buses], lines)
    turns = np.array([line.tap_ratio * np.exp(1j * np.radians(line.shift_deg)) for line in lines])
    start = sparse.diags_array(1 / turns) @ ends.maximum(0)
    end = (-ends).maximum(0)
    series = [1 / complex(line.resistance_pu, line.reactance_pu) for line in lines]
    charging = [0.5j * line.charging_pu for line in lines]
    shunts = [complex(bus.shunt_mw, bus.shunt_mvar) / grid.base_mva for bus in grid.buses]
    total = sparse.diags_array(shunts)
    for across, values in ((start - end, series), (start, charging), (end, charging)):
        total += across.conj().T @ sparse.diags_array(np.array(values, dtype=complex)) @ across
    return sparse.csr_array(total)


def solve_voltages(grid: Grid) -> NDArray[np.complex128] | None:
    """[bus], with renewables at their maximum and the rest from the slack buses.

    None where the fixed-point iteration does not converge.
    """
    power = -np.array([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses])
    output_mva = [r.max_mw[0] * (1 + 1j * r.mvar_per_mw) for r in grid.renewables]
    np.add.at(power, bus_columns(grid, grid.renewables), output_mva)
    voltages = np.array([bus.source_voltage_pu * bus.is_slack for bus in grid.buses], dtype=complex)
    if not (free := np.flatnonzero(voltages == 0)).size:
        return voltages
    admittance = admittance_pu(grid)[free]
    try:
        solver = splu(admittance[:, free].tocsc())
    except RuntimeError:
        return None
    without_load = solver.solve(-(admittance @ voltages))
    last = without_load
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            found = without_load + solver.solve((power[free] / grid.base_mva / last).conj())
            if abs(found - last).max() < TOLERANCE_PU:
                voltages[free] = found
                return voltages
            last = found
    return None
