import time
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chancegrid.config.solver import SolverSettings
from chancegrid.operation.commit import commit
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.system import System
from chancegrid.solver import blocks, relaxation
from chancegrid.solver.highs import Highs, NumericalError
from chancegrid.solver.program import compile_model
from chancegrid.system.model import Bus, Line
from tests.builders import EXACT, make_grid, make_unit

UNIT_COUNT = 36


def fleet(seed, load_share=0.6, limit_mw=np.inf):
    """The cheap half of the units is at bus 1, and all load at bus 2."""
    rng = np.random.default_rng(seed)
    sizes_mw = rng.uniform(40, 100, UNIT_COUNT)
    prices = np.sort(rng.uniform(10, 60, UNIT_COUNT))
    units = [
        make_unit(
            *(f"g{i}", 0.4 * mw, mw, price, rng.uniform(50, 400), "12"[2 * i // UNIT_COUNT]),
            min_up_h=int(rng.integers(1, 4)),
            min_down_h=int(rng.integers(1, 4)),
        )
        for i, (mw, price) in enumerate(zip(sizes_mw, prices, strict=True))
    ]
    demand_mw = [[0, share * load_share * sizes_mw.sum()] for share in (0.5, 1, 0.6, 0.9)]
    return make_grid(
        units, demand_mw, map(Bus, "12"), [Line("a", "1", "2", 0.1, limit_mw=limit_mw)]
    )


@pytest.fixture
def combinations(monkeypatch):
    """Solve small models by blocks too, and keep what each such relaxation gave."""
    found = []

    def recorded(*arguments):
        found.append(blocks.relax_by_blocks(*arguments))
        return found[-1]

    def start():
        monkeypatch.setattr(blocks, "MIN_SCHEDULES", 1)
        monkeypatch.setattr(blocks, "MIN_COLUMNS", 1)
        monkeypatch.setattr(relaxation, "relax_by_blocks", recorded)
        return found

    return start


@pytest.mark.parametrize("seed", range(3))
def test_a_combination_solves_the_relaxation(seed):
    model = CommitmentModel(System.known(fleet(seed), False), EXACT)
    program = compile_model(model.pyomo)
    combination = relaxed(program, [program.find(group) for group in model.commitment.binaries])
    optimum = Highs(program, 1, relax=True).solve().bound
    assert combination.blocks.count == UNIT_COUNT
    assert combination.bound == approx(optimum, rel=1e-6)
    assert program.cost @ combination.values + program.offset == approx(optimum, rel=1e-6)
    rows = program.matrix @ combination.values
    assert (program.row_lower - 1e-5 <= rows).all() and (rows <= program.row_upper + 1e-5).all()


@pytest.mark.parametrize("limit_mw", [np.inf, 700.0])
@pytest.mark.parametrize("gap", [0, 0.01])
def test_bound_and_cost_bracket_the_optimum(combinations, limit_mw, gap):
    grid = fleet(7, limit_mw=limit_mw)
    optimum = commit(grid, EXACT).outcome.objective
    found = combinations()
    outcome = commit(grid, SolverSettings(gap=gap)).outcome
    assert len(found) == (2 if limit_mw < np.inf else 1) and all(found)
    assert outcome.status == "optimal"
    assert outcome.bound - 0.01 <= optimum <= outcome.objective + 0.01


def test_too_much_load_is_still_infeasible(combinations):
    found = combinations()
    assert commit(fleet(0, load_share=1.1), EXACT).outcome.status == "infeasible"
    assert found[0] is None


def relaxed(program, schedules, solutions=None):
    parts = blocks.find_blocks(program, schedules)
    prices = np.zeros(len(program.row_lower))
    return blocks.relax_by_blocks(program, parts, EXACT, time.monotonic() + 600, prices, solutions)


def test_lost_load_is_priced_outside_the_master():
    grid = replace(fleet(0, load_share=1.1), lost_load_usd_per_mwh=3500.0)
    model = CommitmentModel(System.known(grid), EXACT)
    program = compile_model(model.pyomo)
    combination = relaxed(program, [program.find(group) for group in model.commitment.binaries])
    lost = program.find(model.operation.power_mw("lost_load").values())
    assert (combination.blocks.of_column[lost] != blocks.OUTSIDE).all()
    assert combination.values[lost].sum() > 1
    assert combination.bound == approx(Highs(program, 1, relax=True).solve().bound, rel=1e-6)


@pytest.mark.parametrize("state", [0.0, 1.0])
def test_earlier_solutions_that_no_longer_hold_are_left_out(state):
    model = CommitmentModel(System.known(fleet(1)), EXACT)
    program = compile_model(model.pyomo)
    schedules = [program.find(group) for group in model.commitment.binaries]
    earlier = relaxed(program, schedules)
    held = np.concatenate(schedules[::7])
    program.lower[held] = program.upper[held] = state
    combination = relaxed(program, schedules, earlier.solutions)
    assert combination.values[held] == approx(state)
    assert combination.bound == approx(Highs(program, 1, relax=True).solve().bound, rel=1e-6)


def test_a_combination_recovers_from_prices_that_are_far_off():
    model = CommitmentModel(System.known(replace(fleet(2), lost_load_usd_per_mwh=3500.0)), EXACT)
    model.require_reserve([200.0] * 4)
    program = compile_model(model.pyomo)
    schedules = [program.find(group) for group in model.commitment.binaries]
    parts = blocks.find_blocks(program, schedules)
    prices = np.full(len(program.row_lower), -5000.0)
    combination = blocks.relax_by_blocks(program, parts, EXACT, time.monotonic() + 600, prices)
    assert combination.bound == approx(Highs(program, 1, relax=True).solve().bound, rel=1e-6)


def test_the_whole_relaxation_is_solved_when_rounding_stops_the_master(combinations, monkeypatch):
    def stalled(*arguments):
        stalls.append(arguments)
        raise NumericalError("HiGHS failed: Unbounded")

    stalls = []
    system = System.known(fleet(0), False)
    optimum = CommitmentModel(system, EXACT).solve().outcome.objective
    combinations()
    monkeypatch.setattr(relaxation, "relax_by_blocks", stalled)
    assert CommitmentModel(system, EXACT).solve().outcome.objective == approx(optimum)
    assert stalls
