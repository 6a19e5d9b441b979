"""The two stages of Zhang et al. (2020): the schedule (1)-(10), and its redispatch (11)-(14)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block, Expression
from scipy.special import ndtri

from chancegrid.config.robust import Box, Terms
from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.injections import Sources
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.model import Commitment, Operation, Values, add_operation
from chancegrid.operation.resources.resource import Band, Hourly
from chancegrid.operation.resources.units.bands import add_band_ramps
from chancegrid.operation.resources.units.reserve import add_spinning_reserve
from chancegrid.operation.system import System, hourly_product
from chancegrid.scenarios.marginals import values_at
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.program import paused_gc
from chancegrid.system.placement import bus_columns
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, UNITS, Array, Schedule

Signs = NDArray[np.int_]
"""For each farm, and perhaps each hour: 1 at its upper edge, -1 at its lower, 0 at its forecast."""

# An injection at a farm's bus keeps every dispatch feasible. It costs this many times shedding.
INJECTION_FACTOR = 2.0
# A grid's own plants of one kind, if there are more than these, move together in each area.
MAX_SEPARATE_PLANTS = 6
GROUP_SAMPLES = 10_000


class Weights(NamedTuple):
    curtailed: float
    shed: float
    injected: float


MEGAWATT_HOURS = Weights(1.0, 1.0, INJECTION_FACTOR)


@dataclass(frozen=True)
class UncertaintySet:
    """The box, as arrays of [hour, farm]. A farm may stand for a group of plants."""

    forecast_mw: Array
    up_mw: Any
    down_mw: Any
    """How far wind can leave the forecast. While a band is sought, these hold variables."""
    budget: int | None = None

    def at(self, signs: Signs, hour: int | slice = slice(None)) -> Any:
        return self.forecast_mw[hour] + np.where(
            signs > 0, self.up_mw[hour], np.where(signs < 0, -self.down_mw[hour], 0.0)
        )

    @property
    def moving_count(self) -> int:
        return min(self.budget or self.forecast_mw.shape[1], self.forecast_mw.shape[1])

    @property
    def corner_count(self) -> int:
        return math.comb(self.forecast_mw.shape[1], self.moving_count) * 2**self.moving_count

    def corners(self) -> Iterator[Signs]:
        """One hour's."""
        for moving in combinations(range(self.forecast_mw.shape[1]), self.moving_count):
            for ways in product((1, -1), repeat=len(moving)):
                signs = np.zeros(self.forecast_mw.shape[1], dtype=int)
                signs[list(moving)] = ways
                yield signs

    def best_corner(self, slopes: Array) -> Signs:
        """Where a linear function of the wind is highest."""
        gains = np.maximum(slopes * self.up_mw, -slopes * self.down_mw)
        ranks = np.argsort(-gains, axis=1, kind="stable").argsort(axis=1)
        return np.where(slopes > 0, 1, -1) * (ranks < self.moving_count)


@dataclass(frozen=True)
class PricedSchedule(Schedule):
    cost_usd: float = 0.0
    """With its reserve."""


class FirstStage(NamedTuple):
    """What a redispatch keeps to: numbers, or variables of the model."""

    commitment: Commitment
    curtailed_mw: Hourly
    """What the schedule itself curtails. A redispatch may curtail as much without a violation."""


@dataclass(frozen=True)
class Case:
    system: System
    terms: Terms
    box: UncertaintySet
    farms: tuple[str, ...]
    shares: Array
    """[hour, farm, renewable]: how a farm's megawatts fall on its plants."""

    @cached_property
    def by_plant(self) -> System:
        """The system of a redispatch: load can be shed, and uncertain plants can be curtailed."""
        renewables = [*self.system.grid.renewables]
        for i in self.system.uncertain:
            renewables[i] = replace(renewables[i], must_take=False)
        return self.system.with_grid(
            renewables=tuple(renewables),
            reserve_products=(),
            lost_load_usd_per_mwh=self.prices.shed,
        )

    @cached_property
    def by_farm(self) -> System:
        """The same, for scenarios that are the farms' megawatts."""
        known = np.zeros((*self.box.forecast_mw.shape, len(self.system.grid.buses)))
        grid = self.by_plant.grid
        is_secure = self.system.is_secure
        return System(grid, self.box.forecast_mw, self.shares, known, is_secure)

    @cached_property
    def injection_placement(self) -> Array:
        """[bus of an uncertain plant, bus]."""
        grid = self.system.grid
        buses = bus_columns(grid, grid.renewables)[self.system.uncertain]
        return (np.unique(buses)[:, None] == np.arange(len(grid.buses))).astype(float)

    @cached_property
    def curtailable(self) -> list[tuple[str, int]]:
        """The uncertain plants and hours in which the schedule itself may curtail."""
        plants = [self.system.grid.renewables[i] for i in self.system.uncertain]
        return [
            (p.name, t) for p in plants for t, mw in enumerate(p.max_mw) if mw and not p.must_take
        ]

    def farm_mw(self, values: NDArray) -> Array:
        """[..., hour, farm] for a scenario model's values."""
        return self.system.scenario(values).available_mw @ self.shares.any(axis=0).T

    def curtailed_mw(self, schedule: Schedule) -> Array:
        """[hour, renewable]: what a schedule curtails at the forecast."""
        output_mw = schedule.dispatch.power_mw[RENEWABLES]
        return (self.system.at_forecast.available_mw - output_mw).clip(min=0)

    def first_stage(self, schedule: Schedule) -> FirstStage:
        resources = self.system.resources
        states = SimpleNamespace(is_on=resources[UNITS].by_name(schedule.is_on))
        bands = {kind: resources[kind].band_of(mw) for kind, mw in schedule.bands_mw.items()}
        return FirstStage(
            Commitment(states, bands), resources[RENEWABLES].by_name(self.curtailed_mw(schedule))
        )

    @property
    def prices(self) -> Weights:
        shed = self.terms.penalties.shedding_usd_per_mwh
        return Weights(self.terms.penalties.curtailment_usd_per_mwh, shed, INJECTION_FACTOR * shed)

    @property
    def reserve_usd_per_mw(self) -> list[float]:
        ends = [np.diff(unit.cost_curve[-2:], axis=0) for unit in self.system.grid.units]
        slopes = [
            max(end[0, 1] / end[0, 0], 0.0) if end.size and end[0, 0] else 0.0 for end in ends
        ]
        return [self.terms.reserve_price_share * float(slope) for slope in slopes]


def build_case(system: System, model: ScenarioModel, terms: Terms, has_price: bool = True) -> Case:
    """Unless the study `has_price` for lost load, the grid's is taken."""
    if not has_price and (lost_usd_per_mwh := system.grid.lost_load_usd_per_mwh):
        priced = terms.penalties.model_copy(update={"shedding_usd_per_mwh": lost_usd_per_mwh})
        terms = terms.model_copy(update={"penalties": priced})
    box = terms.box
    system = system.with_grid(lost_load_usd_per_mwh=None)
    system = replace(system, demand_per_value=0 * system.demand_per_value)
    if not (groups := _groups(system)):
        raise InputError("the robust problem needs uncertain wind or solar, as its load is known")
    in_farm = np.array([np.isin(range(len(system.grid.renewables)), g) for g in groups.values()])
    sizes_mw = in_farm * [plant.capacity_mw or 0.0 for plant in system.grid.renewables]
    capacity_mw = dict(zip(groups, sizes_mw.sum(axis=1).tolist(), strict=True))
    if problems := list(_box_problems(box, capacity_mw, system.hour_count)):
        raise InputError(list_problems("the box", problems))
    plants_mw = system.at_forecast.available_mw[:, None] * in_farm
    forecast_mw = plants_mw.sum(axis=2)
    reach_mw = []
    edges_mw = _quantiles_mw(system, model, in_farm, box.coverage)
    for side, stated_mw, edge_mw in zip(
        (1, -1), (box.upper_mw, box.lower_mw), edges_mw, strict=True
    ):
        if box.share is not None:
            edge_mw = (1 + side * box.share) * forecast_mw
        for name, values in stated_mw.items():
            edge_mw[:, list(groups).index(name)] = values
        reach_mw.append((side * (edge_mw.clip(0, sizes_mw.sum(axis=1)) - forecast_mw)).clip(min=0))
    weights = np.where(forecast_mw[:, :, None] > 0, plants_mw, sizes_mw)
    shares = weights / weights.sum(axis=2, keepdims=True)
    uncertainty_set = UncertaintySet(forecast_mw, reach_mw[0], reach_mw[1], box.budget)
    return Case(system, terms, uncertainty_set, tuple(groups), shares)


def _groups(system: System) -> dict[str, list[int]]:
    """The box's farms, each with its plants."""
    area_of = {bus.name: bus.area for bus in system.grid.buses}
    plants = system.grid.renewables
    kinds = [plants[i].kind for i in system.uncertain]
    groups: dict[str, list[int]] = {}
    for i in system.uncertain.tolist():
        kind = plants[i].kind
        is_apart = kind in system.farm_kinds or kinds.count(kind) <= MAX_SEPARATE_PLANTS
        name = plants[i].name if is_apart else f"{kind} in area {area_of[plants[i].bus]}"
        groups.setdefault(name, []).append(i)
    return groups


def _quantiles_mw(system: System, model: ScenarioModel, in_farm: NDArray, coverage: float) -> Array:
    """[upper or lower, hour, farm]: from its table for one plant, if exact, and else sampled."""
    levels = 0.5 + np.array([coverage, -coverage]) / 2
    per_value = system.available_per_value @ in_farm.T
    edges_mw = hourly_product(
        values_at(model.quantiles, ndtri(levels)[:, None, None] + 0 * model.forecast), per_value
    )
    if (is_group := in_farm.sum(axis=1) > (model.copula is None)).any():
        totals_mw = hourly_product(draw(model, GROUP_SAMPLES, 0, "groups").values, per_value)
        edges_mw = np.where(is_group, np.quantile(totals_mw, levels, axis=0), edges_mw)
    return edges_mw


def _box_problems(box: Box, capacity_mw: dict[str, float], hour_count: int) -> Iterator[str]:
    for key, stated_mw in (("lower_mw", box.lower_mw), ("upper_mw", box.upper_mw)):
        for name, values in stated_mw.items():
            if name not in capacity_mw:
                yield f"box.{key}: no farm {name!r}; {suggest(name, list(capacity_mw))}"
            elif len(values) != hour_count:
                yield f"box.{key}.{name}: {len(values)} hours, not {hour_count}"
            elif max(values) > capacity_mw[name]:
                yield f"box.{key}.{name}: {max(values):g} is above capacity, {capacity_mw[name]:g}"
    for name, lower in box.lower_mw.items():
        pairs = zip(lower, box.upper_mw.get(name, ()), strict=False)
        for hour, (low, high) in enumerate(pairs, start=1):
            if low > high:
                yield f"box.lower_mw.{name}: hour {hour} is {low:g}, above its upper edge {high:g}"


@paused_gc()
def add_first_stage(first: CommitmentModel, case: Case) -> FirstStage:
    """Add priced reserve to the schedule at the forecast, and `first_stage_cost`."""
    model = first.pyomo
    system = case.system
    operation = first.operation
    model.reserve = Block()
    reserve = add_spinning_reserve(
        model.reserve, model, model.operation.resources[UNITS], system.grid.units
    )
    # Every redispatch refers to these, so each is one variable and not a sum of segments.
    model.floor_mw = pyo.Var(model.units, model.hours)
    model.ceiling_mw = pyo.Var(model.units, model.hours)
    band = Band(model.floor_mw, model.ceiling_mw)
    model.band = pyo.ConstraintList()
    for at in model.is_on:
        for edge, definition in zip(band, reserve, strict=True):
            model.band.add(edge[at] == definition[at])
    prices = dict(zip(model.units, case.reserve_usd_per_mw, strict=True))
    held = (
        prices[g] * (model.reserve.up_mw[g, t] + model.reserve.down_mw[g, t])
        for g, t in model.is_on
    )
    model.first_stage_cost = Expression(expr=first.running_cost + pyo.quicksum(held))
    curtailed_mw = {
        at: operation.available_mw[at] - operation.power_mw(RENEWABLES)[at]
        for at in case.curtailable
    }
    return FirstStage(first.commitment.with_band(UNITS, band), curtailed_mw)


def add_recourse(
    block: Block, case: Case, watch: LineWatch, first: FirstStage, values: Values, system: System
) -> Operation:
    """Redispatch each hour of `values` on its own, without ramps."""
    buses = range(len(case.injection_placement))
    hours = list(values)
    block.injected_mw = pyo.Var(buses, hours, domain=pyo.NonNegativeReals)
    injected = Sources(
        {t: [block.injected_mw[b, t] for b in buses] for t in hours}, case.injection_placement
    )
    operation = add_operation(block, system, first.commitment, watch, values, injected)
    names = [system.grid.renewables[i].name for i in case.system.uncertain]
    block.curtailed_mw = pyo.Var(names, hours, domain=pyo.NonNegativeReals)

    @block.Constraint(names, hours)
    def curtailment(b: Block, *at: Any) -> Expression:
        unused_mw = operation.available_mw[at] - operation.power_mw(RENEWABLES)[at]
        return b.curtailed_mw[at] >= unused_mw - first.curtailed_mw.get(at, 0)

    return operation


def add_ramps(operation: Operation, first: FirstStage, slack: Any = 0) -> None:
    """For a recourse of the whole day."""
    system = operation.system
    output_mw = operation.power_mw(UNITS)
    hours = range(system.hour_count)
    is_on = first.commitment.states.is_on
    add_band_ramps(
        operation.block, system.grid.units, hours, is_on, Band(output_mw, output_mw), slack
    )


def violation(block: Block, weights: Weights, hour: int | None = None) -> Expression:
    shed_mw = block.resources[LOST_LOAD].power_mw if LOST_LOAD in block.resources else {}
    parts = zip(weights, (block.curtailed_mw, shed_mw, block.injected_mw), strict=True)
    return pyo.quicksum(
        w * mw for w, part in parts for (_, t), mw in part.items() if hour in (None, t)
    )
