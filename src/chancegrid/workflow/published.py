"""How steps write into a study's folder. An edited result is set aside, and written again."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs import store
from chancegrid.workflow.jobs.fingerprint import file_sha256
from chancegrid.workflow.outputs import (
    OutputFolder,
    Recogniser,
    Written,
    as_bytes,
    read_record,
    starts_with,
)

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


def ledger_of(record: Path) -> Path:
    """A step's own list of the files that it may replace."""
    return record.with_suffix(".sha256")


def ledgers_in(home: Path) -> list[Path]:
    return list(home.glob("steps/**/*.sha256"))


def written_by_steps(home: Path) -> set[tuple[str, str]]:
    """The names and checksums in all of a study's ledgers."""
    return {entry for path in ledgers_in(home) for entry in read_record(path.parent, path.name)}


def write_files(
    home: Path, record: Path, files: Mapping[str, str | bytes], recorded: Mapping[str, str]
) -> Written:
    """Those of the step that has this record, which gives `recorded` checksums."""
    ledger = ledger_of(record).relative_to(home).as_posix()
    names = {name for name, _ in read_record(home, ledger)}.union(recorded)
    names |= _earlier_names(home, home, files) & files.keys()

    # The ledger may have been deleted.
    def is_own(path: Path) -> bool:
        name = path.relative_to(home).as_posix()
        is_new = name in files and path.read_bytes() == as_bytes(files[name])
        return is_new or recorded.get(name) == file_sha256(path)

    return OutputFolder(home, names, is_own, ledger).write(files)


def publish(folder: Path, files: Mapping[str, str | bytes], home: Path) -> Written:
    """The files of a summary or of the report. `home` has the job's `work/`."""
    of_steps = {name for name, _ in written_by_steps(home)}
    names = _earlier_names(folder, home, files)
    is_own = _published_from(home, folder)
    return OutputFolder(folder, names, is_own, of_others=of_steps).write(files)


def _published_from(home: Path, folder: Path) -> Recogniser:
    """`dvc checkout` can bring another run's record, and leave the files that it does not track."""

    @cache
    def stored() -> set[tuple[Path, str]]:
        results = [*home.glob("work/summarise/*.zip"), *home.glob("work/report/*.zip")]
        runs = map(_checksums, results)
        return {(folder / name, sha256) for run in runs for name, sha256 in run.items()}

    return lambda path: (path, file_sha256(path)) in stored()


def _earlier_names(folder: Path, home: Path, files: Mapping[str, str | bytes]) -> set[str]:
    names = {name for name, _ in read_record(folder)}
    if not names and (home / PROVENANCE).is_file() and _is_provenance(home / PROVENANCE):
        # Results from before there was a record list their names, unless `work/` was deleted.
        listing = home / "work" / "published.txt"
        names = set(listing.read_text("utf-8").splitlines() if listing.is_file() else files)
    return names


def _checksums(result: Path) -> dict[str, str]:
    try:
        return store.load(result, "checksums")
    except (ChancegridError, OSError, KeyError):
        return {}
