"""The time that a solve job asks a cluster for: the most that its time limits add up to."""

import math

from chancegrid.config.solver import REPAIR_S
from chancegrid.workflow.jobs.job import Job

SOLVES = 12
# A job that is given the tune sample tightens its decision, and solves again each time.
TIGHTENING_SOLVES = 33
# For loading the inputs, building the models, and testing decisions between solves.
MARGIN_MIN = 10


def most_solves(job: Job) -> int:
    """A job's settings may ask for more than usual, as their `solve_count`."""
    counts = [getattr(value, "solve_count", 0) for value in job.arguments.values()]
    return max([SOLVES if job.arguments.get("tune") is None else TIGHTENING_SOLVES, *counts])


def walltime_min(job: Job) -> int:
    limit_s = job.solver.time_limit
    return math.ceil(most_solves(job) * (limit_s + min(REPAIR_S, limit_s)) / 60) + MARGIN_MIN
