"""The study file of a morning run, and its jobs."""

from typing import Literal

from chancegrid.config.methods import DayAheadValidation, UsualRule
from chancegrid.config.operating import OperatingStudy
from chancegrid.problems.operating import Planner, first_tuning_day, knowledge
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Function, Job, job


class DayAheadStudy(OperatingStudy):
    """Commit the coming day as a backtest would, and test the schedule."""

    problem: Literal["day-ahead"]
    state: str | None = None
    """The `state.csv` that the day before left. By default, the grid's own initial state."""
    validation: DayAheadValidation = DayAheadValidation()  # type: ignore[assignment]

    def charts(self) -> Function:
        return Function("report.problems.day_ahead:charts")

    def plan(self, method: str, inputs: Inputs, case: str | None = None) -> Job:
        result = self._validated(method, inputs, case)
        if not case and self.baselines in ([], [method]):
            return result
        return job(
            "validate",
            f"{result.label}, compared",
            "evaluation.promises.served_hour:compare",
            result=result,
            baselines={name: self._validated(name, inputs, case) for name in self.baselines},
            unchanged=self._validated(method, inputs, None) if case else None,
            name=method,
        )

    def _validated(self, method: str, inputs: Inputs, case: str | None) -> Job:
        state = (
            inputs.table(self.state, "state", "operation.state:read_state") if self.state else None
        )
        rules = [s for s in map(self.settings_of, self.methods) if isinstance(s, UsualRule)]
        morning = job(
            "generate",
            "the day's model",
            "evaluation.morning:generate",
            **knowledge(self, inputs),
            state=state,
            tuning_from=first_tuning_day(self, None),
            is_tuned=any(rule.level is None for rule in rules),
            seed=self.seed,
        )
        planner = Planner(self, inputs, morning["history_before"], morning["tuning_from"])
        label = f"{method}, {case}" if case else method
        operation = planner.operation(method, case, planner.level(method, case))
        return job(
            "validate",
            label,
            "evaluation.promises.served_hour:validate",
            plan=job(
                "solve",
                label,
                "evaluation.morning:decide",
                day=morning["day"],
                state=state,
                **operation,
            ),
            held_out=morning["held_out"],
            history_before=morning["history_before"],
            target=self.promised(method),
            lost_units=getattr(self.settings_of(method), "lost_units", 0),
            test_samples=self.validation.test_samples,
            settings=self.simulation,
        )
