"""Parse the JSON of any grid format."""

import json
from collections import Counter
from typing import Any

from chancegrid.errors import InputError


def parse_json(source: object, text: str) -> dict[str, Any]:
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not usable JSON: {error}") from error
    if not isinstance(content, dict):
        raise InputError(f"{source}: the JSON must be one object, in braces")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Plain JSON parsing keeps the last of two units with one name."""
    content = dict(pairs)
    if len(content) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} appears twice in one object")
    return content
