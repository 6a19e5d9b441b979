"""Divide `variant_time_limit_s` among a variant's jobs. Without it, jobs are left as they are.

Shares are fixed in the plan and are part of each job's key, so no job waits for another's clock.
"""

from collections.abc import Iterable

from chancegrid.workflow.jobs.job import Function, Job, Part, job

WITHIN = Function("solver.budget:run_within")


def with_share(solve: Job, limit_s: float | None, share: float = 1.0) -> Job | Part:
    """The result of `solve`, whose solves together get this share of the limit."""
    if limit_s is None:
        return solve
    arguments = {"work": solve.function, "share_s": share * limit_s, **solve.arguments}
    return Job(solve.rule, solve.label, WITHIN, arguments)["value"]


def with_time_warning(result: Job, jobs: Iterable[Job], limit_s: float | None) -> Job:
    """The same job, whose result also says which of the variant's `jobs` ran out of time."""
    if limit_s is None:
        return result
    return job(
        result.rule,
        result.label,
        "workflow.jobs.time_warning:validate_and_warn",
        validate=result.function,
        arguments=result.arguments,
        has_run_out={work.label: work["has_run_out"] for work in jobs if work.function == WITHIN},
        limit_s=limit_s,
    )
