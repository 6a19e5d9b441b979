"""The largest grid that is read. Each limit lies well above real use."""

from pathlib import Path

from chancegrid.errors import InputError

MAX_FILE_MB = 50
MAX_BUSES = 100_000
MAX_LINES = 200_000
MAX_UNITS = 50_000
MAX_CURVE_POINTS = 500_000
MAX_HOURS = 20_000
MAX_DENSE_CELLS = 50_000_000
"""For hours x buses of demand and lines x buses of shift factors: 400 MB."""
MAX_MAGNITUDE = 1e12
"""A number beyond it is a mistake, and solvers would take it for infinity."""


def check_count(source: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,} {what}; the limit is {limit:,}")


def check_file_size(path: Path) -> None:
    size_mb = path.stat().st_size / 1e6
    if size_mb > MAX_FILE_MB:
        raise InputError(f"{path}: {size_mb:,.0f} MB; the limit for a grid is {MAX_FILE_MB} MB")
