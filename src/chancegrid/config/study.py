"""The keys that every study has."""

from typing import ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from chancegrid.config.scenarios import MAX_SAMPLES, DaySettings, ValidationSettings
from chancegrid.config.section import FunctionName, Probability, Section, one_or_many
from chancegrid.config.series import Encoding
from chancegrid.config.simulation import SimulatedDays
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Adjustments, AreaLoad, Emissions, FarmSeries, Placement


class Study(Section):
    problem: str
    """Which problem to solve."""
    description: str = ""
    """Shown in the report."""
    grid: str
    """A shipped grid or a data set by name, or the path of a file or of a folder of tables."""
    grid_encoding: Encoding | None = None
    """The encoding of the grid's text files, such as `cp1250`. Detected when not given."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Decides every sample."""
    methods: tuple[str, ...]
    """Each is solved and validated on the same samples."""
    solver: SolverSettings = SolverSettings()
    variant_time_limit_s: float | None = Field(None, gt=0)
    """Seconds for all the optimisation of one variant, summed over its jobs. Sampling and
    validation are not counted, and a step that is under way may overrun: see
    [limits](limits.md#limiting-a-variants-time). A backtest refuses it."""
    validation: ValidationSettings = ValidationSettings()

    _lists = one_or_many("methods")

    @field_validator("methods")
    @classmethod
    def _lists_each_once(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        if not methods or len(set(methods)) < len(methods):
            raise ValueError("list at least one method, and each only once")
        return methods

    @property
    def case_names(self) -> tuple[str, ...]:
        return ()

    def promised(self, method: str) -> float | None:
        """The reliability that this method must reach."""
        return None


class Certification(Section):
    """The settings of a method that promises a probability."""

    reliability: Probability = 0.95
    """The probability with which the decision must hold."""
    samples: int = Field(400, ge=1, le=MAX_SAMPLES)
    """The size of the train sample."""
    certify: bool = True
    """Tighten the decision until the tune sample shows that it will pass the test."""


class ChanceStudy(Certification, Study):
    """A study that promises a probability."""

    def promised(self, method: str) -> float | None:
        return self.reliability


class DayStudy(Study):
    """A study that commits units for the hours ahead."""

    curtails_farms: ClassVar[bool] = False

    wind: FarmSeries | None = None
    solar: FarmSeries | None = None
    load: AreaLoad | None = None
    uncertain: tuple[str, ...] | None = None
    """The kinds of a grid's own series that are uncertain: `load`, or a kind of renewable. By
    default its wind, solar and load, or none if the study names a series itself."""
    security: Literal["none", "n-1"] = "none"
    """With `n-1`, flows keep to the emergency limits after the outage of any one line."""
    scenarios: DaySettings = DaySettings()
    adjust: Adjustments = Adjustments()
    simulation: SimulatedDays = SimulatedDays()
    constraints: tuple[FunctionName, ...] = Field((), max_length=100)
    """Your own functions that add constraints to every method's model, each as `FILE.py:NAME` or
    `MODULE:NAME`. The study runs this code."""
    emissions: Emissions = Emissions()

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        settings = self.scenarios
        shape = self.adjust.load_shape
        for kind, source in self.sources.items():
            if not (source.has_history or settings.file):
                raise ValueError(f"{kind}: give either `dataset` or `files`")
        if settings.file and settings.function:
            raise ValueError("give either `scenarios.file` or `scenarios.function`")
        has_model = settings.model != "calibrated" or settings.load_spread or settings.independent
        if has_model and (settings.file or settings.function):
            key = "file" if settings.file else "function"
            raise ValueError(f"`scenarios.{key}` leaves no `model`, `load_spread` or `independent`")
        if self.load and settings.load_spread:
            raise ValueError("give either `load` or `scenarios.load_spread`")
        if settings.spread and settings.model != "normal":
            raise ValueError("`scenarios.spread` needs `scenarios.model: normal`")
        if shape and self.load and self.load.in_mw:
            raise ValueError("give either `adjust.load_shape` or `load.in_mw`")
        if shape and len(shape) != self.adjust.hours:
            raise ValueError(f"`adjust.load_shape` has {len(shape)} hours of {self.adjust.hours}")
        if both := [kind for kind in self.uncertain or () if kind in self.sources]:
            raise ValueError(f"give either `{both[0]}` or `uncertain: [{both[0]}]`")
        if settings.load_spread and "load" in (self.uncertain or ()):
            raise ValueError("give either `uncertain: [load]` or `scenarios.load_spread`")
        if self.wind and self.solar and (twice := self.wind.farms.keys() & self.solar.farms):
            raise ValueError(f"a wind farm and a solar farm are both called {min(twice)!r}")
        return self

    _more_lists = one_or_many("uncertain", "constraints")

    @property
    def sources(self) -> dict[str, FarmSeries | AreaLoad]:
        given = {"wind": self.wind, "solar": self.solar, "load": self.load}
        return {kind: source for kind, source in given.items() if source}

    @property
    def uncertain_of_grid(self) -> tuple[str, ...] | None:
        """None stands for whichever of wind, solar and load the grid has."""
        return () if self.uncertain is None and self.sources else self.uncertain

    @property
    def placement(self) -> Placement:
        """Without `constraints`, whose files `Inputs.placement` finds."""
        kinds = self.uncertain_of_grid
        return Placement(
            farms={kind: s.farms for kind, s in self.sources.items() if isinstance(s, FarmSeries)},
            curtails_farms=self.curtails_farms,
            uncertain=("wind", "solar", "load") if kinds is None else kinds,
            load_sites=self.load.sites if self.load else {},
            is_load_in_mw=self.load.in_mw if self.load else not self.scenarios.load_spread,
            adjust=self.adjust,
            emissions=self.emissions,
            is_secure=self.security == "n-1",
        )
