"""What may be built on a feeder, and what it costs to build."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from chancegrid.config.section import Section

MAX_REINFORCEMENTS = 6


class Investment(Section):
    lifetime_years: float | None = Field(None, ge=1, le=200)
    """Over how long its capital is paid off. Hourly studies need it, and weekly ones take none."""


class Candidate(Investment):
    count: int = Field(1, ge=1, le=20)
    """How many identical units may be built."""
    buses: tuple[str, ...] = ()
    """Where it may stand. By default, anywhere but at the substation."""
    setup_usd: NonNegativeFloat = 0
    """The cost of building it, whatever its size."""
    setup_usd_at: dict[str, NonNegativeFloat] = {}
    """Other set-up costs, by bus."""


class InverterCandidate(Candidate):
    volt_var: bool = False
    """On an OpenDSS circuit, its inverter may run with volt-var control."""


class RenewableCandidate(InverterCandidate):
    kind: Literal["wind", "solar"] = "wind"
    """The series that `site` is in."""
    site: str
    """The site whose output, in per unit, it follows."""
    sizes_mw: tuple[PositiveFloat, ...] = ()
    """Its own standard sizes, in place of `renewables.sizes_mw`."""
    investment_usd_per_mw: NonNegativeFloat
    """The capital cost of its size."""
    maintenance_usd_per_mw: NonNegativeFloat = 0
    """The cost of its size in each year, or in each period of a weekly study."""


class StorageCandidate(InverterCandidate):
    min_mwh: NonNegativeFloat = 0
    """The smallest size, if it is built."""
    max_mwh: PositiveFloat
    """The largest size."""
    max_mw: PositiveFloat | None = None
    """Sizes its power apart from its energy, up to this. Otherwise `power_mw_per_mwh` holds."""
    power_mw_per_mwh: PositiveFloat | None = None
    """In place of `storage.power_mw_per_mwh`."""
    efficiency: float | None = Field(None, gt=0, le=1)
    """In place of `storage.efficiency`."""
    investment_usd_per_mwh: NonNegativeFloat
    """The capital cost of its energy."""
    investment_usd_per_mw: NonNegativeFloat = 0
    """The capital cost of its power."""
    maintenance_usd_per_mwh: NonNegativeFloat = 0
    """The cost of its energy in each year, or in each period of a weekly study."""
    maintenance_usd_per_mw: NonNegativeFloat = 0
    """The same for its power."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mwh > self.max_mwh:
            raise ValueError(f"min_mwh {self.min_mwh:g} is above max_mwh {self.max_mwh:g}")
        if self.max_mw and self.power_mw_per_mwh:
            raise ValueError("give either `max_mw` or `power_mw_per_mwh`")
        return self


class CapacitorCandidate(Candidate):
    sizes_mvar: tuple[PositiveFloat, ...] = Field(min_length=1)
    """The standard sizes of a bank, on three phases or on one."""
    investment_usd_per_mvar: NonNegativeFloat
    """The capital cost of its size."""


class RegulatorCandidate(Candidate):
    investment_usd: NonNegativeFloat
    """The capital cost of a bank, which holds each phase of the line that feeds its bus."""


class Controls(Investment):
    """The cost of changing how an OpenDSS circuit is controlled. Without one, that is not done."""

    regulator_usd: NonNegativeFloat | None = None
    """To give one regulator another set point, or less line-drop compensation."""
    capacitor_usd: NonNegativeFloat | None = None
    """To switch one capacitor that stands by voltage or by vars, or to take it out."""


class Reinforcement(Investment):
    lines: tuple[str, ...] = Field(min_length=1)
    """The lines that are rebuilt together. Of projects that share a line, at most one is built."""
    limit_mva: PositiveFloat | None = None
    """Their new rating."""
    resistance_scale: float = Field(1, gt=0, le=1)
    """Multiplies their resistance."""
    reactance_scale: float = Field(1, gt=0, le=1)
    """Multiplies their reactance."""
    investment_usd: NonNegativeFloat
    """The capital cost of the whole project."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.limit_mva is None and self.resistance_scale == self.reactance_scale == 1:
            raise ValueError("give `limit_mva`, `resistance_scale` or `reactance_scale`")
        return self


class Renewables(Section):
    candidates: dict[str, RenewableCandidate] = {}
    """The units that may be built, by name."""
    sizes_mw: tuple[PositiveFloat, ...] = ()
    """The standard sizes."""
    max_units: int | None = Field(None, ge=0)
    """The most units that may be built."""

    @model_validator(mode="after")
    def _has_sizes(self) -> Self:
        for name, candidate in self.candidates.items():
            if not candidate.sizes_mw and not self.sizes_mw:
                raise ValueError(f"give `sizes_mw`, here or for the candidate {name!r}")
        return self


class Storage(Section):
    candidates: dict[str, StorageCandidate] = {}
    """The units that may be built, by name."""
    efficiency: float = Field(0.9, gt=0, le=1)
    """Of charging, and again of discharging."""
    power_mw_per_mwh: PositiveFloat = 1
    """The limit on charging and on discharging, for each MWh of size."""
    initial_share: float = Field(0, ge=0, le=1)
    """How full it is before the first week. In an hourly study it ends each day as it began."""
    charge_usd_per_mwh: NonNegativeFloat = 0.1
    """The cost of charging."""
    discharge_usd_per_mwh: NonNegativeFloat = 0.1
    """The cost of discharging."""

    def efficiency_of(self, name: str) -> float:
        return self.candidates[name].efficiency or self.efficiency

    def power_ratio_of(self, name: str) -> float:
        """The MW that come with each MWh. None do where power is sized apart."""
        store = self.candidates[name]
        return 0.0 if store.max_mw else store.power_mw_per_mwh or self.power_mw_per_mwh
