"""Commitment for known demand, with upward reserve and DC line limits."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block, Constraint, Expression

from chancegrid.commitment.dispatch import add_dispatch
from chancegrid.commitment.lines import Lines, LineWatch, weighted_sum
from chancegrid.commitment.shortfall import add_shortfall, explain_shortfall
from chancegrid.commitment.states import add_commitment, unit_schedules
from chancegrid.commitment.tables import hourly_table, schedule_table
from chancegrid.config.solver import SolverSettings
from chancegrid.grid.checks import require_units
from chancegrid.grid.model import Grid
from chancegrid.grid.placement import bus_columns, sum_by_bus
from chancegrid.solver.outcome import Outcome, Status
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
    watch = LineWatch(Lines.of(grid), len(grid.hourly_demand_mw))
    while True:
        model = build_model(grid, watch)
        left_s = max(settings.time_limit - (time.monotonic() - started), 1e-9)
        outcome = solve(
            model, settings.model_copy(update={"time_limit": left_s}), unit_schedules(model)
        )
        if not outcome.has_decision or not watch.update(_injection_mw(grid, model)):
            break
    outcome = replace(outcome, seconds=time.monotonic() - started)
    if outcome.status == Status.INFEASIBLE:
        return Commitment(outcome, explanation=explain_shortfall(model, settings))
    if outcome.objective is None:
        return Commitment(outcome)
    schedule = schedule_table(model, model)
    renewables = hourly_table("renewable", model.renewables, model.hours, output_mw=model.free_mw)
    raise_on(check_commitment(grid, schedule, renewables, outcome.objective))
    return Commitment(outcome, {"schedule": schedule, "renewables": renewables}, checked=True)


def build_model(grid: Grid, watch: LineWatch) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    fleet = add_commitment(model, grid.units, len(grid.hourly_demand_mw))
    add_dispatch(model, model, fleet, reserve_in_ramp=True)
    add_renewables(model, grid)
    add_balance(model, grid)
    add_reserve_requirement(model, grid)
    add_line_limits(model, grid, watch)
    model.cost = pyo.Objective(expr=model.commitment_cost + model.dispatch_cost)
    return model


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


def add_line_limits(model: Block, grid: Grid, watch: LineWatch) -> None:
    lines = watch.lines
    factors = lines.factors[:, bus_columns(grid, [*grid.units, *grid.renewables])]
    drawn_mw = lines.flows_mw(grid.hourly_demand_mw)

    @model.Constraint(watch.pairs, (1, -1))
    def line_limit(m: Block, hour: int, line: int, sign: int) -> Expression:
        flow = weighted_sum(factors[line], _sources_mw(m, hour)) - float(drawn_mw[hour, line])
        over = add_shortfall(m, hour, f"line {lines.names[line]!r}", "is overloaded")
        return sign * flow - over <= float(lines.limit_mw[line])


def _sources_mw(model: Block, hour: int) -> list[Expression]:
    units = [model.output_mw[unit, hour] for unit in model.units]
    return units + [model.free_mw[name, hour] for name in model.renewables]


def _injection_mw(grid: Grid, model: Block) -> np.ndarray:
    output = [[pyo.value(term) for term in _sources_mw(model, hour)] for hour in model.hours]
    return (
        sum_by_bus(grid, [*grid.units, *grid.renewables], np.array(output)) - grid.hourly_demand_mw
    )
