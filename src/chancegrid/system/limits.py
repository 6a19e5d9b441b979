"""The largest grid that is read. Each limit lies well above real use."""

from pathlib import Path

from chancegrid.errors import InputError
from chancegrid.io.tables.text import read_head

MAX_FILE_MB = 50
MAX_FILE_LINES = 1_000_000
MAX_BUSES = 100_000
MAX_LINES = 200_000
MAX_UNITS = 50_000
"""Also for each other kind of resource, and for DC links."""
MAX_RESERVE_PRODUCTS = 1_000
MAX_LIST_ROWS = 500_000
"""For tables of reserve providers and of pointers to series."""
MAX_CURVE_POINTS = 500_000
MAX_HOURS = 50_000
MAX_SERIES_CELLS = 10_000_000
"""For hours x hourly columns."""
MAX_DENSE_CELLS = 65_000_000
"""For hours x buses, hours x resources, and the shift factors that are held at once.

That is 520 MB, or a year of 7,400 buses.
"""
MAX_MAGNITUDE = 1e12
"""A number beyond it is a mistake, and solvers would take it for infinity."""


def check_count(source: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,} {what}; the limit is {limit:,}")


def check_file_size(path: Path) -> None:
    """Refuse an oversized file before the slow work of parsing it."""
    data = read_head(path, MAX_FILE_MB * 10**6 + 1)
    if len(data) > MAX_FILE_MB * 10**6:
        raise InputError(f"{path}: larger than the limit for a grid's file, {MAX_FILE_MB} MB")
    if not data.startswith(b"\x89HDF"):
        check_count(
            path, max(data.count(b"\n"), data.count(b"\r")), MAX_FILE_LINES, "lines of text"
        )
