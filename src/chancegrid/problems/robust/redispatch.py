"""Redispatch any wind under any schedule, from one compiled model."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.commitment.compiled import CompiledDispatch
from chancegrid.commitment.lines import LineWatch
from chancegrid.problems.robust.case import Case, Schedule, Weights
from chancegrid.problems.robust.recourse import Room, add_day, violation
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.program import Program


@dataclass(frozen=True)
class Redispatch:
    violation: Array
    """[hour], weighted."""
    sources_mw: Array
    """[hour, source]: each unit, what each farm's bus gets, and what each load bus sheds."""


class Redispatcher:
    def __init__(self, case: Case, weights: Weights, watch: LineWatch) -> None:
        self.case, self.weights, self.watch = case, weights, watch
        hours, farms = (range(count) for count in case.box.forecast_mw.shape)
        index = [(unit.name, t) for t in hours for unit in case.system.grid.units]
        model = pyo.ConcreteModel()
        model.is_on, model.floor_mw, model.ceiling_mw = (pyo.Var(index) for _ in range(3))
        model.ignores_ramps, model.wind_mw = pyo.Var(), pyo.Var(hours, farms)
        room = Room(model.is_on, model.floor_mw, model.ceiling_mw)
        wind_mw = [[model.wind_mw[t, f] for f in farms] for t in hours]
        limits = add_day(model, case, watch, room, wind_mw, model.ignores_ramps)
        model.cost = pyo.Objective(expr=violation(model, weights))
        given = (model.is_on, model.floor_mw, model.ceiling_mw, model.ignores_ramps, model.wind_mw)
        self._compiled = CompiledDispatch(
            model, limits, [v for part in given for v in part.values()], 2
        )
        parts = list(
            zip(weights, (model.curtailed_mw, model.shed_mw, model.injected_mw), strict=True)
        )
        self._by_hour = self._compiled.terms(
            sum(w * sum(part[:, t]) for w, part in parts) for t in hours
        )

    def run(self, schedule: Schedule, wind_mw: Array, with_ramps: bool = True) -> Redispatch:
        self._last = self._compiled.solvers[with_ramps]
        given = np.r_[self._given(schedule, with_ramps), wind_mw.ravel()]
        solution, sources_mw = self._compiled.solve(self._last, given)
        return Redispatch(self._by_hour @ solution, sources_mw)

    def slopes(self) -> Array:
        """[hour, farm]: how the last redispatch's violation moves with the wind."""
        prices, _ = self._last.dual(self._last.row_prices)
        shape = self.case.box.forecast_mw.shape
        return (
            self._last.slopes(sparse.csr_array(prices[None]))
            .toarray()[0, -np.prod(shape) :]
            .reshape(shape)
        )

    def program(self, schedule: Schedule) -> Program:
        """The redispatch with the watched lines, and with the wind as its last columns."""
        self._compiled.catch_up()
        return self._compiled.solvers[True].as_program(
            self._given(schedule, True), self.case.box.forecast_mw.size
        )

    def _given(self, schedule: Schedule, with_ramps: bool) -> Array:
        return np.r_[
            np.ravel([schedule.is_on, schedule.floor_mw, schedule.ceiling_mw]), not with_ramps
        ]
