"""`extensive`: every scenario's dispatch in one MILP."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.methods.stochastic.model import (
    WEIGHT_ROUNDING,
    Case,
    FirstStage,
    Prices,
    Solution,
    Task,
    add_recourse,
    first_stage_columns,
    first_stage_model,
)
from chancegrid.operation.line_limits import LineLimits, LineWatch, add_broken_limits
from chancegrid.solver.relaxation import relaxation_prices
from chancegrid.solver.solve import solve

MAX_UNIT_HOURS = 1_000_000


def solve_extensive(case: Case, task: Task, watch: LineWatch, settings: SolverSettings) -> Solution:
    values = task.values
    if len(values) * len(case.system.grid.units) * case.system.hour_count > MAX_UNIT_HOURS:
        raise InputError(
            f"`algorithm: extensive` is limited to {MAX_UNIT_HOURS:,} units x hours x scenarios. "
            "Use `decomposition`, or fewer samples"
        )
    first_stage = first_stage_model(case)
    model = first_stage.pyomo
    commitment = first_stage.commitment
    add_failures(model, task)
    model.days = pyo.Block(range(len(values)))
    limits: list[LineLimits] = []
    for n, day in model.days.items():
        may_fail = model.fails[n] if n < len(task.sample) else 0
        limits.append(add_recourse(day, commitment, case, watch, may_fail).limits)
        for (column, hour), variable in day.scenario.items():
            variable.fix(float(values[n, hour, column]))

    def mean(name: str) -> Any:
        return sum(
            w * model.days[n].component(name) for n, w in enumerate(task.sample.weights.tolist())
        )

    add_objective(model, case, task, mean("day_cost"), mean("wind_used_mwh"), mean("excess_mwh"))
    first_stage.lazy_constraints.append(partial(add_broken_limits, limits))
    outcome = solve(model, settings, commitment.binaries, first_stage.add_lazy_constraints)
    if not outcome.has_decision:
        return Solution(outcome)
    prices = Prices(*(task.prices or ()))
    if task.prices is None and case.terms.promise_count > 1:
        duals = relaxation_prices(model, settings, [model.wind_quota, model.cvar_limit])
        prices = prices if duals is None else case.limit_prices(duals)
    first = np.array([column.value or 0.0 for column in first_stage_columns(model, commitment)])
    return Solution(outcome, FirstStage.of(case.system, first), (*prices,))


def add_failures(model: Block, task: Task) -> None:
    """(23): which scenarios may fail."""
    is_free = task.risk >= 1 and not task.failure_usd
    model.fails = pyo.Var(range(len(task.sample)), domain=pyo.Binary, bounds=(int(is_free), 1))
    failed = sum(w * model.fails[n] for n, w in enumerate(task.sample.weights.tolist()))
    model.excess_risk = pyo.Expression(expr=failed - task.risk)
    if task.failure_usd is None:
        model.risk_budget = pyo.Constraint(expr=model.excess_risk <= WEIGHT_ROUNDING)


def add_objective(
    model: Block, case: Case, task: Task, cost: Any, wind_used_mwh: Any, excess_mwh: Any
) -> None:
    """From the scenarios' means: the cost, the wind quota (20), and the CVaR limit."""
    quota_mwh, most_mwh = case.limits_mwh(task.wind_use, task.sample, model.threshold_mwh)
    overruns = {
        "wind_quota": quota_mwh - wind_used_mwh,
        "cvar_limit": excess_mwh - most_mwh + task.excess_margin_mwh,
    }
    total = model.commitment_cost + cost + (task.failure_usd or 0) * model.excess_risk
    for position, (name, overrun) in enumerate(overruns.items()):
        if task.prices is None:
            model.add_component(name, pyo.Constraint(expr=overrun <= 0))
        else:
            total += task.prices[position] * overrun
    model.cost = pyo.Objective(expr=total)
