"""Commitment for known demand, with upward reserve and DC line limits."""

import time
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block, Constraint, Expression

from chancegrid.commitment.dispatch import add_dispatch, capacity_mw
from chancegrid.commitment.lines import LineLimits, Lines, LineWatch, add_broken_limits
from chancegrid.commitment.shortfall import add_shortfall, explain_shortfall
from chancegrid.commitment.states import Fleet, add_commitment, unit_schedules
from chancegrid.commitment.tables import hourly_table, schedule_table
from chancegrid.config.solver import SolverSettings
from chancegrid.grid.checks import require_units
from chancegrid.grid.model import Grid
from chancegrid.grid.placement import bus_columns
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.solver.program import paused_gc
from chancegrid.solver.solve import solve
from chancegrid.validation.commitment import check_commitment
from chancegrid.validation.findings import raise_on


@dataclass(frozen=True)
class Commitment:
    outcome: Outcome
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checked: bool = False
    explanation: tuple[str, ...] = ()


def commit(grid: Grid, settings: SolverSettings) -> Commitment:
    """Find the cheapest schedule and check it, or say why there is none."""
    require_units(grid)
    started = time.monotonic()
    model, limits = build_model(grid)
    add_broken_rows = partial(add_broken_limits, [limits]) if limits.watch.lines.names else None
    outcome = solve(model, settings, unit_schedules(model), add_broken_rows)
    outcome = replace(outcome, seconds=time.monotonic() - started)
    if outcome.status == Status.INFEASIBLE:
        return Commitment(outcome, explanation=explain_shortfall(model, settings, add_broken_rows))
    if outcome.objective is None:
        return Commitment(outcome)
    schedule = schedule_table(model, model)
    renewables = hourly_table("renewable", model.renewables, model.hours, output_mw=model.free_mw)
    raise_on(check_commitment(grid, schedule, renewables, outcome.objective))
    return Commitment(outcome, {"schedule": schedule, "renewables": renewables}, checked=True)


@paused_gc()
def build_model(grid: Grid) -> tuple[pyo.ConcreteModel, LineLimits]:
    model = pyo.ConcreteModel()
    fleet = add_commitment(model, grid.units, len(grid.hourly_demand_mw))
    add_dispatch(model, model, fleet, reserve_in_ramp=True)
    add_renewables(model, grid)
    add_balance(model, grid)
    add_reserve_requirement(model, grid)
    add_capacity(model, grid, fleet)
    model.cost = pyo.Objective(expr=model.commitment_cost + model.dispatch_cost)
    return model, add_line_limits(model, grid)


def add_renewables(model: Block, grid: Grid) -> None:
    sources = {source.name: source for source in grid.renewables}
    model.renewables = pyo.Set(initialize=list(sources))
    model.free_mw = pyo.Var(
        model.renewables,
        model.hours,
        bounds=lambda _, name, hour: (sources[name].min_mw[hour], sources[name].max_mw[hour]),
    )


def add_balance(model: Block, grid: Grid) -> None:
    demand_mw = grid.hourly_demand_mw.sum(axis=1).tolist()

    @model.Constraint(model.hours)
    def balance(m: Block, hour: int) -> Expression:
        short = add_shortfall(m, hour, "the system", "is short of supply")
        surplus = add_shortfall(m, hour, "the system", "has too much supply")
        return pyo.quicksum(_sources_mw(m, hour)) + short - surplus == demand_mw[hour]


def add_reserve_requirement(model: Block, grid: Grid) -> None:
    @model.Constraint(model.hours)
    def reserve_requirement(m: Block, hour: int) -> Expression:
        if grid.reserve_mw is None:
            return Constraint.Skip
        short = add_shortfall(m, hour, "the system", "is short of reserve")
        held = pyo.quicksum(m.reserve_up_mw[unit, hour] for unit in m.units)
        return held + short >= float(grid.reserve_mw[hour])


def add_capacity(model: Block, grid: Grid, fleet: Fleet) -> None:
    """Implied by the rows above, but in binaries alone, from which the solver derives cuts."""
    needed_mw = grid.hourly_demand_mw.sum(axis=1) + (
        0 if grid.reserve_mw is None else grid.reserve_mw
    )
    needed_mw -= np.sum([source.max_mw for source in grid.renewables], axis=0)

    @model.Constraint(model.hours)
    def capacity(m: Block, hour: int) -> Expression:
        short = add_shortfall(m, hour, None, "")
        return sum(capacity_mw(m, unit, hour) for unit in fleet.values()) + short >= float(
            needed_mw[hour]
        )


def add_line_limits(model: Block, grid: Grid) -> LineLimits:
    lines = Lines.of(grid)
    return LineLimits(
        model,
        LineWatch(lines, len(model.hours)),
        sources_mw=[_sources_mw(model, hour) for hour in model.hours],
        factors=lines.factors[:, bus_columns(grid, [*grid.units, *grid.renewables])],
        fixed_flow_mw=-lines.flows_mw(grid.hourly_demand_mw),
        slack=lambda hour, i: add_shortfall(
            model, hour, f"line {lines.names[i]!r}", "is overloaded"
        ),
    )


def _sources_mw(model: Block, hour: int) -> list[Expression]:
    units = [model.output_mw[unit, hour] for unit in model.units]
    return units + [model.free_mw[name, hour] for name in model.renewables]
