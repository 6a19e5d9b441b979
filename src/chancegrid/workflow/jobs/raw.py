"""Find the raw files that a study names, and know their content."""

import glob
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from chancegrid.errors import InputError, suggest
from chancegrid.io.datasets.manifest import DataFile, Dataset, load_manifest
from chancegrid.workflow.jobs.fingerprint import code_sha256, file_sha256
from chancegrid.workflow.jobs.job import RawFile, RawFolder

RETRIEVED = Path("data/raw/retrieved")
MAX_FILES = 5_000
CHANGED = "changed after the run began. Run the same command again"

manifest = cache(load_manifest)


def find_dataset(name: str, key: str) -> Dataset:
    if name not in manifest():
        raise InputError(f"{key}: no data set {name!r}; {suggest(name, manifest())}")
    return manifest()[name]


def retrieved_file(file: DataFile) -> RawFile:
    """Known by the manifest's checksum, so that planning needs no download."""
    path = RETRIEVED / file.path
    if file.generator is None:
        return RawFile(path, str(file.sha256), is_retrieved=True)
    recipe = code_sha256(file.generator.partition(":")[0])
    return RawFile(path.parent / recipe[:8] / path.name, recipe, True, is_synthetic=True)


def listed_files() -> dict[Path, DataFile]:
    """The manifest's entries, by where each is retrieved to."""
    return {retrieved_file(f).path: f for dataset in manifest().values() for f in dataset.files}


def grid_datasets() -> dict[str, Dataset]:
    return {name: dataset for name, dataset in manifest().items() if dataset.is_grid}


def retrieved_grid(dataset: Dataset) -> RawFolder:
    files = tuple(map(retrieved_file, dataset.files))
    return RawFolder(Path(os.path.commonpath([file.path for file in files])), files)


def own_file(path: Path) -> RawFile:
    return RawFile(shorten(path), file_sha256(path))


def shorten(path: Path) -> Path:
    """Relative to the project where it is inside it, for messages and for sharing."""
    full = Path(os.path.normpath(path.absolute()))
    return full.relative_to(Path.cwd()) if full.is_relative_to(Path.cwd()) else full


def match_files(pattern: str, folders: Sequence[Path], key: str) -> list[Path]:
    """A path or glob pattern, from the project's folder or from the study file's."""
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    found = []
    for folder in folders:
        # A name such as `wind [2020].csv` is a path before it is a pattern.
        literal = glob.escape(pattern) if (folder / pattern).exists() else pattern
        names = glob.glob(literal, root_dir=folder)  # noqa: PTH207
        if paths := sorted(shorten(folder / name) for name in names):
            found.append(paths)
    if len({tuple(path.resolve() for path in paths) for paths in found}) > 1:
        raise InputError(
            f"{key}: {pattern!r} could mean {found[0][0]} or {found[-1][0]}; give the whole path"
        )
    if found and len(found[0]) > MAX_FILES:
        raise InputError(f"{key}: {pattern!r} matches more than the limit of {MAX_FILES:,} files")
    return found[0] if found else []


def checksum_file(path: Path) -> Path:
    """Where a synthetic file's checksum is kept, as the manifest cannot know it."""
    return path.with_name(f"{path.name}.sha256")


def verify(file: RawFile) -> None:
    expected = file.sha256
    if file.is_synthetic:
        record = checksum_file(file.path)
        expected = record.read_text() if record.is_file() else ""
    if file_sha256(file.path) == expected:
        return
    if file.is_retrieved:
        raise InputError(
            f"{file.path} is not the data set's file: its checksum differs. Delete it to retrieve "
            "it again; to use a changed copy, move it and list it under `files`"
        )
    raise InputError(f"{file.path} {CHANGED}")
