"""Solve sampled problems by the algorithm that suits their size."""

from collections.abc import Callable
from functools import partial

from chancegrid.config.solver import HIGHS, SolverSettings
from chancegrid.problems.stochastic.methods.decomposition.search import Decomposition
from chancegrid.problems.stochastic.methods.extensive import solve_extensive
from chancegrid.problems.stochastic.methods.subproblem import Subproblem
from chancegrid.problems.stochastic.model import Solution, Task
from chancegrid.problems.stochastic.settings import Algorithm
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import left_s, limited
from chancegrid.solver.outcome import Outcome, Status

FEW_SCENARIOS = 3

Solver = Callable[[Task], Solution]


def solver_for(
    subproblem: Subproblem, sample: Sample, algorithm: Algorithm, settings: SolverSettings
) -> Solver:
    """A function that solves tasks on `sample`."""
    # With few scenarios there is nothing to gain from cuts, and they are made with HiGHS alone.
    is_whole = len(sample) <= FEW_SCENARIOS or settings.name != HIGHS
    if algorithm == "extensive" or (algorithm == "auto" and is_whole):
        solve = partial(solve_extensive, subproblem.case, watch=subproblem.watch)
    else:
        solve = partial(Decomposition(subproblem, sample).solve)
    # Building a model that there is no time to solve would only add to the overrun.
    unsolved = Solution(Outcome(Status.NO_SOLUTION))
    return lambda task: solve(task, settings=limited(settings)) if left_s() else unsolved
