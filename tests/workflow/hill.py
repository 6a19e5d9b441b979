"""The raw data of the study in docs/sharing.md."""

import os

import numpy as np
import pandas as pd

# Snakemake compares smaller files by checksum, and larger ones by timestamp alone.
LARGE_BYTES = 1_000_000
# A name that would do harm as markup, as a formula, as a command and as a path.
HOSTILE = "=1+1 <script> ../up; touch x"
GRID = {
    "buses.csv": "bus,load_mw\n1,100\n",
    "hours.csv": "hour,demand_mw\n1,100\n2,100\n",
    "units.csv": "unit,bus,min_mw,max_mw,no_load_usd_per_h,linear_usd_per_mwh\n"
    "coal,1,10,105,100,20\ngas,1,5,80,300,50\n",
}


def write_hill(folder, seed):
    """Ten weeks of series, as a small file and a large one, both with an old timestamp."""
    (folder / "grid").mkdir(parents=True)
    for name, text in GRID.items():
        (folder / "grid" / name).write_text(text)
    rng = np.random.default_rng(seed)
    hours = pd.date_range("2024-01-01", periods=24 * 70, freq="h", name="time")
    wind = pd.DataFrame(rng.random((len(hours), 2)).round(3), hours, ["hill", HOSTILE])
    towns = ["town", *(f"village {number}" for number in range(34))]
    load = pd.DataFrame(rng.uniform(95, 105, (len(hours), len(towns))), hours, towns)
    for name, table in {"wind.csv": wind, "load.csv": load}.items():
        table.to_csv(folder / name)
        os.utime(folder / name, (1e9, 1e9))
    assert (folder / "wind.csv").stat().st_size < LARGE_BYTES < (folder / "load.csv").stat().st_size
