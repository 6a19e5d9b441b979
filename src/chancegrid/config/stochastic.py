"""The settings of Zhao's stochastic commitment."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from chancegrid.config.scenarios import ValidationSettings
from chancegrid.config.section import Probability, Section

Algorithm = Literal["auto", "decomposition", "extensive"]


class Imbalance(Section):
    """When a day fails, and what imbalance and overload cost."""

    tolerance_mw: NonNegativeFloat = 0
    """The paper's Delta: a day fails if supply and demand ever differ by more."""
    shortage_usd_per_mwh: float = Field(1000, gt=0, le=1e5)
    """The price of lost load, within the tolerance too. A grid's own replaces this default."""
    surplus_usd_per_mwh: float = Field(1000, gt=0, le=1e5)
    """The price of supply above demand."""
    overload_usd_per_mwh: float = Field(5000, gt=0, le=1e5)
    """The price of each hour's worst line overload. Any overload fails the day."""


class LostLoadLimit(Section):
    cvar_mwh: NonNegativeFloat
    """The most load that the worst days may lose on average."""
    worst_share: float = Field(0.05, gt=0, le=1)
    """Which days are the worst."""


class Terms(Section):
    reliability: float = 0.9
    chance_constraint: bool = True
    """Off, imbalance is only priced. Its probability is still measured."""
    wind_use: float = Field(0, ge=0, le=1)
    """The paper's beta: the least share of the expected wind that is used. 0 is off."""
    lost_load: LostLoadLimit | None = None
    """A limit on the conditional value at risk of lost load."""
    imbalance: Imbalance = Imbalance()

    @property
    def risk(self) -> float:
        return 1 - self.reliability if self.chance_constraint else 1.0

    @property
    def promise_count(self) -> int:
        """The confidence is split among the limits, and the failure rate, that a test measures."""
        return 1 + bool(self.wind_use) + bool(self.lost_load)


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

    @property
    def by_group(self) -> list[dict[str, bool]]:
        """By each replication's name: whether it offers a commitment."""
        offering = self.candidates or self.per_group
        return [
            {f"{group + 1}.{member + 1}": member < offering for member in range(self.per_group)}
            for group in range(self.groups)
        ]


class DayValidation(ValidationSettings):
    """The sizes of the two samples that the optimiser does not train on."""

    tune_samples: int = Field(1000, ge=20, le=100_000)
    """Used to tighten each commitment, to choose one, and to fix its dispatch rule."""
    test_samples: int = Field(1000, ge=20, le=100_000)
    """The paper's N'. Each is dispatched by the rule, and checked."""


class Sampled(Terms):
    """The model and how it is solved, with the paper's defaults."""

    reliability: Probability = 0.9
    """The probability that imbalance stays within its tolerance all day: 1 - epsilon."""
    algorithm: Algorithm = "auto"
    """`auto` is `decomposition`, unless there are at most 3 samples or the solver is not HiGHS."""
    samples: int = Field(50, ge=1, le=10_000)
    """The paper's N: the scenarios in each replication."""
    replications: Replications = Replications()
    certify: bool = True
    """Tighten the decision until the tune sample shows that it will pass the test."""
    validation: DayValidation = DayValidation()

    def terms(self, lost_load_usd_per_mwh: float | None = None) -> Terms:
        return Terms.part_of(self)

    def draws(self, seed: int) -> "Draws":
        return Draws(samples=self.samples, seed=seed, algorithm=self.algorithm)

    @property
    def test_count(self) -> int | None:
        """The size of the test that tightening must prepare for."""
        return self.validation.test_samples if self.certify else None


class OperatingImbalance(Imbalance):
    """When a day fails, and what imbalance and overload cost."""

    shortage_usd_per_mwh: float | None = Field(None, gt=0, le=1e5)  # type: ignore[assignment]
    """By default, the price of lost load."""
    surplus_usd_per_mwh: float = Field(100, gt=0, le=1e5)
    """The price of supply above demand."""
    overload_usd_per_mwh: float | None = Field(None, gt=0, le=1e5)  # type: ignore[assignment]
    """The price of each hour's worst line overload. By default, twice that of shortage."""


class Stochastic(Sampled):
    """Zhao's model. By default it seeks the least expected cost, with lost load at its price."""

    chance_constraint: bool = False
    """Limit the probability of a day with imbalance or overload."""
    imbalance: OperatingImbalance = OperatingImbalance()
    samples: int = Field(12, ge=1, le=10_000)
    """Scenarios a day, or in each replication."""
    replications: Replications | None = None  # type: ignore[assignment]
    """Run the paper's combined algorithm, in place of one solve on weighted scenarios."""

    def terms(self, lost_load_usd_per_mwh: float | None = None) -> Terms:
        prices = self.imbalance.model_dump(exclude_none=True)
        prices.setdefault("shortage_usd_per_mwh", min(lost_load_usd_per_mwh or 1e5, 1e5))
        prices.setdefault("overload_usd_per_mwh", min(2 * prices["shortage_usd_per_mwh"], 1e5))
        return Terms.part_of(self).model_copy(update={"imbalance": Imbalance(**prices)})


class Draws(Section):
    """What the sampled problems of one study have in common."""

    samples: int
    seed: int
    algorithm: Algorithm = "auto"

    @property
    def solve_count(self) -> int:
        """The pilot's ten solves each get three times the limit."""
        return 30
