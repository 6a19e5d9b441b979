"""A step's record says what it was made from and what it wrote. Reruns follow these alone."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from chancegrid.errors import ChancegridError
from chancegrid.io.atomic import replacing
from chancegrid.workflow.jobs.fingerprint import file_sha256
from chancegrid.workflow.outputs import check_writable
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.steps import PUBLISHING, REPLACEABLE, Step

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    key: str = ""
    """A hash of its settings, code and raw data, and of those of the steps before it."""
    inputs: dict[str, str] = field(default_factory=dict)
    """The checksums of the files before it that `key` does not decide."""
    results: dict[str, str] = field(default_factory=dict)
    """Where the cache in its study's folder has each job's result, by the job's key."""
    files: dict[str, str] = field(default_factory=dict)
    """The checksums of what it wrote."""
    closing_lines: tuple[str, ...] = ()
    format_version: int = FORMAT_VERSION

    def write(self, path: Path) -> None:
        with replacing(path) as stream:
            stream.write(json.dumps(asdict(self), indent=2, ensure_ascii=False).encode())


def read(path: Path) -> Record:
    """An empty one, if there is none to trust."""
    try:
        return Record(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return Record()


def records_in(home: Path) -> Iterator[tuple[Path, Record]]:
    return ((path, record) for path in home.glob("steps/**/*.json") if (record := read(path)).key)


def input_checksums(step: Step) -> dict[str, str]:
    """A user's rule may make a sample, and a summary must follow the very tables beside it."""
    paths = [before.files[0] for before in step.samples]
    if step.rule in PUBLISHING:
        paths += [before.record for before in step.upstream if before.rule not in REPLACEABLE]
    return {path.relative_to(step.folder).as_posix(): _checksum(path) for path in paths}


def is_current(step: Step) -> bool:
    record = read(step.record)
    return (
        record.key == step.key
        and record.inputs == input_checksums(step)
        and all(_checksum(step.folder / name) == sha256 for name, sha256 in record.files.items())
    )


def is_cached(step: Step) -> bool:
    return all((step.home / name).is_file() for name in read(step.record).results.values())


def pending(plan: Plan) -> list[Step]:
    """The steps that a run would start. A deleted cache matters only if some step needs it."""
    outdated = {step for step in plan.steps if not is_current(step)}
    if outdated:
        for step in plan.steps:
            if not (outdated.isdisjoint(step.upstream) and is_cached(step)):
                outdated.add(step)
    return [step for step in plan.steps if step in outdated]


def check_folders(steps: list[Step]) -> None:
    """Snakemake would meet a read-only folder with a traceback."""
    folders = [step.folder for step in reversed(steps)]
    for step in steps:
        folders += [path.parent for path in (step.record, step.log(), *step.files)]
        folders += [step.home / "work" / job.rule for job in step.jobs]
    for folder in dict.fromkeys(folders):
        check_writable(folder)


def _checksum(path: Path) -> str:
    try:
        return file_sha256(path)
    except ChancegridError:
        return ""
