"""What a network of real size needs, on a small one with the limits lowered."""

import logging
import math
import pickle
import threading
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.checkers.flows import DcPowerFlow
from chancegrid.operation import line_limits
from chancegrid.operation.commit import commit
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.system import System
from chancegrid.solver import budget, progress, relaxation
from chancegrid.solver.outcome import Status
from chancegrid.system import shift_factors
from chancegrid.system.model import Bus, Grid, Line, Unit
from tests.operation.dc_reference import cheapest_usd

SIDE = 5


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(shift_factors, "SMALL_CELLS", 0)
    monkeypatch.setattr(shift_factors, "MAX_DENSE_CELLS", 2 * SIDE**2)
    monkeypatch.setattr(line_limits, "MAX_NEW_LIMITS", 2)


def lattice(seed):
    """Each bus can serve itself, and the cheap ones would overload many lines."""
    random = np.random.default_rng(seed)
    names = [str(i) for i in range(SIDE**2)]
    ends = [(i, i + 1) for i in range(SIDE**2) if (i + 1) % SIDE]
    ends += [(i, i + SIDE) for i in range(SIDE**2 - SIDE)]
    lines = [
        Line(f"{a}-{b}", names[a], names[b], random.uniform(0.1, 0.3), limit_mw=15.0)
        for a, b in ends
    ]
    lines[7] = replace(lines[7], shift_deg=0.5)
    units = [
        Unit(f"G{name}", name, 0.0, 100.0, ((0.0, 0.0), (100.0, random.uniform(1000, 5000))))
        for name in names
    ]
    return Grid("lattice", tuple(Bus(name, load_mw=20.0) for name in names), (*lines,), (*units,))


@pytest.mark.parametrize("is_secure", [False, True])
def test_a_grid_is_solved_without_all_its_shift_factors(is_secure):
    grid = lattice(1)
    result = commit(grid, SolverSettings(gap=0), is_secure)
    assert len(result.tables["congestion"]) > line_limits.MAX_NEW_LIMITS
    assert result.outcome.objective == pytest.approx(cheapest_usd(grid, is_secure))


def test_a_stored_network_gives_the_flows_of_the_angles():
    grid = lattice(2)
    injection_mw = np.random.default_rng(0).normal(size=(2, 3, SIDE**2))
    injection_mw -= injection_mw.mean(axis=-1, keepdims=True)
    network = pickle.loads(pickle.dumps(System.known(grid).network))
    expected_mw = DcPowerFlow(grid).flows_mw(injection_mw)
    assert network.line_flows_mw(injection_mw) == pytest.approx(expected_mw)


def test_no_limit_is_added_once_the_time_is_up(monkeypatch):
    model = CommitmentModel(System.known(lattice(1)), SolverSettings(time_limit=100))
    rounds = count(1)

    def end_the_time_in_the_second_round():
        if next(rounds) == 2:
            late = relaxation.time.monotonic() + 100
            monkeypatch.setattr(relaxation.time, "monotonic", lambda: late)
        return False

    model.lazy_constraints.append(end_the_time_in_the_second_round)
    assert model.solve().outcome.status == Status.NO_SOLUTION
    assert len(model.operation.limits.rows) == 2 * line_limits.MAX_NEW_LIMITS


def test_a_round_of_limits_is_cut_short_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr(budget, "monotonic", lambda: math.inf)
    model = CommitmentModel(System.known(lattice(1)), SolverSettings())
    counts = []
    model.lazy_constraints.append(lambda: counts.append(len(model.operation.limits.rows)) or False)
    assert model.solve().outcome.objective == pytest.approx(cheapest_usd(lattice(1), False))
    assert counts[:2] == [1, 2]


@pytest.mark.parametrize("is_secure", [False, True])
def test_limits_out_of_reach_are_skipped_without_changing_a_verdict(is_secure):
    network = System.known(lattice(3), is_secure).network
    injection_mw = np.random.default_rng(0).normal(size=(200, SIDE**2)) * np.linspace(
        0, 13, SIDE**2
    )
    injection_mw -= injection_mw.mean(axis=1, keepdims=True)
    expected = (abs(network.limited_flows_mw(injection_mw)) <= 15).all(axis=1)
    factors = network.factors.flows_mw(np.eye(SIDE**2))
    assert 0 < expected.mean() < 1
    for cases in (slice(None), *np.arange(200).reshape(-1, 2)):
        assert (network.are_within(0, injection_mw[cases], factors) == expected[cases]).all()


def test_the_widest_spread_of_shift_factors_is_found_in_batches():
    grid = lattice(1)
    flows_mw = DcPowerFlow(grid).flows_mw(np.eye(SIDE**2) - np.eye(SIDE**2)[0])
    found = System.known(grid).network.factors.widest_spread
    assert found == pytest.approx(np.ptp(flows_mw, axis=0).max())


def test_a_long_step_shows_progress_until_it_ends(monkeypatch, caplog):
    monkeypatch.setattr(progress, "PROGRESS_INTERVAL_S", 0.01)
    caplog.set_level(logging.INFO, progress.logger.name)
    is_shown = threading.Event()
    monkeypatch.setattr(progress.logger, "filters", [lambda record: is_shown.set()])
    model = CommitmentModel(System.known(lattice(1)), SolverSettings())

    def wait_for_progress():
        is_shown.clear()
        assert is_shown.wait(30)
        return False

    model.lazy_constraints.append(wait_for_progress)
    threads = threading.active_count()
    assert model.solve().outcome.status == Status.OPTIMAL
    assert threading.active_count() == threads
