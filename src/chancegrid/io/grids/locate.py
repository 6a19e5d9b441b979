"""Find a grid and its files. The workflow imports this, so it loads no heavy library."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path

from chancegrid import shipped
from chancegrid.errors import InputError, suggest
from chancegrid.io.grids.formats.opendss.script import Script, is_script
from chancegrid.io.grids.formats.pypsa.files import find_network
from chancegrid.io.grids.formats.rts_pointers import pointed_files
from chancegrid.io.tables.text import decoding

VERSION_1_TABLES = ("buses", "lines", "units", "cost_curves", "hours", "settings")
VERSION_2_TABLES = (
    *("renewables", "stores", "links", "responsive_loads"),
    *("reserves", "reserve_providers", "actuals", "start_costs"),
)
OWN_TABLES = VERSION_1_TABLES + VERSION_2_TABLES
_RTS_NETWORK = ("bus", "branch", "gen", "dc_branch")
RTS_TABLES = (*_RTS_NETWORK, "storage", "reserves", "timeseries_pointers")
ENCODING_OPTION = "`encoding` (in a study, `grid_encoding`)"
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_TABLE_LIKE_SUFFIXES = (*TABLE_SUFFIXES, ".txt", ".xls", ".ods", ".gz")
_RTS_SUBFOLDERS = (".", "SourceData", "RTS_Data/SourceData")


def shipped_grids() -> list[str]:
    return sorted(folder.name for folder in shipped.GRIDS.glob("*") if folder.is_dir())


def locate_grid(name_or_path: str, relative_to: Path, other_names: Iterable[str] = ()) -> Path:
    """Resolve a path, or else the name of a shipped grid. A message may suggest `other_names`."""
    names = [*shipped_grids(), *other_names]
    if not name_or_path.strip():
        raise InputError(f"the grid has no name; {suggest('', names)}")
    try:
        path = relative_to / Path(name_or_path).expanduser()
        if path.exists():
            return path.resolve()
    except (OSError, RuntimeError) as error:
        raise InputError(f"grid {name_or_path!r} is not a usable path: {error}") from error
    if name_or_path in shipped_grids():
        return shipped.GRIDS / name_or_path
    raise InputError(
        f"grid {name_or_path!r} is neither a path ({path} does not exist) nor a shipped grid; "
        + suggest(name_or_path, names)
    )


def grid_files(path: Path, encoding: str | None = None) -> list[Path]:
    """Every file whose content decides what `read_grid(path)` returns."""
    with decoding(encoding, ENCODING_OPTION):
        if network := find_network(path):
            return sorted(network.values())
        tables = find_tables(path)
        if not tables and is_script(path):
            script = Script(path)
            return sorted({*script.files, *(file for file, _ in script.coordinate_files)})
        others = misnamed_files(tables) if "buses" in tables else pointed_files(tables)
        return [*sorted(tables.values()), *sorted(others)] or [path]


def is_circuit(path: Path, encoding: str | None = None) -> bool:
    """Whether it is an OpenDSS script. A data set's file may not have been retrieved yet."""
    if not path.is_file():
        return path.suffix.lower() == ".dss"
    with decoding(encoding):
        return not find_network(path) and not find_tables(path) and is_script(path)


def find_tables(path: Path) -> dict[str, Path]:
    """A grid's tables by name; none for a grid in one file. One table stands for its folder."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.is_file() and not _is_table(path, OWN_TABLES + RTS_TABLES):
        return {}
    folder = path if path.is_dir() else path.parent
    # Both formats have a table of reserves, so it cannot tell which this is.
    if _tables_in(folder, VERSION_1_TABLES):
        tables = _tables_in(folder, OWN_TABLES)
        _require(folder, tables, ["buses"])
        _refuse_misspelt(tables)
        return tables
    for subfolder in _RTS_SUBFOLDERS:
        if _tables_in(folder / subfolder, _RTS_NETWORK):
            rts = _tables_in(folder / subfolder, RTS_TABLES)
            _require(folder / subfolder, rts, ["bus", "branch", "gen"])
            return rts
    raise InputError(
        f"{folder}: the folder holds neither buses.csv nor RTS-GMLC's bus.csv. "
        "For a grid in any other format, name the file itself"
    )


def misnamed_files(tables: dict[str, Path]) -> dict[Path, str]:
    """Files named much like an absent table of version 2. Only their content tells if they are."""
    alike = _files_alike(tables, OWN_TABLES, cutoff=0.7)
    absent = set(VERSION_2_TABLES) - set(tables)
    return {file: name for file, name in alike.items() if name in absent}


def _is_table(path: Path, names: tuple[str, ...]) -> bool:
    return path.stem.lower() in names and path.suffix.lower() in TABLE_SUFFIXES


def _tables_in(folder: Path, names: tuple[str, ...]) -> dict[str, Path]:
    tables: dict[str, Path] = {}
    for file in sorted(folder.glob("*")):
        if _is_table(file, names):
            first = tables.setdefault(file.stem.lower(), file)
            if first != file:
                raise InputError(f"{folder}: {first.name} and {file.name} are one table; keep one")
    return tables


def _require(folder: Path, tables: dict[str, Path], names: list[str]) -> None:
    if missing := [f"{name}.csv" for name in names if name not in tables]:
        raise InputError(f"{folder}: the grid lacks {' and '.join(missing)}")


def _refuse_misspelt(tables: dict[str, Path]) -> None:
    """Most tables are optional, so `hour.csv` or `hours.ods` would be skipped without a word."""
    absent = [name for name in VERSION_1_TABLES if name not in tables]
    for file, name in _files_alike(tables, absent, cutoff=0.8).items():
        raise InputError(f"{file}: {not_read(name)}")


def not_read(table: str) -> str:
    return (
        f"this file would not be read. Save it as {table}.csv, or move it out of the grid's folder"
    )


def _files_alike(tables: dict[str, Path], names: Sequence[str], cutoff: float) -> dict[Path, str]:
    """The folder's other files that could hold a table, each with the nearest of the names."""
    return {
        file: name
        for file in sorted(tables["buses"].parent.glob("*"))
        if file.suffix.lower() in _TABLE_LIKE_SUFFIXES
        and file not in tables.values()
        and file.is_file()
        for name in get_close_matches(file.name.lower().partition(".")[0], names, 1, cutoff)
    }
