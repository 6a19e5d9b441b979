"""Line limits, with and without an outage, added only where they are found to bind."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.operation.injections import Injections, weighted_sum
from chancegrid.operation.network import NO_OUTAGE, Network
from chancegrid.solver.budget import is_time_up
from chancegrid.system.schedule import Array

logger = logging.getLogger(__name__)

# A line this close to its limit is likely to bind at the next solve.
WATCH_SHARE = 0.9
OVERLOAD_TOLERANCE_MW = 1e-5
# In a round. Relieving the worst overloads relieves most others.
MAX_NEW_LIMITS = 1000
MAX_NEW_LIMITS_PER_HOUR = 100

Key = tuple[int, int, int]
"""An hour, a limit of the network, and the sign of the flow."""
Slack = Callable[[int, int], Any]


class LineWatch:
    """The limits that the operations which share this watch must hold."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.keys: dict[Key, None] = {}

    def update(self, hours: Sequence[int], injection_mw: Array) -> list[Key]:
        """The limits that injections [hour, bus] break. If one is new, watch those near theirs."""
        flows_mw = self.network.limited_flows_mw(injection_mw)
        limit_mw = self.network.limits_in(list(hours))
        is_above = flows_mw > limit_mw[..., 0] + OVERLOAD_TOLERANCE_MW
        rows, limits = np.nonzero(is_above | (flows_mw < -OVERLOAD_TOLERANCE_MW - limit_mw[..., 1]))
        broken = _keys(hours, rows, limits, ~is_above[rows, limits])
        if not all(key in self.keys for key in broken):
            self._watch_nearest(hours, flows_mw)
            logger.info("watching %d line limits", len(self.keys))
        return broken

    def _watch_nearest(self, hours: Sequence[int], flows_mw: Array) -> None:
        """Of a line's many outages only the worst is added, as the others seldom bind with it."""
        network = self.network
        limit_mw = network.limits_in(list(hours))
        beyond_mw = np.stack([flows_mw, -flows_mw], axis=-1) - limit_mw
        margin_mw = np.nan_to_num((1 - WATCH_SHARE) * abs(limit_mw), posinf=0.0)
        rows, limits, ways = np.nonzero(beyond_mw > -margin_mw)
        excess_mw = beyond_mw[rows, limits, ways]
        rating_mw = abs(np.broadcast_to(limit_mw, beyond_mw.shape)[rows, limits, ways])
        order = np.argsort(-excess_mw / rating_mw.clip(min=1.0), kind="stable")
        keys = _keys(hours, rows[order], limits[order], ways[order])
        worst: dict[tuple[int, int, int, bool], Key] = {}
        for key, is_broken in zip(keys, excess_mw[order] > OVERLOAD_TOLERANCE_MW, strict=True):
            if not (is_broken and key in self.keys):
                hour, limit, sign = key
                is_outage = network.outage[limit] != NO_OUTAGE
                worst.setdefault((hour, network.line[limit], sign, is_outage), key)
        by_hour: dict[int, list[Key]] = {hour: [] for hour in hours}
        for key in worst.values():
            if key not in self.keys:
                by_hour[key[0]].append(key)
        count = min(math.ceil(MAX_NEW_LIMITS / len(hours)), MAX_NEW_LIMITS_PER_HOUR)
        new = [key for keys in by_hour.values() for key in keys[:count]]
        self.keys |= dict.fromkeys(sorted(new))


class LineLimits:
    """The `line_limit` constraints of one operation, kept up with its watch."""

    def __init__(
        self, block: Block, watch: LineWatch, injections: Injections, slack: Slack
    ) -> None:
        self.watch = watch
        self.injections = injections
        self.slack = slack
        block.line_limit = pyo.Constraint(pyo.Any)
        self.rows = block.line_limit
        self.catch_up()

    def catch_up(self) -> None:
        for key in self.watch.keys:
            if key[0] in self.injections.terms and key not in self.rows:
                weights, room_mw = self.row_of(key)
                flow = weighted_sum(weights, self.injections.terms[key[0]])
                left = flow - self.slack(*key[:2])
                if not isinstance(left, int | float):
                    self.rows[key] = (None, left, room_mw)
                    if is_time_up():
                        return

    def row_of(self, key: Key) -> tuple[Array, float]:
        """The weights on that hour's sources, and the most that their sum may be."""
        hour, limit, sign = key
        network = self.watch.network
        factors, shifted_mw = network.terms_of(limit)
        fixed_mw = factors @ self.injections.fixed_mw[hour] + shifted_mw
        room_mw = network.limits_in(hour)[limit, int(sign < 0)] - sign * fixed_mw
        return sign * self.injections.weights(hour, factors), float(room_mw)

    def is_broken(self) -> bool:
        """Whether the model's values break a limit that was left out. The watch learns of it."""
        if not len(self.watch.network.line):
            return False
        injection_mw = self.injections.bus_mw(self.injections.read())
        broken = self.watch.update(list(self.injections.terms), injection_mw)
        return any(key not in self.rows for key in broken)


def add_broken_limits(operations: Sequence[LineLimits]) -> bool:
    """For `solve`: whether any of these operations broke a limit that was left out."""
    broken = [limits.is_broken() for limits in operations]
    counts = [len(limits.rows) for limits in operations]
    for limits in operations if any(broken) else ():
        limits.catch_up()
    return counts != [len(limits.rows) for limits in operations]


def _keys(
    hours: Sequence[int], rows: np.ndarray, limits: np.ndarray, ways: np.ndarray
) -> list[Key]:
    parts = (np.take(hours, rows), limits, 1 - 2 * ways.astype(int))
    return list(zip(*(part.tolist() for part in parts), strict=True))
