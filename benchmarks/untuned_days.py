"""A year's backtest without the days that it was tuned on, as rows of a Markdown table.

Usage: chancegrid run backtest-rts-year && python benchmarks/untuned_days.py [its results folder]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from chancegrid.evaluation.confidence import block_bootstrap
from chancegrid.workflow.studies import load_study

STUDY = "backtest-rts-year"


def untuned_days(variant: Path) -> pd.DataFrame:
    days = pd.read_csv(variant / "days.csv", index_col="day")
    for period in load_study(STUDY, []).variants[0].study.fixed_reserve.tuning_periods:
        days = days[(days.index < str(period.first)) | (days.index > str(period.last))]
    return days


def row(name: str, days: pd.DataFrame) -> str:
    total = days.sum(numeric_only=True)
    cells = [name, f"{len(days)} days", f"{days['seconds'].mean():.1f} s"]
    cells += [f"${total[key] / 1e6:.2f} million" for key in ("running_cost_usd", "total_cost_usd")]
    cells += [f"{total['lost_load_mwh']:,.0f} MWh", f"{total['short_hours']:,.0f} hours"]
    if "saving_usd" in days:
        low, high = block_bootstrap(days["saving_usd"].to_numpy(), np.random.default_rng(0))
        cells.append(f"saves {total['saving_usd'] / 1e6:.2f} ({low / 1e6:.2f} to {high / 1e6:.2f})")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else f"results/{STUDY}")
    for name in pd.read_csv(folder / "summary.csv")["variant"]:
        print(row(name, untuned_days(folder / name)))
