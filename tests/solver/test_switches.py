import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model
from chancegrid.solver.switches import best_setting


def nearest(effects, goal, most_distance=None):
    """Switches whose summed effects come closest to the goal, and a binary that stays relaxed."""
    model = pyo.ConcreteModel()
    model.switch = pyo.Var(range(len(effects)), domain=pyo.Binary)
    model.other = pyo.Var(domain=pyo.Binary)
    model.distance = pyo.Var(bounds=(0, most_distance))
    miss = sum(effect * model.switch[i] for i, effect in enumerate(effects)) - goal
    model.rows = pyo.ConstraintList()
    for row in (model.distance >= miss, model.distance >= -miss, model.other >= 0.5):
        model.rows.add(row)
    model.cost = pyo.Objective(expr=model.distance + model.other)
    program = compile_model(model)
    return program, Highs(program, relax=True), program.find(model.switch.values())


@pytest.mark.parametrize("seed", range(12))
def test_the_setting_is_the_best_of_all_and_the_switches_stay_free(seed):
    effects = np.random.default_rng(seed).uniform(-9, 9, 3)
    goal = float(effects @ [0.4, 0.5, 0.7])
    program, relaxation, switches = nearest(effects.tolist(), goal)
    best = min(product((0, 1), repeat=3), key=lambda setting: abs(effects @ setting - goal))
    assert best_setting(program, relaxation, switches, math.inf).tolist() == list(best)
    assert relaxation.solve().objective == approx(0.5)


def test_switches_that_hold_only_as_fractions_have_no_setting():
    program, relaxation, switches = nearest([2, 4], 3, most_distance=0.5)
    assert best_setting(program, relaxation, switches, math.inf) is None
    assert relaxation.solve().objective == approx(0.5)


def test_one_area_has_no_switches():
    program, relaxation, switches = nearest([], 0)
    assert best_setting(program, relaxation, switches, math.inf) is None
