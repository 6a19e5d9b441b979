"""What a kind of resource must tell the operating model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block
from scipy import sparse

from chancegrid.operation.tables import frame_by_hour
from chancegrid.solver.terms import value_of
from chancegrid.system.model import Grid
from chancegrid.system.placement import bus_columns
from chancegrid.system.schedule import Array, Scenario, Schedule

Hourly = Mapping[tuple[str, int], Any]
"""By name and hour: numbers, or expressions of a model."""


class Band(NamedTuple):
    floor_mw: Hourly
    ceiling_mw: Hourly


@dataclass(frozen=True)
class Context:
    """What one kind's constraints may depend on."""

    hours: Sequence[int]
    states: Block
    """Has the units' states."""
    available_mw: Hourly
    demand_mw: Hourly
    """These two are the scenario's, for renewables and for the buses that can lose load."""
    up_mw: Hourly
    down_mw: Hourly
    """The reserve products that members of this kind hold, where they hold any."""


class Resource(ABC):
    """All members of one kind. Each has a power in each hour, and by default a range and a price.

    Hourly variables have the hour as their last index, by which a decomposition splits its cuts.
    """

    kind: ClassVar[str]
    """The field of `Grid` that holds the members."""
    table_name: ClassVar[str]
    columns: ClassVar[tuple[str, str]]
    """In its table: the column of names, and that of power."""
    sign: ClassVar[float] = 1.0
    """-1 where power is taken from the bus."""
    offers_reserve: ClassVar[bool] = False
    """Whether a reserve product can name members of this kind."""
    couples_hours: ClassVar[bool] = False
    """Whether one hour's power limits another's. Such a kind must have `add_band`."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @cached_property
    def members(self) -> Sequence[Any]:
        return getattr(self.grid, self.kind)

    @cached_property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @abstractmethod
    def range_mw(self) -> Array:
        """[lowest or highest, hour, member], at the forecast."""

    def usd_per_mwh(self) -> list[float] | Array:
        """[member], or [hour, member]."""
        return [member.usd_per_mwh for member in self.members]

    def placement(self) -> sparse.csr_array:
        """[member, bus]: what a megawatt of power injects."""
        return self.sign * self.at_buses(bus_columns(self.grid, self.members))

    def fixed_injection_mw(self) -> Array | float:
        """[bus]: what is injected whatever the power."""
        return 0.0

    def add_constraints(self, block: Block, context: Context) -> None:
        """Add `power_mw[name, hour]` and `cost`."""
        self.add_within(block, context, self.band_of(self.range_mw()))

    def add_band(self, block: Block, hours: range) -> Band:
        """A band to choose with the commitment.

        Any power within it must be feasible, so that each hour can be redispatched alone.
        """
        raise NotImplementedError

    def add_within(self, block: Block, context: Context, band: Band) -> None:
        """Power and its reserve keep to the band. Numbers become bounds and not constraints."""
        index = self.index(context.hours)
        block.power_mw = pyo.Var(index)
        block.within_band = pyo.ConstraintList()
        for at, power in block.power_mw.items():
            floor = band.floor_mw[at]
            ceiling = band.ceiling_mw[at]
            power.bounds = (_number_or_none(floor), _number_or_none(ceiling))
            if at in context.down_mw or power.lb is None:
                block.within_band.add(power - context.down_mw.get(at, 0) >= floor)
            if at in context.up_mw or power.ub is None:
                block.within_band.add(power + context.up_mw.get(at, 0) <= ceiling)
        self.add_cost(block)

    def add_cost(self, block: Block) -> None:
        prices = self.by_name(np.zeros((self.grid.hour_count, 1)) + self.usd_per_mwh())
        terms = (prices[at] * mw for at, mw in block.power_mw.items() if prices[at])
        block.cost = pyo.Expression(expr=pyo.quicksum(terms))

    def binaries(self, block: Block) -> Iterator[list[pyo.Var]]:
        """Those of `add_constraints` or `add_band`, in groups that a start fixes together."""
        return iter(())

    def table(self, schedule: Schedule, forecast: Scenario) -> pd.DataFrame:
        key, column = self.columns
        return frame_by_hour(key, self.names, **{column: self.power_of(schedule)})

    def power_of(self, schedule: Schedule) -> Array:
        return schedule.dispatch.power_mw.get(self.kind, np.zeros((self.grid.hour_count, 0)))

    def index(self, hours: Sequence[int]) -> list[tuple[str, int]]:
        return [(name, hour) for name in self.names for hour in hours]

    def by_name(self, values: Array) -> dict[tuple[str, int], Any]:
        """From [hour, member]."""
        return dict(zip(self.index(range(len(values))), values.T.ravel().tolist(), strict=True))

    def band_of(self, edges_mw: Array) -> Band:
        return Band(*map(self.by_name, edges_mw))

    def read(self, hourly: Hourly) -> Array:
        """[hour, member], at a model's values."""
        values = [value_of(hourly[at]) for at in self.index(range(self.grid.hour_count))]
        return np.reshape(values, (len(self.names), self.grid.hour_count)).T.astype(float)

    def constant_range_mw(self, pairs: Sequence[tuple[float, float]]) -> Array:
        return np.reshape(pairs, (-1, 2)).T[:, None].repeat(self.grid.hour_count, axis=1)

    def at_buses(self, columns: Sequence[int] | np.ndarray) -> sparse.csr_array:
        count = len(columns)
        cells = (np.ones(count), (np.arange(count), columns))
        return sparse.csr_array(cells, shape=(count, len(self.grid.buses)))


def _number_or_none(value: Any) -> float | None:
    return value if isinstance(value, int | float) else None
