"""A grid over a horizon, and the megawatts that a scenario means on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.io.series.model import SOLAR, WIND
from chancegrid.operation.network import Network
from chancegrid.operation.resources.kinds import KINDS
from chancegrid.operation.resources.resource import Resource
from chancegrid.own_code import OwnFunction
from chancegrid.system.hours import select_hours
from chancegrid.system.model import Grid, Line
from chancegrid.system.reserves import ReserveProduct
from chancegrid.system.schedule import UNITS, Array, Scenario


@dataclass(frozen=True)
class System:
    """Availability and demand are linear in a scenario's values [..., hour, column]."""

    grid: Grid
    """Its profiles are the forecast."""
    forecast: Array
    """[hour, column]."""
    available_per_value: Array
    """[hour, column, renewable], in MW."""
    demand_per_value: Array
    """[hour, column, bus], in MW."""
    is_secure: bool = False
    """Whether line limits must hold after the outage of any one line."""
    placement_notes: tuple[str, ...] = ()
    start: str | None = None
    """Of the first hour, in ISO 8601, if the day has a date."""
    farm_kinds: tuple[str, ...] = ()
    """The kinds of renewable that are the study's own farms."""
    constraints: tuple[OwnFunction, ...] = ()
    co2_cap_t_per_day: float | None = None
    whole_day: "WholeDay | None" = None
    """If the horizon begins within a day, whose other hours its constraints refer to as well."""

    @classmethod
    def known(cls, grid: Grid, is_secure: bool = False) -> Self:
        """A system without uncertainty."""
        none = np.zeros((grid.hour_count, 0, 1))
        by_renewable, by_bus = (none.repeat(len(p), axis=2) for p in (grid.renewables, grid.buses))
        return cls(grid, none[:, :, 0], by_renewable, by_bus, is_secure)

    @property
    def hour_count(self) -> int:
        return len(self.forecast)

    @property
    def times(self) -> pd.DatetimeIndex | None:
        """The start of each hour, in UTC."""
        if self.start is None:
            return None
        return pd.date_range(self.start, periods=self.hour_count, freq="h", name="time")

    @cached_property
    def capacity_mw(self) -> Array:
        """[hour, unit], as derated."""
        units = self.grid.units
        available_mw = self.grid.by_hour([unit.available_mw for unit in units])
        return np.minimum([unit.max_mw for unit in units], available_mw).clip(min=0)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.placement_notes + self.network.notes

    @cached_property
    def network(self) -> Network:
        return Network.of(self.grid, self.is_secure)

    @cached_property
    def resources(self) -> dict[str, Resource]:
        """Units, and each other kind that the grid has."""
        kinds = (kind(self.grid) for kind in KINDS)
        return {
            resource.kind: resource
            for resource in kinds
            if resource.members or resource.kind == UNITS
        }

    @cached_property
    def placements(self) -> dict[str, sparse.csr_array]:
        return {kind: resource.placement() for kind, resource in self.resources.items()}

    @cached_property
    def placement(self) -> sparse.csr_array:
        """[member, bus], for one kind after another."""
        return sparse.vstack(list(self.placements.values()), format="csr")

    @cached_property
    def fixed_injection_mw(self) -> Array:
        """[bus]: shunts, and what resources inject whatever their power."""
        shunts_mw = np.array([bus.shunt_mw for bus in self.grid.buses])
        return (
            sum(resource.fixed_injection_mw() for resource in self.resources.values()) - shunts_mw
        )

    @cached_property
    def uncertain(self) -> NDArray[np.intp]:
        """The renewables whose availability depends on the scenario."""
        return np.flatnonzero(self.available_per_value.any(axis=(0, 1)))

    @cached_property
    def at_forecast(self) -> Scenario:
        available_mw = self.grid.by_hour([plant.max_mw for plant in self.grid.renewables])
        return Scenario(self.grid.hourly_demand_mw, available_mw)

    @cached_property
    def at_zero(self) -> Scenario:
        """The constants of the linear functions."""
        exact = self.scenario(np.zeros(self.forecast.shape))
        return Scenario(exact.demand_mw.round(9), exact.available_mw.round(9))

    def scenario(self, values: NDArray) -> Scenario:
        change = values - self.forecast
        return Scenario(
            self.at_forecast.demand_mw + hourly_product(change, self.demand_per_value),
            self.at_forecast.available_mw + hourly_product(change, self.available_per_value),
        )

    def totals_mw(self, values: NDArray) -> dict[str, Array]:
        """Load, wind, solar and net load [..., hour], for values of the first hours."""
        count = values.shape[-2]
        change = values - self.forecast[:count]
        kinds = np.array([renewable.kind for renewable in self.grid.renewables], dtype=str)

        def total_mw(at_forecast: Array, per_value: Array, members: NDArray | slice) -> Array:
            slopes = per_value[:count, :, members].sum(axis=2)
            moved_mw = np.einsum("...hc,hc->...h", change, slopes)
            return at_forecast[:count, members].sum(axis=1) + moved_mw

        load_mw = total_mw(self.at_forecast.demand_mw, self.demand_per_value, slice(None))
        available = (self.at_forecast.available_mw, self.available_per_value)
        return {
            "load_mw": load_mw,
            "wind_mw": total_mw(*available, kinds == WIND),
            "solar_mw": total_mw(*available, kinds == SOLAR),
            "net_load_mw": load_mw - total_mw(*available, slice(None)),
        }

    def first_hours(self, count: int) -> Self:
        """No level is owed at the end of a part of the horizon."""
        return self if count >= self.hour_count else self.window(0, count)

    def window(self, first: int, end: int) -> Self:
        """These hours, still from the state before the system's first."""
        stores = tuple(replace(store, end_mwh=0.0) for store in self.grid.stores)
        return replace(
            self,
            grid=select_hours(replace(self.grid, stores=stores), np.arange(first, end)),
            forecast=self.forecast[first:end],
            available_per_value=self.available_per_value[first:end],
            demand_per_value=self.demand_per_value[first:end],
            start=self.start and (pd.Timestamp(self.start) + pd.Timedelta(hours=first)).isoformat(),
        )

    def centred_on(self, values: Array) -> Self:
        """The same system, with these values for its forecast."""
        scenario = self.scenario(values)
        pairs = zip(self.grid.renewables, scenario.available_mw.clip(min=0).T.tolist(), strict=True)
        renewables = tuple(replace(plant, max_mw=tuple(mw)) for plant, mw in pairs)
        moved = self.with_grid(renewables=renewables, demand_mw=scenario.demand_mw)
        return replace(moved, forecast=values)

    def most_supply_mw(self, *left_out: str) -> Array:
        """[hour]: the most that all other kinds can inject together, at the forecast."""
        total_mw = np.full(self.hour_count, self.fixed_injection_mw.sum())
        for kind, resource in self.resources.items():
            if kind not in left_out:
                injected_mw = resource.range_mw() * self.placements[kind].sum(axis=1)
                total_mw += injected_mw.max(axis=0).sum(axis=1)
        return total_mw

    def split(self, power_mw: Array) -> dict[str, Array]:
        """By kind, from [..., member] in the order of `placement`. Further sources are left out."""
        ends = np.cumsum([len(resource.members) for resource in self.resources.values()])
        return dict(zip(self.resources, np.split(power_mw, ends, axis=-1), strict=False))

    def with_reserve_as_product(self) -> Self:
        """Only a product is held."""
        grid = self.grid
        if grid.reserve_mw is None:
            return self
        units = tuple(unit.name for unit in grid.units)
        product = ReserveProduct("reserve", "up", (*grid.reserve_mw.tolist(),), providers=units)
        return self.with_grid(reserve_mw=None, reserve_products=(*grid.reserve_products, product))

    def as_copper_plate(self) -> Self:
        lines = (
            Line(line.name, line.from_bus, line.to_bus, line.reactance_pu)
            for line in self.grid.lines_in_service
        )
        return replace(self.with_grid(lines=tuple(lines)), is_secure=False)

    def without_constraints(self) -> Self:
        return replace(self, constraints=(), co2_cap_t_per_day=None)

    def with_grid(self, **changes: object) -> Self:
        return replace(self, grid=replace(self.grid, **changes))  # type: ignore[arg-type]


@dataclass(frozen=True)
class WholeDay:
    """A day from its midnight, as it was run so far and is planned for the rest."""

    system: System
    first_hour: int
    """Of the horizon."""
    is_on: Array
    output_mw: Array
    """[hour, producer]."""


def hourly_product(values: NDArray, matrices: Array) -> Array:
    """[..., hour, column] times [hour, column, thing]."""
    flat = values.reshape(int(np.prod(values.shape[:-2])), *values.shape[-2:])
    product = (flat.swapaxes(0, 1) @ matrices).swapaxes(0, 1)
    return product.reshape(*values.shape[:-1], matrices.shape[-1])
