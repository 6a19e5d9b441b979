"""Hashes of files and of code. Reruns follow these, never a timestamp."""

import ast
import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from chancegrid.errors import InputError

PACKAGE = Path(__file__).parents[1]
# The libraries that can change a result, by import name, with their names on the package index.
LIBRARIES = {
    "clarabel": "clarabel",
    "highspy": "highspy",
    "matplotlib": "matplotlib",
    "numpy": "numpy",
    "pandas": "pandas",
    "power_grid_model": "power-grid-model",
    "pyomo": "pyomo",
    "python_calamine": "python-calamine",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "statsmodels": "statsmodels",
}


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
    """Covers a module, every package module that it leads to, and their libraries' versions."""
    seen, waiting, parts = set(), [module], set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        if (top := name.partition(".")[0]) in LIBRARIES:
            parts.add(f"{top} {library_version(LIBRARIES[top])}")
        elif top == "chancegrid" and (source := _read_module(name)):
            parts.add(f"{name} {source[0]}")
            waiting += source[1]
    return text_sha256("\n".join(sorted(parts)))


@cache
def _read_module(name: str) -> tuple[str, list[str]] | None:
    """A module's hash and what it imports. Templates of the same name count as part of it."""
    stem = PACKAGE.joinpath(*name.split(".")[1:])
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    if not path.is_file():
        return None
    files = [path.with_suffix(suffix) for suffix in (".py", ".html", ".css")]
    texts = [file.read_text(encoding="utf-8") for file in files if file.is_file()]
    imports = []
    for node in ast.walk(ast.parse(texts[0], path)):
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imports += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return text_sha256("\n".join(texts)), imports
