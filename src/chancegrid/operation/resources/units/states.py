"""When units run: the on, start and stop variables, and what they cost.

The constraints are the tight ones compared by Knueven, Ostrowski and Watson (2020).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block, Expression

from chancegrid.errors import InputError
from chancegrid.solver.program import IMPLIED_BINARY, paused_gc
from chancegrid.system.model import FREE, Unit
from chancegrid.system.profile import in_hour

Fleet = Mapping[str, Unit]


@paused_gc()
def add_states(model: Block, units: Sequence[Unit], hour_count: int) -> None:
    """Add `is_on`, `starts`, `stops` and `commitment_cost`.

    A unit that is held in its initial state throughout is not among the `changing` ones. Bounds
    alone describe it, which spares a recommitment a third of its constraints.
    """
    fleet = {unit.name: unit for unit in units}
    bounds = {
        name: [_state_bounds(unit, hour) for hour in range(hour_count)]
        for name, unit in fleet.items()
    }
    changing = {
        name: unit
        for name, unit in fleet.items()
        if set(bounds[name]) != {(unit.is_initially_on, unit.is_initially_on)}
    }
    model.units = pyo.Set(initialize=list(fleet))
    model.changing = pyo.Set(initialize=list(changing))
    model.hours = pyo.RangeSet(0, hour_count - 1)
    model.is_on = pyo.Var(
        model.units, model.hours, domain=pyo.Binary, bounds=lambda _, unit, hour: bounds[unit][hour]
    )
    model.starts = pyo.Var(model.units, model.hours, domain=IMPLIED_BINARY)
    model.stops = pyo.Var(model.units, model.hours, domain=IMPLIED_BINARY)
    for at in product(fleet.keys() - changing.keys(), range(hour_count)):
        model.starts[at].upper = 0
        model.stops[at].upper = 0
    add_state_change(model, fleet)
    add_minimum_up_time(model, fleet)
    add_minimum_down_time(model, fleet)
    model.commitment_cost = Expression(
        expr=pyo.quicksum(
            _minimum_cost_usd(unit, hour) * model.is_on[name, hour]
            + _coldest_start_usd(unit, hour) * model.starts[name, hour]
            + unit.shutdown_cost_usd * model.stops[name, hour]
            for name, unit in fleet.items()
            for hour in range(hour_count)
        )
        - add_warm_starts(model, changing)
    )


def unit_schedules(model: Block) -> list[list[Any]]:
    """Each unit's states, for the solver's start."""
    return [[model.is_on[unit, hour] for hour in model.hours] for unit in model.units]


def commitment_cost_usd(units: Sequence[Unit], is_on: NDArray) -> float:
    """What `commitment_cost` comes to for the states [hour, unit]."""
    total = 0.0
    for unit, states in zip(units, (is_on.T > 0.5).tolist(), strict=True):
        off_h = max(-unit.initial_h, 0)
        for hour, state in enumerate(states):
            if state:
                total += _minimum_cost_usd(unit, hour)
                total += start_cost_usd(unit, off_h) if off_h else 0.0
            elif not off_h:
                total += unit.shutdown_cost_usd
            off_h = 0 if state else off_h + 1
    return total


def with_fixed_states(unit: Unit, states: NDArray) -> Unit:
    """Fixed in these states [hour], but for those that its initial state rules out."""
    fixed = []
    for hour, state in enumerate(states.tolist()):
        lowest, highest = _state_bounds(unit, hour)
        fixed.append(state if lowest <= state <= highest else in_hour(unit.fixed_state, hour))
    return replace(unit, fixed_state=tuple(fixed))


def followed_states(unit: Unit, planned: Sequence[bool]) -> list[int]:
    """As near to the planned states as its initial state, outages and minimum times allow."""
    states = []
    spell_h = unit.initial_h
    for hour, is_planned in enumerate(planned):
        lowest, highest = _open_states(unit, hour)
        is_held = abs(spell_h) < (unit.min_up_h if spell_h > 0 else unit.min_down_h)
        states.append(min(max(int(spell_h > 0 if is_held else is_planned), lowest), highest))
        spell_h = max(spell_h, 0) + 1 if states[-1] else min(spell_h, 0) - 1
    return states


def with_held_states(unit: Unit, planned: Sequence[bool], is_held: Sequence[bool]) -> Unit:
    """Fixed to the plan in the hours that are held. In the others it keeps its own fixed states."""
    stated = [in_hour(unit.fixed_state, hour) for hour in range(len(planned))]
    wanted = [*planned]
    coming = FREE
    for hour in reversed(range(len(planned))):
        coming = coming if stated[hour] == FREE else stated[hour]
        # Where it is free it makes for its next fixed state, so that no minimum time bars that.
        if stated[hour] != FREE or (coming != FREE and not is_held[hour]):
            wanted[hour] = coming > 0
    fixed = (
        float(state) if is_held[hour] or stated[hour] != FREE else FREE
        for hour, state in enumerate(followed_states(unit, wanted))
    )
    return replace(unit, fixed_state=tuple(fixed))


def with_reachable_states(unit: Unit, hour_count: int) -> Unit:
    """As in real time, a fixed stop cuts a run short, and a fixed start waits for its rest."""
    if set(unit.fixed_state) == {FREE}:
        return unit
    stated = [in_hour(unit.fixed_state, hour) for hour in range(hour_count)]
    is_cut_short = any(not state and _open_states(unit, h)[0] for h, state in enumerate(stated))
    if is_cut_short and unit.is_initially_on:
        unit = replace(unit, initial_h=max(unit.initial_h, unit.min_up_h), initial_mw=None)
    fixed = (
        FREE if state == FREE else float(np.clip(state, *_open_states(unit, hour)))
        for hour, state in enumerate(stated)
    )
    return replace(unit, fixed_state=tuple(fixed))


def sure_up_h(unit: Unit) -> int:
    """The hours that a run is sure to last, on which the tight limits on output rest."""
    return 1 if min(unit.available_mw) < unit.min_mw else unit.min_up_h


def with_trips(unit: Unit) -> Unit:
    """A unit that cannot ramp down in time for its first outage trips from whatever output."""
    outages = (hour for hour in range(len(unit.available_mw)) if unit.is_out(hour))
    if (first := next(outages, None)) is not None and _cannot_stop(unit, first):
        return replace(unit, initial_mw=None)
    return unit


def was_on(model: Block, unit: Unit, hour: int) -> Expression:
    """The state in the hour before."""
    return model.is_on[unit.name, hour - 1] if hour else int(unit.is_initially_on)


def ramped_mw(unit: Unit, ramp_mw_per_h: float) -> float:
    """The highest output that a ramp allows after a start, or before a stop."""
    return math.inf if unit.starts_beyond_ramp else unit.min_mw + ramp_mw_per_h


def add_state_change(model: Block, fleet: Fleet) -> None:
    @model.Constraint(model.changing, model.hours)
    def state_change(m: Block, unit: str, hour: int) -> Expression:
        change = m.is_on[unit, hour] - was_on(m, fleet[unit], hour)
        return change == m.starts[unit, hour] - m.stops[unit, hour]


def add_minimum_up_time(model: Block, fleet: Fleet) -> None:
    """Keep a unit on after it starts (Rajan and Takriti 2005), until any outage."""

    @model.Constraint(model.changing, model.hours)
    def minimum_up_time(m: Block, unit: str, hour: int) -> Expression:
        recent = _last_hours(hour, fleet[unit].min_up_h)
        if (outage := _last_outage(fleet[unit], hour)) is not None:
            recent = range(max(recent.start, outage), hour + 1)
        return sum(m.starts[unit, h] for h in recent) <= m.is_on[unit, hour]


def add_minimum_down_time(model: Block, fleet: Fleet) -> None:
    """Keep a unit off after it stops."""

    @model.Constraint(model.changing, model.hours)
    def minimum_down_time(m: Block, unit: str, hour: int) -> Expression:
        recent = _last_hours(hour, fleet[unit].min_down_h)
        return sum(m.stops[unit, h] for h in recent) <= 1 - m.is_on[unit, hour]


def add_warm_starts(model: Block, fleet: Fleet) -> Expression:
    """Match starts to recent stops, and return what that saves on the coldest starts."""
    savings = {}
    hour_count = len(model.hours)
    for name, unit in fleet.items():
        after_usd = [start_cost_usd(unit, off_h) for off_h in range(hour_count)]
        for start in range(hour_count):
            coldest_usd = _coldest_start_usd(unit, start)
            for off_h in range(max(unit.min_down_h, 1), start + 1):
                if (saving := coldest_usd - after_usd[off_h]) <= 0:
                    break
                savings[name, start - off_h, start] = saving
    model.is_warm = pyo.Var(list(savings), bounds=(0, 1))
    by_start: dict[tuple[str, int], list[Any]] = {}
    by_stop: dict[tuple[str, int], list[Any]] = {}
    for (unit, stop, start), match in model.is_warm.items():
        by_start.setdefault((unit, start), []).append(match)
        by_stop.setdefault((unit, stop), []).append(match)

    @model.Constraint(list(by_start))
    def warm_start(m: Block, unit: str, hour: int) -> Expression:
        return sum(by_start[unit, hour]) <= m.starts[unit, hour]

    @model.Constraint(list(by_stop))
    def warm_stop(m: Block, unit: str, hour: int) -> Expression:
        return sum(by_stop[unit, hour]) <= m.stops[unit, hour]

    return pyo.quicksum(saving * model.is_warm[pair] for pair, saving in savings.items())


def _last_hours(hour: int, count: int) -> range:
    return range(max(0, hour - max(count, 1) + 1), hour + 1)


def _minimum_cost_usd(unit: Unit, hour: int) -> float:
    return unit.cost_curve[0][1] + in_hour(unit.extra_usd_per_mwh, hour) * unit.min_mw


def _coldest_start_usd(unit: Unit, hour: int) -> float:
    """After the longest time that it can have been off by then."""
    return start_cost_usd(unit, hour - min(unit.initial_h, 0))


def start_cost_usd(unit: Unit, off_h: int | None) -> float:
    """The cost after `off_h` hours off, or of the coldest start."""
    if not unit.startup_costs:
        return 0.0
    reached = [cost for from_h, cost in unit.startup_costs if off_h is None or off_h >= from_h]
    return reached[-1] if reached else unit.startup_costs[0][1]


def _state_bounds(unit: Unit, hour: int) -> tuple[int, int]:
    lowest, highest = _open_states(unit, hour)
    if (fixed := in_hour(unit.fixed_state, hour)) == FREE:
        return lowest, highest
    if not lowest <= fixed <= highest:
        raise InputError(
            f"unit {unit.name!r} is fixed {'on' if fixed else 'off'} in hour {hour + 1}, "
            "which its state before the first hour, or must-run, rules out"
        )
    return int(fixed), int(fixed)


def _open_states(unit: Unit, hour: int) -> tuple[int, int]:
    """What outages, the state before the first hour, and must-run leave open."""
    if (outage := _last_outage(unit, hour)) is not None:
        # Must-run holds again once its minimum down time has passed.
        is_due = unit.must_run and hour - outage >= max(unit.min_down_h, 1)
        return int(is_due), int(hour > outage)
    if unit.is_initially_on:
        is_held = unit.must_run or unit.initial_h + hour < unit.min_up_h
        return int(is_held or _cannot_stop(unit, hour)), 1
    may_run = hour - unit.initial_h >= unit.min_down_h
    return int(unit.must_run and may_run), int(may_run)


def _cannot_stop(unit: Unit, hour: int) -> bool:
    """Whether its output before the first hour is still too high, or too low, for a stop."""
    if not unit.is_initially_on or unit.initial_mw is None:
        return False
    highest_last_mw = min(unit.shutdown_limit_mw, ramped_mw(unit, unit.ramp_down_mw_per_h))
    if not hour:
        return not unit.shutdown_floor_mw - 1e-9 <= unit.initial_mw <= highest_last_mw + 1e-9
    return unit.initial_mw - hour * unit.ramp_down_mw_per_h > highest_last_mw + 1e-9


def _last_outage(unit: Unit, hour: int) -> int | None:
    """The latest hour up to this one in which it is out."""
    if min(unit.available_mw) >= unit.min_mw:
        return None
    return next((earlier for earlier in range(hour, -1, -1) if unit.is_out(earlier)), None)
