"""A user's own scenarios as a model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.errors import InputError, suggest
from chancegrid.io.series.model import LOAD, name_some
from chancegrid.scenarios.marginals import PROBABILITIES, Array
from chancegrid.scenarios.model import Column, Fit, Sample, ScenarioModel
from chancegrid.scenarios.own_file import WEIGHT, OwnScenarios
from chancegrid.scenarios.sampling import check_size
from chancegrid.system.hours import HOURS_PER_DAY

# Meters read a little above capacity; more than this means a wrong unit.
MAX_OUTPUT_PU = 1.2
OWN_SCENARIOS = (
    "Every probability here takes your {:,} scenarios as all that can happen. The decision was "
    "made on the same ones and met no real day, so this says nothing of outcomes that they lack."
)


def fit_own(
    own: OwnScenarios,
    units: Mapping[Column, float | None],
    start: pd.Timestamp | None,
    steps: int,
    offset: pd.Timedelta,
) -> Fit:
    """`units` is one per unit of each wanted column, in the file's values, where that is known."""
    hours = _hours(own, start, steps)
    rows = own.table[own.table["time"].isin(hours)]
    names = rows["scenario"].unique()
    check_size(len(names), steps * len(units), "file's")
    weights = rows.groupby("scenario", observed=True)[WEIGHT].agg(["min", "max"]).loc[names]
    if (differs := weights.index[weights["min"] < weights["max"]]).size:
        raise InputError(f"{own.name}: scenario {differs[0]!r} has more than one weight")
    if not (total := weights["max"].sum()) > 0:
        raise InputError(f"{own.name}: every weight is zero")
    shares = weights["max"].to_numpy() / total
    parts = [_values(own, rows, column, names, hours) for column in units]
    bases = [_base(own, *pair, part) for pair, part in zip(units.items(), parts, strict=True)]
    highest = [np.inf if column.variable == LOAD else 1 for column in units]
    values = (np.stack(parts, axis=2) / bases).clip(max=highest)
    values = values[shares > 0]
    shares = shares[shares > 0]
    day = (hours[0] + offset).date()
    model = ScenarioModel(
        columns=(*units,),
        forecast=np.tensordot(shares, values, 1),
        quantiles=np.empty(0),
        correlation=None,
        day=day,
        offset_h=(pd.Timestamp(day, tz="UTC") - hours[0]) // pd.Timedelta(hours=1),
        base=np.array(bases),
    )
    model = with_periods(model, values, shares)
    note = (
        f"The scenarios are the {len(values):,} of {own.name}, from {hours[0]:%Y-%m-%d %H:%M} UTC. "
        "Their weighted mean is taken as the forecast."
    )
    if any(column.variable == LOAD and unit is None for column, unit in units.items()):
        note += " With no history of load, a site's highest value stands for its buses' `load_mw`."
    return Fit(model, Sample.of(values[:0]), (note, OWN_SCENARIOS.format(len(values))))


def model_in_units_of(
    own: OwnScenarios, expected: ScenarioModel, plants: Mapping[Column, float]
) -> ScenarioModel:
    """The file's scenarios for the day of `expected`, whose forecast every method shares.

    `plants` are the capacities of the grid's own, which the file gives in MW.
    """
    assert expected.base is not None
    offset = pd.Timedelta(hours=expected.offset_h)
    start = pd.Timestamp(expected.day, tz="UTC") - offset
    units = dict(zip(expected.columns, expected.base.tolist(), strict=True))
    units |= {column: mw for column, mw in plants.items() if column in units}
    model = fit_own(own, units, start, HOURS_PER_DAY, offset).model
    return replace(model, forecast=expected.forecast[:HOURS_PER_DAY])


def with_periods(model: ScenarioModel, values: Array, shares: Array) -> ScenarioModel:
    """That model's forecast, with these scenarios [scenario, step, column] around it."""
    order = np.argsort(values, axis=0, kind="stable")
    ranks = np.apply_along_axis(np.searchsorted, 0, shares[order].cumsum(axis=0), PROBABILITIES)
    tables = np.take_along_axis(np.sort(values, axis=0), ranks.clip(max=len(values) - 1), axis=0)
    quantiles = np.moveaxis(tables, 0, -1).copy()
    return replace(
        model, quantiles=quantiles, correlation=None, copula=None, periods=values, weights=shares
    )


def _hours(own: OwnScenarios, start: pd.Timestamp | None, steps: int) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(own.table["time"].unique()).sort_values()
    span = f"its hours run from {times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M} UTC"
    if start is None and len(times) >= steps + 24:
        raise InputError(f"{own.name}: {span}. Choose one day by `scenarios.day`")
    hours = pd.date_range(start or times[0], periods=steps, freq="h")
    if len(absent := hours.difference(times)):
        raise InputError(f"{own.name} has nothing for {absent[0]:%Y-%m-%d %H:%M} UTC: {span}")
    return hours


def _values(
    own: OwnScenarios, rows: pd.DataFrame, column: Column, names: Array, hours: pd.DatetimeIndex
) -> Array:
    """[scenario, hour]."""
    if column.site not in (sites := own.sites(column.variable)):
        raise InputError(
            f"{own.name} has no {column.variable} at {column.site!r}; {suggest(column.site, sites)}"
        )
    rows = rows[(rows["variable"] == column.variable) & (rows["site"] == column.site)]
    table = rows.pivot(index="scenario", columns="time", values="value").reindex(names)
    values = table.reindex(columns=hours).to_numpy()
    if len(gaps := np.argwhere(np.isnan(values))):
        lacking = name_some([repr(names[i]) for i in np.unique(gaps[:, 0])])
        raise InputError(
            f"{own.name}: {column} has no value for {hours[gaps[0, 1]]:%Y-%m-%d %H:%M} UTC or "
            f"another hour in scenario {lacking}"
        )
    return values


def _base(own: OwnScenarios, column: Column, unit: float | None, values: Array) -> float:
    """What stands for one per unit."""
    if column.variable == LOAD:
        return float(unit or max(values.max(), 0) or -values.min() or 1.0)
    if (highest := values.max() / (unit or 1.0)) > MAX_OUTPUT_PU:
        raise InputError(
            f"{own.name}: {column} reaches {highest:.3g} times its capacity. If it is in MW, "
            f"check `{column.variable}.series_capacity_mw`"
        )
    return unit or 1.0
