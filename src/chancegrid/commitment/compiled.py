"""A dispatch compiled once, that gains line limits as its solutions break them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.commitment.lines import NEGLIGIBLE_FACTOR, Array, LineLimits
from chancegrid.solver.parametric import Parametric
from chancegrid.solver.program import compile_model


class CompiledDispatch:
    def __init__(
        self, model: pyo.ConcreteModel, limits: LineLimits, given: Iterable[Any], solver_count: int
    ) -> None:
        self._limits, self._held = limits, set(limits.watch.limits)
        program = self._program = compile_model(model)
        columns = program.find(given)
        self.solvers = [Parametric(program, columns) for _ in range(solver_count)]
        self.added_hours: list[int] = []
        """The hour of each row that was added since."""
        self._sources = program.linear_terms(term for row in limits.sources_mw for term in row)[0]
        self._by_own, self._by_given = (
            self._sources[:, self.solvers[0].columns],
            self._sources[:, columns],
        )

    def terms(self, expressions: Iterable[Any]) -> sparse.csr_array:
        """Expressions as a matrix over a solution."""
        return self._program.linear_terms(expressions)[0][:, self.solvers[0].columns]

    def solve(self, solver: Parametric, given: Array) -> tuple[Array, Array]:
        """A solution within every line's limit, and its sources as [hour, source]."""
        limits = self._limits
        while True:
            self.catch_up()
            solution = solver.solve(given)
            sources_mw = (self._by_own @ solution + self._by_given @ given).reshape(
                len(limits.factors), -1
            )
            flows_mw = (limits.factors @ sources_mw[:, :, None])[:, :, 0] + limits.fixed_flow_mw
            if not limits.watch.update(flows_mw):
                return solution, sources_mw

    def catch_up(self) -> None:
        """The rows of `LineLimits`, straight into the solvers, which keep their bases."""
        limits = self._limits
        if len(self._held) == limits.watch.is_watched.sum():
            return
        new = [limit for limit in limits.watch.limits if limit not in self._held]
        hours, lines, signs = np.array(new).T
        factors, width = signs[:, None] * limits.factors[hours, lines], limits.factors.shape[2]
        rows, columns = np.nonzero(abs(factors) > NEGLIGIBLE_FACTOR)
        weights = sparse.csr_array(
            (factors[rows, columns], (rows, hours[rows] * width + columns)),
            (len(new), self._sources.shape[0]),
        )
        slack = self._program.linear_terms(limits.slack(hour, line) for hour, line, _ in new)[0]
        room_mw = limits.watch.lines.limit_mw[lines] - signs * limits.fixed_flow_mw[hours, lines]
        for solver in self.solvers:
            solver.add_rows(weights @ self._sources - slack, room_mw)
        self.added_hours += hours.tolist()
        self._held.update(new)
