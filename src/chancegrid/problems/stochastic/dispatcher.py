"""Dispatch any scenario under any commitment, from one compiled model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.commitment.compiled import CompiledDispatch
from chancegrid.commitment.lines import LineWatch
from chancegrid.commitment.states import commitment_cost_usd
from chancegrid.problems.stochastic.case import Case, Commitment, Prices
from chancegrid.problems.stochastic.recourse import (
    SHORT_BEYOND,
    SURPLUS_BEYOND,
    add_first_stage,
    add_recourse,
)
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.parametric import Parametric

Mode = Literal["free", "held", "breach"]
"""The cheapest dispatch; the cheapest that does not fail; or the one that fails by least."""

FAILURE_MW = 1e-4
# A breach is this much dearer than any real price, so a `held` dispatch has one only if it must.
BREACH_FACTOR = 10.0


@dataclass(frozen=True)
class Dispatch:
    cost_usd: float
    wind_used_mwh: float
    excess_mwh: float
    failure_mw: Array
    """[hour]: the imbalance beyond the tolerance, or overload."""
    supplies_mw: Array
    """[hour, source]: units, farms, and last the net shortage."""

    @property
    def fails(self) -> bool:
        return bool(self.failure_mw.max() > FAILURE_MW)


@dataclass(frozen=True)
class Planes:
    """A priced dispatch is at least `constant + slopes @ (first stage, scenario, may_fail)`."""

    constant: Array
    slopes: sparse.csr_array


def first_stage_columns(model: pyo.Block) -> list[pyo.Var]:
    return [
        *model.is_on.values(),
        *model.starts.values(),
        *model.stops.values(),
        model.threshold_mwh,
    ]


def first_stage_values(case: Case, commitment: Commitment) -> Array:
    before = [unit.is_initially_on for unit in case.system.grid.units]
    change = np.diff(commitment.is_on.T, prepend=np.array(before, dtype=float)[:, None])
    parts = (commitment.is_on.T, change.clip(min=0), (-change).clip(min=0))
    return np.r_[np.ravel(parts), commitment.threshold_mwh]


class Dispatcher:
    def __init__(self, case: Case, watch: LineWatch | None = None) -> None:
        self.case = case
        self.watch = watch or LineWatch(case.lines, case.system.hour_count)
        model = pyo.ConcreteModel()
        fleet = add_first_stage(model, case)
        model.may_fail, model.day = pyo.Var(), pyo.Block()
        limits = add_recourse(model.day, model, fleet, case, self.watch, model.may_fail)
        day = model.day
        day.breach_mw.setub(None)
        model.cost = pyo.Objective(expr=day.cost)
        for rows in model.component_objects(pyo.Constraint, descend_into=False):
            rows.deactivate()
        given = [*first_stage_columns(model), *day.scenario.values(), model.may_fail]
        # Costs and breaches keep a solver each, and so a last basis each.
        self._compiled = CompiledDispatch(model, limits, given, solver_count=2)
        self._weights: list[list[float]] = [[], []]
        self._measures = self._compiled.terms(
            [day.cost, day.wind_used_mwh, day.excess_mwh, sum(day.breach_mw.values())]
        ).toarray()
        beyond = [*day.imbalance_mw[SHORT_BEYOND, :], *day.imbalance_mw[SURPLUS_BEYOND, :]]
        self._beyond = self._compiled.terms([*beyond, *day.overload_mw.values()])
        self._find_hours(self._compiled.solvers[0])

    def dispatch(
        self, first: Array, values: NDArray, mode: Mode, prices: Prices, with_cost: bool = True
    ) -> Dispatch:
        """`first` holds the first stage's columns, and may be fractional.

        Without cost, only what `prices` reward and charge counts.
        """
        given = np.concatenate([first, values.T.ravel(), [mode == "free"]])
        self._last = self._program_for(mode == "breach", prices, with_cost)
        solution, sources_mw = self._compiled.solve(self._last, given)
        cost_usd, wind_mwh, excess_mwh, _ = (self._measures @ solution).tolist()
        failure_mw = (self._beyond @ solution).reshape(3, -1).max(axis=0)
        return Dispatch(
            cost_usd, wind_mwh, excess_mwh, failure_mw, sources_mw[:, : -values.shape[1]]
        )

    def planes(self, by_hour: bool) -> Planes:
        """The last dispatch's dual: one plane, or one an hour without the rows between hours."""
        lp, row_hour = self._last, np.r_[self._row_hour, self._compiled.added_hours].astype(int)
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
        units = self.case.system.grid.units
        return commitment_cost_usd(units, first[: len(first) // 3].reshape(len(units), -1).T)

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
        # Every hourly variable has the hour as its second index. Other rows and columns get -1.
        indices = [program.variables[column].index() for column in lp.columns]
        self._column_hour = np.array([index[1] if index else -1 for index in indices])
        touched = sparse.csr_array(program.matrix[:, lp.columns] != 0)
        span = self.case.system.hour_count + 1
        latest = (touched * (self._column_hour + 2)).max(axis=1).toarray() - 2
        earliest = span - (touched * (span - self._column_hour)).max(axis=1).toarray()
        self._row_hour = np.where(latest == earliest, latest, -1)
