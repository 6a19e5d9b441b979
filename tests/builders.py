"""Small units, grids, series and scenario models for tests."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from chancegrid.config.solver import SolverSettings
from chancegrid.io.series.model import PER_UNIT, WIND, Series
from chancegrid.scenarios.marginals import SCORES
from chancegrid.scenarios.model import Column, ScenarioModel
from chancegrid.system.model import Bus, Grid, Unit

EXACT = SolverSettings(gap=0)


def make_unit(name, min_mw=0.0, max_mw=100.0, price=10.0, no_load=0.0, bus="1", **limits):
    """A unit whose cost is `no_load + price * output`."""
    curve = tuple((mw, no_load + price * mw) for mw in sorted({min_mw, max_mw}))
    return Unit(name, bus, min_mw, max_mw, curve, **limits)


def backup(bus="1"):
    return make_unit("backup", max_mw=200.0, price=100.0, bus=bus)


def make_grid(units, demand_mw, buses=None, lines=(), reserve_mw=None, **parts):
    """`demand_mw` is [hour] on one bus, or [hour, bus]."""
    return Grid(
        "test",
        tuple(buses or [Bus("1")]),
        tuple(lines),
        tuple(units),
        demand_mw=np.array(demand_mw, dtype=float).reshape(len(demand_mw), -1),
        reserve_mw=None if reserve_mw is None else np.array(reserve_mw, dtype=float),
        **parts,
    )


def normal_model(correlation, steps=1, mean=0.5, deviation=0.1):
    """Normal wind at sites "0", "1", ..., cut off at 0 and 1, and independent between steps."""
    width = len(correlation)
    mean, deviation = (np.broadcast_to(v, (steps, width)).astype(float) for v in (mean, deviation))
    return ScenarioModel(
        columns=tuple(Column(WIND, str(site)) for site in range(width)),
        forecast=mean,
        quantiles=(mean[..., None] + deviation[..., None] * SCORES).clip(0, 1),
        correlation=np.kron(np.eye(steps), correlation),
    )


def equal_correlation(count, value):
    return value + (1 - value) * np.eye(count)


def make_series(columns, start="2020-01-01", unit=PER_UNIT):
    """Hourly values from `{(site, variable): values}`, from `start` in UTC. NaN is a gap."""
    parts = [
        pd.DataFrame(
            {
                "time": pd.date_range(start, periods=len(values), freq="h", tz="UTC"),
                "site": site,
                "variable": variable,
                "value": np.asarray(values, dtype=float),
            }
        )
        for (site, variable), values in columns.items()
    ]
    units = {variable: unit for _, variable in columns}
    return Series(pd.concat(parts, ignore_index=True).dropna(), units)


def persistent_scores(rng, hours, memory):
    """Standard normals, each correlated by `memory` with the one before."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours + 200))[200:]
