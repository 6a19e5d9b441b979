"""What a simulation shows of each bus and each limit."""

import numpy as np
import pandas as pd

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.planning.evidence.simulation import Simulation
from chancegrid.planning.model.feeder import Feeder

NEAR_LIMIT = 1e-3


def bus_table(feeder: Feeder, simulation: Simulation) -> pd.DataFrame:
    buses = feeder.grid.buses
    with_unit = {unit.bus for unit in feeder.design.dispatchable.values()}
    before = feeder.reinforced(frozenset()).grid.lines
    voltage = pd.DataFrame(simulation.voltage_pu.reshape(-1, len(buses)))
    return pd.DataFrame(
        {
            "bus": [bus.name for bus in buses],
            "parent": [buses[parent].name if parent >= 0 else None for parent in feeder.parents],
            "has_dispatchable": [bus.name in with_unit for bus in buses],
            "is_reinforced": [
                False,
                *(a != b for a, b in zip(feeder.grid.lines, before, strict=True)),
            ],
            "mean_load_mw": feeder.loads.mean_mva.real,
            "mean_shed_mw": simulation.shed_mw.mean(axis=(0, 1)).round(6) + 0.0,
            "min_voltage_pu": [bus.min_voltage_pu for bus in buses],
            "lowest_pu": voltage.min(),
            "median_pu": voltage.median(),
            "highest_pu": voltage.max(),
            "max_voltage_pu": [bus.max_voltage_pu for bus in buses],
        }
    )


def limit_table(feeder: Feeder, simulation: Simulation) -> pd.DataFrame:
    """The share of test scenarios in which each limit is reached, for those that ever are."""
    buses = feeder.grid.buses[1:]
    units = feeder.design.dispatchable
    voltage = simulation.voltage_pu[:, :, 1:]
    names = [bus.name for bus in buses]
    is_low = voltage < [bus.min_voltage_pu + NEAR_LIMIT / 10 for bus in buses]
    is_high = voltage > [bus.max_voltage_pu - NEAR_LIMIT / 10 for bus in buses]
    is_full = simulation.dispatchable_mw > [unit.max_mw - TOLERANCE_MW for unit in units.values()]
    is_full &= np.array([unit.min_mw < unit.max_mw for unit in units.values()], dtype=bool)
    reached = {
        "line {}": ([line.name for line in feeder.grid.lines], simulation.loading > 1 - NEAR_LIMIT),
        "low voltage at {}": (names, is_low),
        "high voltage at {}": (names, is_high),
        "full output of {}": (list(units), is_full),
    }
    rows = [
        (label.format(name), share)
        for label, (parts, is_at_limit) in reached.items()
        for name, share in zip(parts, is_at_limit.max(axis=1).mean(axis=0), strict=True)
        if share
    ]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["limit", "binding_share"])
