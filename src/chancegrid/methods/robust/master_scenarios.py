"""Worst-case scenarios added to a master problem so far: whole days, and single hours' corners."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.config.solver import SolverSettings
from chancegrid.methods.robust.model import (
    FirstStage,
    PricedSchedule,
    Signs,
    UncertaintySet,
    add_ramps,
    add_recourse,
    violation,
)
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.operation.line_limits import LineLimits, add_broken_limits
from chancegrid.operation.model import Operation, Values
from chancegrid.operation.resources.units.bands import add_ramp_bands
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.relaxation import solve_relaxation
from chancegrid.system.schedule import UNITS

# Beyond this many corners an hour, trying them all takes longer than the MILP.
MAX_CORNERS = 4096
LONGEST_S = 86_400.0


class MasterScenarios:
    """Adds `worst`, which is at least each day's violation, and the sum of each hour's worst.

    Without bands, hours that ignore the ramps bound the true worst case from below. With bands,
    they are a policy that never looks ahead, and bound it from above once no corner is missing.
    """

    def __init__(
        self,
        model: Block,
        subproblem: Subproblem,
        first: FirstStage,
        box: UncertaintySet,
        with_bands: bool,
    ) -> None:
        self.model = model
        self.subproblem = subproblem
        self.box = box
        case = subproblem.case
        hours = range(len(box.forecast_mw))
        if with_bands:
            is_on = first.commitment.states.is_on
            reserve = first.commitment.bands[UNITS]
            band = add_ramp_bands(model, case.system.grid.units, hours, is_on, reserve)
            first = first._replace(commitment=first.commitment.with_band(UNITS, band))
        self._first = first
        self._has_bands = with_bands
        self.limits: list[LineLimits] = []
        model.worst = pyo.Var(domain=pyo.NonNegativeReals)
        model.hourly_worst = pyo.Var(hours, domain=pyo.NonNegativeReals)
        model.worst_hours = pyo.Constraint(expr=model.worst >= sum(model.hourly_worst.values()))
        model.scenarios = pyo.Block(pyo.Any)

    def add_day(self, signs: Signs) -> bool:
        """Whether it is new."""
        if (key := f"day {signs.ravel().tolist()}") in self.model.scenarios:
            return False
        values = dict(enumerate(self.box.at(signs).tolist()))
        add_ramps(self._add(self.model.scenarios[key], values, self.model.worst), self._first)
        return True

    def add_corner(self, hour: int, signs: Signs) -> bool:
        if (key := f"hour {hour} {signs.tolist()}") in self.model.scenarios:
            return False
        values = {hour: self.box.at(signs, hour).tolist()}
        self._add(self.model.scenarios[key], values, self.model.hourly_worst[hour])
        return True

    def add_worst_corners(
        self, schedule: PricedSchedule, box: UncertaintySet, tolerance: float
    ) -> tuple[bool, Array, Signs]:
        """Try every corner in the bands that the model's values leave, and add those it misjudges.

        Returns whether any was added, and each hour's worst violation and corner.
        """
        if self._has_bands:
            read = self.subproblem.system.resources[UNITS].read
            band_mw = np.sort([read(edge) for edge in self._first.commitment.bands[UNITS]], axis=0)
            schedule = replace(schedule, bands_mw=schedule.bands_mw | {UNITS: band_mw})
        worst, signs = worst_corners(self.subproblem, schedule, box)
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
        add_limits = partial(add_broken_limits, self.limits)
        return solve_relaxation(self.model, settings, add_limits).bound is not None

    def _add(self, block: Block, values: Values, worst: pyo.Var) -> Operation:
        subproblem = self.subproblem
        operation = add_recourse(
            block, subproblem.case, subproblem.watch, self._first, values, subproblem.system
        )
        block.below_worst = pyo.Constraint(expr=violation(block, subproblem.weights) <= worst)
        self.limits.append(operation.limits)
        return operation


def worst_corners(
    subproblem: Subproblem, schedule: PricedSchedule, box: UncertaintySet
) -> tuple[Array, Signs]:
    """Without ramps the hours are apart, so one solve tries a corner in all of them."""
    corners = np.array(list(box.corners()))
    shape = box.forecast_mw.shape
    found = np.array(
        [
            subproblem.run(schedule, box.at(np.broadcast_to(c, shape)), with_ramps=False).violation
            for c in corners
        ]
    )
    return found.max(axis=0), corners[found.argmax(axis=0)]
