"""A two-area grid with its own dated forecasts and actuals of wind, solar and load."""

import numpy as np
import pandas as pd

from tests.builders import persistent_scores


def dated_tables(days=30, seed=0):
    """The tables by name. Real load is 3% below its forecast on average."""
    rng = np.random.default_rng(seed)
    hours = np.arange(24 * days)
    sun = np.sin(np.pi * (hours % 24 - 6) / 12).clip(min=0).round(3)
    shape = 1 + 0.2 * np.sin(2 * np.pi * (hours - 12) / 24)

    def noise(memory=0.9):
        return persistent_scores(rng, len(hours), memory)

    forecast = pd.DataFrame(
        {
            "demand_mw:north": 60 * shape * (1 + 0.03 * noise(0.99)),
            "demand_mw:south": 140 * shape * (1 + 0.03 * noise(0.99)),
            "max_mw:hill": (40 + 18 * noise(0.97)).clip(0, 100),
            "max_mw:roof": sun * (35 + 5 * noise()).clip(0, 50),
        },
        pd.date_range("2024-03-01", periods=len(hours), freq="h", name="time"),
    )
    actual = forecast * np.column_stack(
        [0.97 + 0.015 * noise(), 0.97 + 0.015 * noise(), 1 + 0 * hours, 1 + 0.15 * noise()]
    )
    actual["max_mw:hill"] = (actual["max_mw:hill"] + 12 * noise()).clip(0, 100)
    actual["max_mw:roof"] = actual["max_mw:roof"].clip(0, 50)
    return {
        "buses": pd.DataFrame(
            {"bus": ["n", "s"], "area": ["north", "south"], "load_mw": [60, 140]}
        ),
        "lines": pd.DataFrame(
            {"from_bus": "n", "to_bus": "s", "reactance_pu": 0.1, "limit_mw": [60, 60]}
        ),
        "units": pd.DataFrame(
            {
                "unit": ["coal", "gas", "oil"],
                "bus": ["n", "s", "s"],
                "min_mw": [20, 20, 5],
                "max_mw": [130, 110, 80],
                "linear_usd_per_mwh": [20, 45, 90],
            }
        ),
        "renewables": pd.DataFrame(
            {
                "renewable": ["hill", "roof"],
                "bus": ["n", "s"],
                "kind": ["wind", "solar"],
                "capacity_mw": [100, 50],
            }
        ),
        "hours": forecast.round(3).reset_index(),
        "actuals": actual.round(3).reset_index(),
    }


def write_tables(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder
