"""A node's linear relaxation: each unit may be spread over its buses, at any of its sizes.

Losses are convex, so spreading gains little, and this bounds cost far more tightly than giving each
unit its best bus for each cut. That matters in a year's cost, of which losses are several gaps.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chancegrid.planning.methods.cuts import CutPool
from chancegrid.planning.methods.decomposition import branching
from chancegrid.planning.methods.decomposition.branching import Choice, Node
from chancegrid.planning.model.plan import BuiltUnit, Plan
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import Program

# Beyond so many cuts for each scenario, the program starts afresh from those that are needed.
MAX_ROWS_PER_SCENARIO = 25
# Sizes are stated in whole kW and kWh.
DECIMALS = 3
LEAST_SIZE = 10.0**-DECIMALS


class Relaxed(NamedTuple):
    bound_usd: float
    narrowed: Node
    """The node with each store at the solution's size, or without it where that is none."""
    spread: Plan
    """The solution, as parts of units. It gives cuts, and cannot be built."""


class Relaxation:
    """Columns are each scenario's cost, then each unit's size and power at each of its buses."""

    def __init__(self, pool: CutPool, values: Array, weights: Array, tolerance: float) -> None:
        """Cuts are added until those left out would lift the cost by under `tolerance` of it."""
        self._pool = pool
        self._values = values
        self._flat = values.reshape(len(values), -1)
        self._weights = weights
        self._tolerance = tolerance
        self._units = pool.feeder.candidates
        widths = [len(unit.buses) for unit in self._units for _ in ("size", "power")]
        self._starts = np.r_[0, np.cumsum(widths)].astype(int)
        prices = [usd for unit in self._units for usd in (unit.usd_per_size, unit.usd_per_power)]
        self._prices = np.repeat(prices, widths)
        self._columns = (len(weights) + np.arange(self._starts[-1])).astype(np.int32)
        self._restart()

    def solve(self, node: Node, enough_usd: float) -> Relaxed:
        """It stops early once the bound reaches `enough_usd`. The pool must have a cut."""
        if len(self._rows) > MAX_ROWS_PER_SCENARIO * len(self._weights):
            self._restart()
        self._limit_to(node)
        if not self._rows:
            heights = self._pool.heights(branching.sitings(node), self._flat)
            self._add_cuts(heights.argmax(axis=0), np.arange(len(self._weights)))
        setup_usd = sum(map(branching.least_setup_usd, node))
        while True:
            objective = self._highs.solve(presolve="off").objective
            assert objective is not None
            costs, sizes = np.split(self._highs.values, [len(self._weights)])
            if (bound_usd := objective + setup_usd) >= enough_usd:
                break
            heights = self._heights(node, sizes)
            cuts = heights.argmax(axis=0)
            lifts = self._weights * (heights.max(axis=0) - costs)
            is_new = [(cut, n) not in self._rows for n, cut in enumerate(cuts.tolist())]
            due = np.flatnonzero(is_new & (lifts > 0))
            if lifts[due].sum() <= self._tolerance * abs(bound_usd):
                break
            self._add_cuts(cuts[due], due)
        parts = [(choice, self._of(choice, sizes)) for choice in node]
        narrowed = tuple(choice for c, part in parts if (choice := _narrowed(c, *part)))
        spread = tuple(built for c, part in parts for built in _spread(c, *part))
        return Relaxed(bound_usd, narrowed, spread)

    def _restart(self) -> None:
        count = len(self._weights)
        sums = len(self._starts) - 1
        width = count + len(self._columns)
        free = np.full(count, math.inf)
        totals = (np.ones(len(self._columns)), self._columns, self._starts)
        none = np.zeros(len(self._columns))
        is_integer = np.zeros(width, dtype=bool)
        program = Program(
            *(np.r_[self._weights, self._prices], 0.0, 1, sparse.csr_array(totals, (sums, width))),
            *(np.zeros(sums), np.zeros(sums), np.r_[-free, none], np.r_[free, none]),
            *(is_integer, is_integer),
            variables=[],
            constraints=[],
            position={},
        )
        self._highs = Highs(program)
        self._rows = set[tuple[int, int]]()

    def _limit_to(self, node: Node) -> None:
        upper = np.zeros(len(self._columns))
        totals = np.zeros((len(self._units), 2, 2))
        for c in node:
            self._of(c, upper)[:, c.first : c.last + 1] = [[c.largest], [c.most_power_mw]]
            totals[c.kind.index] = (c.smallest, c.largest), (c.least_power_mw, c.most_power_mw)
        self._highs.set_bounds(self._columns, 0 * upper, upper)
        rows = np.arange(2 * len(self._units), dtype=np.int32)
        self._highs.set_row_bounds(rows, totals[..., 0].ravel(), totals[..., 1].ravel())

    def _of(self, choice: Choice, sizes: Array) -> Array:
        """[2, bus]: a view of one unit's sizes and powers."""
        first, _, last = self._starts[2 * choice.kind.index :][:3]
        return sizes[first:last].reshape(2, -1)

    def _heights(self, node: Node, sizes: Array) -> Array:
        sitings = [
            branching.siting(c)._replace(buses=(bus,), size=size, power_mw=power_mw)
            for c in node
            for bus, size, power_mw in zip(
                c.kind.candidate.buses, *self._of(c, sizes).tolist(), strict=True
            )
            if size or power_mw
        ]
        return self._pool.heights(sitings, self._flat)

    def _add_cuts(self, cuts: np.ndarray, scenarios: np.ndarray) -> None:
        pool = self._pool
        values = self._values[scenarios]
        gains = [pool.gains_in(unit, cuts, values).reshape(len(cuts), -1) for unit in self._units]
        rows = np.hstack([np.eye(len(self._weights))[scenarios], *gains])
        least = pool.constant[cuts] + (pool.per_value[cuts] * values).sum(axis=(1, 2))
        self._highs.add_rows(sparse.csr_array(rows), least, np.full(len(cuts), math.inf))
        self._rows.update(zip(cuts.tolist(), scenarios.tolist(), strict=True))


def _narrowed(c: Choice, sizes: Array, powers_mw: Array) -> Choice | None:
    if not c.kind.candidate.is_storage:
        return c
    mwh = float(np.clip(sizes.sum().round(DECIMALS), c.smallest, c.largest))
    mw = float(np.clip(powers_mw.sum().round(DECIMALS), c.least_power_mw, c.most_power_mw))
    if not mwh or (c.kind.candidate.max_power_mw and not mw):
        return None
    return c._replace(smallest=mwh, largest=mwh, least_power_mw=mw, most_power_mw=mw)


def _spread(choice: Choice, sizes: Array, powers_mw: Array) -> Plan:
    """A store's parts all get the duration of the whole."""
    unit = choice.kind.candidate
    if unit.kind == "reinforcement":
        return branching.largest_plan((choice,))
    if sizes.max() < LEAST_SIZE <= powers_mw.max():  # Only a cut made there shows it to be useless.
        sizes = LEAST_SIZE * (powers_mw == powers_mw.max())
    return tuple(
        BuiltUnit(unit, bus, size, float(max(powers_mw.sum(), 0) * size / sizes.sum()))
        for bus, size in zip(unit.buses, sizes.tolist(), strict=True)
        if size >= LEAST_SIZE
    )
