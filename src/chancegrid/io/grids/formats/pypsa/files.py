"""The files of a network in a CSV folder. The workflow imports this, so it loads nothing heavy."""

import re
from pathlib import Path

from chancegrid.errors import InputError
from chancegrid.io.tables.text import peek_text

COMPONENTS = (
    *("buses", "loads", "shunt_impedances", "lines", "transformers", "links"),
    *("generators", "storage_units", "stores", "line_types", "transformer_types"),
    *("global_constraints", "processes", "carriers"),
)
_OTHER_TABLES = ("network", "snapshots", "scenarios")
_ONLY_PYPSA = ("network", "snapshots", "generators", "loads", "storage_units")
_HEAD_BYTES = 4096


def find_network(path: Path) -> dict[str, Path]:
    """The files by name, such as `loads-p_set`, if this is a network's folder or a file in it."""
    if not (path.is_dir() or path.suffix.lower() == ".csv"):
        return {}
    folder = path if path.is_dir() else path.parent
    found = [
        (file.stem.lower(), file)
        for file in sorted(folder.glob("*"))
        if file.suffix.lower() == ".csv"
        and file.stem.lower().partition("-")[0] in COMPONENTS + _OTHER_TABLES
    ]
    files = dict(found)
    if "buses" not in files or not _is_pypsa(files):
        return {}
    for name, file in found:
        if files[name] != file:
            raise InputError(
                f"{folder}: {file.name} and {files[name].name} are one table; keep one"
            )
    return files


def _is_pypsa(files: dict[str, Path]) -> bool:
    """The project's own tables have a `buses.csv` too, with a column `bus`."""

    def has_column(table: str, column: str) -> bool:
        text = peek_text(files[table], _HEAD_BYTES) if table in files else ""
        return bool(re.search(rf"(^|[,;|\t])[\s\"]*{column}[ \"]*($|[,;|\t\r])", text, re.I | re.M))

    if has_column("network", "pypsa_version") or has_column("lines", "bus0"):
        return True
    return not has_column("buses", "bus") and any(name in files for name in _ONLY_PYPSA)
