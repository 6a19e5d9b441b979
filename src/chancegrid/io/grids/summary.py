"""What `chancegrid grid` prints."""

import math
from collections.abc import Iterable
from typing import Any

from chancegrid.system.hours import AVAILABILITY
from chancegrid.system.model import Grid, Renewable
from chancegrid.system.network import find_islands, is_radial, slack_bus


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
        "lines_without_limit": sum(math.isinf(min(line.ratings_mw)) for line in lines),
        "contingencies": sum(line.is_contingency for line in lines),
        "renewables": len(grid.renewables),
        "wind_farms": [
            {"name": farm.name, "bus": farm.bus, "capacity_mw": capacity_mw(grid, farm)}
            for farm in grid.renewables
            if farm.kind == "wind"
        ],
        "stores": len(grid.stores),
        "links": len(grid.links),
        "responsive_loads": len(grid.responsive_loads),
        "reserve_products": len(grid.reserve_products),
        "islands": len(find_islands(grid.buses, lines)),
        "series": _span(grid),
        "unit_problems": list(grid.unit_problems),
        "notes": list(grid.notes),
    }


def capacity_mw(grid: Grid, source: Renewable) -> float:
    """Where none is given, the highest availability."""
    if source.capacity_mw is not None:
        return source.capacity_mw
    forecast = grid.series.forecast if grid.series else {}
    return float(max(forecast.get(f"{AVAILABILITY}:{source.name}", source.max_mw)))


def _span(grid: Grid) -> dict[str, Any] | None:
    """The starts of the first and the last hour of the dated series."""
    if grid.series is None:
        return None
    times = grid.series.forecast.index
    return {"from": times[0].isoformat(), "to": times[-1].isoformat(), "hours": len(times)}


def _total(values: Iterable[float]) -> float:
    return round(math.fsum(values), 9)
