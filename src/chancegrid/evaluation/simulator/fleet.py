"""What thermal units can do in the coming hour, given what they have really done."""

from collections.abc import Sequence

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
    """The units' data as arrays [unit] or [hour, unit], and their state."""

    def __init__(self, grid: Grid) -> None:
        self.units = units = grid.units

        def each(field: str) -> Array:
            return np.array([getattr(unit, field) for unit in units], dtype=float)

        def hourly(field: str) -> Array:
            return grid.by_hour([getattr(unit, field) for unit in units])

        self._min_mw, self._must_run = each("min_mw"), each("must_run") > 0
        self._up_mw, self._down_mw = each("ramp_up_mw_per_h"), each("ramp_down_mw_per_h")
        self._min_up_h, self._min_down_h = each("min_up_h"), each("min_down_h")
        self._start_floor_mw = np.maximum(each("startup_floor_mw"), self._min_mw)
        self._stop_floor_mw, self._stop_usd = each("shutdown_floor_mw"), each("shutdown_cost_usd")
        self._max_mw = np.minimum(each("max_mw"), hourly("available_mw"))
        self.first_mw = np.minimum([*map(first_mw, units)], hourly("startup_available_mw"))
        self.first_mw = np.minimum(self.first_mw, self._max_mw)
        self._last_mw = np.array([*map(last_mw, units)])
        self.is_barred = (self._max_mw < self._min_mw) | (hourly("fixed_state") == 0)
        self.extra_usd_per_mwh = hourly("extra_usd_per_mwh")
        self._least_usd = np.array([unit.cost_curve[0][1] for unit in units])
        curves = [cost_segments(unit) for unit in units]
        width = max(map(len, curves), default=0)
        padded = [
            own + [own[-1]._replace(low_mw=own[-1].high_mw)] * (width - len(own)) for own in curves
        ]
        self.segment_low_mw, self.segment_high_mw, self.segment_usd_per_mwh = np.reshape(
            padded, (len(units), width, 3)
        ).T
        self._initial = each("initial_h"), np.where(each("initial_h") > 0, each("initial_mw"), 0.0)

    def begin(self, planned_on: Flags, planned_mw: Array | None) -> None:
        """The plan [hour, unit] may run on beyond the hours that are replayed."""
        self._spell_h, self._output_mw = self._initial
        self._planned_on, self._planned_mw = planned_on, planned_mw
        count = len(planned_on)
        # Backwards: the hours to each unit's next planned start, and the output from which it can
        # still come down to its next stop or derating.
        self._wait_h = np.full((count + 1, len(self.units)), np.inf)
        self._cap_mw = np.full(planned_on.shape, np.inf)
        self._stops_next = planned_on & ~np.vstack([planned_on[1:], planned_on[-1:]])
        for hour in reversed(range(count)):
            self._wait_h[hour] = np.where(planned_on[hour], 0, self._wait_h[hour + 1] + 1)
            if hour + 1 < count:
                next_mw = self._cap_mw[hour + 1]
                if hour + 1 < len(self._max_mw):
                    next_mw = np.minimum(next_mw, self._max_mw[hour + 1])
                cap_mw = np.where(planned_on[hour + 1], next_mw + self._down_mw, self._last_mw)
                self._cap_mw[hour] = np.where(planned_on[hour], cap_mw, np.inf)

    def states(self, hour: int, is_out: Flags) -> tuple[Flags, Flags]:
        """As near to the plan as minimum times and ramps allow, and which others could run."""
        was_on, planned = self._spell_h > 0, self._planned_on[hour]
        must_stay = (self._spell_h < self._min_up_h) | self._must_run
        must_stay |= self._output_mw > self._last_mw + ROUNDING_MW
        must_stay |= self._output_mw < self._stop_floor_mw - ROUNDING_MW
        # A stop now would bar its planned start.
        must_stay |= self._wait_h[hour] < self._min_down_h
        can_start = (-self._spell_h >= self._min_down_h) & (
            self.first_mw[hour] >= self._start_floor_mw
        )
        can_run = (was_on | can_start) & ~is_out
        is_on = can_run & (planned | (was_on & must_stay))
        return is_on, can_run & ~is_on

    def ranges_mw(self, hour: int, is_on: Flags) -> Array:
        """[4, unit]: the lowest output, the two ends that keep to the plan, and the highest."""
        starts, planned = self._spell_h < 0, self._planned_on[hour]
        running_mw = np.fmin(self._max_mw[hour], self._output_mw + self._up_mw)
        high_mw = np.where(starts, self.first_mw[hour], running_mw)
        low_mw = np.fmax(self._min_mw, self._output_mw - self._down_mw)
        low_mw = np.minimum(np.where(starts, self._start_floor_mw, low_mw), high_mw)
        high_mw = self._cap_mw[hour].clip(low_mw, high_mw)
        low_mw = np.where(self._stops_next[hour], self._stop_floor_mw.clip(low_mw, high_mw), low_mw)
        # A unit that runs outside the plan comes down to where it can stop.
        may_stop = ~planned & (self._spell_h.clip(min=0) + 1 >= self._min_up_h)
        bottom_mw, top_mw = low_mw, np.where(may_stop, self._last_mw, np.inf)
        if self._planned_mw is not None and hour + 1 < len(self._planned_on):
            goes_on, next_mw = self._planned_on[hour + 1], self._planned_mw[hour + 1]
            bottom_mw = np.where(goes_on, next_mw - self._up_mw, low_mw)
            top_mw = np.where(goes_on, next_mw + self._down_mw, top_mw)
        window_mw = np.clip([bottom_mw, top_mw], low_mw, high_mw)
        return np.where(is_on, [low_mw, *window_mw, high_mw], 0.0)

    @property
    def was_on(self) -> Flags:
        return self._spell_h > 0

    def shortest_run_h(self, hour: int, i: int) -> int:
        """From now. It runs on to its planned start if it could not rest before that."""
        run_h = 1 if self._spell_h[i] > 0 else int(self._min_up_h[i])
        wait_h = self._wait_h[hour, i]
        return int(max(wait_h, run_h)) if wait_h - run_h < self._min_down_h[i] else run_h

    def least_run_usd(self, i: int) -> float:
        """What it costs to have a unit on now that would be off."""
        if self._spell_h[i] > 0:
            return float(self._least_usd[i])
        start_usd = start_cost_usd(self.units[i], int(-self._spell_h[i]))
        return float(start_usd + self._stop_usd[i] + self._min_up_h[i] * self._least_usd[i])

    def end_hour(self, hour: int, is_on: Flags, output_mw: Array) -> float:
        """Move on, and return what the hour cost."""
        was_on = self._spell_h > 0
        filled_mw = output_mw.clip(self.segment_low_mw, self.segment_high_mw) - self.segment_low_mw
        running_usd = self._least_usd + (filled_mw * self.segment_usd_per_mwh).sum(axis=0)
        cost_usd = running_usd @ is_on + self.extra_usd_per_mwh[hour] @ output_mw
        cost_usd += self._stop_usd @ (was_on & ~is_on)
        for i in np.flatnonzero(is_on & ~was_on):
            cost_usd += start_cost_usd(self.units[i], int(-self._spell_h[i]))
        spell_h = self._spell_h
        self._spell_h = np.where(is_on, spell_h.clip(min=0) + 1, spell_h.clip(max=0) - 1)
        self._output_mw = output_mw
        return float(cost_usd)
