"""One stochastic replication on 118 buses: the decomposition against the extensive form.

Usage: python benchmarks/stochastic.py. It needs CHANCEGRID_MIRROR.
"""

from harness import Timing, iit_grid, last_job, run_parts, runner, show, timed

from chancegrid.config.solver import SolverSettings
from chancegrid.methods.stochastic.algorithms import solver_for
from chancegrid.methods.stochastic.model import Task
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.scenarios.sampling import draw

GAP = 0.001
SPEED_UP = 5


def replication(assignments: list[str], count: int, algorithm: str, seconds: float) -> Timing:
    pilot = last_job("stochastic-118", *assignments).arguments["pilot"]
    case, model = (runner.resolve(pilot.arguments[name]) for name in ("case", "model"))
    sample = draw(model, count, 1, "replication 1.1")
    task, settings = (
        Task(sample, case.terms.risk, case.terms.wind_use),
        SolverSettings(gap=GAP, time_limit=seconds),
    )
    return timed(lambda: solver_for(Subproblem(case), sample, algorithm, settings)(task).outcome)


def iit() -> None:
    """These lines carry more of the wind than `ieee-118`'s, so it takes a higher quota to bind."""
    with iit_grid() as grid:
        assignments = [*grid, "wind_use=0.975"]
        fast = replication(assignments, 50, "decomposition", 300)
        show("N = 50", fast, fast.value)
        for label, count, algorithm, factor in (
            ("extensive", 50, "extensive", SPEED_UP),
            ("N = 500", 500, "decomposition", 12),
        ):
            other = replication(assignments, count, algorithm, factor * fast.seconds)
            show(label, other, other.value, f"{other.seconds / fast.seconds:.1f} times as long")


if __name__ == "__main__":
    run_parts(iit)
