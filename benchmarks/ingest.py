"""Compare reading a generated Pecan Street export with a plain `pandas.read_csv` of it.

    python benchmarks/ingest.py [--scale 10] [--repeats 3]

The export has 25 homes, a year at 15 minutes and 79 columns, in shuffled rows with some absent.
`--scale` also reads one with that many times the homes. Each run is a process of its own, so that
its peak memory is its own; imports are not timed.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from chancegrid.config.series import ReadOptions
from chancegrid.io.series.read import read_series

HOMES = 25
CIRCUITS = [*(f"circuit{i}" for i in range(30)), "grid", *(f"circuit{i}" for i in range(30, 72))]
CIRCUITS += ["solar", "solar2", "leg1v", "leg2v"]
CIRCUITS_PER_HOME = 12


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def write_export(path: Path, scale: int) -> None:
    """Write groups of 25 homes, each home with its own dozen circuits."""
    rng = np.random.default_rng(0)
    quarters = pd.date_range("2018", "2019", freq="15min", tz="America/Chicago", inclusive="left")
    stamps = pa.array(quarters.astype(str).str.removesuffix(":00"))
    with path.open("wb") as stream:
        stream.write(",".join(["dataid", "local_15min", *CIRCUITS]).encode() + b"\n")
        for group in range(scale):
            is_metered = rng.random((HOMES, len(CIRCUITS))) < CIRCUITS_PER_HOME / len(CIRCUITS)
            is_metered[:, CIRCUITS.index("grid")] = True
            is_metered[:, CIRCUITS.index("solar")] = rng.random(HOMES) < 0.75
            rows = rng.permutation(HOMES * len(stamps))[: int(0.995 * HOMES * len(stamps))]
            for block in np.array_split(rows, 10):
                homes, steps = np.divmod(block, len(stamps))
                columns = [pa.array(1 + HOMES * group + homes), stamps.take(steps)]
                columns += [
                    pa.array(rng.exponential(1, len(block)).round(3), mask=~metered[homes])
                    for metered in is_metered.T
                ]
                table = pa.table(columns, names=[str(i) for i in range(len(columns))])
                csv.write_csv(
                    table, stream, csv.WriteOptions(include_header=False, quoting_style="none")
                )


def run(reader: str, path: Path) -> Cost:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    if reader == "pandas.read_csv":
        pd.read_csv(path)
    else:
        read_series([path], ReadOptions())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - wall_s, time.process_time() - cpu_s, peak_mb)


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(reader: str, path: Path, repeats: int) -> Cost:
    cost = min(in_new_process(run, reader, path) for _ in range(repeats))
    print(
        f"{reader:16} {path.stat().st_size / 1e6:6.0f} MB file: {cost.wall_s:6.2f} s wall,"
        f" {cost.cpu_s:6.2f} s CPU, {cost.peak_mb:5.0f} MB peak"
    )
    return cost


def compare(label: str, cost: Cost, base: Cost) -> None:
    print(f"{label}: {cost.wall_s / base.wall_s:.2f} wall, {cost.cpu_s / base.cpu_s:.2f} CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=int, default=10, help="1 skips the large file")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest run counts")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        in_new_process(write_export, path, 1)
        plain = measure("pandas.read_csv", path, arguments.repeats)
        small = measure("read_series", path, arguments.repeats)
        compare("read_series / read_csv (at most 1.5)", small, plain)
        if (scale := arguments.scale) > 1:
            in_new_process(write_export, path, scale)
            large = measure("read_series", path, 1)
            compare(f"{scale} times the size / once (at most {1.2 * scale:g})", large, small)


if __name__ == "__main__":
    main()
