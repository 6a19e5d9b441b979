"""The options of the library's `read_grid` and `commit`."""

from typing import Literal

from pydantic import Field

from chancegrid.config.scenarios import Date
from chancegrid.config.section import Section
from chancegrid.config.series import Encoding
from chancegrid.config.solver import SolverSettings

MAX_HOURS = 8784
GAP = 0.005


class GridOptions(Section):
    encoding: Encoding | None = None


class CommitOptions(GridOptions):
    day: Date | None = None
    hours: int | None = Field(None, ge=1, le=MAX_HOURS)
    security: Literal["none", "n-1"] = "none"
    lost_load: float | None = None
    all_on: bool = False
    gap: float = Field(GAP, ge=0, lt=1)
    time_limit: float = Field(600, gt=0)
    threads: int = Field(1, ge=1, le=256)

    @property
    def solver(self) -> SolverSettings:
        return SolverSettings(gap=self.gap, time_limit=self.time_limit, threads=self.threads)
