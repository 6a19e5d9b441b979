"""The morning run: which day it is for, that day's plan, and the evidence for the plan."""

import datetime
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.cases import Case
from chancegrid.config.methods import TUNING_DAYS, Operating, Timing
from chancegrid.config.scenarios import DaySettings, Uncertainty
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.evaluation.days import Calendar, Day
from chancegrid.evaluation.operator import Method, Operator, Plan, assumptions
from chancegrid.io.grids.cases import changed_grid
from chancegrid.io.series.model import Series
from chancegrid.operation.state import StateFile, check_state
from chancegrid.own_code import OwnFunction
from chancegrid.scenarios.generate import fit_history, fit_to_file, history_of
from chancegrid.scenarios.history import History
from chancegrid.scenarios.model import Fit, Sample
from chancegrid.scenarios.own import OWN_SCENARIOS
from chancegrid.scenarios.own_file import OwnScenarios
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Grid

# The most recent days on which the scenario model is put to the test.
MAX_HELD_OUT_DAYS = 60
ONE_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True)
class Morning:
    day: Day
    history_before: datetime.date
    tuning_from: datetime.date
    held_out: Sample
    notes: tuple[str, ...]
    diagnostics: dict[str, pd.DataFrame]


def generate(
    series: Mapping[str, Series],
    spec: Uncertainty,
    grid: Grid,
    placement: Placement,
    own: OwnScenarios | OwnFunction | None,
    state: StateFile | None,
    tuning_from: datetime.date | None,
    is_tuned: bool,
    seed: int,
) -> Morning:
    """`tuning_from` is the first of the study's own tuning days, if it has any."""
    assert isinstance(spec.settings, DaySettings)
    one_day = spec.model_copy(update={"steps": HOURS_PER_DAY, "gate_closure_h": 0})
    date = spec.settings.day or (state and _day_of(state))
    if (
        isinstance(own, OwnScenarios)
        and not series
        and (grid.series is None or grid.series.actual.empty)
    ):
        settings = spec.settings.model_copy(update={"day": date})
        return _of_file(
            fit_to_file(own, series, one_day.model_copy(update={"settings": settings}), grid)
        )
    by_day = history_of(series, one_day, grid)
    date = date or _next_day(by_day, grid)
    tuning_from = tuning_from or min(
        Timing(gate_closure_h=spec.gate_closure_h).tuning_from(date),
        by_day.date_of(by_day.last_day + 1 - TUNING_DAYS),
    )
    history_before = state and state.history_before
    history_before = history_before or (tuning_from - ONE_DAY if is_tuned else date)
    calendar = Calendar(series, spec, grid, placement, history_before, own, seed)
    history = calendar.history
    history.check_reach(history.day_of(date), "scenarios.day")
    (day,) = calendar.days([date])
    if not day.has_forecast and any(history.hints) and spec.settings.day is None:
        raise InputError(
            f"the state is for {date}, whose forecasts are not in the files yet. To plan without "
            "them, set `scenarios.day`"
        )
    notes = [*history.notes, f"The study day is {date}."]
    if own is not None:
        notes.append(OWN_SCENARIOS.format(day.model.period_count))
        none = Sample.of(np.empty((0, HOURS_PER_DAY, len(history.columns))))
        return Morning(day, history_before, tuning_from, none, tuple(notes), {})
    fit = _recent_days(history, spec, date, grid, placement, seed)
    notes = [*dict.fromkeys([*notes, *fit.notes])]
    return Morning(day, history_before, tuning_from, fit.held_out, tuple(notes), fit.diagnostics)


def decide(
    day: Day,
    grid: Grid,
    case: Case | None,
    case_placement: Placement,
    state: StateFile | None,
    method: dict[str, Any],
    settings: Operating,
    solver: SolverSettings,
) -> Plan:
    started = time.monotonic()
    rule = Method(**method)
    operator = Operator(changed_grid(grid, case), case_placement, settings, solver)
    if state is not None:
        check_state(grid, state.at(day.start), state.name)
        operator = operator.in_state(state.at(day.start))
    elif rule.states is not None:
        operator = operator.starting_as(rule.states, day.start, HOURS_PER_DAY)
    if rule.has_foresight and not day.is_measured.all():
        raise InputError(f"`perfect-foresight` needs the actuals of {day.date}")
    day = operator.horizon(day, rule)
    plan = operator.plan(day, rule)
    outcome = replace(plan.decision.outcome, seconds=time.monotonic() - started)
    notes = (
        *plan.situation.system.placement_notes,
        *assumptions(grid, case_placement, settings, rule),
    )
    system = replace(plan.situation.system, placement_notes=notes)
    situation = replace(plan.situation, system=system)
    return replace(plan, situation=situation, decision=replace(plan.decision, outcome=outcome))


def _day_of(state: StateFile) -> datetime.date:
    """Its time is a midnight, on a clock from 10 hours behind UTC to 13 ahead of it."""
    return (state.table["time"].max() + pd.Timedelta(hours=13)).date()


def _next_day(history: History, grid: Grid) -> datetime.date:
    """The coming day. In files that end with actuals, the last day that has forecasts."""
    index = history.coming_day()
    if index is None and any(history.hints):
        days = reversed(range(len(history.times) // HOURS_PER_DAY))
        index = next((day for day in days if not history.has_forecast_gap(day)), None)
    date = history.date_of(history.last_day + 1 if index is None else index)
    if grid.series is not None:
        last_start = grid.series.forecast.index[-1] + history.offset - pd.Timedelta(hours=23)
        ends_there = grid.series.forecast.index[0].date() <= date <= last_start.date() + ONE_DAY
        date = min(date, last_start.date()) if ends_there else date
    return date


def _recent_days(
    history: History,
    spec: Uncertainty,
    date: datetime.date,
    grid: Grid,
    placement: Placement,
    seed: int,
) -> Fit:
    """The last days before this one, each carried over to it from its own forecast."""
    settings = spec.settings
    assert isinstance(settings, DaySettings)
    index = history.day_of(date)
    count = min(round(settings.held_out_share * index), MAX_HELD_OUT_DAYS)
    steps = spec.gate_closure_h + HOURS_PER_DAY
    earlier = history.until(index + math.ceil(steps / HOURS_PER_DAY))
    is_past = np.arange(len(earlier.times))[:, None] < HOURS_PER_DAY * index
    earlier = replace(
        earlier,
        steps=steps,
        fit_count=HOURS_PER_DAY * (index - count),
        actual=np.where(is_past, earlier.actual, np.nan),
        measured=np.where(is_past, earlier.measured, np.nan),
    )
    settings = settings.model_copy(update={"day": date, "held_out_share": count / max(index, 1)})
    fit = fit_history(earlier, settings, seed, grid, placement)
    return replace(fit, held_out=Sample.of(fit.held_out.values[:, spec.gate_closure_h :]))


def _of_file(fit: Fit) -> Morning:
    """Without a history, the scenarios' mean is the forecast."""
    model = fit.model
    assert model.day is not None
    none = model.forecast[:0]
    is_measured = np.zeros(HOURS_PER_DAY, dtype=bool)
    limits = np.array([[-np.inf], [np.inf]])
    day = Day(model, model.forecast, is_measured, True, none, none, limits, none)
    return Morning(day, model.day, model.day, fit.held_out, fit.notes, {})
