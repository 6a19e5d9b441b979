"""A day's commitments from a state. A morning run and a backtest both decide their days here."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from chancegrid.config.methods import Operating, StandbyRule
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.evaluation.day_systems import DaySystems, with_outages
from chancegrid.evaluation.days import Day
from chancegrid.evaluation.simulator.fleet import Flags, is_quick
from chancegrid.evaluation.simulator.running_plan import RunningPlan
from chancegrid.evaluation.simulator.steps import interpolated
from chancegrid.io.series.model import name_some
from chancegrid.methods.given_states import States, starting_as
from chancegrid.methods.reserve_rules import fixed_reserve
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision
from chancegrid.operation.later_value import with_long_stop_costs
from chancegrid.operation.resources.units.states import (
    with_fixed_states,
    with_held_states,
    with_reachable_states,
)
from chancegrid.operation.standby import quick_output_mw, with_fast_ramps
from chancegrid.operation.state import next_changes_h, units_out, with_state
from chancegrid.operation.system import System, WholeDay
from chancegrid.operation.water import has_reservoirs, with_end_levels
from chancegrid.own_code import OwnCodeError, OwnFunction
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid
from chancegrid.system.schedule import UNITS, Array, Dispatch, Schedule

FALLBACK_SHARE = 0.1
UNCHANGED = "unchanged states"
RECOMMITMENT_H = 12
# A unit whose notice is longer than the horizon is ordered with this many of its hours in sight.
SIGHT_H = 12


@dataclass(frozen=True)
class Method:
    commit: Callable[..., Decision]
    """Takes a `Situation`, and `settings` by keyword."""
    settings: dict[str, Any]
    needs_errors: bool = True
    """Whether it draws scenarios."""
    has_foresight: bool = False
    takes_scenario_mean: bool = False
    """Whether it is given the scenarios' mean for its forecast."""

    @property
    def states(self) -> States | None:
        """Those that were decided elsewhere, if that is the method."""
        return next((s for s in self.settings.values() if isinstance(s, States)), None)

    @property
    def assumptions(self) -> list[str]:
        """What a usual rule does beyond its formula, which a user's own rule may not do."""
        rule = self.settings.get("settings")
        if not isinstance(rule, StandbyRule):
            return []
        found = ["The usual rule runs on a forecast without its bias (`corrects_bias`)."]
        standby = (
            f"Quick units that stand by may give {1 - rule.spinning_share:.0%} of the usual rule's "
            "reserve (`spinning_share`)."
        )
        return found * rule.corrects_bias + [standby] * (rule.spinning_share < 1)

    def decide(self, situation: Situation) -> Decision:
        given = situation.on_scenario_mean() if self.takes_scenario_mean else situation
        decision = self.commit(given, **self.settings)
        if isinstance(self.commit, OwnFunction):
            _check_answer(self.commit.reference, decision, situation)
        return decision


@dataclass(frozen=True)
class Plan:
    situation: Situation
    decision: Decision
    schedule: Schedule
    """With set points, unless its states allow none."""
    is_out: Flags
    """[unit]: whether it was on forced outage when the plan was made."""
    frozen_h: np.ndarray
    """[unit]: its first hours, in which its notice time kept it to the running plan."""
    fallback: str = ""
    """The rule that took over, if the method found no schedule."""


class Operator:
    def __init__(
        self, grid: Grid, placement: Placement, settings: Operating, solver: SolverSettings
    ) -> None:
        self._timing = timing = settings.timing
        self._is_quick = is_quick(grid.units) & settings.simulation.quick_starts
        units = tuple(
            with_fast_ramps(unit, timing.dispatch_minutes) if is_fast else unit
            for unit, is_fast in zip(
                grid.units, is_quick(grid.units) & (timing.steps_per_hour > 1), strict=True
            )
        )
        price = settings.simulation.lost_load_price(grid.lost_load_usd_per_mwh)
        grid = replace(grid, units=units, lost_load_usd_per_mwh=price)
        self.systems = DaySystems(grid, placement, settings.reserve_products)
        self._settings = settings
        self._solver = solver
        self._state: pd.DataFrame | None = None
        notices_h = [math.inf if u.start_time_h is None else u.start_time_h for u in units]
        self._notice_h = np.ceil(notices_h)
        can_change = (self._notice_h < RECOMMITMENT_H).any()
        self.recommits_h = timing.recommit_every_h if can_change else None

    @property
    def grid(self) -> Grid:
        """In the state at midnight."""
        return self.systems.grid

    def in_state(self, state: pd.DataFrame) -> Self:
        operator = copy(self)
        operator.systems = self.systems.of(with_state(self.grid, state))
        operator._state = state
        return operator

    def starting_as(self, states: States, start: pd.Timestamp, hour_count: int) -> Self:
        is_on = states.hours(self.grid, start, hour_count, hour_count)[0]
        operator = copy(self)
        operator.systems = self.systems.of(starting_as(self.grid, is_on))
        return operator

    def horizon(self, day: Day, method: Method) -> Day:
        """Given states are followed only as far as their table goes."""
        if (states := method.states) is None:
            return day
        given = states.hours(self.grid, day.start, HOURS_PER_DAY, len(day.actual))
        return day.first_hours(len(given))

    def steps_per_hour(self, day: Day, method: Method) -> int:
        """Foresight is run on the hours' means, since only so is it a floor for all methods."""
        is_hourly = day.within_hour is None or method.has_foresight
        return 1 if is_hourly else self._timing.steps_per_hour

    def plan(self, day: Day, method: Method, is_out: Flags | None = None) -> Plan:
        """At gate closure. `is_out` [hour, unit] are the coming outages, which foresight knows.

        Otherwise, a unit that is out is taken to stay out.
        """
        gate_h = self._timing.gate_closure_h
        was_out = np.zeros(len(self.grid.units), dtype=bool)
        if self._state is not None:
            was_out = units_out(self.grid, self._state)
        system = self.systems.expected(day)
        if method.has_foresight:
            system = self.systems.real(day, system)
        if is_out is None or not method.has_foresight:
            is_out = np.tile(was_out, (system.hour_count, 1))
        system = with_outages(system, is_out[: system.hour_count])
        system = self.systems.with_water(system, day, -gate_h, method.has_foresight)
        quick_mw = quick_output_mw(system.grid, self._is_quick)
        system, frozen_h = self._with_earlier_orders(system)
        situation = Situation(
            system=system,
            scenario_model=day.model,
            track_record=day.track_record(-gate_h, 0, system.hour_count),
            quick_mw=quick_mw,
            within_hour_mw=self._within_hour_mw(day, method, system),
            solver=self._solver,
            seed=self._settings.seed,
            lead_h=gate_h,
            recommits_h=self.recommits_h,
        )
        decision = method.decide(replace(situation, system=with_long_stop_costs(system)))
        if decision.schedule is None:
            return _fallback(situation, decision, was_out, frozen_h)
        schedule = _with_set_points(situation, decision.schedule)
        return Plan(situation, decision, schedule, was_out, frozen_h)

    def recommit(
        self,
        day: Day,
        method: Method,
        expected: System,
        hour: int,
        state: pd.DataFrame,
        running: RunningPlan,
        whole_day: WholeDay | None,
    ) -> Plan | None:
        """From the real state at this hour of the day. None if the method finds no schedule."""
        every_h = self.recommits_h or 0
        end = min(hour + max(RECOMMITMENT_H, 2 * every_h), expected.hour_count, len(running.is_on))
        record = day.track_record(hour, hour, end).updated()
        system = expected.window(hour, end).centred_on(record.forecast[-1])
        was_out = units_out(system.grid, state)
        system = replace(system, grid=with_state(system.grid, state), whole_day=whole_day)
        system = with_outages(system, np.tile(was_out, (end - hour, 1)))
        quick_mw = quick_output_mw(system.grid, self._is_quick)
        frozen_h = self._notice_h.clip(max=end - hour).astype(int)
        is_planned = running.is_wanted[hour:end]
        is_held = np.arange(end - hour)[:, None] < frozen_h
        # A unit that the plan needs later must be on at the horizon's end, and so pays to restart.
        is_held[-1] |= is_planned[-1] & ~self._is_quick & (end < expected.hour_count)
        reachable = (with_reachable_states(unit, end - hour) for unit in system.grid.units)
        units = map(with_held_states, reachable, is_planned.T.tolist(), is_held.T.tolist())
        stores = [
            replace(store, end_mwh=level_mwh)
            for store, level_mwh in zip(system.grid.stores, running.level_mwh[end - 1], strict=True)
        ]
        system = system.with_grid(units=tuple(units), stores=tuple(stores))
        model = day.model.window(hour, end)
        if method.needs_errors:
            model = day.conditioned(hour, end, self._settings.seed)
        situation = Situation(
            system=with_end_levels(system, np.zeros(0), [store.name for store in stores]),
            scenario_model=replace(model, forecast=record.forecast[-1]),
            track_record=record,
            quick_mw=quick_mw,
            within_hour_mw=self._within_hour_mw(day, method, system),
            solver=self._solver,
            seed=self._settings.seed,
            is_recommitment=True,
            firm_hours=every_h + frozen_h[frozen_h < end - hour].max(initial=0),
            recommits_h=every_h,
        )
        # Units within their notice time may leave a surplus that only real time can spill.
        for fallback, known in {"": situation, "eased": _eased(situation)}.items():
            if (decision := method.decide(known)).schedule is not None:
                schedule = _with_set_points(known, decision.schedule)
                return Plan(known, decision, schedule, was_out, frozen_h, fallback)
        return None

    def _with_earlier_orders(self, system: System) -> tuple[System, np.ndarray]:
        """A unit whose notice reaches past midnight does what it has been told, until then."""
        frozen_h = np.zeros(len(self._notice_h), dtype=int)
        if self._state is None:
            return system, frozen_h
        units = [with_reachable_states(unit, system.hour_count) for unit in system.grid.units]
        if self._timing.is_one_commitment:
            return system.with_grid(units=tuple(units)), frozen_h
        after_midnight_h = np.nan_to_num(self._notice_h, posinf=0) - self._timing.gate_closure_h
        frozen_h = after_midnight_h.clip(0, system.hour_count - SIGHT_H).astype(int)
        hours = np.arange(system.hour_count)
        changes_h = next_changes_h(self.grid, self._state)
        for i in np.flatnonzero(frozen_h):
            is_told_on = (hours >= changes_h[i]) != units[i].is_initially_on
            units[i] = with_held_states(
                units[i], is_told_on.tolist(), (hours < frozen_h[i]).tolist()
            )
        return system.with_grid(units=tuple(units)), frozen_h

    def _within_hour_mw(self, day: Day, method: Method, system: System) -> Array:
        per_hour = self.steps_per_hour(day, method)
        if per_hour == 1:
            return np.zeros(system.hour_count)
        values = interpolated(system.forecast, per_hour)
        means_mw = system.totals_mw(system.forecast)
        peaks_mw = system.totals_mw(values)["net_load_mw"].max(axis=0)
        margin_mw = self._settings.simulation.margin_share * means_mw["load_mw"].clip(min=0)
        return (peaks_mw - means_mw["net_load_mw"]).clip(min=0) + margin_mw


def assumptions(grid: Grid, placement: Placement, settings: Operating, method: Method) -> list[str]:
    found = method.assumptions
    if not settings.simulation.quick_starts:
        found.append("Quick starts are off: only what a plan has committed can run.")
    elif grid.units and not is_quick(grid.units).any():
        found.append(
            "No unit can start within an hour (`start_time_h`), so none does in real time."
        )
    unknown = [unit.name for unit in grid.units if unit.start_time_h is None]
    if unknown and settings.timing.recommit_every_h:
        found.append(f"Without a `start_time_h`, {name_some(unknown)} cannot be recommitted.")
    if (grid.reserve_products or grid.reserve_mw is not None) and not settings.reserve_products:
        found.append("The grid's reserve products are not held: set `reserve_products` for that.")
    if settings.simulation.outages and not any(unit.outage_rate for unit in grid.units):
        found.append("No unit fails, as none has an `outage_rate`.")
    if has_reservoirs(grid):
        found.append("Reservoirs keep water for the next four weeks, taken to be like the last.")
    has_shape = placement.adjust.load_shape or (grid.demand_mw is not None and grid.series is None)
    if has_shape and placement.load_sites and not placement.is_load_in_mw:
        found.append("The grid's demand repeats each day, and `load` gives the errors around it.")
    return found


def _check_answer(reference: str, decision: object, situation: Situation) -> None:
    if not isinstance(decision, Decision):
        raise OwnCodeError(
            f"{reference} returned {type(decision).__name__}. A method returns a Decision, as "
            "`model.solve()` does"
        )
    shape = (situation.hour_count, len(situation.system.grid.units))
    if decision.schedule is not None and np.shape(decision.schedule.is_on) != shape:
        raise OwnCodeError(f"{reference} returned states that are not {shape[0]} hours by unit")
    if clashes := [name for name in decision.tables if not name.isidentifier()]:
        raise InputError(f"{reference}: a table's name must be one word, not {clashes[0]!r}")


def _with_set_points(situation: Situation, schedule: Schedule) -> Schedule:
    """States alone gain the cheapest dispatch at the forecast, if they allow one."""
    if UNITS in schedule.dispatch.power_mw:
        return schedule
    system = situation.system
    units = tuple(map(with_fixed_states, system.grid.units, schedule.is_on.T))
    for fixed in (system, system.without_constraints()):
        model = replace(situation, system=fixed.with_grid(units=units)).commitment_model()
        if (dispatched := model.solve().schedule) is not None:
            return dispatched
    return schedule


def _eased(situation: Situation) -> Situation:
    """Without the duties to take renewable output, to refill stores and to hold products."""
    grid = situation.system.grid
    system = situation.system.with_grid(
        renewables=tuple(replace(r, must_take=False, min_mw=(0.0,)) for r in grid.renewables),
        stores=tuple(replace(store, end_mwh=0.0) for store in grid.stores),
        reserve_products=(),
    )
    return replace(situation, system=system)


def _fallback(situation: Situation, failed: Decision, is_out: Flags, frozen_h: np.ndarray) -> Plan:
    """A day must be run: by a plain rule, then with every duty eased, or else as it stands."""
    grid = situation.system.grid
    rules = {
        f"{FALLBACK_SHARE:.0%} reserve": (situation, FALLBACK_SHARE),
        "no reserve": (_eased(situation), 0.0),
    }
    for name, (known, share) in rules.items():
        if (decision := fixed_reserve(known, share)).schedule is not None:
            return Plan(known, decision, decision.schedule, is_out, frozen_h, name)
    is_on = np.tile([float(u.is_initially_on) for u in grid.units], (situation.hour_count, 1))
    return Plan(situation, failed, Schedule(is_on, Dispatch({})), is_out, frozen_h, UNCHANGED)
