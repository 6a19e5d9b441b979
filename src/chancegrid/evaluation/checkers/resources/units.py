"""Check thermal units against their data, hour by hour, and recompute their cost."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.findings import flag
from chancegrid.evaluation.checkers.resources.resource import Checks, Use
from chancegrid.system.model import FREE, Unit
from chancegrid.system.schedule import UNITS, Array

Flags = NDArray[np.bool_]


class UnitChecks(Checks):
    kind = UNITS
    label = "unit"

    def check(self, use: Use) -> Iterator[str]:
        """Upward reserve products count inside the ramp, as in pglib-uc."""
        is_out = self.hourly("available_mw") < self.each("min_mw")
        is_out = np.broadcast_to(is_out if use.is_out is None else use.is_out, use.is_on.shape)
        yield from self.flag(use.is_on * is_out, "runs during its outage", "")
        yield from self._check_range(
            use.is_on, use.power_mw - use.down_mw, use.power_mw + use.up_mw, is_out
        )
        is_forced = is_out
        if use.is_out is not None:
            # In a replay, a derating can come sooner than the unit could have ramped down.
            derated_mw = self.hourly("available_mw")
            before_mw = np.vstack([self.each("initial_mw"), use.power_mw[:-1]])
            is_forced = is_out | ((before_mw > derated_mw) & np.isclose(use.power_mw, derated_mw))
        for i, unit in enumerate(self.members):
            on = use.is_on[:, i]
            output = use.power_mw[..., i]
            up = use.up_mw[..., i]
            states = _check_states(unit, on, is_out[:, i])
            for finding in (*states, *_check_ramps(unit, on > 0.5, output, up, is_forced[:, i])):
                yield f"unit {unit.name!r}, {finding}"

    def check_band(self, use: Use, band_mw: Array) -> Iterator[str]:
        """Reserve is capped by an hour's ramp. Each redispatch keeps to the ramps itself."""
        floor_mw, ceiling_mw = band_mw
        for finding in self._check_range(use.is_on, floor_mw, ceiling_mw, use.is_on < 0):
            yield f"with its reserve, {finding}"
        beyond_mw = ceiling_mw - use.power_mw - self.each("ramp_up_mw_per_h")
        yield from self.flag(beyond_mw, "holds upward reserve beyond its ramp")
        beyond_mw = use.power_mw - floor_mw - self.each("ramp_down_mw_per_h")
        yield from self.flag(beyond_mw, "holds downward reserve beyond its ramp")

    def cost_usd(self, power_mw: Array, is_on: Array) -> Array:
        return running_cost_usd(self.members, is_on, power_mw) + self.extra_usd(power_mw)

    def _check_range(
        self, is_on: Array, lowest_mw: Array, highest_mw: Array, is_out: Flags
    ) -> Iterator[str]:
        max_mw = np.minimum(self.each("max_mw"), self.hourly("available_mw"))
        yield from self.flag(highest_mw - max_mw * is_on, "is above its maximum")
        yield from self.flag(self.each("min_mw") * is_on - lowest_mw, "is below its minimum")
        on = np.vstack([self.each("initial_h") > 0, is_on > 0.5, np.full(is_on.shape[1], True)])
        first = on[1:-1] & ~on[:-2]
        last = on[1:-1] & ~on[2:]
        last[:-1] &= ~is_out[1:]
        start_mw = np.minimum(self.each("startup_limit_mw"), self.hourly("startup_available_mw"))
        for hours, excess_mw, fault in (
            (first, highest_mw - start_mw, "is above its start-up limit"),
            (first, self.each("startup_floor_mw") - lowest_mw, "is below its start-up floor"),
            (
                last,
                highest_mw - self.each("shutdown_limit_mw"),
                "is above its shut-down limit before it stops",
            ),
            (last, self.each("shutdown_floor_mw") - lowest_mw, "is below its shut-down floor"),
        ):
            yield from self.flag(np.where(hours, excess_mw, 0), fault)


def running_cost_usd(units: Sequence[Unit], on: Array, output_mw: Array) -> Array:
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


def _finished_spells(unit: Unit, on: Flags) -> Iterator[tuple[bool, int, int]]:
    """(state, its length with the hours before the horizon, the hour in which it changes)."""
    hour = 0
    spells = [(state, len(list(run))) for state, run in groupby([unit.initial_h > 0, *on.tolist()])]
    for position, (state, length_h) in enumerate(spells[:-1]):
        hour += length_h
        yield state, length_h + (abs(unit.initial_h) - 1 if position == 0 else 0), hour


def _check_states(unit: Unit, on: Array, is_out: Flags) -> Iterator[str]:
    yield from flag(np.minimum(abs(on), abs(on - 1)), "is neither on nor off", unit="")
    # An outage excuses a unit until its minimum down time has passed.
    is_due = np.convolve(is_out, np.ones(min(unit.min_down_h, len(on))))[: len(on)] == 0
    if unit.must_run:
        # So does a stop before the first hour.
        is_due &= (unit.initial_h > 0) | (np.arange(len(on)) - unit.initial_h >= unit.min_down_h)
        yield from flag((1 - on) * is_due, "is off but must run", unit="")
    fixed = np.array(unit.fixed_state)
    yield from flag(
        abs(on - fixed) * (fixed != FREE) * is_due, "is not in its fixed state", unit=""
    )
    for is_on, length_h, hour in _finished_spells(unit, on > 0.5):
        least_h, kind = (unit.min_up_h, "up") if is_on else (unit.min_down_h, "down")
        if length_h < least_h and not is_out[hour - 1]:
            yield f"hour {hour}: breaks its minimum {kind} time, {length_h} h of {least_h} h"


def _check_ramps(unit: Unit, on: Flags, output: Array, up: Array, is_out: Flags) -> Iterator[str]:
    on_before = np.r_[unit.initial_h > 0, on[:-1]]
    # An unknown initial output is NaN, which no comparison flags.
    first_mw = np.nan if unit.initial_mw is None else unit.initial_mw
    before = np.insert(1.0 * output[..., :-1], 0, first_mw if on_before[0] else 0.0, axis=-1)
    rise = (output - unit.min_mw * on) - (before - unit.min_mw * on_before)
    rise = np.where(is_out, np.nan, rise)
    if unit.starts_beyond_ramp:
        rise = np.where(on == on_before, rise, np.nan)
    yield from flag(rise + up - unit.ramp_up_mw_per_h, "ramps up too fast")
    yield from flag(-rise - unit.ramp_down_mw_per_h, "ramps down too fast")
    if on_before[0] and not on[0] and not is_out[0]:
        yield from flag(
            np.array([first_mw - unit.shutdown_limit_mw]), "stops from above its shut-down limit"
        )
        yield from flag(
            np.array([unit.shutdown_floor_mw - first_mw]), "stops from below its shut-down floor"
        )
