"""The first stage: (1)-(10) of Zhang et al. (2020)."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.commitment.dispatch import add_dispatch, add_output_limit
from chancegrid.commitment.lines import LineLimits, LineWatch
from chancegrid.commitment.reserve import add_reserve
from chancegrid.commitment.shortfall import add_shortfall
from chancegrid.commitment.states import Fleet, add_commitment
from chancegrid.problems.robust.case import Case, Schedule
from chancegrid.solver.program import paused_gc
from chancegrid.validation.units import running_cost_usd


@paused_gc()
def add_first_stage(model: Block, case: Case, watch: LineWatch) -> LineLimits:
    """Add `first_stage_cost`, and the `floor_mw` and `ceiling_mw` that redispatch keeps to."""
    fleet = add_commitment(model, case.system.grid.units, case.system.hour_count)
    add_dispatch(model, model, fleet)
    add_reserve(model, model, fleet)
    add_room(model, fleet)
    prices = dict(zip(fleet, case.reserve_usd_per_mw, strict=True))
    model.first_stage_cost = Expression(
        expr=model.commitment_cost
        + model.dispatch_cost
        + pyo.quicksum(
            prices[g] * (model.reserve_up_mw[g, t] + model.reserve_down_mw[g, t])
            for g, t in model.is_on
        )
    )
    return add_forecast_balance(model, case, watch)


def add_room(model: Block, fleet: Fleet) -> None:
    for name in ("base_mw", "floor_mw", "ceiling_mw"):
        model.add_component(name, pyo.Var(model.units, model.hours))
    model.room = pyo.ConstraintList()
    for at, base in model.base_mw.items():
        model.room.add(base == model.output_mw[at])
        model.room.add(model.floor_mw[at] == base - model.reserve_down_mw[at])
        model.room.add(model.ceiling_mw[at] == base + model.reserve_up_mw[at])
    # No redispatch may pass a start-up or shut-down limit, so reserve beyond one is of no use.
    model.usable = pyo.Block()
    add_output_limit(
        model.usable,
        model,
        fleet,
        lambda g, t: model.ceiling_mw[g, t] - fleet[g].min_mw * model.is_on[g, t],
        True,
    )
    model.headroom.deactivate()


def add_forecast_balance(model: Block, case: Case, watch: LineWatch) -> LineLimits:
    wind_mw, count = case.box.forecast_mw, len(model.units)
    net_mw = (case.system.grid.hourly_demand_mw.sum(axis=1) - wind_mw.sum(axis=1)).tolist()
    outputs = [[model.base_mw[unit, hour] for unit in model.units] for hour in model.hours]

    @model.Constraint(model.hours)
    def forecast_balance(m: Block, hour: int) -> Expression:
        short = add_shortfall(m, hour, "at the forecast, the system", "is short of supply")
        surplus = add_shortfall(m, hour, "at the forecast, the system", "has too much supply")
        return sum(outputs[hour]) + short - surplus == net_mw[hour]

    wind_flow_mw = wind_mw @ case.factors[:, count : count + wind_mw.shape[1]].T
    return LineLimits(
        model,
        watch,
        outputs,
        case.factors[:, :count],
        case.fixed_flow_mw + wind_flow_mw,
        lambda t, i: add_shortfall(
            model, t, f"at the forecast, line {case.lines.names[i]!r}", "is overloaded"
        ),
    )


def read_schedule(model: Block) -> Schedule:
    on, output, floor, ceiling = (
        np.reshape([v.value for v in part.values()], (len(model.units), -1)).T
        for part in (model.is_on, model.base_mw, model.floor_mw, model.ceiling_mw)
    )
    return Schedule(
        on,
        output,
        np.minimum(floor, output),
        np.maximum(ceiling, output),
        pyo.value(model.first_stage_cost),
    )


def repriced(case: Case, schedule: Schedule) -> Schedule:
    """A model that has not minimised its cost may have filled dear segments before cheap ones."""
    running_usd = running_cost_usd(case.system.grid.units, schedule.is_on, schedule.output_mw)
    reserve_usd = (schedule.ceiling_mw - schedule.floor_mw).sum(axis=0) @ case.reserve_usd_per_mw
    return replace(schedule, cost_usd=float(running_usd + reserve_usd))
