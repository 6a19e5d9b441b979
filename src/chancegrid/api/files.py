"""DataFrames go through a temporary folder, to meet the same readers and checks as files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from chancegrid.errors import InputError, suggest
from chancegrid.io.grids.locate import OWN_TABLES
from chancegrid.workflow.jobs.raw import shorten

PathLike = str | os.PathLike[str]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Its name is kept out of errors, as the user has never seen it."""
    with TemporaryDirectory(prefix="chancegrid-") as name:
        try:
            yield Path(name)
        except InputError as error:
            message = str(error).replace(f"{name}{os.sep}", "")
            raise InputError(message.replace(f"{shorten(Path(name))}{os.sep}", "")) from None


def grid_path(source: Any, folder: Path) -> PathLike:
    """A path or a name as it is, and anything else written into `folder`."""
    if isinstance(source, str | os.PathLike):
        return source
    if "pypsa" in libraries_of(source):
        source.export_to_csv_folder(folder / "grid")
        return folder / "grid"
    if "pandapower" in libraries_of(source):
        import_module("pandapower").to_json(source, str(folder / "grid.json"))
        return folder / "grid.json"
    if not isinstance(source, Mapping):
        raise InputError(
            "grid: expected a path, or tables by name, such as {'buses': frame}, "
            "or a network of PyPSA or pandapower"
        )
    (tables := folder / "grid").mkdir()
    for name, table in source.items():
        if name not in OWN_TABLES:
            raise InputError(f"grid: no table is called {name!r}; {suggest(name, OWN_TABLES)}")
        _write_table(table, name, tables)
    return tables


def series_path(source: pd.DataFrame | PathLike, name: str, folder: Path) -> PathLike:
    return source if isinstance(source, str | os.PathLike) else _write_table(source, name, folder)


def _write_table(table: pd.DataFrame, name: str, folder: Path) -> Path:
    """An index counts as a column if it has a name or holds times."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name}: expected a DataFrame, not a {type(table).__name__}")
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis("time")
    table.to_csv(path := folder / f"{name}.csv", index=any(table.index.names))
    return path


def libraries_of(value: object) -> set[str]:
    """Those that define its class, so that none need be imported to tell."""
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
