"""Check a deterministic commitment."""

import numpy as np
import pandas as pd

from chancegrid.grid.model import Grid
from chancegrid.grid.placement import sum_by_bus
from chancegrid.validation.findings import check_cost, flag, flag_each, hourly_array
from chancegrid.validation.flows import check_flows
from chancegrid.validation.units import check_schedule, schedule_cost_usd


def check_commitment(
    grid: Grid, schedule: pd.DataFrame, renewables: pd.DataFrame, cost_usd: float
) -> list[str]:
    demand = grid.hourly_demand_mw
    hour_count = len(demand)
    units, sources = [u.name for u in grid.units], [r.name for r in grid.renewables]
    output = hourly_array(schedule, "unit", units, hour_count, "output_mw")
    reserve = hourly_array(schedule, "unit", units, hour_count, "reserve_up_mw").sum(axis=1)
    free = hourly_array(renewables, "renewable", sources, hour_count, "output_mw")
    lowest = np.array([r.min_mw for r in grid.renewables]).T.reshape(free.shape)
    highest = np.array([r.max_mw for r in grid.renewables]).T.reshape(free.shape)
    injection = (
        sum_by_bus(grid, grid.units, output) + sum_by_bus(grid, grid.renewables, free) - demand
    )
    needed = 0.0 if grid.reserve_mw is None else grid.reserve_mw
    return [
        *check_schedule(grid.units, schedule, hour_count, reserve_in_ramp=True),
        *flag_each("renewable", sources, np.maximum(lowest - free, free - highest), "out of range"),
        *flag(abs(injection.sum(axis=1)), "supply and demand differ"),
        *flag(needed - reserve, "reserve is short"),
        *check_flows(grid, injection),
        *check_cost(cost_usd, schedule_cost_usd(grid.units, schedule, hour_count)),
    ]
