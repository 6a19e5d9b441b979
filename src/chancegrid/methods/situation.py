"""All that may be known when a commitment is due."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.scenarios import Sampling
from chancegrid.config.solver import SolverSettings
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.system import System
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import draw
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import Array


@dataclass(frozen=True)
class Situation:
    """The system in its present state, the forecasts, and scenarios of the hours ahead.

    Its tables have the system's `load_mw`, `wind_mw`, `solar_mw` and `net_load_mw`. Net load is
    load less all that renewables can give. Only the first 24 hours of the horizon will be run.
    """

    system: System = field(repr=False)
    scenario_model: ScenarioModel = field(repr=False)
    past_deviations: Array = field(repr=False)
    """[day, hour, column]: actual less forecast, up to the horizon."""
    is_quick: NDArray[np.bool_] = field(repr=False)
    """[unit]: whether it may be started in real time."""
    solver: SolverSettings
    seed: int

    @property
    def hour_count(self) -> int:
        """The length of the horizon."""
        return self.system.hour_count

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each hour, in UTC."""
        return self.system.times

    @property
    def lost_load_usd_per_mwh(self) -> float:
        return self.system.grid.lost_load_usd_per_mwh or 0.0

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """A row for each hour."""
        return pd.DataFrame(self.system.totals_mw(self.system.forecast)).rename_axis("hour")

    @cached_property
    def past_errors(self) -> pd.DataFrame:
        """Actual less forecast, by the `time` of each earlier hour that has both."""
        forecast = self.system.forecast[:HOURS_PER_DAY]
        actual_mw = self.system.totals_mw(forecast + self.past_deviations)
        errors_mw = {
            name: (actual_mw[name] - forecast_mw).ravel()
            for name, forecast_mw in self.system.totals_mw(forecast).items()
        }
        count = HOURS_PER_DAY * len(self.past_deviations)
        times = pd.date_range(end=self.times[0], periods=count + 1, freq="h", name="time")[:-1]
        return pd.DataFrame(errors_mw, times).dropna()

    def scenarios(self, count: int) -> pd.DataFrame:
        """Equally likely scenarios, by `scenario` and `hour`. The study's seed decides them."""
        totals_mw = self.system.totals_mw(self.sample(count, "scenarios").values)
        hours = range(self.hour_count)
        index = pd.MultiIndex.from_product([range(count), hours], names=["scenario", "hour"])
        return pd.DataFrame({name: mw.ravel() for name, mw in totals_mw.items()}, index)

    def commitment_model(self) -> CommitmentModel:
        """A new model of the system at the forecast, with the study's constraints."""
        return CommitmentModel(self.system, self.solver, firm_hours=HOURS_PER_DAY)

    def sample(self, count: int, name: str, sampling: Sampling = "monte-carlo") -> Sample:
        """Each site's values, from a random stream for this name and day."""
        model = self.scenario_model
        return draw(model, count, self.seed, f"{name} {model.day}", sampling)
