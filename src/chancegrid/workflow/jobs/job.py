"""A library call whose arguments may be raw files and other jobs' results.

Its key hashes the function's code and every argument, so a result stored under a key is never
stale, whatever the timestamps say and whichever machine made it.
"""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from chancegrid.config.solver import SolverSettings
from chancegrid.own_code import OwnFunction
from chancegrid.workflow.jobs.codec import encode
from chancegrid.workflow.jobs.fingerprint import code_sha256, text_sha256

KEY_LENGTH = 16
STORE = "chancegrid.workflow.jobs.store"


@dataclass(frozen=True)
class Function:
    """`module:function` within the package. Planning never imports it."""

    name: str

    @property
    def module(self) -> str:
        return f"chancegrid.{self.name.partition(':')[0]}"


@dataclass(frozen=True)
class RawFile:
    path: Path
    sha256: str
    """Of the content, or for a synthetic file, of the code that writes it."""
    is_retrieved: bool = False
    is_synthetic: bool = False

    @property
    def is_awaited(self) -> bool:
        """Whether it is missing, for a rule to make."""
        return not self.sha256


@dataclass(frozen=True)
class RawFolder:
    """Passed as `path`, and keyed by the files that are read there."""

    path: Path
    files: tuple[RawFile, ...]


@dataclass(frozen=True)
class RawFiles:
    """Passed as a list of paths."""

    patterns: str
    """What the study names. A rule may yet change which files that matches."""
    files: tuple[RawFile, ...]


@dataclass(frozen=True)
class Destination:
    """A path to write to. Where results are put does not change them, so it is not in the key."""

    path: Path


@dataclass(frozen=True)
class Checkpoints:
    """A folder in which a long job keeps its steps, for any job that would repeat them.

    `key` is a job's `recipe`, so the job must name each step by its data. Without a store, it is
    passed as None.
    """

    key: str


@dataclass(frozen=True)
class OwnSamples:
    """Passed as the checksums, by path, of the samples that a user's rules made for the job."""


@dataclass(frozen=True)
class Part:
    """One field of a job's result, or with dots in its name, a field of that field."""

    job: "Job"
    name: str

    def __getitem__(self, name: str) -> "Part":
        return Part(self.job, f"{self.name}.{name}")


@dataclass(frozen=True, eq=False)
class Job:
    rule: str
    label: str
    function: Function
    arguments: dict[str, Any] = field(repr=False)

    def __getitem__(self, name: str) -> Part:
        return Part(self, name)

    @cached_property
    def key(self) -> str:
        return short_hash([self.recipe, *map(_content, self.references)])

    @cached_property
    def recipe(self) -> str:
        """A hash of its code and settings, but not of the files and results that it reads."""
        users_code = [function.sha256 for function in self.own_functions]
        return short_hash([self._call[0], *map(code_sha256, self.modules), *users_code])

    @cached_property
    def shape(self) -> str:
        """As `key`, but by the paths of its files, whatever they hold."""
        return short_hash([self._call[0], *map(_place, self.references)])

    @property
    def keys(self) -> list[str]:
        """Its own, and those of its checkpoints."""
        return [self.key, *(v.key for v in self.arguments.values() if isinstance(v, Checkpoints))]

    @cached_property
    def _call(self) -> tuple[str, list[Any]]:
        """The arguments as text, and the references that it leaves blank."""
        found: list[Any] = []

        def collect(value: Any) -> str | None:
            match value:
                case Job() | RawFile() | RawFiles() | RawFolder():
                    found.append(value)
                    return ""
                case Function():
                    found.append(value)
                    return value.name
                case OwnFunction():
                    found.append(value)
                    return value.reference
                case Destination():
                    return ""
            return None

        return json.dumps(encode([self.function, self.arguments], collect)), found

    @property
    def references(self) -> list[Any]:
        """The jobs, raw files and functions among the arguments, at any depth."""
        return self._call[1]

    @property
    def upstream(self) -> list["Job"]:
        return [value for value in self.references if isinstance(value, Job)]

    @property
    def raw_files(self) -> list[RawFile]:
        found = (v.files if isinstance(v, RawFiles | RawFolder) else [v] for v in self.references)
        return [file for files in found for file in files if isinstance(file, RawFile)]

    @property
    def own_functions(self) -> list[OwnFunction]:
        return [value for value in self.references if isinstance(value, OwnFunction)]

    @property
    def modules(self) -> list[str]:
        """The modules whose code, with all that they import, is in the key."""
        return [STORE, *(value.module for value in self.references if isinstance(value, Function))]

    @property
    def solver(self) -> SolverSettings:
        settings = [v for v in self.arguments.values() if isinstance(v, SolverSettings)]
        return settings[0] if settings else SolverSettings()


def job(rule: str, label: str, function: str, /, **arguments: Any) -> Job:
    return Job(rule, label, Function(function), arguments)


def short_hash(parts: list[Any]) -> str:
    return text_sha256(json.dumps(parts))[:KEY_LENGTH]


def _place(reference: Any) -> str | None:
    if isinstance(reference, RawFile | RawFolder):
        return str(reference.path)
    if isinstance(reference, RawFiles):
        return reference.patterns
    return reference.shape if isinstance(reference, Job) else None


def _content(reference: Any) -> Any:
    """No folder is part of it, so that a clone has the same keys."""
    if isinstance(reference, RawFile):
        return [reference.path.name, reference.sha256]
    if isinstance(reference, RawFiles):
        return [*map(_content, reference.files)]
    if isinstance(reference, RawFolder):
        return [reference.path.name, *map(_content, reference.files)]
    return reference.key if isinstance(reference, Job) else None
