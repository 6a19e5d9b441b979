"""All that running units can reach in an hour, from their set points in it and before it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.operation.resources.resource import Band
from chancegrid.operation.resources.units.dispatch import (
    before_mw,
    last_mw,
    output_floors_mw,
    output_limits_mw,
    start_ramp_mw,
    stop_ramp_mw,
)
from chancegrid.operation.resources.units.states import sure_up_h, was_on
from chancegrid.solver.program import paused_gc
from chancegrid.solver.terms import value_of
from chancegrid.system.model import Unit
from chancegrid.system.schedule import Array


class Reach:
    """Most units cross their range within an hour, and their edges then need no variable."""

    @paused_gc()
    def __init__(self, block: Block, states: Block, dispatch: Block, units: Sequence[Unit]) -> None:
        block.edge_mw = pyo.VarList()
        block.edge_limit = pyo.ConstraintList()
        self._shape = (2, len(units), len(states.hours))
        self._limits: list[list[Expression]] = []
        floor_mw: dict[tuple[str, int], Any] = {}
        ceiling_mw: dict[tuple[str, int], Any] = {}
        self.band = Band(floor_mw, ceiling_mw)
        for edges, sign in ((floor_mw, -1), (ceiling_mw, 1)):
            limits_of = _ceilings_mw if sign > 0 else _floors_mw
            for unit in units:
                can_run = unit.is_initially_on or unit.name in states.changing
                for hour in states.hours:
                    least = unit.min_mw * states.is_on[unit.name, hour]
                    above_mw = limits_of(states, dispatch, unit, hour) if can_run else [0]
                    limits = [least + mw for mw in above_mw]
                    self._limits.append(limits)
                    edge = block.edge_mw.add() if limits[1:] else limits[0]
                    edges[unit.name, hour] = edge
                    for limit in limits if limits[1:] else ():
                        block.edge_limit.add(sign * (edge - limit) <= 0)

    def widest_mw(self) -> Array:
        """[floor or ceiling, hour, unit], at the model's values."""
        half = len(self._limits) // 2
        edges_mw = [
            (max if i < half else min)(map(value_of, limits))
            for i, limits in enumerate(self._limits)
        ]
        return np.reshape(edges_mw, self._shape).swapaxes(1, 2).astype(float)


def _ceilings_mw(states: Block, dispatch: Block, unit: Unit, hour: int) -> list[Expression]:
    """Above the unit's minimum."""
    name = unit.name
    span_mw = unit.max_mw - unit.min_mw
    on = states.is_on[name, hour]
    limits = output_limits_mw(states, unit, hour, unit.min_mw)
    if (ramp := unit.ramp_up_mw_per_h) < span_mw:
        limits.append(dispatch.above_min_mw[name, hour] + ramp * on)
        if (before := before_mw(dispatch, unit, hour)) is not None:
            on_start = start_ramp_mw(states, unit, hour)
            limits.append((before if hour else max(before, 0)) + ramp * on + on_start)
    for lead in range(1, min(sure_up_h(unit), len(states.hours) - hour - 1)):
        if (cut_mw := unit.max_mw - last_mw(unit) - lead * unit.ramp_down_mw_per_h) > 0:
            limits.append(span_mw * on - cut_mw * states.stops[name, hour + 1 + lead])
    return limits


def _floors_mw(states: Block, dispatch: Block, unit: Unit, hour: int) -> list[Expression]:
    name = unit.name
    span_mw = unit.max_mw - unit.min_mw
    limits = [0, *output_floors_mw(states, unit, hour)]
    if (ramp := unit.ramp_down_mw_per_h) < span_mw:
        limits.append(dispatch.above_min_mw[name, hour] - ramp * states.is_on[name, hour])
        if (before := before_mw(dispatch, unit, hour)) is not None:
            on_stop = stop_ramp_mw(states, unit, hour)
            limits.append(before - ramp * was_on(states, unit, hour) - on_stop)
    return limits
