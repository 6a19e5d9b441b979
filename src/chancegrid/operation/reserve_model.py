"""A commitment at the forecast that knows how far its resources can move from their set points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.config.solver import SolverSettings
from chancegrid.grid.schedule import UNITS, Array, Schedule
from chancegrid.operation.line_limits import LineWatch, add_broken_limits
from chancegrid.operation.model import add_commitment, add_operation
from chancegrid.operation.resources.units.reach import Reach
from chancegrid.operation.system import System
from chancegrid.solver.outcome import Outcome
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, paused_gc
from chancegrid.solver.solve import solve


class ReserveModel:
    """A method adds its rows on `bands`, and any cost of its own to `model.cost`."""

    @paused_gc()
    def __init__(self, system: System, with_bands: bool, firm_hours: int | None = None) -> None:
        """Hours beyond `firm_hours` only look ahead, so their binaries may be fractions."""
        self.system, model = system, pyo.ConcreteModel()
        self.model, self._commitment = model, add_commitment(model, system, with_bands)
        model.operation, model.reach = Block(), Block()
        watch = LineWatch(system.network)
        self.operation = add_operation(model.operation, system, self._commitment, watch)
        self._reach = Reach(model.reach, model, model.operation.resources[UNITS], system.grid.units)
        self.bands = self._commitment.bands | {UNITS: self._reach.band}
        self.running_cost = model.commitment_cost + model.operation.cost
        model.cost = pyo.Objective(expr=self.running_cost)
        groups = self._commitment.binaries
        self._binaries = groups if with_bands else groups + self.operation.binaries
        if firm_hours is not None:
            changes = [
                [change[unit, hour] for hour in model.hours]
                for change in (model.starts, model.stops)
                for unit in model.units
            ]
            for group in self._binaries + changes:
                for binary in group[firm_hours:]:
                    binary.domain = pyo.UnitInterval
            self._binaries = [group[:firm_hours] for group in self._binaries]

    @property
    def is_whole(self) -> bool:
        """Whether the model's values are a decision, and not those of a relaxation."""
        values = np.array([binary.value for group in self._binaries for binary in group])
        return bool((abs(values - values.round()) < INTEGRALITY_TOLERANCE).all())

    def bands_mw(self) -> dict[str, Array]:
        """At the model's values. Reserve is free, so each unit offers all that it has."""
        resources, others = self.system.resources, self._commitment.bands
        read = {kind: np.array([*map(resources[kind].read, band)]) for kind, band in others.items()}
        return read | {UNITS: self._reach.widest_mw()}

    def optimise(
        self, solver: SolverSettings, add_own_rows: Callable[[], bool] = lambda: False
    ) -> tuple[Outcome, Schedule | None]:
        self.add_broken_rows = lambda: add_own_rows() | add_broken_limits([self.operation.limits])
        outcome = solve(self.model, solver, self._binaries, self.add_broken_rows)
        if not outcome.has_decision:
            return outcome, None
        schedule = self.operation.read_schedule(self._commitment)
        (floor_mw, ceiling_mw), set_mw = self._reach.widest_mw(), schedule.dispatch.power_mw[UNITS]
        band_mw = np.array([floor_mw.clip(max=set_mw), ceiling_mw.clip(min=set_mw)])
        # A unit that is partly on beyond the firm hours is not yet told to stop.
        is_on = np.ceil(schedule.is_on - 1e-3) + 0.0
        return outcome, replace(
            schedule, is_on=is_on, bands_mw=schedule.bands_mw | {UNITS: band_mw}
        )
