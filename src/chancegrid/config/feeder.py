"""What stands on a feeder, what may be built there, and what it all costs.

A period is a week at its mean power, and is costed as one hour of it.
"""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from chancegrid.config.section import Section

# Throwing power away must be cheaper at the substation than in lines or batteries, or the convex
# model would invent losses to hide a surplus.
SURPLUS_USD_PER_MWH = 1.0
LOSS_USD_PER_MWH = 2.0


class Candidate(Section):
    count: int = Field(1, ge=1, le=20)
    """How many identical units may be built."""
    buses: tuple[str, ...] = ()
    """Where it may stand. By default, anywhere but at the substation."""
    setup_usd: NonNegativeFloat
    """The cost of building it, whatever its size."""
    setup_usd_at: dict[str, NonNegativeFloat] = {}
    """Other set-up costs, by bus."""


class RenewableCandidate(Candidate):
    site: str
    """The site in the wind series whose output, in per unit, it follows."""
    investment_usd_per_mw: NonNegativeFloat
    """The cost of its size, for all periods together."""
    maintenance_usd_per_mw: NonNegativeFloat = 0
    """The cost of its size in each period."""


class StorageCandidate(Candidate):
    min_mwh: NonNegativeFloat = 0
    """The smallest size, if it is built."""
    max_mwh: PositiveFloat
    """The largest size."""
    investment_usd_per_mwh: NonNegativeFloat
    """The cost of its size, for all periods together."""
    maintenance_usd_per_mwh: NonNegativeFloat = 0
    """The cost of its size in each period."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mwh > self.max_mwh:
            raise ValueError(f"min_mwh {self.min_mwh:g} is above max_mwh {self.max_mwh:g}")
        return self


class Renewables(Section):
    candidates: dict[str, RenewableCandidate] = Field(min_length=1)
    """The units that may be built, by name."""
    sizes_mw: tuple[PositiveFloat, ...] = Field(min_length=1)
    """The standard sizes."""
    max_units: int | None = Field(None, ge=0)
    """The most units that may be built."""


class Storage(Section):
    candidates: dict[str, StorageCandidate] = {}
    """The units that may be built, by name. They share the technology below."""
    efficiency: float = Field(0.9, gt=0, le=1)
    """Of charging, and again of discharging."""
    power_mw_per_mwh: PositiveFloat = 1
    """The limit on charging and on discharging, for each MWh of size."""
    initial_share: float = Field(0, ge=0, le=1)
    """How full it is before the first period."""
    charge_usd_per_mwh: NonNegativeFloat = 0.1
    """The cost of charging."""
    discharge_usd_per_mwh: NonNegativeFloat = 0.1
    """The cost of discharging."""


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
    """At the substation: one price, or one for each period."""
    import_usd_per_mvarh: NonNegativeFloat = 4
    """Reactive power from the substation. Returning it is free."""
    export_usd_per_mwh: NonNegativeFloat | None = None
    """Allows export, at this price. Without it, a surplus at the substation is a failure."""
    shedding_usd_per_mwh: float = Field(3000, gt=0, le=1e6)
    """For active and reactive load that is not served."""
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
    source_voltage_pu: float = Field(1, gt=0.8, lt=1.2)
    """Held at the substation."""


class Shares(Section):
    """Capacities as shares of the expected load, as in Tables V-VIII of Jiang et al. (2023)."""

    dispatchable: PositiveFloat | None = None
    """The dispatchable units' `max_mw` together, split equally."""
    renewable: PositiveFloat | None = None
    """All renewable candidates at the largest size together. The sizes keep their ratios."""


class Design(Section):
    """The keys of a planning study that make up its model."""

    periods: int = Field(1, ge=1, le=52)
    """How many weeks in a row a scenario has."""
    renewables: Renewables
    """The renewable units that may be built."""
    storage: Storage = Storage()
    """The stores that may be built."""
    dispatchable: dict[str, Dispatchable] = {}
    """The units that already stand, by name."""
    reactive: dict[str, ReactiveSource] = {}
    """The reactive sources that already stand, by name."""
    prices: Prices = Prices()
    """What operation costs."""
    shares: Shares = Shares()
    adjust: FeederAdjustments = FeederAdjustments()

    @model_validator(mode="after")
    def _has_sound_prices(self) -> Self:
        if len(self.import_usd_per_mwh) != self.periods:
            raise ValueError(f"prices.import_usd_per_mwh needs one price or {self.periods}")
        if (self.prices.export_usd_per_mwh or 0) > min(self.import_usd_per_mwh):
            raise ValueError("prices.export_usd_per_mwh must not be above the import price")
        if (self.prices.export_usd_per_mwh or 0) >= self.prices.shedding_usd_per_mwh:
            raise ValueError("prices.shedding_usd_per_mwh must be above the export price")
        return self

    @property
    def import_usd_per_mwh(self) -> tuple[float, ...]:
        price = self.prices.import_usd_per_mwh
        return price if isinstance(price, tuple) else (price,) * self.periods
