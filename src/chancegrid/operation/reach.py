"""How far resources can move their injections once a schedule is fixed."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from chancegrid.operation.model import Operation
from chancegrid.operation.resources.resource import Band
from chancegrid.operation.system import System
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, UNITS, Array


def own_bands(system: System) -> dict[str, Band]:
    """The range of each kind that sits at one bus and needs no commitment, such as bid load."""
    return {
        kind: resource.band_of(resource.range_mw())
        for kind, resource in system.resources.items()
        if kind not in (UNITS, RENEWABLES, LOST_LOAD)
        and system.placements[kind].nnz == len(resource.members)
    }


def reach_mw(operation: Operation, bands: dict[str, Band], hour: int, by_bus: Array) -> Any:
    """The highest weighted sum of injections. A kind without a band keeps to its set points.

    Renewables and load belong to the scenario, and are left out.
    """
    system = operation.system
    terms = [float(system.fixed_injection_mw @ by_bus)]
    for kind, resource in system.resources.items():
        if kind not in (RENEWABLES, LOST_LOAD):
            edges = bands.get(kind) or (operation.power_mw(kind),) * 2
            weights = system.placements[kind] @ by_bus
            for i in np.flatnonzero(weights).tolist():
                terms.append(
                    float(weights[i]) * edges[int(weights[i] > 0)][resource.names[i], hour]
                )
    return pyo.quicksum(terms)
