"""Commitment for a known scenario, as by `chancegrid commit`."""

import datetime
import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from pyomo.environ import Block, Expression

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.evaluation.checkers.findings import raise_on
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.io.grids.checks import require_units
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.cyclic import at_chosen_levels, free_initial_levels
from chancegrid.operation.prices import price_tables
from chancegrid.operation.resources.units.dispatch import capacity_mw
from chancegrid.operation.resources.units.states import with_trips
from chancegrid.operation.results import schedule_tables
from chancegrid.operation.shortfall import add_shortfall, explain_shortfall
from chancegrid.operation.system import System
from chancegrid.operation.tables import DECIMALS, with_times
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.solver.progress import now_doing, step
from chancegrid.system.hours import HOURS_PER_DAY, first_hours, on_day
from chancegrid.system.levels import with_day_levels
from chancegrid.system.model import Grid
from chancegrid.system.schedule import LOST_LOAD, UNITS, Schedule

MAX_USD_PER_MWH = 1e6


@dataclass(frozen=True)
class Committed:
    outcome: Outcome
    schedule: Schedule | None = None
    """It has passed the checker."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    explanation: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    co2_t: float | None = None
    """If any unit has a rate."""


def prepare_grid(
    grid: Grid,
    day: datetime.date | None = None,
    hour_count: int | None = None,
    lost_load_usd_per_mwh: float | None = None,
    is_all_on: bool = False,
) -> Grid:
    """Apply the options of `chancegrid commit`."""
    if day is None and grid.series is not None:
        day = grid.series.forecast.index[0].ceil("D").date()
        grid = replace(grid, notes=(*grid.notes, f"No day is given, so {day} is committed."))
    if day is not None:
        grid = with_day_levels(on_day(grid, day, hour_count or HOURS_PER_DAY), day)
    elif hour_count:
        grid = first_hours(grid, hour_count)
    if lost_load_usd_per_mwh is not None:
        if not 0 < lost_load_usd_per_mwh <= MAX_USD_PER_MWH:
            raise InputError(f"--lost-load must be above 0 and at most {MAX_USD_PER_MWH:,.0f}")
        grid = replace(grid, lost_load_usd_per_mwh=lost_load_usd_per_mwh)
    if is_all_on:
        grid = replace(grid, units=tuple(replace(unit, must_run=True) for unit in grid.units))
    return grid


def commit(grid: Grid, settings: SolverSettings, is_secure: bool = False) -> Committed:
    """Find the cheapest schedule and check it, or say why there is none."""
    require_units(grid)
    units = tuple(map(with_trips, grid.units))
    system = System.known(replace(grid, units=units), is_secure)
    return commit_system(replace(system, start=grid.start), settings)


@step("building the model")
def commit_system(system: System, settings: SolverSettings) -> Committed:
    started = time.monotonic()
    system = system.with_reserve_as_product()
    model = CommitmentModel(system, settings)
    add_capacity(model)
    free_initial_levels(model.operation)
    outcome = replace(model.solve().outcome, seconds=time.monotonic() - started)
    if outcome.status == Status.INFEASIBLE:
        causes = explain_shortfall(model.pyomo, settings, model.add_lazy_constraints)
        return Committed(outcome, explanation=causes, notes=system.notes)
    if outcome.objective is None:
        return Committed(outcome, notes=system.notes)
    now_doing("checking and pricing the schedule")
    system = at_chosen_levels(model.operation)
    schedule = replace(model.operation, system=system).read_schedule(model.commitment)
    raise_on(Checker(system.grid, system.is_secure).check_schedule(schedule, outcome.objective))
    # Being implied, these constraints could take a share of the balance's dual.
    model.pyomo.capacity.deactivate()
    tables = _tables(system, schedule) | price_tables(model.pyomo, model.operation)
    tables = with_times(tables, system.times)
    return Committed(
        outcome, schedule, tables, notes=system.notes, co2_t=co2_t(system.grid, schedule)
    )


def co2_t(grid: Grid, schedule: Schedule) -> float | None:
    if not any(rates := [unit.co2_t_per_mwh for unit in grid.units]):
        return None
    return round(float(schedule.dispatch.power_mw[UNITS].clip(min=0).sum(axis=0) @ rates), DECIMALS)


def add_capacity(model: CommitmentModel) -> None:
    """Implied by the other constraints, but in binaries alone, from which cuts are derived."""
    system = model.system
    grid = system.grid
    firm = [product for product in grid.reserve_products if product.needs_own_headroom]
    needed_mw = grid.hourly_demand_mw.sum(axis=1) - system.most_supply_mw(UNITS, LOST_LOAD)
    needed_mw += grid.by_hour([product.requirement_mw for product in firm]).sum(axis=1)

    @model.pyomo.Constraint(model.hours)
    def capacity(m: Block, hour: int) -> Expression:
        short = add_shortfall(m, hour, None, "") + model.lost_load_mw(hour)
        return sum(capacity_mw(m, u, hour) for u in grid.units) + short >= float(needed_mw[hour])


def _tables(system: System, schedule: Schedule) -> dict[str, pd.DataFrame]:
    tables = schedule_tables(system, schedule)
    held_mw = schedule.dispatch.reserve_mw.get(UNITS, np.zeros((*schedule.is_on.shape, 0)))
    for direction in ("up", "down"):
        is_this_way = [product.direction == direction for product in system.grid.reserve_products]
        if direction == "up" or any(is_this_way):
            total_mw = held_mw[:, :, is_this_way[: held_mw.shape[2]]].sum(axis=2)
            tables["schedule"][f"reserve_{direction}_mw"] = total_mw.T.ravel().round(DECIMALS)
    return tables
