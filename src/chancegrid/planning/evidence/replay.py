"""Run a plan through held-out real hours, by AC power flow."""

import numpy as np
import pandas as pd

from chancegrid.planning.evidence.service import which_hours_hold
from chancegrid.planning.evidence.simulation import Simulation
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.feeder import RealHours

DECIMALS = 7


def replay_tables(recourse: Recourse, hours: RealHours, run: Simulation) -> dict[str, pd.DataFrame]:
    """The held-out days by bus and hour, by hour, and by day."""
    names = [bus.name for bus in recourse.feeder.grid.buses]
    times = hours.times["time"]
    by_bus = {
        "demand_mw": run.demand_mva.real,
        "demand_mvar": run.demand_mva.imag,
        "shed_mw": run.shed_mw,
        "voltage_pu": run.voltage_pu,
    }
    loads = recourse.feeder.loads
    by_hour = {
        "load_mw": loads.gross_mva(hours.held_out).real.sum(axis=2),
        "rooftop_mw": (hours.held_out @ loads.must_take_per_value.real).sum(axis=2),
        "renewable_mw": run.renewable_mw.sum(axis=2),
        "dispatchable_mw": run.dispatchable_mw.sum(axis=2),
        "released_mw": run.released_mw.sum(axis=2),
        "stored_mwh": run.stored_mwh.sum(axis=2),
        "shed_mw": run.shed_mw.sum(axis=2),
        "lowest_pu": run.voltage_pu.min(axis=2),
        "highest_pu": run.voltage_pu.max(axis=2),
        "loading_share": run.loading.max(axis=2),
    }
    days = {
        "date": hours.dates,
        "is_served": run.holds,
        "peak_mw": by_hour["load_mw"].max(axis=1),
        "shed_mwh": by_hour["shed_mw"].sum(axis=1).round(DECIMALS) + 0.0,
        "discharged_mwh": run.released_mw.clip(min=0).sum(axis=(1, 2)).round(DECIMALS),
        "cost_usd": run.total_usd + run.correction_usd,
    }
    keys = {"time": times.repeat(len(names)).array, "bus": np.tile(names, len(times))}
    return {
        "replay": pd.DataFrame(keys | _flat(by_bus)),
        "hours": pd.DataFrame({"time": times.array} | _flat(by_hour)),
        "days": pd.DataFrame(days),
    }


def replay_weeks(recourse: Recourse, hours: RealHours) -> dict[str, float]:
    """How a weekly plan fares in the hours of its held-out weeks.

    Stores stay idle: a weekly store's size is that of a week taken as one hour.
    """
    is_known = np.asarray(np.isfinite(hours.held_out).all(axis=2))
    if not is_known.any():
        return {}
    holds = np.ones(is_known.shape, dtype=bool)
    holds[is_known] = which_hours_hold(recourse, hours.held_out[is_known][None])[0]
    return {
        "hourly_periods_served_share": holds[is_known.any(axis=1)].all(axis=1).mean(),
        "hourly_hours_served_share": holds[is_known].mean(),
    }


def _flat(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values.ravel().round(DECIMALS) + 0.0 for name, values in columns.items()}
