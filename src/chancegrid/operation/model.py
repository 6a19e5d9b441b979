"""The one statement of operating a system under a commitment and a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Constraint, Expression

from chancegrid.operation.injections import Injections, Sources, weighted_sum
from chancegrid.operation.line_limits import LineLimits, LineWatch, Slack
from chancegrid.operation.network import Network
from chancegrid.operation.reserves import ReserveProducts
from chancegrid.operation.resources.resource import Band, Context
from chancegrid.operation.resources.stores import levels_mwh
from chancegrid.operation.resources.units.states import add_states, unit_schedules
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.operation.system import System
from chancegrid.solver.program import paused_gc
from chancegrid.system.schedule import (
    LOST_LOAD,
    STORES,
    UNITS,
    Array,
    Dispatch,
    Schedule,
)

Values = Mapping[int, Sequence[Any]]
"""A scenario, by hour and then by column: numbers, or expressions of a model."""


@dataclass(frozen=True)
class Commitment:
    """What is decided before the scenario is known."""

    states: Any
    """Has `is_on[unit, hour]`, and `starts` and `stops` too unless the units have a band."""
    bands: dict[str, Band] = field(default_factory=dict)
    """A kind that has one is operated within it, and not by its own constraints."""
    binaries: list[list[Any]] = field(default_factory=list)
    """In groups that a start fixes together."""

    def with_band(self, kind: str, band: Band) -> "Commitment":
        return replace(self, bands=self.bands | {kind: band})


@dataclass(frozen=True)
class Operation:
    system: System
    block: Block
    """Has `resources[kind].power_mw[name, hour]`, `balance[hour, node]` and `cost`."""
    limits: LineLimits
    reserves: ReserveProducts
    available_mw: Mapping[tuple[str, int], Any]

    def power_mw(self, kind: str) -> Any:
        return self.block.resources[kind].power_mw

    @property
    def binaries(self) -> list[list[Any]]:
        kinds = self.system.resources.items()
        return self.reserves.binaries() + [
            group
            for kind, resource in kinds
            for group in resource.binaries(self.block.resources[kind])
        ]

    def dispatch_of(self, sources_mw: Array, reserves_mw: Array) -> Dispatch:
        """From the values of the injections' and the reserves' terms, each [..., hour, term]."""
        return Dispatch(self.system.split(sources_mw), self.reserves.by_kind(reserves_mw))

    def read_schedule(self, commitment: Commitment) -> Schedule:
        """At the model's values."""
        resources = self.system.resources
        reserves_mw = np.array([pyo.value(term) for term in self.reserves.terms()])
        dispatch = self.dispatch_of(
            self.limits.injections.read(), reserves_mw.reshape(self.system.hour_count, -1)
        )
        bands_mw = {}
        for kind, band in commitment.bands.items():
            floor_mw, ceiling_mw = map(resources[kind].read, band)
            power_mw = dispatch.power_mw[kind]
            bands_mw[kind] = np.array([floor_mw.clip(max=power_mw), ceiling_mw.clip(min=power_mw)])
        is_on = resources[UNITS].read(commitment.states.is_on)
        return make_schedule(self.system, is_on, dispatch, bands_mw)


def make_schedule(
    system: System, is_on: Array, dispatch: Dispatch, bands_mw: dict[str, Array]
) -> Schedule:
    net_mw = dispatch.power_mw.get(STORES)
    level_mwh = None if net_mw is None else levels_mwh(system.grid, net_mw)
    return Schedule(is_on, dispatch, bands_mw, level_mwh)


def add_commitment(model: Block, system: System, with_bands: bool) -> Commitment:
    """Add the units' states, `commitment_cost`, and the bands that a redispatch needs."""
    add_states(model, system.grid.units, system.hour_count)
    bands = {}
    binaries = unit_schedules(model)
    model.bands = Block(list(system.resources))
    for kind, resource in system.resources.items() if with_bands else ():
        if resource.couples_hours:
            bands[kind] = resource.add_band(model.bands[kind], range(system.hour_count))
            binaries += resource.binaries(model.bands[kind])
    return Commitment(model, bands, binaries)


@paused_gc()
def add_operation(
    block: Block,
    system: System,
    commitment: Commitment,
    watch: LineWatch,
    values: Values | None = None,
    extra: Sources | None = None,
    overload: Slack | None = None,
) -> Operation:
    """Operate the system on the watch's network, in the hours that `values` has.

    Without `values` this is the schedule at the forecast, whose constraints can explain an
    infeasible case. A redispatch within the units' bands deploys reserve, and so holds no products.
    """
    is_schedule = values is None
    values = dict(enumerate(system.forecast.tolist())) if values is None else values
    hours = list(values)
    resources = system.resources
    reserves = ReserveProducts(block, system, hours, is_held=UNITS not in commitment.bands)
    available_mw, demand_mw = _scenario_terms(system, values)
    block.resources = Block(list(resources))
    for kind, resource in resources.items():
        held = (reserves.held_mw(kind, direction) for direction in ("up", "down"))
        context = Context(hours, commitment.states, available_mw, demand_mw, *held)
        if kind in commitment.bands:
            resource.add_within(block.resources[kind], context, commitment.bands[kind])
        else:
            resource.add_constraints(block.resources[kind], context)
    reserve_usd = reserves.add_constraints(commitment.states, is_schedule)
    block.cost = Expression(expr=sum(part.cost for part in block.resources.values()) + reserve_usd)
    injections = _injections(block, system, values, extra)
    limits = add_network(block, watch, injections, is_schedule, overload)
    return Operation(system, block, limits, reserves, available_mw)


def add_network(
    block: Block,
    watch: LineWatch,
    injections: Injections,
    explains: bool = False,
    overload: Slack | None = None,
) -> LineLimits:
    """Balance each node, and keep to the limits of the lines. `overload` eases those."""

    def slack(hour: int, limit: int) -> Any:
        if not explains:
            return 0
        return add_shortfall(block, hour, watch.network.place_of(limit), "is overloaded")

    add_balance(block, watch.network, injections, explains)
    return LineLimits(block, watch, injections, overload or slack)


def add_balance(block: Block, network: Network, injections: Injections, explains: bool) -> None:
    @block.Constraint(list(injections.terms), range(len(network.places)))
    def balance(b: Block, hour: int, node: int) -> Expression:
        buses = network.in_node[:, node]
        place = network.places[node]
        supply = weighted_sum(injections.weights(hour, buses), injections.terms[hour])
        if explains:
            supply += add_shortfall(b, hour, place, "is short of supply")
            supply -= add_shortfall(b, hour, place, "has too much supply")
        if isinstance(supply, int | float):
            return Constraint.Skip  # an island with nothing on it
        return supply == float(-injections.fixed_mw[hour] @ buses)


def _scenario_terms(system: System, values: Values) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """By name and hour: each renewable's availability, and the demand that a bus can lose."""

    def linear(constants: Array, slopes: Array, hour: int) -> list[Any]:
        if all(isinstance(value, float) for value in values[hour]):
            return (constants + np.dot(values[hour], slopes)).tolist()
        return [
            constant + weighted_sum(slope, values[hour])
            for constant, slope in zip(constants.tolist(), slopes.T, strict=True)
        ]

    available_mw = {}
    demand_mw = {}
    zero = system.at_zero
    sheds = set(system.resources[LOST_LOAD].names) if LOST_LOAD in system.resources else ()
    for hour in values:
        outputs_mw = linear(zero.available_mw[hour], system.available_per_value[hour], hour)
        for plant, mw in zip(system.grid.renewables, outputs_mw, strict=True):
            available_mw[plant.name, hour] = mw
        if not sheds:
            continue
        loads_mw = linear(zero.demand_mw[hour], system.demand_per_value[hour], hour)
        is_load = system.at_forecast.demand_mw[hour] > 0
        for bus, mw, can_shed in zip(system.grid.buses, loads_mw, is_load, strict=True):
            if bus.name in sheds:
                demand_mw[bus.name, hour] = mw if can_shed else 0
    return available_mw, demand_mw


def _injections(block: Block, system: System, values: Values, extra: Sources | None) -> Injections:
    """The resources, then any extra sources, and last the scenario's values that move demand."""
    moving = np.flatnonzero(system.demand_per_value.any(axis=(0, 2))).tolist()
    powers = [(block.resources[kind].power_mw, r.names) for kind, r in system.resources.items()]
    terms = {
        hour: [
            *(power_mw[name, hour] for power_mw, names in powers for name in names),
            *(extra.power_mw[hour] if extra else ()),
            *(row[column] for column in moving),
        ]
        for hour, row in values.items()
    }
    hourly = -system.demand_per_value[:, moving]
    if extra:
        placed = np.broadcast_to(extra.placement, (len(hourly), *extra.placement.shape[-2:]))
        hourly = np.concatenate([placed, hourly], axis=1) if moving else placed
    fixed_mw = system.fixed_injection_mw - system.at_zero.demand_mw
    return Injections(terms, system.placement, hourly, fixed_mw)
