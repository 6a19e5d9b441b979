"""One bus whose days can be solved by hand.

Load is 80 MW until noon and 130 MW after it. Coal serves the night for $1,600 an hour. After noon
it gives 100 MW, and the peaker and the diesel give 20 and 10 MW, for $3,570 an hour in all. Gas
in their place would make that $4,100.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import chancegrid

TIMES = pd.date_range("2024-01-01", "2024-03-04 23:00", freq="h", tz="UTC", name="time")
DAY_USD = 12 * (1600 + 3570)
DAY_T = 12 * (80 + 100 + 0.6 * 20 + 0.8 * 10)
UNITS = pd.DataFrame(
    {
        "unit": ["coal", "gas", "peaker", "diesel"],
        "bus": "town",
        "max_mw": [100, 60, 20, 20],
        "linear_usd_per_mwh": [20, 40, 50, 55],
        "no_load_usd_per_h": [0, 900, 10, 10],
        "co2_t_per_mwh": [1.0, 0.4, 0.6, 0.8],
        "start_time_h": [6, 2, 0.2, 0.2],
    }
)
ONE_COMMITMENT = {"gate_closure_h": 0, "recommit_every_h": None, "dispatch_minutes": 60}
PLAIN_RULE = {"corrects_bias": False, "spinning_share": 1}
ONE_DAY = [{"from": "2024-02-20", "to": "2024-02-20"}]


def load():
    """Errors are 4 MW up or down until 19 February, and none from then. March has no actuals."""
    forecast_mw = np.where(TIMES.hour < 12, 80.0, 130.0)
    errors_mw = np.random.default_rng(1).choice([-4, 4], len(TIMES)) * (TIMES < "2024-02-19")
    actual_mw = np.where(TIMES < "2024-03-01", forecast_mw + errors_mw, np.nan)
    return pd.DataFrame(
        {"town load (MW)": actual_mw, "town load forecast (MW)": forecast_mw}, TIMES
    )


def write_town(folder, units=UNITS, series=None, **tables):
    (grid := Path(folder, "town")).mkdir(parents=True, exist_ok=True)
    tables |= {"units": units, "buses": pd.DataFrame({"bus": ["town"], "load_mw": 130})}
    for name, table in tables.items():
        if len(table):
            table.to_csv(grid / f"{name}.csv", index=False)
    (load() if series is None else series).to_csv(Path(folder, "load.csv"))


def write_study(folder, code="", **keys):
    study = {
        "problem": "backtest",
        "grid": "town",
        "load": {"files": ["load.csv"], "sites": {"1": "town"}, "in_mw": True},
        "periods": None if keys.get("problem", "backtest") != "backtest" else ONE_DAY,
        "methods": ["reserve-rule"],
        "timing": ONE_COMMITMENT,
        "reserve_rule": PLAIN_RULE | keys.pop("reserve_rule", {}),
        "solver": {"gap": 0},
    }
    if not Path(folder, "town").exists():
        write_town(folder)
    Path(folder, "lab.py").write_text(code)
    path = Path(folder, "study.yaml")
    path.write_text(json.dumps({k: v for k, v in (study | keys).items() if v is not None}))
    return path


def run(folder, code="", **keys):
    return chancegrid.run(write_study(folder, code, **keys))


def with_actuals(changes_mw):
    """The load, with these actuals by time."""
    series = load()
    for time, mw in changes_mw.items():
        series.loc[pd.Timestamp(time, tz="UTC"), "town load (MW)"] = mw
    return series


def states(table):
    """[time, unit]."""
    return table.pivot(index="time", columns="unit", values="is_on")
