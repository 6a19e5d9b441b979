"""The study file of the robust problem, and its jobs."""

from typing import Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.robust import Box, Method, Terms
from chancegrid.config.scenarios import ValidationSettings
from chancegrid.config.section import Probability, Section
from chancegrid.config.study import DayStudy
from chancegrid.workflow.jobs.budget import with_share
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Function, Job, job

METHODS = "methods.robust"
PROMISE = "evaluation.promises.robust_band"
# Of `variant_time_limit_s`. The schedule gets the rest.
BAND_SHARE = 0.25


class BoxValidation(Section):
    """How many winds the schedule is redispatched for."""

    box_samples: int = Field(5000, ge=2, le=100_000)
    """In the box, and as many again in the proved band."""
    test_samples: int = Field(1000, ge=20, le=100_000)
    """From the scenario model, inside the box or not."""


class RobustStudy(Terms, DayStudy):
    """Commit, dispatch and buy reserve against the worst wind in a box. Load is its forecast."""

    problem: Literal["robust"]
    methods: tuple[Method, ...] = ("band-bound",)
    """Of `band-bound`, `convex-hull`, `big-m`, `outer-approximation`, `multistage-robust` and
    `deterministic`, which commits on the forecast."""
    reliability: Probability = 0.9
    """To be certified, a whole day must pass without shedding or curtailment this often."""
    validation: BoxValidation = BoxValidation()  # type: ignore[assignment]

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        if self.scenarios.load_spread:
            raise ValueError("`scenarios.load_spread`: the robust problem takes load as known")
        if self.scenarios.sampling != "monte-carlo":
            raise ValueError("`scenarios.sampling`: the robust problem has no train sample")
        if self.box.share is not None and self.box.coverage != Box().coverage:
            raise ValueError("give either `box.coverage` or `box.share`")
        return self

    def promised(self, method: str) -> float | None:
        return None if method == "deterministic" else self.reliability

    def charts(self) -> Function:
        return Function("report.problems.robust:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        # Nothing is tuned here, so the tune sample is as small as can be.
        sizes = ValidationSettings(tune_samples=20, test_samples=self.validation.test_samples)
        scenarios = inputs.day_scenarios(self.model_copy(update={"validation": sizes}))
        return inputs.replayed(self, self._promise(method, inputs, scenarios), scenarios, 0.0)

    def _promise(self, method: str, inputs: Inputs, scenarios: Job) -> Job:
        limit_s = self.variant_time_limit_s
        system = inputs.system(self, scenarios)
        if method == "deterministic":
            function = "operation.commit:commit_system"
            found = job("solve", method, function, system=system, settings=self.solver)
            return job(
                "validate",
                method,
                f"{PROMISE}:describe_deterministic",
                found=with_share(found, limit_s),
                system=system,
                test=scenarios["test"],
            )
        case = job(
            "generate",
            "box",
            f"{METHODS}.model:build_case",
            system=system,
            model=scenarios["model"],
            terms=Terms.part_of(self),
            has_price="shedding_usd_per_mwh" in self.penalties.model_fields_set,
        )
        common = {"case": case, "method": method, "solver": self.solver}
        module = f"{METHODS}.solve"
        schedule = job("solve", method, f"{module}:solve_robust", **common)
        decision = with_share(schedule, limit_s, 1 - BAND_SHARE)
        band = job(
            "solve", f"{method}, band", f"{module}:identify_band", decision=decision, **common
        )
        return job(
            "validate",
            method,
            f"{PROMISE}:validate",
            case=case,
            decision=decision,
            band=with_share(band, limit_s, BAND_SHARE),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            box_samples=self.validation.box_samples,
            seed=self.seed,
            target=self.reliability,
        )
