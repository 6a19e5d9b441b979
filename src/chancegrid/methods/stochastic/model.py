"""The first stage, and one scenario's recourse: (8)-(15) and (22) of Zhao et al. (2014)."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block, Expression
from scipy.special import ndtri

from chancegrid.config.solver import SolverSettings
from chancegrid.config.stochastic import Terms
from chancegrid.errors import InputError
from chancegrid.io.series.model import WIND
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.injections import Sources
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.model import Commitment, Operation, add_operation
from chancegrid.operation.system import System
from chancegrid.scenarios.marginals import values_at
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import description
from chancegrid.solver.outcome import Outcome
from chancegrid.system.schedule import RENEWABLES, Array

QUADRATURE_POINTS = 4_000
WEIGHT_ROUNDING = 1e-9
# Lost load and surplus, each within the tolerance and beyond it.
SHORT, SURPLUS, SHORT_BEYOND, SURPLUS_BEYOND = range(4)
# Every scenario needs a dispatch, so reserve can run short. It gives way before load does.
RESERVE_PRICE_SHARE = 0.5


@dataclass(frozen=True)
class Case:
    system: System
    terms: Terms
    mean_values: Array
    """[hour, column]: the model's own mean, which makes wind and net load control variates."""
    highest_values: Array
    """[hour, column]: no scenario is above these."""
    lowest_values: Array

    def worst_day(self) -> Sample:
        """Each value at the end of its range that raises net load."""
        raises = self._net_load_per_value > 0
        return Sample.of(np.where(raises, self.highest_values, self.lowest_values)[None])

    @property
    def _net_load_per_value(self) -> Array:
        system = self.system
        return system.demand_per_value.sum(axis=2) - system.available_per_value.sum(axis=2)

    @cached_property
    def wind(self) -> list[int]:
        """The renewables that `wind_use` is about."""
        renewables = self.system.grid.renewables
        return [i for i in self.system.uncertain.tolist() if renewables[i].kind == WIND]

    @cached_property
    def expected_wind_mwh(self) -> float:
        return float(self.wind_mwh(self.mean_values))

    @cached_property
    def spread(self) -> Array:
        """[hour, island, bus]: where imbalance lands, so that the slack bus does not matter."""
        in_island = self.system.network.in_node.T
        loads = self.system.grid.hourly_demand_mw.clip(min=0)[:, None] * in_island
        shares = np.where(loads.any(axis=2, keepdims=True), loads, in_island)
        return shares / shares.sum(axis=2, keepdims=True)

    @property
    def highest_price(self) -> float:
        """No limit on an expected value is worth more than this for a MWh."""
        imbalance = self.terms.imbalance
        prices = (imbalance.shortage_usd_per_mwh, imbalance.surplus_usd_per_mwh)
        return max(*prices, imbalance.overload_usd_per_mwh)

    def limit_prices(self, duals: Array) -> "Prices":
        """From the duals of the constraints `wind_quota` and `cvar_limit`."""
        is_on = [bool(self.terms.wind_use), bool(self.terms.lost_load)]
        return Prices(*(abs(duals).clip(max=self.highest_price) * is_on).tolist())

    def wind_mwh(self, values: NDArray) -> Array:
        """What each scenario offers."""
        return self.wind_mw(values).sum(axis=-1)

    def wind_mw(self, values: NDArray) -> Array:
        per_value = self.system.available_per_value[..., self.wind].sum(axis=2)
        return np.einsum("...hc,hc->...h", values, per_value)

    def net_load_mw(self, values: NDArray) -> Array:
        """[..., hour]: demand less all that renewables can give."""
        forecast = self.system.at_forecast
        change = values - self.system.forecast
        change_mw = np.einsum("...hc,hc->...h", change, self._net_load_per_value)
        return forecast.demand_mw.sum(axis=1) - forecast.available_mw.sum(axis=1) + change_mw

    def control_variate_mwh(self, values: NDArray) -> Array:
        """How far each scenario's net load is below its mean."""
        return (self.net_load_mw(self.mean_values) - self.net_load_mw(values)).sum(axis=-1)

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
    aim: Literal["gap", "commitment", "bound"] = "gap"
    """A large decomposition may stop short of the gap, at its first commitment or first bound."""

    @property
    def values(self) -> NDArray:
        """[scenario, hour, column]: those of the sample, and then of the guards."""
        return np.concatenate([self.sample.values, *([self.guards.values] if self.guards else [])])

    @property
    def imposed_risk(self) -> float:
        """Where failures are priced, every scenario may fail."""
        return self.risk if self.failure_usd is None else 1.0


@dataclass(frozen=True)
class FirstStage:
    is_on: Array
    """[hour, unit]."""
    threshold_mwh: float = 0.0
    """The lost load from which a day counts towards the CVaR."""
    bands_mw: dict[str, Array] = field(default_factory=dict)
    """As in a `Schedule`. A store that has none here may take any power in any hour."""

    def values(self, system: System) -> Array:
        """In the order of `first_stage_columns`."""
        before = [unit.is_initially_on for unit in system.grid.units]
        change = np.diff(self.is_on.T, prepend=np.array(before, dtype=float)[:, None])
        parts = [self.is_on.T, change.clip(min=0), (-change).clip(min=0)]
        for kind, resource in system.resources.items():
            if resource.couples_hours:
                parts.append(self.bands_mw.get(kind, resource.range_mw()).swapaxes(1, 2))
        return np.concatenate([*map(np.ravel, parts), [self.threshold_mwh]])

    @classmethod
    def of(cls, system: System, values: Array) -> "FirstStage":
        """The reverse, with the states rounded."""
        count = len(system.grid.units)
        hours = system.hour_count
        bands_mw = {}
        rest = values[3 * count * hours : -1]
        for kind, resource in system.resources.items():
            if resource.couples_hours:
                of_kind, rest = np.split(rest, [2 * len(resource.members) * hours])
                bands_mw[kind] = np.sort(of_kind.reshape(2, -1, hours).swapaxes(1, 2), axis=0)
        return cls(values[: count * hours].reshape(count, hours).T.round(), values[-1], bands_mw)


@dataclass(frozen=True)
class Solution:
    outcome: Outcome
    commitment: FirstStage | None = None
    prices: tuple[float, float] = (0.0, 0.0)
    relaxed_usd: float | None = None
    """The bound of a decomposition's relaxation."""


def build_case(
    system: System,
    model: ScenarioModel,
    terms: Terms,
    has_price: bool = True,
    mean: Array | None = None,
) -> Case:
    """Unless the study `has_price` for lost load, the grid's is taken. `mean` is the scenarios'."""
    if not has_price and (lost_usd_per_mwh := system.grid.lost_load_usd_per_mwh):
        priced = terms.imbalance.model_copy(update={"shortage_usd_per_mwh": lost_usd_per_mwh})
        terms = terms.model_copy(update={"imbalance": priced})
    price = RESERVE_PRICE_SHARE * terms.imbalance.shortage_usd_per_mwh
    products = tuple(
        replace(product, shortfall_usd_per_mw=price)
        if product.shortfall_usd_per_mw is None
        else product
        for product in system.grid.reserve_products
    )
    system = system.with_grid(reserve_products=products, lost_load_usd_per_mwh=None)
    if model.periods is None:
        lowest = model.quantiles[..., 0]
        highest = model.quantiles[..., -1]
    else:
        lowest = model.periods.min(axis=0)
        highest = model.periods.max(axis=0)
    case = Case(system, terms, _mean_of(model) if mean is None else mean, highest, lowest)
    if terms.wind_use and not case.wind:
        raise InputError("wind_use: the study has no uncertain wind")
    return case


def _mean_of(model: ScenarioModel) -> Array:
    if model.copula is not None:
        return description(model).mean(axis=0, dtype=float)
    if model.periods is not None:
        return np.average(model.periods, 0, model.weights)
    scores = ndtri((np.arange(QUADRATURE_POINTS) + 0.5) / QUADRATURE_POINTS)
    return values_at(model.quantiles, scores[:, None, None] + 0 * model.forecast).mean(axis=0)


def first_stage_model(case: Case) -> CommitmentModel:
    """Without a dispatch at the forecast, as each scenario has its own."""
    first = CommitmentModel(case.system, SolverSettings(), with_bands=True, is_dispatched=False)
    limit = case.terms.lost_load
    first.pyomo.threshold_mwh = pyo.Var(bounds=(0, limit.cvar_mwh if limit else 0))
    return first


def first_stage_columns(model: Block, commitment: Commitment) -> list[pyo.Var]:
    edges = [edge for band in commitment.bands.values() for edge in band]
    parts = (model.is_on, model.starts, model.stops, *edges, model.threshold_mwh)
    return [variable for part in parts for variable in part.values()]


def add_recourse(
    block: Block, commitment: Commitment, case: Case, watch: LineWatch, may_fail: Any
) -> Operation:
    """Add `day_cost`, `wind_used_mwh` and `excess_mwh`, for the scenario that `scenario` holds."""
    system = case.system
    prices = case.terms.imbalance
    hours = range(system.hour_count)
    block.scenario = pyo.Var(range(system.forecast.shape[1]), hours)
    values = {hour: list(block.scenario[:, hour]) for hour in hours}
    imbalance = add_imbalance(block, case, may_fail)
    operation = add_operation(
        block, system, commitment, watch, values, imbalance, lambda hour, _: block.overload_mw[hour]
    )
    names = [system.grid.renewables[i].name for i in case.wind]
    used = (operation.power_mw(RENEWABLES)[name, hour] for name in names for hour in hours)
    block.wind_used_mwh = Expression(expr=pyo.quicksum(used))
    lost, surplus = (
        sum(mw for (kind, _, _), mw in block.imbalance_mw.items() if kind in kinds)
        for kinds in ((SHORT, SHORT_BEYOND), (SURPLUS, SURPLUS_BEYOND))
    )
    block.excess_mwh = pyo.Var(bounds=(0, None if case.terms.lost_load else 0))
    if case.terms.lost_load:
        block.excess = pyo.Constraint(
            expr=block.excess_mwh >= lost - commitment.states.threshold_mwh
        )
    block.day_cost = Expression(
        expr=block.cost
        + prices.shortage_usd_per_mwh * lost
        + prices.surplus_usd_per_mwh * surplus
        + prices.overload_usd_per_mwh * sum(block.overload_mw.values())
    )
    return operation


def add_imbalance(block: Block, case: Case, may_fail: Any) -> Sources:
    """`breach_mw` is for a decomposition to measure a failure by, and is otherwise zero."""
    hours, islands = (range(count) for count in case.spread.shape[:2])
    tolerance_mw = case.terms.imbalance.tolerance_mw
    short_mw, surplus_mw, overload_mw = _big_m(case)
    block.imbalance_mw = pyo.Var(
        range(4),
        islands,
        hours,
        bounds=lambda _, k, i, t: (0, (tolerance_mw, tolerance_mw, short_mw[t], surplus_mw[t])[k]),
    )
    block.overload_mw = pyo.Var(hours, bounds=lambda _, t: (0, overload_mw[t]))
    block.breach_mw = pyo.Var(hours, bounds=(0, 0))
    block.within_tolerance = pyo.ConstraintList()
    for hour in hours:
        for beyond in failure_terms(block, hour):
            block.within_tolerance.add(beyond - block.breach_mw[hour] <= beyond.ub * may_fail)
    shortage_mw = {
        t: [sum((-1) ** k * block.imbalance_mw[k, i, t] for k in range(4)) for i in islands]
        for t in hours
    }
    return Sources(shortage_mw, case.spread)


def failure_terms(block: Block, hour: int) -> list[pyo.Var]:
    """A day fails if any of these is above zero."""
    beyond = [
        mw for kind in (SHORT_BEYOND, SURPLUS_BEYOND) for mw in block.imbalance_mw[kind, :, hour]
    ]
    return [*beyond, block.overload_mw[hour]]


def _big_m(case: Case) -> list[list[float]]:
    """By hour: the most shortage, surplus and overload that a scenario can have."""
    system = case.system
    network = system.network
    highest = system.scenario(case.highest_values)
    fixed_mw = abs(system.fixed_injection_mw).sum()
    drawn_mw = abs(highest.demand_mw).sum(axis=1) + fixed_mw
    supplied_mw = highest.available_mw.sum(axis=1) + fixed_mw
    supplied_mw -= highest.demand_mw.clip(max=0).sum(axis=1)
    for kind, resource in system.resources.items():
        if kind != RENEWABLES:
            placement = system.placements[kind]
            range_mw = resource.range_mw()
            into = placement.maximum(0).sum(axis=1)
            out_of = -placement.minimum(0).sum(axis=1)
            forth_mw = range_mw[1].clip(min=0)
            back_mw = -range_mw[0].clip(max=0)
            supplied_mw += forth_mw @ into + back_mw @ out_of
            drawn_mw += forth_mw @ out_of + back_mw @ into
    # A line carries at most all that is injected, times the spread of its shift factors.
    flow_mw = network.factors.widest_spread * (supplied_mw + drawn_mw)
    flow_mw += abs(network.shifted_mw).max(initial=0.0)
    flow_mw *= 1 + abs(network.share).max(initial=0.0)
    overload_mw = flow_mw - network.limit_mw.min(initial=0.0)
    return [drawn_mw.tolist(), supplied_mw.tolist(), overload_mw.tolist()]


def risk_quantile(values: Array, weights: Array, risk: float) -> float:
    """The least value above which lies a weight of at most `risk`."""
    order = np.argsort(-values, kind="stable")
    allowed = np.searchsorted(weights[order].cumsum(), risk + WEIGHT_ROUNDING, side="right")
    return float(values[order[allowed]]) if allowed < len(values) else -np.inf
