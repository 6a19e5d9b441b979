"""Hashes of files and of code. Reruns follow these, never a timestamp."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from chancegrid.errors import InputError

PACKAGE = Path(__file__).parents[2]
# The libraries that can change a result, by import name, with their names on the package index.
LIBRARIES = {
    "chardet": "chardet",
    "clarabel": "clarabel",
    "highspy": "highspy",
    "numpy": "numpy",
    "pandas": "pandas",
    "power_grid_model": "power-grid-model",
    "pyarrow": "pyarrow",
    "pyomo": "pyomo",
    "python_calamine": "python-calamine",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "statsmodels": "statsmodels",
    "vl_convert": "vl-convert-python",
}
# Every job reads the imports of its code, and parsing it would take ten times as long.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def file_sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def text_sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


@cache
def library_version(distribution: str) -> str:
    return version(distribution)


@cache
def code_sha256(module: str) -> str:
    return text_sha256("\n".join(f"{name} {mark}" for name, mark in code_parts(module).items()))


@cache
def code_parts(module: str) -> dict[str, str]:
    """The hash of a module and of each package module that it leads to, and library versions."""
    seen, waiting, parts = set(), [module], {}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        if (top := name.partition(".")[0]) in LIBRARIES:
            parts[top] = library_version(LIBRARIES[top])
        elif top == "chancegrid" and (source := _read_module(name)):
            parts[name] = source[0]
            waiting += source[1]
    return dict(sorted(parts.items()))


def forget() -> None:
    """Read the code and the libraries' versions again when they are next asked for."""
    for remembering in (library_version, code_sha256, code_parts, _read_module):
        remembering.cache_clear()


def imports(source: str) -> list[str]:
    """Every dotted name that an import in `source` might mean."""
    found: list[str] = []
    for package, listed in _IMPORT.findall(source):
        names = re.findall(r"[\w.]+", listed)
        found += [package, *(f"{package}.{name}" for name in names)] if package else names
    return found


@cache
def _read_module(name: str) -> tuple[str, list[str]] | None:
    """A module's hash and what it imports. Templates of the same name count as part of it."""
    stem = PACKAGE.joinpath(*name.split(".")[1:])
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    if not path.is_file():
        return None
    files = [path.with_suffix(suffix) for suffix in (".py", ".html", ".css", ".js")]
    texts = [file.read_text(encoding="utf-8") for file in files if file.is_file()]
    return text_sha256("\n".join(texts)), imports(texts[0])
