"""A solved commitment as tables, with hours counted from 1."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray

DECIMALS = 6


def hourly_table(
    key: str, names: Iterable[str], hours: Iterable[int], **columns: Any
) -> pd.DataFrame:
    """A row per name and hour, from Pyomo components indexed that way."""
    index = [(name, hour) for name in names for hour in hours]
    table = pd.DataFrame({key: [name for name, _ in index], "hour": [h + 1 for _, h in index]})
    for column, component in columns.items():
        # Adding zero turns -0.0 into 0.0.
        table[column] = [round(pyo.value(component[i]), DECIMALS) + 0.0 for i in index]
    return table


def frame_by_hour(key: str, names: Sequence[str], **columns: NDArray) -> pd.DataFrame:
    """A row per name and hour, from arrays of [hour, name]."""
    hours = range(1, len(next(iter(columns.values()))) + 1)
    index = pd.MultiIndex.from_product([names, hours], names=[key, "hour"])
    return pd.DataFrame(
        {k: v.T.ravel().round(DECIMALS) + 0 for k, v in columns.items()}, index
    ).reset_index()


def schedule_table(states: pyo.Block, dispatch: pyo.Block) -> pd.DataFrame:
    """Each unit's state, output and whatever reserve the dispatch has."""
    columns = {
        name: dispatch.component(name)
        for name in ("output_mw", "reserve_up_mw", "reserve_down_mw")
        if dispatch.component(name) is not None
    }
    table = hourly_table("unit", states.units, states.hours, is_on=states.is_on, **columns)
    return table.assign(is_on=table["is_on"].round().astype(int))


def describe_schedule(schedule: pd.DataFrame) -> str:
    running = schedule.groupby("hour")["is_on"].sum()
    span = " to ".join(map(str, sorted({running.min(), running.max()})))
    return (
        f"The schedule runs {span} of {schedule['unit'].nunique()} units over {len(running)} hours."
    )
