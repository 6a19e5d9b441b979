"""The settings of Zhang's robust commitment."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from chancegrid.config.section import Section

Algorithm = Literal[
    "band-bound", "convex-hull", "big-m", "outer-approximation", "multistage-robust"
]
Method = Literal[Algorithm, "deterministic"]


class Box(Section):
    """The wind that the schedule must face, by farm and hour. It always holds the forecast."""

    coverage: float = Field(0.8, gt=0, lt=1)
    """The central share of each value's distribution in the scenario model."""
    share: float | None = Field(None, ge=0, le=10)
    """In place of `coverage`: this share of the forecast on either side."""
    lower_mw: dict[str, tuple[NonNegativeFloat, ...]] = {}
    """A farm's own lower edges, by hour."""
    upper_mw: dict[str, tuple[NonNegativeFloat, ...]] = {}
    """A farm's own upper edges, by hour."""
    budget: int | None = Field(None, ge=1)
    """The most farms that leave their forecast in one hour."""


class Penalties(Section):
    """The prices of the worst case's violations."""

    shedding_usd_per_mwh: float = Field(3500, gt=0, le=1e6)
    """The price of lost load. A grid's own replaces this default. `violations: least` does what a
    higher one would."""
    curtailment_usd_per_mwh: float = Field(80, gt=0, le=1e6)
    """The price of wind that is not used."""


class Costs(Section):
    violations: Literal["priced", "least", "forbidden"] = "priced"
    """`priced` adds the worst case's penalties to the cost. `least` minimises the worst case's MWh
    first, and then the cost. `forbidden` allows none, and may be infeasible."""
    penalties: Penalties = Penalties()
    reserve_price_share: NonNegativeFloat = 0.4
    """Reserve in either direction costs this share of a unit's highest marginal cost."""


class Terms(Costs):
    box: Box = Box()


class OperatingPenalties(Penalties):
    """The prices of the worst case's violations."""

    shedding_usd_per_mwh: float | None = Field(None, gt=0, le=1e6)  # type: ignore[assignment]
    """By default, the price of lost load."""
    curtailment_usd_per_mwh: float = Field(0.01, gt=0, le=1e6)
    """The price of wind that is not used. Real operation does not pay it."""


class Robust(Costs, Box):
    """Zhang's model: the least cost with the worst wind and solar in a box."""

    algorithm: Algorithm = "band-bound"
    """How the worst case is found."""
    penalties: OperatingPenalties = OperatingPenalties()
    reserve_price_share: NonNegativeFloat = 0
    """Reserve costs this share of a unit's highest marginal cost. Real operation pays none."""

    def terms(self, lost_load_usd_per_mwh: float) -> Terms:
        prices = {"shedding_usd_per_mwh": lost_load_usd_per_mwh}
        return Terms(
            box=Box.part_of(self),
            violations=self.violations,
            penalties=Penalties(**prices | self.penalties.model_dump(exclude_none=True)),
            reserve_price_share=self.reserve_price_share,
        )
