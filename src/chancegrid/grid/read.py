"""Read a grid in any supported format, and check it."""

import re
from pathlib import Path

from chancegrid.errors import InputError, list_problems
from chancegrid.grid import limits
from chancegrid.grid.checks import find_problems
from chancegrid.grid.costs import approximation_notes
from chancegrid.grid.draft import Draft
from chancegrid.grid.formats.matpower import read_matpower
from chancegrid.grid.formats.own import read_own_tables
from chancegrid.grid.formats.pglib_uc import read_pglib_uc
from chancegrid.grid.formats.rts_gmlc import read_rts_gmlc
from chancegrid.grid.locate import find_tables, grid_files
from chancegrid.grid.model import Bus, Grid, Line, Renewable, Unit, WindFarm
from chancegrid.tables.text import read_text

_MATPOWER_FIELD = re.compile(r"\b(baseMVA|bus|branch)[ \t]*=|\bmpc\b")


def read_grid(path: Path) -> Grid:
    """Read own tables, a MATPOWER case, a pglib-uc instance or the RTS-GMLC source tables.

    Raises one `InputError` that lists every fault found.
    """
    for file in grid_files(path):
        limits.check_file_size(file)
    tables = find_tables(path)
    draft = _read_tables(tables) if tables else _read_file(path)
    source = path.parent if tables and path.is_file() else path
    buses, lines, units = draft.parts(Bus), draft.parts(Line), draft.parts(Unit)
    limits.check_count(source, len(buses), limits.MAX_BUSES, "buses")
    limits.check_count(source, len(lines), limits.MAX_LINES, "lines")
    limits.check_count(source, len(units), limits.MAX_UNITS, "units")
    if problems := draft.problems + find_problems(draft):
        raise InputError(list_problems(str(source), problems))
    return Grid(
        name=source.resolve().name if tables else source.stem,
        buses=buses,
        lines=lines,
        units=units,
        renewables=draft.parts(Renewable),
        base_mva=draft.base_mva,
        demand_mw=draft.demand_mw,
        reserve_mw=draft.reserve_mw,
        notes=(*draft.notes, *approximation_notes(units)),
        wind_farms=draft.parts(WindFarm),
        unit_problems=tuple(draft.unit_problems),
    )


def _read_tables(tables: dict[str, Path]) -> Draft:
    return read_own_tables(tables) if "buses" in tables else read_rts_gmlc(tables)


def _read_file(path: Path) -> Draft:
    text = read_text(path)
    if text.lstrip().startswith("{") or '"thermal_generators"' in text:
        return read_pglib_uc(path, text)
    if _MATPOWER_FIELD.search(text):
        return read_matpower(path, text)
    raise InputError(
        f"{path}: not a grid. Give a MATPOWER case, a pglib-uc JSON instance, "
        "or a folder with buses.csv or with RTS-GMLC's source tables"
    )
