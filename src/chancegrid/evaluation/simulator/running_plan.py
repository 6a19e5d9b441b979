"""What units and stores have been told to do, as later plans replace parts of earlier ones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from chancegrid.evaluation.simulator.fleet import Flags
from chancegrid.operation.constraints import PRODUCERS
from chancegrid.operation.system import System
from chancegrid.system.schedule import Array, Dispatch, Schedule


@dataclass(frozen=True)
class RunningPlan:
    """Arrays are by hour from the day's midnight."""

    is_on: Flags
    power_mw: dict[str, Array]
    """Of the kinds that produce. NaN where a plan has no set points."""
    level_mwh: Array
    ordered: Flags
    """[step, unit]: starts that were ordered in real time."""
    forecast: Array
    """[hour, column]: the values that it was made for."""

    @classmethod
    def of(cls, schedule: Schedule, system: System, steps_per_hour: int, forecast: Array) -> Self:
        """A store without a plan keeps the level that it starts at."""
        hour_count, unit_count = schedule.is_on.shape
        power_mw = {
            kind: schedule.dispatch.power_mw.get(
                kind, np.full((hour_count, len(r.members)), np.nan)
            )
            for kind, r in system.resources.items()
            if kind in PRODUCERS
        }
        level_mwh = schedule.level_mwh
        if level_mwh is None:
            level_mwh = np.tile([s.initial_mwh for s in system.grid.stores], (hour_count, 1))
        ordered = np.zeros((steps_per_hour * hour_count, unit_count), dtype=bool)
        return cls(schedule.is_on > 0.5, power_mw, level_mwh, ordered, forecast)

    @property
    def steps_per_hour(self) -> int:
        return len(self.ordered) // len(self.is_on)

    @property
    def is_on_by_step(self) -> Flags:
        return self.is_on.repeat(self.steps_per_hour, axis=0) | self.ordered

    @property
    def is_wanted(self) -> Flags:
        """[hour, unit]: whether it is planned or ordered to run in any step."""
        return self.is_on | self.ordered.reshape(len(self.is_on), self.steps_per_hour, -1).any(1)

    def revised(self, hour: int, newer: Self, frozen_h: np.ndarray | int = 0) -> Self:
        """`newer` begins at `hour`. Each unit keeps its states for `frozen_h` from then."""
        end = hour + len(newer.is_on)
        hour_count = max(end, len(self.is_on))

        def spliced(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            return np.concatenate([old[:hour], new, old[end:]])

        earlier = self.is_on[np.arange(hour, end).clip(max=len(self.is_on) - 1)]
        is_frozen = np.arange(end - hour)[:, None] < frozen_h
        more_steps = self.steps_per_hour * hour_count - len(self.ordered)
        return replace(
            self,
            is_on=spliced(self.is_on, np.where(is_frozen, earlier, newer.is_on)),
            power_mw={k: spliced(mw, newer.power_mw[k]) for k, mw in self.power_mw.items()},
            level_mwh=spliced(self.level_mwh, newer.level_mwh),
            forecast=spliced(self.forecast, newer.forecast),
            ordered=np.pad(self.ordered, [(0, more_steps), (0, 0)]),
        )

    def schedule(self) -> Schedule:
        return Schedule(self.is_on.astype(float), Dispatch(self.power_mw), level_mwh=self.level_mwh)

    def from_hour(self, hour: int) -> Self:
        return replace(
            self,
            is_on=self.is_on[hour:],
            power_mw={kind: mw[hour:] for kind, mw in self.power_mw.items()},
            level_mwh=self.level_mwh[hour:],
            ordered=self.ordered[self.steps_per_hour * hour :],
            forecast=self.forecast[hour:],
        )
