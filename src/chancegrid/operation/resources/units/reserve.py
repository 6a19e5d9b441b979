"""Spinning reserve: (1)-(2) of Li et al. (2024), and (10) of Zhang et al. (2020)."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Constraint, Expression

from chancegrid.operation.resources.resource import Band
from chancegrid.operation.resources.units.dispatch import (
    add_output_floor,
    add_output_limit,
    output_floors_mw,
    output_limits_mw,
)
from chancegrid.solver.program import paused_gc
from chancegrid.system.model import Unit
from chancegrid.system.schedule import Array


@paused_gc()
def add_spinning_reserve(
    block: Block, states: Block, dispatch: Block, units: Sequence[Unit]
) -> Band:
    """Add `up_mw` and `down_mw`, within an hour's ramp and the start-up and shut-down limits."""
    fleet = {unit.name: unit for unit in units}
    block.up_mw = pyo.Var(states.units, states.hours, domain=pyo.NonNegativeReals)
    block.down_mw = pyo.Var(states.units, states.hours, domain=pyo.NonNegativeReals)
    span_mw = {name: unit.max_mw - unit.min_mw for name, unit in fleet.items()}
    add_output_limit(
        block, states, fleet, lambda *at: dispatch.above_min_mw[at] + block.up_mw[at], block.up_mw
    )
    add_output_floor(
        block, states, fleet, lambda *at: dispatch.above_min_mw[at] - block.down_mw[at]
    )

    @block.Constraint(states.units, states.hours)
    def footroom(b: Block, unit: str, hour: int) -> Expression:
        return b.down_mw[unit, hour] <= dispatch.above_min_mw[unit, hour]

    @block.Constraint(states.units, states.hours)
    def reserve_up_ramp(b: Block, unit: str, hour: int) -> Expression:
        if (ramp := fleet[unit].ramp_up_mw_per_h) >= span_mw[unit]:
            return Constraint.Skip
        return b.up_mw[unit, hour] <= ramp * states.is_on[unit, hour]

    @block.Constraint(states.units, states.hours)
    def reserve_down_ramp(b: Block, unit: str, hour: int) -> Expression:
        if (ramp := fleet[unit].ramp_down_mw_per_h) >= span_mw[unit]:
            return Constraint.Skip
        return b.down_mw[unit, hour] <= ramp * states.is_on[unit, hour]

    return Band(
        {at: dispatch.power_mw[at] - mw for at, mw in block.down_mw.items()},
        {at: dispatch.power_mw[at] + mw for at, mw in block.up_mw.items()},
    )


def widest_band_mw(states: Block, units: Sequence[Unit], output_mw: Array) -> Array:
    """[floor or ceiling, hour, unit]: all the spinning reserve that a model's states allow."""
    band_mw = np.empty((2, *output_mw.shape))
    for (hour, i), mw in np.ndenumerate(output_mw):
        unit = units[i]
        lowest_mw = unit.min_mw * round(states.is_on[unit.name, hour].value)
        floor_mw = lowest_mw + max(map(pyo.value, output_floors_mw(states, unit, hour)), default=0)
        span_mw = min(map(pyo.value, output_limits_mw(states, unit, hour, unit.min_mw)))
        band_mw[0, hour, i] = min(max(mw - unit.ramp_down_mw_per_h, floor_mw), mw)
        band_mw[1, hour, i] = max(min(mw + unit.ramp_up_mw_per_h, lowest_mw + span_mw), mw)
    return band_mw
