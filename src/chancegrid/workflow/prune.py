"""Delete the stored results that a plan's studies no longer need."""

from pathlib import Path

from chancegrid.workflow.jobs.stored import stored_files
from chancegrid.workflow.plan import Plan


def prune_work(plan: Plan, dry_run: bool) -> str:
    """The caller holds the lock, unless this is a dry run. Returns what to tell the user."""
    files = [path for study in plan.publishers for path in _unneeded(plan, study)]
    size_mb = sum(path.stat().st_size for path in files) / 1e6
    if not dry_run:
        for path in files:
            path.unlink()
    return f"{'Would delete' if dry_run else 'Deleted'} {len(files)} old files ({size_mb:,.1f} MB)."


def _unneeded(plan: Plan, study: str) -> list[Path]:
    needed = {key for (owner, _), job in plan.jobs.items() if owner == study for key in job.keys}
    files = stored_files(plan.out / study)
    return [path for key, path in files if key not in needed or path.suffix == ".part"]
