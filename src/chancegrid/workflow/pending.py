"""Which of a plan's jobs have to run."""

from pathlib import Path

from chancegrid.workflow.jobs.job import Job
from chancegrid.workflow.outputs import check_writable
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.published import JOINT, is_current


def outdated(plan: Plan) -> set[str]:
    """The studies whose readable files are missing, changed or another run's, with the report."""
    stale = {
        study
        for study, step in plan.publishers.items()
        if not is_current(plan.result_path(study, step), step.arguments["folder"].path)
    }
    return stale | {JOINT} if stale else stale


def pending(plan: Plan) -> list[tuple[str, Job]]:
    """The jobs that a run would start, each after those that it needs."""
    stale = {(study, plan.publishers[study].key) for study in outdated(plan)}
    needed: set[tuple[str, str]] = set()
    found = []
    for (study, key), step in reversed(plan.jobs.items()):
        if (study, key) in stale or (
            (study, key) in needed and not plan.result_path(study, step).exists()
        ):
            found.append((study, step))
            needed |= {(plan.owner(study, before), before.key) for before in step.upstream}
    return found[::-1]


def check_folders(plan: Plan) -> None:
    """Snakemake would meet a read-only folder with a traceback."""
    folders = [
        plan.out / study / kind / step.rule
        for study, step in pending(plan)
        for kind in ("work", "logs")
    ]
    published = [plan.publishers[study].arguments["folder"].path for study in outdated(plan)]
    for folder in dict.fromkeys([*sorted(published), *folders]):
        check_writable(folder)


def missing_files(plan: Plan) -> list[Path]:
    """The files of the studies' data sets that are not retrieved yet."""
    return [file.path for file in plan.retrieved if not file.path.exists()]


def to_retrieve(plan: Plan) -> list[Path]:
    """All the missing files, if a pending job reads one of them."""
    missing = missing_files(plan)
    read = (file.path for _, step in pending(plan) for file in step.raw_files)
    return missing if missing and not set(missing).isdisjoint(read) else []
