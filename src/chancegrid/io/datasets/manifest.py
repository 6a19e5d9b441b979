"""The list of data sets: where each file comes from, and on what terms."""

from pathlib import Path, PurePosixPath
from typing import Literal, Self

import yaml
from pydantic import Field, ValidationError, field_validator, model_validator

from chancegrid.config.section import Section
from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError, list_problems
from chancegrid.io.tables.text import read_text
from chancegrid.shipped import MANIFEST

_GRID_TABLES = "/SourceData/"


class DataFile(Section):
    """A public file with its checksum, or a synthetic one with its generator."""

    path: str
    """Where the file is below the mirror."""
    url: str | None = Field(None, pattern=r"^https?://")
    bytes: int | None = Field(None, ge=0)
    sha256: str | None = Field(None, pattern=r"^[0-9a-f]{64}$")
    generator: str | None = Field(None, pattern=r"^[\w.]+:\w+$")
    """`module:function`. The function takes the path to write."""
    holds: Literal["wind", "solar", "load", "other"] | None = None
    """The only key of a study that reads it as a series; with `other`, none does."""

    @field_validator("path")
    @classmethod
    def _stays_inside(cls, path: str) -> str:
        parts = PurePosixPath(path).parts
        if not parts or path.startswith("/") or ".." in parts or "\\" in path:
            raise ValueError("must be a relative path without `..`")
        return path

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        is_public = self.url is not None
        if is_public == (self.generator is not None) or is_public != (self.sha256 is not None):
            raise ValueError("give either `url` and `sha256`, or `generator`")
        return self


class Dataset(Section):
    """Files that belong together."""

    description: str
    credit: str
    terms: str
    options: ReadOptions = ReadOptions()
    is_raw: bool = False
    """No reader takes its files as they are: a module of `io.systems` prepares them."""
    gains_synthetic_series: bool = False
    """Its preparation makes up series that the files lack."""
    files: tuple[DataFile, ...] = Field(min_length=1)

    @property
    def is_synthetic(self) -> bool:
        """Whether the values are generated and not measured."""
        return self.gains_synthetic_series or any(file.generator for file in self.files)

    @property
    def series_files(self) -> tuple[DataFile, ...]:
        """The files of series values, without notices and grid tables."""
        return tuple(
            file
            for file in self.files
            if file.path.endswith((".csv", ".xlsx", "/schema.json"))
            and _GRID_TABLES not in file.path
            and file.holds != "other"
            and not self.is_raw
        )

    def files_of(self, key: str) -> tuple[DataFile, ...]:
        """The files that a study's `wind`, `solar` or `load` reads."""
        return tuple(file for file in self.series_files if file.holds in (None, key))

    @property
    def is_grid(self) -> bool:
        """Whether a study can name it as its `grid`, which then reads all of its files."""
        return any(_GRID_TABLES in file.path for file in self.files)


class _Manifest(Section):
    format_version: Literal[1]
    datasets: dict[str, Dataset]


def load_manifest(path: Path = MANIFEST) -> dict[str, Dataset]:
    """Read the data sets by name."""
    # Every step of a run reads it, and LibYAML is fifteen times as quick.
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        return _Manifest.model_validate(yaml.load(read_text(path), loader)).datasets
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {error}") from None
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        raise InputError(list_problems(str(path), problems)) from None
