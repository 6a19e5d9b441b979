"""The study file of a backtest, and its jobs."""

import datetime
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from chancegrid.config.scenarios import Date
from chancegrid.config.section import Section
from chancegrid.config.series import Encoding
from chancegrid.config.simulation import Policy, SimulationSettings
from chancegrid.config.study import DayStudy
from chancegrid.jobs.inputs import Inputs
from chancegrid.jobs.job import Checkpoints, Function, Job, Part, job
from chancegrid.problems.backtest.settings import FIXED, GIVEN, PERFECT, Length, Method

HERE = "problems.backtest"
MAX_DAYS = 3660
TUNING_DAYS = 7
DAY = datetime.timedelta(days=1)
Share = Annotated[float, Field(ge=0, le=2)]


class Period(Section):
    """Days that follow each other, with both ends included."""

    model_config = ConfigDict(serialize_by_alias=True)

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


class FixedReserve(Section):
    """The usual practice: commit on the forecast, with spinning reserve in proportion to load."""

    share: Share | Literal["best"] = "best"
    """Of load. `best` is that of `candidates` with the least total cost on `tuning_periods`."""
    candidates: tuple[Share, ...] = Field((0.0, 0.1, 0.2, 0.3, 0.4), min_length=1, max_length=50)
    """The shares that `best` tries."""
    tuning_periods: tuple[Period, ...] = Field((), max_length=100)
    """By default, the week before the first period."""


class Chance(Section):
    """Deliverable reserve for a stated risk, and more wherever lost load would cost more."""

    reliability: float = Field(0.98, gt=0, lt=1)
    """The promised probability that an hour's load is served."""
    samples: int = Field(2000, ge=100, le=50_000)
    """Scenarios a day."""
    lost_units: int = Field(0, ge=0, le=20)
    """Keep the promise after the loss of any one of this many of the largest units."""


class Stochastic(Section):
    """The least expected cost."""

    samples: int = Field(12, ge=1, le=200)
    """Weighted scenarios a day."""


class Robust(Section):
    """The least cost with the worst wind and solar in a box."""

    coverage: float = Field(0.8, gt=0, lt=1)
    """The central share of each value's distribution that the box holds."""


class BacktestStudy(DayStudy):
    """Commit each day on what was known before it, and run it hour by hour on what happened."""

    curtails_farms: ClassVar[bool] = True
    offered: ClassVar[dict[str, Function]] = {}
    """The other problems' day-ahead methods, which the registry fills in."""

    problem: Literal["backtest"]
    methods: tuple[Method, ...] = ("chance", "fixed-reserve", "perfect-foresight")
    """Of `fixed-reserve`, `chance`, `stochastic`, `robust`, `perfect-foresight` and `schedule`."""
    periods: tuple[Period, ...] = Field(min_length=1, max_length=400)
    """Each is `{from: DATE, to: DATE}`."""
    look_ahead_h: int = Field(12, ge=0, le=24)
    """How far past midnight a commitment looks, on the next day's forecast."""
    reserve_products: bool = False
    """Also hold the grid's own reserve products a day ahead."""
    schedule: str | None = None
    """For the method `schedule`: a table of units' states that was made elsewhere."""
    schedule_encoding: Encoding | None = None
    """The encoding of `schedule`, such as `cp1250`. Detected when not given."""
    simulation: SimulationSettings = SimulationSettings()  # type: ignore[assignment]
    fixed_reserve: FixedReserve = FixedReserve()
    chance: Chance = Chance()
    stochastic: Stochastic = Stochastic()
    robust: Robust = Robust()

    @model_validator(mode="after")
    def _can_honour_every_key(self) -> Self:
        for key, periods in (
            ("periods", self.periods),
            ("fixed_reserve.tuning_periods", self.fixed_reserve.tuning_periods),
        ):
            for earlier, later in pairwise(_in_order(periods)):
                if later.first <= earlier.last:
                    raise ValueError(f"`{key}`: {later.first} is in two of them")
        if self.variant_time_limit_s:
            raise ValueError(
                "`variant_time_limit_s`: a backtest must commit every day, and cannot stop part of "
                "the way. Use `solver.time_limit`, which applies to each day's solves"
            )
        if self.adjust.hours != 24:
            raise ValueError("`adjust.hours`: a backtest runs whole days; see `look_ahead_h`")
        for key in ("day", "file"):
            if getattr(self.scenarios, key):
                raise ValueError(
                    f"`scenarios.{key}`: a backtest has a model for each day of `periods`"
                )
        if self.scenarios.load_spread:
            raise ValueError("`scenarios.load_spread`: a backtest needs load that really came")
        if GIVEN in self.methods and not self.schedule:
            raise ValueError(
                "the method `schedule` needs `schedule`, the path of a table of states"
            )
        return self

    def charts(self) -> Function:
        return Function(f"{HERE}.charts:charts")

    def plan(self, method: str, inputs: Inputs) -> Job:
        def others(name: str) -> list[Job] | None:
            is_compared = name in self.methods and name != method
            return (
                self._runs(name, self._policy(name, inputs), self.periods, inputs)
                if is_compared
                else None
            )

        policy = self._policy(method, inputs)
        is_tuned = method == FIXED and self.fixed_reserve.share == "best"
        return job(
            "validate",
            method,
            f"{HERE}.evidence:validate",
            runs=self._runs(method, policy, self.periods, inputs),
            method=method,
            policy=policy,
            gap=self.solver.gap,
            seed=self.seed,
            opponent=others(FIXED),
            ideal=others(PERFECT),
            tuning=self._tuning(inputs) if is_tuned else None,
        )

    def _policy(self, method: str, inputs: Inputs) -> Policy | Part:
        if method == FIXED:
            share = self.fixed_reserve.share
            return (
                self._tuning(inputs)["policy"] if share == "best" else Policy(reserve_share=share)
            )
        own = {"chance": self.chance, "stochastic": self.stochastic, "robust": self.robust}
        return Policy(**own[method].model_dump()) if method in own else Policy()

    @property
    def _tuning_periods(self) -> tuple[Period, ...]:
        if FIXED not in self.methods or self.fixed_reserve.share != "best":
            return ()
        first = min(period.first for period in self.periods)
        week = {"from": first - TUNING_DAYS * DAY, "to": first - DAY}
        return self.fixed_reserve.tuning_periods or (Period.model_validate(week),)

    def _tuning(self, inputs: Inputs) -> Job:
        shares, periods = sorted(set(self.fixed_reserve.candidates)), self._tuning_periods
        runs = [self._runs(FIXED, Policy(reserve_share=s), periods, inputs) for s in shares]
        function = f"{HERE}.evidence:choose_share"
        return job("validate", "the best fixed reserve", function, shares=shares, runs=runs)

    def _runs(
        self, method: str, policy: Policy | Part, periods: Sequence[Period], inputs: Inputs
    ) -> list[Job]:
        own = {
            FIXED: Function(f"{HERE}.methods.fixed_reserve:commit"),
            PERFECT: Function(f"{HERE}.methods.fixed_reserve:commit"),
            GIVEN: None,
        }
        spec, runs = inputs.day_uncertainty(self), []
        # Series are scaled by their earlier peaks, and every period must run the same system.
        eve = min(period.first for period in (*self.periods, *self._tuning_periods)) - DAY
        common: dict[str, Any] = {
            "series": inputs.histories(self.sources),
            "spec": spec.model_copy(update={"steps": 24 + self.look_ahead_h, "fit_before": eve}),
            "grid": inputs.grid(self),
            "placement": self.placement,
            "method": method,
            "commit": (own | self.offered)[method],
            "policy": policy,
            "states": None,
            "holds_products": self.reserve_products,
            "settings": self.simulation,
            "solver": self.solver,
            "seed": self.seed,
        }
        if method == GIVEN and self.schedule:
            reader = f"{HERE}.methods.given:read_states"
            common["states"] = inputs.timed_table(
                self.schedule, "schedule", reader, spec, self.schedule_encoding
            )
        share = (
            f" {policy.reserve_share:.0%}" if isinstance(policy, Policy) and method == FIXED else ""
        )
        for period in _in_order(periods):
            label, function = (
                f"{method}{share} from {period.first}",
                f"{HERE}.methods.periods:run_period",
            )
            days = job("solve", label, function, first=period.first, **common)
            more = {"length": Length(day_count=period.day_count), "saved": Checkpoints(days.key)}
            runs.append(job("solve", label, function, **days.arguments, **more))
        return runs


def _in_order(periods: Sequence[Period]) -> list[Period]:
    return sorted(periods, key=lambda period: period.first)
