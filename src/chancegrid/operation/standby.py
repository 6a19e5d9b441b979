"""A quick unit that is off, and free to start, stands by with its first output."""

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.environ import Block

from chancegrid.operation.constraints import ConstraintModel, add_constraints
from chancegrid.operation.resources.units.dispatch import first_mw
from chancegrid.operation.system import System
from chancegrid.system.model import Grid, Unit
from chancegrid.system.schedule import Array


def quick_output_mw(grid: Grid, is_quick: np.ndarray) -> Array:
    """[hour, unit]: what each can give at once if it is started in real time."""

    def by_hour(field: str) -> Array:
        return grid.by_hour([getattr(unit, field) for unit in grid.units])

    limit_mw = np.minimum(by_hour("available_mw"), by_hour("startup_available_mw"))
    can_run = by_hour("available_mw") >= [unit.min_mw for unit in grid.units]
    can_run &= is_quick & (by_hour("fixed_state") != 0)
    return np.where(can_run, np.minimum([*map(first_mw, grid.units)], limit_mw), 0.0)


def with_fast_ramps(unit: Unit, minutes: int) -> Unit:
    """Its start-up and shut-down limits hold for an instant, and it ramps within an interval."""

    def mean_mw(limit_mw: float, ramp_mw_per_h: float) -> float:
        return limit_mw + ramp_mw_per_h * minutes / 60 / 2 if ramp_mw_per_h < np.inf else limit_mw

    return replace(
        unit,
        startup_limit_mw=mean_mw(unit.startup_limit_mw, unit.ramp_up_mw_per_h),
        shutdown_limit_mw=mean_mw(unit.shutdown_limit_mw, unit.ramp_down_mw_per_h),
    )


def add_standby(model: ConstraintModel, system: System, quick_mw: Array) -> list[list[Any]]:
    """[hour, unit]: expressions in MW."""
    units = system.grid.units
    is_ready = {
        (units[i].name, hour): _can_start(model, units[i], hour)
        for hour, i in np.argwhere(quick_mw).tolist()
    }
    if system.constraints:
        is_ready = _within_constraints(model, system, is_ready)

    def of_hour(hour: int, outputs_mw: Sequence[float]) -> list[Any]:
        pairs = zip(units, outputs_mw, strict=True)
        return [mw * is_ready[unit.name, hour] if mw else 0 for unit, mw in pairs]

    return [of_hour(hour, outputs_mw) for hour, outputs_mw in enumerate(quick_mw.tolist())]


def _can_start(model: ConstraintModel, unit: Unit, hour: int) -> Any:
    if not unit.is_initially_on and hour - unit.initial_h < unit.min_down_h:
        return 0
    recent = range(max(hour - unit.min_down_h + 1, 0), hour)
    return 1 - model.is_on[unit.name, hour] - sum(model.stops[unit.name, h] for h in recent)


def _within_constraints(
    model: ConstraintModel, system: System, can_start: dict[tuple[str, int], Any]
) -> dict[tuple[str, int], Any]:
    """The study's constraints must also hold with every unit that stands by running."""
    is_ready = {at: model.variable() for at in can_start}
    for at, share in is_ready.items():
        model.add(share <= can_start[at])
    is_on = {at: state + is_ready.get(at, 0) for at, state in model.is_on.items()}
    states = SimpleNamespace(is_on=is_on, starts=model.starts, stops=model.stops)
    model.pyomo.standby = Block()
    add_constraints(model.pyomo.standby, system, states, lambda: model.output_mw)
    return is_ready
