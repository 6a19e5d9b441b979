"""What stands on a feeder, how it is operated, and what that costs.

A weekly study's period is a week at its mean power, and is costed as one hour of it. An hourly
study's scenario is a day, and its costs are a year's.
"""

import math
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from chancegrid.config.candidates import (
    MAX_REINFORCEMENTS,
    CapacitorCandidate,
    Controls,
    Investment,
    RegulatorCandidate,
    Reinforcement,
    Renewables,
    Storage,
)
from chancegrid.config.scenarios import LoadSource
from chancegrid.config.section import Section

HOURS_PER_DAY = 24
DAYS_PER_YEAR = 365
# Throwing power away must be cheaper at the substation than in lines or batteries, or the convex
# model would invent losses to hide a surplus.
SURPLUS_USD_PER_MWH = 1.0
LOSS_USD_PER_MWH = 2.0


class FeederLoad(LoadSource):
    """The history of load. Without it, load is known."""

    meters: dict[str, tuple[str, ...]] = {}
    """By bus, the sites whose sum is its load, as measured. It replaces the grid's `load_mw`."""
    sites: tuple[str, ...] = ()
    """The sites that give their shape to all other buses' load. By default, all of the series."""
    groups: int | None = Field(None, ge=1)
    """Average `sites`, in order, into this many shapes. Each serves one run of neighbouring buses,
    in depth-first order from the substation. By default each listed site is a shape, and without a
    list all sites make one."""
    grid_load: Literal["mean", "peak", "share"] = "mean"
    """What the grid's `load_mw` is: each bus's mean, together the highest hour of their sum, or
    only its share of what the sites measure."""

    @model_validator(mode="after")
    def _uses_each_meter_once(self) -> Self:
        sites = [site for meters in self.meters.values() for site in meters]
        if not all(self.meters.values()) or len(set(sites)) < len(sites):
            raise ValueError("meters: give each bus at least one site, and each site one bus")
        return self


class Rooftop(Section):
    """Solar that already stands. It cannot be curtailed."""

    site: str
    """The site in the solar series whose output, in per unit, it follows."""
    capacity_mw: NonNegativeFloat = 0
    """Spread over the buses in proportion to their load."""
    capacity_mw_at: dict[str, NonNegativeFloat] = {}
    """Further capacity, by bus."""


class GridResources(Section):
    """The generators and stores that the grid's file states. All of them are planned with."""

    solar: dict[str, str] = {}
    """By the name of a renewable, the site in the solar series that it follows. By default, the
    study's only site, or the one of the same name."""
    wind: dict[str, str] = {}
    """The same for the wind series."""
    left_out: tuple[str, ...] = ()
    """Those that are gone, or whose output the load's meters already net."""


class Growth(Section):
    """The plan is made for the load of the year that lies `years` ahead."""

    share_per_year: float = Field(0, ge=-0.5, le=0.5)
    """The load's compound growth: 0.02 is 2% a year."""
    years: float = Field(0, ge=0, le=100)
    """For how long it grows."""


class Hosting(Section):
    """Find each bus's hosting capacity for solar, on the feeder as it stands."""

    site: str
    """The site in the solar series whose output, in per unit, the new solar follows."""
    reliability: float = Field(0.99, gt=0, le=1)
    """The share of real hours, night included, in which it must keep voltages and ratings."""
    curtailed_share: float = Field(0.05, gt=0, lt=1)
    """The share of its energy that may be lost, for the capacity with curtailment."""
    buses: tuple[str, ...] = ()
    """By default all of them, or on an OpenDSS circuit all at medium voltage."""


class Dispatchable(Section):
    bus: str
    """Where it stands."""
    min_mw: NonNegativeFloat = 0
    """It never stops."""
    max_mw: NonNegativeFloat
    """Its highest output."""
    fuel_usd_per_mwh: NonNegativeFloat
    """The cost of its output."""
    emission_kg_per_mwh: NonNegativeFloat = 0
    """Priced by `prices.emission_usd_per_kg`."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above max_mw {self.max_mw:g}")
        return self


class ReactiveSource(Section):
    bus: str
    """Where it stands."""
    min_mvar: float
    """Negative if it can absorb."""
    max_mvar: float
    """Its highest output."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mvar > self.max_mvar:
            raise ValueError(f"min_mvar {self.min_mvar:g} is above max_mvar {self.max_mvar:g}")
        return self


class Prices(Section):
    import_usd_per_mwh: NonNegativeFloat | tuple[NonNegativeFloat, ...] = 130
    """At the substation: one price, or one for each period or each hour of the local clock."""
    import_usd_per_mvarh: NonNegativeFloat = 4
    """Reactive power from the substation. Returning it is free."""
    export_usd_per_mwh: NonNegativeFloat | tuple[NonNegativeFloat, ...] | None = None
    """Allows export, at this price or these. A surplus that may not be exported is a failure."""
    export_limit_mw: NonNegativeFloat | None = None
    """The most that may be exported."""
    shedding_usd_per_mwh: float = Field(3000, gt=0, le=1e6)
    """For load that is not served. A weekly study also charges it for reactive load."""
    emission_usd_per_kg: NonNegativeFloat = 0
    """For the dispatchable units' emissions."""


class FeederAdjustments(Section):
    """Changes to the feeder that save editing its files."""

    size_scale: float = Field(1, gt=0, le=1000)
    """Multiplies loads, shunts, limits and the MVA base alike, which keeps the voltages."""
    active_scale: float = Field(1, gt=0, le=1000)
    """Multiplies active loads."""
    reactive_scale: float = Field(1, ge=0, le=1000)
    """Multiplies reactive loads."""
    line_limit_mva: PositiveFloat | None = None
    """Replaces every line's limit."""
    min_voltage_pu: float | None = Field(None, gt=0.5, le=1)
    """Replaces every bus's lower limit."""
    max_voltage_pu: float | None = Field(None, ge=1, lt=1.5)
    """Replaces every bus's upper limit."""
    source_voltage_pu: float | None = Field(None, gt=0.8, lt=1.2)
    """Replaces the voltage that the grid's source holds at the substation."""


class Shares(Section):
    """Capacities as shares of the expected load, as in Tables V-VIII of Jiang et al. (2023)."""

    dispatchable: PositiveFloat | None = None
    """The dispatchable units' `max_mw` together, split equally."""
    renewable: PositiveFloat | None = None
    """All renewable candidates at the largest size together. The sizes keep their ratios."""


class Design(Section):
    """The keys of a planning study that make up its model."""

    resolution: Literal["week", "hour"] = "week"
    """`hour` plans for whole days and a year's cost. `week` plans for weekly means."""
    periods: int = Field(1, ge=1, le=52)
    """How many weeks in a row a weekly scenario has."""
    discount_rate: float = Field(0.07, ge=0, lt=1)
    """Turns an hourly study's capital costs into annuities: 0.07 is 7% a year."""
    renewables: Renewables = Renewables()
    """The renewable units that may be built."""
    storage: Storage = Storage()
    """The stores that may be built."""
    reinforcements: dict[str, Reinforcement] = Field({}, max_length=MAX_REINFORCEMENTS)
    """The lines that may be rebuilt, by the name of the project."""
    capacitors: dict[str, CapacitorCandidate] = {}
    """The banks that may be built on an OpenDSS circuit, by name."""
    regulators: dict[str, RegulatorCandidate] = {}
    """The step-voltage regulators that may be built on an OpenDSS circuit, by name."""
    controls: Controls | None = None
    existing: GridResources = GridResources()
    rooftop: Rooftop | None = None
    growth: Growth = Growth()
    dispatchable: dict[str, Dispatchable] = {}
    """Further units that already stand, by name. One replaces what has its name in the grid, and
    the grid's units at its bus."""
    reactive: dict[str, ReactiveSource] = {}
    """The reactive sources that already stand, by name."""
    prices: Prices = Prices()
    """What operation costs."""
    shares: Shares = Shares()
    adjust: FeederAdjustments = FeederAdjustments()

    @model_validator(mode="after")
    def _has_sound_prices(self) -> Self:
        for key in ("import_usd_per_mwh", "export_usd_per_mwh"):
            if len(getattr(self, key)) != self.steps:
                raise ValueError(f"prices.{key} needs one price or {self.steps}")
        pairs = zip(self.import_usd_per_mwh, self.export_usd_per_mwh, strict=True)
        if any(sold > bought for bought, sold in pairs):
            raise ValueError("prices.export_usd_per_mwh must not be above the import price")
        if max(self.export_usd_per_mwh) >= self.prices.shedding_usd_per_mwh:
            raise ValueError("prices.shedding_usd_per_mwh must be above the export price")
        if self.prices.export_limit_mw and self.prices.export_usd_per_mwh is None:
            raise ValueError("prices.export_limit_mw needs prices.export_usd_per_mwh")
        return self

    @model_validator(mode="after")
    def _fits_its_resolution(self) -> Self:
        groups: dict[str, Mapping[str, Investment]] = {
            "renewables.candidates": self.renewables.candidates,
            "storage.candidates": self.storage.candidates,
            "reinforcements": self.reinforcements,
            "capacitors": self.capacitors,
            "regulators": self.regulators,
        }
        if self.controls and self.controls.lifetime_years is None:
            raise ValueError("controls.lifetime_years: is required")
        for key, group in groups.items():
            for name, candidate in group.items():
                if (candidate.lifetime_years is None) == self.is_hourly:
                    cause = "is required with" if self.is_hourly else "needs"
                    raise ValueError(f"{key}.{name}.lifetime_years: {cause} `resolution: hour`")
        if self.is_hourly and self.periods != 1:
            raise ValueError("periods: an hourly scenario is always one day")
        if self.is_hourly and self.storage.initial_share:
            raise ValueError("storage.initial_share: an hourly store ends each day as it began")
        own_sizes = [candidate.sizes_mw for candidate in self.renewables.candidates.values()]
        if self.shares.renewable and (any(own_sizes) or not own_sizes):
            raise ValueError("shares.renewable needs candidates that take `renewables.sizes_mw`")
        return self

    @property
    def is_hourly(self) -> bool:
        return self.resolution == "hour"

    @property
    def steps(self) -> int:
        """The periods of one scenario: weeks, or the hours of a day."""
        return HOURS_PER_DAY if self.is_hourly else self.periods

    @property
    def repeats(self) -> int:
        """How many scenarios the objective pays for."""
        return DAYS_PER_YEAR if self.is_hourly else 1

    @property
    def import_usd_per_mwh(self) -> tuple[float, ...]:
        return self._by_step(self.prices.import_usd_per_mwh)

    @property
    def export_usd_per_mwh(self) -> tuple[float, ...]:
        price = self.prices.export_usd_per_mwh
        return self._by_step(0.0 if price is None else price)

    @property
    def export_limit_mw(self) -> float:
        if self.prices.export_usd_per_mwh is None:
            return 0.0
        return math.inf if self.prices.export_limit_mw is None else self.prices.export_limit_mw

    def _by_step(self, price: float | tuple[float, ...]) -> tuple[float, ...]:
        return price if isinstance(price, tuple) else (price,) * self.steps
