"""Check a schedule against its units' data, hour by hour, and recompute its cost."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.grid.model import Unit
from chancegrid.validation.findings import flag, hourly_array

Hours = NDArray[np.float64]


def check_schedule(
    units: Sequence[Unit], schedule: pd.DataFrame, hour_count: int, reserve_in_ramp: bool = False
) -> list[str]:
    """List every broken limit. `reserve_in_ramp` asks for pglib-uc's meaning of reserve."""
    names = [unit.name for unit in units]
    on, output, up, down = (
        hourly_array(schedule, "unit", names, hour_count, column)
        if column in schedule or not column.startswith("reserve")
        else np.zeros((hour_count, len(names)))
        for column in ("is_on", "output_mw", "reserve_up_mw", "reserve_down_mw")
    )
    return [
        f"unit {unit.name!r}, {finding}"
        for i, unit in enumerate(units)
        for finding in (
            *_check_states(unit, on[:, i]),
            *_check_output(unit, on[:, i], output[:, i], up[:, i], down[:, i]),
            *flag(
                (not reserve_in_ramp) * up[:, i] - unit.ramp_up_mw_per_h,
                "holds upward reserve beyond its ramp",
            ),
            *_check_moves(unit, on[:, i] > 0.5, output[:, i], up[:, i] * reserve_in_ramp),
        )
    ]


def check_outputs(units: Sequence[Unit], on: Hours, output_mw: Hours) -> list[str]:
    """The same for many dispatches [scenario, hour, unit] of one commitment [hour, unit]."""
    none = np.zeros(output_mw.shape[:2])
    return [
        f"unit {unit.name!r}, {finding}"
        for i, unit in enumerate(units)
        for finding in (
            *_check_states(unit, on[:, i]),
            *_check_output(unit, on[:, i], output_mw[:, :, i], none, none),
            *_check_moves(unit, on[:, i] > 0.5, output_mw[:, :, i], none),
        )
    ]


def schedule_cost_usd(units: Sequence[Unit], schedule: pd.DataFrame, hour_count: int) -> float:
    names = [unit.name for unit in units]
    on, output = (
        hourly_array(schedule, "unit", names, hour_count, c) for c in ("is_on", "output_mw")
    )
    return float(running_cost_usd(units, on, output))


def running_cost_usd(units: Sequence[Unit], on: Hours, output_mw: Hours) -> Hours:
    """[...], for outputs [..., hour, unit]."""
    total = np.zeros(output_mw.shape[:-2])
    for i, unit in enumerate(units):
        curve_mw, curve_usd = zip(*unit.cost_curve, strict=True)
        total += np.interp(output_mw[..., on[:, i] > 0.5, i], curve_mw, curve_usd).sum(axis=-1)
        for is_on, length_h, _ in _finished_spells(unit, on[:, i] > 0.5):
            total += unit.shutdown_cost_usd if is_on else _startup_usd(unit, length_h)
    return total


def _startup_usd(unit: Unit, off_h: int) -> float:
    cost = unit.startup_costs[0][1] if unit.startup_costs else 0.0
    for from_h, colder_cost in unit.startup_costs:
        if off_h >= from_h:
            cost = colder_cost
    return cost


def _finished_spells(unit: Unit, on: NDArray[np.bool_]) -> Iterator[tuple[bool, int, int]]:
    """(state, its length with the hours before the horizon, the hour in which it changes)."""
    hour = 0
    spells = [(state, len(list(run))) for state, run in groupby([unit.initial_h > 0, *on.tolist()])]
    for position, (state, length_h) in enumerate(spells[:-1]):
        hour += length_h
        yield state, length_h + (abs(unit.initial_h) - 1 if position == 0 else 0), hour


def _check_states(unit: Unit, on: Hours) -> Iterator[str]:
    yield from flag(np.minimum(abs(on), abs(on - 1)), "is neither on nor off", unit="")
    if unit.must_run:
        yield from flag(1 - on, "is off but must run", unit="")
    for is_on, length_h, hour in _finished_spells(unit, on > 0.5):
        least_h, kind = (unit.min_up_h, "up") if is_on else (unit.min_down_h, "down")
        if length_h < least_h:
            yield f"hour {hour}: breaks its minimum {kind} time, {length_h} h of {least_h} h"


def _check_output(unit: Unit, on: Hours, output: Hours, up: Hours, down: Hours) -> Iterator[str]:
    yield from flag(np.maximum(-up, -down), "has negative reserve")
    yield from flag(output + up - unit.max_mw * on, "is above its maximum")
    yield from flag(unit.min_mw * on - (output - down), "is below its minimum")
    yield from flag(down - unit.ramp_down_mw_per_h, "holds downward reserve beyond its ramp")


def _hour_before(values: Hours, first: float) -> Hours:
    return np.insert(values[..., :-1], 0, first, axis=-1)


def _check_moves(unit: Unit, on: NDArray[np.bool_], output: Hours, up: Hours) -> Iterator[str]:
    on_before = np.r_[unit.initial_h > 0, on[:-1]]
    # An unknown initial output is NaN, which no comparison flags.
    first_mw = np.nan if unit.initial_mw is None else unit.initial_mw
    before = _hour_before(output, first_mw if on_before[0] else 0.0)
    rise = (output - unit.min_mw * on) - (before - unit.min_mw * on_before)
    yield from flag(rise + up - unit.ramp_up_mw_per_h, "ramps up too fast")
    yield from flag(-rise - unit.ramp_down_mw_per_h, "ramps down too fast")
    first = np.where(on & ~on_before, output + up, 0.0)
    yield from flag(first - unit.startup_limit_mw, "is above its start-up limit")
    last = np.where(on_before & ~on, before + _hour_before(up, 0.0), 0.0)
    yield from flag(last - unit.shutdown_limit_mw, "stops from above its shut-down limit")
