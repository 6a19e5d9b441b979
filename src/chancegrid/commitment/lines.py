"""DC line limits, added only where they are found to bind."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Expression

from chancegrid.grid.model import Grid
from chancegrid.grid.network import shift_factors

logger = logging.getLogger(__name__)

# A line this close to its limit is likely to bind at the next solve.
WATCH_SHARE = 0.9
OVERLOAD_TOLERANCE_MW = 1e-5
NEGLIGIBLE_FACTOR = 1e-9

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Lines:
    """The lines that have a limit."""

    names: tuple[str, ...]
    limit_mw: Array
    factors: Array
    """[line, bus]."""

    @classmethod
    def of(cls, grid: Grid) -> Self:
        lines = grid.lines_in_service
        limited = [i for i, line in enumerate(lines) if np.isfinite(line.limit_mw)]
        factors = shift_factors(grid)[limited] if limited else np.zeros((0, len(grid.buses)))
        return cls(
            names=tuple(lines[i].name for i in limited),
            limit_mw=np.array([lines[i].limit_mw for i in limited]),
            factors=factors,
        )

    def flows_mw(self, injection_mw: Array) -> Array:
        """[..., line] for injections of [..., bus]."""
        return injection_mw @ self.factors.T


class LineWatch:
    """The (hour, line) pairs whose limits a model holds."""

    def __init__(self, lines: Lines, hour_count: int) -> None:
        self.lines = lines
        self.is_watched = np.zeros((hour_count, len(lines.names)), dtype=bool)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(int(hour), int(line)) for hour, line in np.argwhere(self.is_watched)]

    def update(self, injection_mw: Array) -> bool:
        """Watch what is near its limit under [..., hour, bus], if an unwatched line is over it."""
        flows = abs(self.lines.flows_mw(injection_mw))
        highest = flows.max(axis=tuple(range(flows.ndim - 2)))
        if not (highest > self.lines.limit_mw + OVERLOAD_TOLERANCE_MW)[~self.is_watched].any():
            return False
        self.is_watched |= highest > WATCH_SHARE * self.lines.limit_mw
        logger.info("watching %d of %d line limits", self.is_watched.sum(), self.is_watched.size)
        return True


def weighted_sum(factors: Array, terms: list[Expression]) -> Expression:
    return pyo.quicksum(
        factor * term
        for factor, term in zip(factors.tolist(), terms, strict=True)
        if abs(factor) > NEGLIGIBLE_FACTOR
    )
