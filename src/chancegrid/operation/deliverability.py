"""Whether reserve can be delivered: can an hour of a scenario be balanced over the whole network?

In one hour, each bus can inject anything between two edges, and each link can carry anything in its
range. Either some injections within those edges keep to the lines, or a dual proves that none do.
That proof is a cut: weights on the edges whose sum must not be negative. With a constant for each
hour's ratings, a cut holds for every hour, scenario and schedule, so one pool of them screens whole
samples by a matrix product.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.operation.single_hour import Cleared, SingleHour
from chancegrid.operation.spread import Spread
from chancegrid.operation.system import System
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, UNITS, Array

DIRECTIONS = ("up", "down")
UP, DOWN = range(2)
NO_LOSS = -1
TOLERANCE_MW = 1e-3
# A dispatch that leaves this much room on the lines also serves many scenarios near its own.
LINE_ROOM_SHARE = 0.06
# A matrix with no more cells is multiplied faster dense than sparse.
DENSE_CELLS = 50_000

Bands = Mapping[str, Array]
"""By kind, as in a `Schedule`: [floor or ceiling, hour, member]."""
Key = tuple[int, int]
"""A direction and an hour."""
Matrix = Any
"""Dense or sparse."""


class Requirement(NamedTuple):
    """A cut of the pool, perhaps after the loss of one unit."""

    cut: int
    lost_unit: int = NO_LOSS


class Deliverability:
    """Upward, load is raised by `reserve_share` and must be served, while output may be spilt.

    Downward, it is lowered by that share and nothing may be spilt, while load may be shed.
    """

    def __init__(self, system: System, reserve_share: float, lost_unit_count: int = 0) -> None:
        self.system = system
        self._losses = (system.grid.largest_units(lost_unit_count) or [NO_LOSS], [NO_LOSS])
        self.banded = [
            k for k, resource in system.resources.items() if k == UNITS or resource.couples_hours
        ]
        self._place_sources()
        self._edges = self._edges_at_zero(reserve_share)
        self._slopes = self._edge_slopes(reserve_share)
        network = system.network
        identity = sparse.eye_array(len(system.grid.buses))
        rating_mw = np.nan_to_num(abs(network.limit_mw), posinf=0)
        roomy_mw = network.limit_mw - LINE_ROOM_SHARE * rating_mw
        with_slack = sparse.vstack([self._placement, identity, -identity], format="csr")
        self._exact = SingleHour(network, with_slack)
        self._roomy = SingleHour(replace(network, limit_mw=roomy_mw), with_slack)
        self._costs = np.r_[np.zeros(self._placement.shape[0]), np.ones(2 * identity.shape[0])]
        # Before any line binds, each island must have enough, and not too much.
        self._weights = np.hstack([network.in_node, -network.in_node]).T @ self._placement.T
        self._constants = np.zeros((system.hour_count, len(self._weights)))
        self._spread = Spread(network, self._placement)
        self._verdicts: dict[tuple[Key, bytes], NDArray[np.bool_]] = {}

    def first_requirements(self, direction: int) -> list[Requirement]:
        count = len(self.system.network.places)
        cuts = range(direction * count, (direction + 1) * count)
        return [Requirement(cut, unit) for cut in cuts for unit in self._losses[direction]]

    def all_requirements(self, direction: int) -> list[Requirement]:
        cuts = range(len(self._weights))
        return [Requirement(cut, unit) for cut in cuts for unit in self._losses[direction]]

    def needs_mw(self, key: Key, wanted: Sequence[Requirement], values: NDArray) -> Array:
        """[..., requirement] for that hour's values [..., column]."""
        cuts = [requirement.cut for requirement in wanted]
        return -self._spare_mw(key, self._edges[key], cuts, values)

    def load_shares(self, hour: int, wanted: Sequence[Requirement]) -> Array:
        """[requirement]: how its need moves with the system's load."""
        load_mw = self.system.at_forecast.demand_mw[hour].clip(min=0)
        weights = self._weights[[requirement.cut for requirement in wanted], : len(load_mw)]
        return weights @ load_mw / max(load_mw.sum(), 1e-9)

    def band_weights(self, direction: int, wanted: Requirement) -> dict[str, Array]:
        """By kind, [floor or ceiling, member]: the requirement's cover is the bands times these."""
        signed = _by_edge(self._weights[wanted.cut])
        return {
            kind: (signed @ self._at_source[kind].T)
            * self._counted(kind, direction, wanted.lost_unit)
            for kind in self.banded
        }

    def covers_mw(self, key: Key, wanted: Sequence[Requirement], bands_mw: Bands) -> Array:
        offered = {unit: self._offered_mw(key, bands_mw, unit) for unit in self._losses[key[0]]}
        return np.array([(_by_edge(self._weights[c]) * offered[unit]).sum() for c, unit in wanted])

    def holds(self, key: Key, bands_mw: Bands, values: NDArray) -> NDArray[np.bool_]:
        """[scenario] for that hour's values. Each verdict is proved, by a cut or by a dispatch."""
        holds = np.ones(len(values), dtype=bool)
        for unit in self._losses[key[0]]:
            edges_mw = self._edges[key] + self._offered_mw(key, bands_mw, unit)
            left = values[holds]
            # From one round of a solve to the next, most hours keep their edges.
            asked = hashlib.sha256((edges_mw.round(7) + 0.0).tobytes() + left.tobytes()).digest()
            if (key, asked) not in self._verdicts:
                self._verdicts[key, asked] = self._classify(key, edges_mw, left)
            holds[holds] = self._verdicts[key, asked]
        return holds

    def all_hold(self, bands_mw: Bands, values: NDArray) -> NDArray[np.bool_]:
        """[scenario, direction, hour] for values [scenario, hour, column]."""
        shape = (len(DIRECTIONS), self.system.hour_count)
        found = [
            self.holds((way, hour), bands_mw, values[:, hour]) for way, hour in np.ndindex(shape)
        ]
        return np.moveaxis(np.reshape(found, (*shape, len(values))), -1, 0)

    def shortfalls_mw(self, key: Key, bands_mw: Bands, values: NDArray) -> Array:
        """[scenario, bus]: the least lost load upward, or surplus downward."""
        edges_mw = self._edges[key] + self._offered_mw(key, bands_mw)
        count = self._placement.shape[1]
        found = np.zeros((len(values), count))
        for n in np.flatnonzero(~self._classify(key, edges_mw, values)):
            cleared = self._clear(self._exact, self._moved_mw(key, edges_mw, values[n]), key[1])
            found[n] = cleared.power_mw[-2 * count :].reshape(2, -1).sum(axis=0)
        return found

    def _spare_mw(self, key: Key, edges_mw: Array, cuts: Any, values: NDArray) -> Array:
        """[..., cut]."""
        weights = np.hstack([*_by_edge(self._weights[cuts])])
        constants = weights @ edges_mw.ravel() + self._constants[key[1], cuts]
        return values @ (self._slopes[key] @ weights.T) + constants

    def _moved_mw(self, key: Key, edges_mw: Array, values: NDArray) -> Array:
        """[edge, source] in one scenario."""
        return edges_mw + (values @ self._slopes[key]).reshape(edges_mw.shape)

    def _classify(self, key: Key, edges_mw: Array, values: NDArray) -> NDArray[np.bool_]:
        hour = key[1]
        holds = np.zeros(len(values), dtype=bool)
        left = np.arange(len(values))
        screened = 0
        margins_mw = np.full(len(values), np.inf)
        serves = None
        while True:
            if screened < len(self._weights):
                spare_mw = self._spare_mw(key, edges_mw, slice(screened, None), values[left])
                margins_mw[left] = np.minimum(margins_mw[left], spare_mw.min(axis=1))
                left = left[margins_mw[left] >= -TOLERANCE_MW]
                screened = len(self._weights)
            if not left.size or not len(self.system.network.line) + self._link_count:
                holds[left] = True
                return holds
            tightest = left[margins_mw[left].argmin()]
            tightest_mw = self._moved_mw(key, edges_mw, values[tightest])
            left = left[left != tightest]
            if (exact := self._clear(self._exact, tightest_mw, hour)).cost > TOLERANCE_MW:
                self._add_cut(exact, tightest_mw)
                continue
            holds[tightest] = True
            anchor_mw = self._clear(self._roomy, tightest_mw, hour).power_mw[: edges_mw.shape[1]]
            serves = serves or self._spread.within(hour, edges_mw, self._slopes[key])
            holds[left] = serves(anchor_mw, values[left])
            left = left[~holds[left]]

    def _clear(self, market: SingleHour, edges_mw: Array, hour: int) -> Cleared:
        none = np.zeros(2 * self._placement.shape[1])
        highest_mw = np.r_[edges_mw.max(axis=0), none + np.inf]
        return market.clear(np.r_[edges_mw[0], none], highest_mw, self._costs, none[::2], hour)

    def _add_cut(self, cleared: Cleared, edges_mw: Array) -> None:
        weights = self._placement @ cleared.prices
        weights[abs(weights) < 1e-9] = 0.0
        constant = -cleared.cost - (_by_edge(weights) * edges_mw).sum()
        self._weights = np.vstack([self._weights, weights])
        self._constants = np.c_[
            self._constants, np.full(len(self._constants), constant) + cleared.relief
        ]

    def _offered_mw(self, key: Key, bands_mw: Bands, lost_unit: int = NO_LOSS) -> Array:
        """[edge, source]."""
        parts = (
            (bands_mw[kind][:, key[1]] * self._counted(kind, key[0], lost_unit))
            @ self._at_source[kind]
            for kind in self.banded
        )
        return np.sum([*parts], axis=0)

    def _counted(self, kind: str, direction: int, lost_unit: int) -> Array:
        """[edge, member]. Upward, the minimum output of a unit may be spilt."""
        counted = np.ones((2, self._at_source[kind].shape[0]))
        if kind == UNITS and direction == UP:
            counted[0] = [unit.min_mw < 0 for unit in self.system.grid.units]
            counted[:, np.arange(counted.shape[1]) == lost_unit] = 0
        return counted

    def _place_sources(self) -> None:
        """The buses are the first sources, and then each member that joins two of them."""
        placements = {k: p for k, p in self.system.placements.items() if k != LOST_LOAD}
        joins = {kind: p.count_nonzero(axis=1) > 1 for kind, p in placements.items()}
        links = [placements[kind][is_link] for kind, is_link in joins.items()]
        first = len(self.system.grid.buses)
        self._placement = sparse.vstack([sparse.eye_array(first), *links], format="csr")
        self._link_count = self._placement.shape[0] - first
        self._at_source = {}
        for kind, is_link in joins.items():
            at_source = np.pad(
                placements[kind].toarray() * ~is_link[:, None], ((0, 0), (0, self._link_count))
            )
            at_source[is_link, first + np.arange(is_link.sum())] = 1.0
            self._at_source[kind] = _compact(sparse.csr_array(at_source))
            first = first + is_link.sum()

    def _edges_at_zero(self, share: float) -> Array:
        """[direction, hour, edge, source], with the values of a scenario at zero."""
        system = self.system
        zero = system.at_zero
        parts = self._uncertain_edges(share, zero.demand_mw[:, None], zero.available_mw[:, None])
        shape = (len(DIRECTIONS), system.hour_count, 2, -1)
        edges_mw = np.reshape([part.toarray() for part in parts], shape).swapaxes(1, 2)
        edges_mw += np.pad(system.fixed_injection_mw, (0, self._link_count))
        for kind, at_source in self._at_source.items():
            range_mw = system.resources[kind].range_mw()
            if kind == RENEWABLES:
                is_curtailable = [not plant.must_take for plant in system.grid.renewables]
                edges_mw[DOWN, 0] += (range_mw[0] * is_curtailable) @ at_source
            elif kind not in self.banded:
                into = (at_source + abs(at_source)) / 2
                for edge in range(2):
                    edges_mw[:, edge] += range_mw[edge] @ into
                    edges_mw[:, edge] += range_mw[1 - edge] @ (at_source - into)
        return edges_mw.swapaxes(1, 2)

    def _edge_slopes(self, share: float) -> dict[Key, Matrix]:
        """[column, edge and source]."""
        system = self.system
        parts = self._uncertain_edges(share, system.demand_per_value, system.available_per_value)
        count = system.forecast.shape[1]
        return {
            (direction, hour): _compact(slopes[hour * count : (hour + 1) * count])
            for direction, slopes in enumerate(parts)
            for hour in range(system.hour_count)
        }

    def _uncertain_edges(
        self, share: float, demand_mw: Array, available_mw: Array
    ) -> list[sparse.csr_array]:
        """By direction, [hour and term, edge and source] for terms of [hour, term, thing]."""
        hour_count, count, bus_count = demand_mw.shape
        row_count = hour_count * count
        demand = sparse.coo_array(demand_mw.reshape(row_count, bus_count))
        demand.resize(row_count, self._placement.shape[0])
        # A bus that exports is neither raised nor shed.
        load = demand.copy()
        load.data *= self.system.at_forecast.demand_mw[demand.row // max(count, 1), demand.col] > 0
        available = 0 * demand
        taken = 0 * demand
        if RENEWABLES in self._at_source:
            by_plant = sparse.csr_array(available_mw.reshape(row_count, available_mw.shape[2]))
            must_take = np.array([plant.must_take for plant in self.system.grid.renewables])
            at_source = sparse.csr_array(self._at_source[RENEWABLES])
            available = by_plant @ at_source
            taken = (by_plant * must_take) @ at_source
        raised = demand + share * load
        return [
            sparse.hstack([-raised, available - raised], format="csr"),
            sparse.hstack([taken - demand + share * load, available - demand + load], format="csr"),
        ]


def _compact(matrix: sparse.csr_array) -> Matrix:
    return matrix.toarray() if np.prod(matrix.shape) <= DENSE_CELLS else matrix


def _by_edge(weights: Array) -> Array:
    """[edge, ...]: a negative weight falls on the lower edge, and a positive one on the upper."""
    return np.array([weights.clip(max=0), weights.clip(min=0)])
