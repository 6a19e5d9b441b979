"""What the checker must know of a kind of resource."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.findings import flag_each
from chancegrid.system.model import Grid
from chancegrid.system.placement import sum_by_bus
from chancegrid.system.schedule import Array, Scenario


@dataclass(frozen=True)
class Use:
    """How one kind is run. Arrays are [..., hour, member]."""

    power_mw: Array
    up_mw: Array
    down_mw: Array
    """The reserve products that it holds."""
    is_on: Array
    scenario: Scenario
    is_out: NDArray[np.bool_] | None = None
    """[hour, unit]: forced outages, which stop a unit whatever its limits."""


class Checks(ABC):
    kind: ClassVar[str]
    label: ClassVar[str]
    """What a finding calls one member."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @property
    def members(self) -> Sequence[Any]:
        return getattr(self.grid, self.kind)

    @abstractmethod
    def check(self, use: Use) -> Iterator[str]:
        """Word each broken limit."""

    def check_band(self, use: Use, band_mw: Array) -> Iterator[str]:
        """A band is sound if a day at either of its edges is."""
        none = np.zeros(band_mw.shape)
        for finding in self.check(Use(band_mw, none, none, use.is_on, use.scenario)):
            yield f"at an edge of its band, {finding}"

    def injection_mw(self, power_mw: Array) -> Array:
        """[..., hour, bus]."""
        return sum_by_bus(self.grid, self.members, power_mw)

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        return power_mw.sum(axis=-2) @ self.each("usd_per_mwh")

    def each(self, field: str) -> Array:
        return np.array([getattr(member, field) for member in self.members], dtype=float)

    def hourly(self, field: str) -> Array:
        return self.grid.by_hour([getattr(member, field) for member in self.members])

    def extra_usd(self, power_mw: Array) -> Array:
        """What the hourly part of the members' prices comes to."""
        return (power_mw * self.hourly("extra_usd_per_mwh")).sum(axis=(-2, -1))

    def flag(self, excess: Array, fault: str, unit: str = "MW") -> Iterator[str]:
        return flag_each(self.label, [m.name for m in self.members], excess, fault, unit)
