"""One method through one period. Each day is saved as it ends, so that none is run twice."""

import datetime
import gc
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.cases import Case
from chancegrid.config.methods import Length, Operating
from chancegrid.config.scenarios import Uncertainty
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.evaluation.checkpoints import checkpoint_name
from chancegrid.evaluation.days import Calendar, Day
from chancegrid.evaluation.operator import Method, Operator, Plan, assumptions
from chancegrid.evaluation.plan_tables import commitments_table, quantiles_table, reserve_table
from chancegrid.evaluation.simulator.fleet import Flags
from chancegrid.evaluation.simulator.outages import draw_outages
from chancegrid.evaluation.simulator.simulator import Replay, Simulator
from chancegrid.io.grids.cases import changed_grid
from chancegrid.io.series.model import Series
from chancegrid.operation.state import state_after, state_table
from chancegrid.operation.system import System
from chancegrid.operation.tables import STAMP, frame_by_time
from chancegrid.own_code import OwnFunction
from chancegrid.scenarios.own import OwnScenarios
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid
from chancegrid.system.schedule import STORES, UNITS
from chancegrid.workflow.jobs import store

logger = logging.getLogger("chancegrid.progress")

Tables = dict[str, pd.DataFrame]
# What the day before a period contributes: its plan, and the state that it leaves.
KEPT_OF_WARM_UP = ("commitments", "state")


@dataclass(frozen=True)
class Period:
    tables: Tables
    lost_usd_per_mwh: float
    stored_mwh: float
    """What the stores could give at the end, beyond what they could at the start."""
    has_co2: bool
    assumptions: tuple[str, ...]


def run_period(
    series: Mapping[str, Series],
    spec: Uncertainty,
    grid: Grid,
    placement: Placement,
    own: OwnScenarios | OwnFunction | None,
    history_before: datetime.date,
    case: Case | None,
    case_placement: Placement,
    method: dict[str, Any],
    settings: Operating,
    solver: SolverSettings,
    first: datetime.date,
    length: Length,
    saved: Path | None = None,
) -> Period:
    """Scenarios are those of the unchanged system, so that a case meets the same days."""
    calendar = Calendar(series, spec, grid, placement, history_before, own, settings.seed)
    _check_actuals(calendar, first, length.day_count)
    rule = Method(**method)
    operator = Operator(changed_grid(grid, case), case_placement, settings, solver)
    if rule.states is not None:
        hour_count = HOURS_PER_DAY * length.day_count
        operator.start_as_given(rule.states, calendar.start_of(first), hour_count)
    warm_up_d = int(rule.states is None)
    dates = [first + datetime.timedelta(n) for n in range(-warm_up_d, length.day_count)]
    outages = _outages(operator.grid, settings, first, length.day_count)
    grids = [operator.grid]
    runs: list[Tables] = []
    spent_s: list[float] = []
    for day in calendar.days(dates, rule.needs_errors):
        is_out = outages[HOURS_PER_DAY * ((day.date - first).days + 1) :]
        state = runs[-1]["state"] if runs else None
        path = saved and saved / checkpoint_name(day, operator.grid, rule, state, history_before)
        if path and path.exists():
            run = store.load(path)
        else:
            started = time.monotonic()
            run = _run_day(operator, day, rule, settings, is_out, history_before)
            if path:
                store.save(run, path)
            gc.collect()  # Models are cyclic, so several days' solvers would wait to be freed.
            spent_s.append(time.monotonic() - started)
            left_s = np.mean(spent_s) * (len(dates) - len(runs) - 1)
            news = f"day {len(runs) + 1} of {len(dates)}, about {left_s / 60:.0f} min left"
            logger.info(news, extra={"left_s": left_s})
        operator.start_from(run["state"])
        grids.append(operator.grid)
        runs.append(run)
    if warm_up_d:
        runs[0] = {name: runs[0][name] for name in KEPT_OF_WARM_UP}
    return Period(
        tables=joined(runs),
        lost_usd_per_mwh=operator.grid.lost_load_usd_per_mwh or 0.0,
        stored_mwh=_usable_mwh(grids[-1]) - _usable_mwh(grids[warm_up_d]),
        has_co2=any(unit.co2_t_per_mwh for unit in operator.grid.units),
        assumptions=(*calendar.history.notes, *assumptions(grid, case_placement, settings)),
    )


def joined(runs: list[Tables]) -> Tables:
    names = dict.fromkeys(name for run in runs for name in run)
    return {
        name: pd.concat([run[name] for run in runs if name in run], ignore_index=True)
        for name in names
    }


def _check_actuals(calendar: Calendar, first: datetime.date, day_count: int) -> None:
    history = calendar.history
    last = first + datetime.timedelta(day_count - 1)
    if last > (known := history.date_of(history.last_day)):
        raise InputError(f"periods: {last} has no actuals. The last day that has any is {known}")
    if not calendar.is_measured(first, day_count).any():
        hours = slice(*(HOURS_PER_DAY * max(history.day_of(first) + n, 0) for n in (0, day_count)))
        emptiest = history.columns[np.isfinite(history.evidence[hours]).sum(axis=0).argmin()]
        raise InputError(
            f"periods: no hour from {first} to {last} has all its actuals, so nothing can be "
            f"judged there. Most are missing for {emptiest}"
        )


def _outages(grid: Grid, settings: Operating, first: datetime.date, day_count: int) -> Flags:
    """[hour, unit], from the day before the period to the end of its last horizon."""
    units = grid.units
    if not settings.simulation.outages:
        units = tuple(replace(unit, outage_rate=0.0) for unit in units)
    return draw_outages(units, HOURS_PER_DAY * (day_count + 2), settings.seed, str(first))


def _usable_mwh(grid: Grid) -> float:
    return sum(store.initial_mwh * store.discharge_efficiency for store in grid.stores)


def _run_day(
    operator: Operator,
    day: Day,
    method: Method,
    settings: Operating,
    is_out: Flags,
    history_before: datetime.date,
) -> Tables:
    started = time.monotonic()
    day = operator.horizon(day, method)
    expected = operator.expected_system(day)
    plan = operator.plan(day, method, expected, is_out)
    horizon = operator.real_system(day, expected)
    real = horizon.first_hours(HOURS_PER_DAY)
    is_out = is_out[:HOURS_PER_DAY]
    replay = Simulator(real, settings.simulation, horizon.grid).run(
        plan.schedule, real.at_forecast, is_out
    )
    output_mw = replay.dispatch.power_mw[UNITS]
    state = state_after(real.grid, replay.is_on, output_mw, replay.level_mwh, is_out)
    planned_on = (plan.decision.schedule or plan.schedule).is_on[:HOURS_PER_DAY]
    outcome = plan.decision.outcome
    row = {
        "day": str(day.date),
        "rule": plan.fallback,
        "status": str(outcome.status),
        "gap": np.nan if outcome.gap is None else outcome.gap,
        "seconds": round(time.monotonic() - started, 2),
        "unknown_values": int((~day.is_measured).sum()),
        "has_forecast": day.has_forecast,
        "unit_hours_off_plan": int((replay.is_on != planned_on).sum()),
    }
    max_mw = [unit.max_mw for unit in real.grid.units]
    weights = real.at_forecast.demand_mw.clip(min=1e-9)
    operation = {
        "time": plan.situation.times[:HOURS_PER_DAY].strftime(STAMP),
        "load_mw": replay.load_mw,
        "lost_load_mw": replay.lost_load_mw,
        "running_cost_usd": replay.running_usd,
        "curtailed_mw": replay.curtailed_mw,
        "surplus_mw": replay.surplus_mw,
        "forecast_net_load_mw": _net_load_mw(expected),
        "net_load_mw": _net_load_mw(real),
        "committed_mw": planned_on @ max_mw,
        "out_mw": is_out @ max_mw,
        "quick_starts": replay.quick_starts,
        "price_usd_per_mwh": np.average(replay.prices, axis=1, weights=weights),
        "co2_t": replay.co2_t,
        "is_measured": day.is_measured,
    }
    tables = {
        f"method_{name}": pd.DataFrame(table).assign(day=str(day.date))
        for name, table in plan.decision.tables.items()
    }
    tables |= {
        "days": pd.DataFrame([row]),
        "operation": pd.DataFrame(operation),
        "reserve": reserve_table(plan),
        "commitments": commitments_table(plan),
        "state": state_table(state, day.start + pd.Timedelta(days=1), history_before),
    }
    if method.needs_errors:
        tables["quantiles"] = quantiles_table(plan)
    return tables | _replay_tables(real, plan, replay)


def _replay_tables(real: System, plan: Plan, replay: Replay) -> Tables:
    times = plan.situation.times[:HOURS_PER_DAY]
    power_mw = replay.dispatch.power_mw
    units = [unit.name for unit in real.grid.units]
    stores = [store.name for store in real.grid.stores]
    is_on = replay.is_on.astype(int)
    tables = {
        "schedule": frame_by_time("unit", units, times, is_on=is_on, output_mw=power_mw[UNITS])
    }
    if stores:
        planned_mwh = plan.schedule.level_mwh
        tables["storage"] = frame_by_time(
            "store",
            stores,
            times,
            charge_mw=(-power_mw[STORES]).clip(min=0),
            discharge_mw=power_mw[STORES].clip(min=0),
            level_mwh=replay.level_mwh,
            planned_level_mwh=np.nan * replay.level_mwh
            if planned_mwh is None
            else planned_mwh[:HOURS_PER_DAY],
        )
    if replay.broken:
        rows = [(times[b.hour].strftime(STAMP), b.constraint, b.amount) for b in replay.broken]
        tables["broken_constraints"] = pd.DataFrame(rows, columns=["time", "constraint", "amount"])
    return tables


def _net_load_mw(system: System) -> np.ndarray:
    return system.totals_mw(system.forecast[:HOURS_PER_DAY])["net_load_mw"]
