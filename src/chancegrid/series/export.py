"""Write a series as CSV."""

from typing import TextIO

import numpy as np

from chancegrid.series.model import COLUMNS, Series
from chancegrid.tables.export import safe_cell

_ROWS_PER_WRITE = 200_000


def write_csv(series: Series, stream: TextIO) -> None:
    """Write `time,site,variable,value`, with names made safe for spreadsheets."""
    stream.write(",".join(COLUMNS) + "\n")
    for first in range(0, len(series.table), _ROWS_PER_WRITE):
        rows = series.table.iloc[first : first + _ROWS_PER_WRITE]
        instants = rows["time"].dt.tz_convert(None).to_numpy()
        names = {
            column: rows[column].map({name: safe_cell(name) for name in rows[column].unique()})
            for column in ("site", "variable")
        }
        rows = rows.assign(time=np.datetime_as_string(instants, "s", "UTC"), **names)
        rows[COLUMNS].to_csv(
            stream, header=False, index=False, float_format="%.15g", lineterminator="\n"
        )
