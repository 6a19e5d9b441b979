"""Reserve products, and the terms on which resources offer them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from chancegrid.system.profile import Profile


@dataclass(frozen=True)
class ReserveOffer:
    """One provider's terms for a product. Its caps also cover what it holds of faster products."""

    provider: str
    max_mw: float = math.inf
    """While it runs."""
    offline_mw: float = 0.0
    """Non-spinning reserve: the most that a unit holds while it is off."""
    usd_per_mw: float = 0.0
    lowest_output_mw: float = -math.inf
    highest_output_mw: float = math.inf
    """A regulation range: while a unit holds any, its output and all its reserve lie within it."""

    @property
    def has_range(self) -> bool:
        return self.lowest_output_mw > -math.inf or self.highest_output_mw < math.inf


RampUse = Literal["plain", "none", "scaled", "averaged"]


@dataclass(frozen=True)
class ReserveProduct:
    name: str
    direction: Literal["up", "down"]
    requirement_mw: Profile
    response_minutes: float = 60.0
    """Below an hour, a unit offers at most what it can ramp in this time."""
    areas: tuple[str, ...] = ()
    """Its zone. By default, the whole system."""
    providers: tuple[str, ...] = ()
    """The units, renewables and stores that may offer it, if they are in its zone. By default,
    all units and stores."""
    shortfall_usd_per_mw: float | None = None
    """Without a price, the requirement must be met."""
    offers: tuple[ReserveOffer, ...] = ()
    """Of those providers whose terms are not the defaults."""
    includes: tuple[str, ...] = ()
    """Products, as of smaller zones, whose every MW also counts towards this requirement."""
    backed_by: tuple[str, ...] = ()
    """Better products, whose surplus counts towards this requirement."""
    group: str = ""
    """Only products of one group share a provider's caps, and its ramp over a response time."""
    ramp_use: RampUse = "plain"
    """How much of a unit's ramp from the hour before it takes. `plain`: upward, its MW, which also
    keep to the start-up and shut-down limits. `scaled`: its MW x 60 / `response_minutes`.
    `averaged`: the same, for the mean of this hour's MW and the last one's."""

    @property
    def needs_own_headroom(self) -> bool:
        """Whether it takes its whole requirement from running capacity that nothing else uses."""
        is_shared = self.includes or self.backed_by or any(o.offline_mw for o in self.offers)
        is_firm = self.shortfall_usd_per_mw is None
        return self.direction == "up" and is_firm and self.ramp_use == "plain" and not is_shared

    def offers_of(self, providers: Sequence[str]) -> list[ReserveOffer]:
        given = {offer.provider: offer for offer in self.offers}
        return [given.get(name) or ReserveOffer(name) for name in providers]
