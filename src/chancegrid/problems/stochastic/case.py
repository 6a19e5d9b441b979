"""A system with its terms, and what a solve of it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from chancegrid.commitment.lines import Lines
from chancegrid.commitment.system import System, build_system
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.grid.model import Grid
from chancegrid.problems.stochastic.terms import Terms
from chancegrid.scenarios.marginals import Array, values_at
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.solver.outcome import Outcome

QUADRATURE_POINTS = 4_000
WEIGHT_ROUNDING = 1e-9


@dataclass(frozen=True)
class Case:
    system: System
    terms: Terms
    expected_wind_mwh: float
    """The model's own mean, which makes total wind a control variate."""
    highest_values: Array
    """[hour, column]: no scenario is above these."""

    @cached_property
    def lines(self) -> Lines:
        return Lines.of(self.system.grid)

    @property
    def highest_price(self) -> float:
        """No limit on an expected value is worth more than this for a MWh."""
        imbalance = self.terms.imbalance
        prices = (imbalance.shortage_usd_per_mwh, imbalance.surplus_usd_per_mwh)
        return max(*prices, imbalance.overload_usd_per_mwh)

    def limit_prices(self, duals: Array) -> "Prices":
        """From the duals of the rows `wind_quota` and `cvar_limit`."""
        is_on = [bool(self.terms.wind_use), bool(self.terms.lost_load)]
        return Prices(*(abs(duals).clip(max=self.highest_price) * is_on).tolist())

    def wind_mwh(self, values: NDArray) -> Array:
        """What each scenario offers."""
        return self.system.wind_mw(values).sum(axis=(-2, -1))

    def limits_mwh(self, wind_use: float, sample: Sample, threshold_mwh: Any) -> tuple[float, Any]:
        """The least mean wind use, and the most mean lost load beyond the CVaR's threshold."""
        limit = self.terms.lost_load
        excess_mwh = limit.worst_share * (limit.cvar_mwh - threshold_mwh) if limit else 0.0
        return wind_use * float(sample.weights @ self.wind_mwh(sample.values)), excess_mwh


class Prices(NamedTuple):
    """In $/MWh: a reward for wind used, and a charge for lost load beyond the CVaR's threshold."""

    wind: float = 0.0
    excess: float = 0.0


@dataclass(frozen=True)
class Task:
    """One sampled problem: (24) of the paper, tightened or with some constraints priced."""

    sample: Sample
    risk: float
    wind_use: float
    excess_margin_mwh: float = 0.0
    """Taken off the mean excess that the CVaR limit allows."""
    guards: Sample | None = None
    """Scenarios that must not fail, and that have no share in the cost."""
    prices: tuple[float, float] | None = None
    """With these `Prices`, the limits on expected values are priced and not imposed."""
    failure_usd: float | None = None
    """With this price on a failed day, the chance constraint is priced and not imposed."""


@dataclass(frozen=True)
class Commitment:
    is_on: Array
    """[hour, unit]."""
    threshold_mwh: float = 0.0
    """The lost load from which a day counts towards the CVaR."""


@dataclass(frozen=True)
class Solution:
    outcome: Outcome
    commitment: Commitment | None = None
    prices: tuple[float, float] = (0.0, 0.0)


def build_case(grid: Grid, model: ScenarioModel, placement: Placement, terms: Terms) -> Case:
    system = build_system(grid, model, placement)
    if not (system.grid.hourly_demand_mw.clip(min=0).sum(axis=1) > 0).all():
        raise InputError(f"grid {grid.name!r} has an hour without load, so imbalance has no place")
    if model.periods is None:
        highest = model.quantiles[..., -1]
        scores = ndtri((np.arange(QUADRATURE_POINTS) + 0.5) / QUADRATURE_POINTS)
        mean = values_at(model.quantiles, scores[:, None, None] + 0 * model.forecast).mean(axis=0)
    else:
        highest, mean = model.periods.max(axis=0), model.periods.mean(axis=0)
    return Case(system, terms, float(system.wind_mw(mean).sum()), highest)


def risk_quantile(values: Array, weights: Array, risk: float) -> float:
    """The least value above which lies a weight of at most `risk`."""
    order = np.argsort(-values, kind="stable")
    allowed = np.searchsorted(weights[order].cumsum(), risk + WEIGHT_ROUNDING, side="right")
    return float(values[order[allowed]]) if allowed < len(values) else -np.inf
