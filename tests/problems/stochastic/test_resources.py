"""Every kind of resource in the decomposition, against the extensive form."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.methods.stochastic.model import FirstStage, Prices
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.system.model import Link, Renewable, ResponsiveLoad, Store
from chancegrid.system.reserves import ReserveProduct
from tests.operation.hourly_parts import fussy_fleet, hourly_parts
from tests.problems.stochastic.cases import Tiny, run_study
from tests.problems.stochastic.test_algorithms import both, random_case

BATTERY = Store("battery", "3", 20, 20, 30, 10, charge_efficiency=0.9, discharge_efficiency=0.9)
SOLAR = Renewable("sun", "3", (0.0,), (45.0, 0.0), "solar")
PARTS = {
    "battery and solar": {"stores": (BATTERY,), "renewables": (SOLAR,)},
    "reservoir": {"stores": (Store("lake", "2", 15, 0, 20, inflow_mw=(12.0,), usd_per_mwh=2),)},
    "link": {"links": (Link("dc", "1", "3", -10, 10),)},
    "bid load": {"responsive_loads": (ResponsiveLoad("smelter", "2", (15.0,), 25),)},
    "reserve": {"reserve_products": (ReserveProduct("spin", "up", (25.0,), 10),)},
}
CONGESTED = Tiny(limit_mw=45, ramp_mw=15)


def assert_algorithms_agree(tiny):
    exact, found = (tiny.solve(name).outcome for name in ("extensive", "decomposition"))
    assert exact.status == found.status == "optimal"
    assert (found.objective, found.bound) == pytest.approx((exact.objective,) * 2, rel=1e-5)
    return exact.objective


@pytest.mark.parametrize("name", PARTS)
def test_the_decomposition_equals_the_extensive_form(name):
    cost_usd = assert_algorithms_agree(replace(CONGESTED, parts=(*PARTS[name].items(),)))
    assert abs(cost_usd - CONGESTED.solve("extensive").outcome.objective) > 1


def test_they_agree_under_n_minus_1():
    plain = Tiny(limit_mw=70, risk=1, parts=(*PARTS["battery and solar"].items(),))
    secure_usd = assert_algorithms_agree(replace(plain, is_secure=True))
    assert secure_usd > plain.solve("extensive").outcome.objective + 1


@pytest.mark.parametrize("seed", range(6))
def test_the_decomposition_brackets_the_extensive_optimum_with_a_store_and_solar(seed):
    sun = replace(SOLAR, max_mw=(0.0, 50.0, 10.0))
    tiny = replace(random_case(seed), parts=(("stores", (BATTERY,)), ("renewables", (sun,))))
    exact = tiny.solve("extensive").outcome
    found = tiny.solve("decomposition", SolverSettings(gap=0.002)).outcome
    assert found.status == exact.status
    if exact.has_decision:
        assert found.bound - 0.01 <= exact.objective <= found.objective + 0.01


def test_without_ramps_the_hourly_planes_add_up_to_the_dispatch():
    """They leave out the rows between hours, so a store that had any would weaken them."""
    tiny = Tiny(parts=tuple(pair for parts in PARTS.values() for pair in parts.items())[1:])
    subproblem = Subproblem(tiny.case())
    values = tiny.sample.values[1]
    band_mw = np.array([[[0.0], [2.0]], [[8.0], [14.0]]])
    first = FirstStage(np.ones((2, 2)), 0.0, {"stores": band_mw}).values(subproblem.case.system)
    cost_usd = subproblem.dispatch(first, values, "free", Prices()).cost_usd
    planes = subproblem.planes(by_hour=True)
    assert (planes.constant + planes.slopes @ np.r_[first, values.T.ravel(), 1]).sum() == (
        pytest.approx(cost_usd)
    )


def test_a_study_with_every_kind_is_checked():
    parts = PARTS["battery and solar"] | PARTS["link"] | PARTS["bid load"] | PARTS["reserve"]
    result, _ = run_study(replace(CONGESTED, parts=(*parts.items(),)), certify=False, days=30)
    assert result.checked
    assert {"storage", "links", "responsive_loads", "reserves", "prices"} <= result.tables.keys()


@both
def test_a_grids_own_plant_that_exceeds_the_load_is_curtailed(algorithm):
    river = Renewable("river", "3", (0.0,), (500.0,))
    outcome = Tiny(risk=0, parts=(("renewables", (river,)),)).solve(algorithm).outcome
    assert outcome.objective == pytest.approx(0, abs=1e-6)


@dataclass(frozen=True)
class Fussy(Tiny):
    seed: int = 0

    @property
    def units(self):
        return tuple(fussy_fleet(self.seed, 2, "23"))


@pytest.mark.parametrize("seed", [0, 8])
def test_they_agree_on_hourly_limits_and_prices_and_pass_the_checker(seed):
    parts = (*hourly_parts(seed, 2, "1", "3").items(),)
    fussy = Fussy(limit_mw=45, shortage_usd=200, parts=parts, seed=seed)
    assert_algorithms_agree(fussy)
    assert run_study(fussy, certify=False, days=30)[0].checked
