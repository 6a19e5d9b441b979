"""The config reference, as Markdown from the schema."""

import ast
import inspect
import json
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from chancegrid.config.check import ANY_NAME, key_paths, section_in
from chancegrid.config.project import Project
from chancegrid.config.section import Section
from chancegrid.config.series import SeriesSource

KINDS = {"str": "text", "int": "whole number", "float": "number", "bool": "flag", "date": "date"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
INTRODUCTION = """\
# Config reference

Generated from the schema by `python -m chancegrid.problems.reference > docs/config.md`.

A study is a YAML file. `solver.gap` stands for the key `gap` in the section `solver`, and `<name>`
for a name of your choice. An unknown key is refused, and `null` puts a key back to its default.
A key that is required within an optional section is required only if that section is given.

A study takes the keys of [every study](#every-study) and of its problem, and two more:

| key | meaning |
|---|---|
| `extends` | A study, by name or path, to start from. Sections merge key by key. |
| `sweep` | Dotted keys, each with a list of values. Every combination is solved by every method. |

`--set KEY=VALUE` changes a key for one run, and takes it out of the sweep. Paths start from the
working folder or from the study file's.
"""


def reference(problems: Mapping[str, type[BaseModel]]) -> str:
    """A row that several problems share is stated once, under a heading that names them."""
    reading = list(_rows(SeriesSource))
    of_series = {f"| `{key}.{row[3:]}" for key in ("wind", "solar", "load") for row in reading}
    owners: dict[str, list[str]] = {}
    for name, schema in problems.items():
        for row in _rows(schema):
            if row not in of_series:
                owners.setdefault(row, []).append(name)
    sections: dict[str, list[str]] = {}
    for row, names in sorted(owners.items(), key=lambda item: -len(item[1])):
        heading = "Every study" if len(names) == len(problems) else ", ".join(names)
        sections.setdefault(heading, []).append(row)
    sections |= {
        "Within `wind`, `solar` and `load`": reading,
        "config/config.yaml": list(_rows(Project)),
    }
    head = "| key | takes | default | meaning |\n|---|---|---|---|"
    tables = ("\n".join([f"## {name}\n", head, *rows, ""]) for name, rows in sections.items())
    return "\n".join([INTRODUCTION, *tables])


def _rows(schema: type[BaseModel]) -> Iterator[str]:
    sections: dict[tuple[str, ...], type[BaseModel]] = {(): schema}
    for path, field in key_paths(schema):
        kind = _kind(field.annotation, field.metadata)
        meaning = _docstrings(sections[path[:-1]]).get(path[-1])
        if path == ("problem",):
            meaning = schema.__doc__
        if section := section_in(field.annotation):
            sections[path] = sections[*path, ANY_NAME] = section
            meaning = meaning or (section.__doc__ or "").partition("\n\n")[0]
        cells = [f"`{'.'.join(path)}`", kind, _default(field), " ".join((meaning or "").split())]
        yield f"| {' | '.join(cells)} |"


@cache
def _docstrings(section: type[BaseModel]) -> dict[str, str]:
    """By key. One without its own has that of the nearest base class."""
    found: dict[str, str] = {}
    for base in reversed(section.__mro__):
        if issubclass(base, Section):
            definition: Any = ast.parse(inspect.getsource(base)).body[0]
            for lines in pairwise(definition.body):
                match lines:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[section.model_fields[name].alias or name] = text
    return found


def _kind(annotation: Any, rules: list[Any]) -> str:
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        return _kind(parts[0], [*rules, *parts[1:]])
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in parts)
    if origin in (Union, UnionType):
        return " or ".join(_kind(part, rules) for part in parts if part is not NoneType)
    if origin is tuple:
        return f"list of: {_kind(parts[0], [])}"
    if origin is dict:
        return f"by name: {_kind(parts[1], [])}"
    bounds = [
        f"{sign} {getattr(rule, name):,}".removesuffix(".0")
        for rule in rules
        for name, sign in BOUNDS.items()
        if hasattr(rule, name)
    ]
    return f"{KINDS.get(annotation.__name__, 'section')} {', '.join(bounds)}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel) or value in (None, "", (), {}):
        return ""
    return f"`{json.dumps(value)}`".replace('"', "")
