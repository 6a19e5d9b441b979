"""The subproblem: redispatch any scenario under any schedule, from one compiled model."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from chancegrid.methods.robust.model import (
    Case,
    FirstStage,
    Weights,
    add_ramps,
    add_recourse,
    violation,
)
from chancegrid.operation.compiled import CompiledOperation
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.model import Commitment
from chancegrid.operation.resources.resource import Band
from chancegrid.solver.program import Program
from chancegrid.system.schedule import UNITS, Array, Schedule


@dataclass(frozen=True)
class Redispatch:
    violation: Array
    """[hour], weighted."""
    sources_mw: Array
    """[hour, source]: each resource, and then the injections."""


class Subproblem:
    """A scenario is the farms' megawatts or, `by_plant`, the scenario model's values."""

    def __init__(
        self, case: Case, weights: Weights, watch: LineWatch, by_plant: bool = False
    ) -> None:
        self.case = case
        self.weights = weights
        self.watch = watch
        system = case.by_plant if by_plant else case.by_farm
        self.system = system
        model = pyo.ConcreteModel()
        hours, columns = map(range, system.forecast.shape)
        self._banded = [
            k for k, resource in system.resources.items() if k == UNITS or resource.couples_hours
        ]
        model.given = pyo.VarList()

        def given(index: list[tuple[str, int]]) -> dict[tuple[str, int], pyo.Var]:
            return {at: model.given.add() for at in index}

        states = SimpleNamespace(is_on=given(system.resources[UNITS].index(hours)))
        bands = {
            k: Band(*(given(system.resources[k].index(hours)) for _ in range(2)))
            for k in self._banded
        }
        first = FirstStage(Commitment(states, bands), given(case.curtailable))
        names = {plant.name: i for i, plant in enumerate(system.grid.renewables)}
        self._curtailable = [hour * len(names) + names[name] for name, hour in case.curtailable]
        ignores_ramps = model.given.add()
        values = {t: [model.given.add() for _ in columns] for t in hours}
        model.day = pyo.Block()
        operation = add_recourse(model.day, case, watch, first, values, system)
        add_ramps(operation, first, ignores_ramps)
        model.cost = pyo.Objective(expr=violation(model.day, weights))
        self._compiled = CompiledOperation(model, operation, model.given.values(), 2)
        self._by_hour = self._compiled.terms(violation(model.day, weights, t) for t in hours)

    def run(self, schedule: Schedule, values: Array, with_ramps: bool = True) -> Redispatch:
        self._last = self._compiled.solvers[with_ramps]
        given = np.r_[self._given(schedule, with_ramps), values.ravel()]
        solution, sources_mw = self._compiled.solve(self._last, given)
        return Redispatch(self._by_hour @ solution, sources_mw)

    def slopes(self) -> Array:
        """[hour, farm]: how the last redispatch's violation moves with the scenario."""
        prices, _ = self._last.dual(self._last.row_prices)
        slopes = self._last.slopes(sparse.csr_array(prices[None])).toarray()[0]
        return slopes[-self.system.forecast.size :].reshape(self.system.forecast.shape)

    def program(self, schedule: Schedule) -> Program:
        """The redispatch with the watched lines, and with the scenario as its last columns."""
        self._compiled.catch_up()
        return self._compiled.solvers[True].as_program(
            self._given(schedule, True), self.system.forecast.size
        )

    def _given(self, schedule: Schedule, with_ramps: bool) -> Array:
        edges_mw = [schedule.bands_mw[kind].swapaxes(1, 2).ravel() for kind in self._banded]
        curtailed_mw = self.case.curtailed_mw(schedule).ravel()[self._curtailable]
        return np.concatenate([schedule.is_on.T.ravel(), *edges_mw, curtailed_mw, [not with_ramps]])
