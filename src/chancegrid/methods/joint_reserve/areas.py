"""A system seen as areas and ties, and what each area needs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from chancegrid.config.joint_reserve import DELIVERABLE, TIES, Rule
from chancegrid.errors import InputError
from chancegrid.evaluation.checkers.areas import Position
from chancegrid.operation.deliverability import DIRECTIONS, Deliverability, Key
from chancegrid.operation.system import System, hourly_product
from chancegrid.scenarios.marginals import PROBABILITIES, SCORES, values_at
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import description, normal_scores, principal_factor, stream
from chancegrid.system.model import Grid
from chancegrid.system.placement import area_membership, sum_by_bus
from chancegrid.system.schedule import RENEWABLES, Array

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
    is_gaussian: bool
    """Whether a Gaussian copula joins the values. If not, the two above come from a sample."""
    rule: Rule
    """Under `deliverable` the network takes the place of the ties, and of the two above."""
    lost_units: int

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
        slopes = self.need_of(direction, self.per_value[:, hour])
        change = (values - self.system.forecast[hour]) @ slopes
        return self.need_of(direction, self.at_forecast[:, hour]) + change

    def need_of(self, direction: int, terms_mw: Array) -> Array:
        load_mw = terms_mw[0]
        renewable_mw = terms_mw[1 + direction]
        return (-1) ** direction * (load_mw - renewable_mw) + self.reserve_share * load_mw

    def terms_mw(self, values: NDArray) -> list[Array]:
        """Load, availability and floor, each [..., hour, area], for values [..., hour, column]."""
        change = values - self.system.forecast
        terms = zip(self.at_forecast, self.per_value, strict=True)
        return [mw + hourly_product(change, slopes) for mw, slopes in terms]

    def holds(self, position: Position, sample: Sample) -> NDArray[np.bool_]:
        """[scenario, direction, hour], from a schedule and not from the model's binaries."""
        parts = np.array_split(sample.values, len(sample) // BATCH + 1)
        return np.concatenate(
            [position.holds(*self.terms_mw(p), self.reserve_share) for p in parts]
        )


def split_into_areas(
    system: System,
    model: ScenarioModel,
    reserve_share: float,
    rule: Rule = TIES,
    lost_units: int = 0,
) -> Areas:
    grid = system.grid
    if len(grid.areas) > MAX_AREAS and rule == TIES:
        raise InputError(
            f"grid {grid.name!r} has {len(grid.areas)} areas; the limit is {MAX_AREAS}"
        )
    in_area = area_membership(grid)
    renewables = grid.renewables
    forecast = system.at_forecast
    floor_mw = system.resources[RENEWABLES].range_mw()[0] if renewables else forecast.available_mw
    floor_per_value = system.available_per_value * [plant.must_take for plant in renewables]

    def by_area(demand_mw: Array, *renewable_mw: Array) -> Array:
        by_bus = [demand_mw, *(sum_by_bus(grid, renewables, mw) for mw in renewable_mw)]
        return np.array(by_bus) @ in_area

    shape = (len(DIRECTIONS) * (rule == TIES), system.hour_count, len(grid.areas))
    areas = Areas(
        system=system,
        ties=_ties(grid, rule),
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
    cells = slice(hour * width, (hour + 1) * width)
    table = model.quantiles[hour]
    correlation = model.correlation[cells, cells]
    spread = (values_at(table, np.ones(width)) - values_at(table, -np.ones(width))).clip(min=1e-9)
    if not areas.has_exact_quantiles:
        rng = stream(0, "quadrature")
        scores = normal_scores(principal_factor(correlation), QUADRATURE_POINTS, rng, "sobol")
        points = values_at(table, scores)
    for direction in range(len(DIRECTIONS)):
        if areas.has_exact_quantiles:
            quantiles = np.sort(areas.need_mw(direction, hour, table.T), axis=0)
        else:
            quantiles = _quantiles(areas.need_mw(direction, hour, points))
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
        areas.need_quantiles[direction, hour] = _quantiles(needs).T
        scores = pd.DataFrame(ndtri((pd.DataFrame(needs).rank().to_numpy() - 0.5) / len(needs)))
        areas.need_correlation[direction, hour] = scores.corr().fillna(0.0)
        np.fill_diagonal(areas.need_correlation[direction, hour], 1.0)


def _quantiles(needs: Array) -> Array:
    return np.sort(needs, axis=0)[(PROBABILITIES * len(needs)).astype(int)]
