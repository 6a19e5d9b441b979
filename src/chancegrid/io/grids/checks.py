"""The rules that a grid obeys, whatever its format."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from chancegrid.errors import InputError, list_problems
from chancegrid.io.grids.costs import approximation_notes
from chancegrid.io.grids.draft import FIELDS, Draft, Entry, Part, hint
from chancegrid.io.grids.rules import islands, network, resources, units
from chancegrid.io.grids.rules.reserves import product_faults
from chancegrid.io.grids.rules.values import Hours
from chancegrid.system.hours import demand_shares
from chancegrid.system.model import Bus, Grid, Line, Link, Renewable, ResponsiveLoad, Store, Unit
from chancegrid.system.reserves import ReserveProduct

_NOUNS = {ResponsiveLoad: "responsive load", ReserveProduct: "reserve product"}


def require_units(grid: Grid) -> None:
    """Refuse a grid that has nothing to schedule, and say why."""
    if grid.unit_problems:
        heading = f"the generators of grid {grid.name!r} cannot be committed"
        raise InputError(list_problems(heading, grid.unit_problems))
    if not (grid.units or grid.renewables or grid.stores):
        raise InputError(f"grid {grid.name!r} has no units to commit, and no renewables or stores")


def find_problems(draft: Draft, grid: Grid) -> list[str]:
    """`grid` holds the draft's parts, over all of its hours."""
    buses = dict.fromkeys(bus.name for bus in grid.buses if bus.name)
    if not buses:
        return ["it has no buses"]
    hours = Hours(grid.hour_count, draft.name_hour)
    problems: list[str] = []
    first_places: dict[tuple[object, str], str] = {}
    are_buses_known = True
    for entry in _entries(draft, grid):
        part = entry.part
        faults = list(_unknown_buses(part, buses, len(problems)))
        are_buses_known &= not faults
        key = _namespace(part, grid), part.name
        if part.name and key in first_places:
            faults.append(f"the name is taken ({first_places[key]})")
        first_places.setdefault(key, entry.place)
        if entry.is_readable:
            faults += _value_faults(part, grid, hours)
        noun = _NOUNS.get(type(part), type(part).__name__.lower())
        problems += [f"{entry.place}: {noun} {part.name!r}: {fault}" for fault in faults]
    problems += _demand_faults(draft, grid)
    # A mistyped bus is reported above; the island that it leaves without supply is no second fault.
    if are_buses_known:
        problems += islands.island_faults(draft, grid)
    return problems


def add_notes(draft: Draft, grid: Grid) -> None:
    """Say what is allowed, but may not be meant."""
    draft.notes += [*approximation_notes(grid.units), *islands.island_notes(grid)]
    draft.note(
        "initial_mw lies outside the range of output, which the ramp reaches in hour 1",
        [unit.name for unit in grid.units if units.starts_out_of_range(unit)],
    )
    for change, verb in (("startup", "start"), ("shutdown", "stop")):
        draft.note(
            f"No output keeps to all of these units' limits for a {verb}, so they never {verb}",
            [unit.name for unit in grid.units if units.is_barred(unit, change)],
        )
    draft.note(
        "A link's price applies to its signed flow, so these earn it when they run backwards",
        [link.name for link in grid.links if link.usd_per_mwh and link.min_mw < 0],
    )


def _entries(draft: Draft, grid: Grid) -> Iterator[Entry]:
    """The draft's entries, with their hourly values filled in."""
    for kind, field in FIELDS.items():
        entries = (entry for entry in draft.entries if isinstance(entry.part, kind))
        for entry, part in zip(entries, getattr(grid, field), strict=True):
            yield entry if part is entry.part else replace(entry, part=part)


def _namespace(part: Part, grid: Grid) -> object:
    """A reserve product names its providers, so these then need names that tell them apart."""
    may_provide = isinstance(part, Unit | Renewable | Store)
    return "providers" if may_provide and grid.reserve_products else type(part)


def _unknown_buses(part: Part, buses: Collection[str], problem_count: int) -> Iterator[str]:
    for key in ("bus", "from_bus", "to_bus"):
        name = getattr(part, key, "")
        if name and name not in buses:
            yield f"{key} {name!r} is not a bus{hint(name, buses, problem_count)}"


def _value_faults(part: Part, grid: Grid, hours: Hours) -> Iterator[str]:
    match part:
        case Bus():
            yield from network.bus_faults(part)
        case Line(in_service=True):
            yield from network.line_faults(part)
            yield from network.hourly_rating_faults(part, hours)
        case Link():
            yield from network.link_faults(part)
            yield from network.hourly_flow_faults(part, hours)
        case Unit():
            yield from units.unit_faults(part)
        case Renewable():
            yield from resources.renewable_faults(part, hours)
        case Store():
            yield from resources.store_faults(part, hours)
        case ResponsiveLoad():
            yield from hours.amount_faults(part, "max_mw")
        case ReserveProduct():
            yield from product_faults(part, grid, hours)


def _demand_faults(draft: Draft, grid: Grid) -> Iterator[str]:
    if draft.hours is not None:
        for column, _, shares in demand_shares(grid, draft.hours.columns):
            if draft.hours[column].any() and not shares.any():
                yield (
                    f"{draft.hours_place}: {column} is spread by the buses' load_mw, "
                    "which must sum to above 0"
                )
