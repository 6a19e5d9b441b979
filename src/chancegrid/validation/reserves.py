"""Check a schedule with priced reserve, and redispatches within that reserve."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.grid.model import Grid, Unit, WindFarm
from chancegrid.grid.placement import sum_by_bus
from chancegrid.validation.findings import check_cost, flag, flag_each, hourly_array
from chancegrid.validation.flows import check_flows
from chancegrid.validation.units import check_outputs, check_schedule, schedule_cost_usd

Array = NDArray[np.float64]


def check_first_stage(
    grid: Grid,
    farms: Sequence[WindFarm],
    forecast_mw: Array,
    schedule: pd.DataFrame,
    reserve_price_share: float,
    cost_usd: float,
) -> list[str]:
    _, output, up, down = _columns(grid, schedule)
    reserve_usd = (
        reserve_price_share * (up + down).sum(axis=0) @ [_top_slope(unit) for unit in grid.units]
    )
    return [
        *check_schedule(grid.units, schedule, len(output)),
        *_check_network(grid, farms, output, forecast_mw, np.zeros(1)),
        *check_cost(cost_usd, schedule_cost_usd(grid.units, schedule, len(output)) + reserve_usd),
    ]


def check_redispatch(
    grid: Grid,
    farms: Sequence[WindFarm],
    schedule: pd.DataFrame,
    output_mw: Array,
    delivered_mw: Array,
    shed_mw: Array,
) -> list[str]:
    """Arrays are [scenario, hour, unit or farm or bus]."""
    if not all(np.isfinite(part).all() for part in (output_mw, delivered_mw, shed_mw)):
        return ["a redispatch holds a number that is missing or infinite"]
    on, base, up, down = _columns(grid, schedule)
    beyond_mw = np.maximum(output_mw - base - up, base - down - output_mw)
    unsheddable_mw = np.maximum(-shed_mw, shed_mw - grid.hourly_demand_mw.clip(min=0))
    return [
        *check_outputs(grid.units, on, output_mw),
        *flag_each("unit", [unit.name for unit in grid.units], beyond_mw, "leaves its reserve"),
        *flag_each("farm", [farm.name for farm in farms], -delivered_mw, "draws power"),
        *flag_each("bus", [bus.name for bus in grid.buses], unsheddable_mw, "sheds what it lacks"),
        *_check_network(grid, farms, output_mw, delivered_mw, shed_mw),
    ]


def _check_network(
    grid: Grid, farms: Sequence[WindFarm], output_mw: Array, wind_mw: Array, shed_mw: Array
) -> Iterator[str]:
    injection = sum_by_bus(grid, grid.units, output_mw) + sum_by_bus(grid, farms, wind_mw)
    injection += shed_mw - grid.hourly_demand_mw
    yield from flag(abs(injection.sum(axis=-1)), "supply and demand differ")
    yield from check_flows(grid, injection)


def _columns(grid: Grid, schedule: pd.DataFrame) -> list[Array]:
    names, hour_count = [unit.name for unit in grid.units], len(grid.hourly_demand_mw)
    columns = ("is_on", "output_mw", "reserve_up_mw", "reserve_down_mw")
    return [hourly_array(schedule, "unit", names, hour_count, column) for column in columns]


def _top_slope(unit: Unit) -> float:
    output_mw, cost_usd = np.array(unit.cost_curve).T
    rises = np.diff(output_mw) > 0
    return float((np.diff(cost_usd)[rises] / np.diff(output_mw)[rises]).max(initial=0.0))
