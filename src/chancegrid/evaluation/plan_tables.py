"""What a day's plan held, and what it knew, as the tables by which it can be audited."""

import numpy as np
import pandas as pd

from chancegrid.evaluation.operator import Plan
from chancegrid.evaluation.simulator.side_constraints import SideConstraints
from chancegrid.methods.situation import Situation
from chancegrid.operation.overview import PERCENTILES
from chancegrid.operation.tables import DECIMALS, STAMP, frame_by_time
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import STORES, UNITS, Array

QUANTILE_SAMPLES = 1000


def standby_mw(plan: Plan) -> Array:
    """[hour, unit] of the day: what quick units that are off, and free to start, can give."""
    system = plan.situation.system.first_hours(HOURS_PER_DAY)
    is_on = plan.schedule.is_on[:HOURS_PER_DAY].round()
    ready_mw = np.zeros(is_on.shape)
    for i in np.flatnonzero(plan.situation.quick_mw.any(axis=0)).tolist():
        unit = system.grid.units[i]
        off_h = max(-unit.initial_h, 0)
        for hour, state in enumerate(is_on[:, i]):
            if not state and (off_h >= unit.min_down_h or not off_h):
                ready_mw[hour, i] = plan.situation.quick_mw[hour, i]
            off_h = 0 if state else off_h + 1
    if system.constraints:
        constraints = SideConstraints(system)
        for hour in range(HOURS_PER_DAY):
            running = is_on.copy()
            for i in np.argsort(-ready_mw[hour])[: np.count_nonzero(ready_mw[hour])]:
                more = running.copy()
                more[hour, i] = 1
                if constraints.allows(running, more):
                    running = more
                else:
                    ready_mw[hour, i] = 0.0
    return ready_mw


def reserve_table(plan: Plan) -> pd.DataFrame:
    """Upward reserve. What is held is of the kinds that the method counts."""
    schedule = plan.schedule.first_hours(HOURS_PER_DAY)
    spinning_mw = np.zeros(HOURS_PER_DAY)
    for kind in (UNITS, STORES):
        if kind in schedule.bands_mw:
            spinning_mw += (schedule.bands_mw[kind][1] - schedule.dispatch.power_mw[kind]).sum(
                axis=1
            )
    ready_mw = standby_mw(plan).sum(axis=1)
    required_mw = plan.decision.required_mw
    columns = {
        "time": plan.situation.times[:HOURS_PER_DAY].strftime(STAMP),
        "required_mw": np.nan if required_mw is None else required_mw[:HOURS_PER_DAY],
        "held_mw": spinning_mw + plan.decision.counts_standby * ready_mw,
        "spinning_mw": spinning_mw,
        "standby_mw": ready_mw,
    }
    return pd.DataFrame(columns).round(DECIMALS)


def commitments_table(situation: Situation, is_on: np.ndarray) -> pd.DataFrame:
    """Over a plan's whole horizon, of which later plans replace a part."""
    names = [unit.name for unit in situation.system.grid.units]
    table = frame_by_time("unit", names, situation.times, is_on=(is_on > 0.5).astype(int))
    table.insert(0, "issued", situation.issued.strftime(STAMP))
    return table


def quantiles_table(plan: Plan) -> pd.DataFrame:
    """Of the system's totals in the scenarios of the day."""
    situation = plan.situation
    values = situation.sample(QUANTILE_SAMPLES, "quantiles").values[:, :HOURS_PER_DAY]
    totals_mw = situation.system.totals_mw(values)
    names = [name for name, mw in totals_mw.items() if mw.any()]
    sampled_mw = np.stack([totals_mw[name] for name in names], axis=2)
    columns = {"forecast_mw": situation.forecast[names].to_numpy()[:HOURS_PER_DAY]}
    columns |= {f"p{p:02}_mw": np.percentile(sampled_mw, p, axis=0) for p in PERCENTILES}
    series = [name.removesuffix("_mw") for name in names]
    return frame_by_time("series", series, situation.times[:HOURS_PER_DAY], **columns)
