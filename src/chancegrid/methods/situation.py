"""All that may be known when a commitment is due."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from chancegrid.config.scenarios import Sampling
from chancegrid.config.solver import SolverSettings
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.system import System
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import draw
from chancegrid.scenarios.track_record import TrackRecord
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import Array

MEAN_SAMPLES = 1000


@dataclass(frozen=True)
class Situation:
    """The system in its present state, the forecasts, and scenarios of the hours ahead.

    Its tables have the system's `load_mw`, `wind_mw`, `solar_mw` and `net_load_mw`. Net load is
    load less all that renewables can give. States within a unit's notice time are already fixed.
    """

    system: System = field(repr=False)
    scenario_model: ScenarioModel = field(repr=False)
    track_record: TrackRecord = field(repr=False)
    quick_mw: Array = field(repr=False)
    """[hour, unit]: what it can give if it is started in real time."""
    within_hour_mw: Array = field(repr=False)
    """[hour]: the spinning reserve that real time needs even if the hour's mean comes true."""
    solver: SolverSettings
    seed: int
    lead_h: int = 0
    """From when the decision is due until its first hour."""
    is_recommitment: bool = False
    """Whether it revises a running plan within the day."""
    firm_hours: int = HOURS_PER_DAY
    """The first hours, whose states no later plan can revise. The rest may be fractional."""
    recommits_h: int | None = None
    """The hours between the recommitments that will follow, if any do."""

    @property
    def hour_count(self) -> int:
        """The length of the horizon."""
        return self.system.hour_count

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each hour, in UTC."""
        return self.system.times

    @property
    def issued(self) -> pd.Timestamp:
        """When the decision is due, in UTC."""
        return self.times[0] - pd.Timedelta(hours=self.lead_h)

    @property
    def lost_load_usd_per_mwh(self) -> float:
        return self.system.grid.lost_load_usd_per_mwh or 0.0

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """A row for each hour. Within the day, it is updated from the latest errors."""
        return pd.DataFrame(self.system.totals_mw(self.system.forecast)).rename_axis("hour")

    @cached_property
    def past_forecasts(self) -> pd.DataFrame:
        """Those like `forecast` of earlier days, by the `time` of each hour that has an actual."""
        return self._past(self.track_record.forecast + 0 * self.track_record.error)

    @cached_property
    def past_errors(self) -> pd.DataFrame:
        """Actual less forecast, in the rows of `past_forecasts`."""
        record = self.track_record
        return self._past(record.forecast + record.error) - self.past_forecasts

    def scenarios(self, count: int) -> pd.DataFrame:
        """Equally likely scenarios, by `scenario` and `hour`. The study's seed decides them."""
        totals_mw = self.system.totals_mw(self.sample(count, "scenarios").values)
        hours = range(self.hour_count)
        index = pd.MultiIndex.from_product([range(count), hours], names=["scenario", "hour"])
        return pd.DataFrame({name: mw.ravel() for name, mw in totals_mw.items()}, index)

    def without_bias(self) -> Self:
        """The same situation, with forecasts that are corrected by their own past errors."""
        return self._with_record(self.track_record.without_bias())

    def on_scenario_mean(self) -> Self:
        """The same, with the scenarios' mean for the forecast. It has no bias left to correct."""
        mean = self.sample(MEAN_SAMPLES, "mean").values.mean(axis=0, dtype=float)
        return self._with_record(self.track_record.without_bias().around(mean))

    def commitment_model(self) -> CommitmentModel:
        """A new model of the system at the forecast, with the study's constraints."""
        return CommitmentModel(
            self.system, self.solver, firm_hours=self.firm_hours, quick_mw=self.quick_mw
        )

    def sample(self, count: int, name: str, sampling: Sampling = "monte-carlo") -> Sample:
        """Each site's values, from a random stream for this name and time."""
        model = self.scenario_model
        when = self.issued if self.is_recommitment else model.day
        return draw(model, count, self.seed, f"{name} {when}", sampling)

    def _with_record(self, record: TrackRecord) -> Self:
        return replace(
            self, system=self.system.centred_on(record.forecast[-1]), track_record=record
        )

    def _past(self, values: Array) -> pd.DataFrame:
        totals_mw = self.system.totals_mw(values[:-1, :HOURS_PER_DAY])
        times = self.times[:HOURS_PER_DAY]
        days = pd.to_timedelta(np.arange(1 - len(values), 0).repeat(len(times)), unit="D")
        index = times[np.arange(len(days)) % len(times)] + days
        return pd.DataFrame({name: mw.ravel() for name, mw in totals_mw.items()}, index).dropna()
