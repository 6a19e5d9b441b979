"""The study file of a backtest, and its jobs."""

import datetime
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.methods import Periods
from chancegrid.config.operating import PERFECT, OperatingStudy
from chancegrid.config.simulation import SimulationSettings
from chancegrid.problems.operating import Planner, Span, first_tuning_day
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Function, Job, job


class BacktestStudy(OperatingStudy):
    """Commit and recommit each day on what was known by then, and run it on what happened."""

    problem: Literal["backtest"]
    methods: tuple[str, ...] = ("chance", "fixed-reserve", "perfect-foresight")
    periods: Periods = Field(min_length=1, max_length=400)
    """Each is `{from: DATE, to: DATE}`."""
    split_saving: bool = False
    """Run further backtests, to split the saving of `chance` into its sources."""
    simulation: SimulationSettings = SimulationSettings()  # type: ignore[assignment]

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        if self.scenarios.day:
            raise ValueError("`scenarios.day`: a backtest has a model for each day of `periods`")
        if lacking := [kind for kind, source in self.sources.items() if not source.has_history]:
            raise ValueError(f"{lacking[0]}: a backtest needs actuals; give `dataset` or `files`")
        if self.split_saving and not self.baselines:
            raise ValueError("`split_saving` needs a usual rule among `methods`, or a `baseline`")
        return self

    def charts(self) -> Function:
        return Function("report.problems.backtest:charts")

    def plan(self, method: str, inputs: Inputs, case: str | None = None) -> Job:
        first = self.periods[0].first
        # Series are scaled by their earlier peaks, and every period must run the same system.
        eve = min(first_tuning_day(self, first) or first, first) - datetime.timedelta(1)
        planner = Planner(self, inputs, eve, self.timing.tuning_from(first))
        spans: list[Span] = [(period.first, period.day_count) for period in self.periods]

        def trial(name: str, in_case: str | None = case) -> dict[str, Any]:
            runs = planner.runs_by_level(name, in_case, spans)
            return {"runs": runs, "tuning": planner.tuning(name, in_case)}

        has_ideal = PERFECT in self.methods and method != PERFECT
        is_split = self.split_saving and self.kind_of(method) == "chance" and not case
        return job(
            "validate",
            f"{method}, {case}" if case else method,
            "evaluation.backtest_result:validate",
            trial=trial(method),
            name=method,
            gap=self.solver.gap,
            seed=self.seed,
            reliability=self.promised(method),
            level_key=getattr(self.settings_of(method), "level_key", None),
            baselines={name: trial(name) for name in self.baselines},
            in_hindsight=self.baseline is None,
            ideal=trial(PERFECT) if has_ideal else None,
            unchanged=trial(method, None) if case else None,
            between=self._between(planner, method, spans) if is_split else None,
        )

    def _between(self, planner: Planner, method: str, spans: list[Span]) -> dict[str, Any]:
        """Two steps from the usual rules to `chance`: its forecast, and its reserve in total."""
        rules = {}
        for name in self.baselines:
            for level in planner.levels(name):
                operation = planner.operation(name, None, level)
                operation["method"] |= {"needs_errors": True, "takes_scenario_mean": True}
                title = f"{name} on the scenarios' mean" + (f" {level:g}" if level else "")
                rules[title] = planner.runs(title, operation, None, spans)
        operation = planner.operation(method, None)
        settings = operation["method"]["settings"]
        settings["settings"] = settings["settings"].model_copy(update={"deliverable": False})
        return {"rules": rules, "total": planner.runs(f"{method} in total", operation, None, spans)}
