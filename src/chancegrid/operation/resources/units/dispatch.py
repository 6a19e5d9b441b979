"""What running units produce: output, its limits, ramps and cost.

A dispatch lives on a block of its own, so that one commitment can serve many scenarios.
"""

from collections.abc import Callable, Container, Iterable, Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.environ import Block, Constraint, Expression

from chancegrid.operation.resources.units.states import Fleet, ramped_mw, sure_up_h, was_on
from chancegrid.solver.program import paused_gc
from chancegrid.system.model import Unit
from chancegrid.system.profile import in_hour

HourlyTerm = Callable[[str, int], Expression]


class Segment(NamedTuple):
    low_mw: float
    high_mw: float
    usd_per_mwh: float


@paused_gc()
def add_dispatch(
    block: Block, states: Block, fleet: Fleet, held_mw: Mapping[tuple[str, int], Any]
) -> None:
    """Add `power_mw` and `cost`, which is the cost above each unit's minimum.

    `held_mw` is upward reserve as pglib-uc defines it: output and reserve together keep to the
    ramp and to the start-up and shut-down limits.
    """
    add_cost_segments(block, states, fleet)
    changing = {name: unit for name, unit in fleet.items() if name in states.changing}
    can_run = {
        name: unit for name, unit in fleet.items() if name in changing or unit.is_initially_on
    }

    @block.Expression(list(fleet), states.hours)
    def power_mw(b: Block, unit: str, hour: int) -> Expression:
        return fleet[unit].min_mw * states.is_on[unit, hour] + b.above_min_mw[unit, hour]

    def offered_mw(unit: str, hour: int) -> Expression:
        return block.above_min_mw[unit, hour] + held_mw.get((unit, hour), 0)

    add_output_limit(block, states, fleet, offered_mw, held_mw)
    add_shutdown_trajectory(block, states, changing)
    add_ramp_up(block, states, fleet, offered_mw)
    add_ramp_down(block, states, can_run)
    block.cost.expr += pyo.quicksum(
        in_hour(unit.extra_usd_per_mwh, hour) * block.above_min_mw[name, hour]
        for name, unit in fleet.items()
        if any(unit.extra_usd_per_mwh)
        for hour in states.hours
    )


def add_runnable_states(block: Block, states: Block, units: Iterable[Unit]) -> None:
    """For a model without a dispatch: allow only the states under which one exists.

    Deratings and floors rule out some states, so each unit with those gets an output of no cost.
    """
    fleet = {unit.name: unit for unit in units if limits_states(unit)}
    if fleet:
        add_dispatch(block, states, fleet, {})
        add_output_floor(block, states, fleet, lambda *at: block.above_min_mw[at])


def limits_states(unit: Unit) -> bool:
    is_derated = min(*unit.available_mw, *unit.startup_available_mw) < unit.max_mw
    return is_derated or max(unit.startup_floor_mw, unit.shutdown_floor_mw) > unit.min_mw


def add_output_limit(
    block: Block, states: Block, fleet: Fleet, offered_mw: HourlyTerm, with_reserve: Container[Any]
) -> None:
    """Cap output, lower around a start or a stop (Gentile, Morales-España and Ramos 2017)."""
    block.output_limit = pyo.ConstraintList()
    for name, unit in fleet.items():
        for hour in states.hours:
            # Otherwise the segments' limits add up to this one.
            if (
                (name, hour) in with_reserve
                or min(_available_mw(unit, hour)) < unit.max_mw
                or not isinstance(_ramping_mw(states, unit, hour), int)
            ):
                for limit_mw in output_limits_mw(states, unit, hour, unit.min_mw):
                    block.output_limit.add(offered_mw(name, hour) <= limit_mw)


def output_limits_mw(states: Block, unit: Unit, hour: int, above_mw: float) -> list[Expression]:
    """The most that a unit can offer above `above_mw`, in its binaries alone."""
    stop_mw = min(unit.shutdown_limit_mw, unit.max_mw)
    ramping_mw = _ramping_mw(states, unit, hour)
    limits = [
        mw - ramping_mw for mw in _room_mw(states, unit, hour, above_mw, unit.max_mw, stop_mw)
    ]
    running_mw, starting_mw = _available_mw(unit, hour)
    if starting_mw < unit.max_mw:
        derated = (running_mw - above_mw) * states.is_on[unit.name, hour]
        limits.insert(0, derated - (running_mw - starting_mw) * states.starts[unit.name, hour])
    return limits


def _available_mw(unit: Unit, hour: int) -> tuple[float, float]:
    """While it runs, and if it starts in this hour."""
    running_mw = unit.derated_mw(hour)
    return running_mw, min(in_hour(unit.startup_available_mw, hour), running_mw)


def add_output_floor(block: Block, states: Block, fleet: Fleet, lowest_mw: HourlyTerm) -> None:
    """Keep output above the floors of a start and of a stop."""
    block.output_floor = pyo.ConstraintList()
    for name, unit in fleet.items():
        for hour in states.hours:
            for floor_mw in output_floors_mw(states, unit, hour):
                block.output_floor.add(lowest_mw(name, hour) >= floor_mw)


def output_floors_mw(states: Block, unit: Unit, hour: int) -> list[Expression]:
    """The least that a unit must give above its minimum, in its binaries alone."""
    floors = []
    if unit.startup_floor_mw > unit.min_mw:
        floors.append((unit.startup_floor_mw - unit.min_mw) * states.starts[unit.name, hour])
    if unit.shutdown_floor_mw > unit.min_mw and hour + 1 < len(states.hours):
        floors.append((unit.shutdown_floor_mw - unit.min_mw) * states.stops[unit.name, hour + 1])
    return floors


def add_shutdown_trajectory(block: Block, states: Block, fleet: Fleet) -> None:
    """Cap output in the hours that a unit needs to ramp down to a stop (Pan and Guan 2016)."""

    @block.Constraint(list(fleet), states.hours)
    def shutdown_trajectory(b: Block, name: str, hour: int) -> Expression:
        unit = fleet[name]
        cuts_mw = [
            cut_mw
            for lead in range(min(sure_up_h(unit), len(states.hours) - hour - 1))
            if (cut_mw := unit.max_mw - last_mw(unit) - lead * _ramp_down_mw(unit)) > 0
        ]
        if len(cuts_mw) < 2:
            return Constraint.Skip
        descent = sum(cut * states.stops[name, hour + 1 + lead] for lead, cut in enumerate(cuts_mw))
        climbing = _climb_mw(states, unit, hour, range(sure_up_h(unit) - len(cuts_mw)))
        room = (unit.max_mw - unit.min_mw) * states.is_on[name, hour]
        return b.above_min_mw[name, hour] <= room - descent - climbing


def add_ramp_up(block: Block, states: Block, fleet: Fleet, offered_mw: HourlyTerm) -> None:
    """Limit the rise from one hour to the next (Damci-Kurt et al. 2016)."""

    @block.Constraint(list(fleet), states.hours)
    def ramp_up(b: Block, name: str, hour: int) -> Expression:
        unit = fleet[name]
        before = before_mw(b, unit, hour)
        ramp = unit.ramp_up_mw_per_h
        below_mw, _ = initial_excess_mw(unit, hour)
        if before is None or ramp >= unit.max_mw - unit.min_mw + below_mw:
            return Constraint.Skip
        on_start = start_ramp_mw(states, unit, hour) + below_mw * states.stops[name, hour]
        return offered_mw(name, hour) - before <= ramp * states.is_on[name, hour] + on_start


def add_ramp_down(block: Block, states: Block, fleet: Fleet) -> None:
    @block.Constraint(list(fleet), states.hours)
    def ramp_down(b: Block, name: str, hour: int) -> Expression:
        unit = fleet[name]
        before = before_mw(b, unit, hour)
        ramp = unit.ramp_down_mw_per_h
        _, above_mw = initial_excess_mw(unit, hour)
        if before is None or ramp >= unit.max_mw - unit.min_mw + above_mw:
            return Constraint.Skip
        on_stop = stop_ramp_mw(states, unit, hour)
        return before - b.above_min_mw[name, hour] <= ramp * was_on(states, unit, hour) + on_stop


def start_ramp_mw(states: Block, unit: Unit, hour: int) -> Expression:
    """What a start adds to the ramp-up limit, so that the start-up limit takes its place."""
    return (first_mw(unit) - unit.min_mw - unit.ramp_up_mw_per_h) * states.starts[unit.name, hour]


def stop_ramp_mw(states: Block, unit: Unit, hour: int) -> Expression:
    return (last_mw(unit) - unit.min_mw - unit.ramp_down_mw_per_h) * states.stops[unit.name, hour]


def add_cost_segments(block: Block, states: Block, fleet: Fleet) -> None:
    """Fill each unit's convex cost curve segment by segment."""
    segments = {name: cost_segments(unit) for name, unit in fleet.items()}
    hours = range(len(states.hours))
    index = [(g, k, t) for g in fleet for t in hours for k in range(len(segments[g]))]
    block.segment_mw = pyo.Var(index)
    block.segment_limit = pyo.ConstraintList()
    for name, unit in fleet.items():
        is_changing = name in states.changing
        stop_mw = last_mw(unit)
        for hour, (k, (low_mw, high_mw, _)) in product(hours, enumerate(segments[name])):
            part = block.segment_mw[name, k, hour]
            part.bounds = (0, (high_mw - low_mw) * (is_changing or unit.is_initially_on))
            if is_changing:
                for room in _room_mw(states, unit, hour, low_mw, high_mw, stop_mw):
                    block.segment_limit.add(part <= room)

    @block.Expression(list(fleet), states.hours)
    def above_min_mw(b: Block, unit: str, hour: int) -> Expression:
        return pyo.quicksum(b.segment_mw[unit, k, hour] for k in range(len(segments[unit])))

    block.cost = Expression(
        expr=pyo.quicksum(
            segments[g][k].usd_per_mwh * block.segment_mw[g, k, t] for g, k, t in index
        )
    )


def capacity_mw(states: Block, unit: Unit, hour: int) -> Expression:
    return output_limits_mw(states, unit, hour, 0.0)[0]


def _ramping_mw(states: Block, unit: Unit, hour: int) -> Expression:
    return _climb_mw(states, unit, hour, range(1, sure_up_h(unit) - 1))


def cost_segments(unit: Unit) -> list[Segment]:
    """A unit of fixed output gets an empty one, so that its constraints still hold a variable."""
    return [
        Segment(low_mw, high_mw, (high_usd - low_usd) / (high_mw - low_mw))
        for (low_mw, low_usd), (high_mw, high_usd) in pairwise(unit.cost_curve)
        if high_mw > low_mw
    ] or [Segment(unit.min_mw, unit.min_mw, 0.0)]


def _room_mw(
    states: Block, unit: Unit, hour: int, low_mw: float, high_mw: float, stop_mw: float
) -> list[Expression]:
    """Upper limits on the part of the output between `low_mw` and `high_mw`."""
    width = high_mw - low_mw
    start_cut = min(max(high_mw - first_mw(unit), 0), width)
    stop_cut = min(max(high_mw - stop_mw, 0), width) if hour + 1 < len(states.hours) else 0
    cuts = [(start_cut, stop_cut)]
    if sure_up_h(unit) <= 1 and start_cut and stop_cut:
        # A unit that runs for a single hour starts and stops at once: only the deeper cut applies.
        cuts = [(start_cut, max(stop_cut - start_cut, 0)), (max(start_cut - stop_cut, 0), stop_cut)]
    rooms = []
    for on_start, on_stop in dict.fromkeys(cuts):
        room = width * states.is_on[unit.name, hour]
        if on_start:
            room += -on_start * states.starts[unit.name, hour]
        if on_stop:
            room += -on_stop * states.stops[unit.name, hour + 1]
        rooms.append(room)
    return rooms


def _climb_mw(states: Block, unit: Unit, hour: int, lags: range) -> Expression:
    """What a unit that started one of `lags` hours ago cannot reach yet."""
    ramp = min(unit.ramp_up_mw_per_h, unit.max_mw - min(unit.min_mw, 0))
    return sum(
        cut_mw * states.starts[unit.name, hour - lag]
        for lag in lags[: hour + 1]
        if lag <= hour and (cut_mw := unit.max_mw - first_mw(unit) - lag * ramp) > 0
    )


def before_mw(block: Block, unit: Unit, hour: int) -> Expression | None:
    """Output above the minimum in the hour before, if it is known."""
    return block.above_min_mw[unit.name, hour - 1] if hour else initial_above_min_mw(unit)


def initial_above_min_mw(unit: Unit) -> float | None:
    if not unit.is_initially_on:
        return 0.0
    return None if unit.initial_mw is None else unit.initial_mw - unit.min_mw


def initial_excess_mw(unit: Unit, hour: int) -> tuple[float, float]:
    """How far the output of the hour before can lie below, and above, today's range."""
    if hour or not unit.is_initially_on or unit.initial_mw is None:
        return 0.0, 0.0
    return max(unit.min_mw - unit.initial_mw, 0.0), max(unit.initial_mw - unit.max_mw, 0.0)


def first_mw(unit: Unit) -> float:
    return min(unit.startup_limit_mw, ramped_mw(unit, unit.ramp_up_mw_per_h), unit.max_mw)


def last_mw(unit: Unit) -> float:
    return min(unit.shutdown_limit_mw, ramped_mw(unit, unit.ramp_down_mw_per_h), unit.max_mw)


def _ramp_down_mw(unit: Unit) -> float:
    return min(unit.ramp_down_mw_per_h, unit.max_mw - min(unit.min_mw, 0))
