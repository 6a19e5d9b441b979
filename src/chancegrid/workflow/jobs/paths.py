"""Keep this machine's folders out of results, which are passed on."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from chancegrid.workflow.jobs.job import RawFile
from chancegrid.workflow.jobs.raw import shorten


def without_folders(text: str, folders: Iterable[Path]) -> str:
    """A path in the project becomes relative to it, and one in `folders` relative to those."""
    project = Path.cwd()
    forms = {form for folder in folders for form in (folder.absolute(), folder.resolve())}
    outside = {form for form in forms if not form.is_relative_to(project)}
    names = sorted((f"{folder}/" for folder in {project, *outside}), key=len, reverse=True)
    return re.sub(rf"(?<![\w./])(?:{'|'.join(map(re.escape, names))})", "", text)


def portable(result: Any, arguments: dict[str, Any], files: Sequence[RawFile]) -> Any:
    """A reader's result, whose notes give the files that it read by their names alone."""
    values = chain.from_iterable(v if type(v) is list else [v] for v in arguments.values())
    paths = [value for value in values if isinstance(value, Path)]
    if not paths or not dataclasses.is_dataclass(result) or isinstance(result, type):
        return result
    folders = {*(path.parent for path in paths), *filter(Path.is_dir, paths)}

    def clean(note: str) -> str:
        note = without_folders(note, folders)
        for file in files:
            note = note.replace(str(file.path), file.path.name)
        return note

    cleaned = {
        field.name: tuple(map(clean, notes))
        for field in dataclasses.fields(result)
        if type(notes := getattr(result, field.name)) is tuple
        and all(isinstance(note, str) for note in notes)
    }
    changed = {name: notes for name, notes in cleaned.items() if notes != getattr(result, name)}
    return dataclasses.replace(result, **changed) if changed else result


def portable_settings(value: Any) -> Any:
    """With each absolute path relative to the project, or outside it, as the bare name."""
    if isinstance(value, dict):
        return {key: portable_settings(item) for key, item in value.items()}
    if isinstance(value, list):
        return [portable_settings(item) for item in value]
    if isinstance(value, str) and _is_absolute_path(value):
        path = shorten(Path(value))
        return path.name if path.is_absolute() else str(path)
    return value


def _is_absolute_path(text: str) -> bool:
    """A site may be called `/north/feeder 2`, but no such folder is at the root."""
    top = re.match(r"/+[^/\0]{1,100}/", text)
    return top is not None and Path(top[0]).is_dir()
