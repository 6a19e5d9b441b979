"""Solvers other than HiGHS, through Pyomo."""

import math
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.solver.outcome import Outcome, Status, judge

# Each solver's own names for the gap, the time limit and the threads.
OPTION_NAMES = {
    "cbc": ("ratioGap", "seconds", "threads"),
    "cplex": ("mip_tolerances_mipgap", "timelimit", "threads"),
    "glpk": ("mipgap", "tmlim", None),
    "gurobi": ("MIPGap", "TimeLimit", "Threads"),
    "highs": ("mip_rel_gap", "time_limit", None),
    "mosek": ("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time", "iparam.num_threads"),
    "scip": ("limits/gap", "limits/time", None),
    "xpress": ("miprelstop", "timelimit", "threads"),
}
_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def solve_with_other(model: pyo.ConcreteModel, settings: SolverSettings, sense: int) -> Outcome:
    started = time.monotonic()
    results = _open(settings).solve(model, load_solutions=False)
    seconds = time.monotonic() - started
    if results.solver.termination_condition in _INFEASIBLE:
        return Outcome(Status.INFEASIBLE, seconds=seconds)
    bound = results.problem.lower_bound if sense > 0 else results.problem.upper_bound
    bound = float(bound) if bound is not None and math.isfinite(bound) else None
    if len(results.solution) == 0:
        return judge(None, bound, settings.gap, seconds)
    model.solutions.load_from(results)
    for variable in model.component_data_objects(pyo.Var):
        if variable.value is None:  # in no row, so any value within its bounds will do
            variable.value = variable.lb or 0.0
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return judge(pyo.value(objective), bound, settings.gap, seconds)


def _open(settings: SolverSettings) -> Any:
    family = next((known for known in OPTION_NAMES if known in settings.name), None)
    if family is None:
        raise InputError(f"solver.name: {settings.name!r} is none of {', '.join(OPTION_NAMES)}")
    solver = pyo.SolverFactory(settings.name)
    if not solver.available(exception_flag=False):
        raise InputError(f"solver.name: {settings.name!r} is not installed")
    values = (settings.gap, math.ceil(settings.time_limit), settings.threads)
    for name, value in zip(OPTION_NAMES[family], values, strict=True):
        if name:
            solver.options[name] = value
    return solver
