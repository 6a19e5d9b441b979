"""A schedule hour by hour, as the JSON from which the page shows any one hour."""

import json

import numpy as np
import pandas as pd

from chancegrid.report.clock import Clock, Tables

OF_UNITS = {
    "output_mw": "Output (MW)",
    "reserve_up_mw": "Upward reserve (MW)",
    "reserve_down_mw": "Downward reserve (MW)",
}
# By table: the columns that describe the whole system.
OF_SYSTEM = {
    "net_load": {"load_mw": "load"},
    "operation": {
        "load_mw": "load",
        "net_load_mw": "net load",
        "lost_load_mw": "lost load",
        "curtailed_mw": "curtailed",
    },
    "reserve": {
        "required_mw": "reserve required",
        "held_mw": "reserve held",
        "standby_mw": "standing by",
    },
}


def hours_json(tables: Tables, first_hour: int | None) -> str:
    """It opens on `first_hour`, or else on the highest load. Only units that run are listed."""
    schedule = tables.get("schedule")
    if schedule is None or schedule.empty:
        return ""
    key = "time" if "time" in schedule else "hour"
    steps = schedule[[key]].drop_duplicates().sort_values(key)
    index = pd.Index(steps[key])
    clock = Clock.of(steps)
    unit_numbers, units = pd.factorize(schedule["unit"])
    values_mw = schedule.filter(OF_UNITS).round(1)
    rows = zip(
        index.get_indexer(schedule[key]),
        unit_numbers.tolist(),
        values_mw.to_numpy().tolist(),
        schedule["is_on"],
        strict=True,
    )
    running: list[list[list[float]]] = [[] for _ in index]
    for step, unit, values, is_on in rows:
        if is_on:
            running[step].append([unit, *values])
    system_mw = _system_mw(tables, key).reindex(index).dropna(axis=1, how="all").round(1)
    content = {
        "first": first_hour - 1 if first_hour else int(system_mw.iloc[:, 0].argmax()),
        "days": clock.days,
        "times": clock.zoned_times,
        "units": list(units),
        "header": [OF_UNITS[column] for column in values_mw],
        "running": running,
        "quantities": list(system_mw),
        "system": system_mw.replace({np.nan: None}).to_numpy().tolist(),
    }
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def _system_mw(tables: Tables, key: str) -> pd.DataFrame:
    parts = [
        tables[name].set_index(key).filter(columns).rename(columns=columns)
        for name, columns in OF_SYSTEM.items()
        if name in tables
    ]
    if "supply" in tables:
        parts.append(tables["supply"].pivot(index=key, columns="source", values="power_mw"))
        parts[-1] = parts[-1].loc[:, parts[-1].any()].drop(columns="units", errors="ignore")
    return pd.concat(parts, axis=1).rename(columns=lambda name: name.removeprefix("renewable: "))
