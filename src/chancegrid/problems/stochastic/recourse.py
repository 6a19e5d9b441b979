"""The first stage, and one scenario's dispatch: (8)-(15) and (22) of Zhao et al. (2014)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.commitment.dispatch import add_dispatch
from chancegrid.commitment.lines import LineLimits, LineWatch, weighted_sum
from chancegrid.commitment.states import Fleet, add_commitment
from chancegrid.grid.placement import bus_columns
from chancegrid.problems.stochastic.case import Case, Commitment
from chancegrid.scenarios.marginals import Array

# Lost load and surplus, each within the tolerance and beyond it.
SHORT, SURPLUS, SHORT_BEYOND, SURPLUS_BEYOND = range(4)


def add_first_stage(model: Block, case: Case) -> Fleet:
    fleet = add_commitment(model, case.system.grid.units, case.system.hour_count)
    limit = case.terms.lost_load
    model.threshold_mwh = pyo.Var(bounds=(0, limit.cvar_mwh if limit else 0))
    return fleet


def read_commitment(model: Block) -> Commitment:
    is_on = [[model.is_on[unit, hour].value for unit in model.units] for hour in model.hours]
    return Commitment(np.round(is_on), model.threshold_mwh.value or 0.0)


def add_recourse(
    block: Block, model: Block, fleet: Fleet, case: Case, watch: LineWatch, may_fail: Any
) -> LineLimits:
    """Add `cost`, `wind_used_mwh` and `excess_mwh`, for the scenario that `scenario` holds."""
    system, prices = case.system, case.terms.imbalance
    block.scenario = pyo.Var(range(system.forecast.shape[1]), model.hours)
    add_dispatch(block, model, fleet)
    add_wind(block, model, case)
    add_imbalance(block, model, case, may_fail)
    add_balance(block, model, case)
    lost = sum(block.imbalance_mw[k, t] for k in (SHORT, SHORT_BEYOND) for t in model.hours)
    surplus = sum(block.imbalance_mw[k, t] for k in (SURPLUS, SURPLUS_BEYOND) for t in model.hours)
    block.excess_mwh = pyo.Var(bounds=(0, None if case.terms.lost_load else 0))
    if case.terms.lost_load:
        block.excess = pyo.Constraint(expr=block.excess_mwh >= lost - model.threshold_mwh)
    block.cost = Expression(
        expr=block.dispatch_cost
        + prices.shortage_usd_per_mwh * lost
        + prices.surplus_usd_per_mwh * surplus
        + prices.overload_usd_per_mwh * sum(block.overload_mw.values())
    )
    return add_line_limits(block, model, case, watch)


def add_wind(block: Block, model: Block, case: Case) -> None:
    farms = case.system.farms
    block.wind_mw = pyo.Var(
        range(len(farms)), model.hours, bounds=lambda _, f, t: (0, farms[f].capacity_mw)
    )
    block.wind_used_mwh = Expression(expr=pyo.quicksum(block.wind_mw.values()))

    @block.Constraint(range(len(farms)), model.hours)
    def wind_limit(b: Block, farm: int, hour: int) -> Expression:
        return b.wind_mw[farm, hour] <= weighted_sum(
            case.system.wind_per_value[:, farm], _values(b, hour)
        )


def add_imbalance(block: Block, model: Block, case: Case, may_fail: Any) -> None:
    """`breach_mw` is for a decomposition to measure a failure by, and is otherwise zero."""
    tolerance_mw, (short_mw, surplus_mw, overload_mw) = (
        case.terms.imbalance.tolerance_mw,
        _big_m(case),
    )
    block.imbalance_mw = pyo.Var(
        range(4),
        model.hours,
        bounds=lambda _, k, t: (0, (tolerance_mw, tolerance_mw, short_mw[t], surplus_mw)[k]),
    )
    block.overload_mw = pyo.Var([0], model.hours, bounds=lambda _, k, t: (0, overload_mw[t]))
    block.breach_mw = pyo.Var([0], model.hours, bounds=(0, 0))

    @block.Constraint(range(3), model.hours)
    def within_tolerance(b: Block, kind: int, hour: int) -> Expression:
        beyond = (
            b.imbalance_mw[SHORT_BEYOND, hour],
            b.imbalance_mw[SURPLUS_BEYOND, hour],
            b.overload_mw[0, hour],
        )[kind]
        return beyond - b.breach_mw[0, hour] <= beyond.ub * may_fail


def add_balance(block: Block, model: Block, case: Case) -> None:
    system = case.system
    per_value = system.demand_per_value.sum(axis=2)
    fixed_mw = system.demand_mw(np.zeros(system.forecast.shape)).sum(axis=1)

    @block.Constraint(model.hours)
    def balance(b: Block, hour: int) -> Expression:
        demand = float(fixed_mw[hour]) + weighted_sum(per_value[hour], _values(b, hour))
        return pyo.quicksum(_supplies_mw(b, model, hour)) == demand


def add_line_limits(block: Block, model: Block, case: Case, watch: LineWatch) -> LineLimits:
    system, lines = case.system, case.lines
    loads = system.grid.hourly_demand_mw.clip(min=0)
    # Imbalance is spread over the loads. Left to the slack bus, results would depend on that bus.
    spread = lines.flows_mw(loads / loads.sum(axis=1, keepdims=True))[:, :, None]
    placed = lines.factors[:, bus_columns(system.grid, [*system.grid.units, *system.farms])]
    by_value = -lines.flows_mw(system.demand_per_value).transpose(0, 2, 1)
    return LineLimits(
        block,
        watch,
        sources_mw=[[*_supplies_mw(block, model, t), *_values(block, t)] for t in model.hours],
        factors=np.concatenate(
            [np.broadcast_to(placed, (len(loads), *placed.shape)), spread, by_value], axis=2
        ),
        fixed_flow_mw=-lines.flows_mw(system.demand_mw(np.zeros(system.forecast.shape))),
        slack=lambda hour, line: block.overload_mw[0, hour],
    )


def _values(block: Block, hour: int) -> list[Any]:
    return list(block.scenario[:, hour])


def _supplies_mw(block: Block, model: Block, hour: int) -> list[Any]:
    """Units, farms, and last the net shortage."""
    short, surplus, far_short, far_surplus = (block.imbalance_mw[k, hour] for k in range(4))
    units = [block.output_mw[unit, hour] for unit in model.units]
    return [*units, *block.wind_mw[:, hour], short + far_short - surplus - far_surplus]


def _big_m(case: Case) -> tuple[list[float], float, list[float]]:
    """The most shortage by hour, surplus, and overload by hour that a scenario can have."""
    system = case.system
    supply_mw = sum(u.max_mw for u in system.grid.units) + sum(f.capacity_mw for f in system.farms)
    demand_mw: Array = abs(system.demand_mw(case.highest_values)).sum(axis=1)
    # A line carries at most all that is injected, times the spread of its shift factors.
    reach = np.ptp(case.lines.factors, axis=1).max(initial=0.0)
    return demand_mw.tolist(), supply_mw, (reach * (supply_mw + demand_mw)).tolist()
