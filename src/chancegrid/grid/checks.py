"""The rules that a grid obeys, whatever its format."""

from collections.abc import Iterator
from itertools import pairwise

from chancegrid.errors import InputError, list_problems
from chancegrid.grid.costs import ROUNDING
from chancegrid.grid.draft import Draft, hint, list_names
from chancegrid.grid.model import Bus, Grid, Line, Renewable, Unit, WindFarm
from chancegrid.grid.network import cut_off_islands

_KINDS = {Bus: "bus", Line: "line", Unit: "unit", Renewable: "renewable", WindFarm: "wind farm"}


def require_units(grid: Grid) -> None:
    """Refuse a grid that has no fleet to commit, and say why."""
    if grid.unit_problems:
        heading = f"the generators of grid {grid.name!r} cannot be committed"
        raise InputError(list_problems(heading, grid.unit_problems))
    if not grid.units and not grid.renewables:
        raise InputError(f"grid {grid.name!r} has no units to commit")


def find_problems(draft: Draft) -> list[str]:
    buses = dict.fromkeys(bus.name for bus in draft.parts(Bus) if bus.name)
    if not buses:
        return ["it has no buses"]
    problems: list[str] = []
    first_places: dict[tuple[str, str], str] = {}
    for entry in draft.entries:
        part, kind = entry.part, _KINDS[type(entry.part)]
        faults = list(_unknown_buses(part, buses, len(problems)))
        if part.name and (kind, part.name) in first_places:
            faults.append(f"the name is taken ({first_places[kind, part.name]})")
        first_places.setdefault((kind, part.name), entry.place)
        if entry.is_readable:
            faults += _value_faults(part)
        problems += [f"{entry.place}: {kind} {part.name!r}: {fault}" for fault in faults]
    return problems + list(_network_faults(draft, buses))


def _unknown_buses(part: object, buses: dict[str, None], problem_count: int) -> Iterator[str]:
    for key in ("bus", "from_bus", "to_bus"):
        name = getattr(part, key, "")
        if name and name not in buses:
            yield f"{key} {name!r} is not a bus{hint(name, buses, problem_count)}"


def _value_faults(part: object) -> Iterator[str]:
    match part:
        case Bus():
            yield from _bus_faults(part)
        case Line(in_service=True):
            yield from _line_faults(part)
        case Unit():
            yield from unit_faults(part)
        case Renewable():
            for hour, (low, high) in enumerate(zip(part.min_mw, part.max_mw, strict=True), 1):
                if low > high:
                    yield f"in hour {hour} its minimum {low:g} is above its maximum {high:g}"
                    break


def _bus_faults(bus: Bus) -> Iterator[str]:
    if not 0 <= bus.min_voltage_pu <= bus.max_voltage_pu:
        yield (
            f"min_voltage_pu {bus.min_voltage_pu:g} must lie between 0 and "
            f"max_voltage_pu {bus.max_voltage_pu:g}"
        )
    if bus.base_kv is not None and bus.base_kv <= 0:
        yield f"base_kv {bus.base_kv:g} must be positive"


def _line_faults(line: Line) -> Iterator[str]:
    if line.from_bus == line.to_bus:
        yield f"both ends are at bus {line.from_bus!r}"
    if line.reactance_pu == 0:
        yield (
            f"zero reactance between buses {line.from_bus!r} and {line.to_bus!r}; "
            "give a switch a small one, such as 1e-6"
        )
    if line.limit_mw < 0:
        yield f"limit_mw {line.limit_mw:g} is negative"
    if line.tap_ratio <= 0:
        yield f"tap_ratio {line.tap_ratio:g} must be positive; 1 means no transformer"


def unit_faults(unit: Unit) -> Iterator[str]:
    for key in ("min_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h", "shutdown_cost_usd"):
        if getattr(unit, key) < 0:
            yield f"{key} {getattr(unit, key):g} is negative"
    if unit.min_mw > unit.max_mw:
        yield f"min_mw {unit.min_mw:g} is above max_mw {unit.max_mw:g}"
    for key, verb in (("startup_limit_mw", "start"), ("shutdown_limit_mw", "stop")):
        if (limit := getattr(unit, key)) < unit.min_mw:
            yield f"{key} {limit:g} is below min_mw {unit.min_mw:g}, so it could never {verb}"
    for key in ("min_up_h", "min_down_h"):
        if getattr(unit, key) < 1:
            yield f"{key} {getattr(unit, key)} must be at least 1"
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
    output_mw, slack_mw = unit.initial_mw, ROUNDING * unit.max_mw
    if unit.initial_h == 0:
        yield "initial_h is 0; give the hours on (positive) or off (negative)"
    elif unit.is_initially_on:
        if output_mw is not None and not (
            unit.min_mw - slack_mw <= output_mw <= unit.max_mw + slack_mw
        ):
            yield f"initial_mw {output_mw:g} lies outside {unit.min_mw:g} to {unit.max_mw:g}"
    else:
        if output_mw:
            yield f"initial_mw is {output_mw:g}, but it starts off; give a positive initial_h"
        if unit.must_run and -unit.initial_h < unit.min_down_h:
            yield (
                f"it must run, but has been off for only {-unit.initial_h} h "
                f"of its min_down_h {unit.min_down_h}"
            )


def _network_faults(draft: Draft, names: dict[str, None]) -> Iterator[str]:
    buses = draft.parts(Bus)
    lines = [line for line in draft.parts(Line) if line.in_service]
    if len(slack := [bus.name for bus in buses if bus.is_slack]) > 1:
        yield f"only one bus can be the slack bus, not {list_names(slack)}"
    # A line with a mistyped end is reported above; the island that it leaves is no second fault.
    if all(line.from_bus in names and line.to_bus in names for line in lines):
        places = {e.part.name: e.place for e in draft.entries if isinstance(e.part, Bus)}
        for first, *others in cut_off_islands(list(names), lines):
            island = f" and its island ({list_names(others)})" if others else ""
            yield (
                f"{places[first]}: bus {first!r}: "
                f"no line in service joins it{island} to the rest of the grid"
            )
