"""Write day-ahead scenarios as one long table, a day at a time."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from chancegrid.errors import InputError
from chancegrid.io.tables.export import safe_cell
from chancegrid.scenarios.daily import DailyScenarios
from chancegrid.scenarios.own_file import LAYOUT

FORMAT_VERSION = 1
_NAME = pa.dictionary(pa.int32(), pa.string())
SCHEMA = pa.schema(
    zip(LAYOUT, (pa.int32(), pa.timestamp("us", "UTC"), _NAME, _NAME, pa.float32()), strict=True),
    metadata={"chancegrid.scenarios.format_version": str(FORMAT_VERSION)},
)
MAX_ROWS = 2_000_000_000
_ROWS_PER_WRITE = 1_000_000
_CSV_START = re.compile(",".join(LAYOUT).encode() + rb'\n1,"[\d-]{10}T[\d:]{8}Z","')

Writer = Callable[[DailyScenarios, IO[bytes], Callable[[], object]], None]


def writer_for(path: Path) -> Writer:
    writers = {".parquet": _write_parquet, ".csv": _write_csv}
    if path.suffix.lower() not in writers or path.is_dir():
        raise InputError(f"--out: expected a file that ends in .parquet or .csv, not {str(path)!r}")
    return writers[path.suffix.lower()]


def is_export(path: Path) -> bool:
    """Whether a writer here made the file. A user's own scenarios have the same columns."""
    try:
        return SCHEMA.metadata.keys() <= (parquet.read_schema(path).metadata or {}).keys()
    except pa.ArrowInvalid:
        with path.open("rb") as stream:
            return _CSV_START.match(stream.read(200)) is not None


def scenario_tables(
    daily: DailyScenarios, on_day: Callable[[], object], most_rows: int = MAX_ROWS
) -> Iterator[pa.Table]:
    columns = daily.history.columns
    if (rows := len(daily.roll.days) * daily.settings.samples * 24 * len(columns)) > most_rows:
        raise InputError(
            f"that would be {rows:,} rows, above the limit of {most_rows:,}: ask for fewer days or "
            "samples"
        )
    names = [
        pa.array([getattr(column, field) for column in columns]).dictionary_encode()
        for field in ("site", "variable")
    ]
    size = max(_ROWS_PER_WRITE // (24 * len(columns)), 1)
    for day, sample in daily.samples(on_day):
        for first in range(0, len(sample), size):
            values = daily.in_own_units(day, sample[first : first + size])
            scenario, hour, column = np.indices(values.shape, dtype=np.int32).reshape(3, -1)
            parts = [scenario + first + 1, pa.array(daily.times(day)).take(hour)]
            parts += [*(site_name.take(column) for site_name in names), values.ravel()]
            yield pa.Table.from_arrays(parts, schema=SCHEMA)


def _write_parquet(daily: DailyScenarios, stream: IO[bytes], on_day: Callable[[], object]) -> None:
    with parquet.ParquetWriter(stream, SCHEMA, use_dictionary=list(LAYOUT[:-1])) as writer:
        for table in scenario_tables(daily, on_day):
            writer.write_table(table)


def _write_csv(daily: DailyScenarios, stream: IO[bytes], on_day: Callable[[], object]) -> None:
    stream.write(f"{','.join(LAYOUT)}\n".encode())
    for table in scenario_tables(daily, on_day):
        times = table["time"].dictionary_encode().chunk(0)
        sites = table["site"].chunk(0)
        stamps = pa.array([f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in times.dictionary.to_pylist()])
        safe = pa.array([safe_cell(site) for site in sites.dictionary.to_pylist()])
        parts = [table["scenario"], stamps.take(times.indices), safe.take(sites.indices)]
        parts += [table["variable"].cast(pa.string()), table["value"]]
        csv.write_csv(pa.table(parts, LAYOUT), stream, csv.WriteOptions(include_header=False))
