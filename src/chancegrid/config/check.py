"""Hold a document to its schema, and word all that is wrong for the user."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from chancegrid.errors import InputError, list_problems, suggest

Schema = TypeVar("Schema", bound=BaseModel)
ANY_NAME = "<name>"


def check(schema: type[Schema], document: Mapping[str, Any], origin: str) -> Schema:
    """A known key without a value takes its default. An unknown one is refused all the same."""
    try:
        return schema.model_validate(_without_empty_keys(schema, document, []))
    except ValidationError as error:
        problems = [_describe(schema, detail) for detail in error.errors()]
        raise InputError(list_problems(origin, problems)) from None


def key_paths(schema: type[BaseModel]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every key of a schema with its field. Names that the user chooses are `ANY_NAME`."""
    for name, field in schema.model_fields.items():
        name = field.alias or name
        yield (name,), field
        if section := section_in(field.annotation):
            between = (ANY_NAME,) if get_origin(field.annotation) is dict else ()
            for path, inner in key_paths(section):
                yield (name, *between, *path), inner


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The schema of a key that holds one section, or several."""
    kinds = (annotation, *get_args(annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def _without_empty_keys(
    schema: type[BaseModel], section: Mapping[str, Any], path: list[str]
) -> dict[str, Any]:
    known = _keys_under(schema, path)
    kept = {}
    for key, value in section.items():
        if isinstance(value, dict) and value:
            value = _without_empty_keys(schema, value, [*path, key])
            if not value and key in known:
                continue
        # Where no keys are known, they are names of the user's choice.
        if value is not None or (known and key not in known) or (*path, key) in _nullable(schema):
            kept[key] = value
    return kept


def _keys_under(schema: type[BaseModel], path: list[str]) -> list[str]:
    return [
        keys[-1]
        for keys in _known_paths(schema)
        if len(keys) == len(path) + 1
        and all(key in (given, ANY_NAME) for key, given in zip(keys, path, strict=False))
    ]


@cache
def _nullable(schema: type[BaseModel]) -> set[tuple[str, ...]]:
    """The keys for which `null` is a value, and not the default."""
    return {
        keys
        for keys, field in key_paths(schema)
        if type(None) in get_args(field.annotation) and field.default is not None
    }


@cache
def _known_paths(schema: type[BaseModel]) -> list[tuple[str, ...]]:
    return [keys for keys, _ in key_paths(schema)]


def _describe(schema: type[BaseModel], detail: Mapping[str, Any]) -> str:
    path = [str(part) for part in detail["loc"]]
    given = detail["input"]
    match detail["type"]:
        case "extra_forbidden":
            cause = f"unknown key; {_nearest_key(schema, path)}"
        case "missing":
            cause = "is required"
        case "value_error":
            cause = str(detail["ctx"]["error"])
        case "literal_error":
            choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            cause = f"{given!r} is not known; {suggest(str(given), choices)}"
        case "tuple_type":
            cause = f"expected a list, such as [{given}]"
        case "model_type" | "dict_type":
            cause = f"expected a section of `key: value` lines, not {given!r}"
        case _:
            cause = f"{detail['msg'].replace('Input should', 'should')}, not {given!r}"
    return f"{'.'.join(path)}: {cause}" if path else cause


def _nearest_key(schema: type[BaseModel], path: list[str]) -> str:
    known = _known_paths(schema)
    siblings = _keys_under(schema, path[:-1])
    word = path[-1].lower()
    if len(parts := word.split(".")) > 1 and (*path[:-1], *parts) in known:
        return f"write it as `{': {'.join(parts)}: ...{'}' * (len(parts) - 1)}`"
    elsewhere = [".".join(keys) for keys in known if word in (keys[-1], ".".join(keys))]
    if elsewhere and not get_close_matches(word, siblings, cutoff=0.85):
        return f"did you mean {' or '.join(map(repr, elsewhere[:3]))}?"
    if nearest := get_close_matches(word, siblings, n=1):
        return f"did you mean {'.'.join([*path[:-1], nearest[0]])!r}?"
    if nearest := get_close_matches(word, [keys[-1] for keys in known], n=1, cutoff=0.8):
        return f"did you mean {next('.'.join(k) for k in known if k[-1] == nearest[0])!r}?"
    return suggest(word, siblings)
