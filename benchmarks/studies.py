"""Whole studies through `chancegrid run --cores 2`, from raw files to the report.

Usage: python benchmarks/studies.py [STUDY...]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

STUDIES = ("multi-area-36", "planning-33", "stochastic-118", "robust-118", "robust-rts")
COLUMNS = ["variant", "status", "objective", "gap", "reliability", "reliability_lower"]
COLUMNS += ["reliability_history", "checked", "certified"]


def largest_job_mb(out: Path) -> float:
    """From the jobs' own records, as the command does not wait for the jobs that a server forks."""
    records = [pd.read_csv(path, sep="\t") for path in out.glob("*/logs/*/*.tsv")]
    return pd.concat(records)["max_rss"].max()


def run(study: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "chancegrid", "run", study, "--cores", "2", "--out", out]
        started = time.perf_counter()
        subprocess.run(command, stdout=sys.stderr, check=True)
        seconds = time.perf_counter() - started
        print(
            f"{study}: {seconds:.0f} s, and {largest_job_mb(Path(out)):.0f} MB in its largest job"
        )
        print(pd.read_csv(Path(out) / "summary.csv")[COLUMNS].to_string(index=False), flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        run(name)
