"""An hourly plan for a radial feeder."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chancegrid.errors import InputError, list_names
from chancegrid.evaluation.checkers.feeder import power_flow
from chancegrid.io.grids.formats.opendss.coordinates import read_coordinates
from chancegrid.io.grids.formats.opendss.script import Script
from chancegrid.io.series.model import LOAD, SOLAR, WIND
from chancegrid.system.circuits import merge_parallel
from chancegrid.system.model import Grid
from chancegrid.system.network import feeder_order, find_islands, is_radial, slack_bus
from chancegrid.workflow.new.names import match_names
from chancegrid.workflow.new.sources import Source, add_pairing, add_source
from chancegrid.workflow.new.text import StudyText, rounded

MAX_FEEDER_KV = 50
USD_PER_MW = {SOLAR: 1_300_000, WIND: 1_800_000}
SIZE_SHARES = (0.25, 0.5)
GROWTH = {"share_per_year": 0.02, "years": 10}
PRICES: dict[str, Any] = {"import_usd_per_mwh": 120, "export_usd_per_mwh": 30}
# Without it, a plan may hold a unit of a few kW, as that costs less than the gap.
SETUP_USD = 50_000
BATTERY_COSTS = {"investment_usd_per_mwh": 350_000, "setup_usd": SETUP_USD}
BANK_MVAR = (0.05, 0.15, 0.3, 0.6, 1.2)
BANK_COSTS = {"investment_usd_per_mvar": 30_000, "setup_usd": 15_000}
REGULATOR_COSTS = {"investment_usd": 120_000}
CONTROL_COSTS = {"regulator_usd": 2_000, "capacitor_usd": 8_000}
LARGE_CIRCUIT_BUSES = 1_000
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


def add_plan(text: StudyText, grid: Grid, sources: dict[str, Source], script: Path | None) -> None:
    """`script` is the grid's file, if it is an OpenDSS circuit."""
    grid = merge_parallel(grid)
    if (load_mw := sum(bus.load_mw for bus in grid.buses)) <= 0:
        raise InputError(f"grid {grid.name!r} has no load to plan for")
    text.add("resolution", "hour", remark="whole days, and a year's cost")
    if script:
        _add_coordinates(text, grid, script)
    if LOAD not in sources:
        text.assume("Load is the grid's in every hour. A load series would give it a shape.")
    for kind, source in sources.items():
        add_source(text, source)
        if kind == LOAD:
            add_pairing(text, sources)
            _add_meters(text, grid, source)
    _add_existing(text, grid, sources)
    text.skip_line()
    text.assume("Growth, prices, costs and sizes are round figures, to be replaced by yours.")
    if script:
        keys: dict[str, Any] = {"volt_var": True}
    else:
        keys = {"buses": _candidate_buses(grid, _weakest_bus(grid))}
        places = list_names(keys["buses"])
        text.assume(f"Building is allowed at bus {places}, on the way to the lowest voltage.")
    text.add("growth", GROWTH)
    stated = {"shedding_usd_per_mwh": grid.lost_load_usd_per_mwh}
    text.add("prices", PRICES | (stated if grid.lost_load_usd_per_mwh else {}))
    made_up = {"growth": {"share_per_year": GROWTH["share_per_year"]}, "prices": PRICES}
    made_up |= _add_units(text, sources, load_mw, keys)
    if script:
        text.add("capacitors")
        _add_candidate(text, "bank", {"sizes_mvar": BANK_MVAR, "count": 3} | BANK_COSTS, 20, 1)
        text.add("regulators")
        _add_candidate(text, "step", {"count": 3} | REGULATOR_COSTS, 25, 1)
        text.add("controls", CONTROL_COSTS | {"lifetime_years": 10})
        made_up |= {
            "capacitors.bank": BANK_COSTS,
            "regulators.step": REGULATOR_COSTS,
            "controls": CONTROL_COSTS,
        }
    text.skip_line()
    text.add("methods", ["saa"])
    text.add("reliability", 0.9, remark="the share of days on which every hour is served")
    is_large = script and len(grid.buses) > LARGE_CIRCUIT_BUSES
    if is_large:
        text.add("samples", 100, remark="OpenDSS is slow on a circuit of this size")
        text.add("centres", 2)
        text.add("validation", {"test_samples": 300})
    else:
        text.add("samples", 200)
        # A circuit's search is tightened without a tune sample.
        tune = {} if script else {"tune_samples": 2000}
        text.add("validation", tune | {"test_samples": 1000})
    seconds = 900 if is_large else 420 if script else 120
    text.add("solver", {"gap": 0.01, "time_limit": seconds}, remark="seconds for each solve")
    text.skip_line()
    text.comment("The verdict names each of these for as long as the study keeps it.")
    text.add("made_up")
    for section, figures in made_up.items():
        text.add(section, figures, 1)


def _add_units(
    text: StudyText, sources: dict[str, Source], load_mw: float, keys: dict[str, Any]
) -> dict[str, Any]:
    """Offer solar, wind and a battery, each with `keys`. Returns their costs by section."""
    costs = {}
    if kinds := [kind for kind in sources if kind != LOAD]:
        text.add("renewables")
        text.add("sizes_mw", [rounded(share * load_mw, 2) for share in SIZE_SHARES], 1)
        text.add("candidates", depth=1)
    for kind in kinds:
        sites = sources[kind].sites
        site = sites[len(sites) // 2]
        if len(sites) > 1:
            text.assume(f"New {kind} follows {site!r}, the median of {len(sites)} sites.", 2)
        cost = {"investment_usd_per_mw": USD_PER_MW[kind], "setup_usd": SETUP_USD}
        _add_candidate(text, kind, {"kind": kind, "site": site} | keys | cost, 25, 2)
        costs[f"renewables.candidates.{kind}"] = cost
    text.add("storage")
    text.add("candidates", depth=1)
    size = {"max_mwh": rounded(2 * load_mw, 2), "power_mw_per_mwh": 0.25}
    _add_candidate(text, "battery", keys | size | BATTERY_COSTS, 15, 2)
    return costs | {"storage.candidates.battery": BATTERY_COSTS}


def _add_candidate(
    text: StudyText, name: str, keys: dict[str, Any], years: int, depth: int
) -> None:
    text.add(name, depth=depth)
    for key, value in (keys | {"lifetime_years": years}).items():
        text.add(key, value, depth + 1)


def _add_coordinates(text: StudyText, grid: Grid, script: Path) -> None:
    """A master file often leaves its coordinates to the script that runs it."""
    if Script(script).coordinate_files:
        return
    names = {bus.name for bus in grid.buses}
    for file in sorted(script.parent.iterdir()):
        is_named = re.search("xy|coord", file.stem, re.I) and file.is_file()
        if is_named and 2 * len(names & set(read_coordinates([(file, False)], []))) > len(names):
            text.assume(f"{file.name} gives the buses' places on the maps.")
            text.add("coordinates", text.path(file))
            return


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
