"""The study file of the robust problem, and its jobs."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.scenarios import ValidationSettings
from chancegrid.config.section import Section
from chancegrid.config.study import DayStudy
from chancegrid.jobs.budget import with_share
from chancegrid.jobs.inputs import Inputs
from chancegrid.jobs.job import Function, Job, job
from chancegrid.problems.robust.settings import Box, Method, Terms

HERE = "problems.robust"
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

    day_ahead_methods: ClassVar[dict[str, str]] = {"robust": f"{HERE}.methods.day_ahead:commit"}

    problem: Literal["robust"]
    methods: tuple[Method, ...] = ("band-bound",)
    """Of `band-bound`, `convex-hull`, `big-m`, `outer-approximation`, `multistage-robust` and
    `deterministic`, which commits on the forecast."""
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

    def charts(self) -> Function:
        return Function(f"{HERE}.charts:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        # Nothing is tuned here, so the tune sample is as small as can be.
        sizes = ValidationSettings(tune_samples=20, test_samples=self.validation.test_samples)
        scenarios = inputs.day_scenarios(self.model_copy(update={"validation": sizes}))
        limit_s = self.variant_time_limit_s
        if method == "deterministic":
            module, system = f"{HERE}.methods.deterministic", inputs.system(self, scenarios)
            found = job("solve", method, f"{module}:solve", solver=self.solver, **system)
            return job(
                "validate",
                method,
                f"{module}:describe",
                found=with_share(found, limit_s),
                test=scenarios["test"],
                **system,
            )
        case = job(
            "generate",
            "box",
            f"{HERE}.model:build_case",
            **inputs.system(self, scenarios),
            terms=Terms(**{name: getattr(self, name) for name in Terms.model_fields}),
            has_price="shedding_usd_per_mwh" in self.penalties.model_fields_set,
        )
        common = {"case": case, "method": method, "solver": self.solver}
        module = f"{HERE}.methods.solve"
        schedule = job("solve", method, f"{module}:solve_robust", **common)
        decision = with_share(schedule, limit_s, 1 - BAND_SHARE)
        band = job(
            "solve", f"{method}, band", f"{module}:identify_band", decision=decision, **common
        )
        return job(
            "validate",
            method,
            f"{HERE}.evidence:validate",
            case=case,
            decision=decision,
            band=with_share(band, limit_s, BAND_SHARE),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            box_samples=self.validation.box_samples,
            seed=self.seed,
        )
