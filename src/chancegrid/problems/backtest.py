"""The study file of a backtest, and its jobs."""

import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.methods import TUNING_DAYS, Periods
from chancegrid.config.operating import PERFECT, OperatingStudy
from chancegrid.config.simulation import SimulationSettings
from chancegrid.problems.operating import Planner, first_tuning_day
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Function, Job, job


class BacktestStudy(OperatingStudy):
    """Commit each day on what was known before it, and run it hour by hour on what happened."""

    problem: Literal["backtest"]
    methods: tuple[str, ...] = Field(
        ("chance", "fixed-reserve", "perfect-foresight"),
        description=OperatingStudy.model_fields["methods"].description,
    )
    periods: Periods = Field(min_length=1, max_length=400)
    """Each is `{from: DATE, to: DATE}`."""
    simulation: SimulationSettings = SimulationSettings()  # type: ignore[assignment]

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        if self.scenarios.day:
            raise ValueError("`scenarios.day`: a backtest has a model for each day of `periods`")
        if lacking := [kind for kind, source in self.sources.items() if not source.has_history]:
            raise ValueError(f"{lacking[0]}: a backtest needs actuals; give `dataset` or `files`")
        return self

    def charts(self) -> Function:
        return Function("report.problems.backtest:charts")

    def plan(self, method: str, inputs: Inputs, case: str | None = None) -> Job:
        first = self.periods[0].first
        # Series are scaled by their earlier peaks, and every period must run the same system.
        eve = min(first_tuning_day(self, first) or first, first) - datetime.timedelta(1)
        planner = Planner(self, inputs, eve, first - datetime.timedelta(TUNING_DAYS))
        spans = [(period.first, period.day_count) for period in self.periods]
        has_ideal = PERFECT in self.methods and method != PERFECT
        return job(
            "validate",
            f"{method}, {case}" if case else method,
            "evaluation.backtest_result:validate",
            runs=planner.runs(method, case, spans),
            name=method,
            gap=self.solver.gap,
            seed=self.seed,
            reliability=self.promised(method),
            reserve_share=planner.share(method, case),
            tuning=planner.tuning(method, case),
            baselines={name: planner.runs(name, case, spans) for name in self.baselines},
            ideal=planner.runs(PERFECT, case, spans) if has_ideal else None,
            unchanged=planner.runs(method, None, spans) if case else None,
        )
