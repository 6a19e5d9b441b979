"""The study file of the multi-area problem, and its jobs."""

from typing import Literal

from pydantic import Field

from chancegrid.config.scenarios import Sampling
from chancegrid.config.study import ChanceStudy, DayStudy
from chancegrid.jobs.inputs import Inputs, train_sample
from chancegrid.jobs.job import Function, Job, job
from chancegrid.problems.multi_area.methods import NEVER_TIGHTENED, SAMPLED, Method, Promise

HERE = "problems.multi_area"


class MultiAreaStudy(DayStudy, ChanceStudy):
    """In each hour and direction, all areas hold their reserve at once with `reliability`."""

    problem: Literal["multi-area"]
    methods: tuple[Method, ...] = ("psaa",)
    """Any of `psaa`, `saa`, `saa-strong`, `saa-lhs`, `psaa-published`, `bonferroni`, `individual`
    and `deterministic`."""
    reserve_share: float = Field(0.1, ge=0, lt=1)
    """The reserve that an area must hold in each direction, as a share of its load."""

    def charts(self) -> Function:
        return Function(f"{HERE}.charts:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        scenarios = inputs.day_scenarios(self)
        areas = job(
            "partition",
            "areas",
            f"{HERE}.areas:split_into_areas",
            grid=inputs.grid(self.grid),
            model=scenarios["model"],
            placement=self.placement,
            reserve_share=self.reserve_share,
        )
        return job(
            "validate",
            method,
            f"{HERE}.validate:validate",
            areas=areas,
            decision=self._solve(method, areas, scenarios),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            target=self.reliability,
            relaxation=self._solve("individual", areas, scenarios)["outcome"]
            if method == "psaa"
            else None,
        )

    def _solve(self, method: str, areas: Job, scenarios: Job) -> Job:
        is_tuned = self.certify and method not in NEVER_TIGHTENED
        return job(
            "solve",
            method,
            f"{HERE}.solve:solve_areas",
            areas=areas,
            promise=Promise(
                method=method,
                reliability=self.reliability,
                test_samples=self.validation.test_samples if is_tuned else None,
            ),
            solver=self.solver,
            train=self._train(method, areas, scenarios),
            tune=scenarios["tune"] if is_tuned else None,
        )

    def _train(self, method: str, areas: Job, scenarios: Job) -> Job | None:
        sampling: Sampling = "latin-hypercube" if method == "saa-lhs" else self.scenarios.sampling
        if method in SAMPLED:
            return train_sample(scenarios, self.samples, self.seed, sampling)
        if method == "psaa":
            return job(
                "partition",
                f"common factor, {self.samples:,} samples",
                f"{HERE}.partition:partition",
                areas=areas,
                count=self.samples,
                seed=self.seed,
            )
        return None
