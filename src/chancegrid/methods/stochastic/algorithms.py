"""Solve sampled problems by the algorithm that suits their size."""

from functools import partial
from typing import Protocol

from chancegrid.config.solver import HIGHS, SolverSettings
from chancegrid.config.stochastic import Algorithm
from chancegrid.methods.stochastic.decomposition.search import Decomposition
from chancegrid.methods.stochastic.extensive import solve_extensive
from chancegrid.methods.stochastic.model import Solution, Task
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import left_s, limited
from chancegrid.solver.outcome import Outcome, Status

FEW_SCENARIOS = 3


class Solver(Protocol):
    def __call__(self, task: Task, patience: float = 1) -> Solution:
        """`patience` multiplies the time limit."""


def solver_for(
    subproblem: Subproblem, sample: Sample, algorithm: Algorithm, settings: SolverSettings
) -> Solver:
    """A function that solves tasks on `sample`."""
    # With few scenarios there is nothing to gain from cuts, and they are made with HiGHS alone.
    needs_no_cuts = len(sample) <= FEW_SCENARIOS or settings.name != HIGHS
    if algorithm == "extensive" or (algorithm == "auto" and needs_no_cuts):
        solve = partial(solve_extensive, subproblem.case, watch=subproblem.watch)
    else:
        solve = partial(Decomposition(subproblem, sample).solve)

    def solve_in_time(task: Task, patience: float = 1) -> Solution:
        # Building a model that there is no time to solve would only add to the overrun.
        if not left_s():
            return Solution(Outcome(Status.NO_SOLUTION))
        longer = settings.model_copy(update={"time_limit": patience * settings.time_limit})
        return solve(task, settings=limited(longer))

    return solve_in_time
