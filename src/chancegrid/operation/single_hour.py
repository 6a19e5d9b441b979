"""One hour on the network, compiled once, for sources whose ranges and prices keep changing."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression
from scipy import sparse

from chancegrid.operation.injections import NEGLIGIBLE_FACTOR, Injections
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.model import add_balance
from chancegrid.operation.network import Network
from chancegrid.solver.highs import REPEATED, Highs, NumericalError
from chancegrid.solver.outcome import Status
from chancegrid.solver.program import compile_model, paused_gc
from chancegrid.system.schedule import Array


class Cleared(NamedTuple):
    power_mw: Array
    """[source]."""
    prices: Array
    """[bus]: what one more megawatt of demand would cost."""
    cost: float
    relief: Array | float = 0.0
    """[hour]: the most by which that hour's ratings, in place of this one's, lower the cost."""


class SingleHour:
    """The sources must include slack enough to balance any demand."""

    @paused_gc()
    def __init__(
        self, network: Network, placement: sparse.csr_array, side: Array | None = None
    ) -> None:
        """`placement` is [source, bus]. `side` [constraint, source] awaits `set_side_limits`."""
        count, bus_count = placement.shape
        at_bus = sparse.csr_array(placement.T)
        model = pyo.ConcreteModel()
        model.power_mw = pyo.Var(range(count))
        model.injection_mw = pyo.Var(range(bus_count))

        @model.Constraint(range(bus_count))
        def injection(m: Block, bus: int) -> Expression:
            entries = slice(*at_bus.indptr[bus : bus + 2])
            pairs = zip(
                at_bus.data[entries].tolist(), at_bus.indices[entries].tolist(), strict=True
            )
            return sum(share * m.power_mw[i] for share, i in pairs) - m.injection_mw[bus] == 0

        identity = sparse.eye_array(bus_count, format="csr")
        none = np.zeros((1, 1, bus_count))
        injections = Injections({0: [*model.injection_mw.values()]}, identity, none[:, :0], none[0])
        add_balance(model, network, injections, explains=False)
        model.cost = pyo.Objective(expr=0)
        program = compile_model(model)
        self._highs = Highs(program)
        self._rows = program.find(model.injection.values())
        self._sources = program.find(model.power_mw.values())
        self._injections = program.find(model.injection_mw.values())
        self._width = len(program.cost)
        self._costs = np.zeros(count)
        self._watch = LineWatch(network)
        self._room_mw = np.zeros((len(network.limit_mw), 0))
        # The rows of line limits come after all others.
        self._first_limit = len(program.row_lower)
        if side is not None and len(side):
            weights = np.zeros((len(side), self._width))
            weights[:, self._sources] = side
            free = np.full(len(side), np.inf)
            self._highs.add_rows(sparse.csr_array(weights), -free, free)
            self._side = self._first_limit + np.arange(len(side), dtype=np.int32)
            self._first_limit += len(side)

    def set_side_limits(self, lower: Array, upper: Array) -> None:
        self._highs.set_row_bounds(self._side, lower, upper)

    def clear(
        self, lowest_mw: Array, highest_mw: Array, costs: Array, demand_mw: Array, hour: int
    ) -> Cleared:
        """`hour` chooses the lines' ratings."""
        highs = self._highs
        if not self._watch.network.is_hourly:
            hour = 0
        elif (room_mw := self._room_mw[hour]).size:
            highs.set_row_bounds(self._limit_rows(), np.full(len(room_mw), -np.inf), room_mw)
        highs.set_bounds(self._sources, lowest_mw, highest_mw)
        highs.set_row_bounds(self._rows, demand_mw, demand_mw)
        if not np.array_equal(costs, self._costs):
            highs.set_costs(self._sources, costs)
            self._costs = costs
        while True:
            if highs.solve(**REPEATED).status != Status.OPTIMAL:
                highs.forget()
                if highs.solve(presolve="on").status != Status.OPTIMAL:
                    raise NumericalError("no injections at all keep the lines within their limits")
            values = highs.values
            if not self._add_broken_limits(hour, values[self._injections]):
                power_mw = values[self._sources]
                prices = highs.row_prices[self._rows]
                return Cleared(power_mw, prices, float(costs @ power_mw), self._relief(hour))

    def _add_broken_limits(self, hour: int, injection_mw: Array) -> bool:
        """One row serves a limit in every hour, with that hour's rating for its bound."""
        watch = self._watch
        network = watch.network
        known = len(watch.keys)
        watch.update([hour], injection_mw[None])
        if len(watch.keys) == known:
            return False
        _, limits, signs = np.array([*watch.keys][known:]).T
        hours = range(len(network.limit_mw))
        watch.keys |= {(t, *key[1:]): None for key in [*watch.keys][known:] for t in hours}
        factors, shifted_mw = network.terms_of(limits)
        factors = np.where(abs(factors) > NEGLIGIBLE_FACTOR, factors, 0)
        rows = np.zeros((len(limits), self._width))
        rows[:, self._injections] = signs[:, None] * factors
        room_mw = network.limit_mw[:, limits, (signs < 0).astype(int)] - signs * shifted_mw
        self._room_mw = np.hstack([self._room_mw, room_mw])
        self._highs.add_rows(sparse.csr_array(rows), np.full(len(rows), -np.inf), room_mw[hour])
        return True

    def _limit_rows(self) -> np.ndarray:
        return self._first_limit + np.arange(self._room_mw.shape[1], dtype=np.int32)

    def _relief(self, hour: int) -> Array | float:
        if not self._watch.network.is_hourly:
            return 0.0
        prices = abs(self._highs.row_prices[self._limit_rows()])
        binds = prices > NEGLIGIBLE_FACTOR
        return (self._room_mw[:, binds] - self._room_mw[hour, binds]) @ prices[binds]
