"""Hashes of files and of code. Reruns follow these, never a timestamp."""

import ast
import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs

from chancegrid.errors import InputError
from chancegrid.own_code import syntax_of, syntax_sha256

PACKAGE = Path(__file__).parents[2]
# The libraries that can change a result, by import name, with their names on the package index.
LIBRARIES = {
    "altair": "altair",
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
TEMPLATES = (".html", ".css", ".js")
SYNTAX_CACHE = platformdirs.user_cache_path("chancegrid") / "syntax-1"
LARGE_BYTES = 20_000_000
# Their checksums, by what any change to a file changes. A run hands these to its steps.
LARGE_FILES: dict[str, str] = {}


def file_sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            status = os.fstat(stream.fileno())
            state = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
            sha256 = LARGE_FILES.get(state) or hashlib.file_digest(stream, "sha256").hexdigest()
        if status.st_size > LARGE_BYTES:
            LARGE_FILES[state] = sha256
        return sha256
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
    seen = set()
    waiting = [module]
    parts = {}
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


@cache
def _read_module(name: str) -> tuple[str, list[str]] | None:
    """A module's hash and what it imports. Templates of the same name count as part of it."""
    folder, _, last = name.removeprefix("chancegrid").replace(".", "/").rpartition("/")
    # Most names are of functions and classes, so one listing spares a look for each.
    beside = _listing(folder)
    if f"{last}.py" in beside:
        path = Path(f"{PACKAGE}{folder}/{last}.py")
    elif (last in beside or not last) and "__init__.py" in _listing(f"{folder}/{last}"):
        path = Path(f"{PACKAGE}{folder}/{last}/__init__.py")
    else:
        return None
    syntax, imported = _parsed(path)
    templates = [path.with_suffix(end) for end in TEMPLATES if f"{last}{end}" in beside]
    return text_sha256(" ".join([syntax, *map(file_sha256, templates)])), imported


@cache
def _listing(folder: str) -> frozenset[str]:
    try:
        return frozenset(os.listdir(f"{PACKAGE}{folder}"))  # noqa: PTH208
    except OSError:
        return frozenset()


def _parsed(path: Path) -> tuple[str, list[str]]:
    """Parsing the package takes a second, so the user's cache keeps what each text gave."""
    source = path.read_bytes()
    kept = SYNTAX_CACHE / hashlib.sha256(source).hexdigest()
    with suppress(OSError, ValueError):
        syntax, imported = json.loads(kept.read_bytes())
        return syntax, imported
    tree = syntax_of(source, str(path))
    found = syntax_sha256([tree]), _absolute_imports(tree)
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(found))  # A part of it is no JSON, and is then written again.
    return found


def _absolute_imports(tree: ast.Module) -> list[str]:
    """Every dotted name that one might mean."""
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            found += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return found
