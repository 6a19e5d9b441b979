"""The readable files that a job wrote, so that a missing or changed one is written again."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs import store
from chancegrid.workflow.jobs.fingerprint import file_sha256
from chancegrid.workflow.outputs import OutputFolder, Written, read_record, starts_with

# The joint report's own folder. No study's can start with an underscore.
JOINT = "_report"
REPORT = "report.html"
JOINT_FILES = (REPORT, "summary.csv", "metrics.json")
PROVENANCE = "provenance.json"

is_report = starts_with(
    rb'\s*<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta name="viewport"'
    rb"""[^\n]*\n<meta http-equiv="Content-Security-Policy" content="default-src data: 'unsafe-"""
)
_is_provenance = starts_with(rb'\{\n  "format_version": \d+,\n  "config": \{')


def publish(folder: Path, files: Mapping[str, str | bytes], home: Path) -> Written:
    """`home` has the job's `work/`. A result that was edited is set aside and written again."""
    names = {name for name, _ in read_record(folder)}
    if not names and (home / PROVENANCE).is_file() and _is_provenance(home / PROVENANCE):
        # Results from before there was a record list their names, unless `work/` was deleted.
        listing = home / "work" / "published.txt"
        names = set(listing.read_text("utf-8").splitlines() if listing.is_file() else files)

    # `dvc checkout` can bring another run's record, and leave the files that it does not track.
    @cache
    def stored() -> set[tuple[Path, str]]:
        runs = map(_checksums, publications(home))
        return {(folder / name, sha256) for run in runs for name, sha256 in run.items()}

    output = OutputFolder(folder, names, lambda path: (path, file_sha256(path)) in stored())
    return output.write(files)


def publications(home: Path) -> list[Path]:
    """The stored results of the jobs that have published from there."""
    return [*home.glob("work/summarise/*.zip"), *home.glob("work/report/*.zip")]


def is_current(result: Path, folder: Path) -> bool:
    """Whether `folder` still holds the files of the job that stored `result`."""
    files = _checksums(result).items()
    try:
        return bool(files) and all(file_sha256(folder / name) == sha256 for name, sha256 in files)
    except (ChancegridError, OSError):
        return False


def _checksums(result: Path) -> dict[str, str]:
    try:
        return store.load(result, "checksums")
    except (ChancegridError, OSError, KeyError):
        return {}
