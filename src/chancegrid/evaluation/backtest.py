"""One method through one period. Each day is saved as it ends, so that none is run twice."""

import datetime
import gc
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, pairwise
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
from chancegrid.evaluation.days import Calendar
from chancegrid.evaluation.operating_day import Handover, OperatingDay, Tables
from chancegrid.evaluation.operator import Method, Operator, assumptions
from chancegrid.evaluation.simulator.fleet import Flags
from chancegrid.evaluation.simulator.outages import draw_outages
from chancegrid.io.grids.cases import changed_grid
from chancegrid.io.series.model import Series
from chancegrid.operation.later_value import stored_value_usd
from chancegrid.operation.state import state_table, with_state
from chancegrid.own_code import OwnFunction
from chancegrid.scenarios.own_file import OwnScenarios
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid
from chancegrid.workflow.jobs import store

logger = logging.getLogger("chancegrid.progress")

ONE_DAY = datetime.timedelta(days=1)
# What the day before a period contributes: its plan, and the state that it leaves.
KEPT_OF_WARM_UP = ("commitments", "state")


@dataclass(frozen=True)
class Period:
    tables: Tables
    lost_usd_per_mwh: float
    stored_usd: float
    """The worth of what the stores hold at the end, beyond what they held at the start."""
    has_co2: bool
    assumptions: tuple[str, ...]
    step_minutes: int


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
        operator = operator.starting_as(rule.states, calendar.start_of(first), hour_count)
    warm_up_d = int(rule.states is None)
    dates = [first + n * ONE_DAY for n in range(-warm_up_d, length.day_count)]
    plans_ahead = bool(settings.timing.gate_closure_h)
    later = [dates[-1] + ONE_DAY] * (plans_ahead and calendar.reaches(dates[-1] + ONE_DAY))
    days = chain(calendar.days(dates + later, rule.needs_errors), [None] * (not later))
    outages = _outages(operator.grid, settings, first, length.day_count)
    opening = operator.grid
    runs: list[Tables] = []
    spent_s: list[float] = []
    handover: Handover | None = None
    for day, tomorrow in pairwise(days):
        assert day is not None
        if day.date == first:
            started_as = operator.in_state(handover.state) if handover else operator
            opening = started_as.systems.expected(day).grid
        tomorrow = tomorrow if plans_ahead else None
        seen = [day, tomorrow] if tomorrow else [day]
        path = saved and saved / checkpoint_name(seen, operator.grid, rule, handover)
        if path and path.exists():
            run, handover = store.load(path)
        else:
            started = time.monotonic()
            is_out = outages[HOURS_PER_DAY * ((day.date - first).days + 1) :]
            run, handover = OperatingDay(operator, rule, settings, day, is_out).run(
                handover, tomorrow
            )
            run["days"].insert(4, "seconds", round(time.monotonic() - started, 2))
            if path:
                store.save((run, handover), path)
            gc.collect()  # Models are cyclic, so several days' solvers would wait to be freed.
            spent_s.append(time.monotonic() - started)
            left_s = np.mean(spent_s) * (len(dates) - len(runs) - 1)
            news = f"day {len(runs) + 1} of {len(dates)}, about {left_s / 60:.0f} min left"
            logger.info(news, extra={"left_s": left_s})
        run["state"] = state_table(handover.planned_state, day.start + ONE_DAY, history_before)
        runs.append(run)
    if warm_up_d:
        runs[0] = {name: runs[0][name] for name in KEPT_OF_WARM_UP}
    assert handover is not None
    tables = joined(runs)
    closing = with_state(operator.grid, handover.state)
    net_load_mw = tables["operation"]["net_load_mw"].to_numpy()
    return Period(
        tables=tables,
        lost_usd_per_mwh=operator.grid.lost_load_usd_per_mwh or 0.0,
        stored_usd=stored_value_usd(opening, closing, net_load_mw),
        has_co2=any(unit.co2_t_per_mwh for unit in operator.grid.units),
        assumptions=(*calendar.history.notes, *assumptions(grid, case_placement, settings, rule)),
        step_minutes=60
        if calendar.history.within_hour is None
        else settings.timing.dispatch_minutes,
    )


def joined(runs: list[Tables]) -> Tables:
    names = dict.fromkeys(name for run in runs for name in run)
    return {
        name: pd.concat([run[name] for run in runs if name in run], ignore_index=True)
        for name in names
    }


def _check_actuals(calendar: Calendar, first: datetime.date, day_count: int) -> None:
    last = first + datetime.timedelta(day_count - 1)
    if last > (known := calendar.last_measured):
        raise InputError(f"periods: {last} has no actuals. The last day that has any is {known}")
    if not calendar.is_measured(first, day_count).any():
        counts = np.isfinite(calendar.evidence(first, day_count)).sum(axis=0)
        raise InputError(
            f"periods: no hour from {first} to {last} has all its actuals, so nothing can be "
            f"judged there. Most are missing for {calendar.history.columns[counts.argmin()]}"
        )


def _outages(grid: Grid, settings: Operating, first: datetime.date, day_count: int) -> Flags:
    """[hour, unit], from the day before the period to the end of its last horizon."""
    units = grid.units
    if not settings.simulation.outages:
        units = tuple(replace(unit, outage_rate=0.0) for unit in units)
    return draw_outages(units, HOURS_PER_DAY * (day_count + 2), settings.seed, str(first))
