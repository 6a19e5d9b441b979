"""What thermal units can do in the coming step, given what they have really done."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from chancegrid.operation.resources.units.dispatch import cost_segments, first_mw, last_mw
from chancegrid.operation.resources.units.states import start_cost_usd
from chancegrid.system.model import Grid, Unit
from chancegrid.system.schedule import Array

Flags = NDArray[np.bool_]
ROUNDING_MW = 1e-5


def is_quick(units: Sequence[Unit]) -> Flags:
    return np.array(
        [unit.start_time_h is not None and unit.start_time_h <= 1 for unit in units], dtype=bool
    )


class Fleet:
    """The units of a grid in steps, as arrays [unit] or [step, unit], and their state."""

    def __init__(self, grid: Grid, steps_per_hour: int) -> None:
        self.units = units = grid.units
        self._per_hour = steps_per_hour

        def by_unit(field: str) -> Array:
            return np.array([getattr(unit, field) for unit in units], dtype=float)

        def by_step(field: str) -> Array:
            return grid.by_hour([getattr(unit, field) for unit in units])

        self._min_mw = by_unit("min_mw")
        self._must_run = (by_unit("must_run") > 0) | (by_step("fixed_state") == 1)
        self._up_mw = by_unit("ramp_up_mw_per_h")
        self._down_mw = by_unit("ramp_down_mw_per_h")
        self._min_up = by_unit("min_up_h")
        self._min_down = by_unit("min_down_h")
        self._start_floor_mw = np.maximum(by_unit("startup_floor_mw"), self._min_mw)
        self._stop_floor_mw = by_unit("shutdown_floor_mw")
        self._stop_usd = by_unit("shutdown_cost_usd")
        self._max_mw = np.minimum(by_unit("max_mw"), by_step("available_mw"))
        startup_mw = np.minimum([*map(first_mw, units)], by_step("startup_available_mw"))
        self._first_mw = np.minimum(startup_mw, self._max_mw)
        self._last_mw = np.array([*map(last_mw, units)])
        self.is_barred = (self._max_mw < self._min_mw) | (by_step("fixed_state") == 0)
        self.extra_usd_per_mwh = by_step("extra_usd_per_mwh")
        self._least_usd = np.array([unit.cost_curve[0][1] for unit in units])
        curves = [cost_segments(unit) for unit in units]
        width = max(map(len, curves), default=0)
        padded = [c + [c[-1]._replace(low_mw=c[-1].high_mw)] * (width - len(c)) for c in curves]
        segments = np.reshape(padded, (len(units), width, 3)).T
        self.segment_low_mw, self.segment_high_mw, self.segment_usd_per_mwh = segments
        self._initial_spell = by_unit("initial_h")
        self._initial_mw = np.where(self._initial_spell > 0, by_unit("initial_mw"), 0.0)

    def begin(self) -> None:
        self._spell = self._initial_spell
        """The steps that each has been on (above 0) or off (below 0)."""
        self._output_mw = self._initial_mw
        self._steps_since_output = 1

    def follow(self, planned_on: Flags, planned_mw: Array) -> None:
        """The plan [step, unit] may run on beyond the grid's steps. NaN is no set point."""
        self._planned_on = planned_on
        self._planned_mw = planned_mw
        self._stops_next = planned_on & ~np.vstack([planned_on[1:], planned_on[-1:]])
        count = len(planned_on)
        # Backwards: the steps to each unit's next planned start, and the output from which it can
        # still come down to its next stop or derating.
        self._wait = np.full((count + 1, len(self.units)), np.inf)
        self._cap_mw = np.full(planned_on.shape, np.inf)
        for step in reversed(range(count)):
            self._wait[step] = np.where(planned_on[step], 0, self._wait[step + 1] + 1)
            if step + 1 < count:
                next_mw = self._cap_mw[step + 1]
                if step + 1 < len(self._max_mw):
                    next_mw = np.minimum(next_mw, self._max_mw[step + 1])
                cap_mw = np.where(planned_on[step + 1], next_mw + self._down_mw, self._last_mw)
                self._cap_mw[step] = np.where(planned_on[step], cap_mw, np.inf)

    def add_orders(self, ordered: Flags) -> None:
        """These have no set points."""
        is_new = ordered & ~self._planned_on
        self.follow(self._planned_on | ordered, np.where(is_new, np.nan, self._planned_mw))

    def ahead(self, step: int, due: int, is_on: Flags, is_out: Flags) -> Self:
        """As it can be just before `due`, if `is_on` runs in `step` and then the plan does."""
        fleet = copy(self)
        # The present output bars no later stop, as a unit that is to stop comes down for it.
        fleet._last_mw = np.inf + self._last_mw
        for coming in range(step, due):
            is_on = fleet.states(coming, is_out)[0] if coming > step else is_on
            fleet._output_mw = np.where(is_on & fleet.was_on, fleet._output_mw, self._min_mw)
            fleet._spell = fleet._next_spell(is_on)
        fleet._steps_since_output = due - step + 1
        return fleet

    def states(self, step: int, is_out: Flags) -> tuple[Flags, Flags]:
        """As near to the plan as minimum times and ramps allow, and which others could run."""
        must_stay = (self._spell < self._min_up) | (step % self._per_hour > 0)
        must_stay |= self._output_mw > self._last_mw + ROUNDING_MW
        must_stay |= self._output_mw < self._stop_floor_mw - ROUNDING_MW
        # A stop now would bar its planned start.
        must_stay |= self._wait[step] < self._min_down
        has_rested = -self._spell >= self._min_down
        can_start = has_rested & (self._first_mw[step] >= self._start_floor_mw)
        can_run = (self.was_on | can_start) & ~is_out
        is_on = can_run & (
            self._planned_on[step] | self._must_run[step] | (self.was_on & must_stay)
        )
        return is_on, can_run & ~is_on

    def ranges_mw(self, step: int, is_on: Flags) -> Array:
        """[4, unit]: the lowest output, the two ends that keep to the plan, and the highest."""
        starts = self._spell < 0
        ramps = self._steps_since_output
        running_mw = np.fmin(self._max_mw[step], self._output_mw + ramps * self._up_mw)
        high_mw = np.where(starts, self._first_mw[step], running_mw)
        low_mw = np.fmax(self._min_mw, self._output_mw - ramps * self._down_mw)
        low_mw = np.minimum(np.where(starts, self._start_floor_mw, low_mw), high_mw)
        high_mw = self._cap_mw[step].clip(low_mw, high_mw)
        low_mw = np.where(self._stops_next[step], self._stop_floor_mw.clip(low_mw, high_mw), low_mw)
        # A unit that runs outside the plan comes down to where it can stop.
        has_run = self._spell.clip(min=0) + self._per_hour >= self._min_up
        bottom_mw = low_mw
        top_mw = np.where(has_run & ~self._planned_on[step], self._last_mw, np.inf)
        if (later := step + self._per_hour) < len(self._planned_on):
            next_mw = self._planned_mw[later]
            goes_on = self._planned_on[later] & np.isfinite(next_mw)
            bottom_mw = np.where(goes_on, next_mw - self._per_hour * self._up_mw, low_mw)
            top_mw = np.where(goes_on, next_mw + self._per_hour * self._down_mw, top_mw)
        window_mw = np.clip([bottom_mw, top_mw], low_mw, high_mw)
        return np.where(is_on, [low_mw, *window_mw, high_mw], 0.0)

    @property
    def was_on(self) -> Flags:
        return self._spell > 0

    def shortest_run(self, step: int, i: int) -> int:
        """In steps from now. It runs on to its planned start if it could not rest before that."""
        run = 1 if self._spell[i] > 0 else int(self._min_up[i])
        wait = self._wait[step, i]
        return int(max(wait, run)) if wait - run < self._min_down[i] else run

    def least_run_usd(self, i: int) -> float:
        """What it costs to have a unit on now that would be off."""
        if self._spell[i] > 0:
            return float(self._per_hour * self._least_usd[i])
        start_usd = start_cost_usd(self.units[i], int(-self._spell[i]))
        return float(start_usd + self._stop_usd[i] + self._min_up[i] * self._least_usd[i])

    def end_step(self, step: int, is_on: Flags, output_mw: Array) -> float:
        """Move on, and return what the step cost."""
        filled_mw = output_mw.clip(self.segment_low_mw, self.segment_high_mw) - self.segment_low_mw
        running_usd = self._least_usd + (filled_mw * self.segment_usd_per_mwh).sum(axis=0)
        cost_usd = running_usd @ is_on + self.extra_usd_per_mwh[step] @ output_mw
        cost_usd += self._stop_usd @ (self.was_on & ~is_on)
        for i in np.flatnonzero(is_on & ~self.was_on):
            cost_usd += start_cost_usd(self.units[i], int(-self._spell[i]))
        self._spell = self._next_spell(is_on)
        self._output_mw = output_mw
        return float(cost_usd)

    def _next_spell(self, is_on: Flags) -> Array:
        return np.where(is_on, self._spell.clip(min=0) + 1, self._spell.clip(max=0) - 1)
