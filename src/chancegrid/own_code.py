"""A user's own function: where it is, a hash of what it depends on, and how it is called."""

import ast
import hashlib
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from chancegrid.errors import ChancegridError, InputError, suggest

# Code that uses these can reach a function without naming it.
REFLECTION = {"globals", "vars", "eval", "exec", "modules"}


class OwnCodeError(ChancegridError):
    """A user's function failed. The message is their part of the traceback."""


@dataclass(frozen=True)
class OwnFunction:
    reference: str
    """As the study gives it: `lab.py:commit` or `lab.methods:commit`."""
    folder: str | None
    """Where it was found, unless it is installed."""
    sha256: str

    def __call__(self, /, *arguments: Any, **settings: Any) -> Any:
        try:
            function = _load(self)
            return function(*arguments, **_typed_settings(function, settings))
        except OwnCodeError:
            raise
        except Exception as error:
            raise OwnCodeError(f"{self.reference} failed:\n{self._traceback(error)}") from error

    def _traceback(self, error: Exception) -> str:
        root, path = _locate(self.reference, [Path(self.folder)] if self.folder else [])
        names = {str(file.resolve()): str(file.relative_to(root)) for file in _files(root, path)}
        frames = [
            (names[name], frame.lineno or 0, frame.name, frame.line)
            for frame in traceback.extract_tb(error.__traceback__)
            if (name := str(Path(frame.filename).resolve())) in names
        ]
        lines = ["Traceback (most recent call last):\n", *traceback.format_list(frames)]
        return "".join([*lines, *traceback.format_exception_only(error)]).rstrip()


def _typed_settings(function: Callable[..., Any], settings: dict[str, Any]) -> dict[str, Any]:
    """A study's values are all text. They stay so for a parameter that is annotated `str`."""
    annotations = getattr(function, "__annotations__", {})
    return {
        name: value if annotations.get(name) in (str, "str") else _typed(value)
        for name, value in settings.items()
    }


def _typed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[+-]?(0|[1-9]\d*)", value):
        return int(value)
    if re.fullmatch(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?", value):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def find_function(reference: str, folders: Sequence[Path]) -> OwnFunction:
    """Reads the code, and runs none of it."""
    root, path = _locate(reference, folders)
    trees = [_parse(file) for file in _files(root, path)]
    name = reference.rpartition(":")[2]
    if name not in set(_names(trees[0])):
        defined = [node.name for node in trees[0].body if isinstance(node, ast.FunctionDef)]
        raise InputError(f"{path} has no function {name!r}; {suggest(name, defined)}")
    code = [*_reached_from(name, trees[0]), *trees[1:]]
    digest = syntax_sha256(code)
    is_beside = reference.rpartition(":")[0].endswith(".py") or root in folders
    folder = next((f for f in folders if f in (root, *root.parents)), Path()) if is_beside else None
    return OwnFunction(reference, None if folder is None else str(folder), digest)


def _locate(reference: str, folders: Sequence[Path]) -> tuple[Path, Path]:
    """The folder from which its imports start, and its file."""
    module = reference.rpartition(":")[0]
    if module.endswith(".py"):
        for folder in folders:
            if (path := folder / module).is_file():
                return path.parent, path
        raise InputError(f"{reference}: there is no file {module!r} beside the study")
    for folder in folders:
        if path_in_folder := _module_file(folder, module):
            return folder, path_in_folder
    package = module.partition(".")[0]
    finders: list[Any] = [PathFinder, *sys.meta_path]
    for finder in finders:
        if spec := finder.find_spec(package, None):
            root = Path([*(spec.submodule_search_locations or ()), spec.origin or ""][0]).parent
            if installed := _module_file(root, module):
                return root, installed
    raise InputError(f"{reference}: no module {module!r} is installed, or lies beside the study")


def _module_file(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next((p for p in (Path(f"{stem}.py"), stem / "__init__.py") if p.is_file()), None)


def _files(root: Path, path: Path) -> list[Path]:
    """That file, and all of the user's that it imports. Libraries beside them are not theirs."""
    package = path.relative_to(root).parts[0] if root.name.endswith("-packages") else None
    files = [path]
    for file in files:
        for module in _imports(_parse(file), file.relative_to(root).parts[:-1]):
            is_theirs = package in (None, module.partition(".")[0])
            if is_theirs and (found := _module_file(root, module)) and found not in files:
                files.append(found)
    return files


def _imports(tree: ast.Module, package: tuple[str, ...]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start: list[str] = []
            if isinstance(node, ast.ImportFrom):
                start = [*package[: len(package) + 1 - node.level]] if node.level else []
                start += node.module.split(".") if node.module else []
            for alias in node.names:
                parts = [*start, *alias.name.split(".")]
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _parse(path: Path) -> ast.Module:
    try:
        return syntax_of(path.read_bytes(), str(path))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None


def syntax_of(source: bytes, name: str) -> ast.Module:
    """Without docstrings. Like comments, they cannot change a result."""
    tree = ast.parse(source, name)
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [
                line
                for line in body
                if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
            ]
    return tree


def syntax_sha256(code: Sequence[ast.AST]) -> str:
    return hashlib.sha256(ascii(_outline(list(code))).encode()).hexdigest()


def _outline(node: Any) -> Any:
    """Without empty fields, which `ast.dump` shows differently in each version of Python."""
    if isinstance(node, list):
        return [_outline(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    fields = {name: _outline(v) for name, v in ast.iter_fields(node) if v not in (None, [])}
    return type(node).__name__, fields


def _names(node: ast.AST) -> Iterator[str]:
    for part in ast.walk(node):
        for field in ("id", "attr", "name", "asname"):
            if isinstance(name := getattr(part, field, None), str):
                yield name


def _reached_from(name: str, tree: ast.Module) -> list[ast.stmt]:
    """Without the functions that it cannot call, so that editing one of those reruns nothing."""
    functions = [n for n in tree.body if isinstance(n, ast.FunctionDef) and not n.decorator_list]
    used = {name}
    while True:
        reached = [node for node in tree.body if node not in functions or node.name in used]
        found = {name for node in reached for name in _names(node)}
        if found & REFLECTION:
            return tree.body
        if found <= used:
            return reached
        used |= found


@cache
def _load(function: OwnFunction) -> Callable[..., Any]:
    folders = [Path(function.folder)] if function.folder else []
    if find_function(function.reference, folders).sha256 != function.sha256:
        raise OwnCodeError(f"{function.reference} changed after the run began. Run it again")
    root, path = _locate(function.reference, folders)
    module_name, _, name = function.reference.rpartition(":")
    if function.folder is None:
        return getattr(import_module(module_name), name)
    # A notebook may hold an earlier version of these modules, or another study's of that name.
    for file in _files(root, path):
        parts = file.relative_to(root).with_suffix("").parts
        sys.modules.pop(".".join(parts).removesuffix(".__init__"), None)
    sys.path[:] = [str(root.resolve()), *(p for p in sys.path if p != str(root.resolve()))]
    # Python would trust its compiled copy of a file that was edited twice in one second.
    writes_bytecode = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        if not module_name.endswith(".py"):
            return getattr(import_module(module_name), name)
        spec = spec_from_file_location(f"own_code_{function.sha256[:12]}", path.resolve())
        assert spec is not None
        assert spec.loader is not None
        sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])
        return getattr(sys.modules[spec.name], name)
    finally:
        sys.dont_write_bytecode = writes_bytecode
