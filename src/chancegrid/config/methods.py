"""The settings of the methods that a day-ahead study and a backtest can run."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from chancegrid.config.scenarios import MAX_SAMPLES, Date
from chancegrid.config.section import FunctionName, Probability, Section
from chancegrid.config.simulation import SimulationSettings

MAX_DAYS = 3660
TUNING_DAYS = 7
# The size of the test that `chance` prepares for. It is no key, so that no schedule depends on it.
DAY_AHEAD_TEST_SAMPLES = 20_000
Share = Annotated[float, Field(ge=0, le=2)]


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
        """A day may pass through three rules."""
        return 3 * (self.day_count + 1)


class Operating(Section):
    """What every method of a study is run under."""

    reserve_products: bool = False
    simulation: SimulationSettings = SimulationSettings()
    seed: int = 1


class FixedReserve(Section):
    """Commit on the forecast, with spinning reserve in proportion to load."""

    share: Share | Literal["best"] = "best"
    """Of load. `best` is that of `candidates` with the least total cost on `tuning_periods`."""
    candidates: tuple[Share, ...] = Field((0.0, 0.1, 0.2, 0.3, 0.4), min_length=1, max_length=50)
    """The shares that `best` tries."""
    tuning_periods: Periods = Field((), max_length=100)
    """By default, the week before the first day."""


class ReserveRule(Section):
    """Commit on the forecast, with spinning reserve that is the sum of these parts."""

    load_share: Share = 0.03
    """Of the forecast load."""
    wind_share: Share = 0.05
    """Of the forecast wind."""
    solar_share: Share = 0.05
    """Of the forecast solar."""
    largest_unit: bool = False
    """Add the capacity of the largest unit that is on in that hour."""


class Chance(Section):
    """Deliverable reserve for a stated risk, and more wherever lost load would cost more."""

    reliability: Probability = 0.98
    """The promised probability that an hour's load is served."""
    samples: int = Field(2000, ge=100, le=50_000)
    """Scenarios a day."""
    lost_units: int = Field(0, ge=0, le=20)
    """Keep the promise after the loss of any one of this many of the largest units."""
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
