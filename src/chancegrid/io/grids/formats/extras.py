"""Load a library that only one format needs."""

from importlib import import_module
from pathlib import Path
from typing import Any

from chancegrid.errors import InputError


def import_extra(path: Path, module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{path}: this format needs an extra. Run pip install 'chancegrid[{extra}]'"
        ) from None
