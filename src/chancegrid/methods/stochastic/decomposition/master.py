"""The decomposition's master: the commitment alone, with cuts in place of any dispatch."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block
from scipy import sparse

from chancegrid.methods.stochastic.extensive import add_failures, add_objective
from chancegrid.methods.stochastic.model import (
    Case,
    FirstStage,
    Prices,
    Task,
    first_stage_columns,
    first_stage_model,
    risk_quantile,
)
from chancegrid.operation.model import Commitment
from chancegrid.operation.resources.units.dispatch import (
    add_runnable_states,
    capacity_mw,
    limits_states,
)
from chancegrid.operation.resources.units.states import add_states
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.highs import Highs
from chancegrid.solver.outcome import Status
from chancegrid.solver.program import compile_model
from chancegrid.system.model import Unit
from chancegrid.system.schedule import RENEWABLES, UNITS

Cut = tuple[sparse.csr_array, Array]
"""Rows of the master, and their lower sides."""

NEGLIGIBLE_SLOPE = 1e-7


class Master:
    """Columns come in the same order for every task on one sample, so cuts carry over."""

    def __init__(self, case: Case, task: Task) -> None:
        self._case = case
        first_stage = first_stage_model(case)
        model = first_stage.pyomo
        self.model = model
        commitment = first_stage.commitment
        add_failures(model, task)
        wind_mw = task.sample.weights @ case.wind_mw(task.sample.values)
        model.dispatch_usd = pyo.Var(model.hours)
        model.wind_used_mw = pyo.Var(model.hours, bounds=lambda _, hour: (0, float(wind_mw[hour])))
        model.excess_mwh = pyo.Var(domain=pyo.NonNegativeReals)
        totals = (
            sum(model.dispatch_usd.values()),
            sum(model.wind_used_mw.values()),
            model.excess_mwh,
        )
        add_objective(model, case, task, *totals)
        add_capacity(model, case, task, commitment)
        model.runnable = pyo.Block()
        add_runnable_states(model.runnable, model, case.system.grid.units)
        program = compile_model(model)
        self.program = program
        self.first = program.find(first_stage_columns(model, commitment))
        self.fails = program.find(model.fails.values())
        self.schedules = [program.find(schedule) for schedule in commitment.binaries]
        self._dispatch = program.find(model.dispatch_usd.values())
        self._wind = program.find(model.wind_used_mw.values())
        self._excess = program.find([model.excess_mwh])
        self.relaxation = Highs(program, relax=True)

    def most_on(self) -> FirstStage | None:
        """Every unit on that may be. None if some unit has no states that it can run under."""
        system = self._case.system
        is_on = FirstStage.of(system, self.program.upper[self.first]).is_on
        for i, unit in enumerate(system.grid.units):
            if limits_states(unit):
                if (states := _most_on(unit, system.hour_count)) is None:
                    return None
                is_on[:, i] = states
        return FirstStage(is_on)

    def prices(self, row_prices: Array) -> Prices:
        """What the relaxation would pay to ease the wind quota and the CVaR limit."""
        rows = self.program.find([self.model.wind_quota, self.model.cvar_limit])
        return self._case.limit_prices(row_prices[rows])

    def hourly_cuts(self, slopes: sparse.csr_array, prices: Prices) -> sparse.csr_array:
        """Left sides: each hour's priced dispatch, less `slopes[hour]` of the first stage."""
        identity = sparse.eye_array(len(self._dispatch))
        parts = [
            (self.first, -slopes),
            (self._dispatch, identity),
            (self._wind, -prices.wind * identity),
        ]
        return self.place(parts)

    def day_cut(
        self, slopes: Array, fail_slopes: Array, prices: Prices, with_cost: bool
    ) -> sparse.csr_array:
        ones = np.ones((1, len(self._dispatch)))
        parts = [
            (self.first, -slopes[None]),
            (self.fails, -fail_slopes[None]),
            (self._dispatch, with_cost * ones),
            (self._wind, -prices.wind * ones),
            (self._excess, [[prices.excess]]),
        ]
        return self.place(parts)

    def place(self, parts: list) -> sparse.csr_array:
        """Rows from blocks of (columns, coefficients)."""
        rows = sparse.hstack([sparse.csr_array(block) for _, block in parts], format="csr")
        columns = np.concatenate([columns for columns, _ in parts])
        rows.data[abs(rows.data) < NEGLIGIBLE_SLOPE] = 0
        rows.eliminate_zeros()
        return sparse.csr_array(
            (rows.data, columns[rows.indices], rows.indptr), (rows.shape[0], len(self.program.cost))
        )

    def add(self, cuts: Sequence[Cut]) -> None:
        """They may come from another task's master, which has more or fewer columns at its end."""
        if not cuts:
            return
        width = len(self.program.cost)
        lower = np.concatenate([lower for _, lower in cuts])
        fitted = [
            sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], width))
            for rows, _ in cuts
        ]
        added = sparse.vstack(fitted, format="csr"), lower, np.full(len(lower), np.inf)
        self.program = self.program.with_rows(*added)
        self.relaxation.add_rows(*added)


def _most_on(unit: Unit, hour_count: int) -> Array | None:
    model = pyo.ConcreteModel()
    add_states(model, [unit], hour_count)
    model.runnable = pyo.Block()
    add_runnable_states(model.runnable, model, [unit])
    model.hours_on = pyo.Objective(expr=-pyo.quicksum(model.is_on.values()))
    program = compile_model(model)
    highs = Highs(program)
    if highs.solve().status == Status.INFEASIBLE:
        return None
    return highs.values[program.find(model.is_on.values())].round()


def add_capacity(model: Block, case: Case, task: Task, commitment: Commitment) -> None:
    """Days that do not fail need enough capacity, in the strong form of Luedtke et al. (2010)."""
    if task.risk >= 1:
        return

    system = case.system
    bands = commitment.bands
    other_mw = system.most_supply_mw(UNITS, RENEWABLES, *bands)
    other_mw += case.terms.imbalance.tolerance_mw * len(system.network.places)
    needs = case.net_load_mw(task.sample.values) - other_mw
    weights = task.sample.weights
    # What is offered can be negative, where a store must charge or a unit draws power.
    guarded = np.hstack([system.resources[k].range_mw()[0] for k in (UNITS, *bands)]).sum(axis=1)
    if task.guards:
        guarded = np.maximum(guarded, case.net_load_mw(task.guards.values).max(axis=0) - other_mw)
    model.is_skipped = pyo.VarList(bounds=(0, 1))
    model.capacity = pyo.ConstraintList()
    for hour in model.hours:
        floor = max(risk_quantile(needs[:, hour], weights, task.imposed_risk), guarded[hour])
        order = np.argsort(-needs[:, hour], kind="stable")
        worst = order[needs[order, hour] > floor].tolist()
        levels = [*needs[worst, hour].tolist(), floor]
        relief = 0
        previous = None
        for rank, n in enumerate(worst):
            skipped = model.is_skipped.add()
            model.capacity.add(skipped <= model.fails[n])
            if previous is not None:
                model.capacity.add(skipped <= previous)
            relief = relief + (levels[rank] - levels[rank + 1]) * skipped
            previous = skipped
        offered = sum(capacity_mw(model, unit, hour) for unit in system.grid.units)
        offered += sum(
            mw for b in bands.values() for (_, t), mw in b.ceiling_mw.items() if t == hour
        )
        model.capacity.add(offered + relief >= float(levels[0]))
