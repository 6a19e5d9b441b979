"""The rules for islands: each that draws power needs a supply, and has at most one slack bus."""

from collections.abc import Iterator

from chancegrid.errors import list_names
from chancegrid.io.grids.draft import Draft
from chancegrid.system.model import Bus, Grid
from chancegrid.system.network import find_islands


def island_faults(draft: Draft, grid: Grid) -> Iterator[str]:
    islands = find_islands([bus for bus in grid.buses if bus.name], grid.lines)
    for island in islands:
        if len(slack := [bus.name for bus in island if bus.is_slack]) > 1:
            yield f"only one bus can be the slack bus of an island, not {list_names(slack)}"
    if len(islands) == 1:
        return
    places = {e.part.name: e.place for e in draft.entries if isinstance(e.part, Bus)}
    drawing = _drawing_buses(grid)
    supplied = _source_buses(grid) | draft.supplied_buses
    if supplied:
        supplied |= _link_ends(grid)
    else:
        # A feeder, which only its substation supplies.
        supplied = {next((bus for bus in grid.buses if bus.is_slack), islands[0][0]).name}
    for island in islands:
        names = [bus.name for bus in island]
        if supplied.isdisjoint(names) and not drawing.isdisjoint(names):
            first = next(name for name in names if name in drawing)
            others = [name for name in names if name != first]
            rest = f" and its island ({list_names(others)})" if others else ""
            yield (
                f"{places[first]}: bus {first!r}: no line in service joins it{rest} "
                "to the rest of the grid, and nothing there can supply its load or shunt"
            )


def island_notes(grid: Grid) -> Iterator[str]:
    islands = find_islands(grid.buses, grid.lines)
    if len(islands) == 1:
        return
    used = _drawing_buses(grid) | _source_buses(grid) | _link_ends(grid)
    live = []
    empty = []
    for island in islands:
        names = [bus.name for bus in island]
        if used.isdisjoint(names):
            empty += names
        else:
            live.append(names[0])
    if len(live) > 1:
        yield (
            f"The grid has {len(live)} islands in use, each with its own power balance: "
            f"those of buses {list_names(live)}."
        )
    if empty:
        yield f"Empty buses that no line in service joins to the rest: {list_names(empty)}."


def _drawing_buses(grid: Grid) -> set[str]:
    """Or injecting: either way, something else must balance them."""
    has_demand = abs(grid.hourly_demand_mw).max(axis=0, initial=0) > 0
    return {
        *(
            bus.name
            for bus, draws in zip(grid.buses, has_demand, strict=True)
            if draws or bus.load_mw or bus.load_mvar or bus.shunt_mw or bus.shunt_mvar
        ),
        *(load.bus for load in grid.responsive_loads),
        *(unit.bus for unit in grid.units if unit.min_mw < 0),
    }


def _source_buses(grid: Grid) -> set[str]:
    return {
        *(unit.bus for unit in grid.units if unit.max_mw > 0),
        *(source.bus for source in grid.renewables),
        *(store.bus for store in grid.stores),
    }


def _link_ends(grid: Grid) -> set[str]:
    return {end for link in grid.links for end in (link.from_bus, link.to_bus)}
