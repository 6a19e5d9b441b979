"""How a grid's lines join its buses: islands, loops and feeder order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph

from chancegrid.errors import InputError, list_names
from chancegrid.system.model import Bus, Grid, Line


@dataclass(frozen=True)
class FeederBus:
    """A bus of a radial grid and what feeds it. Nothing feeds the slack bus."""

    name: str
    parent: str | None
    parent_line: Line | None
    """Its `from_bus` may be either end."""


def slack_bus(grid: Grid) -> str:
    """The bus marked as slack, or else the first."""
    return next((bus for bus in grid.buses if bus.is_slack), grid.buses[0]).name


def find_islands(buses: Sequence[Bus], lines: Sequence[Line]) -> list[list[Bus]]:
    """The buses that lines in service join, the largest island first. Links join none."""
    joined = DisjointSet(bus.name for bus in buses)
    for line in lines:
        if line.in_service and line.from_bus in joined and line.to_bus in joined:
            joined.merge(line.from_bus, line.to_bus)
    islands: dict[str, list[Bus]] = {}
    for bus in buses:
        islands.setdefault(joined[bus.name], []).append(bus)
    return sorted(islands.values(), key=len, reverse=True)


def find_loop(grid: Grid) -> tuple[Line, ...]:
    """The lines in service around one loop, ending with the one that closes it; or none."""
    buses = _bus_names(grid)
    joined = DisjointSet(buses)
    lines = grid.lines_in_service
    for count, line in enumerate(lines):
        if not joined.merge(line.from_bus, line.to_bus):
            tree = {bus.name: bus for bus in _walk(buses, lines[:count], line.from_bus)}
            path = []
            bus = tree[line.to_bus]
            while bus.parent is not None and bus.parent_line is not None:
                path.append(bus.parent_line)
                bus = tree[bus.parent]
            return (*path, line)
    return ()


def is_radial(grid: Grid) -> bool:
    lines = grid.lines_in_service
    return len(lines) == len(grid.buses) - 1 and len(find_islands(grid.buses, lines)) == 1


def feeder_order(grid: Grid) -> tuple[FeederBus, ...]:
    """A radial grid's buses, depth first from the slack bus, so that every subtree is one run."""
    if loop := find_loop(grid):
        buses = [loop[-1].to_bus]
        for line in loop:
            buses.append(line.to_bus if line.from_bus == buses[-1] else line.from_bus)
        raise InputError(
            f"grid {grid.name!r} is not radial: line {loop[-1].name!r} closes a loop through "
            f"buses {' - '.join(buses)}. Take one of the loop's lines out of service"
        )
    if cut_off := find_islands(grid.buses, grid.lines)[1:]:
        names = list_names([bus.name for bus in cut_off[0]])
        raise InputError(f"grid {grid.name!r}: no line in service joins bus {names} to the rest")
    return _walk(_bus_names(grid), grid.lines_in_service, slack_bus(grid))


def island_numbers(grid: Grid) -> NDArray[np.intp]:
    """[bus]: buses that lines in service join have the same number."""
    adjacency = _adjacency(_bus_names(grid), grid.lines_in_service)
    return csgraph.connected_components(adjacency, directed=False)[1]


def _bus_names(grid: Grid) -> list[str]:
    return [bus.name for bus in grid.buses]


def incidence(buses: Sequence[str], lines: Sequence[Line]) -> sparse.csr_array:
    """[line, bus]: 1 at the line's start and -1 at its end."""
    index = {name: i for i, name in enumerate(buses)}
    columns = [index[end] for line in lines for end in (line.from_bus, line.to_bus)]
    rows = np.repeat(np.arange(len(lines)), 2)
    signs = np.tile([1.0, -1.0], len(lines))
    return sparse.csr_array((signs, (rows, columns)), shape=(len(lines), len(buses)))


def _adjacency(buses: Sequence[str], lines: Sequence[Line]) -> sparse.csr_array:
    touches = abs(incidence(buses, lines))
    return (touches.T @ touches).tocsr().sorted_indices()


def _walk(buses: Sequence[str], lines: Sequence[Line], root: str) -> tuple[FeederBus, ...]:
    """Depth first through lines that hold no loop."""
    between = {frozenset((line.from_bus, line.to_bus)): line for line in lines}
    order, parents = csgraph.depth_first_order(_adjacency(buses, lines), buses.index(root))
    pairs = [(buses[i], buses[parents[i]]) for i in order[1:]]
    fed = [FeederBus(bus, parent, between[frozenset((bus, parent))]) for bus, parent in pairs]
    return (FeederBus(root, None, None), *fed)
