"""The data of a planning problem: the feeder as it stands, and with a plan built on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from chancegrid.config.candidates import Reinforcement
from chancegrid.config.feeder import Design
from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.evaluation.checkers.plans import BuiltStore
from chancegrid.io.series.model import LOAD
from chancegrid.planning.model.existing import Existing, take_existing
from chancegrid.planning.model.loads import Loads, place_loads
from chancegrid.planning.model.plan import CandidateUnit, Plan, Wiring, candidate_units
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.meters import NO_METERS, Meters
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.solver.outcome import Outcome
from chancegrid.system.circuits import merge_parallel, require_fixed_ratings
from chancegrid.system.model import Grid, Line
from chancegrid.system.network import feeder_order
from chancegrid.system.placement import sum_by_bus

MAX_BUSES = 2_000
HOURS_UNUSED = (
    "The grid has load by the hour, but the plan is for a constant load. Give those hours as the "
    "study's `load`."
)


@dataclass(frozen=True)
class Feeder:
    circuits: Grid
    """Its buses run depth first from the substation. Its lines are those that stand today."""
    design: Design
    parents: tuple[int, ...]
    """The index of the bus that feeds each bus, or -1 for the substation."""
    candidates: tuple[CandidateUnit, ...]
    loads: Loads
    existing: Existing
    reinforcements: tuple[str, ...] = ()
    has_surplus: bool = False
    """Whether what cannot be curtailed may break a limit, which takes further constraints."""

    @cached_property
    def grid(self) -> Grid:
        """With the reinforcements built and parallel lines merged. Line i feeds bus i + 1."""
        projects = [self.design.reinforcements[name] for name in self.reinforcements]
        rebuilt = {line: project for project in projects for line in project.lines}
        lines = (_rebuilt(line, rebuilt.get(line.name)) for line in self.circuits.lines)
        merged = merge_parallel(replace(self.circuits, lines=tuple(lines)))
        index = self.bus_index
        ordered = sorted(merged.lines, key=lambda n: max(index[n.from_bus], index[n.to_bus]))
        return replace(merged, lines=tuple(ordered))

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus.name: i for i, bus in enumerate(self.circuits.buses)}

    @cached_property
    def children(self) -> list[list[int]]:
        parents = np.array(self.parents)
        return [np.flatnonzero(parents == bus).tolist() for bus in range(len(parents))]

    @cached_property
    def must_take_mw(self) -> Array:
        """[bus]: the most that is injected and cannot be curtailed."""
        units = list(self.design.dispatchable.values())
        must_run_mw = sum_by_bus(self.circuits, units, np.array([unit.min_mw for unit in units]))
        loads = self.loads
        negative_mw = (-loads.gross_mva(loads.lowest_values.clip(max=0)).real).clip(min=0)
        return must_run_mw + negative_mw + loads.must_take_per_value.real.sum(axis=0)

    @cached_property
    def shed_mvar_per_mw(self) -> dict[int, float]:
        """By bus with load: an hourly study sheds whole customers, at their power factor."""
        powers = self.loads.fixed_mva + self.loads.mva_per_value.sum(axis=0)
        return {i: s.imag / s.real for i, s in enumerate(powers.tolist()) if s.real > 0}

    @cached_property
    def existing_sizes(self) -> dict[tuple[str, int], tuple[float, float]]:
        """The MWh and MW of the grid's own stores, by name and bus."""
        return {
            (store.name, self.bus_index[store.bus]): (store.energy_mwh, store.power_mw)
            for store in self.existing.stores
        }

    def efficiency_of(self, store_name: str) -> float:
        existing = {store.name: store.efficiency for store in self.existing.stores}
        return existing.get(store_name) or self.design.storage.efficiency_of(store_name)

    def reinforced(self, wiring: Wiring) -> "Feeder":
        return replace(self, reinforcements=tuple(sorted(wiring)))

    def renewables_per_value(self, plan: Plan) -> Array:
        """[column, bus]: the MW at each bus that follow each column, and may be curtailed."""
        capacity_mw = self.loads.curtailable_per_value.copy()
        for built in plan:
            if built.candidate.kind == "renewable":
                capacity_mw[built.candidate.column, built.bus] += built.size
        return capacity_mw

    def stores(self, plan: Plan) -> tuple[BuiltStore, ...]:
        """The grid's own, and the plan's. Units of one candidate at one bus are run as one."""
        sizes: dict[tuple[str, int], Array] = {}
        for built in (built for built in plan if built.candidate.is_storage):
            name = built.candidate.name
            power_mw = built.power_mw + self.design.storage.power_ratio_of(name) * built.size
            sizes[name, built.bus] = sizes.get((name, built.bus), 0) + np.r_[built.size, power_mw]
        return self.existing.stores + tuple(
            BuiltStore(name, self.circuits.buses[bus].name, *size.tolist())
            for (name, bus), size in sizes.items()
        )


@dataclass(frozen=True)
class Decision:
    outcome: Outcome
    feeder: Feeder
    cost_sample: Sample
    """The scenarios over which `outcome.objective` is the mean."""
    plan: Plan | None = None
    level: float = 0.0
    """The in-sample reliability that the plan had to reach."""
    untightened: Outcome | None = None
    warnings: tuple[str, ...] = ()


def build_feeder(
    grid: Grid,
    model: ScenarioModel,
    design: Design,
    meters: Meters = NO_METERS,
    max_buses: int = MAX_BUSES,
) -> Feeder:
    if not 2 <= len(grid.buses) <= max_buses:
        raise InputError(
            f"grid {grid.name!r} has {len(grid.buses):,} buses; planning takes 2 to {max_buses:,}"
        )
    has_hours = grid.series is not None or np.ptp(grid.hourly_demand_mw, axis=0).any()
    grid, parents = _adjusted_grid(grid, design)
    _check_names(grid, design, meters)
    load_mw = float(place_loads(grid, model, design, meters).mean_mva.real.sum())
    design, existing = take_existing(grid, model, _with_shares(design, load_mw))
    if has_hours and not any(column.variable == LOAD for column in model.columns):
        existing = replace(existing, unjudged=(*existing.unjudged, HOURS_UNUSED))
    loads = place_loads(grid, model, design, meters, existing.plants)
    return Feeder(grid, design, parents, candidate_units(grid, model, design), loads, existing)


def _rebuilt(line: Line, project: Reinforcement | None) -> Line:
    if project is None:
        return line
    return replace(
        line,
        resistance_pu=line.resistance_pu * project.resistance_scale,
        reactance_pu=line.reactance_pu * project.reactance_scale,
        limit_mw=project.limit_mva or line.limit_mw,
    )


def _adjusted_grid(grid: Grid, design: Design) -> tuple[Grid, tuple[int, ...]]:
    require_fixed_ratings(grid)
    order = feeder_order(merge_parallel(grid))
    adjust = design.adjust
    scale = adjust.size_scale
    by_name = {bus.name: bus for bus in grid.buses}
    buses = [
        replace(
            bus,
            load_mw=bus.load_mw * scale * adjust.active_scale,
            load_mvar=bus.load_mvar * scale * adjust.reactive_scale,
            shunt_mw=bus.shunt_mw * scale,
            shunt_mvar=bus.shunt_mvar * scale,
            min_voltage_pu=adjust.min_voltage_pu or bus.min_voltage_pu,
            max_voltage_pu=adjust.max_voltage_pu or bus.max_voltage_pu,
        )
        for bus in (by_name[entry.name] for entry in order)
    ]
    held = adjust.source_voltage_pu or buses[0].source_voltage_pu
    buses[0] = replace(
        buses[0], is_slack=True, source_voltage_pu=held, min_voltage_pu=held, max_voltage_pu=held
    )
    lines = tuple(
        replace(line, limit_mw=adjust.line_limit_mva or line.limit_mw * scale)
        for line in grid.lines_in_service
    )
    position = {entry.name: i for i, entry in enumerate(order)}
    base_mva = grid.base_mva * scale
    grid = replace(grid, buses=tuple(buses), lines=lines, base_mva=base_mva, demand_mw=None)
    return grid, tuple(-1 if entry.parent is None else position[entry.parent] for entry in order)


def _check_names(grid: Grid, design: Design, meters: Meters) -> None:
    named = [(f"dispatchable.{name}.bus", unit.bus) for name, unit in design.dispatchable.items()]
    named += [(f"reactive.{name}.bus", source.bus) for name, source in design.reactive.items()]
    named += [("load.meters", bus) for bus in meters.by_bus]
    if design.rooftop:
        named += [("rooftop.capacity_mw_at", bus) for bus in design.rooftop.capacity_mw_at]
    for key, group in (
        ("renewables.candidates", design.renewables.candidates),
        ("storage.candidates", design.storage.candidates),
        ("capacitors", design.capacitors),
        ("regulators", design.regulators),
    ):
        for name, candidate in group.items():
            named += [(f"{key}.{name}", bus) for bus in (*candidate.buses, *candidate.setup_usd_at)]
    known = [bus.name for bus in grid.buses]
    lines = [line.name for line in grid.lines]
    problems = [
        f"{key}: no bus {bus!r}; {suggest(bus, known)}" for key, bus in named if bus not in known
    ]
    problems += [
        f"reinforcements.{name}: no line {line!r} is in service; {suggest(line, lines)}"
        for name, project in design.reinforcements.items()
        for line in project.lines
        if line not in lines
    ]
    if problems:
        raise InputError(list_problems(f"grid {grid.name!r}", problems))


def _with_shares(design: Design, load_mw: float) -> Design:
    units = design.dispatchable
    renewables = design.renewables
    if design.shares.dispatchable and units:
        max_mw = design.shares.dispatchable * load_mw / len(units)
        units = {
            name: unit.model_copy(update={"max_mw": max_mw, "min_mw": min(unit.min_mw, max_mw)})
            for name, unit in units.items()
        }
    if design.shares.renewable and renewables.candidates:
        count = sum(candidate.count for candidate in renewables.candidates.values())
        scale = design.shares.renewable * load_mw / count / max(renewables.sizes_mw)
        sizes_mw = tuple(round(size * scale, 6) for size in renewables.sizes_mw)
        renewables = renewables.model_copy(update={"sizes_mw": sizes_mw})
    return design.model_copy(update={"dispatchable": units, "renewables": renewables})
