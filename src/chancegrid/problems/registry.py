"""The problems that a study can name."""

from typing import Protocol

from chancegrid.jobs.inputs import Inputs
from chancegrid.jobs.job import Function, Job
from chancegrid.problems.multi_area.study import MultiAreaStudy

PROBLEMS = {
    "multi-area": MultiAreaStudy,
}


class Problem(Protocol):
    """What a problem's study has beyond the common keys."""

    def plan(self, method: str, inputs: Inputs) -> Job:
        """The `validate` job of one method, which returns a `Result`."""

    def charts(self) -> Function:
        """A function from a `Result` to its charts."""
