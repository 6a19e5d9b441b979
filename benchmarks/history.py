"""A two-day backtest after a short and a long history of synthetic wind.

Usage: python benchmarks/history.py
"""

from functools import partial

from harness import timed

# isort: split
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import chancegrid

LAST_DAYS = ("2019-05-10", "2022-07-20", "2023-12-15")
HISTORY_DAYS = (60, 3652)
SITES = ("1", "2", "3")


def wind(last_day: str, day_count: int) -> pd.DataFrame:
    end = pd.Timestamp(last_day, tz="UTC") + pd.Timedelta(days=3)
    times = pd.date_range(end=end, periods=24 * (day_count + 5), freq="h", tz="UTC")
    noise = np.random.default_rng(21).normal(size=(2, len(SITES), len(times)))
    weather, error = lfilter([0.3], [1, -0.95], noise)
    columns = {
        "wind_pu": expit(weather + error / 2).ravel(),
        "wind_forecast_pu": expit(weather).ravel(),
    }
    index = pd.MultiIndex.from_product([SITES, times], names=["site", "time"])
    return pd.DataFrame(columns, index).reset_index()


def backtest(last_day: str, history: pd.DataFrame) -> None:
    first_day = str(pd.Timestamp(last_day).date() - pd.Timedelta(days=1))
    study = {
        "extends": "example-backtest",
        "methods": ["chance"],
        "periods": [{"from": first_day, "to": last_day}],
    }
    chancegrid.run(study, wind=history)


if __name__ == "__main__":
    for last_day in LAST_DAYS:
        for day_count in HISTORY_DAYS:
            timing = timed(partial(backtest, last_day, wind(last_day, day_count)))
            print(f"{last_day}, after {day_count} days: {timing.cpu_s:.1f} s of CPU", flush=True)
