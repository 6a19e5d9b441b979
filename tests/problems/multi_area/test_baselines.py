from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from scipy.special import ndtri

from chancegrid.config.joint_reserve import Target
from chancegrid.methods.joint_reserve import multistage_robust
from chancegrid.methods.joint_reserve.master import Master
from chancegrid.methods.joint_reserve.solve import solve_areas
from chancegrid.operation.decision import Decision
from chancegrid.scenarios.sampling import draw
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.studies import load_study
from tests.builders import EXACT, make_unit, normal_model
from tests.problems.multi_area.cases import chain, run
from tests.problems.multi_area.test_methods import one_area_cost

HOURS = 3
TIE_MW = 10.0
LOAD_MW = 200.0


def slow_fleet(bus, price):
    ramps = {"ramp_up_mw_per_h": 30.0, "ramp_down_mw_per_h": 30.0, "initial_h": 1}
    return [
        make_unit(f"slow {bus}", 20.0, 250.0, price, bus=bus, **ramps),
        make_unit(f"fast {bus}", 5.0, 90.0, 4 * price, no_load=50.0, bus=bus),
    ]


def follows_every_corner(units, tables, swing_mw):
    """One LP over the tree of corners, from the tables alone. A node knows only its past."""
    schedule = tables["schedule"].set_index(["unit", "hour"])
    ties = tables["ties"].set_index("hour")
    corners = list(product((50 - swing_mw, 50 + swing_mw), repeat=2))
    nodes = [path for hour in range(HOURS) for path in product(corners, repeat=hour + 1)]
    column = {key: i for i, key in enumerate(product(nodes, [*units, "tie"]))}
    unit_row = np.eye(len(column))
    bounds = []
    balances = []
    loads = []
    ramps = []
    limits = []
    for node in nodes:
        for unit in units:
            row = schedule.loc[unit.name, len(node)]
            bounds.append((row.output_mw - row.reserve_down_mw, row.output_mw + row.reserve_up_mw))
            if len(node) > 1 and np.isfinite(unit.ramp_up_mw_per_h):
                move = unit_row[column[node, unit]] - unit_row[column[node[:-1], unit]]
                ramps += [move, -move]
                limits += [unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h]
        bounds.append((0, TIE_MW))
        for bus, wind_mw in zip("AB", node[-1], strict=True):
            sign = 1 if ties.loc[len(node), "to_area"] == bus else -1
            own = sum(unit_row[column[node, unit]] for unit in units if unit.bus == bus)
            balances.append(own + sign * unit_row[column[node, "tie"]])
            loads.append(LOAD_MW - wind_mw)
    return linprog(np.zeros(len(column)), ramps, limits, balances, loads, bounds).success


@pytest.mark.parametrize(
    ("method", "follows"), [("multistage-robust", True), ("deterministic", False)]
)
def test_multistage_balances_every_corner_without_looking_ahead(method, follows):
    model = normal_model(np.eye(2), steps=HOURS, deviation=0.15)
    units = slow_fleet("A", 10.0) + slow_fleet("B", 12.0)
    result = run(chain(model, "AB", units, TIE_MW), model, method)
    swing_mw = 15 * ndtri(1 - 0.1 / 2) - 0.01
    assert result.checked
    assert follows_every_corner(units, result.tables, swing_mw) == follows


def narrow_box():
    """The cheap unit's minimum fits 3 MW below the box, so a start with room leaves it off."""
    model = normal_model(np.eye(1), deviation=0.15)
    floor_mw = LOAD_MW - 50 - 15 * ndtri(0.9)
    units = [
        make_unit("cheap", floor_mw - 3, 250.0, 10.0, bus="A"),
        make_unit("dear", 0.0, 250.0, 30.0, bus="A"),
    ]
    return chain(model, "A", units), model


def test_a_start_with_room_changes_neither_the_multistage_optimum_nor_its_bound(monkeypatch):
    monkeypatch.setattr(multistage_robust, "MANY_UNITS", 0)
    result = run(*narrow_box(), "multistage-robust")
    assert result.checked
    assert (result.outcome.objective, result.outcome.bound) == approx((150 * 10, 150 * 10))


def test_a_multistage_start_that_is_kept_costs_what_it_runs_for(monkeypatch):
    solve = Master.solve

    def bound_alone(master, time_share=1.0, effort="full"):
        decision = solve(master, time_share, effort)
        if effort == "first":
            return decision
        return Decision(Outcome(Status.NO_SOLUTION, bound=decision.outcome.bound))

    monkeypatch.setattr(multistage_robust, "MANY_UNITS", 0)
    monkeypatch.setattr(Master, "solve", bound_alone)
    result = run(*narrow_box(), "multistage-robust")
    assert result.checked and result.outcome.status == "feasible"
    assert (result.outcome.objective, result.outcome.bound) == approx((150 * 30, 150 * 10))

    # Without the dear unit, the start has to give up its room, and is not charged for that.
    model = normal_model(np.eye(1), deviation=0.15)
    alone = chain(model, "A", [narrow_box()[0].system.grid.units[0]])
    assert run(alone, model, "multistage-robust").outcome.objective == approx(150 * 10)


@pytest.mark.parametrize("many", [np.inf, 0])
def test_multistage_names_a_box_that_cannot_be_followed(many, monkeypatch):
    """The unit's ramp of 30 MW covers the reserve, but not a swing from -19.2 to 19.2 MW."""
    monkeypatch.setattr(multistage_robust, "MANY_UNITS", many)
    model = normal_model(np.eye(1), steps=2, deviation=0.15)
    result = run(chain(model, "A", slow_fleet("A", 10.0)[:1]), model, "multistage-robust")
    assert result.outcome.status == "infeasible"
    assert "area 'A' cannot follow its box of wind" in result.warnings[0]


def test_the_ten_percent_rule_ignores_the_spread_and_is_never_tightened():
    for deviation in (0.02, 0.15):
        model = normal_model(np.eye(1), deviation=deviation)
        result = run(chain(model, "A"), model, "deterministic", certify=True)
        assert (result.outcome.objective, result.certified) == (approx(one_area_cost(50)), False)


def test_saa_lhs_finds_the_quantile_within_one_stratum():
    model = normal_model(np.eye(1))
    promise = Target(method="saa-lhs", reliability=0.9)
    for seed in range(4):
        train = draw(model, 100, seed, "train", "latin-hypercube")
        cost_usd = solve_areas(chain(model, "A"), promise, EXACT, train).outcome.objective
        assert one_area_cost(50 + 10 * ndtri(0.89)) < cost_usd < one_area_cost(50 + 10 * ndtri(0.9))


@pytest.mark.parametrize(
    ("method", "sampling"), [("saa-lhs", "latin-hypercube"), ("saa-strong", "monte-carlo")]
)
def test_only_saa_lhs_trains_on_a_latin_hypercube(method, sampling):
    study = load_study("example-multi-area")
    solve = (
        study.variants[0]
        .study.plan(method, Inputs(study.folders))
        .arguments["arguments"]["decision"]
    )
    assert solve.arguments["train"].arguments["sampling"] == sampling
