"""What every scenario model comes to, and its samples."""

import datetime
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.scenarios.copula import RealDays
from chancegrid.scenarios.marginals import Array


@dataclass(frozen=True)
class Column:
    """One uncertain quantity: output in per unit of capacity, or net load of its usual peak."""

    variable: str
    site: str

    def __str__(self) -> str:
        return f"{self.variable} {self.site}"


@dataclass(frozen=True)
class ScenarioModel:
    """A distribution for each step and column, joined through their normal scores."""

    columns: tuple[Column, ...]
    forecast: Array
    """[step, column]: the point forecast, or the mean where the model has none."""
    quantiles: Array
    """[step, column, score]: see `marginals`."""
    correlation: Array | None
    """Of the scores, over steps and columns flattened in that order. Without it, `copula` or
    `periods` join the values."""
    periods: Array | None = None
    """[period, step, column]: real periods to draw from. The fields above then only describe
    them."""
    day: datetime.date | None = None
    copula: RealDays | None = None
    """Gives the scores of the first columns. Any further ones are independent. It corrects their
    totals, so `quantiles` are then close but not exact."""
    weights: Array | None = None
    """[period]: the probabilities of `periods`, if they are the user's own."""
    offset_h: int = 0
    """Of the clock whose midnight begins `day`, from UTC."""
    base: Array | None = None
    """[column]: one of its units on `day`, in those of the series."""

    def window(self, first: int, end: int) -> Self:
        """Of these steps alone."""
        steps = slice(first, end)
        cells = slice(first * len(self.columns), end * len(self.columns))
        if (copula := self.copula) is not None:
            copula = replace(
                copula,
                scores=copula.scores[:, steps],
                unsmoothed=copula.unsmoothed[:, steps],
                loadings=copula.loadings[steps],
                responses=copula.responses[steps],
            )
        return replace(
            self,
            forecast=self.forecast[steps],
            quantiles=self.quantiles[steps],
            correlation=None if self.correlation is None else self.correlation[cells, cells],
            periods=None if self.periods is None else self.periods[:, steps],
            copula=copula,
        )

    @property
    def period_count(self) -> int:
        return 0 if self.periods is None else len(self.periods)

    def exports(self, column: int) -> bool:
        return bool((self.quantiles[:, column] < 0).any())

    def index_of(self, variable: str, site: str) -> int:
        return self.columns.index(Column(variable, site))


@dataclass(frozen=True)
class Sample:
    values: NDArray[np.floating]
    """[scenario, step, column]."""
    weights: Array
    """[scenario], summing to 1."""

    @classmethod
    def of(cls, values: NDArray[np.floating]) -> Self:
        """Equally likely scenarios."""
        return cls(values, np.full(len(values), 1 / max(len(values), 1)))

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Fit:
    model: ScenarioModel
    held_out: Sample
    """The later history. Around a forecast, each value keeps its quantile under its own day's
    forecast and is read off the study day's distribution."""
    notes: tuple[str, ...] = ()
    diagnostics: dict[str, pd.DataFrame] = field(default_factory=dict)
    """From forecasting the held-out days one by one."""
