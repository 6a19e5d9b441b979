"""The wind that a model has been told to face: whole days, and single hours' corners."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.commitment.bands import add_bands
from chancegrid.commitment.lines import LineLimits, add_broken_limits
from chancegrid.config.solver import SolverSettings
from chancegrid.problems.robust.case import Schedule, Signs, WindBox
from chancegrid.problems.robust.recourse import Room, add_day, add_hours, violation
from chancegrid.problems.robust.redispatch import Redispatcher
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.solve import solve_relaxation

# Beyond this many corners an hour, trying them all takes longer than the MILP.
MAX_CORNERS = 4096
LONGEST_S = 86_400.0


class Hedges:
    """Adds `worst`, which is at least each day's violation, and the sum of each hour's worst.

    Without bands, hours that ignore the ramps bound the true worst case from below. With bands,
    they are a policy that never looks ahead, and bound it from above once no corner is missing.
    """

    def __init__(
        self, model: Block, redispatcher: Redispatcher, room: Room, box: WindBox, with_bands: bool
    ) -> None:
        self.model, self.redispatcher, self.box = model, redispatcher, box
        case, hours = redispatcher.case, range(len(box.forecast_mw))
        if with_bands:
            add_bands(
                model, case.system.grid.units, hours, room.is_on, room.floor_mw, room.ceiling_mw
            )
            room = Room(room.is_on, model.low_mw, model.high_mw)
        self._room = room
        self.limits: list[LineLimits] = []
        model.worst = pyo.Var(domain=pyo.NonNegativeReals)
        model.hourly_worst = pyo.Var(hours, domain=pyo.NonNegativeReals)
        model.worst_hours = pyo.Constraint(expr=model.worst >= sum(model.hourly_worst.values()))
        model.hedges = pyo.Block(pyo.Any)

    def add_day(self, signs: Signs) -> bool:
        """Whether it is new."""
        if (key := f"day {signs.ravel().tolist()}") in self.model.hedges:
            return False
        block, run = self.model.hedges[key], self.redispatcher
        self.limits.append(
            add_day(block, run.case, run.watch, self._room, self.box.at(signs).tolist())
        )
        block.below_worst = pyo.Constraint(expr=violation(block, run.weights) <= self.model.worst)
        return True

    def add_corner(self, hour: int, signs: Signs) -> bool:
        if (key := f"hour {hour} {signs.tolist()}") in self.model.hedges:
            return False
        block, run = self.model.hedges[key], self.redispatcher
        self.limits.append(
            add_hours(
                block, run.case, run.watch, self._room, {hour: self.box.at(signs, hour).tolist()}
            )
        )
        block.below_worst = pyo.Constraint(
            expr=violation(block, run.weights) <= self.model.hourly_worst[hour]
        )
        return True

    def add_worst_corners(
        self, schedule: Schedule, box: WindBox, tolerance: float
    ) -> tuple[bool, Array, Signs]:
        """Try every corner in the room that the model's values leave, and add those it misjudges.

        Returns whether any was added, and each hour's worst violation and corner.
        """
        if hasattr(self.model, "low_mw"):
            schedule = replace(
                schedule, floor_mw=self._values("low_mw"), ceiling_mw=self._values("high_mw")
            )
        worst, signs = worst_corners(self.redispatcher, schedule, box)
        missed = (worst - [hour.value for hour in self.model.hourly_worst.values()]).clip(min=0)
        if worst.sum() <= self.model.worst.value + tolerance:
            return False, worst, signs
        added = [
            self.add_corner(t, signs[t])
            for t in np.flatnonzero(missed > tolerance / len(missed)).tolist()
        ]
        return any(added), worst, signs

    def solve(self, deadline: float) -> bool:
        """Whether the model's relaxation was solved, within all line limits, by the deadline."""
        if (seconds := deadline - time.monotonic()) <= 0:
            return False
        settings = SolverSettings(time_limit=min(seconds, LONGEST_S))
        add_broken_rows = partial(add_broken_limits, self.limits)
        return solve_relaxation(self.model, settings, add_broken_rows).bound is not None

    def _values(self, name: str) -> Array:
        values = [variable.value for variable in self.model.component(name).values()]
        return np.reshape(values, (-1, len(self.box.forecast_mw))).T


def worst_corners(
    redispatcher: Redispatcher, schedule: Schedule, box: WindBox
) -> tuple[Array, Signs]:
    """Without ramps the hours are apart, so one solve tries a corner in all of them."""
    corners, shape = np.array(list(box.corners())), box.forecast_mw.shape
    found = np.array(
        [
            redispatcher.run(
                schedule, box.at(np.broadcast_to(c, shape)), with_ramps=False
            ).violation
            for c in corners
        ]
    )
    return found.max(axis=0), corners[found.argmax(axis=0)]
