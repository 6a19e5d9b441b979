"""RTS-GMLC: which file holds each series. The workflow imports this, so it loads nothing heavy."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from chancegrid.errors import InputError, list_problems
from chancegrid.io.grids.formats.paths import find_in_any_case
from chancegrid.io.tables.records import Records, read_records
from chancegrid.io.tables.sheets import column_key
from chancegrid.system import limits

POINTER_COLUMNS = ("Simulation", "Category", "Object", "Parameter", "Data File")
DAY_AHEAD = "DAY_AHEAD"
REAL_TIME = "REAL_TIME"
MAXIMUM = "PMax MW"
MINIMUM = "PMin MW"
_CATEGORIES = ("Area", "Generator", "Reserve")
_PARAMETERS = (MAXIMUM, MINIMUM, "MW Load", "Natural_Inflow", "Requirement")
_SPELLINGS = {column_key(word): word for word in _CATEGORIES + _PARAMETERS}


@dataclass(frozen=True)
class Pointer:
    simulation: str
    category: str
    name: str
    parameter: str
    text: str
    """The path as the table gives it."""
    file: Path | None
    """None if there is no such file."""
    place: str


def pointed_files(tables: dict[str, Path]) -> set[Path]:
    if (path := tables.get("timeseries_pointers")) is None:
        return set()
    limits.check_file_size(path)
    return {p.file for p in read_pointers(read_records(path, POINTER_COLUMNS)) if p.file}


def read_pointers(table: Records) -> list[Pointer]:
    limits.check_count(table.path, len(table), limits.MAX_LIST_ROWS, "rows")
    find = cache(lambda text: _find(table.path.parent, text))
    pointers = []
    problems = []
    for row in table:
        simulation, category, name, parameter, text = map(row.text, POINTER_COLUMNS)
        category, parameter = (_SPELLINGS.get(column_key(w), w) for w in (category, parameter))
        try:
            if simulation.upper() not in (DAY_AHEAD, REAL_TIME):
                raise ValueError(
                    f"Simulation {simulation!r} is neither {DAY_AHEAD} nor {REAL_TIME}"
                )
            file = find(text)
            place = f"{table.path.name}, line {row.line}"
            pointers.append(
                Pointer(simulation.upper(), category, name, parameter, text, file, place)
            )
        except (ValueError, OSError) as error:
            problems.append(f"line {row.line}: {error}")
    if problems:
        raise InputError(list_problems(str(table.path), problems))
    return pointers


def _find(folder: Path, text: str) -> Path | None:
    """The published pointers differ from the files in letter case."""
    whole = Path(os.path.normpath(folder.absolute()))
    target = Path(os.path.normpath(whole / text.replace("\\", "/")))
    # The tables' parent is the data set's own only in the published layout.
    roots = [whole.parent if whole.name.lower() == "sourcedata" else whole]
    roots.append(whole.parent / "timeseries_data_files")
    if not text:
        raise ValueError("Data File is empty")
    if not any(root in target.parents for root in roots):
        raise ValueError(f"{text!r} leads outside the data set's folder")
    return find_in_any_case(whole.parent, target, text)
