"""What `chancegrid grid` prints."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from chancegrid.grid.model import Grid
from chancegrid.grid.network import is_radial, slack_bus


def summarise_grid(grid: Grid) -> dict[str, Any]:
    """Counts and totals by which a user can tell that the grid was read as meant, as JSON types."""
    demand_mw = grid.hourly_demand_mw.sum(axis=1)
    lines = grid.lines_in_service
    return {
        "name": grid.name,
        "buses": len(grid.buses),
        "lines": len(lines),
        "units": len(grid.units),
        "load_mw": _total(bus.load_mw for bus in grid.buses),
        "radial": is_radial(grid),
        "load_mvar": _total(bus.load_mvar for bus in grid.buses),
        "capacity_mw": _total(unit.max_mw for unit in grid.units),
        "hours": len(demand_mw),
        "peak_demand_mw": _total([demand_mw.max()]),
        "areas": list(grid.areas),
        "slack_bus": slack_bus(grid),
        "base_mva": grid.base_mva,
        "lines_out_of_service": len(grid.lines) - len(lines),
        "lines_without_limit": sum(math.isinf(line.limit_mw) for line in lines),
        "renewables": len(grid.renewables),
        "wind_farms": [asdict(farm) for farm in grid.wind_farms],
        "unit_problems": list(grid.unit_problems),
        "notes": list(grid.notes),
    }


def _total(values: Iterable[float]) -> float:
    return round(math.fsum(values), 9)
