"""The study file of the multi-area problem, and its jobs."""

from typing import Literal, Self

from pydantic import model_validator

from chancegrid.config.joint_reserve import SAMPLED, JointReserve, Method, sampling_of
from chancegrid.config.study import DayStudy
from chancegrid.workflow.jobs.budget import with_share
from chancegrid.workflow.jobs.inputs import Inputs, train_sample
from chancegrid.workflow.jobs.job import Function, Job, job

METHODS = "methods.joint_reserve"
# Of `variant_time_limit_s`, for the solve of `individual` that `psaa` is compared with.
RELAXATION_SHARE = 0.2


class MultiAreaStudy(JointReserve, DayStudy):
    """In each hour and direction, the reserve holds in all areas at once with `reliability`."""

    problem: Literal["multi-area"]
    methods: tuple[Method, ...] = ("psaa",)
    """Any of `psaa`, `saa`, `saa-strong`, `saa-lhs`, `psaa-published`, `bonferroni`, `individual`,
    `deterministic` and `multistage-robust`."""

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        for method in self.methods:
            self.check_method(method)
        return self

    def promised(self, method: str) -> float | None:
        return self.reliability

    def charts(self) -> Function:
        return Function("report.problems.multi_area:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        scenarios = inputs.day_scenarios(self)
        areas = job(
            "partition",
            "areas",
            f"{METHODS}.areas:split_into_areas",
            system=inputs.system(self, scenarios),
            model=scenarios["model"],
            reserve_share=self.reserve_share,
            rule=self.rule_of(method),
            lost_units=self.lost_units,
        )
        limit_s = self.variant_time_limit_s
        share = RELAXATION_SHARE if method == "psaa" else 0.0
        relaxation = with_share(self._solve("individual", areas, scenarios), limit_s, share)
        promise = job(
            "validate",
            method,
            "evaluation.promises.joint_reserve:validate",
            areas=areas,
            decision=with_share(self._solve(method, areas, scenarios), limit_s, 1 - share),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            target=self.reliability,
            is_tightened=bool(self.target_of(method).test_samples),
            relaxation=relaxation["outcome"] if method == "psaa" else None,
        )
        return inputs.replayed(self, promise, scenarios)

    def _solve(self, method: str, areas: Job, scenarios: Job) -> Job:
        return job(
            "solve",
            method,
            f"{METHODS}.solve:solve_areas",
            areas=areas,
            target=self.target_of(method),
            solver=self.solver,
            train=self._train(method, areas, scenarios),
            tune=scenarios["tune"] if self.needs_tune(method) else None,
        )

    def _train(self, method: str, areas: Job, scenarios: Job) -> Job | None:
        if method in SAMPLED:
            sampling = sampling_of(method, self.scenarios.sampling)
            return train_sample(scenarios, self.samples, self.seed, sampling)
        if self.needs_partition(method):
            return job(
                "partition",
                f"common factor, {self.samples:,} samples",
                f"{METHODS}.partition:partition",
                areas=areas,
                count=self.samples,
                seed=self.seed,
            )
        return None
