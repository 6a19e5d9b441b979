"""The settings of the methods that a day-ahead study and a backtest can run."""

import datetime
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from chancegrid.config.scenarios import MAX_SAMPLES, Date
from chancegrid.config.section import FunctionName, Probability, Section
from chancegrid.config.simulation import SimulationSettings
from chancegrid.config.solver import SolverSettings

MAX_DAYS = 3660
TUNING_DAYS = 7
# The size of the test that `chance` prepares for. It is no key, so that no schedule depends on it.
DAY_AHEAD_TEST_SAMPLES = 20_000
Share = Annotated[float, Field(ge=0, le=2)]
Scale = Annotated[float, Field(ge=0, le=100)]


class Period(Section):
    """Days that follow each other, with both ends included."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    first: Date = Field(alias="from")
    """The first day that counts. The day before it is run too, to set the state."""
    last: Date = Field(alias="to")
    """The last day."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if not (self.first.year > 1 and 1 <= self.day_count <= MAX_DAYS):
            raise ValueError(f"{self.first} to {self.last} must be from 1 to {MAX_DAYS:,} days")
        return self

    @property
    def day_count(self) -> int:
        return (self.last - self.first).days + 1


def _in_order(periods: tuple[Period, ...]) -> tuple[Period, ...]:
    ordered = tuple(sorted(periods, key=lambda period: period.first))
    for earlier, later in pairwise(ordered):
        if later.first <= earlier.last:
            raise ValueError(f"{later.first} is in two of them")
    return ordered


Periods = Annotated[tuple[Period, ...], AfterValidator(_in_order)]


class Length(Section):
    """Number of days. Left out of the checkpoint key, so that extending a period reuses them."""

    day_count: int

    @property
    def solve_count(self) -> int:
        """A day may pass through three rules, and be recommitted every hour."""
        return (3 + 24) * (self.day_count + 2)


class Timing(Section):
    """When a day is committed, committed again, and dispatched."""

    gate_closure_h: int = Field(12, ge=0, le=23)
    """The day-ahead plan is made this long before midnight."""
    recommit_every_h: int | None = Field(4, ge=1, le=12)
    """Within the day, from midnight on. With `null`, nothing is committed again."""
    dispatch_minutes: int = 15
    """15, 30 or 60. Actuals that are only hourly are dispatched by the hour."""

    @field_validator("dispatch_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if minutes not in (15, 30, 60):
            raise ValueError(f"must be 15, 30 or 60, not {minutes}")
        return minutes

    @property
    def steps_per_hour(self) -> int:
        return 60 // self.dispatch_minutes

    @property
    def is_one_commitment(self) -> bool:
        """Whether a day has one plan, at midnight. That takes effect at once, without notice."""
        return not (self.gate_closure_h or self.recommit_every_h)

    def tuning_from(self, day: datetime.date) -> datetime.date:
        """The start of the last week that is over when this day is planned."""
        return day - datetime.timedelta(TUNING_DAYS + bool(self.gate_closure_h))

    def at_midnight(self) -> Self:
        return self.model_copy(update={"gate_closure_h": 0, "recommit_every_h": None})


class OperatingSolver(SolverSettings):
    """The solver and when it stops."""

    gap: float = Field(0.002, ge=0, lt=1)
    """The relative gap at which a plan counts as optimal. A saving below it is no finding."""


class Operating(Section):
    """What every method of a study is run under."""

    reserve_products: bool = False
    simulation: SimulationSettings = SimulationSettings()
    timing: Timing = Timing()
    seed: int = 1


class UsualRule(Section):
    """A rule with a level, which is stated, or is the `best` of some candidates."""

    level_key: ClassVar[str]

    candidates: tuple[float, ...]
    tuning_periods: Periods = Field((), max_length=100)
    """Where `best` is the cheapest. By default, the last whole week before the first plan."""

    @property
    def level(self) -> float | None:
        """None if it is to be tuned."""
        level = getattr(self, self.level_key)
        return None if level == "best" else level

    def formula(self) -> Self:
        """Without all that chooses the level, so that equal rules share their runs."""
        return type(self)(**self.model_dump(exclude={self.level_key, *UsualRule.model_fields}))


class FixedReserve(UsualRule):
    """Commit on the forecast, with spinning reserve in proportion to load."""

    level_key: ClassVar[str] = "share"

    share: Share | Literal["best"] = "best"
    """Of load."""
    candidates: tuple[Share, ...] = Field((0.0, 0.1, 0.2, 0.3, 0.4), min_length=1, max_length=50)
    """The shares that `best` tries."""


class StandbyRule(UsualRule):
    spinning_share: float = Field(0.5, ge=0, le=1)
    """Of the reserve. Quick units that stand by count towards the rest."""
    corrects_bias: bool = True
    """Correct the forecast by its own errors of the last 90 days."""


class ReserveRule(StandbyRule):
    """Commit on the forecast, with reserve that is the sum of these parts."""

    level_key: ClassVar[str] = "scale"

    load_share: Share = 0.03
    """Of the forecast load."""
    wind_share: Share = 0.05
    """Of the forecast wind."""
    solar_share: Share = 0.05
    """Of the forecast solar."""
    largest_unit: bool = False
    """Add the capacity of the largest unit that is on in that hour."""
    scale: Scale | Literal["best"] = 1.0
    """Multiplies the three shares."""
    candidates: tuple[Scale, ...] = Field((2.0, 4.0, 6.0), min_length=1, max_length=50)
    """The scales that `best` tries."""


class ErrorRule(StandbyRule):
    """Commit on the forecast, with reserve for a quantile of recent errors in net load."""

    level_key: ClassVar[str] = "quantile"

    quantile: Probability | Literal["best"] = "best"
    """Of the errors."""
    candidates: tuple[Probability, ...] = Field((0.9, 0.99, 0.999), min_length=1, max_length=50)
    """The quantiles that `best` tries."""
    days: int = Field(30, ge=2, le=365)
    """How far back the errors go."""
    block_h: int = Field(4, ge=1, le=24)
    """The hours of the day are pooled in blocks of this length."""


class QuantileRegression(ErrorRule):
    """Commit on the forecast, with reserve for a quantile that depends on the forecasts."""

    days: int = Field(180, ge=2, le=365)
    """How far back the errors go."""


class Chance(Section):
    """Deliverable reserve for a stated risk, and more wherever lost load would cost more."""

    reliability: Probability = 0.98
    """The promised probability that an hour's load is served."""
    samples: int = Field(2000, ge=100, le=50_000)
    """Scenarios a day."""
    lost_units: int = Field(0, ge=0, le=20)
    """Keep the promise after the loss of any one of this many of the largest units."""
    deliverable: bool = True
    """Whether reserve must reach the load through the network, or only suffice in total."""
    certify: bool = True
    """Cover enough more of those scenarios for the schedule to pass a day-ahead study's test."""


class DayAheadValidation(Section):
    """The size of the sample that the schedule is tested on."""

    test_samples: int = Field(DAY_AHEAD_TEST_SAMPLES, ge=20, le=MAX_SAMPLES)
    """Used once, to measure the reliability that is reported."""


class OwnMethod(Section):
    """A shipped method with other settings, or your own function. Further keys are its settings."""

    model_config = ConfigDict(extra="allow")

    like: str | None = None
    """A shipped method. Settings that are not given here are the study's for that method."""
    function: FunctionName | None = None
    """`FILE.py:NAME` or `MODULE:NAME`. The study runs this code."""

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        if (self.like is None) == (self.function is None):
            raise ValueError("give either `like` or `function`")
        return self
