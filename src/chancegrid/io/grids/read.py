"""Read a grid in any supported format, and check it."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.errors import InputError, list_problems
from chancegrid.io.grids.checks import add_notes, find_problems
from chancegrid.io.grids.draft import FIELDS, Draft
from chancegrid.io.grids.formats.egret.read import read_egret
from chancegrid.io.grids.formats.json_text import parse_json
from chancegrid.io.grids.formats.matpower import read_matpower
from chancegrid.io.grids.formats.opendss.read import as_layout, read_opendss
from chancegrid.io.grids.formats.opendss.script import is_script
from chancegrid.io.grids.formats.own import read_own_tables
from chancegrid.io.grids.formats.pandapower.read import read_pandapower
from chancegrid.io.grids.formats.pglib_uc import read_pglib_uc
from chancegrid.io.grids.formats.pypsa import netcdf
from chancegrid.io.grids.formats.pypsa.csv_folder import load_csv_folder
from chancegrid.io.grids.formats.pypsa.files import find_network
from chancegrid.io.grids.formats.pypsa.read import read_pypsa
from chancegrid.io.grids.formats.rts_gmlc import read_rts_gmlc
from chancegrid.io.grids.formats.unit_commitment_jl import read_unit_commitment_jl
from chancegrid.io.grids.locate import ENCODING_OPTION, find_tables
from chancegrid.io.tables.text import decoding, read_head, read_text
from chancegrid.system import limits
from chancegrid.system.hours import (
    HOURS_PER_DAY,
    LONGEST_HORIZON_H,
    PROFILES,
    QUARTERS_PER_HOUR,
    hours_table,
    on_day,
    quarters_of,
    with_hours,
)
from chancegrid.system.model import Grid, GridSeries

_MATPOWER_FIELD = re.compile(r"\b(baseMVA|bus|branch)[ \t]*=|\bmpc\b")
_JSON_KEY = re.compile(r'"(thermal_generators|elements|Parameters|_object)"\s*:')
_JSON_FORMATS = (
    (("thermal_generators",), read_pglib_uc),
    (("elements", "system"), read_egret),
    (("Parameters",), read_unit_commitment_jl),
    (("_class", "_object"), read_pandapower),
)


def read_grid(path: Path, *, with_actuals: bool = True, encoding: str | None = None) -> Grid:
    """Read a grid, whose content tells its format.

    A grid with dated series is returned on its first whole day. Without `with_actuals`, the slow
    part of those, what really happened, is left empty. Raises one `InputError` that lists every
    fault found.
    """
    with decoding(encoding, ENCODING_OPTION) as code_pages:
        draft, source = _read_any(path, with_actuals)
    draft.notes += code_pages
    grid = _assemble(draft, source.resolve().name if source.is_dir() else source.stem)
    _check_size(source, grid, grid.hour_count if draft.hours is None else len(draft.hours))
    # The rules must hold in every hour of a series, not only on the day that is returned.
    whole = with_hours(grid, draft.hours) if draft.hours is not None and grid.buses else grid
    if problems := draft.problems + find_problems(draft, whole):
        raise InputError(list_problems(str(source), problems))
    add_notes(draft, whole)
    if draft.times is not None and len(draft.times) > LONGEST_HORIZON_H:
        draft.hours = hours_table(grid).set_axis(draft.times.rename("time"))
    notes = tuple(draft.notes)
    if draft.is_dated:
        return _on_first_day(replace(grid, notes=notes), draft, source)
    return replace(whole, notes=notes)


def read_circuit_layout(path: Path, encoding: str | None = None) -> Grid:
    return as_layout(read_grid(path, encoding=encoding))


def _read_any(path: Path, with_actuals: bool) -> tuple[Draft, Path]:
    """With the file or folder that messages name."""
    folder = path if path.is_dir() else path.parent
    if path.exists() and (network := find_network(path)):
        return read_pypsa(folder, load_csv_folder(network)), folder
    if tables := find_tables(path):
        read_tables = read_own_tables if "buses" in tables else read_rts_gmlc
        return read_tables(tables, with_actuals), folder
    return _read_file(path), path


def _assemble(draft: Draft, name: str) -> Grid:
    parts: dict[str, Any] = {field: draft.parts(kind) for kind, field in FIELDS.items()}
    return Grid(
        name=name,
        base_mva=draft.base_mva,
        demand_mw=draft.demand_mw,
        reserve_mw=draft.reserve_mw,
        lost_load_usd_per_mwh=draft.lost_load_usd_per_mwh,
        unit_problems=tuple(draft.unit_problems),
        supplied_buses=tuple(
            sorted(draft.supplied_buses if draft.unit_problems else draft.unread_buses)
        ),
        beyond_equivalent=tuple(draft.beyond_equivalent),
        **parts,
    )


def _check_size(source: Path, grid: Grid, hour_count: int) -> None:
    most = dict.fromkeys(FIELDS.values(), limits.MAX_UNITS) | {
        "buses": limits.MAX_BUSES,
        "lines": limits.MAX_LINES,
        "reserve_products": limits.MAX_RESERVE_PRODUCTS,
    }
    for field, limit in most.items():
        limits.check_count(source, len(getattr(grid, field)), limit, field.replace("_", " "))
    resources = sum(len(getattr(grid, field)) for field in PROFILES if field != "lines")
    for count, what in ((len(grid.buses), "buses"), (resources, "resources")):
        limits.check_count(source, hour_count * count, limits.MAX_DENSE_CELLS, f"hours x {what}")


def _on_first_day(grid: Grid, draft: Draft, source: Path) -> Grid:
    forecast = pd.DataFrame(draft.hours)
    times = forecast.index
    span = f"from {times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}"
    midnight = times[0].ceil("D")
    if (times >= midnight).sum() < HOURS_PER_DAY:
        raise InputError(
            f"{source}: {draft.hours_place}: the hours {span} hold no whole day, "
            "from 00:00 to 23:00 in UTC"
        )
    actual = pd.DataFrame(index=times) if draft.actuals is None else draft.actuals.reindex(times)
    note = f"The dated series run {span}. Unless a day is chosen, it is {midnight.date()}."
    series = GridSeries(forecast, actual, _varying_quarters(draft.quarters, times))
    return on_day(replace(grid, series=series, notes=(*grid.notes, note)), midnight.date())


def _varying_quarters(table: pd.DataFrame | None, hours: pd.DatetimeIndex) -> pd.DataFrame | None:
    """Only whole hours, and only the columns that tell more than their hourly means."""
    if table is None:
        return None
    table = table.reindex(quarters_of(hours))
    spread = np.ptp(table.to_numpy().reshape(len(hours), QUARTERS_PER_HOUR, -1), axis=1)
    if not (varies := (spread > 0).any(axis=0)).any():
        return None
    return table.mask(np.isnan(spread).repeat(QUARTERS_PER_HOUR, axis=0)).loc[:, varies]


def _read_json(path: Path, content: dict[str, Any]) -> Draft:
    for keys, read in _JSON_FORMATS:
        if all(key in content for key in keys):
            return read(path, content)
    raise InputError(
        f"{path}: this JSON is not a grid. It lacks pglib-uc's 'thermal_generators', Egret's "
        "'elements' and 'system', UnitCommitment.jl's 'Parameters', and pandapower's '_object'"
    )


def _read_file(path: Path) -> Draft:
    limits.check_file_size(path)
    if read_head(path, 4) in netcdf.MARKS:
        return read_pypsa(path, netcdf.load_netcdf(path))
    if is_script(path):
        return read_opendss(path)
    text = read_text(path)
    if text.lstrip().startswith("{") or _JSON_KEY.search(text):
        return _read_json(path, parse_json(path, text))
    if _MATPOWER_FIELD.search(text):
        return read_matpower(path, text)
    raise InputError(
        f"{path}: not a grid. Give a file of MATPOWER, pglib-uc, Egret, UnitCommitment.jl, "
        "pandapower or PyPSA, an OpenDSS master file, or a folder with buses.csv or with "
        "RTS-GMLC's source tables"
    )
