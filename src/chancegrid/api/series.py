"""Read series, and draw scenarios from them."""

import datetime
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from chancegrid.api.files import PathLike, scratch_folder, series_path
from chancegrid.config.check import check
from chancegrid.config.scenarios import DailySettings
from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.io.series import read
from chancegrid.io.series.issues import every_issue
from chancegrid.io.series.model import Series
from chancegrid.scenarios.daily import DailyScenarios
from chancegrid.scenarios.export import scenario_tables

MAX_ROWS_IN_MEMORY = 200_000_000


def read_series(*series: pd.DataFrame | PathLike, **options: Any) -> pd.DataFrame:
    """The table that `chancegrid series` prints. Its `attrs` hold the `notes` and the `units`.

    `options` say how the series are read, such as `timezone="Europe/Dublin"`.
    """
    found = _read(series, check(ReadOptions, options, "options"))
    table = every_issue(found)
    table.attrs = {"notes": list(found.notes), "units": found.units}
    return table


def day_ahead_scenarios(
    *series: pd.DataFrame | PathLike,
    first: datetime.date | str | None = None,
    last: datetime.date | str | None = None,
    samples: int = 100,
    seed: int = 1,
    screen: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """The table that `chancegrid scenarios` writes, with its notes in `attrs["notes"]`.

    `options` say how the series are read, such as `timezone="Europe/Dublin"`.
    """
    given = {"from": first, "to": last, "samples": samples, "seed": seed, "screen": screen}
    settings = check(DailySettings, given, "options")
    reading = check(ReadOptions, options, "options")
    daily = DailyScenarios(_read(series, reading), reading.timezone, settings)
    table = pa.concat_tables(scenario_tables(daily, lambda: None, MAX_ROWS_IN_MEMORY)).to_pandas()
    table.attrs["notes"] = list(daily.notes)
    return table


def _read(series: Sequence[pd.DataFrame | PathLike], options: ReadOptions) -> Series:
    if not series:
        raise InputError("give at least one table or file of series")
    with scratch_folder() as folder:
        paths = [Path(series_path(s, f"table {i}", folder)) for i, s in enumerate(series, 1)]
        found = read.read_series(paths, options)
    return replace(found, notes=tuple(n.replace(f"{folder}{os.sep}", "") for n in found.notes))
