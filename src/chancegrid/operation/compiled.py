"""An operation compiled once, that gains line limits as its solutions break them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.operation.injections import NEGLIGIBLE_FACTOR
from chancegrid.operation.model import Operation
from chancegrid.solver.parametric import Parametric
from chancegrid.solver.program import compile_model
from chancegrid.system.schedule import Array


class CompiledOperation:
    def __init__(
        self,
        model: pyo.ConcreteModel,
        operation: Operation,
        given: Iterable[Any],
        solver_count: int,
    ) -> None:
        self.operation = operation
        self._limits = operation.limits
        self._held_count = len(self._limits.watch.keys)
        program = compile_model(model)
        self._program = program
        columns = program.find(given)
        self.added_hours: list[int] = []
        """The hour of each row that was added since."""
        terms = self._limits.injections.terms
        self._hours = list(terms)
        self._sources = program.linear_terms(term for row in terms.values() for term in row)[0]
        # A link without losses is in no row until a line binds.
        kept = self._sources.indices
        self.solvers = [Parametric(program, columns, kept) for _ in range(solver_count)]
        self._by_solution = self._sources[:, self.solvers[0].columns]
        self._by_given = self._sources[:, columns]
        self._reserves = self.terms(operation.reserves.terms())

    def terms(self, expressions: Iterable[Any]) -> sparse.csr_array:
        """Expressions as a matrix over a solution."""
        return self._program.linear_terms(expressions)[0][:, self.solvers[0].columns]

    def solve(self, solver: Parametric, given: Array) -> tuple[Array, Array]:
        """A solution within every line's limit, and its sources as [hour, source]."""
        watch = self._limits.watch
        while True:
            self.catch_up()
            solution = solver.solve(given)
            flat_mw = self._by_solution @ solution + self._by_given @ given
            sources_mw = flat_mw.reshape(len(self._hours), -1)
            watch.update(self._hours, self._limits.injections.bus_mw(sources_mw))
            if len(watch.keys) == self._held_count:
                return solution, sources_mw

    def reserves_mw(self, solution: Array) -> Array:
        """[hour, offer]."""
        return (self._reserves @ solution).reshape(len(self._hours), -1)

    def catch_up(self) -> None:
        """The rows of `LineLimits`, straight into the solvers, which keep their bases."""
        limits = self._limits
        if len(limits.watch.keys) == self._held_count:
            return
        new = list(limits.watch.keys)[self._held_count :]
        factors, room_mw = map(np.array, zip(*map(limits.row_of, new), strict=True))
        hours = np.array([hour for hour, _, _ in new])
        width = factors.shape[1]
        rows, columns = np.nonzero(abs(factors) > NEGLIGIBLE_FACTOR)
        weights = sparse.csr_array(
            (factors[rows, columns], (rows, hours[rows] * width + columns)),
            (len(new), self._sources.shape[0]),
        )
        slack = self._program.linear_terms(limits.slack(hour, limit) for hour, limit, _ in new)[0]
        for solver in self.solvers:
            solver.add_rows(weights @ self._sources - slack, room_mw)
        self.added_hours += hours.tolist()
        self._held_count += len(new)
