"""A day's commitment of a transmission grid, or a backtest of it."""

import datetime
from collections.abc import Iterator
from itertools import cycle

from chancegrid.config.methods import Chance, OperatingSolver, ReserveRule
from chancegrid.config.simulation import LOST_LOAD_USD_PER_MWH
from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError, list_names
from chancegrid.io.grids.checks import require_units
from chancegrid.io.grids.summary import capacity_mw
from chancegrid.io.series.model import LOAD, SOLAR, WIND
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid, Renewable
from chancegrid.workflow.new.names import match_names
from chancegrid.workflow.new.sources import Source, add_pairing, add_source
from chancegrid.workflow.new.text import StudyText, rounded

# Of peak demand, for farms whose series are in per unit.
ADDED_SHARES = {WIND: 0.2, SOLAR: 0.1}
MAX_ADDED_FARMS = 10
MAX_FARMS = 200
# A load series whose peak is within this factor of the grid's load is that grid's own.
SAME_SYSTEM_FACTOR = 2
BACKTEST_DAYS = 14
OWN_RULE_KEYS = {"load_share", "wind_share", "solar_share", "largest_unit", "spinning_share"}
# Before a backtest's first day, for the scenario model.
LEAST_HISTORY_DAYS = 21

Farms = dict[str, tuple[str, str, float]]
"""By name: a site, a bus and a capacity in MW."""


def commitment_problem(grid: Grid, is_backtest: bool) -> str:
    """Only a study of one day can be shorter than a day."""
    is_short = 1 < grid.hour_count < HOURS_PER_DAY
    if is_short and is_backtest:
        raise InputError(
            f"--backtest: grid {grid.name!r} has {grid.hour_count} hours, and needs 24"
        )
    return "multi-area" if is_short else "backtest" if is_backtest else "day-ahead"


def add_commitment(text: StudyText, grid: Grid, sources: dict[str, Source], problem: str) -> None:
    require_units(grid)
    if grid.demand_mw is None and LOAD not in sources:
        text.assume("Demand is the grid's in every hour. A load series would give it a shape.")
    for kind, source in sources.items():
        add_source(text, source)
        if kind == LOAD:
            add_pairing(text, sources)
            _add_areas(text, grid, source)
            continue
        existing = [r for r in grid.renewables if r.kind == kind and capacity_mw(grid, r) > 0]
        farms = _matched(text, grid, existing, source) if existing else _added(text, grid, source)
        if source.is_in_mw and not _are_measured(farms, source, bool(existing)):
            text.add("series_capacity_mw", "peak", 1, "the series gives only the farms' shape")
        must_take = {farm.name for farm in existing if farm.must_take}
        text.add("farms", depth=1)
        for name, (site, bus, size_mw) in farms.items():
            farm = {"site": site, "bus": bus, "capacity_mw": size_mw}
            text.add(name, farm | {"curtailable": name not in must_take}, 2)
    if sources and grid.series is not None and not grid.series.actual.empty:
        text.assume("The grid's other series are known. List them under `uncertain` if not.")
    text.skip_line()
    if problem == "multi-area":
        text.add("adjust", {"hours": grid.hour_count}, remark="all that the grid has")
        text.add(
            "methods", ["psaa", "deterministic"], remark="for a stated risk, and at the forecast"
        )
        text.add("reserve_share", 0.0, remark="of load, on top of what the uncertainty needs")
    else:
        _add_methods(text, grid, sources, problem == "backtest")
    gap = (SolverSettings if problem == "multi-area" else OperatingSolver)().gap
    text.add("solver", {"gap": gap, "time_limit": 120}, remark="seconds for each solve")


def _are_measured(farms: Farms, source: Source, are_the_grids: bool) -> bool:
    """Whether each farm has a site to itself, whose MW are its own."""
    sites = [site for site, _, _ in farms.values()]
    if are_the_grids:
        is_only = len(farms) == len(source.sites) == 1
        return is_only or list(map(match_names(farms, source.sites).get, farms)) == sites
    return all(mw == rounded(source.actual[site].max()) for site, _, mw in farms.values())


def _add_methods(
    text: StudyText, grid: Grid, sources: dict[str, Source], is_backtest: bool
) -> None:
    methods = ["chance", "reserve-rule"]
    if is_backtest:
        methods.append("perfect-foresight")
        first, last = _last_days(grid, sources)
        text.add("periods", [{"from": str(first), "to": str(last)}], remark="the latest days")
    text.add("methods", methods, remark="risk-based reserve, against the usual rule")
    text.add(
        "chance", {"reliability": Chance().reliability}, remark="that an hour's load is served"
    )
    text.add(
        "reserve_rule",
        ReserveRule().model_dump(include=OWN_RULE_KEYS),
        remark="put your own rule here",
    )
    if grid.reserve_products or grid.reserve_mw is not None:
        text.add("reserve_products", True, remark="the grid's own requirements hold too")
    if grid.lost_load_usd_per_mwh is None:
        text.assume(f"Lost load costs {LOST_LOAD_USD_PER_MWH:,.0f} $/MWh.")
        text.add("simulation", {"lost_load_usd_per_mwh": LOST_LOAD_USD_PER_MWH})


def _last_days(grid: Grid, sources: dict[str, Source]) -> tuple[datetime.date, datetime.date]:
    """The last day of the files is left for the look-ahead, and for their clock's offset."""
    tables = [source.actual for source in sources.values()]
    if not tables and grid.series is not None:
        tables = [grid.series.actual]
    hours, *others = (table.dropna(how="all").index for table in tables)
    for other in others:
        # Series that share no hour are paired on the times of the first.
        hours = shared if len(shared := hours.intersection(other)) else hours
    last = (hours.max() - datetime.timedelta(hours=36)).date()
    count = min(BACKTEST_DAYS, (last - hours.min().date()).days - LEAST_HISTORY_DAYS)
    if count < 1:
        raise InputError(
            f"--backtest: the actuals must cover {LEAST_HISTORY_DAYS + 3} days or more"
        )
    return last - datetime.timedelta(count - 1), last


def _add_areas(text: StudyText, grid: Grid, source: Source) -> None:
    is_loaded = abs(grid.hourly_demand_mw).sum(axis=0)
    areas = dict.fromkeys(bus.area for bus, has in zip(grid.buses, is_loaded, strict=True) if has)
    sites = match_names(areas, source.sites)
    largest = source.sites[0]
    if rest := [area for area in areas if area not in sites]:
        text.assume(f"No site is named like area {list_names(rest)}: load follows {largest!r}.", 1)
    followed = {area: sites.get(area, largest) for area in areas or grid.areas}
    peak_mw = source.actual[[*set(followed.values())]].sum(axis=1).max()
    grid_mw = grid.hourly_demand_mw.sum(axis=1).max()
    is_alike = 1 / SAME_SYSTEM_FACTOR <= grid_mw / peak_mw <= SAME_SYSTEM_FACTOR
    if source.is_in_mw and (is_alike or not areas):
        text.add("in_mw", True, 1, "the series is the load, which the buses share by their load_mw")
    elif grid.demand_mw is not None and grid.series is None:
        text.assume("The grid keeps its own demand, and the series gives its relative errors.", 1)
    else:
        text.assume("The series is scaled so that its peak is the grid's load.", 1)
    text.add("sites", followed, 1, "area: site")


def _matched(text: StudyText, grid: Grid, existing: list[Renewable], source: Source) -> Farms:
    """Each follows the site that is named like it, or like its bus, or like its area."""
    area_of = {bus.name: bus.area for bus in grid.buses}
    existing = sorted(existing, key=lambda candidate: -capacity_mw(grid, candidate))
    names = {farm.name: (farm.name, farm.bus, area_of[farm.bus]) for farm in existing}
    matched = match_names({name for three in names.values() for name in three}, source.sites)
    sites = {
        farm: site
        for farm, three in names.items()
        if (site := next((matched[name] for name in three if name in matched), None))
    }
    if rest := [name for name in names if name not in sites]:
        spare = [site for site in source.sites if site not in sites.values()] or source.sites
        sites |= dict(zip(rest, cycle(spare), strict=False))
        taken = spare[: len(rest)]
        followed = list_names(taken) + (", in turn" if len(taken) > 1 else "")
        text.assume(f"No site is named like {list_names(rest)}. They follow {followed}.", 1)
    _name_unused(text, source, set(sites.values()))
    farms = {r.name: (sites[r.name], r.bus, rounded(capacity_mw(grid, r), 6)) for r in existing}
    if len(farms) <= MAX_FARMS:
        return farms
    if grid.series is not None:
        text.assume(f"The {len(farms)} farms are joined by area and site.", 1)
        return _joined(farms, area_of)
    kept = dict(list(farms.items())[:MAX_FARMS])
    share = sum(farm[2] for farm in kept.values()) / sum(farm[2] for farm in farms.values())
    text.assume(
        f"The {MAX_FARMS} largest farms, with {share:.0%} of the capacity, are uncertain. The "
        "others keep the grid's own hours.",
        1,
    )
    return kept


def _joined(farms: Farms, area_of: dict[str, str]) -> Farms:
    """Each group under the name and at the bus of its first."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, (site, bus, _) in farms.items():
        groups.setdefault((site, area_of[bus]), []).append(name)
    return {
        names[0]: (site, farms[names[0]][1], rounded(sum(farms[name][2] for name in names), 6))
        for (site, _), names in groups.items()
    }


def _added(text: StudyText, grid: Grid, source: Source) -> Farms:
    kind = source.kind
    sites = source.sites[: MAX_FARMS if source.is_in_mw else MAX_ADDED_FARMS]
    sizes_mw = source.actual[sites].max()
    size = "as large as the series' peak"
    if not source.is_in_mw:
        sizes_mw *= ADDED_SHARES[kind] * grid.hourly_demand_mw.sum(axis=1).max() / sizes_mw.sum()
        size = f"{ADDED_SHARES[kind]:.0%} of peak demand in all"
    buses = dict(_place(grid, sites))
    text.assume(
        f"The grid has no {kind} farm, so each site becomes one, {size}. It stands at the bus "
        "or in the area of its name, or else at one of the largest loads.",
        1,
    )
    _name_unused(text, source, set(sites))
    return {f"{s} {kind}": (s, buses[s], rounded(sizes_mw[s])) for s in sites}


def _place(grid: Grid, sites: list[str]) -> Iterator[tuple[str, str]]:
    peaks_mw = grid.hourly_demand_mw.max(axis=0)
    by_load = [grid.buses[i] for i in (-peaks_mw).argsort(kind="stable")]
    largest_of = {bus.area: bus.name for bus in reversed(by_load)}
    at_bus = match_names(sites, [bus.name for bus in by_load])
    in_area = match_names(sites, largest_of)
    spare = cycle(by_load)
    for site in sites:
        yield site, at_bus.get(site) or largest_of.get(in_area.get(site, "")) or next(spare).name


def _name_unused(text: StudyText, source: Source, used: set[str]) -> None:
    if unused := [site for site in source.sites if site not in used]:
        text.assume(f"These {source.kind} sites are not needed: {list_names(unused)}.", 1)
