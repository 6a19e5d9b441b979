"""Models, samples and partitions as tables, with a column in per unit for each series."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from chancegrid.errors import InputError, list_names
from chancegrid.scenarios.marginals import PROBABILITIES
from chancegrid.scenarios.model import Sample, ScenarioModel

FORMAT_VERSION = 1
KEYS = ["scenario", "step"]


def model_files(name: str, model: ScenarioModel) -> dict[str, bytes]:
    steps = range(1, len(model.forecast) + 1)
    index = pd.MultiIndex.from_product(
        [steps, _names(model), PROBABILITIES], names=["step", "series", "probability"]
    )
    base = np.nan if model.base is None else model.base[:, None]
    columns = {"quantile": model.quantiles, "forecast": model.forecast[..., None], "base": base}
    flat = {key: np.broadcast_to(v, model.quantiles.shape).ravel() for key, v in columns.items()}
    return _files(name, pd.DataFrame(flat, index).reset_index())


def sample_files(name: str, model: ScenarioModel, sample: Any) -> dict[str, bytes]:
    """`sample` may also be a partition of either kind."""
    if isinstance(sample, Sample):
        return _files(name, _sample_table(sample, model))
    if isinstance(sample, dict):
        return _files(name, _common_factors_table(sample))
    table = _sample_table(sample.rest, model)
    steps = len(model.forecast)
    directions = np.tile(sample.direction, (len(sample.rest), 1))
    columns = dict(zip(_names(model, "direction of "), directions.T, strict=True))
    columns |= {"lowest": sample.lowest.repeat(steps), "highest": sample.highest.repeat(steps)}
    return _files(name, table.join(pd.DataFrame(columns)))


def read_sample(path: Path, model: ScenarioModel) -> Sample:
    """The table of a user's rule. Without `weight`, its scenarios are equally likely."""
    try:
        table = pd.read_parquet(path)
    except pa.ArrowException:
        raise InputError(f"{path}: this is not a Parquet file") from None
    table = table.reset_index(drop=not any(table.index.names))
    names = _names(model)
    if absent := [name for name in [*KEYS, *names] if name not in table]:
        raise InputError(f"{path}: no column {list_names(absent)}")
    table = table.assign(weight=table.get("weight", 1.0)).sort_values(KEYS, kind="stable")
    steps = len(model.forecast)
    found_steps = table.groupby("scenario", dropna=False, observed=True)["step"].agg(list)
    if table.empty or any(found != [*range(1, steps + 1)] for found in found_steps):
        raise InputError(f"{path}: each scenario needs one row for each step from 1 to {steps}")
    numbers = table[[*names, "weight"]].apply(pd.to_numeric, errors="coerce").astype(float)
    if wrong := [name for name in numbers if not np.isfinite(numbers[name]).all()]:
        raise InputError(f"{path}: column {wrong[0]!r} has a value that is not a number")
    weights = numbers["weight"].to_numpy().reshape(-1, steps)
    if (weights != weights[:, :1]).any() or weights.min() < 0 or not weights.any():
        raise InputError(f"{path}: each scenario needs one weight of 0 or more, and not all of 0")
    values = numbers[names].to_numpy().reshape(-1, steps, len(names))
    return Sample(values, weights[:, 0] / weights[:, 0].sum())


def _sample_table(sample: Sample, model: ScenarioModel) -> pd.DataFrame:
    count, steps, width = sample.values.shape
    index = pd.MultiIndex.from_product([range(1, count + 1), range(1, steps + 1)], names=KEYS)
    table = pd.DataFrame(sample.values.reshape(-1, width), index, _names(model))
    table.insert(0, "weight", sample.weights.repeat(steps))
    return table.reset_index()


def _common_factors_table(factors: dict[tuple[int, int], Any]) -> pd.DataFrame:
    """Li's split of the areas' normal scores, for each direction of reserve and each hour."""
    tables = [
        pd.DataFrame(factor.rest.T)
        .rename(columns=lambda area: f"area {area + 1}")
        .rename(index=lambda scenario: scenario + 1)
        .reset_index(names="scenario")
        .assign(direction=("up", "down")[direction], step=hour + 1, loading=factor.loading)
        for (direction, hour), factor in factors.items()
    ]
    return pd.concat(tables) if tables else pd.DataFrame(columns=KEYS)


def _names(model: ScenarioModel, prefix: str = "") -> list[str]:
    return [f"{prefix}{column}" for column in model.columns]


def _files(name: str, table: pd.DataFrame) -> dict[str, bytes]:
    table.attrs["format_version"] = FORMAT_VERSION
    return {name: table.to_parquet(index=False)}
