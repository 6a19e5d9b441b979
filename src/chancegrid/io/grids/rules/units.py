"""The rules for committable units."""

from collections.abc import Iterator
from itertools import pairwise

from chancegrid.io.grids.costs import ROUNDING
from chancegrid.io.grids.rules.values import negative_fields
from chancegrid.system.model import FREE, Unit


def unit_faults(unit: Unit) -> Iterator[str]:
    yield from negative_fields(unit, "ramp_up_mw_per_h", "ramp_down_mw_per_h", "shutdown_cost_usd")
    yield from negative_fields(unit, "repair_h", "start_time_h")
    if not 0 <= unit.outage_rate < 1:
        yield f"outage_rate {unit.outage_rate:g} must be a share from 0 to below 1"
    if unit.min_mw > unit.max_mw:
        yield f"min_mw {unit.min_mw:g} is above max_mw {unit.max_mw:g}"
    for key, verb in (("startup_limit_mw", "start"), ("shutdown_limit_mw", "stop")):
        if (limit := getattr(unit, key)) < unit.min_mw:
            yield f"{key} {limit:g} is below min_mw {unit.min_mw:g}, so it could never {verb}"
    for key in ("min_up_h", "min_down_h"):
        if getattr(unit, key) < 1:
            yield f"{key} {getattr(unit, key)} must be at least 1"
    for state in sorted(set(unit.fixed_state) - {FREE, 0, 1})[:1]:
        yield f"is_on must be 1, 0, or {FREE:g} for either, not {state:g}"
    yield from _startup_faults(unit)
    yield from _initial_faults(unit)


def _startup_faults(unit: Unit) -> Iterator[str]:
    if any(cost < 0 for _, cost in unit.startup_costs):
        yield "a start-up cost is negative"
    for (hours, cost), (later, colder_cost) in pairwise(unit.startup_costs):
        if later == hours:
            yield f"two start-up costs apply after {hours} h off"
        elif colder_cost < cost:
            yield f"a start after {later} h off costs {colder_cost:g}, less than a hotter {cost:g}"


def _initial_faults(unit: Unit) -> Iterator[str]:
    output_mw = unit.initial_mw
    if unit.initial_h == 0:
        yield "initial_h is 0; give the hours on (positive) or off (negative)"
    elif unit.is_initially_on:
        for ramp, excess_mw in _initial_excess_mw(unit).items():
            if excess_mw > max(getattr(unit, ramp), 0) + _slack_mw(unit):
                yield (
                    f"initial_mw {output_mw:g} lies outside {unit.min_mw:g} to {unit.max_mw:g} "
                    f"by more than {ramp} {getattr(unit, ramp):g} can make up in hour 1"
                )
    else:
        if output_mw:
            yield f"initial_mw is {output_mw:g}, but it starts off; give a positive initial_h"
        if unit.must_run and -unit.initial_h < unit.min_down_h:
            yield (
                f"it must run, but has been off for only {-unit.initial_h} h "
                f"of its min_down_h {unit.min_down_h}"
            )


def is_barred(unit: Unit, change: str) -> bool:
    """Whether the floor of its `startup` or `shutdown` is out of reach."""
    highest_mw = min(getattr(unit, f"{change}_limit_mw"), unit.max_mw)
    return getattr(unit, f"{change}_floor_mw") > highest_mw + _slack_mw(unit)


def starts_out_of_range(unit: Unit) -> bool:
    """As after a derating: its last output is one that it may no longer give."""
    return any(excess_mw > _slack_mw(unit) for excess_mw in _initial_excess_mw(unit).values())


def _initial_excess_mw(unit: Unit) -> dict[str, float]:
    """How far the last output lies beyond each end of the range, by the ramp that leads back."""
    if unit.initial_mw is None or not unit.is_initially_on:
        return {}
    return {
        "ramp_down_mw_per_h": unit.initial_mw - unit.max_mw,
        "ramp_up_mw_per_h": unit.min_mw - unit.initial_mw,
    }


def _slack_mw(unit: Unit) -> float:
    return ROUNDING * max(abs(unit.min_mw), abs(unit.max_mw))
