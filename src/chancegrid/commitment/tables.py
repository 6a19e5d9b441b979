"""A solved commitment as tables, with hours counted from 1."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import pyomo.environ as pyo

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
    return (
        f"The schedule runs {running.min()} to {running.max()} of {schedule['unit'].nunique()} "
        f"units over {len(running)} hours."
    )
