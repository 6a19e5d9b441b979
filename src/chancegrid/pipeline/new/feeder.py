"""An hourly plan for a radial feeder."""

from dataclasses import replace
from typing import Any

import numpy as np

from chancegrid.errors import InputError
from chancegrid.grid.circuits import merge_parallel
from chancegrid.grid.draft import list_names
from chancegrid.grid.model import Grid
from chancegrid.grid.network import feeder_order, is_radial, slack_bus
from chancegrid.grid.rules.islands import find_islands
from chancegrid.pipeline.new.names import match_names
from chancegrid.pipeline.new.sources import Source, add_pairing, add_source
from chancegrid.pipeline.new.text import StudyText, rounded
from chancegrid.series.model import LOAD, SOLAR, WIND
from chancegrid.validation.feeder import power_flow

MAX_FEEDER_KV = 50
USD_PER_MW = {SOLAR: 1_300_000, WIND: 1_800_000}
SIZE_SHARES = (0.25, 0.5)
# A load series of more times the feeder's load is a region's, and gives only a shape.
MAX_MEASURED_SHARE = 20


def is_feeder(grid: Grid) -> bool:
    """Its load is at a distribution voltage, and it is radial or has no plant but its sources."""
    levels_kv = [bus.base_kv for bus in grid.buses if bus.load_mw > 0 and bus.base_kv]
    if len(grid.buses) < 2 or max(levels_kv, default=0) > MAX_FEEDER_KV:
        return False
    has_plant = len(grid.units) > len(find_islands(grid.buses, grid.lines_in_service))
    if levels_kv:
        return not has_plant or is_radial(merge_parallel(grid))
    return not has_plant and is_radial(merge_parallel(grid))


def add_plan(text: StudyText, grid: Grid, sources: dict[str, Source]) -> None:
    grid = merge_parallel(grid)
    if (load_mw := sum(bus.load_mw for bus in grid.buses)) <= 0:
        raise InputError(f"grid {grid.name!r} has no load to plan for")
    text.add("resolution", "hour", remark="whole days, and a year's cost")
    buses = _candidate_buses(grid, _weakest_bus(grid))
    if LOAD not in sources:
        text.assume("Load is the grid's in every hour. A load series would give it a shape.")
    for kind, source in sources.items():
        add_source(text, source)
        if kind == LOAD:
            add_pairing(text, sources)
            _add_meters(text, grid, source)
    _add_existing(text, grid, sources)
    text.skip_line()
    text.assume(
        "Growth, prices, costs and sizes are round figures, to be replaced by yours. Building is "
        f"allowed at bus {list_names(buses)}, on the way to the lowest voltage."
    )
    text.add("growth", {"share_per_year": 0.02, "years": 10})
    prices = {"import_usd_per_mwh": 120.0, "export_usd_per_mwh": 30.0}
    if grid.lost_load_usd_per_mwh:
        prices["shedding_usd_per_mwh"] = grid.lost_load_usd_per_mwh
    text.add("prices", prices)
    if kinds := [kind for kind in sources if kind != LOAD]:
        text.add("renewables")
        text.add("sizes_mw", [rounded(share * load_mw, 2) for share in SIZE_SHARES], 1)
        text.add("candidates", depth=1)
    for kind in kinds:
        sites = sources[kind].sites
        site = sites[len(sites) // 2]
        if len(sites) > 1:
            text.assume(f"New {kind} follows {site!r}, the median of {len(sites)} sites.", 2)
        keys = {"kind": kind, "site": site, "buses": buses, "lifetime_years": 25}
        _add_candidate(text, kind, keys | {"investment_usd_per_mw": USD_PER_MW[kind]})
    text.add("storage")
    text.add("candidates", depth=1)
    battery = {"buses": buses, "max_mwh": rounded(2 * load_mw, 2), "power_mw_per_mwh": 0.25}
    costs = {"lifetime_years": 15, "investment_usd_per_mwh": 350_000}
    _add_candidate(text, "battery", battery | costs)
    text.skip_line()
    text.add("methods", ["saa"])
    text.add("reliability", 0.9, remark="the share of days on which every hour is served")
    text.add("samples", 200)
    text.add("validation", {"tune_samples": 2000, "test_samples": 1000})
    text.add("solver", {"gap": 0.01, "time_limit": 120}, remark="seconds for each solve")


def _add_candidate(text: StudyText, name: str, keys: dict[str, Any]) -> None:
    text.add(name, depth=2)
    for key, value in keys.items():
        text.add(key, value, 3)
    # Without it, a plan may hold a unit of a few kW, as that costs less than the gap.
    text.add("setup_usd", 50_000, 3)


def _add_existing(text: StudyText, grid: Grid, sources: dict[str, Source]) -> None:
    followed = {}
    for kind in (SOLAR, WIND):
        plants = [r for r in grid.renewables if r.kind == kind and (r.capacity_mw or any(r.max_mw))]
        if not (names := [plant.name for plant in plants]):
            continue
        if kind not in sources:
            raise InputError(
                f"grid {grid.name!r} has {kind} ({list_names(names)}), whose output a plan needs "
                f"by the hour. Give a {kind} series too, with --series"
            )
        sites = sources[kind].sites
        followed[kind] = dict.fromkeys(names, sites[len(sites) // 2]) | match_names(names, sites)
    if followed:
        text.skip_line()
        text.assume("The grid's own plants follow these sites, and no meter nets their output.")
        text.add("existing", followed)


def _weakest_bus(grid: Grid) -> str:
    """The bus of the lowest voltage at the grid's load."""
    load_mva = np.array([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses])
    feeder_order(grid)  # names a loop or an island
    voltage_pu = power_flow(replace(grid, demand_mw=None), load_mva).voltage_pu[0]
    if np.isnan(voltage_pu).any():
        raise InputError(
            f"grid {grid.name!r}: the AC power flow has no solution at its load. Check the units "
            "of its loads and impedances with `chancegrid grid`"
        )
    fed = [i for i, bus in enumerate(grid.buses) if bus.name != slack_bus(grid)]
    return grid.buses[fed[voltage_pu[fed].argmin()]].name


def _candidate_buses(grid: Grid, weakest: str) -> list[str]:
    """Three places keep the first search short."""
    parents = {bus.name: bus.parent for bus in feeder_order(grid)}
    path = [weakest]
    while (parent := parents[path[-1]]) is not None and parents[parent] is not None:
        path.append(parent)
    return list(dict.fromkeys(path[len(path) * third // 3] for third in (2, 1, 0)))


def _add_meters(text: StudyText, grid: Grid, source: Source) -> None:
    """A few numbers among many sites match by chance, as homes and buses are both numbered."""
    bus_of = match_names(source.sites, [bus.name for bus in grid.buses]) if source.is_in_mw else {}
    if 2 * len(bus_of) <= len(source.sites):
        bus_of = {site: bus for site, bus in bus_of.items() if not bus.isdecimal()}
    meters: dict[str, list[str]] = {}
    for site, bus in bus_of.items():
        meters.setdefault(bus, []).append(site)
    if meters:
        text.assume("A site that is named like a bus is that bus's whole load.", 1)
        text.add("meters", meters, 1, "bus: sites")
    rest_mw = sum(bus.load_mw for bus in grid.buses if bus.load_mw > 0 and bus.name not in meters)
    others = [site for site in source.sites if site not in bus_of]
    if others and not rest_mw:
        raise InputError(
            f"the load sites {list_names(others)} are named like no bus, and every bus with load "
            "has a meter. Name each site for its bus, or leave it out"
        )
    if not rest_mw:
        return
    if meters and others:
        text.add("sites", others, 1)
        text.add("groups", 1, 1)
    rest = "Each other bus" if meters else "Each bus"
    total_mw = source.actual[others].sum(axis=1)
    # Not the highest hour, which may be a faulty reading.
    peak_mw = total_mw.groupby(total_mw.index.date).max().quantile(0.95)
    if source.is_in_mw and rest_mw < peak_mw <= MAX_MEASURED_SHARE * rest_mw:
        text.assume(f"{rest} takes its share of the sites, which peak above the grid's load.", 1)
        text.add("grid_load", "share", 1)
    else:
        text.assume(f"{rest} follows the sum of the sites, and peaks at the grid's load.", 1)
        text.add("grid_load", "peak", 1)
