"""A network as the operating model sees it: nodes that must balance, and flows that have limits."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from chancegrid.errors import list_names
from chancegrid.operation.security import contingencies
from chancegrid.system.limits import MAX_DENSE_CELLS, check_count
from chancegrid.system.model import Grid, Line
from chancegrid.system.network import island_numbers
from chancegrid.system.placement import area_membership
from chancegrid.system.profile import Profile
from chancegrid.system.schedule import Array
from chancegrid.system.shift_factors import ShiftFactors

NO_OUTAGE = -1
ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class Network:
    """A limit holds one line's flow, with all lines in service or after one line's outage."""

    places: tuple[str, ...]
    """Each node, as a message would name it."""
    in_node: Array
    """[bus, node]."""
    lines: tuple[str, ...]
    factors: ShiftFactors
    shifted_mw: Array
    """[line]: what phase shifters drive around loops."""
    line: NDArray[np.intp]
    outage: NDArray[np.intp]
    share: Array
    """These three are [limit], as in `security.Contingencies`."""
    limit_mw: Array
    """[hour, limit, way]: the most that may flow towards `to_bus`, and back.

    If no rating changes, one hour stands for all: see `limits_in`.
    """
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, grid: Grid, is_secure: bool = False) -> Self:
        """Each island is a node. Limits hold after the listed outages, or with `is_secure` all."""
        lines = grid.lines_in_service
        islands = island_numbers(grid)
        firsts = [grid.buses[i].name for i in np.unique(islands, return_index=True)[1]]
        places = (
            [f"the island of bus {name!r}" for name in firsts] if firsts[1:] else ["the system"]
        )
        factors = ShiftFactors(grid)
        driven_mw = np.array([_flow_mw(grid, line, 0.0) for line in lines])
        by_angle_mw = np.reshape([_angle_limits_mw(grid, line) for line in lines], (-1, 2))
        normal_mw = np.minimum(
            _by_hour([line.ratings_mw for line in lines])[..., None], by_angle_mw
        )
        limited = np.flatnonzero(np.isfinite(normal_mw).any(axis=(0, 2)))
        network = cls(
            places=tuple(places),
            in_node=np.eye(len(places))[islands],
            lines=tuple(line.name for line in lines),
            factors=factors,
            shifted_mw=driven_mw - factors.flows_mw(factors.ends.T @ driven_mw),
            line=limited,
            outage=np.full(len(limited), NO_OUTAGE),
            share=np.zeros(len(limited)),
            limit_mw=normal_mw[:, limited],
        )
        outages = np.flatnonzero([is_secure or line.is_contingency for line in lines])
        return network._secured(grid, outages) if len(outages) else network

    @classmethod
    def of_areas(cls, grid: Grid) -> Self:
        """Each area is a node. What joins them is left to the caller."""
        places = tuple(f"area {area!r}" for area in grid.areas)
        unjoined = cls.of(replace(grid, buses=grid.buses[:1], lines=()))
        factors = ShiftFactors(replace(grid, lines=()))
        return replace(unjoined, places=places, in_node=area_membership(grid), factors=factors)

    @property
    def is_hourly(self) -> bool:
        return len(self.limit_mw) > 1

    def limits_in(self, hours: Any) -> Array:
        """[..., limit, way], for one hour or several. It broadcasts against the hours."""
        return self.limit_mw[hours if self.is_hourly else 0]

    def line_flows_mw(self, injection_mw: Array) -> Array:
        """[..., line] for injections of [..., bus]."""
        return self.factors.flows_mw(injection_mw) + self.shifted_mw

    def limited_flows_mw(self, injection_mw: Array) -> Array:
        """[..., limit]."""
        return self._at_limits(self.line_flows_mw(injection_mw), slice(None))

    def are_within(self, hour: int, power_mw: Array, factors: Array) -> NDArray[np.bool_]:
        """[case]: whether sources [case, source] with factors [source, line] keep every limit.

        Few limits are within reach of the sources' ranges, and only those are worked out.
        """
        middle_mw = (power_mw.max(axis=0) + power_mw.min(axis=0)) / 2
        by_line_mw = (power_mw.max(axis=0) - middle_mw) @ abs(factors)
        swing_mw = by_line_mw[self.line] + abs(self.share) * by_line_mw[self.outage]
        flow_mw = self._at_limits(middle_mw @ factors + self.shifted_mw, slice(None))
        forth_mw, back_mw = self.limits_in(hour).T + ROUNDING_MW
        near = np.flatnonzero((flow_mw + swing_mw > forth_mw) | (swing_mw - flow_mw > back_mw))
        flows_mw = power_mw @ self._at_limits(factors, near)
        flows_mw += self._at_limits(self.shifted_mw, near)
        return ((flows_mw <= forth_mw[near]) & (-flows_mw <= back_mw[near])).all(axis=1)

    def terms_of(self, limits: Any) -> tuple[Array, Array]:
        """Some limits' flows as factors [..., bus] on the injections, and a constant."""
        factors = self.factors.of_lines(self.line[limits])
        if (share := self.share[limits]).any():
            factors = factors + share[..., None] * self.factors.of_lines(self.outage[limits])
        return factors, self._at_limits(self.shifted_mw, limits)

    def place_of(self, limit: int) -> str:
        outage = self.outage[limit]
        after = "" if outage == NO_OUTAGE else f", after the outage of {self.lines[outage]!r},"
        return f"line {self.lines[self.line[limit]]!r}{after}"

    def _at_limits(self, by_line: Array, limits: Any) -> Array:
        flows = by_line.take(self.line[limits], axis=-1)
        if (share := self.share[limits]).any():
            flows += share * by_line.take(self.outage[limits], axis=-1)
        return flows

    def _secured(self, grid: Grid, outages: NDArray[np.intp]) -> Self:
        lines = grid.lines_in_service
        emergency_mw = _by_hour([line.emergency_ratings_mw for line in lines])
        is_limited = np.isfinite(emergency_mw.min(axis=0))
        count = int(is_limited.sum()) * len(outages) * grid.hour_count
        check_count(f"grid {grid.name!r}", count, MAX_DENSE_CELLS, "lines x outages x hours")
        check_count(
            f"grid {grid.name!r}", len(lines) * len(outages), MAX_DENSE_CELLS, "lines x outages"
        )
        found = contingencies(
            self.factors.flows_mw(self.factors.ends[outages].toarray()).T,
            outages,
            np.array([line.circuits for line in lines]),
            is_limited,
            is_tight=(emergency_mw < _by_hour([line.ratings_mw for line in lines])).sum(axis=0) > 0,
        )
        hour_count = max(len(self.limit_mw), len(emergency_mw))
        parts_mw = [
            np.broadcast_to(mw, (hour_count, mw.shape[1], 2))
            for mw in (self.limit_mw, emergency_mw[:, found.line, None])
        ]
        skipped = list_names([self.lines[i] for i in found.bridges])
        note = f"N-1 security skips the outages that would split the network: {skipped}."
        return replace(
            self,
            line=np.r_[self.line, found.line],
            outage=np.r_[self.outage, found.outage],
            share=np.r_[self.share, found.share],
            limit_mw=np.concatenate(parts_mw, axis=1),
            notes=(note,) if skipped else (),
        )


def _by_hour(ratings_mw: list[Profile]) -> Array:
    """[hour, line], with one hour if none changes."""
    table_mw = np.empty((max(map(len, ratings_mw), default=1), len(ratings_mw)))
    for i, profile in enumerate(ratings_mw):
        table_mw[:, i] = profile
    return table_mw


def _flow_mw(grid: Grid, line: Line, angle_deg: float) -> float:
    return (
        grid.base_mva
        * np.radians(angle_deg - line.shift_deg)
        / (line.reactance_pu * line.tap_ratio)
    )


def _angle_limits_mw(grid: Grid, line: Line) -> tuple[float, float]:
    """Limits on the angle are limits on the flow."""
    low, high = sorted(_flow_mw(grid, line, a) for a in (line.min_angle_deg, line.max_angle_deg))
    return high, -low
