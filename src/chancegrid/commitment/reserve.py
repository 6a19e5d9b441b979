"""Spinning reserve in both directions, capped by headroom and by one hour's ramp."""

import pyomo.environ as pyo
from pyomo.environ import Block, Constraint, Expression

from chancegrid.commitment.states import Fleet
from chancegrid.solver.program import paused_gc


@paused_gc()
def add_reserve(block: Block, states: Block, fleet: Fleet) -> None:
    """Add `reserve_up_mw` and `reserve_down_mw` to a dispatch: (1)-(2) of Li et al. (2024)."""
    block.reserve_up_mw = pyo.Var(states.units, states.hours, domain=pyo.NonNegativeReals)
    block.reserve_down_mw = pyo.Var(states.units, states.hours, domain=pyo.NonNegativeReals)
    span_mw = {name: unit.max_mw - unit.min_mw for name, unit in fleet.items()}

    @block.Constraint(states.units, states.hours)
    def headroom(b: Block, unit: str, hour: int) -> Expression:
        offered = b.above_min_mw[unit, hour] + b.reserve_up_mw[unit, hour]
        return offered <= span_mw[unit] * states.is_on[unit, hour]

    @block.Constraint(states.units, states.hours)
    def footroom(b: Block, unit: str, hour: int) -> Expression:
        return b.reserve_down_mw[unit, hour] <= b.above_min_mw[unit, hour]

    @block.Constraint(states.units, states.hours)
    def reserve_up_ramp(b: Block, unit: str, hour: int) -> Expression:
        if (ramp := fleet[unit].ramp_up_mw_per_h) >= span_mw[unit]:
            return Constraint.Skip
        return b.reserve_up_mw[unit, hour] <= ramp * states.is_on[unit, hour]

    @block.Constraint(states.units, states.hours)
    def reserve_down_ramp(b: Block, unit: str, hour: int) -> Expression:
        if (ramp := fleet[unit].ramp_down_mw_per_h) >= span_mw[unit]:
            return Constraint.Skip
        return b.reserve_down_mw[unit, hour] <= ramp * states.is_on[unit, hour]
