"""The one first stage. It carries the study's own constraints, so every method obeys them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from chancegrid.config.solver import SolverSettings
from chancegrid.operation.constraints import PRODUCERS, ConstraintModel, add_constraints
from chancegrid.operation.decision import Decision
from chancegrid.operation.injections import Sources
from chancegrid.operation.line_limits import LineWatch, add_broken_limits
from chancegrid.operation.model import Operation, add_commitment, add_operation
from chancegrid.operation.resources.resource import Band, Hourly
from chancegrid.operation.resources.units.reach import Reach
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.operation.standby import add_standby
from chancegrid.operation.system import System
from chancegrid.solver.budget import limited
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, paused_gc
from chancegrid.solver.solve import solve
from chancegrid.system.schedule import LOST_LOAD, UNITS, Array, Schedule

# A day must be run, so reserve may fall short, at this share of the price of lost load. It thus
# gives way before load does.
SHORTFALL_PRICE_SHARE = 0.25


class CommitmentModel(ConstraintModel):
    """The units' states and the dispatch at the forecast, at the least cost.

    A method gets one from `Situation.commitment_model`, adds to it, and solves it.
    """

    @paused_gc()
    def __init__(
        self,
        system: System,
        solver: SolverSettings,
        *,
        with_bands: bool = False,
        firm_hours: int | None = None,
        quick_mw: Array | None = None,
        watch: LineWatch | None = None,
        add_ties: Callable[[pyo.Block], Sources] | None = None,
        is_dispatched: bool = True,
    ) -> None:
        """`with_bands` gives stores a reserve range. Binaries beyond `firm_hours` are relaxed.

        `quick_mw` [hour, unit] is what each can give if it is started in real time.
        A model that is not dispatched has no objective, and gains a dispatch only if one of the
        study's constraints refers to it.
        """
        model = pyo.ConcreteModel()
        self.system = system
        self.solver = solver
        self.commitment = add_commitment(model, system, with_bands)
        self.binaries = list(self.commitment.binaries)
        self.lazy_constraints: list[Callable[[], bool]] = []
        """Each adds the constraints that the model's values break, and says if there were any."""
        self._reports_reach = firm_hours is not None
        self._quick_mw = 0 * system.capacity_mw if quick_mw is None else quick_mw
        self._counts_standby = False
        self._watch = watch or LineWatch(system.network)
        self._ties = add_ties(model) if add_ties else None
        self._requirements: list[Sequence[Any]] = []
        super().__init__(model, system, model, lambda: self._set_points_mw)
        if is_dispatched:
            self.running_cost = model.commitment_cost + self.operation.block.cost
            model.cost = pyo.Objective(expr=self.running_cost)
            self.binaries += self.operation.binaries if not with_bands else []
        add_constraints(model, system, model, lambda: self._set_points_mw)
        if firm_hours is not None:
            self._relax_from(firm_hours)

    def require_reserve(
        self, up_mw: Sequence[Any], down_mw: Sequence[Any] | None = None, standby_share: float = 0.0
    ) -> None:
        """Hold spinning reserve on running units: a number or an expression for each hour.

        Quick units that stand by may give `standby_share` of `up_mw`. If lost load has a price,
        reserve may fall short at a quarter of it.
        """
        for amounts in (up_mw, down_mw):
            if amounts is not None and len(amounts) != len(self.hours):
                raise ValueError(
                    f"expected reserve for {len(self.hours)} hours, not {len(amounts)}"
                )
        up_mw = [*up_mw]
        self._requirements.append(up_mw)
        floor_mw, ceiling_mw = self.bands[UNITS]
        output_mw = self.operation.power_mw(UNITS)
        net_load_mw = self.system.at_forecast.demand_mw.sum(axis=1)
        net_load_mw -= self.system.most_supply_mw(UNITS, LOST_LOAD)
        for hour in self.hours:
            set_mw = pyo.quicksum(output_mw[unit, hour] for unit in self.units)
            reach_mw = pyo.quicksum(ceiling_mw[unit, hour] for unit in self.units)
            reach_mw += self._shortfall_mw(hour, "upward")
            spinning_mw = up_mw[hour]
            if standby_share and self._quick_mw[hour].any():
                self._counts_standby = True
                self.add(reach_mw - set_mw + pyo.quicksum(self.standby_mw[hour]) >= up_mw[hour])
                spinning_mw = (1 - standby_share) * up_mw[hour]
            self.add(reach_mw - set_mw >= spinning_mw)
            # Implied, but in binaries alone, from which the solver derives cover cuts.
            self.add(reach_mw + self.lost_load_mw(hour) >= float(net_load_mw[hour]) + spinning_mw)
        for hour, required_mw in enumerate(() if down_mw is None else down_mw):
            room_mw = pyo.quicksum(output_mw[u, hour] - floor_mw[u, hour] for u in self.units)
            self.add(room_mw + self._shortfall_mw(hour, "downward") >= required_mw)

    def add_cost(self, usd: Any) -> None:
        """Add a linear expression to the objective."""
        self.pyomo.cost.expr = self.pyomo.cost.expr + usd

    def solve(self) -> Decision:
        """Solve to the study's gap, within its time limit."""
        outcome = solve(self.pyomo, limited(self.solver), self.binaries, self.add_lazy_constraints)
        if not outcome.has_decision:
            return Decision(outcome)
        required_mw = [[*map(pyo.value, amounts)] for amounts in self._requirements]
        highest_mw = np.max(required_mw, axis=0).astype(float) if required_mw else None
        schedule = self._read_schedule()
        return Decision(
            outcome,
            schedule,
            highest_mw,
            counts_standby=self._counts_standby,
            scenario=self.system.forecast,
        )

    @cached_property
    def standby_mw(self) -> list[list[Any]]:
        """[hour, unit]."""
        return add_standby(self, self.system, self._quick_mw)

    @cached_property
    def operation(self) -> Operation:
        self.pyomo.operation = pyo.Block()
        operation = add_operation(
            self.pyomo.operation, self.system, self.commitment, self._watch, extra=self._ties
        )
        self.lazy_constraints.append(lambda: add_broken_limits([operation.limits]))
        return operation

    @cached_property
    def bands(self) -> dict[str, Band]:
        """By kind: the reserve range around the set points."""
        return self.commitment.bands | {UNITS: self._reach.band}

    def bands_mw(self) -> dict[str, Array]:
        """At the model's values. Reserve is free, so each unit offers all that it has."""
        bands_mw = {
            kind: np.array([*map(self.system.resources[kind].read, band)])
            for kind, band in self.commitment.bands.items()
        }
        return bands_mw | {UNITS: self._reach.widest_mw()}

    @property
    def is_integer(self) -> bool:
        """Whether the model's values are a decision, and not those of a relaxation."""
        values = np.array([binary.value for group in self.binaries for binary in group])
        return bool((abs(values - values.round()) < INTEGRALITY_TOLERANCE).all())

    def add_lazy_constraints(self) -> bool:
        return sum(add() for add in self.lazy_constraints) > 0

    def lost_load_mw(self, hour: int) -> Any:
        if LOST_LOAD not in self.system.resources:
            return 0
        return sum(self.operation.power_mw(LOST_LOAD)[:, hour])

    @cached_property
    def _set_points_mw(self) -> Hourly:
        kinds = [kind for kind in reversed(PRODUCERS) if kind in self.system.resources]
        return {at: mw for kind in kinds for at, mw in self.operation.power_mw(kind).items()}

    @cached_property
    def _reach(self) -> Reach:
        self.pyomo.reach = pyo.Block()
        dispatch = self.operation.block.resources[UNITS]
        return Reach(self.pyomo.reach, self.pyomo, dispatch, self.system.grid.units)

    def _shortfall_mw(self, hour: int, direction: str) -> Any:
        if (lost_usd_per_mwh := self.system.grid.lost_load_usd_per_mwh) is None:
            return add_shortfall(self.pyomo, hour, "the system", f"is short of {direction} reserve")
        shortfall_mw = self.variable()
        self.add_cost(SHORTFALL_PRICE_SHARE * lost_usd_per_mwh * shortfall_mw)
        return shortfall_mw

    def _relax_from(self, first_hour: int) -> None:
        changes = [
            [change[unit, hour] for hour in self.hours]
            for change in (self.starts, self.stops)
            for unit in self.units
        ]
        for group in self.binaries + changes:
            for binary in group[first_hour:]:
                binary.domain = pyo.UnitInterval
        self.binaries = [group[:first_hour] for group in self.binaries]

    def _read_schedule(self) -> Schedule:
        schedule = self.operation.read_schedule(self.commitment)
        # A unit that is partly on beyond the firm hours is not yet told to stop.
        schedule = replace(schedule, is_on=np.ceil(schedule.is_on - 1e-3) + 0.0)
        if not self._reports_reach and self.pyomo.component("reach") is None:
            return schedule
        floor_mw, ceiling_mw = self._reach.widest_mw()
        set_mw = schedule.dispatch.power_mw[UNITS]
        band_mw = np.array([floor_mw.clip(max=set_mw), ceiling_mw.clip(min=set_mw)])
        return replace(schedule, bands_mw=schedule.bands_mw | {UNITS: band_mw})
