"""Make a feeder's lines radial: circuits between the same two buses become one line."""

from collections.abc import Sequence
from dataclasses import replace

from chancegrid.errors import InputError, list_names
from chancegrid.system.model import Grid, Line

# Stands for the impedance of a switch, which has none.
LEAST_IMPEDANCE_PU = 1e-12


def merge_parallel(grid: Grid) -> Grid:
    """The grid with only its lines in service, and one for each pair of buses that they join."""
    between: dict[frozenset[str], list[Line]] = {}
    for line in grid.lines_in_service:
        between.setdefault(frozenset((line.from_bus, line.to_bus)), []).append(line)
    lines = (
        parallel[0] if len(parallel) == 1 else _merged(grid, parallel)
        for parallel in between.values()
    )
    return replace(grid, lines=tuple(lines))


def require_fixed_ratings(grid: Grid) -> None:
    """A plan's sampled days have no place in the grid's own hours."""
    lines = grid.lines_in_service
    if hourly := [line.name for line in lines if line.hourly_limit_mw != Line.hourly_limit_mw]:
        raise InputError(
            f"grid {grid.name!r}: a plan needs one rating for each line, but these have hourly "
            f"ones: {list_names(hourly)}. Give each the rating to plan for"
        )


def _merged(grid: Grid, circuits: Sequence[Line]) -> Line:
    """Current divides by admittance, so the rating is reached when the first circuit is full."""
    ratios = {
        (line.tap_ratio, line.shift_deg, line.from_bus)
        if (line.tap_ratio, line.shift_deg) != (1, 0)
        else None
        for line in circuits
    }
    if len(ratios) > 1:
        raise InputError(
            f"grid {grid.name!r}: the parallel lines {list_names([c.name for c in circuits])} "
            "differ in tap, phase shift or direction, so current would circulate between them"
        )
    impedances_pu = [
        complex(c.resistance_pu, c.reactance_pu) or LEAST_IMPEDANCE_PU for c in circuits
    ]
    joint = 1 / sum(1 / impedance for impedance in impedances_pu)
    return replace(
        circuits[0],
        name="+".join(line.name for line in circuits),
        resistance_pu=joint.real,
        reactance_pu=joint.imag,
        charging_pu=sum(line.charging_pu for line in circuits),
        limit_mw=min(
            c.limit_mw * abs(z / joint) for c, z in zip(circuits, impedances_pu, strict=True)
        ),
    )
