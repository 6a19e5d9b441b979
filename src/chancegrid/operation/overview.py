"""A schedule seen from above: what serves the load, what it can follow, and how buses join."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.operation.system import System
from chancegrid.operation.tables import DECIMALS, frame_by_hour
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, STORES, UNITS, Array, Schedule

PERCENTILES = (1, 10, 50, 90, 99)
MAX_SCENARIOS = 10_000


def overview_tables(system: System, schedule: Schedule, values: NDArray) -> dict[str, pd.DataFrame]:
    """`values` is a sample of [scenario, hour, column]."""
    tables = {
        "supply": _supply(system, schedule),
        "net_load": _net_load(system, schedule, values[:MAX_SCENARIOS]),
        "branches": _branches(system),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _supply(system: System, schedule: Schedule) -> pd.DataFrame:
    """Each source's total at the forecast. The load is what they serve."""
    power_mw = schedule.dispatch.power_mw
    sources = {"units": power_mw[UNITS].sum(axis=1)}
    for i, plant in enumerate(system.grid.renewables):
        name = f"renewable: {plant.kind}"
        sources[name] = sources.get(name, 0.0) + power_mw[RENEWABLES][:, i]
    if STORES in system.resources:
        sources["discharge"] = power_mw[STORES].clip(min=0).sum(axis=1)
        sources["charge"] = power_mw[STORES].clip(max=0).sum(axis=1)
    for kind in [kind for kind in system.resources if kind not in (UNITS, RENEWABLES, STORES)]:
        sources[kind.replace("_", " ")] = power_mw[kind] @ system.placements[kind].sum(axis=1)
    if fixed_mw := system.fixed_injection_mw.sum():
        sources["fixed losses"] = np.full(system.hour_count, fixed_mw)
    return frame_by_hour("source", list(sources), power_mw=np.array([*sources.values()]).T)


def _net_load(system: System, schedule: Schedule, values: NDArray) -> pd.DataFrame:
    """Load less all that renewables can give."""
    forecast_mw = system.totals_mw(system.forecast)
    sampled_mw = system.totals_mw(values)["net_load_mw"]
    lowest_mw, highest_mw = _held_mw(system, schedule)
    columns = {"load_mw": forecast_mw["load_mw"], "forecast_mw": forecast_mw["net_load_mw"]}
    columns |= {f"p{p:02}_mw": np.percentile(sampled_mw, p, axis=0) for p in PERCENTILES}
    columns |= {"lowest_held_mw": lowest_mw, "highest_held_mw": highest_mw}
    return pd.DataFrame({"hour": range(1, system.hour_count + 1)} | columns).round(DECIMALS)


def _held_mw(system: System, schedule: Schedule) -> Array:
    """[lowest or highest, hour]: each kind's band, or else its range, whatever the lines allow."""
    held_mw = np.full((2, system.hour_count), system.fixed_injection_mw.sum())
    for kind, resource in system.resources.items():
        if kind in (RENEWABLES, LOST_LOAD):
            continue
        edges_mw = resource.range_mw()
        if kind == UNITS:
            units = system.grid.units
            edges_mw = resource.constant_range_mw([(unit.min_mw, unit.max_mw) for unit in units])
            available_mw = system.grid.by_hour([unit.available_mw for unit in units])
            edges_mw = np.minimum(edges_mw, available_mw) * schedule.is_on.round()
        injected_mw = schedule.bands_mw.get(kind, edges_mw) * system.placements[kind].sum(axis=1)
        held_mw += np.sort(injected_mw, axis=0).sum(axis=2)
    return held_mw


def _branches(system: System) -> pd.DataFrame:
    rows = [(b.name, "line", b.from_bus, b.to_bus) for b in system.grid.lines_in_service]
    rows += [(b.name, "link", b.from_bus, b.to_bus) for b in system.grid.links]
    return pd.DataFrame(rows, columns=["branch", "kind", "from_bus", "to_bus"])
