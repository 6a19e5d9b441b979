"""The generators and stores that a grid's file states, in the terms of the planning model.

Where the model is simpler than a device, it allows only operation that the device can follow.
"""

import math
from dataclasses import dataclass

from chancegrid.config.feeder import HOURS_PER_DAY, Design, Dispatchable, ReactiveSource
from chancegrid.errors import InputError, list_names, list_problems, suggest
from chancegrid.evaluation.checkers.plans import BuiltStore
from chancegrid.io.series.model import SOLAR, WIND
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.system.model import Grid, Renewable, Store, Unit

# A feeder's lines reach their voltage limits long before this angle.
WIDE_ANGLE_DEG = 30
# It ends the name of a grid's store, as a candidate may have the same name.
STORE_SUFFIX = " (existing)"


@dataclass(frozen=True)
class Plant:
    """Wind or solar that follows a column of the scenarios."""

    name: str
    bus: str
    column: int
    capacity_mw: float
    mvar_per_mw: float
    is_curtailable: bool


@dataclass(frozen=True)
class Existing:
    plants: tuple[Plant, ...] = ()
    stores: tuple[BuiltStore, ...] = ()
    notes: tuple[str, ...] = ()
    unjudged: tuple[str, ...] = ()
    """What no replay can judge, each with the way forward. No plan is then certified."""


def take_existing(grid: Grid, model: ScenarioModel, design: Design) -> tuple[Design, Existing]:
    """The design gains the grid's units. `grid` has the substation as its first bus."""
    _check_names(grid, design)
    listed_at = {unit.bus for unit in design.dispatchable.values()}
    left_out = {*design.existing.left_out, *design.dispatchable}
    # A unit at the substation stands for the grid upstream, which is modelled as import.
    units = [u for u in grid.units if u.bus != grid.buses[0].name and u.name not in left_out]
    replaced = [unit.name for unit in units if unit.bus in listed_at]
    units = [unit for unit in units if unit.bus not in listed_at]
    dispatchable = {unit.name: _dispatchable(unit) for unit in units}
    reactive: dict[str, ReactiveSource] = {}
    plants = []
    renewables = [r for r in grid.renewables if r.name not in left_out and _capacity_mw(r) > 0]
    for renewable in renewables:
        # Curtailment would change its vars too, so one that has vars gives all that it can.
        is_curtailable = not (renewable.must_take or renewable.mvar_per_mw)
        if (column := _column(renewable, model, design)) is not None:
            is_curtailable &= max(renewable.min_mw) <= 0
            size = _capacity_mw(renewable), renewable.mvar_per_mw
            plants.append(Plant(renewable.name, renewable.bus, column, *size, is_curtailable))
            continue
        max_mw = renewable.max_mw[0]
        # A unit may have the same name.
        name = renewable.name + " (renewable)" * (renewable.name in dispatchable)
        dispatchable[name] = Dispatchable(
            bus=renewable.bus,
            min_mw=max(*renewable.min_mw, 0) if is_curtailable else max_mw,
            max_mw=max_mw,
            fuel_usd_per_mwh=max(renewable.usd_per_mwh, 0),
        )
        if mvar := renewable.mvar_per_mw * max_mw:
            reactive[name] = ReactiveSource(bus=renewable.bus, min_mvar=mvar, max_mvar=mvar)
    grid_stores = [store for store in grid.stores if store.name not in left_out]
    stores = [_store(store) for store in grid_stores if design.is_hourly]
    stores = [store for store in stores if store.energy_mwh > 0 and store.power_mw > 0]
    running = {store.name for store in stores}

    followed = {plant.name for plant in plants}
    beside = listed_at | set(design.rooftop.capacity_mw_at if design.rooftop else ())
    limited = [u.name for u in units if 0 < dispatchable[u.name].max_mw < u.max_mw]
    notes = {
        "The study's `dispatchable` units replace the grid's at the same buses": replaced,
        "The study adds units at the buses of these, and both are counted. If they are the same, "
        "list them in `existing.left_out`": [r.name for r in renewables if r.bus in beside],
        "These units of the grid never stop, though they could": [
            unit.name for unit in units if dispatchable[unit.name].min_mw and not unit.must_run
        ],
        "These keep to the output that their ramps and outages allow in every hour": limited,
        "The price of these plants' output is in no cost": [
            r.name for r in renewables if r.usd_per_mwh and r.name in followed
        ],
        "The grid's wind and solar follow these sites": [
            f"{plant.name}: {model.columns[plant.column].site}" for plant in plants
        ],
        "These stay idle, so any help that they could give is not counted": [
            *(unit.name for unit in units if not dispatchable[unit.name].max_mw),
            *(store.name for store in grid_stores if store.name + STORE_SUFFIX not in running),
            *(part.name for part in grid.links if part.name not in left_out),
            *(part.name for part in grid.responsive_loads if part.name not in left_out),
        ],
    }
    said = [f"{text}: {list_names(names)}." for text, names in notes.items() if names]
    shedding_usd = design.prices.shedding_usd_per_mwh
    if grid.lost_load_usd_per_mwh not in (None, shedding_usd):
        said.append(
            f"Lost load costs the study's ${shedding_usd:,.0f} a MWh, where the grid states "
            f"${grid.lost_load_usd_per_mwh:,.0f}."
        )
    additions = {
        "dispatchable": design.dispatchable | dispatchable,
        "reactive": reactive | design.reactive,
    }
    return design.model_copy(update=additions), Existing(
        tuple(plants),
        tuple(stores),
        tuple(said),
        _unjudged(grid, design, listed_at),
    )


def _check_names(grid: Grid, design: Design) -> None:
    parts = (grid.units, grid.renewables, grid.stores, grid.links, grid.responsive_loads)
    everything = [part.name for kind in parts for part in kind]
    renewables = [renewable.name for renewable in grid.renewables]
    named = {
        "left_out": (design.existing.left_out, everything),
        SOLAR: (design.existing.solar, renewables),
        WIND: (design.existing.wind, renewables),
    }
    problems = [
        f"existing.{key}: no {name!r}; {suggest(name, known)}"
        for key, (names, known) in named.items()
        for name in names
        if name not in known
    ]
    if problems:
        raise InputError(list_problems(f"grid {grid.name!r}", problems))


def _capacity_mw(renewable: Renewable) -> float:
    return renewable.capacity_mw or max(renewable.max_mw)


def _column(renewable: Renewable, model: ScenarioModel, design: Design) -> int | None:
    """The column that its output follows, or None if that output is constant."""
    for kind, site_of in ((SOLAR, design.existing.solar), (WIND, design.existing.wind)):
        if renewable.name in site_of:
            return model.index_of(kind, site_of[renewable.name])
    kind = renewable.kind
    if kind not in (SOLAR, WIND) and len(set(renewable.max_mw)) == 1:
        return None
    sites = [column.site for column in model.columns if column.variable == kind]
    if renewable.name in sites or len(sites) == 1:
        return model.index_of(kind, renewable.name if renewable.name in sites else sites[0])
    kind = WIND if kind == WIND else SOLAR
    raise InputError(
        f"the output of the grid's {renewable.name!r} changes by the hour, so planning needs its "
        f"history. Give a `{kind}` series, and name its site in `existing.{kind}`. If the load's "
        "meters already net that output, list it in `existing.left_out`"
    )


def _dispatchable(unit: Unit) -> Dispatchable:
    """At its mean cost. Nothing starts or stops, so one with a minimum keeps its state."""
    min_mw = max(unit.min_mw, 0.0)
    ramp_mw = min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h)
    max_mw = min(unit.max_mw, *unit.available_mw, min_mw + ramp_mw)
    must_run = unit.must_run or 1 in unit.fixed_state
    stays_off = min_mw > 0 and not (must_run or unit.is_initially_on)
    if stays_off or max_mw < min_mw or 0 in unit.fixed_state:
        if must_run:
            raise InputError(
                f"the grid's unit {unit.name!r} must run in some hours and cannot in others, "
                "which planning does not model. State its range under `dispatchable`"
            )
        min_mw = max_mw = 0.0
    full_mw, full_usd_per_h = unit.cost_curve[-1]
    usd_per_mwh = full_usd_per_h / full_mw if full_mw > 0 else 0.0
    usd_per_mwh += sum(unit.extra_usd_per_mwh) / len(unit.extra_usd_per_mwh)
    return Dispatchable(
        bus=unit.bus,
        min_mw=min_mw,
        max_mw=max_mw,
        fuel_usd_per_mwh=max(usd_per_mwh, 0),
        emission_kg_per_mwh=1000 * unit.co2_t_per_mwh,
    )


def _store(store: Store) -> BuiltStore:
    """One efficiency for both ways is exact, with the level in other units."""
    round_trip = store.charge_efficiency * store.discharge_efficiency
    level_scale = math.sqrt(store.charge_efficiency / store.discharge_efficiency)
    kept_share = (1 - store.loss_share_per_h) ** HOURS_PER_DAY
    return BuiltStore(
        store.name + STORE_SUFFIX,
        store.bus,
        (store.energy_mwh - store.min_level_mwh) / level_scale,
        min(store.charge_mw, store.discharge_mw) if kept_share else 0.0,
        math.sqrt(round_trip * kept_share),
        max(store.usd_per_mwh + store.charge_usd_per_mwh / round_trip, 0),
    )


def _unjudged(grid: Grid, design: Design, listed_at: set[str]) -> tuple[str, ...]:
    unread = set(grid.supplied_buses) - listed_at - {grid.buses[0].name}
    causes = {
        "The generators at these buses could not be read. List them under `dispatchable`": sorted(
            unread
        ),
        "Planning cannot keep these DC links at the flow that they must carry. Give it as load or "
        "as a unit, and list them in `existing.left_out`": [
            link.name
            for link in grid.links
            if link.name not in design.existing.left_out
            and not max(link.min_mw, *link.min_flow_mw) <= 0 <= min(link.max_mw, *link.max_flow_mw)
        ],
        "Planning does not keep the angle limits of these lines. State them as ratings": [
            line.name
            for line in grid.lines
            if min(-line.min_angle_deg, line.max_angle_deg) < WIDE_ANGLE_DEG
        ],
    }
    found = [f"{text}: {list_names(names)}." for text, names in causes.items() if names]
    if grid.beyond_equivalent:
        found.append(
            "This is a balanced equivalent of a circuit that has "
            f"{' and '.join(grid.beyond_equivalent)}. Plan on its OpenDSS script, with "
            "`resolution: hour`."
        )
    return tuple(found)
