"""How history becomes scenarios."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from chancegrid.config.section import FunctionName, Section
from chancegrid.config.series import Encoding, SeriesSource

Sampling = Literal["monte-carlo", "latin-hypercube", "sobol"]
DayModel = Literal["calibrated", "forecast-error", "normal", "lognormal", "history", "resampled"]
MAX_SAMPLES = 2_000_000


def _is_a_date(day: Any) -> Any:
    # Pydantic would take plain digits for seconds since 1970.
    if isinstance(day, str | int) and not re.fullmatch(r"\d{4}-\d\d-\d\d", str(day)):
        raise ValueError(f"expected a date such as 2013-01-31, not {day!r}")
    return day


Date = Annotated[datetime.date, BeforeValidator(_is_a_date)]


class WindSource(SeriesSource):
    """The history of wind or solar output."""

    series_capacity_mw: PositiveFloat | Literal["peak"] | None = None
    """What a series in MW is divided by. By default the file's installed capacity, or else the
    size of the farm that follows it if it fits within that, or else its earlier peak. `peak` leaves
    out the farm's size, for a series that gives only a shape."""


class LoadSource(SeriesSource):
    """The history of load."""

    remove_growth: bool = False
    """Divide by the exponential trend of the earlier history."""
    pair_by_calendar: bool = False
    """Pair with wind of other years by time of year. Their correlation is then only seasonal."""


class ScenarioSettings(Section):
    """The model that scenarios are drawn from."""

    model: Literal["lognormal", "history", "resampled"] = "lognormal"
    """`lognormal` matches the history's mean and covariance. `history` takes each step's own
    distribution. `resampled` draws whole real periods."""
    sampling: Sampling = "monte-carlo"
    """How the train sample is drawn in `planning`, and for `saa`, `saa-strong` and `psaa-published`
    in `multi-area`. Tune and test samples are always Monte Carlo."""
    held_out_share: float = Field(0.25, ge=0, le=0.9)
    """The later part of the history that only validation sees."""
    independent: bool = False
    """Ignore the correlation between sites and between steps."""
    screen: bool = True
    """Drop marks such as 9999, keep lone spikes, stuck values and runs of zero load out of the
    fit, and bring the history before a lasting change of level or capacity to the new one."""


class DaySettings(ScenarioSettings):
    """The model of wind, solar and load on the day to schedule."""

    model: DayModel = "calibrated"  # type: ignore[assignment]
    """`calibrated` learns from every day before the study's. `forecast-error` puts the earlier
    history's errors around a day-ahead forecast, and `normal` puts normal ones. `lognormal`,
    `history` (each hour's own) and `resampled` (whole real days) use no forecast."""
    day: Date | None = None
    """The day to schedule. By default the coming day, if the files end in forecasts without
    actuals, and else the held-out day of median forecast wind."""
    file: str | None = None
    """Your own scenarios, in place of a model: a table of `scenario`, `time`, `site`, `variable`,
    `value` and, if they differ, `weight`. `wind`, `solar` and `load` then need no history."""
    encoding: Encoding | None = None
    """The encoding of `file`, such as `cp1250`. Detected when not given."""
    function: FunctionName | None = None
    """Your own generator, in place of a model: `FILE.py:NAME`, which returns each day's scenarios
    as an array by scenario, hour and series. The study runs this code."""
    spread: float | None = Field(None, gt=0, le=1)
    """For `normal`: a farm's standard deviation as a share of its forecast. Fitted by default."""
    load_spread: float | None = Field(None, gt=0, le=0.2)
    """Without a `load` series: each area's load is normal with this relative standard deviation,
    independently in each hour. Not in `robust`."""


class DailySettings(Section):
    """The options of `chancegrid scenarios`."""

    first: Date | None = Field(None, alias="from")
    last: Date | None = Field(None, alias="to")
    samples: int = Field(100, ge=1, le=MAX_SAMPLES)
    seed: int = Field(1, ge=0, lt=2**63)
    screen: bool = True

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.first and self.last and self.last < self.first:
            raise ValueError(f"the last day, {self.last}, is before the first, {self.first}")
        return self


class ValidationSettings(Section):
    """The sizes of the two samples that the optimiser does not train on."""

    tune_samples: int = Field(100_000, ge=20, le=MAX_SAMPLES)
    """Used to tighten a decision and to choose among candidates."""
    test_samples: int = Field(100_000, ge=20, le=MAX_SAMPLES)
    """Used once, to measure the reliability that is reported."""


class Preparation(Section):
    """What a model needs from one series."""

    sites: tuple[str, ...]
    max_gap_h: int = 3
    timezone: str | None = None
    series_capacity_mw: float | None = None
    site_capacity_mw: dict[str, float] = {}
    """By site: the size of the largest farm that follows it, if its MW may be that farm's own."""
    remove_growth: bool = False
    pair_by_calendar: bool = False


class Uncertainty(Section):
    """All that decides a scenario model, and nothing else, so that little reruns."""

    settings: DaySettings | ScenarioSettings
    wind: Preparation | None = None
    solar: Preparation | None = None
    load: Preparation | None = None
    of_grid: tuple[str, ...] | None = ()
    """The kinds that come from the grid's own series. None takes what it has of the usual ones."""
    steps: int = 24
    step_h: Literal[1, 168] = 1
    fit_before: datetime.date | None = None
    """Where the earlier history ends, in place of the held-out share."""
    gate_closure_h: int = 0
    """The history's days begin this long before midnight."""

    @property
    def prepared(self) -> dict[str, Preparation]:
        given = {"wind": self.wind, "solar": self.solar, "load": self.load}
        return {kind: preparation for kind, preparation in given.items() if preparation}
