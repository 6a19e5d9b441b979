"""Whole studies on two cores, from raw files to the report, each on three seeds.

Usage: python benchmarks/studies.py [STUDY...]. `examples` runs what `make` runs.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import UNTUNED_SEEDS

# isort: split
import pandas as pd

STUDIES = ("examples", "multi-area-36", "stochastic-118")
EXAMPLES = sorted(path.stem for path in Path(__file__).parents[1].glob("config/studies/example-*"))
COLUMNS = ["study", "variant", "status", "objective", "gap", "reliability", "reliability_lower"]
COLUMNS += ["reliability_history", "checked", "certified"]


def largest_job_mb(out: Path) -> float:
    records = [pd.read_csv(path, sep="\t") for path in out.glob("*/logs/**/*.tsv")]
    return pd.concat(records)["max_rss"].max()


def run(name: str, seed: str) -> tuple[float, float]:
    """The seconds, and the widest gap."""
    command = [sys.executable, "-m", "chancegrid", "run", "--cores", "2", "--set", seed]
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        studies = EXAMPLES if name == "examples" else [name]
        subprocess.run([*command, "--out", out, *studies], stdout=sys.stderr, check=True)
        seconds, summary = time.perf_counter() - started, pd.read_csv(Path(out) / "summary.csv")
        print(f"{name}, {seed}: {seconds:.0f} s, {largest_job_mb(Path(out)):.0f} MB in one job")
    print(summary[COLUMNS].to_string(index=False), flush=True)
    return seconds, summary["gap"].max()


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        seconds, gaps = zip(*(run(name, seed) for seed in UNTUNED_SEEDS), strict=True)
        print(
            f"{name}: {statistics.median(seconds):.0f} s and {statistics.median(gaps):.2%} by "
            f"median, {max(seconds):.0f} s and {max(gaps):.2%} at worst"
        )
