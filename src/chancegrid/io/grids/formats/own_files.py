"""Which files of a folder are the grid's tables.

A folder written for version 1 may hold a series called `renewables.csv` or `actuals.csv`, so for
the tables of version 2 the header decides, not the name alone.
"""

from pathlib import Path

from chancegrid.errors import InputError
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.own_columns import OPTIONAL_COLUMNS, REQUIRED_COLUMNS
from chancegrid.io.grids.locate import VERSION_2_TABLES, misnamed_files, not_read
from chancegrid.io.tables.records import MAX_TITLE_ROWS
from chancegrid.io.tables.sheets import column_key
from chancegrid.io.tables.sources import open_sources


def is_dated(hours: Path) -> bool:
    """Whether the table of hours has `time` in place of `hour`."""
    headers = [keys for keys in _headers(hours) if keys & {"hour", "time"}]
    return bool(headers) and not any("hour" in keys for keys in headers)


def tables_meant(
    paths: dict[str, Path], version: float, has_dates: bool, draft: Draft
) -> dict[str, Path]:
    for file, name in misnamed_files(paths).items():
        required = set(map(column_key, REQUIRED_COLUMNS[name]))
        if (has_dates or name != "actuals") and any(required <= keys for keys in _headers(file)):
            draft.problems.append(f"{file.name}: {not_read(name)}")
    meant = dict(paths)
    if "actuals" in paths and not has_dates:
        cause = "it needs a table of hours with a `time` column"
        if version == 1:
            draft.notes.append(f"{paths['actuals'].name} is not read: {cause}.")
        else:
            draft.problems.append(f"{paths['actuals'].name}: {cause}")
        del meant["actuals"]
    for name in VERSION_2_TABLES:
        if version == 1 and name in paths and name != "actuals" and _is_other(paths[name], name):
            columns = ", ".join(REQUIRED_COLUMNS[name])
            draft.notes.append(f"{paths[name].name} is not read: it lacks the columns {columns}.")
            del meant[name]
    return meant


def _is_other(path: Path, table: str) -> bool:
    """Whether the file holds something else. A table with a misspelt column must not pass."""
    first, *others = map(column_key, REQUIRED_COLUMNS[table] + OPTIONAL_COLUMNS[table])
    headers = _headers(path)
    return bool(headers) and not any(first in k or len(k & {*others}) > 1 for k in headers)


def _headers(path: Path) -> list[set[str]]:
    """The keys in each row that could be the header; none if the file cannot be read."""
    try:
        sheets = [source.sheet for source in open_sources(path)]
    except InputError:
        return []
    rows = (cells for sheet in sheets for _, cells in sheet.rows[:MAX_TITLE_ROWS])
    return [set(map(column_key, cells)) for cells in rows]
