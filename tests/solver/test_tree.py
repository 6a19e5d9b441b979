import math

import numpy as np
import pytest
from pytest import approx

from chancegrid.solver.highs import Highs
from chancegrid.solver.tree import Tree
from tests.solver.test_start import breach, fleet


def tree_of(program, schedules, gap):
    relaxation = Highs(program, relax=True)
    return Tree(program, relaxation, schedules, gap), relaxation, relaxation.solve().bound


@pytest.mark.parametrize("seed", range(4))
def test_a_finished_search_finds_and_proves_the_optimum_of_highs(seed):
    program, schedules = fleet(seed, hours=5)
    tree, _, relaxed = tree_of(program, schedules, 0.0)
    best, bound = tree.search(None, 10_000, math.inf)
    states = best.values[np.concatenate(schedules)]
    assert best.objective == approx(Highs(program).solve().objective) == bound
    assert bound > relaxed + 1
    assert breach(program, best.values) < 1e-6
    assert states == approx(states.round(), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_wherever_the_search_is_stopped(seed):
    program, schedules = fleet(seed, hours=5)
    optimum = Highs(program).solve().objective
    tree, relaxation, relaxed = tree_of(program, schedules, 0.01)
    best = None
    for _ in range(100):
        best, bound = tree.search(best, 7, math.inf)
        assert bound <= optimum + 1e-6
        assert relaxation.solve().bound == approx(relaxed)
    assert optimum - 1e-6 <= best.objective <= bound / 0.99


def test_a_search_without_time_proves_nothing():
    program, schedules = fleet(0)
    tree = Tree(program, Highs(program, relax=True), schedules, 0.01)
    assert tree.search(None, 10, 0.0) == (None, -math.inf)
