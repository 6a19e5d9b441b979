"""The study file of the stochastic problem, and its jobs."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from chancegrid.config.solver import HIGHS
from chancegrid.config.stochastic import Sampled
from chancegrid.config.study import DayStudy
from chancegrid.workflow.jobs.budget import with_share
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Function, Job, Part, job

METHODS = "methods.stochastic"
# Of `variant_time_limit_s`. They are the same for both methods, which so have jobs in common.
PILOT_SHARE = 0.3
REPLICATIONS_SHARE = 0.5
BASELINE_SHARE = 0.1
CHOICE_SHARE = 0.05  # once for the replications, and once for the baseline


class StochasticStudy(Sampled, DayStudy):
    """Commit first and dispatch later, with few failed days and a guaranteed use of wind."""

    curtails_farms: ClassVar[bool] = True

    problem: Literal["stochastic"]
    methods: tuple[Literal["saa", "deterministic"], ...] = ("saa",)
    """Any of `saa`, the combined algorithm, and `deterministic`, which commits on the forecast."""

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        if self.scenarios.sampling != "monte-carlo":
            raise ValueError(
                "`scenarios.sampling`: the stochastic problem's bounds fix its sampling"
            )
        if self.algorithm == "decomposition" and self.solver.name != HIGHS:
            raise ValueError("`algorithm: decomposition` needs `solver.name: highs`")
        return self

    def promised(self, method: str) -> float | None:
        return self.reliability if self.chance_constraint else None

    def charts(self) -> Function:
        return Function("report.problems.stochastic:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        scenarios = inputs.day_scenarios(self)
        promise = self._promise(method, inputs, scenarios)
        return inputs.replayed(self, promise, scenarios, self.imbalance.tolerance_mw)

    def _promise(self, method: str, inputs: Inputs, scenarios: Job) -> Job:
        case = job(
            "generate",
            "two stages",
            f"{METHODS}.model:build_case",
            system=inputs.system(self, scenarios),
            model=scenarios["model"],
            terms=self.terms(),
            has_price="shortage_usd_per_mwh" in self.imbalance.model_fields_set,
        )
        common = {
            "case": case,
            "model": scenarios["model"],
            "tune": scenarios["tune"],
            "test_count": self.test_count,
            "draws": self.draws(self.seed),
            "solver": self.solver,
        }

        def solve(label: str, function: str, share: float, **arguments: Any) -> Job | Part:
            unlimited = job("solve", label, f"{METHODS}.{function}", **arguments)
            return with_share(unlimited, self.variant_time_limit_s, share)

        pilot = solve("pilot", "saa:run_pilot", PILOT_SHARE, **common)
        if method == "saa":
            share = REPLICATIONS_SHARE / (self.replications.groups * self.replications.per_group)
            groups = [
                [
                    solve(
                        f"replication {name}",
                        "saa:replicate",
                        share,
                        **common | {"name": name, "pilot": pilot, "is_candidate": is_candidate},
                    )
                    for name, is_candidate in group.items()
                ]
                for group in self.replications.by_group
            ]
        else:
            function = "saa:commit_on_forecast"
            groups = [[solve(method, function, BASELINE_SHARE, case=case, solver=self.solver)]]
        replications = [replication for group in groups for replication in group]
        decision = solve(
            f"{method}, choice and rule",
            "choice:choose",
            CHOICE_SHARE,
            case=case,
            replications=[*replications, pilot["replication"]] if method == "saa" else replications,
            tune=scenarios["tune"],
            test_count=self.test_count if method == "saa" else None,
        )
        return job(
            "validate",
            method,
            "evaluation.promises.balanced_day:validate",
            case=case,
            decision=decision,
            groups=groups,
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            pilot=pilot,
            sample_count=self.samples,
            gap=self.replications.gap,
            baseline=self._promise("deterministic", inputs, scenarios) if method == "saa" else None,
        )
