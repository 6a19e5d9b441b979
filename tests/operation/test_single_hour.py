"""One hour's market, cleared again and again from the last basis."""

import numpy as np
from scipy import sparse

from chancegrid.evaluation.checkers.flows import DcPowerFlow
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.network import Network
from chancegrid.operation.single_hour import SingleHour
from chancegrid.system.placement import sum_by_bus


def test_rounding_does_not_build_up_over_many_hours(mirror):
    grid = read_grid(mirror / "grids/pypsa/scigrid-de/scigrid-de")
    rng = np.random.default_rng(0)
    each = sparse.eye_array(len(grid.buses))
    count = len(grid.buses)
    placement = sparse.vstack([each, each, each], "csr")
    market = SingleHour(Network.of(grid), placement)
    power_flow = DcPowerFlow(grid)
    firm_mw = sum_by_bus(grid, grid.units, np.array([unit.max_mw for unit in grid.units]))
    free_mw = sum_by_bus(grid, grid.renewables, grid.by_hour([r.max_mw for r in grid.renewables]))
    costs = np.r_[np.zeros(count), rng.choice([10, 25, 50], count), np.full(count, 10_000)]
    limits_mw = [line.limit_mw for line in grid.lines_in_service]
    errors_mw = []
    for hour in np.arange(240) % 24:
        demand_mw = grid.hourly_demand_mw[hour] * rng.uniform(0.9, 1.1)
        highest_mw = np.r_[free_mw[hour], firm_mw, demand_mw]
        cleared = market.clear(0 * highest_mw, highest_mw, costs, demand_mw, hour=0)
        injection_mw = cleared.power_mw @ placement - demand_mw
        overload_mw = (abs(power_flow.flows_mw(injection_mw)) - limits_mw).max()
        errors_mw.append(max(overload_mw, abs(injection_mw.sum())))
    assert max(errors_mw) < 2e-5
