"""The subproblem: any scenario's recourse under any first stage, from one compiled model."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.methods.stochastic.model import (
    Case,
    FirstStage,
    Prices,
    add_recourse,
    failure_terms,
    first_stage_columns,
    first_stage_model,
)
from chancegrid.operation.compiled import CompiledOperation
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.resources.units.states import commitment_cost_usd
from chancegrid.solver.parametric import Parametric
from chancegrid.system.schedule import Array, Dispatch

Mode = Literal["free", "held", "breach"]
"""The cheapest dispatch; the cheapest that does not fail; or the one that fails by least."""

FAILURE_MW = 1e-4
# A breach is this much dearer than any real price, so a `held` dispatch has one only if it must.
BREACH_FACTOR = 10.0


@dataclass(frozen=True)
class Recourse:
    cost_usd: float
    wind_used_mwh: float
    excess_mwh: float
    failure_mw: Array
    """[hour]: the imbalance beyond the tolerance, or overload."""
    supplies_mw: Array
    """[hour, source]: each resource's power, and then the reserve that it holds."""

    @property
    def fails(self) -> bool:
        return bool(self.failure_mw.max() > FAILURE_MW)


@dataclass(frozen=True)
class Planes:
    """A priced dispatch is at least `constant + slopes @ (first stage, scenario, may_fail)`."""

    constant: Array
    slopes: sparse.csr_array


class Subproblem:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.watch = LineWatch(case.system.network)
        # The first stage is given here, so none of its constraints apply.
        first_stage = first_stage_model(replace(case, system=case.system.without_constraints()))
        model = first_stage.pyomo
        commitment = first_stage.commitment
        hours = first_stage.hours
        for constraint in model.component_objects(pyo.Constraint):
            constraint.deactivate()
        model.may_fail = pyo.Var()
        model.day = pyo.Block()
        day = model.day
        operation = add_recourse(day, commitment, case, self.watch, model.may_fail)
        day.breach_mw.setub(None)
        model.cost = pyo.Objective(expr=day.day_cost)
        given = [*first_stage_columns(model, commitment), *day.scenario.values(), model.may_fail]
        # Costs and breaches keep a solver each, and so a last basis each.
        self._compiled = CompiledOperation(model, operation, given, solver_count=2)
        self._weights: list[list[float]] = [[], []]
        self._measures = self._compiled.terms(
            [day.day_cost, day.wind_used_mwh, day.excess_mwh, sum(day.breach_mw.values())]
        ).toarray()
        self._beyond = self._compiled.terms(mw for t in hours for mw in failure_terms(day, t))
        self._find_hours(self._compiled.solvers[0])

    def dispatch(
        self, first: Array, values: NDArray, mode: Mode, prices: Prices, with_cost: bool = True
    ) -> Recourse:
        """`first` holds the first stage's columns, and may be fractional.

        Without cost, only what `prices` reward and charge counts.
        """
        given = np.concatenate([first, values.T.ravel(), [mode == "free"]])
        self._last = self._program_for(mode == "breach", prices, with_cost)
        solution, sources_mw = self._compiled.solve(self._last, given)
        cost_usd, wind_mwh, excess_mwh, _ = (self._measures @ solution).tolist()
        failure_mw = (self._beyond @ solution).reshape(len(sources_mw), -1).max(axis=1)
        power_mw = sources_mw[:, : self.case.system.placement.shape[0]]
        supplies_mw = np.hstack([power_mw, self._compiled.reserves_mw(solution)])
        return Recourse(cost_usd, wind_mwh, excess_mwh, failure_mw, supplies_mw)

    def as_dispatch(self, supplies_mw: Array) -> Dispatch:
        parts = np.split(supplies_mw, [self.case.system.placement.shape[0]], axis=-1)
        return self._compiled.operation.dispatch_of(*parts)

    def planes(self, by_hour: bool) -> Planes:
        """The last dispatch's dual: one plane, or one an hour without the rows between hours."""
        lp = self._last
        row_hour = np.r_[self._row_hour, self._compiled.added_hours].astype(int)
        prices, constants = lp.dual(lp.row_prices * (row_hour[lp.rows] >= 0 if by_hour else 1))
        count = self.case.system.hour_count if by_hour else 1
        rows = np.flatnonzero(prices)
        row_plane = row_hour[rows].clip(0, count - 1)
        weights = sparse.csr_array((prices[rows], (row_plane, rows)), shape=(count, len(prices)))
        by_rows = np.bincount(row_plane, lp.row_constants(prices)[rows], count)
        by_columns = np.bincount(self._column_hour.clip(0, count - 1), constants, count)
        return Planes(np.add(by_rows, by_columns, dtype=float), lp.slopes(weights))

    def commitment_cost_usd(self, first: Array) -> float:
        """No-load, start and stop costs."""
        system = self.case.system
        return commitment_cost_usd(system.grid.units, FirstStage.of(system, first).is_on)

    def _program_for(self, is_breach: bool, prices: Prices, with_cost: bool) -> Parametric:
        lp = self._compiled.solvers[is_breach]
        breach_usd = BREACH_FACTOR * (self.case.highest_price + sum(prices))
        priced = [float(with_cost), -prices.wind, prices.excess, breach_usd]
        weights = [0.0, 0.0, 0.0, 1.0] if is_breach else priced
        if self._weights[is_breach] != weights:
            lp.set_cost(weights @ self._measures)
            self._weights[is_breach] = weights
        return lp

    def _find_hours(self, lp: Parametric) -> None:
        program = lp.program
        # Only the units' ramps and the day's lost load span hours. Their rows and columns get -1.
        indices = [program.variables[column].index() for column in lp.columns]
        self._column_hour = np.array(
            [-1 if at is None else at[-1] if isinstance(at, tuple) else at for at in indices]
        )
        touched = sparse.csr_array(program.matrix[:, lp.columns] != 0)
        span = self.case.system.hour_count + 1
        latest = (touched * (self._column_hour + 2)).max(axis=1).toarray() - 2
        earliest = span - (touched * (span - self._column_hour)).max(axis=1).toarray()
        self._row_hour = np.where(latest == earliest, latest, -1)
