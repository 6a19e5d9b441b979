"""A study's series and grid, as they were read."""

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
    grid = next(each for each in data if isinstance(each, Grid))
    folder = PurePosixPath(name).with_name("grid")
    texts = {str(folder / file): text for file, text in table_texts(grid).items()}
    return {name: table.to_parquet(index=False), **texts}
