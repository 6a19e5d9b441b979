import numpy as np
import pytest
from pytest import approx

from chancegrid import shipped
from chancegrid.config.feeder import Hosting
from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.planning.evidence.hosting import hosting_capacity
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.meters import NO_METERS
from tests.problems.planning.bisection import capacities_mw
from tests.problems.planning.cases import HourlyProblem, hourly_design, pair

ROOF = Hosting(site="roof", reliability=0.97)


def host(problem, values, hosting=ROOF):
    inputs = problem.grid, problem.model, problem.design, NO_METERS
    return hosting_capacity(*inputs, RealHours(values, None, None), hosting).set_index("bus")


def test_hosting_capacity_agrees_with_bisection_by_power_flow():
    adjust = {
        "max_voltage_pu": 1.05,
        "line_limit_mva": 5,
        "active_scale": 0.5,
        "reactive_scale": 0.5,
    }
    design = hourly_design(adjust=adjust, rooftop={"site": "roof", "capacity_mw": 0.5})
    problem = HourlyProblem(read_grid(shipped.GRIDS / "feeder-33"), design)
    values, feeder = problem.draw(15, 0).values.reshape(-1, 2), problem.feeder
    table = host(problem, values)
    for bus in ("2", "6", "18", "25"):
        hours = feeder.grid, feeder.loads.net_mva(values), values[:, 0], feeder.bus_index[bus]
        found = table.loc[bus, ["capacity_mw", "with_curtailment_mw"]].tolist()
        assert found == approx(capacities_mw(*hours, ROOF, 20.0), rel=0.01)
    assert table["limit"][["2", "18"]].tolist() == ["line L1", "voltage at 18"]


def test_the_risk_is_a_share_of_all_hours():
    """A 1 MW line, no load, and outputs of 1%, 2% and so on to 100%."""
    problem = HourlyProblem(pair(0, 1e-5, limit_mva=1), hourly_design())
    values = np.c_[np.arange(1, 101) / 100, np.ones(100)]
    assert host(problem, values)["capacity_mw"].item() == approx(1 / 0.97, rel=1e-3)
    values[:98, 0] = 0
    with pytest.raises(InputError, match="the sun shines in 2% of the hours"):
        host(problem, values)


def test_a_feeder_that_is_over_its_limit_already_hosts_nothing():
    design = hourly_design(rooftop={"site": "roof", "capacity_mw_at": {"a": 2}})
    table = host(HourlyProblem(pair(0, 1e-5, limit_mva=1), design), np.ones((50, 2)))
    assert table.loc["a"].tolist() == [0, 0, "already over a limit"]
