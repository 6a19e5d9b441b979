"""YAML as plain data in which every scalar is still text.

The schema then decides what is a number, so a bus `01`, an area `NO` and a gap of `1e-4` all
mean what they seem to.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, SequenceNode, YAMLError

from chancegrid.errors import InputError
from chancegrid.io.tables.text import read_text

Document = dict[str, Any]

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000
_NULLS = ("", "~", "null", "Null", "NULL")
# Escapes can spell these, but no path or output file can hold them.
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")
# Giving one of these keys takes the other away.
_RIVALS = {"dataset": "files", "files": "dataset"}


def read_document(path: Path) -> Document:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes")
    document = parse(read_text(path), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected lines of `key: value`")
    return document


def parse(text: str, origin: str) -> Any:
    try:
        return _plain(YAML(typ="safe", pure=True).compose(text), origin, count())
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        if (at := text.find("\xa0")) >= 0:
            number = text.count("\n", 0, at) + 1
            cause += f"; line {number} has a no-break space, which YAML does not take for a space"
        raise InputError(f"{origin}{line}: not valid YAML: {cause}") from None
    except (AssertionError, OverflowError, ValueError) as error:
        # How the parser meets an unknown YAML version, or an escape that is no character.
        raise InputError(f"{origin}: not valid YAML: {error}") from None
    except RecursionError:
        raise InputError(f"{origin}: nested too deeply") from None


def _plain(node: Node | None, origin: str, counter: Iterator[int]) -> Any:
    if next(counter) > MAX_VALUES:
        raise InputError(f"{origin}: more than the limit of {MAX_VALUES:,} values")
    if isinstance(node, SequenceNode):
        return [_plain(item, origin, counter) for item in node.value]
    if isinstance(node, MappingNode):
        mapping: Document = {}
        for key, value in node.value:
            where = f"{origin}, line {key.start_mark.line + 1}"
            if not isinstance(key.value, str):
                raise InputError(f"{where}: a key must be plain text")
            _refuse_non_text(key, origin)
            if key.value in mapping:
                raise InputError(f"{where}: the key {key.value!r} is given twice")
            mapping[key.value] = _plain(value, origin, counter)
        return mapping
    if not isinstance(node, ScalarNode) or (not node.style and node.value in _NULLS):
        return None
    _refuse_non_text(node, origin)
    return node.value


def _refuse_non_text(node: Node, origin: str) -> None:
    if found := _NOT_TEXT.search(node.value):
        line = node.start_mark.line + 1
        raise InputError(f"{origin}, line {line}: {found[0]!r} is not a character of text")


def parse_assignment(assignment: str) -> tuple[list[str], Any]:
    """Split `a.b=value`. What follows `sweep.` is one key, dots and all."""
    key, equals, text = assignment.partition("=")
    key = key.strip()
    if not equals or not key:
        raise InputError(f"--set {assignment}: expected KEY=VALUE, such as solver.gap=0.005")
    path = key.split(".", 1) if key.startswith("sweep.") else key.split(".")
    is_yaml = text.lstrip().startswith(("[", "{", "'", '"')) or text.strip() in _NULLS
    return path, parse(text, f"--set {key}") if is_yaml else text


def assign(document: Document, path: Sequence[str], value: Any) -> Document:
    """A copy with `value` at `path`, to be passed to `check`."""
    for key in reversed(path):
        value = {key: value}
    return merge(document, value, keep_empty=True)


def merge(base: Document, changes: Document, keep_empty: bool = False) -> Document:
    """Sections merge key by key, and `null` puts a key back to its default.

    With `keep_empty`, such a key stays as None, so that `check` can tell if it is misspelt.
    """
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
            if keep_empty:
                merged[key] = None
            continue
        if _RIVALS.get(key) in merged and _RIVALS[key] not in changes:
            del merged[_RIVALS[key]]
        if isinstance(value, dict):
            old = merged.get(key)
            value = merge(old if isinstance(old, dict) else {}, value, keep_empty)
        merged[key] = value
    return merged
