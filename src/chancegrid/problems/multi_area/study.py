"""The study file of the multi-area problem, and its jobs."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.scenarios import Sampling
from chancegrid.config.study import ChanceStudy, DayStudy
from chancegrid.jobs.budget import with_share
from chancegrid.jobs.inputs import Inputs, train_sample
from chancegrid.jobs.job import Function, Job, job
from chancegrid.problems.multi_area.settings import (
    NEVER_TIGHTENED,
    ONLY_WITH_TIES,
    SAMPLED,
    TIES,
    Backtest,
    Method,
    Promise,
    Rule,
    needs_tune,
)

HERE = "problems.multi_area"
# Of `variant_time_limit_s`, for the solve of `individual` that `psaa` is compared with.
RELAXATION_SHARE = 0.2


class MultiAreaStudy(DayStudy, ChanceStudy):
    """In each hour and direction, the reserve holds in all areas at once with `reliability`."""

    day_ahead_methods: ClassVar[dict[str, str]] = {"chance": f"{HERE}.methods.day_ahead:commit"}

    problem: Literal["multi-area"]
    methods: tuple[Method, ...] = ("psaa",)
    """Any of `psaa`, `saa`, `saa-strong`, `saa-lhs`, `psaa-published`, `bonferroni`, `individual`,
    `deterministic` and `multistage-robust`."""
    reserve_share: float = Field(0.1, ge=0, lt=1)
    """The reserve to hold in each direction, as a share of load."""
    reserve_rule: Rule = "deliverable"
    """`deliverable`: load, raised and lowered by that share, can be balanced on the network.
    `tie-capacity`: each area has that share if it counts its ties' capacity (Li et al. 2024)."""
    lost_units: int = Field(0, ge=0, le=20)
    """Under `deliverable`, also hold after the loss of any one of this many largest units."""
    backtest_days: int = Field(0, ge=0, le=3660)
    """Also commit this many held-out days in a row, and settle each on its real wind."""

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        if self.backtest_days and self.adjust.hours != 24:
            raise ValueError("`backtest_days` needs `adjust.hours: 24`")
        if self.backtest_days and self.scenarios.file:
            raise ValueError("`backtest_days` needs a scenario model, and not `scenarios.file`")
        if self.backtest_days and self.variant_time_limit_s:
            raise ValueError(
                "give either `backtest_days` or `variant_time_limit_s`: a backtest must commit "
                "every day, and cannot stop part of the way"
            )
        if self.lost_units and any(self._rule(method) == TIES for method in self.methods):
            raise ValueError(
                "`lost_units` needs `reserve_rule: deliverable`, and methods that take it"
            )
        return self

    def charts(self) -> Function:
        return Function(f"{HERE}.charts:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        scenarios = inputs.day_scenarios(self)
        areas = job(
            "partition",
            "areas",
            f"{HERE}.model:split_into_areas",
            **inputs.system(self, scenarios),
            reserve_share=self.reserve_share,
            rule=self._rule(method),
            lost_units=self.lost_units,
        )
        limit_s, share = self.variant_time_limit_s, RELAXATION_SHARE * (method == "psaa")
        alone = with_share(self._solve("individual", areas, scenarios), limit_s, share)
        return job(
            "validate",
            method,
            f"{HERE}.evidence:validate",
            areas=areas,
            decision=with_share(self._solve(method, areas, scenarios), limit_s, 1 - share),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            target=self.reliability,
            is_tightened=bool(self._promise(method).test_samples),
            relaxation=alone["outcome"] if method == "psaa" else None,
            backtest=self._backtest(method, scenarios, inputs) if self.backtest_days else None,
        )

    def _rule(self, method: str) -> Rule:
        return TIES if method in ONLY_WITH_TIES else self.reserve_rule

    def _promise(self, method: str) -> Promise:
        is_tuned = self.certify and method not in NEVER_TIGHTENED
        test_samples = self.validation.test_samples if is_tuned else None
        return Promise(method=method, reliability=self.reliability, test_samples=test_samples)

    def _sampling(self, method: str) -> Sampling:
        return "latin-hypercube" if method == "saa-lhs" else self.scenarios.sampling

    def _solve(self, method: str, areas: Job, scenarios: Job) -> Job:
        promise = self._promise(method)
        return job(
            "solve",
            method,
            f"{HERE}.methods.solve:solve_areas",
            areas=areas,
            promise=promise,
            solver=self.solver,
            train=self._train(method, areas, scenarios),
            tune=scenarios["tune"] if needs_tune(promise, self._rule(method)) else None,
        )

    def _backtest(self, method: str, scenarios: Job, inputs: Inputs) -> Job:
        return job(
            "solve",
            f"{method}, backtest",
            f"{HERE}.methods.backtest:run_backtest",
            **{name: scenarios.arguments[name] for name in ("series", "spec")},
            grid=inputs.grid(self),
            placement=self.placement,
            promise=self._promise(method),
            settings=Backtest(
                days=self.backtest_days,
                reserve_share=self.reserve_share,
                samples=self.samples,
                sampling=self._sampling(method),
                tune_samples=self.validation.tune_samples,
                seed=self.seed,
                rule=self._rule(method),
                lost_units=self.lost_units,
                simulation=self.simulation,
            ),
            solver=self.solver,
        )

    def _train(self, method: str, areas: Job, scenarios: Job) -> Job | None:
        if method in SAMPLED:
            return train_sample(scenarios, self.samples, self.seed, self._sampling(method))
        if method == "psaa" and self.reserve_rule == TIES:
            return job(
                "partition",
                f"common factor, {self.samples:,} samples",
                f"{HERE}.methods.partition:partition",
                areas=areas,
                count=self.samples,
                seed=self.seed,
            )
        return None
