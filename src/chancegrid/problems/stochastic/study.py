"""The study file of the stochastic problem, and its jobs."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.scenarios import ValidationSettings
from chancegrid.config.section import Section
from chancegrid.config.solver import HIGHS
from chancegrid.config.study import ChanceStudy, DayStudy
from chancegrid.jobs.budget import with_share
from chancegrid.jobs.inputs import Inputs
from chancegrid.jobs.job import Function, Job, Part, job
from chancegrid.problems.stochastic.settings import Algorithm, Draws, Terms

HERE = "problems.stochastic"
# Of `variant_time_limit_s`. They are the same for both methods, which so have jobs in common.
PILOT_SHARE = 0.3
REPLICATIONS_SHARE = 0.5
BASELINE_SHARE = 0.1
CHOICE_SHARE = 0.05  # once for the replications, and once for the baseline


class Replications(Section):
    """The paper's S x M sampled problems. Each is a job, so raising either runs only new ones."""

    groups: int = Field(5, ge=1, le=100)
    """S."""
    per_group: int = Field(5, ge=1, le=100)
    """M."""
    gap: float = Field(0.01, ge=0, lt=1)
    """The statistical gap within which the decision counts as optimal."""
    candidates: int | None = Field(None, ge=1, le=100)
    """How many of each group also offer a commitment. The others only bound the cost, which is
    several times faster. By default all do."""


class DayValidation(ValidationSettings):
    """The sizes of the two samples that the optimiser does not train on."""

    tune_samples: int = Field(1000, ge=20, le=100_000)
    """Used to tighten each commitment, to choose one, and to fix its dispatch rule."""
    test_samples: int = Field(1000, ge=20, le=100_000)
    """The paper's N'. Each is dispatched by the rule, and checked."""


class StochasticStudy(Terms, DayStudy, ChanceStudy):
    """Commit first and dispatch later, with few failed days and a guaranteed use of wind."""

    curtails_farms: ClassVar[bool] = True
    day_ahead_methods: ClassVar[dict[str, str]] = {"stochastic": f"{HERE}.methods.day_ahead:commit"}

    problem: Literal["stochastic"]
    methods: tuple[Literal["saa", "deterministic"], ...] = ("saa",)
    """Any of `saa`, the combined algorithm, and `deterministic`, which commits on the forecast."""
    algorithm: Algorithm = "auto"
    """`auto` is `decomposition`, unless there are at most 3 samples or the solver is not HiGHS."""
    samples: int = Field(50, ge=1, le=10_000)
    """The paper's N: the scenarios in each replication."""
    replications: Replications = Replications()
    validation: DayValidation = DayValidation()

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        if self.scenarios.sampling != "monte-carlo":
            raise ValueError(
                "`scenarios.sampling`: the stochastic problem's bounds fix its sampling"
            )
        if self.algorithm == "decomposition" and self.solver.name != HIGHS:
            raise ValueError("`algorithm: decomposition` needs `solver.name: highs`")
        return self

    @property
    def target(self) -> float | None:
        return self.reliability if self.chance_constraint else None

    def charts(self) -> Function:
        return Function(f"{HERE}.charts:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        scenarios = inputs.day_scenarios(self)
        case = job(
            "generate",
            "system",
            f"{HERE}.model:build_case",
            **inputs.system(self, scenarios),
            terms=Terms(**{name: getattr(self, name) for name in Terms.model_fields}),
            has_price="shortage_usd_per_mwh" in self.imbalance.model_fields_set,
        )
        test_count = self.validation.test_samples if self.certify else None
        common = {
            "case": case,
            "model": scenarios["model"],
            "tune": scenarios["tune"],
            "test_count": test_count,
            "draws": Draws(samples=self.samples, seed=self.seed, algorithm=self.algorithm),
            "solver": self.solver,
        }

        def solve(label: str, function: str, share: float, **arguments: Any) -> Job | Part:
            whole = job("solve", label, f"{HERE}.methods.{function}", **arguments)
            return with_share(whole, self.variant_time_limit_s, share)

        pilot = solve("pilot", "saa:run_pilot", PILOT_SHARE, **common)
        if method == "saa":
            counts = (self.replications.groups, self.replications.per_group)
            names = [[f"{s + 1}.{m + 1}" for m in range(counts[1])] for s in range(counts[0])]
            share = REPLICATIONS_SHARE / (counts[0] * counts[1])
            offering = self.replications.candidates or counts[1]
            groups = [
                [
                    solve(
                        f"replication {name}",
                        "saa:replicate",
                        share,
                        **common | {"name": name, "pilot": pilot, "is_candidate": m < offering},
                    )
                    for m, name in enumerate(group)
                ]
                for group in names
            ]
        else:
            function = "saa:commit_on_forecast"
            groups = [[solve(method, function, BASELINE_SHARE, case=case, solver=self.solver)]]
        decision = solve(
            f"{method}, choice and rule",
            "choice:choose",
            CHOICE_SHARE,
            case=case,
            replications=[each for group in groups for each in group]
            + [pilot["own"]] * (method == "saa"),
            tune=scenarios["tune"],
            test_count=test_count if method == "saa" else None,
        )
        return job(
            "validate",
            method,
            f"{HERE}.evidence:validate",
            case=case,
            decision=decision,
            groups=groups,
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            pilot=pilot,
            sample_count=self.samples,
            gap=self.replications.gap,
            baseline=self.plan("deterministic", inputs) if method == "saa" else None,
        )
