"""DC line limits, added only where they are found to bind."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block, Expression

from chancegrid.grid.model import Grid
from chancegrid.grid.network import shift_factors

logger = logging.getLogger(__name__)

# A line this close to its limit is likely to bind at the next solve.
WATCH_SHARE = 0.9
OVERLOAD_TOLERANCE_MW = 1e-5
NEGLIGIBLE_FACTOR = 1e-8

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
    """Which limits a model must hold: [hour, line, direction]."""

    def __init__(self, lines: Lines, hour_count: int) -> None:
        self.lines = lines
        self.is_watched = np.zeros((hour_count, len(lines.names), 2), dtype=bool)

    @property
    def limits(self) -> list[tuple[int, int, int]]:
        """Each as (hour, line, sign of the flow)."""
        return [(t, line, 1 - 2 * way) for t, line, way in np.argwhere(self.is_watched).tolist()]

    def update(self, flows_mw: Array) -> bool:
        """If an unwatched limit is broken by flows [hour, line], watch all that are near theirs."""
        both_ways, limit_mw = np.stack([flows_mw, -flows_mw], axis=-1), self.lines.limit_mw[:, None]
        if not (both_ways > limit_mw + OVERLOAD_TOLERANCE_MW)[~self.is_watched].any():
            return False
        self.is_watched |= both_ways > WATCH_SHARE * limit_mw
        logger.info("watching %d of %d line limits", self.is_watched.sum(), self.is_watched.size)
        return True


class LineLimits:
    """The `line_limit` rows of one dispatch, kept up with a watch that several may share."""

    def __init__(
        self,
        block: Block,
        watch: LineWatch,
        sources_mw: Sequence[Sequence[Any]],
        factors: Array,
        fixed_flow_mw: Array,
        slack: Callable[[int, int], Any] = lambda hour, line: 0,
    ) -> None:
        """A flow is `factors[hour, line] @ sources_mw[hour] + fixed_flow_mw[hour, line]`.

        Factors that hold for every hour may leave that axis out. An hour without sources is no
        part of this dispatch.
        """
        self.watch, self.sources_mw, self.fixed_flow_mw = watch, sources_mw, fixed_flow_mw
        self.factors = np.broadcast_to(factors, (len(sources_mw), *factors.shape[-2:]))
        self.slack = slack
        self._hours = [hour for hour, sources in enumerate(sources_mw) if sources]
        self._rows = block.line_limit = pyo.Constraint(pyo.Any)
        self.catch_up()

    def catch_up(self) -> None:
        for hour, line, sign in self.watch.limits:
            if self.sources_mw[hour] and (hour, line, sign) not in self._rows:
                flow = weighted_sum(sign * self.factors[hour, line], self.sources_mw[hour])
                room_mw = self.watch.lines.limit_mw[line] - sign * self.fixed_flow_mw[hour, line]
                self._rows[hour, line, sign] = (None, flow - self.slack(hour, line), float(room_mw))

    def is_broken_by(self, flows_mw: Array) -> bool:
        """Whether a limit that has no row here is broken. The watch then learns of it."""
        self.watch.update(flows_mw)
        hours, lines = np.nonzero(abs(flows_mw) > self.watch.lines.limit_mw + OVERLOAD_TOLERANCE_MW)
        broken = zip(
            hours.tolist(),
            lines.tolist(),
            np.sign(flows_mw[hours, lines]).astype(int).tolist(),
            strict=True,
        )
        return any(limit not in self._rows for limit in broken)

    def flows_mw(self) -> Array:
        """[hour, line], at the model's values."""
        flows_mw = np.zeros(self.fixed_flow_mw.shape)
        for hour in self._hours:
            values = [term() if callable(term) else term for term in self.sources_mw[hour]]
            flows_mw[hour] = self.factors[hour] @ values + self.fixed_flow_mw[hour]
        return flows_mw


def add_broken_limits(dispatches: Sequence[LineLimits]) -> bool:
    """For `solve`: whether any of these dispatches broke a limit that was left out."""
    flows_mw = [limits.flows_mw() for limits in dispatches]
    broken = [
        limits.is_broken_by(flows) for limits, flows in zip(dispatches, flows_mw, strict=True)
    ]
    for limits in dispatches if any(broken) else ():
        limits.catch_up()
    return any(broken)


def weighted_sum(factors: Array, terms: Sequence[Any]) -> Expression:
    return pyo.quicksum(
        factor * term
        for factor, term in zip(factors.tolist(), terms, strict=True)
        if abs(factor) > NEGLIGIBLE_FACTOR
    )
