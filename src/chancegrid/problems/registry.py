"""The problems that a study can name."""

from typing import Protocol

from chancegrid.config.study import Study
from chancegrid.problems.backtest import BacktestStudy
from chancegrid.problems.day_ahead import DayAheadStudy
from chancegrid.problems.multi_area import MultiAreaStudy
from chancegrid.problems.planning import PlanningStudy
from chancegrid.problems.robust import RobustStudy
from chancegrid.problems.stochastic import StochasticStudy
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Function, Job

PROBLEMS: dict[str, type[Study]] = {
    "multi-area": MultiAreaStudy,
    "planning": PlanningStudy,
    "stochastic": StochasticStudy,
    "robust": RobustStudy,
    "day-ahead": DayAheadStudy,
    "backtest": BacktestStudy,
}


class Problem(Protocol):
    """What a problem's study has beyond the common keys."""

    def plan(self, method: str, inputs: Inputs, **case: str) -> Job:
        """The `validate` job of one method, which returns a `Result`. Only some take a `case`."""

    def charts(self) -> Function:
        """A function from a `Result` to its charts."""
