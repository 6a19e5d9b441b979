"""Solvers other than HiGHS, through Pyomo.

What Pyomo says of a search that was cut short is not reliable, so the point is tested here.
"""

import logging
import math
import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo.opt.solver import SystemCallSolver

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import ChancegridError, InputError
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.program import Program, Vector

logger = logging.getLogger(__name__)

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
# Pyomo drops GLPK's bound, and gives CBC's first in place of its last. Their logs have both.
BOUND_IN_LOG = {
    "cbc": re.compile(r"^(?:Lower|Upper) bound: +(-?\d\S*)", re.MULTILINE),
    "glpk": re.compile(r"^\+ *\d+: .* [<>]= +(-?\d\S*)", re.MULTILINE),
}
TOLERANCE = 1e-4
_End = TerminationCondition


def solve_with_other(
    model: pyo.ConcreteModel, program: Program, settings: SolverSettings, deadline: float
) -> tuple[Outcome, Vector | None]:
    """Minimise `program`, which is `model` compiled."""
    family, solver = _open(settings)
    if (left_s := deadline - time.monotonic()) <= 0:
        return Outcome(Status.NO_SOLUTION), None
    limit_s = math.ceil(left_s) if family == "glpk" else left_s  # It takes whole seconds.
    values = (settings.gap, limit_s, settings.threads if settings.threads > 1 else None)
    for name, value in zip(OPTION_NAMES[family], values, strict=True):
        if name and value is not None:
            solver.options[name] = value
    results, log = _run(solver, model)
    end = results.solver.termination_condition
    # CBC also calls a model infeasible when time runs out in its preprocessing.
    if end in (_End.infeasible, _End.infeasibleOrUnbounded):
        is_proved = time.monotonic() < deadline
        return Outcome(Status.INFEASIBLE if is_proved else Status.NO_SOLUTION), None
    if end in (_End.error, _End.solverFailure, _End.licensingProblems):
        raise ChancegridError(f"{settings.name} failed: {results.solver.termination_message}")
    point = _read_point(model, program, results)
    objective = None if point is None else float(program.cost @ point + program.offset)
    return judge(objective, _read_bound(family, log, results, program), settings.gap, 0.0), point


def _open(settings: SolverSettings) -> tuple[str, Any]:
    family = next((known for known in OPTION_NAMES if known in settings.name), None)
    if family is None:
        raise InputError(f"solver.name: {settings.name!r} is none of {', '.join(OPTION_NAMES)}")
    # PySCIPOpt brings SCIP without the program that Pyomo's `scip` calls.
    for name in ("scip_direct", "scip") if settings.name == "scip" else (settings.name,):
        if name in pyo.SolverFactory and (solver := pyo.SolverFactory(name)).available(False):
            if name == "cbc":
                solver.options["timeMode"] = "elapsed"
            return family, solver
    raise InputError(f"solver.name: {settings.name!r} is not installed")


def _run(solver: Any, model: pyo.ConcreteModel) -> tuple[Any, str]:
    """The results, and the log of a solver that is a program of its own."""
    if not isinstance(solver, SystemCallSolver):
        return solver.solve(model, load_solutions=False), ""
    with TemporaryDirectory() as folder:
        path = Path(folder, "solver.log")
        results = solver.solve(model, load_solutions=False, logfile=str(path))
        log = path.read_text(errors="replace")
    logger.info("%s", log)
    return results, log


def _read_point(model: pyo.ConcreteModel, program: Program, results: Any) -> Vector | None:
    """Without a decision, CBC returns a point of the relaxation."""
    if len(results.solution) == 0:
        return None
    results.solver.status = SolverStatus.ok  # or Pyomo warns of every time limit
    for variable in program.variables:
        variable.set_value(None)
    model.solutions.load_from(results)
    point = np.array([variable.value for variable in program.variables], dtype=float)
    # A variable without a value is in no row, so any within its bounds will do.
    point = np.where(np.isnan(point), np.clip(0, program.lower, program.upper), point)
    rows = program.matrix @ point
    slack = TOLERANCE * (1 + abs(program.matrix) @ abs(point))
    is_integral = abs(point - point.round())[program.is_integer].max(initial=0) <= TOLERANCE
    holds = ((rows >= program.row_lower - slack) & (rows <= program.row_upper + slack)).all()
    return point if is_integral and holds else None


def _read_bound(family: str, log: str, results: Any, program: Program) -> float | None:
    bound = results.problem.lower_bound if program.sense > 0 else results.problem.upper_bound
    is_finished = family == "glpk" and results.solver.termination_condition == _End.optimal
    if family in BOUND_IN_LOG and not is_finished and (found := BOUND_IN_LOG[family].findall(log)):
        bound = float(found[-1])
    return program.sense * float(bound) if bound is not None and abs(bound) < 1e20 else None
