"""The package's values as JSON and back. Unlike a pickle, shared work can run no code."""

import dataclasses
import datetime
from collections.abc import Callable
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

Hook = Callable[[Any], Any]


def encode(value: Any, special: Hook) -> Any:
    """`special` sees each value first, and returns its own encoding or None."""
    if isinstance(value, Enum):
        return {"enum": _name(value), "value": value.value}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if (encoded := special(value)) is not None:
        return {"special": encoded}
    if isinstance(value, list | tuple):
        return {type(value).__name__: [encode(item, special) for item in value]}
    if isinstance(value, dict):
        return {"dict": [[encode(k, special), encode(v, special)] for k, v in value.items()]}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    if isinstance(value, Path):
        return {"path": str(value)}
    if isinstance(value, BaseModel):
        names = list(type(value).model_fields)
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    else:
        return encode(value.item(), special)  # a NumPy scalar
    return {"class": _name(value), "fields": {n: encode(getattr(value, n), special) for n in names}}


def decode(data: Any, special: Hook) -> Any:
    match data:
        case {"special": encoded}:
            return special(encoded)
        case {"list": items}:
            return [decode(item, special) for item in items]
        case {"tuple": items}:
            return tuple(decode(item, special) for item in items)
        case {"dict": pairs}:
            return {decode(key, special): decode(value, special) for key, value in pairs}
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"path": text}:
            return Path(text)
        case {"enum": name, "value": value}:
            return _rebuild(name, {"value": value})
        case {"class": name, "fields": fields}:
            return _rebuild(name, {k: decode(v, special) for k, v in fields.items()})
    return data


def _name(value: Any) -> str:
    return f"{type(value).__module__}:{type(value).__name__}"


def _rebuild(name: str, fields: dict[str, Any]) -> Any:
    module, _, attribute = name.partition(":")
    # Importing `__main__` would run the command.
    is_ours = module.startswith("chancegrid.") and "__main__" not in module
    kind: Any = getattr(import_module(module), attribute, None) if is_ours else None
    if not _is_value_type(kind):
        raise ValueError(f"{name} is not one of chancegrid's value types")
    return kind(**fields)


def _is_value_type(kind: Any) -> bool:
    """A module also holds the names that it imports, and those may be another package's."""
    return (
        isinstance(kind, type)
        and kind.__module__.startswith("chancegrid.")
        and (dataclasses.is_dataclass(kind) or issubclass(kind, Enum | BaseModel))
    )
