"""Write a series as CSV."""

from typing import TextIO

import numpy as np
import pandas as pd

from chancegrid.io.series.issues import every_issue
from chancegrid.io.series.model import ISSUED, Series
from chancegrid.io.tables.export import safe_cell

_ROWS_PER_WRITE = 200_000


def write_csv(series: Series, stream: TextIO) -> None:
    """Write `time,site,variable,value` and any `issued`, with names safe for spreadsheets."""
    table = every_issue(series)
    stream.write(",".join(table.columns) + "\n")
    for first in range(0, len(table), _ROWS_PER_WRITE):
        rows = table.iloc[first : first + _ROWS_PER_WRITE]
        names = {
            column: rows[column].map({name: safe_cell(name) for name in rows[column].unique()})
            for column in ("site", "variable")
        }
        stamps = {column: _stamps(rows[column]) for column in ("time", ISSUED) if column in rows}
        rows.assign(**names, **stamps).to_csv(
            stream, header=False, index=False, float_format="%.15g", lineterminator="\n"
        )


def _stamps(times: pd.Series) -> np.ndarray:
    texts = np.datetime_as_string(times.dt.tz_convert(None).to_numpy(), "s", "UTC")
    return np.where(times.isna(), "", texts)
