"""The widest band of wind that a fixed schedule takes with no curtailment and no shedding.

Subtracting the slack from the box, as the paper does, proves nothing. Here the band's edges are
the variables of an LP that must serve every bad wind met so far. When a worst-case solve finds no
further one, the band is proved, and no edge can grow without another shrinking.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.methods.robust.column_constraint import TOLERANCE_MWH
from chancegrid.methods.robust.master_scenarios import MAX_CORNERS, MasterScenarios
from chancegrid.methods.robust.model import PricedSchedule, UncertaintySet
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.methods.robust.worst_case import find_worst

# What a megawatt is worth in each quarter of the way from the forecast to the box. With equal
# worth, one farm-hour can be shrunk to its forecast while its neighbour keeps everything.
PART_WORTH = (8, 4, 2, 1)


@dataclass(frozen=True)
class Band:
    box: UncertaintySet
    is_proved: bool


def find_band(
    subproblem: Subproblem, schedule: PricedSchedule, method: str, seconds: float
) -> Band:
    """`subproblem` weighs violations in MWh. The band has no budget, whatever the box has."""
    case = subproblem.case
    deadline = time.monotonic() + seconds
    band = replace(case.box, budget=None)
    model = pyo.ConcreteModel()
    is_local = method == "outer-approximation"
    tolerance = TOLERANCE_MWH / 4
    has_corners = band.corner_count <= MAX_CORNERS and not is_local
    is_multistage = method == "multistage-robust" and has_corners
    edges = add_edges(model, band)
    scenarios = MasterScenarios(model, subproblem, case.first_stage(schedule), edges, is_multistage)
    model.worst.setub(0)
    while scenarios.solve(deadline):
        reach_mw = [variable.value for variable in model.reach_mw.values()]
        band = UncertaintySet(band.forecast_mw, *np.reshape(reach_mw, (2, *band.forecast_mw.shape)))
        if has_corners:
            is_added, violations, _ = scenarios.add_worst_corners(schedule, band, tolerance)
            if is_added:
                continue
            if is_multistage:
                return Band(band, bool(violations.sum() <= TOLERANCE_MWH))
        search = method if is_local else "band-bound"
        worst = find_worst(subproblem, schedule, band, search, tolerance, deadline, harmless=0.0)
        if worst.found <= tolerance or not scenarios.add_day(worst.signs):
            return Band(band, bool(worst.bound <= TOLERANCE_MWH))
    return Band(band, is_proved=False)


def add_edges(model: Block, box: UncertaintySet) -> UncertaintySet:
    """A band of variables inside the box, and the objective that widens it."""
    whole_mw = np.array([box.up_mw, box.down_mw])
    index = list(np.ndindex(whole_mw.shape))
    parts = range(len(PART_WORTH))
    model.reach_mw = pyo.Var(index, bounds=lambda _, *at: (0, whole_mw[at]))
    model.part_mw = pyo.Var(parts, index, bounds=lambda _, k, *at: (0, whole_mw[at] / len(parts)))
    model.reach = pyo.ConstraintList()
    edges = np.empty(whole_mw.shape, dtype=object)
    for at, reach in model.reach_mw.items():
        model.reach.add(reach == sum(model.part_mw[k, at] for k in parts))
        edges[at] = reach
    worth = pyo.quicksum(PART_WORTH[k] * part for (k, *_), part in model.part_mw.items())
    model.cost = pyo.Objective(expr=-worth)
    return UncertaintySet(box.forecast_mw, *edges)
