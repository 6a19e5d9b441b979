import math
import time
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.operation.resources.units.states import add_states, unit_schedules
from chancegrid.solver import dive, start
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model
from chancegrid.solver.solve import minimise
from tests.builders import make_unit

TIGHT = SolverSettings(gap=1e-6)


def fleet(seed, reserve_share=0.1, hours=8, least_share=0.4):
    """Seven units of unlike sizes, so that the relaxation is fractional."""
    rng = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    units = [
        make_unit(
            f"g{i}", least_share * mw, mw, 0.0, usd * mw, min_up_h=3, startup_costs=((1, 9 * mw),)
        )
        for i, (mw, usd) in enumerate(rng.uniform([20, 3], [100, 9], (7, 2)).tolist())
    ]
    add_states(model, units, hours)
    model.mw = pyo.Var(model.units, model.hours)
    model.rows = pyo.ConstraintList()
    total_mw = sum(unit.max_mw for unit in units)
    prices = rng.uniform(10, 30, 7).tolist()
    for t, load_mw in enumerate((total_mw * rng.uniform(0.4, 0.7, hours)).tolist()):
        for unit in units:
            model.rows.add(model.mw[unit.name, t] >= unit.min_mw * model.is_on[unit.name, t])
            model.rows.add(model.mw[unit.name, t] <= unit.max_mw * model.is_on[unit.name, t])
        model.rows.add(sum(model.mw[:, t]) == load_mw)
        running_mw = sum(unit.max_mw * model.is_on[unit.name, t] for unit in units)
        model.rows.add(running_mw >= (1 + reserve_share) * load_mw)
    fuel = sum(usd * sum(model.mw[g, :]) for g, usd in zip(model.units, prices, strict=True))
    model.cost = pyo.Objective(expr=model.commitment_cost + fuel)
    program = compile_model(model)
    return program, [program.find(states) for states in unit_schedules(model)]


def breach(program, values):
    activity = program.matrix @ values
    rows = np.fmax(program.row_lower - activity, activity - program.row_upper)
    return max(rows.max(), np.fmax(program.lower - values, values - program.upper).max())


def quick(program, schedules, earlier=None):
    """A start alone, which must be a decision, and bracket what HiGHS finds unaided."""
    outcome, values = minimise(program, TIGHT, math.inf, schedules, earlier, effort="quick")
    states = values[np.concatenate(schedules)]
    assert breach(program, values) < 1e-5
    assert states == pytest.approx(states.round(), abs=1e-6)
    assert outcome.objective == pytest.approx(program.cost @ values + program.offset)
    assert outcome.bound - 1e-4 <= Highs(program).solve().objective <= outcome.objective + 1e-4
    return outcome.objective, states.round()


@pytest.mark.parametrize("seed", range(6))
def test_a_start_is_near_the_optimum(seed):
    program, schedules = fleet(seed)
    assert quick(program, schedules)[0] < 1.03 * Highs(program).solve().objective


@pytest.mark.parametrize("seed", range(3))
def test_a_schedule_that_new_rows_spoil_is_mended_by_turning_units_on(seed):
    _, earlier = quick(*fleet(seed))
    _, mended = quick(*fleet(seed, reserve_share=0.2), earlier)
    assert (mended >= earlier).all()
    assert mended.sum() > earlier.sum()


def test_a_schedule_with_too_much_on_is_trimmed_at_its_starts_and_stops():
    _, wasteful = quick(*fleet(0, reserve_share=0.35))
    assert quick(*fleet(0), wasteful)[1].sum() < wasteful.sum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("small_fleet", [0, start.SMALL_FLEET])
def test_windows_and_branching_do_not_change_the_optimum(seed, small_fleet, monkeypatch):
    monkeypatch.setattr(start, "SMALL_FLEET", small_fleet)
    monkeypatch.setattr(start, "MANY_STATES", 0)
    monkeypatch.setattr(start, "WINDOW_H", 3)
    program, schedules = fleet(seed)
    outcome, _ = minimise(program, TIGHT, math.inf, schedules)
    assert outcome.objective == pytest.approx(Highs(program).solve().objective, rel=2e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_hours_that_a_dive_leaves_open_are_solved_for(seed, monkeypatch, caplog):
    program, schedules = fleet(seed, hours=12)
    whole = Highs(program)
    relaxed = Highs(program, relax=True)
    optimum = whole.solve().objective
    held = np.concatenate([np.r_[schedule[:4], schedule[8:]] for schedule in schedules])
    relaxed.set_bounds(held, whole.values[held].round(), whole.values[held].round())
    assert relaxed.solve().objective < optimum - 1

    def stuck(run, *_):
        run.midway = relaxed.values

    monkeypatch.setattr(dive.Dive, "run", stuck)
    with caplog.at_level("INFO", start.logger.name):
        outcome, values = minimise(program, TIGHT, math.inf, schedules, effort="first")
    assert "start from the hours left open" in caplog.text
    assert breach(program, values) < 1e-5
    assert optimum - 1e-4 <= outcome.objective < 1.01 * optimum


def test_a_late_dive_reaches_a_decision_in_fewer_solves(monkeypatch):
    counts = []
    solve = Highs.solve

    def counted(highs, *arguments, **options):
        counts[-1] += 1
        return solve(highs, *arguments, **options)

    monkeypatch.setattr(Highs, "solve", counted)
    for late_from in (dive.LATE_FROM, 0.0):
        monkeypatch.setattr(dive, "LATE_FROM", late_from)
        counts.append(0)
        for program, schedules in map(fleet, range(3)):
            outcome, _ = minimise(program, TIGHT, time.monotonic() + 600, schedules, effort="first")
            assert outcome.has_decision
    assert counts[1] < counts[0]


@pytest.mark.parametrize("seed", range(4, 8))
def test_a_dive_gives_a_decision_or_none_whenever_its_time_ends(seed, monkeypatch):
    program, schedules = fleet(seed, reserve_share=0, hours=1, least_share=0.8)
    solves = []

    def monotonic():
        solves.append(None)
        return 0.0 if len(solves) < last else 9.0

    monkeypatch.setattr(dive, "time", SimpleNamespace(monotonic=monotonic))
    for last in range(3, 200):
        solves.clear()
        run = dive.Dive(program, Highs(program, relax=True), 1e-3, deadline=5.0)
        values = run.run(schedules, [], program.cost == np.inf)
        assert values is None or breach(program, values) < 1e-5
        if len(solves) < last:
            break
    assert values is not None
