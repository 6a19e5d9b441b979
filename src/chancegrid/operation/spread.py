"""Prove that many scenarios can be served, from one dispatch that serves a scenario near them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.operation.network import Network
from chancegrid.system.schedule import Array

BATCH_SCENARIOS = 500
ROUNDING_MW = 1e-6


class Spread:
    """Each source keeps its power if it can, and what is then lacking is spread over all room.

    Most buses have only load, and so no room. Their flows are linear in a scenario's values, so the
    work for each scenario is that of the other sources alone.
    """

    def __init__(self, network: Network, placement: sparse.csr_array) -> None:
        """`placement` is [source, bus]. The buses themselves are the first sources."""
        self._network = network
        self._placement = placement
        self._is_free = np.zeros(placement.shape[0], dtype=bool)
        self._free_factors = np.zeros((0, len(network.lines)))

    def within(
        self, hour: int, edges_mw: Array, slopes: Any
    ) -> Callable[[Array, NDArray], NDArray[np.bool_]]:
        """For edges [edge, source] that move by `slopes` [column, edge and source].

        The function takes a dispatch [source] and values [scenario, column], and says which
        scenarios are served.
        """
        network = self._network
        count = edges_mw.shape[1]
        terms = sparse.vstack([sparse.csr_array(slopes), sparse.csr_array([edges_mw.ravel()])])
        free = self._free_sources(terms[:, :count] != terms[:, count:])
        by_term = (terms[:, :count] * ~self._is_free @ self._placement).tocsr()
        used = np.flatnonzero(by_term.count_nonzero(axis=1))
        rigid = by_term[used].toarray()
        factors = np.vstack([self._free_factors, network.factors.flows_mw(rigid)])
        to_node = np.vstack([self._placement[free] @ network.in_node, rigid @ network.in_node])
        # A link keeps its flow.
        shares = to_node[: len(free)] * (free < self._placement.shape[1])[:, None]
        floors, ceilings = (terms[:, first + free].toarray() for first in (0, count))

        def serves_batch(anchor_mw: Array, values: NDArray) -> NDArray[np.bool_]:
            known = np.c_[values, np.ones(len(values))]
            floor_mw = known @ floors
            ceiling_mw = known @ ceilings
            power_mw = np.c_[anchor_mw[free].clip(floor_mw, ceiling_mw), known[:, used]]
            lacking_mw = -power_mw @ to_node
            room_mw = np.where(lacking_mw @ shares.T > 0, ceiling_mw, floor_mw)
            room_mw -= power_mw[:, : len(free)]
            total_mw = abs(room_mw @ shares)
            used_share = abs(lacking_mw) / total_mw.clip(1e-9)
            power_mw[:, : len(free)] += room_mw * (used_share.clip(max=1) @ shares.T)
            is_balanced = (abs(lacking_mw) <= total_mw + ROUNDING_MW).all(axis=1)
            return is_balanced & network.are_within(hour, power_mw, factors)

        def serves(anchor_mw: Array, values: NDArray) -> NDArray[np.bool_]:
            is_served = np.zeros(len(values), dtype=bool)
            for first in range(0, len(values), BATCH_SCENARIOS):
                batch = slice(first, first + BATCH_SCENARIOS)
                is_served[batch] = serves_batch(anchor_mw, values[batch])
            return is_served

        return serves

    def _free_sources(self, differs: sparse.csr_array) -> NDArray[np.intp]:
        """Those whose edges have differed in any hour so far. Their shift factors are kept."""
        if not self._is_free[differs.indices].all():
            self._is_free[differs.indices] = True
            injections = self._placement[self._is_free].toarray()
            self._free_factors = self._network.factors.flows_mw(injections)
        return np.flatnonzero(self._is_free)
