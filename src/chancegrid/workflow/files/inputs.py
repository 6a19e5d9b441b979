"""A study's series and grid, as they were read."""

from dataclasses import replace
from pathlib import PurePosixPath

import pandas as pd

from chancegrid.io.grids.write import table_texts
from chancegrid.io.series.issues import every_issue
from chancegrid.io.series.model import COLUMNS, Series
from chancegrid.system.model import Grid


def files(name: str, data: list[Grid | Series]) -> dict[str, str | bytes]:
    tables = [
        every_issue(series).assign(unit=lambda rows, s=series: rows["variable"].map(s.units))
        for series in data
        if isinstance(series, Series)
    ]
    table = pd.concat(tables) if tables else pd.DataFrame(columns=[*COLUMNS, "unit"])
    # Load and solar may come from one file.
    table = table.drop_duplicates() if len(tables) > 1 else table
    grid = next(part for part in data if isinstance(part, Grid))
    folder = PurePosixPath(name).with_name("grid")
    found = {str(folder / file): content for file, content in _grid_files(grid).items()}
    return {name: table.to_parquet(index=False), **found}


def _grid_files(grid: Grid) -> dict[str, str | bytes]:
    if grid.series is None:
        return {**table_texts(grid)}
    # As text, a year of them takes longer to write than to read, and tens of megabytes.
    dated = {"hours.parquet": grid.series.forecast, "actuals.parquet": grid.series.actual}
    texts = table_texts(replace(grid, series=None, demand_mw=None))
    return {**texts, **{file: table.to_parquet() for file, table in dated.items()}}
