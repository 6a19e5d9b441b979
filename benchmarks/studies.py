"""Whole studies through `chancegrid run --cores 2`, from raw files to the report.

Usage: python benchmarks/studies.py [STUDY...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

STUDIES = ("multi-area-36", "planning-33", "stochastic-118", "robust-118", "robust-rts")
COLUMNS = ["variant", "status", "objective", "gap", "reliability", "reliability_lower"]
COLUMNS += ["reliability_history", "checked", "certified"]


def run(study: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "chancegrid", "run", study, "--cores", "2", "--out", out]
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=sys.stderr)
        _, _, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        print(f"{study}: {seconds:.0f} s, and {usage.ru_maxrss / 1024:.0f} MB in its largest job")
        print(pd.read_csv(Path(out) / "summary.csv")[COLUMNS].to_string(index=False), flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        run(name)
