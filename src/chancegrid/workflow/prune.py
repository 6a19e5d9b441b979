"""Delete the stored results that a plan's studies no longer need."""

from chancegrid.workflow.jobs.stored import stored_files
from chancegrid.workflow.plan import Plan


def prune_work(plan: Plan, dry_run: bool) -> str:
    """The caller holds the lock, unless this is a dry run. Returns what to tell the user."""
    needed = {(study, key) for (study, _), job in plan.jobs.items() for key in job.keys}
    files = [
        path
        for study in plan.publishers
        for key, path in stored_files(plan.out / study)
        if (study, key) not in needed or path.suffix == ".part"
    ]
    size_mb = sum(path.stat().st_size for path in files) / 1e6
    if not dry_run:
        for path in files:
            path.unlink()
    return f"{'Would delete' if dry_run else 'Deleted'} {len(files)} old files ({size_mb:,.1f} MB)."
