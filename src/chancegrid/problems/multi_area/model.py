"""A system seen as areas and ties, and its commitment up to the chance constraints."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block, Expression
from scipy.special import ndtri

from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.grid.model import Grid
from chancegrid.grid.placement import area_membership, sum_by_bus
from chancegrid.grid.schedule import RENEWABLES, UNITS, Array, Schedule
from chancegrid.operation.deliverability import DIRECTIONS, Deliverability, Key
from chancegrid.operation.injections import Sources
from chancegrid.operation.line_limits import LineWatch, add_broken_limits
from chancegrid.operation.model import add_commitment, add_network, add_operation
from chancegrid.operation.network import Network
from chancegrid.operation.placement import build_system
from chancegrid.operation.reach import own_bands, reach_mw
from chancegrid.operation.resources.units.reserve import add_spinning_reserve, widest_band_mw
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.operation.system import System, hourly_product
from chancegrid.operation.tables import DECIMALS
from chancegrid.problems.multi_area.settings import DELIVERABLE, TIES, Rule
from chancegrid.scenarios.marginals import PROBABILITIES, SCORES, values_at
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import description, normal_scores, principal_factor, stream
from chancegrid.solver.outcome import Outcome
from chancegrid.solver.program import paused_gc
from chancegrid.validation.areas import Position

MAX_AREAS = 50
# For areas with several uncertain values, whose sum has no table of its own.
QUADRATURE_POINTS = 2**16
BATCH = 5_000
TIE_COLUMNS = ["from_area", "to_area", "hour", "flow_mw", "capacity_mw"]


@dataclass(frozen=True)
class Tie:
    first: int
    second: int
    capacity_mw: float


@dataclass(frozen=True)
class Areas:
    """An area holds its reserve in a direction when its cover is at least its need.

    Upward, it needs (1 + share) load less what renewables can give. Downward, it needs what they
    must give, less (1 - share) load.
    """

    system: System
    ties: tuple[Tie, ...]
    reserve_share: float
    at_forecast: Array
    """[load or availability or floor, hour, area], in MW."""
    per_value: Array
    """The same, as [term, hour, column, area]."""
    need_quantiles: Array
    """[direction, hour, area, score]."""
    need_correlation: Array
    """[direction, hour, area, area], of the normal scores."""
    is_gaussian: bool = True
    """Whether a Gaussian copula joins the values. If not, the two above come from a sample."""
    rule: Rule = TIES
    """Under `deliverable` the network takes the place of the ties, and of the two above."""
    lost_units: int = 0

    @cached_property
    def deliverability(self) -> Deliverability:
        return Deliverability(self.system, self.reserve_share, self.lost_units)

    @property
    def names(self) -> tuple[str, ...]:
        return self.system.grid.areas

    @property
    def promises(self) -> list[Key]:
        return list(product(range(len(DIRECTIONS)), range(self.system.hour_count)))

    @property
    def has_exact_quantiles(self) -> bool:
        most = np.count_nonzero(abs(self.per_value).sum(axis=0), axis=1).max()
        return bool(self.is_gaussian and most <= 1)

    def need_mw(self, direction: int, hour: int, values: NDArray) -> Array:
        """[..., area] for one hour's values [..., column]."""
        change = (values - self.system.forecast[hour]) @ self.need_of(
            direction, self.per_value[:, hour]
        )
        return self.need_of(direction, self.at_forecast[:, hour]) + change

    def need_of(self, direction: int, terms_mw: Array) -> Array:
        load_mw, renewable_mw = terms_mw[0], terms_mw[1 + direction]
        return (-1) ** direction * (load_mw - renewable_mw) + self.reserve_share * load_mw

    def terms_mw(self, values: NDArray) -> list[Array]:
        """Load, availability and floor, each [..., hour, area], for values [..., hour, column]."""
        change, terms = (
            values - self.system.forecast,
            zip(self.at_forecast, self.per_value, strict=True),
        )
        return [mw + hourly_product(change, slopes) for mw, slopes in terms]

    def holds(self, position: Position, sample: Sample) -> NDArray[np.bool_]:
        """[scenario, direction, hour], from a schedule and not from the model's binaries."""
        parts = np.array_split(sample.values, len(sample) // BATCH + 1)
        return np.concatenate(
            [position.holds(*self.terms_mw(p), self.reserve_share) for p in parts]
        )


@dataclass(frozen=True)
class Decision:
    outcome: Outcome
    schedule: Schedule | None = None
    ties: pd.DataFrame = field(default_factory=pd.DataFrame)
    untightened: Outcome | None = None
    """The same method without certifying."""
    warnings: tuple[str, ...] = ()


def split_into_areas(
    grid: Grid,
    model: ScenarioModel,
    placement: Placement,
    reserve_share: float,
    rule: Rule = TIES,
    lost_units: int = 0,
) -> Areas:
    if len(grid.areas) > MAX_AREAS and rule == TIES:
        raise InputError(
            f"grid {grid.name!r} has {len(grid.areas)} areas; the limit is {MAX_AREAS}"
        )
    system, in_area = build_system(grid, model, placement), area_membership(grid)
    renewables, forecast = system.grid.renewables, system.at_forecast
    floor_mw = system.resources[RENEWABLES].range_mw()[0] if renewables else forecast.available_mw
    floor_per_value = system.available_per_value * [each.must_take for each in renewables]

    def by_area(demand_mw: Array, *renewable_mw: Array) -> Array:
        return (
            np.array([demand_mw, *(sum_by_bus(grid, renewables, mw) for mw in renewable_mw)])
            @ in_area
        )

    shape = (len(DIRECTIONS) * (rule == TIES), system.hour_count, len(grid.areas))
    areas = Areas(
        system=system,
        ties=_ties(system.grid, rule),
        reserve_share=reserve_share,
        at_forecast=by_area(forecast.demand_mw, forecast.available_mw, floor_mw),
        per_value=by_area(system.demand_per_value, system.available_per_value, floor_per_value),
        need_quantiles=np.empty((*shape, len(SCORES))),
        need_correlation=np.empty((*shape, len(grid.areas))),
        is_gaussian=model.correlation is not None,
        rule=rule,
        lost_units=lost_units,
    )
    if rule == DELIVERABLE:
        return areas
    points = None if areas.is_gaussian else description(model)
    for hour in range(system.hour_count):
        if points is None:
            _describe_needs(areas, model, hour)
        else:
            _sample_needs(areas, points[:, hour], hour)
    return areas


class AreaModel:
    """Has `cover_mw[direction, hour, area]`, for a method to hold above the needs."""

    @paused_gc()
    def __init__(self, areas: Areas) -> None:
        self.areas, system, model = areas, areas.system, pyo.ConcreteModel()
        self.model, self._network = model, Network.of_areas(system.grid)
        self.commitment = add_commitment(model, system)
        model.areas = pyo.RangeSet(0, len(areas.names) - 1)
        model.operation, model.reserve, model.lines = Block(), Block(), Block()
        watch, ties = LineWatch(self._network), self._add_ties()
        self._operation = add_operation(model.operation, system, self.commitment, watch, extra=ties)
        dispatch = model.operation.resources[UNITS]
        reserve = add_spinning_reserve(model.reserve, model, dispatch, system.grid.units)
        self.bands = own_bands(system) | self.commitment.bands | {UNITS: reserve}
        self._add_cover()
        holds_lines = system.is_secure or system.grid.has_contingencies
        self.add_broken_rows = self._add_secure_lines() if holds_lines else None
        model.cost = pyo.Objective(expr=model.commitment_cost + model.operation.cost)

    def reach_mw(self, direction: int, hour: int, group: tuple[int, ...]) -> Expression:
        """What some areas can gain, or shed, from their `bands` and the ties across their edge."""
        way, buses = (-1) ** direction, self._network.in_node[:, group].sum(axis=1)
        total = reach_mw(self._operation, self.bands, hour, way * buses)
        for i, tie in enumerate(self.areas.ties):
            if inward := (tie.second in group) - (tie.first in group):
                is_forward = self.model.is_forward[i, hour]
                total += tie.capacity_mw * (is_forward if inward == way else 1 - is_forward)
        return total

    def decision(self, outcome: Outcome) -> Decision:
        """Reserve is free, so each unit offers all that it has."""
        if not outcome.has_decision:
            return Decision(outcome)
        model, areas, rows = self.model, self.areas, []
        schedule = self._operation.read_schedule(replace(self.commitment, bands=self.bands))
        output_mw = schedule.dispatch.power_mw[UNITS]
        schedule.bands_mw[UNITS] = widest_band_mw(model, areas.system.grid.units, output_mw)
        for (i, hour), forward in model.is_forward.items():
            ends = (areas.names[areas.ties[i].first], areas.names[areas.ties[i].second])
            sign = 1 if forward.value > 0.5 else -1
            flow_mw = round(sign * model.flow_mw[i, hour].value, DECIMALS) + 0.0
            rows.append((*ends[::sign], hour + 1, flow_mw, areas.ties[i].capacity_mw))
        return Decision(outcome, schedule, pd.DataFrame(rows, columns=TIE_COLUMNS))

    def _add_ties(self) -> Sources:
        """A tie points one way in each hour, and its flow follows."""
        model, ties = self.model, self.areas.ties
        model.ties = pyo.Set(initialize=range(len(ties)))
        model.is_forward = pyo.Var(model.ties, model.hours, domain=pyo.Binary)
        model.flow_mw = pyo.Var(model.ties, model.hours)

        @model.Constraint(model.ties, model.hours)
        def tie_direction(m: Block, tie: int, hour: int) -> Expression:
            capacity = ties[tie].capacity_mw
            return (-capacity, m.flow_mw[tie, hour] - capacity * m.is_forward[tie, hour], 0)

        at_area = np.eye(len(self._network.in_node))[self._network.in_node.argmax(axis=0)]
        placement = at_area[[tie.second for tie in ties]] - at_area[[tie.first for tie in ties]]
        return Sources(
            {t: [model.flow_mw[i, t] for i in model.ties] for t in model.hours}, placement
        )

    def _add_cover(self) -> None:
        """(7) and (8) of Li et al. (2024), without their load."""
        model, areas = self.model, self.areas
        model.cover_mw = pyo.Var(areas.promises, model.areas)

        @model.Constraint(areas.promises, model.areas)
        def cover(m: Block, direction: int, hour: int, area: int) -> Expression:
            fault = f"is short of {DIRECTIONS[direction]}ward reserve"
            short = add_shortfall(m, hour, self._network.places[area], fault)
            return (
                m.cover_mw[direction, hour, area] <= self.reach_mw(direction, hour, (area,)) + short
            )

    def _add_secure_lines(self) -> partial[bool]:
        """The schedule's own injections, without the ties that stand for the lines."""
        injections = self._operation.limits.injections
        placement = injections.hourly_placement.copy()
        placement[:, : len(self.areas.ties)] = 0.0
        watch, own = (
            LineWatch(self.areas.system.network),
            replace(injections, hourly_placement=placement),
        )
        return partial(
            add_broken_limits, [add_network(self.model.lines, watch, own, explains=True)]
        )


def _ties(grid: Grid, rule: Rule) -> tuple[Tie, ...]:
    area_of = {bus.name: grid.areas.index(bus.area) for bus in grid.buses}
    capacity_mw = np.zeros((len(grid.areas), len(grid.areas)))
    for line in grid.lines_in_service:
        first, second = sorted((area_of[line.from_bus], area_of[line.to_bus]))
        if first != second and not np.isfinite(min(line.ratings_mw)) and rule == TIES:
            raise InputError(
                f"grid {grid.name!r}: line {line.name!r} joins two areas, so it needs a limit"
            )
        capacity_mw[first, second] += min(line.ratings_mw)
    pairs = combinations(range(len(grid.areas)), 2)
    return tuple(Tie(i, j, float(capacity_mw[i, j])) for i, j in pairs if capacity_mw[i, j])


def _describe_needs(areas: Areas, model: ScenarioModel, hour: int) -> None:
    """Fill in one hour's quantiles and correlations."""
    assert model.correlation is not None
    width = len(model.columns)
    own = slice(hour * width, (hour + 1) * width)
    table, correlation = model.quantiles[hour], model.correlation[own, own]
    spread = (values_at(table, np.ones(width)) - values_at(table, -np.ones(width))).clip(min=1e-9)
    if not areas.has_exact_quantiles:
        rng = stream(0, "quadrature")
        scores = normal_scores(principal_factor(correlation), QUADRATURE_POINTS, rng, "sobol")
        points = values_at(table, scores)
    for direction in range(len(DIRECTIONS)):
        if areas.has_exact_quantiles:
            quantiles = np.sort(areas.need_mw(direction, hour, table.T), axis=0)
        else:
            needs = np.sort(areas.need_mw(direction, hour, points), axis=0)
            quantiles = needs[(PROBABILITIES * len(needs)).astype(int)]
        areas.need_quantiles[direction, hour] = quantiles.T
        # Exact where an area has one uncertain value, and linearised where it has several.
        weights = areas.need_of(direction, areas.per_value[:, hour]) * spread[:, None]
        covariance = weights.T @ correlation @ weights
        deviation = np.sqrt(np.diag(covariance)).clip(min=1e-300)
        areas.need_correlation[direction, hour] = covariance / deviation / deviation[:, None]
        np.fill_diagonal(areas.need_correlation[direction, hour], 1.0)


def _sample_needs(areas: Areas, points: NDArray, hour: int) -> None:
    """Fill in the same from that hour's values [scenario, column]."""
    for direction in range(len(DIRECTIONS)):
        needs = areas.need_mw(direction, hour, points)
        quantiles = np.sort(needs, axis=0)[(PROBABILITIES * len(needs)).astype(int)]
        areas.need_quantiles[direction, hour] = quantiles.T
        scores = pd.DataFrame(ndtri((pd.DataFrame(needs).rank().to_numpy() - 0.5) / len(needs)))
        areas.need_correlation[direction, hour] = scores.corr().fillna(0.0)
        np.fill_diagonal(areas.need_correlation[direction, hour], 1.0)
