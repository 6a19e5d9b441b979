"""Plans for whole days: the search, a year's cost, and what cannot be curtailed."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.planning.evidence.service import which_hold
from chancegrid.planning.evidence.simulation import simulate
from chancegrid.planning.evidence.validate import validate
from chancegrid.planning.methods.cuts import CutPool, sitings_of
from chancegrid.planning.methods.screen import served_by_rule
from chancegrid.planning.model.plan import BuiltUnit
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.model import Sample
from tests.problems.planning.cases import (
    EVENING,
    GAP,
    HOURS,
    SUN,
    TARIFF,
    HourlyProblem,
    battery,
    fork,
    hourly_design,
    pair,
    solar,
)
from tests.problems.planning.enumeration import optimum

# Shedding is so cheap that the risk constraint decides.
PRICES = {"import_usd_per_mwh": TARIFF, "shedding_usd_per_mwh": 200}


def conductor(usd, line="head", **keys):
    return {"lines": [line], "limit_mva": 4, "investment_usd": usd, "lifetime_years": 40} | keys


def built(decision):
    return {unit.candidate.name for unit in decision.plan}


def one_bus(wire_usd):
    """A 1 MW line feeds 0.5 MW, and 1.4 MW in three hours of the evening."""
    load_mw = np.where(abs(HOURS - 19) <= 1, 1.4, 0.5)
    design = hourly_design(
        storage={"cell": battery(max_mw=1, setup_usd=1e4, investment_usd_per_mw=1e5)},
        reinforcements={"wire": conductor(wire_usd, "line")},
        prices={"import_usd_per_mwh": 100, "shedding_usd_per_mwh": 140},
    )
    problem = HourlyProblem(pair(EVENING.mean(), 1e-6, limit_mva=1), design)
    problem.sample = Sample.of(np.c_[SUN, load_mw][None])
    return problem


def test_a_battery_at_one_bus_has_the_size_and_the_cost_worked_by_hand():
    """It gives 0.4 MW for 3 h, which takes 1.2 / 0.9 MWh of store and 1.2 / 0.81 from the grid."""
    problem = one_bus(wire_usd=2e6)
    result = validate(problem.solve("saa", 0.9), *[problem.sample] * 2, 0.9)
    [row] = result.tables["plan"].to_dict("records")
    assert (row["size_mwh"], row["power_mw"]) == approx((1.2 / 0.9, 0.4), abs=0.004)
    capital_usd, charged_mwh = 1e4 + 3e5 * 1.2 / 0.9 + 1e5 * 0.4, 1.2 / 0.81
    day_usd = 100 * (21 * 0.5 + 3 + charged_mwh) + 0.1 * (charged_mwh + 1.2)
    day_usd += 2 * (charged_mwh - 1.2)
    # Ten years at 7% take 14.2378% a year.
    assert result.outcome.objective == approx(0.142378 * capital_usd + 365 * day_usd, rel=4e-4)
    assert result.metrics["capital_usd"] == approx(capital_usd, rel=3e-3)
    assert result.metrics["nothing_cost_usd"] == approx(365 * (100 * 13.5 + 140 * 1.2), rel=1e-4)
    assert (result.reliability.estimate, result.metrics["nothing_served_share"]) == (1, 0)


def test_a_cheaper_line_takes_the_batterys_place():
    decision = one_bus(wire_usd=5e5).solve("saa", 0.9)
    assert built(decision) == {"wire"}
    # Forty years at 7% take 7.5009% a year.
    assert decision.outcome.objective == approx(0.075009 * 5e5 + 365 * 100 * 14.7, rel=1e-4)


def choices(wire_usd, storage, **keys):
    design = hourly_design(
        {"sun": solar(buses=["b"])},
        storage,
        reinforcements={"wire": conductor(wire_usd, resistance_scale=0.5)},
        prices=PRICES,
    )
    return HourlyProblem(fork(2.7), design, **keys)


@pytest.mark.parametrize(
    ("method", "wire_usd", "wanted"),
    [("saa", 3e6, {"sun", "slow"}), ("saa", 1e5, {"sun", "wire"}), ("psaa", 3e6, {"sun", "slow"})],
)
def test_the_search_equals_enumeration(method, wire_usd, wanted):
    storage = {
        "slow": battery(buses=["a", "b"], min_mwh=1.5, max_mwh=1.5, power_mw_per_mwh=0.5),
        "weak": battery(buses=["c"], min_mwh=0.2, max_mwh=0.2, efficiency=0.8),
    }
    problem = choices(wire_usd, storage, count=3)
    best, unconstrained = optimum(problem, method, 0.7)
    decision = problem.solve(method, 0.7)
    assert best > unconstrained * (1 + 2 * GAP) or "wire" in wanted
    assert built(decision) == wanted
    assert decision.outcome.objective == approx(best, rel=GAP)
    assert decision.outcome.bound <= best * (1 + 1e-6)


def test_power_and_energy_are_sized_as_the_single_milp_sizes_them():
    cell = battery(max_mw=1, investment_usd_per_mw=2e5)
    design = hourly_design({"sun": solar()}, {"cell": cell}, prices=PRICES)
    problem = HourlyProblem(pair(2, 0.004, limit_mva=2.3), design, count=2)
    fast = problem.solve("saa", 0.9, gap=1e-3)
    whole = problem.solve("saa", 0.9, gap=1e-3, algorithm="extensive")
    assert "cell" in built(fast) == built(whole)
    assert fast.outcome.objective == approx(whole.outcome.objective, rel=1.5e-3)
    assert fast.outcome.bound <= whole.outcome.objective * (1 + 1e-4)


@pytest.mark.parametrize("goal", ["cost", "violation"])
def test_a_cut_holds_for_other_buses_durations_and_technologies(goal):
    storage = {
        "apart": battery(max_mw=1, investment_usd_per_mw=2e5),
        "fixed": battery(power_mw_per_mwh=0.3, efficiency=0.8),
    }
    problem = HourlyProblem(
        fork(2.2, 0.008), hourly_design({"sun": solar()}, storage, prices=PRICES)
    )
    rng, pool, truths = np.random.default_rng(0), CutPool(problem.feeder, goal), []
    for values in problem.draw(10, 1).values:
        plan = tuple(
            BuiltUnit(
                unit, int(rng.integers(1, 4)), rng.uniform(), unit.max_power_mw * rng.uniform()
            )
            for unit in problem.feeder.candidates
            if rng.uniform() < 0.6
        )
        solution = (recourse := Recourse(problem.feeder, plan)).solve(values, goal)
        pool.add(recourse, values, solution)
        truths.append((sitings_of(plan), values.reshape(1, -1), solution.objective))
    assert max(truth for *_, truth in truths) > 1
    for sitings, values, truth in truths:
        assert pool.bounds(sitings, values)[0] == approx(truth, rel=1e-5, abs=1e-4)


def test_screening_finds_the_days_that_operating_each_finds():
    problem = choices(3e6, {"cell": battery(power_mw_per_mwh=0.5)})
    sun, cell, _ = problem.feeder.candidates
    values = problem.draw(25, 1).values
    shares = []
    for plan in ((BuiltUnit(sun, 2, 1.0),), (BuiltUnit(sun, 2, 1.0), BuiltUnit(cell, 2, 0.5))):
        recourse = Recourse(problem.feeder, plan)
        holds = which_hold(recourse, values)
        assert holds.tolist() == simulate(recourse, values).holds.tolist()
        shares += [served_by_rule(recourse, values).mean(), holds.mean()]
    assert 0 < shares[0] == shares[1] < shares[2] <= shares[3] < 1


@pytest.mark.parametrize(("limit_mw", "size_mwh"), [(0.7, 0.0), (0.2, 0.9 * 0.6)])
def test_a_store_is_built_for_rooftop_solar_that_may_not_be_exported(limit_mw, size_mwh):
    """For two hours, 1.5 MW of solar stand against 1 MW of load."""
    design = hourly_design(
        storage={"cell": battery(investment_usd_per_mwh=6e5)},
        rooftop={"site": "roof", "capacity_mw_at": {"a": 1.5}},
        prices={"export_usd_per_mwh": 10, "export_limit_mw": limit_mw},
    )
    problem = HourlyProblem(pair(EVENING.mean(), 1e-6), design)
    problem.sample = Sample.of(np.c_[np.isin(HOURS, (11, 12)), np.ones(24)][None])
    decision = problem.solve("saa", 0.9)
    assert sum(unit.size for unit in decision.plan) == approx(size_mwh, abs=0.005)
    assert validate(decision, *[problem.sample] * 2, 0.9).reliability.estimate == 1


def test_the_optimiser_sees_an_overvoltage_that_rooftop_solar_causes():
    """Without new lines, 1 MW raises the voltage to 1.088, which the cones alone would hide."""
    design = hourly_design(
        reinforcements={"wire": conductor(1e6, "line", resistance_scale=0.4)},
        rooftop={"site": "roof", "capacity_mw_at": {"a": 1}},
        prices={"export_usd_per_mwh": 10},
    )
    problem = HourlyProblem(pair(0.01, 0.1), design)
    problem.sample = Sample.of(np.c_[SUN, EVENING][None])
    decision = problem.solve("saa", 0.9)
    result = validate(decision, *[problem.sample] * 2, 0.9)
    assert built(decision) == {"wire"}
    assert (result.reliability.estimate, result.metrics["nothing_served_share"]) == (1, 0)


def test_load_grows_and_rooftop_solar_is_spread_by_load():
    growth, rooftop = {"share_per_year": 0.1, "years": 2}, {"site": "roof", "capacity_mw": 0.5}
    loads = HourlyProblem(fork(), hourly_design(growth=growth, rooftop=rooftop)).feeder.loads
    assert loads.mean_mva.real == approx(1.21 * np.array([0, 0.4, 1, 0.6]))
    assert loads.must_take_per_value[0] == approx([0, 0.1, 0.25, 0.15])


def test_projects_that_share_a_line_exclude_each_other():
    projects = {
        "rating": conductor(1e4),
        "copper": conductor(1e4, limit_mva=None, resistance_scale=0.1),
    }
    problem = HourlyProblem(fork(2.7), hourly_design(reinforcements=projects), count=2)
    assert built(problem.solve("saa", 0.9)) == {"rating"}


def test_an_unknown_line_is_named():
    with pytest.raises(InputError, match=r"reinforcements\.wire: no line 'haed'.*'head'"):
        HourlyProblem(fork(), hourly_design(reinforcements={"wire": conductor(1, "haed")}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"storage": {"a": battery(lifetime_years=None)}}, "a.lifetime_years: is required"),
        ({"storage": {"a": battery()}, "resolution": "week"}, "needs `resolution: hour`"),
        ({"storage": {"a": battery(max_mw=1, power_mw_per_mwh=1)}}, "either `max_mw`"),
        ({"periods": 2}, "always one day"),
        ({"prices": {"import_usd_per_mwh": [1] * 23}}, "one price or 24"),
        ({"prices": {"export_limit_mw": 1}}, "needs prices.export_usd_per_mwh"),
        ({"reinforcements": {"a": conductor(1, limit_mva=None)}}, "give `limit_mva`"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        hourly_design(**keys)
