"""A schedule as the tables that every commitment method writes."""

import numpy as np
import pandas as pd

from chancegrid.operation.resources.kinds import KINDS
from chancegrid.operation.system import System
from chancegrid.operation.tables import DECIMALS, frame_by_hour
from chancegrid.system.schedule import Array, Schedule

RESERVE_COLUMNS = ["product", "resource", "hour", "reserve_mw"]


def schedule_tables(
    system: System, schedule: Schedule, extra_mw: Array | float = 0.0
) -> dict[str, pd.DataFrame]:
    """One for each kind of resource, `reserves` and `flows`. `extra_mw` is injected [hour, bus]."""
    tables = {k.table_name: k(system.grid).table(schedule, system.at_forecast) for k in KINDS}
    flows_mw = system.network.line_flows_mw(injection_mw(system, schedule) + extra_mw)
    limits_mw = system.grid.by_hour([line.ratings_mw for line in system.grid.lines_in_service])
    limits_mw = np.where(np.isfinite(limits_mw), limits_mw, np.nan) + 0 * flows_mw
    return tables | {
        "reserves": _reserve_table(system, schedule),
        "flows": frame_by_hour("line", system.network.lines, flow_mw=flows_mw, limit_mw=limits_mw),
    }


def injection_mw(system: System, schedule: Schedule) -> Array:
    """[hour, bus], at the forecast."""
    power_mw = np.hstack([schedule.dispatch.power_mw[kind] for kind in system.resources])
    return power_mw @ system.placement + system.fixed_injection_mw - system.at_forecast.demand_mw


def _reserve_table(system: System, schedule: Schedule) -> pd.DataFrame:
    rows = [
        (product.name, system.resources[kind].names[member], hour + 1, held_mw[hour, member, i])
        for i, product in enumerate(system.grid.reserve_products)
        for kind, held_mw in schedule.dispatch.reserve_mw.items()
        for member, hour in np.argwhere(held_mw[:, :, i].T.round(DECIMALS) > 0).tolist()
    ]
    return pd.DataFrame(rows, columns=RESERVE_COLUMNS).round(DECIMALS)
