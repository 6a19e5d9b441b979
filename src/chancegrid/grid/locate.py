"""Find a grid and its files. The workflow imports this, so it loads no heavy library."""

from difflib import get_close_matches
from pathlib import Path

from chancegrid import shipped
from chancegrid.errors import InputError, suggest

OWN_TABLES = ("buses", "lines", "units", "cost_curves", "hours", "settings")
RTS_TABLES = ("bus", "branch", "gen", "dc_branch")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_RTS_SUBFOLDERS = (".", "SourceData", "RTS_Data/SourceData")


def shipped_grids() -> list[str]:
    return sorted(folder.name for folder in shipped.GRIDS.glob("*") if folder.is_dir())


def locate_grid(name_or_path: str, relative_to: Path) -> Path:
    """Resolve a path, or else the name of a shipped grid."""
    if not name_or_path.strip():
        raise InputError(f"the grid has no name; {suggest('', shipped_grids())}")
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
        + suggest(name_or_path, shipped_grids())
    )


def grid_files(path: Path) -> list[Path]:
    """Every file whose content decides what `read_grid(path)` returns."""
    return sorted(find_tables(path).values()) or [path]


def find_tables(path: Path) -> dict[str, Path]:
    """A grid's tables by name; none for a grid in one file. One table stands for its folder."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.is_file() and not _is_table(path, OWN_TABLES + RTS_TABLES):
        return {}
    folder = path if path.is_dir() else path.parent
    if own := _tables_in(folder, OWN_TABLES):
        _require(folder, own, ["buses"])
        _refuse_misspelt(folder)
        return own
    for subfolder in _RTS_SUBFOLDERS:
        if rts := _tables_in(folder / subfolder, RTS_TABLES):
            _require(folder / subfolder, rts, ["bus", "branch", "gen"])
            return rts
    raise InputError(
        f"{folder}: the folder holds neither buses.csv nor RTS-GMLC's bus.csv. "
        "For a MATPOWER or pglib-uc case, name the file itself"
    )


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


def _refuse_misspelt(folder: Path) -> None:
    """Most tables are optional, so `hour.csv` or `hours.ods` would be skipped without a word."""
    present = _tables_in(folder, OWN_TABLES)
    absent = [name for name in OWN_TABLES if name not in present]
    for file in sorted(folder.glob("*")):
        stem = file.name.lower().partition(".")[0]
        for name in get_close_matches(stem, absent, n=1, cutoff=0.8):
            if file.suffix.lower() in (*TABLE_SUFFIXES, ".txt", ".xls", ".ods", ".gz"):
                raise InputError(
                    f"{file}: this file would not be read. Save it as {name}.csv, "
                    "or move it out of the grid's folder"
                )
