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


@dataclass(frozen=True)
class RawFolder:
    """Passed as `path`, and keyed by the files that are read there."""

    path: Path
    files: tuple[RawFile, ...]


@dataclass(frozen=True)
class Destination:
    """A path to write to. Where results are put does not change them, so it is not in the key."""

    path: Path


@dataclass(frozen=True)
class Checkpoints:
    """A folder in which a long job keeps its steps, for any job that would repeat them.

    `key` hashes all that those steps depend on. Without a store, it is passed as None.
    """

    key: str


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
        call = encode([self.function, self.arguments], _identity)
        return text_sha256(json.dumps([call, code_sha256(STORE)]))[:KEY_LENGTH]

    @property
    def keys(self) -> list[str]:
        """Its own, and those of its checkpoints."""
        return [self.key, *(v.key for v in self.arguments.values() if isinstance(v, Checkpoints))]

    @cached_property
    def references(self) -> list[Any]:
        """The jobs, raw files and functions among the arguments, at any depth."""
        found: list[Any] = [self.function]

        def collect(value: Any) -> bool | None:
            if not isinstance(value, Job | RawFile | Function):
                return None
            found.append(value)
            return True

        encode(self.arguments, collect)
        return found

    @property
    def upstream(self) -> list["Job"]:
        return [value for value in self.references if isinstance(value, Job)]

    @property
    def raw_files(self) -> list[RawFile]:
        return [value for value in self.references if isinstance(value, RawFile)]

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


def _identity(value: Any) -> Any:
    """What stands for a reference in a key. No folder does, so that a clone has the same keys."""
    match value:
        case Job():
            return value.key
        case Function():
            return [value.name, code_sha256(value.module)]
        case RawFile():
            return [value.path.name, value.sha256]
        case RawFolder():
            return [value.path.name, *map(_identity, value.files)]
        case Destination():
            return "destination"
    return None
