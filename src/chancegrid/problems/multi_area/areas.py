"""A system seen as areas and ties, and what each area needs of them in a scenario."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from chancegrid.commitment.system import System, build_system
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.grid.model import Grid
from chancegrid.grid.placement import area_membership, sum_by_bus
from chancegrid.scenarios.marginals import PROBABILITIES, SCORES, Array, values_at
from chancegrid.scenarios.model import Sample, ScenarioModel
from chancegrid.scenarios.sampling import CHUNK, normal_scores, principal_factor, stream
from chancegrid.validation.areas import Position

DIRECTIONS = ("up", "down")
MAX_AREAS = 50
# For areas with several uncertain values, whose sum has no table of its own.
QUADRATURE_POINTS = 2**16


@dataclass(frozen=True)
class Tie:
    first: int
    second: int
    capacity_mw: float


@dataclass(frozen=True)
class Areas:
    """An area holds its reserve in a direction when its cover is at least its need.

    Upward, cover is output + reserve + import capacity, and need is (1 + share) load - wind.
    Downward, cover is export capacity - output + reserve, and need is wind - (1 - share) load.
    """

    system: System
    ties: tuple[Tie, ...]
    reserve_share: float
    load_mw: Array
    wind_mw: Array
    """[hour, area], at the forecast."""
    load_per_value: Array
    """[hour, column, area]."""
    wind_per_value: Array
    """[column, area]."""
    need_quantiles: Array
    """[direction, hour, area, score]."""
    need_correlation: Array
    """[direction, hour, area, area], of the normal scores."""
    has_exact_quantiles: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return self.system.grid.areas

    @property
    def promises(self) -> list[tuple[int, int]]:
        """Each (direction, hour)."""
        return list(product(range(len(DIRECTIONS)), range(self.system.hour_count)))

    def need_mw(self, direction: int, hour: int, values: NDArray) -> Array:
        """[..., area] for one hour's values [..., column]."""
        at_forecast = self._need(direction, self.load_mw[hour], self.wind_mw[hour])
        return at_forecast + (values - self.system.forecast[hour]) @ self.slopes(direction, hour)

    def slopes(self, direction: int, hour: int) -> Array:
        """[column, area]: MW of need for each unit of a value."""
        return self._need(direction, self.load_per_value[hour], self.wind_per_value)

    def load_and_wind_mw(self, values: NDArray) -> tuple[Array, Array]:
        """Each [..., hour, area], for values [..., hour, column]."""
        change = np.einsum("...hc,hca->...ha", values - self.system.forecast, self.load_per_value)
        return self.load_mw + change, values @ self.wind_per_value

    def holds(self, position: Position, sample: Sample) -> NDArray[np.bool_]:
        """[scenario, direction, hour], from a decision's tables and not from its binaries."""
        parts = np.array_split(sample.values, len(sample) // CHUNK + 1)
        return np.concatenate(
            [position.holds(*self.load_and_wind_mw(part), self.reserve_share) for part in parts]
        )

    def _need(self, direction: int, load_mw: Array, wind_mw: Array) -> Array:
        return (-1) ** direction * (load_mw - wind_mw) + self.reserve_share * load_mw


def split_into_areas(
    grid: Grid, model: ScenarioModel, placement: Placement, reserve_share: float
) -> Areas:
    system = build_system(grid, model, placement)
    if len(grid.areas) > MAX_AREAS:
        raise InputError(
            f"grid {grid.name!r} has {len(grid.areas)} areas; the limit is {MAX_AREAS}"
        )
    in_area = area_membership(grid)
    wind_per_value = sum_by_bus(grid, system.farms, system.wind_per_value) @ in_area
    load_per_value = system.demand_per_value @ in_area
    shape = (len(DIRECTIONS), system.hour_count, len(grid.areas))
    areas = Areas(
        system=system,
        ties=_ties(system.grid),
        reserve_share=reserve_share,
        load_mw=system.grid.hourly_demand_mw @ in_area,
        wind_mw=system.forecast @ wind_per_value,
        load_per_value=load_per_value,
        wind_per_value=wind_per_value,
        need_quantiles=np.empty((*shape, len(SCORES))),
        need_correlation=np.empty((*shape, len(grid.areas))),
        has_exact_quantiles=bool(
            np.count_nonzero(abs(load_per_value) + wind_per_value, axis=1).max() <= 1
        ),
    )
    for hour in range(system.hour_count):
        _describe_needs(areas, model, hour)
    return areas


def _ties(grid: Grid) -> tuple[Tie, ...]:
    area_of = {bus.name: grid.areas.index(bus.area) for bus in grid.buses}
    capacity_mw = np.zeros((len(grid.areas), len(grid.areas)))
    for line in grid.lines_in_service:
        first, second = sorted((area_of[line.from_bus], area_of[line.to_bus]))
        if first != second and not np.isfinite(line.limit_mw):
            raise InputError(
                f"grid {grid.name!r}: line {line.name!r} joins two areas, so it needs a limit"
            )
        capacity_mw[first, second] += line.limit_mw
    pairs = combinations(range(len(grid.areas)), 2)
    return tuple(Tie(i, j, float(capacity_mw[i, j])) for i, j in pairs if capacity_mw[i, j])


def _describe_needs(areas: Areas, model: ScenarioModel, hour: int) -> None:
    """Fill in one hour's quantiles and correlations."""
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
        weights = areas.slopes(direction, hour) * spread[:, None]
        covariance = weights.T @ correlation @ weights
        deviation = np.sqrt(np.diag(covariance)).clip(min=1e-300)
        areas.need_correlation[direction, hour] = covariance / deviation / deviation[:, None]
        np.fill_diagonal(areas.need_correlation[direction, hour], 1.0)
