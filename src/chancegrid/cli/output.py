"""What the commands print beside their tables."""

import io
import json
import sys
from collections.abc import Iterable
from typing import Any


def use_utf8() -> None:
    """Print tables and JSON as UTF-8, whatever the locale: a name must survive a pipe."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2))
