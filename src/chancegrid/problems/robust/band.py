"""The widest band of wind that a fixed schedule takes with no curtailment and no shedding.

Subtracting the slack from the box, as the paper does, proves nothing. Here the band's edges are
the variables of an LP that must serve every bad wind met so far. When a worst-case solve finds no
further one, the band is proved, and no edge can grow without another shrinking.
"""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from chancegrid.commitment.lines import add_broken_limits
from chancegrid.config.solver import SolverSettings
from chancegrid.problems.robust.case import Schedule, WindBox, as_mapping
from chancegrid.problems.robust.generation import TOLERANCE_MWH
from chancegrid.problems.robust.hedges import MAX_CORNERS, Hedges
from chancegrid.problems.robust.recourse import Room
from chancegrid.problems.robust.redispatch import Redispatcher
from chancegrid.problems.robust.worst import find_worst
from chancegrid.solver.solve import solve_relaxation


@dataclass(frozen=True)
class Band:
    box: WindBox
    is_proved: bool


def find_band(redispatcher: Redispatcher, schedule: Schedule, method: str, seconds: float) -> Band:
    """`redispatcher` weighs violations in MWh. The band has no budget, whatever the box has."""
    case, deadline = redispatcher.case, time.monotonic() + seconds
    whole = band = replace(case.box, budget=None)
    model, shape = pyo.ConcreteModel(), whole.forecast_mw.shape
    reach_mw = np.array([whole.up_mw, whole.down_mw])
    model.reach_mw = pyo.Var(
        list(np.ndindex(reach_mw.shape)), bounds=lambda _, *at: (0, reach_mw[at])
    )
    edges = np.empty(reach_mw.shape, dtype=object)
    for at, variable in model.reach_mw.items():
        edges[at] = variable
    room = Room(
        *(
            as_mapping(case, part)
            for part in (schedule.is_on, schedule.floor_mw, schedule.ceiling_mw)
        )
    )
    is_multistage, is_local = method == "multistage-robust", method == "outer-approximation"
    has_corners = whole.corner_count <= MAX_CORNERS and not is_local
    hedges = Hedges(
        model, redispatcher, room, WindBox(whole.forecast_mw, *edges), is_multistage and has_corners
    )
    model.worst.setub(0)
    model.cost = pyo.Objective(expr=-sum(model.reach_mw.values()))

    while (left_s := deadline - time.monotonic()) > 0:
        if (
            solve_relaxation(
                model, SolverSettings(time_limit=left_s), partial(add_broken_limits, hedges.limits)
            ).bound
            is None
        ):
            break
        band = WindBox(
            whole.forecast_mw, *np.reshape([v.value for v in model.reach_mw.values()], (2, *shape))
        )
        if has_corners:
            is_added, violations, _ = hedges.add_worst_corners(schedule, band, TOLERANCE_MWH / 4)
            if is_added:
                continue
            if is_multistage:
                return Band(band, violations.sum() <= TOLERANCE_MWH)
        worst = find_worst(
            redispatcher,
            schedule,
            band,
            method if is_local else "band-bound",
            TOLERANCE_MWH / 4,
            deadline,
            0.0,
        )
        if worst.found <= TOLERANCE_MWH / 4 or not hedges.add_day(worst.signs):
            return Band(band, worst.bound <= TOLERANCE_MWH)
    return Band(band, is_proved=False)
