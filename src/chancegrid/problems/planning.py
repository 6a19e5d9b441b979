"""The study file of the planning problem, and its jobs."""

from functools import reduce
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from chancegrid.config.candidates import Renewables, Storage
from chancegrid.config.feeder import Design, FeederLoad, Hosting
from chancegrid.config.scenarios import (
    ScenarioSettings,
    Uncertainty,
    ValidationSettings,
    WindSource,
)
from chancegrid.config.section import Probability
from chancegrid.config.study import ChanceStudy
from chancegrid.errors import InputError
from chancegrid.workflow.jobs.budget import with_share
from chancegrid.workflow.jobs.inputs import Inputs, prepare
from chancegrid.workflow.jobs.job import Function, Job, Part, RawFolder, job

HOURLY_CENTRES = 12
LEAST_SAMPLES = 20
# Of `variant_time_limit_s`, for each plan that is solved only for comparison.
ALTERNATIVE_SHARE = 0.2
NO_UNITS: dict[str, Any] = {"storage": Storage(), "renewables": Renewables()}
NO_CANDIDATES: dict[str, Any] = NO_UNITS | {
    "controls": None,
    "capacitors": {},
    "regulators": {},
    "reinforcements": {},
}


class FeederValidation(ValidationSettings):
    """The sizes of the two samples that the optimiser does not train on."""

    tune_samples: int = Field(20_000, ge=LEAST_SAMPLES, le=1_000_000)
    """Used to tighten a plan. Cuts screen it, so that few of its scenarios are solved."""
    test_samples: int = Field(3_000, ge=LEAST_SAMPLES, le=100_000)
    """Each success among them is confirmed by an AC power flow."""


class PlanningStudy(Design, ChanceStudy):
    """Build so that, with `reliability`, the feeder can be run without shedding load."""

    problem: Literal["planning"]
    methods: tuple[Literal["psaa", "saa"], ...] = ("psaa",)
    """Any of `psaa` and `saa`."""
    algorithm: Literal["decomposition", "extensive"] = "decomposition"
    """`extensive` is the paper's single MILP: a reference for small cases."""
    reliability: Probability = 0.9
    """The probability with which every period must be served. Hourly, it is a share of days."""
    samples: int = Field(140, ge=5, le=100_000)
    """The size of the train sample."""
    centres: int | None = Field(None, ge=1)
    """Take the expected cost over this many k-means centres. The risk keeps every sample. An
    hourly study takes 12 by default, and a weekly one the whole sample."""
    means_only: bool = False
    """Judge a weekly plan at weekly means alone, as the paper does. By default it must also reach
    `reliability` hour by hour, in the held-out weeks."""
    wind: WindSource | None = None
    solar: WindSource | None = None
    load: FeederLoad | None = None
    hosting: Hosting | None = None
    coordinates: str | None = None
    """A file of `bus, x, y` for the maps of an OpenDSS circuit whose script names none."""
    made_up: dict[str, dict[str, float]] = {}
    """The figures that `chancegrid new` made up, by section and key. The verdict names those that
    the study still has."""
    scenarios: ScenarioSettings = ScenarioSettings()
    validation: FeederValidation = FeederValidation()

    @model_validator(mode="after")
    def _has_enough_samples(self) -> Self:
        if self.centres and self.centres > self.samples:
            raise ValueError(f"centres: {self.centres} are more than the {self.samples} samples")
        return self

    @model_validator(mode="after")
    def _has_the_series_that_it_follows(self) -> Self:
        for kind in ("wind", "solar"):
            if getattr(self, kind) is None and (followed := self._followed_sites(kind)):
                key, _ = followed[0]
                raise ValueError(f"{kind}: is required, as `{key}` follows a site of it")
        if not (self.wind or self.solar or self.load):
            raise ValueError("nothing is uncertain: give `load`, or a renewable candidate")
        if self.load and self.load.grid_load == "peak" and not self.is_hourly:
            raise ValueError("load.grid_load: `peak` needs `resolution: hour`")
        return self

    def _followed_sites(self, kind: str) -> list[tuple[str, str]]:
        """Each key that names a site of wind or of solar, with that site."""
        units = self.renewables.candidates.items()
        sections = {"rooftop": self.rooftop, "hosting": self.hosting} if kind == "solar" else {}
        return [
            *((f"renewables.candidates.{name}", u.site) for name, u in units if u.kind == kind),
            *((key, section.site) for key, section in sections.items() if section),
            *((f"existing.{kind}", site) for site in getattr(self.existing, kind).values()),
        ]

    @property
    def still_made_up(self) -> tuple[str, ...]:
        """The sections that keep a made-up figure."""
        stated = self.model_dump()

        def is_kept(path: str, figures: dict[str, float]) -> bool:
            section = reduce(lambda outer, key: outer.get(key) or {}, path.split("."), stated)
            return any(section.get(key) == value for key, value in figures.items())

        return tuple(path for path, figures in self.made_up.items() if is_kept(path, figures))

    def charts(self) -> Function:
        return Function("planning.charts:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        design = Design.part_of(self)
        if self.is_hourly and (script := inputs.script(self)):
            return self._plan_circuit(script, inputs, design)
        grid = inputs.grid(self)
        scenarios = self._scenarios(inputs, self.validation)
        inverters = [*self.renewables.candidates.values(), *self.storage.candidates.values()]
        has_volt_var = any(unit.volt_var for unit in inverters)
        if self.capacitors or self.regulators or self.controls or has_volt_var:
            raise InputError(
                "capacitors, regulators, controls and volt_var need an OpenDSS circuit, and "
                "`resolution: hour`"
            )
        has_storage = bool(self.storage.candidates)
        has_wires = self.is_hourly and bool(self.reinforcements)
        main_share = 1 - ALTERNATIVE_SHARE * (has_storage + has_wires)

        def solve(label: str = "", **without: Any) -> Job | Part:
            plan = self._solve(method, label, grid, scenarios, design.model_copy(update=without))
            share = ALTERNATIVE_SHARE if without else main_share
            return with_share(plan, self.variant_time_limit_s, share)

        hosting = self.hosting and job(
            "validate",
            "hosting capacity",
            "planning.evidence.hosting:hosting_capacity",
            grid=grid,
            model=scenarios["model"],
            design=design.model_copy(update=NO_CANDIDATES),
            meters=scenarios["meters"],
            hours=scenarios["hours"],
            hosting=self.hosting,
        )
        without_storage = solve(", without storage", storage=Storage())
        return job(
            "validate",
            method,
            "planning.evidence.validate:validate",
            decision=solve(),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            target=self.reliability,
            hours=scenarios["hours"],
            means_only=self.means_only,
            made_up=self.still_made_up,
            without_storage=without_storage["outcome"] if has_storage else None,
            wires=solve(", wires alone", **NO_UNITS) if has_wires else None,
            hosting=hosting,
        )

    def _plan_circuit(self, script: RawFolder, inputs: Inputs, design: Design) -> Job:
        """One search serves every method: it counts the days that OpenDSS finds served."""
        # It is tightened without a tune sample.
        sizes = self.validation.model_copy(update={"tune_samples": LEAST_SAMPLES})
        scenarios = self._scenarios(inputs, sizes)
        source: dict[str, Any] = {"path": script, "encoding": self.grid_encoding}
        circuit = source | {
            "grid": job("ingest", "grid", "io.grids.read:read_circuit_layout", **source),
            "model": scenarios["model"],
            "design": design,
            "meters": scenarios["meters"],
        }
        train, cost_sample = self._samples(scenarios)
        search = job(
            "solve",
            "in OpenDSS",
            "planning.circuit.search:solve_circuit_plan",
            circuit=circuit,
            train=train,
            real_days=scenarios["hours"]["fitted"],
            cost_sample=cost_sample,
            reliability=self.reliability,
            solver=self.solver,
            test_count=self.validation.test_samples if self.certify else None,
        )
        hosting = self.hosting and job(
            "validate",
            "hosting capacity",
            "planning.circuit.hosting:hosting_by_phase",
            circuit=circuit | {"design": design.model_copy(update=NO_CANDIDATES)},
            hours=scenarios["hours"],
            hosting=self.hosting,
        )
        coordinates = self.coordinates and inputs.file(self.coordinates, "coordinates")
        return job(
            "validate",
            "in OpenDSS",
            "planning.circuit.evidence:validate_circuit",
            circuit=circuit | {"coordinates": coordinates},
            decision=with_share(search, self.variant_time_limit_s),
            test=scenarios["test"],
            hours=scenarios["hours"],
            target=self.reliability,
            made_up=self.still_made_up,
            hosting=hosting,
        )

    def _scenarios(self, inputs: Inputs, sizes: FeederValidation) -> Job:
        spec: dict[str, Any] = {"load": prepare(self.load, ()) if self.load else None}
        for kind in ("wind", "solar"):
            if source := getattr(self, kind):
                spec[kind] = prepare(source, [site for _, site in self._followed_sites(kind)])
        prices = set(zip(self.import_usd_per_mwh, self.export_usd_per_mwh, strict=True))
        settings = self.scenarios.model_copy(update={"sampling": "monte-carlo"})
        step_h: Literal[1, 168] = 1 if self.is_hourly else 168
        return job(
            "generate",
            "model, tune and test",
            "scenarios.feeder:generate",
            series=inputs.histories({"wind": self.wind, "solar": self.solar, "load": self.load}),
            spec=Uncertainty(settings=settings, steps=self.steps, step_h=step_h, **spec),
            load=self.load,
            sizes=sizes,
            has_tariff=len(prices) > 1,
            seed=self.seed,
        )

    def _samples(self, scenarios: Job) -> tuple[Job, Job]:
        """The train sample, and the one that gives the cost."""
        cost_sample = train = job(
            "generate",
            f"train, {self.samples:,} samples",
            "scenarios.feeder:draw_seasons",
            seasons=scenarios["seasons"],
            count=self.samples,
            seed=self.seed,
            name="train",
            sampling=self.scenarios.sampling,
        )
        if count := self.centres or (HOURLY_CENTRES if self.is_hourly else None):
            function = "scenarios.reduce:reduce"
            name = f"{count} centres"
            cost_sample = job("reduce", name, function, sample=train, count=count, seed=self.seed)
        return train, cost_sample

    def _solve(self, method: str, label: str, grid: Job, scenarios: Job, design: Design) -> Job:
        risk, cost_sample = self._samples(scenarios)
        if method == "psaa":
            risk = job(
                "partition",
                "first component",
                "scenarios.partition:partition",
                sample=risk,
                model=scenarios["model"],
                is_of_load=self.is_hourly,
            )
        return job(
            "solve",
            method + label,
            "planning.methods.solve:solve_plan",
            grid=grid,
            model=scenarios["model"],
            design=design,
            meters=scenarios["meters"],
            cost_sample=cost_sample,
            risk=risk,
            reliability=self.reliability,
            algorithm=self.algorithm,
            solver=self.solver,
            tune=scenarios["tune"] if self.certify else None,
            real_days=scenarios["hours"]["fitted"] if self.certify else None,
            test_count=self.validation.test_samples if self.certify else None,
        )
