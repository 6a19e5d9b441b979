"""The keys that every study has."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from chancegrid.config.scenarios import MAX_SAMPLES, DaySettings, ValidationSettings
from chancegrid.config.section import Section
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Adjustments, AreaLoad, FarmWind, Placement


class Study(Section):
    problem: str
    """Which problem to solve."""
    description: str = ""
    """Shown in the report."""
    grid: str
    """A shipped grid or a data set by name, or the path of a file or of a folder of tables."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Decides every sample."""
    methods: tuple[str, ...]
    """Each is solved and validated on the same samples."""
    solver: SolverSettings = SolverSettings()
    validation: ValidationSettings = ValidationSettings()

    @field_validator("methods", mode="before")
    @classmethod
    def _takes_one_or_many(cls, methods: Any) -> Any:
        return [methods] if isinstance(methods, str) else methods

    @field_validator("methods")
    @classmethod
    def _lists_each_once(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        if not methods or len(set(methods)) < len(methods):
            raise ValueError("list at least one method, and each only once")
        return methods

    @property
    def target(self) -> float | None:
        """The reliability that is promised."""
        return None


class ChanceStudy(Study):
    """A study that promises a probability."""

    reliability: float = 0.95
    """The probability with which the decision must hold."""
    samples: int = Field(400, ge=1, le=MAX_SAMPLES)
    """The size of the train sample."""
    certify: bool = True
    """Tighten the decision until the tune sample shows that it will pass the test."""

    @field_validator("reliability")
    @classmethod
    def _is_a_probability(cls, value: float) -> float:
        if not 0 < value < 1:
            hint = f"; for {value:g}% write {value / 100:g}" if 1 < value < 100 else ""
            raise ValueError(f"must be above 0 and below 1, not {value:g}{hint}")
        return value

    @property
    def target(self) -> float | None:
        return self.reliability


class DayStudy(Study):
    """A study that commits units for the hours ahead."""

    wind: FarmWind
    load: AreaLoad | None = None
    scenarios: DaySettings = DaySettings()
    adjust: Adjustments = Adjustments()

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        settings, shape = self.scenarios, self.adjust.load_shape
        if self.load and settings.load_spread:
            raise ValueError("give either `load` or `scenarios.load_spread`")
        if settings.spread and settings.model != "normal":
            raise ValueError("`scenarios.spread` needs `scenarios.model: normal`")
        if shape and len(shape) != self.adjust.hours:
            raise ValueError(f"`adjust.load_shape` has {len(shape)} hours of {self.adjust.hours}")
        return self

    @property
    def placement(self) -> Placement:
        sites = self.load.sites if self.load else {}
        return Placement(farms=self.wind.farms, load_sites=sites, adjust=self.adjust)
