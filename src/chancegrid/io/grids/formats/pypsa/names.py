"""Transformers join the grid's lines, and stores its storage units, so names can clash."""

from collections.abc import Iterable

SHARES_NAMES_WITH = {"transformers": "lines", "stores": "storage_units"}


def grid_names(kind: str, names: Iterable[str], taken: Iterable[str]) -> list[str]:
    """A name that is taken gets its kind before it, as in `transformer 2`."""
    others = set(taken)
    return [f"{kind.removesuffix('s')} {name}" if name in others else name for name in names]
