"""A system with its box of wind, and the schedules that face it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from chancegrid.commitment.lines import Lines
from chancegrid.commitment.system import System, build_system
from chancegrid.config.system import Placement
from chancegrid.errors import InputError, list_problems, suggest
from chancegrid.grid.model import Grid
from chancegrid.grid.placement import bus_columns
from chancegrid.problems.robust.terms import Box, Terms
from chancegrid.scenarios.marginals import Array, values_at
from chancegrid.scenarios.model import ScenarioModel

Signs = NDArray[np.int_]
"""For each farm, and perhaps each hour: 1 at its upper edge, -1 at its lower, 0 at its forecast."""

# An injection at a farm's bus keeps every dispatch feasible. It costs this many times shedding.
INJECTION_FACTOR = 2.0


class Weights(NamedTuple):
    curtailed: float
    shed: float
    injected: float


MEGAWATT_HOURS = Weights(1.0, 1.0, INJECTION_FACTOR)


@dataclass(frozen=True)
class WindBox:
    """Arrays of [hour, farm]."""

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
class Schedule:
    """The first stage, as [hour, unit]."""

    is_on: Array
    output_mw: Array
    floor_mw: Array
    ceiling_mw: Array
    """The output less its downward reserve, and plus its upward reserve."""
    cost_usd: float


@dataclass(frozen=True)
class Case:
    system: System
    terms: Terms
    box: WindBox

    @cached_property
    def lines(self) -> Lines:
        return Lines.of(self.system.grid)

    @cached_property
    def load_buses(self) -> NDArray[np.intp]:
        return np.flatnonzero((self.system.grid.hourly_demand_mw > 0).any(axis=0))

    @cached_property
    def factors(self) -> Array:
        """[line, source]: units, farms, and the buses that can shed."""
        placed = bus_columns(self.system.grid, [*self.system.grid.units, *self.system.farms])
        return self.lines.factors[:, np.r_[placed, self.load_buses]]

    @cached_property
    def fixed_flow_mw(self) -> Array:
        return -self.lines.flows_mw(self.system.grid.hourly_demand_mw)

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


def build_case(grid: Grid, model: ScenarioModel, placement: Placement, terms: Terms) -> Case:
    system, box = build_system(grid, model, placement), terms.box
    if problems := list(_box_problems(box, system)):
        raise InputError(list_problems("the box", problems))
    forecast_mw, names = system.wind_mw(system.forecast), [farm.name for farm in system.farms]
    reach_mw = []
    for side, own in ((1, box.upper_mw), (-1, box.lower_mw)):
        scores = np.full(model.forecast.shape, ndtri(0.5 + side * box.coverage / 2))
        edge_mw = system.wind_mw(values_at(model.quantiles, scores))
        if box.share is not None:
            edge_mw = (1 + side * box.share) * forecast_mw
        for name, values in own.items():
            edge_mw[:, names.index(name)] = values
        edge_mw = edge_mw.clip(0, [farm.capacity_mw for farm in system.farms])
        reach_mw.append((side * (edge_mw - forecast_mw)).clip(min=0))
    return Case(system, terms, WindBox(forecast_mw, reach_mw[0], reach_mw[1], box.budget))


def _box_problems(box: Box, system: System) -> Iterator[str]:
    capacity_mw = {farm.name: farm.capacity_mw for farm in system.farms}
    for key, own in (("lower_mw", box.lower_mw), ("upper_mw", box.upper_mw)):
        for name, values in own.items():
            if name not in capacity_mw:
                yield f"box.{key}: no farm {name!r}; {suggest(name, list(capacity_mw))}"
            elif len(values) != system.hour_count:
                yield f"box.{key}.{name}: {len(values)} hours, not {system.hour_count}"
            elif max(values) > capacity_mw[name]:
                yield f"box.{key}.{name}: {max(values):g} is above capacity, {capacity_mw[name]:g}"
    for name, lower in box.lower_mw.items():
        pairs = zip(lower, box.upper_mw.get(name, ()), strict=False)
        for hour, (low, high) in enumerate(pairs, start=1):
            if low > high:
                yield f"box.lower_mw.{name}: hour {hour} is {low:g}, above its upper edge {high:g}"


def as_mapping(case: Case, values: Array) -> dict[tuple[str, int], float]:
    """[hour, unit] by (unit, hour), as a model's variables are."""
    units = case.system.grid.units
    return {
        (unit.name, t): v
        for t, row in enumerate(values.tolist())
        for unit, v in zip(units, row, strict=True)
    }
