"""Two buses, four units, a battery and a wind farm, over 24 days."""

import json

import numpy as np
import pandas as pd
from scipy.special import expit

import chancegrid
from tests.builders import persistent_scores
from tests.problems.town import ONE_COMMITMENT

TIMES = pd.date_range("2020-01-01", periods=24 * 24, freq="h", tz="UTC", name="time")


UNITS = pd.DataFrame(
    {
        "unit": ["coal", "gas", "oil", "peaker"],
        "bus": ["a", "b", "b", "b"],
        "min_mw": [40, 15, 10, 5],
        "max_mw": [120, 50, 40, 15],
        "linear_usd_per_mwh": [15, 30, 45, 90],
        "no_load_usd_per_h": [200, 300, 350, 100],
        "hot_start_usd": [900, 300, 200, 50],
        "min_up_h": [6, 3, 2, 1],
        "start_time_h": [6, 3, 2, 0.2],
        "outage_rate": 0.2,
        "repair_h": 6,
    }
)


def wind():
    rng = np.random.default_rng(3)
    weather, error = (persistent_scores(rng, len(TIMES), memory) for memory in (0.95, 0.8))
    columns = {"hill wind (pu)": expit(weather + error), "hill wind forecast (pu)": expit(weather)}
    return pd.DataFrame(columns, TIMES)


def write_study(folder, series=None, units=UNITS, last="2020-01-16", **keys):
    (grid := folder / "grid").mkdir(exist_ok=True)
    units.to_csv(grid / "units.csv", index=False)
    (grid / "buses.csv").write_text("bus,load_mw\na,50\nb,130\n")
    (grid / "lines.csv").write_text("from_bus,to_bus,reactance_pu,limit_mw\na,b,0.1,60\n")
    (grid / "stores.csv").write_text(
        "store,bus,discharge_mw,charge_mw,energy_mwh\nbattery,b,5,5,10\n"
    )
    (wind() if series is None else series).to_csv(folder / "wind.csv")
    study = {
        "problem": "backtest",
        "grid": "grid",
        "wind": {
            "files": ["wind.csv"],
            "farms": {"hill": {"site": "hill", "bus": "b", "capacity_mw": 100}},
        },
        "periods": [{"from": "2020-01-15", "to": last}],
        "timing": ONE_COMMITMENT,
        "solver": {"gap": 0.01},
        "look_ahead_h": 3,
        "fixed_reserve": {"share": 0.1},
        "chance": {"samples": 400},
        "stochastic": {"samples": 3},
    }
    if keys.get("problem") == "day-ahead":
        del study["periods"]
    (path := folder / "study.yaml").write_text(json.dumps(study | keys))
    return path


def run(folder, report=None, **keys):
    return chancegrid.run(write_study(folder, **keys), report=report)


def states(**spells):
    table = pd.DataFrame(0, TIMES[24 * 14 : 24 * 16], UNITS["unit"].tolist())
    for unit, (first, last) in spells.items():
        table.iloc[first:last, table.columns.get_loc(unit)] = 1
    return table


def dated_grid(folder, sentinel=False):
    """Its farm has no stated capacity, and its actuals never reach the peak of its forecast."""
    write_study(folder)
    series, grid = wind(), folder / "grid"
    (grid / "renewables.csv").write_text("renewable,bus,kind\nhill,b,wind\n")
    demand_mw = 150 + 20 * np.sin(np.arange(len(TIMES)) * np.pi / 12)
    forecast = pd.DataFrame({"demand_mw": demand_mw, "max_mw:hill": 60 * series.iloc[:, 1]})
    actual = pd.DataFrame({"demand_mw": 1.02 * demand_mw, "max_mw:hill": 40 * series.iloc[:, 0]})
    forecast.to_csv(grid / "hours.csv")
    spoilt = actual.copy()
    spoilt.iloc[24 * 14 + 8, 0] = 9999 if sentinel else actual.iloc[24 * 14 + 8, 0]
    spoilt.to_csv(grid / "actuals.csv")
    return actual[24 * 14 : 24 * 15]
